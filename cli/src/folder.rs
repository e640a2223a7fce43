//! An output folder. Only files that lqrlab wrote are ever replaced, and finished work never is.

use crate::disk::{Draft, checksum, drafts_in, is_blank};
use crate::failure::{Failure, Result};
use crate::manifest::{Found, Manifest};
use crate::notes::note;
use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

pub struct Folder {
    path: PathBuf,
    pub manifest: Manifest,
    written: BTreeSet<String>,
    /// What a killed command left.
    old_drafts: Vec<PathBuf>,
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
        let manifest = match Manifest::read(path)? {
            Found::Whole(manifest) => manifest,
            Found::Nothing => Manifest::default(),
            Found::Torn => claim_all(path, names),
        };
        let old_drafts = [drafts_in(path), drafts_in(&path.join("figures"))].concat();
        let folder =
            Self { path: path.into(), manifest, written: BTreeSet::new(), old_drafts, _lock: lock };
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
            sums.is_empty()
                || is_blank(&path)
                || checksum(&path).is_ok_and(|sum| sums.contains(&sum))
        };
        is_file && self.manifest.files.get(name).is_some_and(matches)
    }

    /// The files that we may move or remove. One in a linked folder could lie outside.
    fn our_files(&self) -> impl Iterator<Item = &String> {
        let is_linked = |name: &str| {
            let folders = Path::new(name).ancestors().filter(|part| !part.as_os_str().is_empty());
            folders.map(|part| self.path.join(part)).any(|path| path.is_symlink())
        };
        self.manifest.files.keys().filter(move |name| self.is_ours(name) && !is_linked(name))
    }

    /// Whether a file of this name would replace nobody else's.
    pub fn is_free(&self, name: &str) -> bool {
        self.path.join(name).symlink_metadata().is_err() || self.is_ours(name)
    }

    fn require_ours(&self, name: &str) -> Result<()> {
        if self.is_free(name) {
            return Ok(());
        }
        let path = self.path.join(name);
        Err(Failure::BadInput(format!(
            "{} is not lqrlab's, or has been edited, so it will not be replaced; \
             move it or choose another folder",
            path.display()
        )))
    }

    pub fn save_manifest(&self) -> Result<()> {
        self.manifest.save(&self.path)
    }

    /// Moves what an earlier command wrote into a new folder within this one, and returns that.
    pub fn set_aside(&mut self) -> Result<Option<PathBuf>> {
        if self.our_files().all(|name| is_blank(&self.path.join(name))) {
            self.manifest.study = None;
            return Ok(None);
        }
        let numbered = |number: usize| self.path.join(format!("previous-{number}"));
        let free = (1..).find(|&number| numbered(number).symlink_metadata().is_err());
        let aside = numbered(free.unwrap_or_default());
        self.manifest.save(&aside)?;
        for name in self.our_files() {
            let destination = aside.join(name);
            fs::create_dir_all(destination.parent().unwrap_or(&aside))
                .and_then(|()| fs::rename(self.path.join(name), &destination))
                .map_err(Failure::writing(&destination))?;
        }
        note(&format!(
            "{} holds earlier results; so that none is replaced, they are moved to {}",
            self.path.display(),
            aside.display()
        ));
        self.manifest = Manifest::default();
        self.save_manifest().map(|()| Some(aside))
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
        let draft = Draft::beside(&path, content).map_err(Failure::writing(&path))?;
        let new_sum = checksum(draft.path()).map_err(Failure::writing(&path))?;
        let sums = checksum(&path).into_iter().chain([new_sum]).collect();
        self.manifest.files.insert(name.into(), sums);
        self.written.insert(name.into());
        self.save_manifest()?;
        draft.publish(&path).map_err(Failure::writing(&path))
    }

    /// Removes what the same command wrote before, and has not written this time.
    pub fn remove_stale(&mut self) -> Result<()> {
        for name in self.our_files().filter(|name| !self.written.contains(*name)) {
            let path = self.path.join(name);
            fs::remove_file(&path).map_err(Failure::writing(&path))?;
        }
        // Not sooner, as another command might have been about to publish one.
        for draft in self.old_drafts.drain(..) {
            fs::remove_file(draft).ok();
        }
        self.manifest.files.retain(|name, _| self.written.contains(name));
        self.save_manifest()
    }
}

/// Stands in for a manifest that was lost. It names no study, so its files will be set aside, and
/// none is lost even if it was a user's.
fn claim_all(path: &Path, names: &[&str]) -> Manifest {
    let figures = fs::read_dir(path.join("figures")).into_iter().flatten().flatten();
    let figures = figures.map(|entry| format!("figures/{}", entry.file_name().display()));
    let mut manifest = Manifest::default();
    for name in names.iter().map(ToString::to_string).chain(figures) {
        manifest.files.insert(name, Vec::new());
    }
    manifest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_drafts_of_a_killed_command_are_cleared_and_nothing_else() {
        let place = tempfile::tempdir().unwrap();
        let abandoned = ["runs.csv", "figures/paths.svg"].map(|name| {
            let draft = Draft::beside(&place.path().join(name), |_| Ok(())).unwrap();
            std::mem::ManuallyDrop::new(draft).path().to_owned()
        });
        let foreign = place.path().join(".lqrlab-notes");
        fs::write(&foreign, "mine").unwrap();
        assert!(Folder::open(place.path(), &[]).and_then(|mut own| own.remove_stale()).is_ok());
        assert!(abandoned.iter().all(|path| !path.exists()) && foreign.exists());
    }
}
