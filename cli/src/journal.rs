//! The record of finished runs, which lets a study resume and its shards be merged.

use crate::failure::{Failure, Result};
use crate::folder::Folder;
use crate::manifest::Study;
use lqrlab::RunResult;
use lqrlab::experiment::Curve;
use lqrlab::progress::checkpoint;
use serde::de::{DeserializeOwned, IgnoredAny};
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

/// Results by the number of their run. They are boxed, as collecting a map copies its values twice.
pub type Results = BTreeMap<usize, Box<RunResult>>;

/// The progress over time of the runs that are one of many trials.
pub type Curves = BTreeMap<usize, Curve>;

#[derive(Serialize, Deserialize)]
struct Line<R, C> {
    run: usize,
    result: R,
    /// The study's stamp, by which the run is known even without a manifest.
    #[serde(default)]
    study: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    curve: Option<C>,
}

/// The runs in a folder's journal, and the length of its whole lines. A kill can tear the last.
pub fn read(folder: &Path) -> io::Result<(Results, u64)> {
    let mut results = Results::new();
    let length = for_each_line(folder, |line: Line<Box<RunResult>, IgnoredAny>| {
        results.insert(line.run, line.result);
    })?;
    Ok((results, length))
}

/// The curves in a folder's journal.
pub fn read_curves(folder: &Path) -> io::Result<Curves> {
    let mut curves = Curves::new();
    for_each_line(folder, |line: Line<IgnoredAny, Curve>| {
        curves.extend(line.curve.map(|curve| (line.run, curve)));
    })?;
    Ok(curves)
}

fn for_each_line<L: DeserializeOwned>(folder: &Path, mut take: impl FnMut(L)) -> io::Result<u64> {
    let mut reader = BufReader::new(File::open(folder.join(JOURNAL))?);
    let (mut length, mut line) = (0, Vec::new());
    while reader.read_until(b'\n', &mut line)? > 0 && line.ends_with(b"\n") {
        checkpoint();
        if let Ok(parsed) = serde_json::from_slice(&line) {
            take(parsed);
        }
        length += line.len() as u64;
        line.clear();
    }
    Ok(length)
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
            let mut ours = Vec::new();
            let keep = |line: Line<Box<RunResult>, Curve>| {
                ours.extend((line.study == Some(journal.stamp)).then_some(line));
            };
            // The earlier results need not have had a journal.
            for_each_line(&aside, keep).ok();
            for Line { run, result, curve, .. } in ours {
                journal.append(run, &result, curve.as_ref())?;
                results.insert(run, result);
            }
        }
        Ok((journal, results))
    }

    /// Unbuffered, so that the run outlives a kill.
    pub fn append(&self, run: usize, result: &RunResult, curve: Option<&Curve>) -> Result<()> {
        checkpoint();
        let write = || {
            let mut line =
                serde_json::to_vec(&Line { run, result, study: Some(self.stamp), curve })?;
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
