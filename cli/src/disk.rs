//! Files that appear whole or not at all, and stay so through a power cut.

use crate::failure::{Failure, Result};
use std::fs::{self, File, Metadata};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

const DRAFT_PREFIX: &str = ".lqrlab-";
/// Linux follows no more links than this in a row, and takes more for a loop.
const MOST_LINKS: usize = 40;

/// A file's content, on the disk under a temporary name. It is removed unless it is published.
pub struct Draft(PathBuf);

impl Draft {
    /// One that is to replace `path`, and is as private as any file that is there.
    pub fn beside(
        path: &Path,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<Self> {
        Self::with_access_of(path, path, content)
    }

    fn with_access_of(
        original: &Path,
        path: &Path,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<Self> {
        let folder = folder_of(path);
        fs::create_dir_all(folder)?;
        // Each `RandomState` has a key of its own, so machines that share the folder do not clash.
        let name = folder.join(format!("{DRAFT_PREFIX}{:016x}", RandomState::new().hash_one(path)));
        let file = match original.metadata() {
            Ok(original) => create_like(&name, &original)?,
            Err(_) => File::create_new(&name)?,
        };
        let draft = Self(name);
        let mut out = BufWriter::new(&file);
        content(&mut out)?;
        out.flush()?;
        file.sync_all()?;
        Ok(draft)
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn publish(self, path: &Path) -> io::Result<()> {
        fs::rename(&self.0, path)?;
        sync_folder(folder_of(path));
        Ok(())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // A published draft is no longer there.
        fs::remove_file(&self.0).ok();
    }
}

/// A new file with the owner, the group and the mode of another, as far as we may give them.
#[cfg(unix)]
fn create_like(path: &Path, original: &Metadata) -> io::Result<File> {
    use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
    // Whoever opens it now could read it later, so it begins as ours alone.
    let file = File::options().write(true).create_new(true).mode(0o600).open(path)?;
    let has_group = fchown(&file, None, Some(original.gid())).is_ok();
    // Another group gets no more than everybody has.
    let allowed = if has_group { 0o777 } else { 0o707 | (original.mode() & 0o007) << 3 };
    // Some file systems have no modes, and only root may give a file away.
    file.set_permissions(fs::Permissions::from_mode(original.mode() & allowed)).ok();
    fchown(&file, Some(original.uid()), None).ok();
    Ok(file)
}

#[cfg(not(unix))]
fn create_like(path: &Path, _: &Metadata) -> io::Result<File> {
    File::create_new(path)
}

/// The file that a path leads to through any symbolic links. It need not exist.
pub fn behind_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..=MOST_LINKS {
        let Ok(target) = path.read_link() else { return Ok(path) };
        path.pop();
        path.push(target);
    }
    Err(io::Error::other("its symbolic links form a loop"))
}

/// The drafts that lie in a folder.
pub fn drafts_in(folder: &Path) -> Vec<PathBuf> {
    let is_draft = |entry: &fs::DirEntry| {
        let name = entry.file_name();
        let key = name.to_str().and_then(|name| name.strip_prefix(DRAFT_PREFIX));
        key.is_some_and(|key| key.len() == 16 && key.bytes().all(|byte| byte.is_ascii_hexdigit()))
    };
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter(is_draft).map(|entry| entry.path()).collect()
}

/// A reader sees the old file or the new one, never a part. A link stays, and its target is written.
pub fn write_atomically(
    path: &Path,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let target = behind_links(path).map_err(Failure::writing(path))?;
    let draft = Draft::beside(&target, content);
    draft.and_then(|draft| draft.publish(&target)).map_err(Failure::writing(path))
}

/// The copy is as private as the original.
pub fn copy_atomically(original: &Path, copy: &Path) -> Result<()> {
    let draft = Draft::with_access_of(original, copy, |out| out.write_all(&fs::read(original)?));
    draft.and_then(|draft| draft.publish(copy)).map_err(Failure::writing(copy))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_published_draft_leaves_a_file() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("result");
        let draft =
            |text: &str| Draft::beside(&path, |out| out.write_all(text.as_bytes())).unwrap();
        let (kept, dropped) = (draft("kept"), draft("dropped"));
        assert!(Draft::beside(&path, |_| Err(io::ErrorKind::StorageFull.into())).is_err());
        kept.publish(&path).unwrap();
        drop(dropped);
        assert_eq!(fs::read_to_string(&path).unwrap(), "kept");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
