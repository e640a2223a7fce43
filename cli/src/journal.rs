//! The record of finished runs, which lets a study resume and its shards be merged.

use crate::failure::{Failure, Result};
use crate::folder::Folder;
use crate::terminal::note;
use lqrlab::RunResult;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

pub const JOURNAL: &str = "runs.jsonl";

/// Results by the number of their run.
pub type Results = BTreeMap<usize, RunResult>;

/// Part `index`, from 1, of `count`. Runs are dealt out in turn, so the parts take like times.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

impl Shard {
    pub const WHOLE: Self = Self { index: 1, count: 1 };

    pub fn is_valid(self) -> bool {
        (1..=self.count).contains(&self.index)
    }

    /// The numbers of its runs, out of so many.
    pub fn runs(self, total: usize) -> impl Iterator<Item = usize> {
        (self.index - 1..total).step_by(self.count)
    }
}

impl std::str::FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let shard = text
            .split_once('/')
            .and_then(|(i, n)| Some(Self { index: i.parse().ok()?, count: n.parse().ok()? }));
        shard.filter(|shard| shard.is_valid()).ok_or("expected I/N with I from 1 to N, such as 2/8")
    }
}

impl std::fmt::Display for Shard {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{}/{}", self.index, self.count)
    }
}

/// Which runs a journal holds.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Study {
    /// Resolved, so that it needs no other file.
    pub scenario: String,
    pub shard: Shard,
    /// A checksum of the program. After a plugin is edited, its old runs must not be reused.
    program: u32,
}

impl Study {
    pub fn new(scenario: String, shard: Shard) -> Self {
        let program = std::env::current_exe()
            .and_then(|path| crate::folder::checksum(&path))
            .unwrap_or_default();
        Self { scenario, shard, program }
    }
}

#[derive(Serialize, Deserialize)]
struct Line<R> {
    run: usize,
    result: R,
}

/// The runs in a folder's journal, and the length of its whole lines. A kill can tear the last.
pub fn read(folder: &Path) -> io::Result<(Results, u64)> {
    let mut reader = BufReader::new(File::open(folder.join(JOURNAL))?);
    let (mut results, mut length, mut line) = (Results::new(), 0, Vec::new());
    while reader.read_until(b'\n', &mut line)? > 0 && line.ends_with(b"\n") {
        if let Ok(Line { run, result }) = serde_json::from_slice(&line) {
            results.insert(run, result);
        }
        length += line.len() as u64;
        line.clear();
    }
    Ok((results, length))
}

pub struct Journal {
    path: PathBuf,
    file: Mutex<File>,
}

impl Journal {
    /// Opens a folder's journal for a study, with the runs that it already holds of that study.
    pub fn open(folder: &mut Folder, study: Study) -> Result<(Self, Results)> {
        let (place, path) = (folder.path().display().to_string(), folder.claim(JOURNAL)?);
        let (results, length) = match &folder.manifest.study {
            Some(old) if *old == study => read(folder.path()).unwrap_or_default(),
            Some(old)
                if old.scenario == study.scenario
                    && old.shard != study.shard
                    && old.shard.count > 1 =>
            {
                return Err(Failure::BadInput(format!(
                    "{place} holds shard {}; give each shard, and the whole, a folder of its own",
                    old.shard
                )));
            }
            Some(_) => {
                note(&format!(
                    "{place} holds runs of another scenario or program, which are replaced"
                ));
                Default::default()
            }
            None => Default::default(),
        };
        let file = File::options()
            .create(true)
            .append(true)
            .open(&path)
            .map_err(Failure::writing(&path))?;
        // Cut first: the manifest must never claim another study's runs.
        file.set_len(length).map_err(Failure::writing(&path))?;
        folder.manifest.study = Some(study);
        folder.save_manifest()?;
        Ok((Self { path, file: Mutex::new(file) }, results))
    }

    /// Unbuffered, so that the run outlives a kill.
    pub fn append(&self, run: usize, result: &RunResult) -> Result<()> {
        let write = |mut line: Vec<u8>| {
            line.push(b'\n');
            self.file.lock().unwrap_or_else(|poisoned| poisoned.into_inner()).write_all(&line)
        };
        serde_json::to_vec(&Line { run, result })
            .map_err(io::Error::from)
            .and_then(write)
            .map_err(Failure::writing(&self.path))
    }
}
