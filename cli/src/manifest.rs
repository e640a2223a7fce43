//! An output folder's record of what it holds.

use crate::FORMAT;
use crate::disk::{checksum, write_atomically};
use crate::failure::{Failure, Result};
use crate::shard::Shard;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::io;
use std::path::{Component, Path};

const MANIFEST: &str = "lqrlab.json";

#[derive(Serialize, Deserialize)]
pub struct Manifest {
    pub format: u32,
    /// The experiment whose runs are in the journal, if any.
    pub study: Option<Study>,
    /// Our files, each with the checksums that it may have. Any other content is a user's edit.
    /// The journal, which grows, has none.
    pub files: BTreeMap<String, Vec<u32>>,
}

/// What is found where a manifest belongs.
pub enum Found {
    Nothing,
    /// Empty or cut short, as after a power cut.
    Torn,
    Whole(Manifest),
}

impl Default for Manifest {
    fn default() -> Self {
        Self { format: FORMAT, study: None, files: BTreeMap::new() }
    }
}

impl Manifest {
    pub fn read(folder: &Path) -> Result<Found> {
        let path = folder.join(MANIFEST);
        let refuse = |reason: String| {
            let path = path.display();
            Failure::BadInput(format!("{path} is not a manifest that lqrlab can read: {reason}"))
        };
        let text = match std::fs::read_to_string(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Found::Nothing),
            text => text.map_err(|error| refuse(error.to_string()))?,
        };
        let manifest: Self = match serde_json::from_str(text.trim_end_matches('\0')) {
            Err(error) if error.is_eof() => return Ok(Found::Torn),
            manifest => manifest.map_err(|error| refuse(error.to_string()))?,
        };
        if manifest.format != FORMAT {
            let format = manifest.format;
            return Err(refuse(format!("it has format {format}, and this version knows {FORMAT}")));
        }
        let stays_inside = |name: &String| {
            Path::new(name).components().all(|part| matches!(part, Component::Normal(_)))
        };
        if !manifest.files.keys().all(stays_inside) {
            return Err(refuse("it names a file outside".into()));
        }
        Ok(Found::Whole(manifest))
    }

    pub fn save(&self, folder: &Path) -> Result<()> {
        write_atomically(&folder.join(MANIFEST), |out| Ok(serde_json::to_writer_pretty(out, self)?))
    }
}

/// Which runs a folder holds.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Study {
    /// Resolved, so that it needs no other file.
    pub scenario: String,
    pub shard: Shard,
    /// The one trial that was replayed, if not all were run.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub trial: Option<usize>,
    /// A checksum of the program. After a plugin is edited, its old runs must not be reused.
    pub program: u32,
}

impl Study {
    pub fn new(scenario: String, shard: Shard, trial: Option<usize>) -> Self {
        let program = std::env::current_exe().and_then(|path| checksum(&path)).unwrap_or_default();
        Self { scenario, shard, trial, program }
    }

    /// A checksum of all that a run's result depends on, but for its number.
    pub fn stamp(&self) -> u32 {
        let mut sum = flate2::Crc::new();
        sum.update(self.scenario.as_bytes());
        sum.update(&self.program.to_le_bytes());
        sum.sum()
    }
}
