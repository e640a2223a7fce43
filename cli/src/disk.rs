//! Files that appear whole or not at all, and stay so through a power cut.

use crate::failure::{Failure, Result};
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

/// A file's content, on the disk under a temporary name. It is removed unless it is published.
pub struct Draft(tempfile::NamedTempFile);

impl Draft {
    pub fn beside(
        path: &Path,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<Self> {
        let folder = folder_of(path);
        fs::create_dir_all(folder)?;
        // Made by `File`, so that it has the usual permissions and not those of a secret.
        let mut file = tempfile::Builder::new()
            .prefix(".lqrlab-")
            .make_in(folder, |path| File::create_new(path))?;
        let mut out = BufWriter::new(&mut file);
        content(&mut out).and_then(|()| out.flush())?;
        drop(out);
        file.as_file().sync_all()?;
        Ok(Self(file))
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn publish(self, path: &Path) -> io::Result<()> {
        self.0.persist(path)?;
        sync_folder(folder_of(path));
        Ok(())
    }
}

/// A reader sees the old file or the new one, never a part.
pub fn write_atomically(
    path: &Path,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    Draft::beside(path, content)
        .and_then(|draft| draft.publish(path))
        .map_err(Failure::writing(path))
}

pub fn checksum(path: &Path) -> io::Result<u32> {
    let mut reader = flate2::CrcReader::new(File::open(path)?);
    io::copy(&mut reader, &mut io::sink()).map(|_| reader.crc().sum())
}

/// Whether a file holds nothing, or only the zeros that a power cut can leave.
pub fn is_blank(path: &Path) -> bool {
    use std::io::Read;
    File::open(path).is_ok_and(|file| {
        io::BufReader::new(file).bytes().all(|byte| byte.is_ok_and(|byte| byte == 0))
    })
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Makes a rename last. Not every system can do so for a folder, and nothing else would help there.
fn sync_folder(folder: &Path) {
    File::open(folder).and_then(|folder| folder.sync_all()).ok();
}
