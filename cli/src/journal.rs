//! The record of finished runs, which lets a study resume and its shards be merged.

use crate::failure::{Failure, Result};
use crate::folder::Folder;
use crate::manifest::Study;
use lqrlab::RunResult;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

pub const JOURNAL: &str = "runs.jsonl";

/// Runs that end within this time of the last one to be synced wait for the next.
const SYNC_EVERY: Duration = Duration::from_secs(1);

/// Results by the number of their run.
pub type Results = BTreeMap<usize, RunResult>;

#[derive(Serialize, Deserialize)]
struct Line<R> {
    run: usize,
    result: R,
    /// The study's stamp, by which the run is known even without a manifest.
    #[serde(default)]
    study: Option<u32>,
}

/// The runs in a folder's journal, and the length of its whole lines. A kill can tear the last.
pub fn read(folder: &Path) -> io::Result<(Results, u64)> {
    read_if(folder, |_| true)
}

fn read_if(folder: &Path, wanted: impl Fn(Option<u32>) -> bool) -> io::Result<(Results, u64)> {
    let mut reader = BufReader::new(File::open(folder.join(JOURNAL))?);
    let (mut results, mut length, mut line) = (Results::new(), 0, Vec::new());
    while reader.read_until(b'\n', &mut line)? > 0 && line.ends_with(b"\n") {
        if let Ok(Line { run, result, study }) = serde_json::from_slice(&line)
            && wanted(study)
        {
            results.insert(run, result);
        }
        length += line.len() as u64;
        line.clear();
    }
    Ok((results, length))
}

pub struct Journal {
    path: PathBuf,
    stamp: u32,
    /// With the time at which it was last synced.
    file: Mutex<(File, Instant)>,
}

impl Journal {
    /// Opens a folder's journal for a study, with the runs that it already holds of that study.
    /// Other results in the folder are set aside.
    pub fn open(folder: &mut Folder, study: Study) -> Result<(Self, Results)> {
        let earlier = folder.manifest.study.as_ref();
        if let Some(old) = earlier
            && old.scenario == study.scenario
            && old.shard != study.shard
            && old.shard.count > 1
        {
            return Err(Failure::BadInput(format!(
                "{} holds shard {}; give each shard, and the whole, a folder of its own",
                folder.path().display(),
                old.shard
            )));
        }
        let resumes = earlier == Some(&study);
        let aside = if resumes { None } else { folder.set_aside()? };
        let path = folder.claim(JOURNAL)?;
        let file = File::options().create(true).append(true).open(&path);
        let file = file.map_err(Failure::writing(&path))?;
        let (mut results, length) = match resumes {
            true => read(folder.path()).map_err(Failure::writing(&path))?,
            false => Default::default(),
        };
        // Cut first: the manifest must never claim another study's runs.
        file.set_len(length).map_err(Failure::writing(&path))?;
        let journal = Self { path, stamp: study.stamp(), file: Mutex::new((file, Instant::now())) };
        folder.manifest.study = Some(study);
        folder.save_manifest()?;

        if let Some(aside) = aside {
            (results, _) =
                read_if(&aside, |stamp| stamp == Some(journal.stamp)).unwrap_or_default();
            results.iter().try_for_each(|(&run, result)| journal.append(run, result))?;
        }
        Ok((journal, results))
    }

    /// Unbuffered, so that the run outlives a kill.
    pub fn append(&self, run: usize, result: &RunResult) -> Result<()> {
        let write = || {
            let mut line = serde_json::to_vec(&Line { run, result, study: Some(self.stamp) })?;
            line.push(b'\n');
            let (file, synced) = &mut *self.file.lock().unwrap_or_else(PoisonError::into_inner);
            file.write_all(&line)?;
            if synced.elapsed() > SYNC_EVERY {
                file.sync_data()?;
                *synced = Instant::now();
            }
            Ok(())
        };
        write().map_err(Failure::writing(&self.path))
    }

    /// Puts the last runs on the disk.
    pub fn close(self) -> Result<()> {
        let (file, _) = self.file.into_inner().unwrap_or_else(PoisonError::into_inner);
        file.sync_data().map_err(Failure::writing(&self.path))
    }
}
