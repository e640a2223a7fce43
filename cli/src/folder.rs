//! An output folder, in which only files that lqrlab wrote are ever replaced.

use crate::FORMAT;
use crate::failure::{Failure, Result};
use crate::journal::Study;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter, Write};
use std::path::{Component, Path, PathBuf};

const MANIFEST: &str = "lqrlab.json";

/// What a folder holds.
#[derive(Default, Serialize, Deserialize)]
pub struct Manifest {
    format: u32,
    /// The experiment whose runs are in the journal, if any.
    pub study: Option<Study>,
    /// Our files, each with the checksums that it may have. Any other content is a user's edit.
    /// The journal, which grows, has none.
    files: BTreeMap<String, Vec<u32>>,
}

impl Manifest {
    /// `None` if the folder has none.
    pub fn read(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(MANIFEST);
        let refuse = |reason: String| {
            Failure::BadInput(format!(
                "{} is not a manifest that lqrlab can read: {reason}",
                path.display()
            ))
        };
        let manifest: Self = match File::open(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            Err(error) => return Err(refuse(error.to_string())),
            Ok(file) => serde_json::from_reader(io::BufReader::new(file))
                .map_err(|error| refuse(error.to_string()))?,
        };
        if manifest.format != FORMAT {
            return Err(refuse(format!(
                "it has format {}, and this version knows {FORMAT}",
                manifest.format
            )));
        }
        let stays_inside = |name: &String| {
            Path::new(name).components().all(|part| matches!(part, Component::Normal(_)))
        };
        manifest
            .files
            .keys()
            .all(stays_inside)
            .then_some(Some(manifest))
            .ok_or_else(|| refuse("it names a file outside".into()))
    }
}

pub struct Folder {
    path: PathBuf,
    pub manifest: Manifest,
    written: BTreeSet<String>,
    _lock: Option<File>,
}

impl Folder {
    /// Makes the folder if need be, and refuses it if one of `names` is somebody else's file.
    pub fn open(path: &Path, names: &[&str]) -> Result<Self> {
        fs::create_dir_all(path).map_err(|error| {
            Failure::BadInput(format!("cannot make the folder {}: {error}", path.display()))
        })?;
        let lock = File::open(path).ok();
        if let Some(Err(TryLockError::WouldBlock)) = lock.as_ref().map(File::try_lock) {
            return Err(Failure::BadInput(format!(
                "another lqrlab is writing to {}; give each its own folder",
                path.display()
            )));
        }
        let manifest =
            Manifest::read(path)?.unwrap_or(Manifest { format: FORMAT, ..Manifest::default() });
        let folder = Self { path: path.into(), manifest, written: BTreeSet::new(), _lock: lock };
        names.iter().try_for_each(|name| folder.require_ours(name))?;
        Ok(folder)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    fn is_ours(&self, name: &str) -> bool {
        let path = self.path.join(name);
        let is_file = path.symlink_metadata().is_ok_and(|metadata| metadata.is_file());
        let matches = |sums: &Vec<u32>| {
            sums.is_empty() || checksum(&path).is_ok_and(|sum| sums.contains(&sum))
        };
        is_file && self.manifest.files.get(name).is_some_and(matches)
    }

    fn require_ours(&self, name: &str) -> Result<()> {
        let path = self.path.join(name);
        if path.symlink_metadata().is_err() || self.is_ours(name) {
            return Ok(());
        }
        Err(Failure::BadInput(format!(
            "{} is not lqrlab's, or has been edited, so it will not be replaced; move it or choose another folder",
            path.display()
        )))
    }

    pub fn save_manifest(&self) -> Result<()> {
        write_atomically(&self.path.join(MANIFEST), |out| {
            Ok(serde_json::to_writer_pretty(out, &self.manifest)?)
        })
    }

    /// Claims a file that will be appended to, and returns its path.
    pub fn claim(&mut self, name: &str) -> Result<PathBuf> {
        self.require_ours(name)?;
        self.manifest.files.insert(name.into(), Vec::new());
        self.written.insert(name.into());
        self.save_manifest().map(|()| self.path.join(name))
    }

    /// Writes a whole file. The manifest learns of it first, so a kill leaves no stranger behind.
    pub fn write(
        &mut self,
        name: &str,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        self.require_ours(name)?;
        let path = self.path.join(name);
        let draft = draft(&path, content).map_err(Failure::writing(&path))?;
        let sums =
            [checksum(&path).ok(), Some(checksum(draft.path()).map_err(Failure::writing(&path))?)];
        self.manifest.files.insert(name.into(), sums.into_iter().flatten().collect());
        self.written.insert(name.into());
        self.save_manifest()?;
        draft.persist(&path).map(drop).map_err(|error| Failure::writing(&path)(error.error))
    }

    /// Removes our files from an earlier command that this one has not written again.
    pub fn remove_stale(&mut self) -> Result<()> {
        for name in self
            .manifest
            .files
            .keys()
            .filter(|name| !self.written.contains(*name) && self.is_ours(name))
        {
            let path = self.path.join(name);
            // A linked folder could lead outside.
            if path.parent().is_some_and(|parent| parent == self.path || !parent.is_symlink()) {
                fs::remove_file(&path).map_err(Failure::writing(&path))?;
            }
        }
        self.manifest.files.retain(|name, _| self.written.contains(name));
        self.save_manifest()
    }
}

pub fn checksum(path: &Path) -> io::Result<u32> {
    let mut reader = flate2::CrcReader::new(File::open(path)?);
    io::copy(&mut reader, &mut io::sink()).map(|_| reader.crc().sum())
}

/// The content in a temporary file beside `path`, which is removed unless it is persisted.
fn draft(
    path: &Path,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<tempfile::NamedTempFile> {
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    fs::create_dir_all(folder)?;
    // Made by `File`, so that it has the usual permissions and not those of a secret.
    let mut file = tempfile::Builder::new()
        .prefix(".lqrlab-")
        .make_in(folder, |path| File::create_new(path))?;
    let mut out = BufWriter::new(&mut file);
    content(&mut out).and_then(|()| out.flush())?;
    drop(out);
    Ok(file)
}

/// A reader sees the old file or the new one, never a part.
pub fn write_atomically(
    path: &Path,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    draft(path, content)
        .and_then(|draft| Ok(draft.persist(path)?))
        .map(drop)
        .map_err(Failure::writing(path))
}
