//! `lqrlab merge`.

use super::results::{Outcome, open_folder};
use crate::args::Merge;
use crate::failure::{Failure, Result};
use crate::folder::Manifest;
use crate::journal::{self, Journal, Results, Shard, Study};
use lqrlab::{Experiment, Scenario};
use std::collections::BTreeMap;
use std::path::Path;

pub fn merge(arguments: &Merge) -> Result<()> {
    let (study, shards) = survey(&arguments.folders)?;
    let experiment = Experiment::new(&Scenario::parse(&study.scenario)?)?;
    let mut results = Results::new();
    for (&index, folder) in &shards {
        let shard = Shard { index, ..study.shard };
        let (mut found, _) = journal::read(folder)
            .map_err(|error| refuse(folder, &format!("has no readable journal: {error}")))?;
        for run in shard.runs(experiment.len()) {
            let unfinished = || {
                refuse(
                    folder,
                    &format!("holds shard {shard} unfinished; run its command again to resume it"),
                )
            };
            results.insert(run, found.remove(&run).ok_or_else(unfinished)?);
        }
    }
    let mut folder = open_folder(&arguments.study)?;
    if let Some(folder) = &mut folder {
        let mut whole = study;
        whole.shard = Shard::WHOLE;
        let (journal, present) = Journal::open(folder, whole)?;
        let mut absent = results.iter().filter(|(run, result)| present.get(run) != Some(result));
        absent.try_for_each(|(&run, result)| journal.append(run, result))?;
    }
    Outcome { experiment: &experiment, results: &results }.present(&arguments.study, folder)
}

fn refuse(folder: &Path, reason: &str) -> Failure {
    Failure::BadInput(format!("{} {reason}", folder.display()))
}

/// The study that the folders belong to, and the folder of each of its shards.
fn survey(folders: &[std::path::PathBuf]) -> Result<(Study, BTreeMap<usize, &Path>)> {
    let read = |folder: &Path| {
        let study = Manifest::read(folder)?
            .and_then(|manifest| manifest.study)
            .filter(|study| study.shard.is_valid());
        study.ok_or_else(|| refuse(folder, "is not the output folder of a run"))
    };
    let (first, home) = (read(&folders[0])?, folders[0].display());
    let mut shards: BTreeMap<usize, &Path> = BTreeMap::new();
    for folder in folders {
        let Study { scenario, shard, .. } = read(folder)?;
        if scenario != first.scenario {
            let (theirs, ours) = scenario
                .lines()
                .zip(first.scenario.lines())
                .find(|(a, b)| a != b)
                .unwrap_or_default();
            return Err(refuse(
                folder,
                &format!(
                    "is foreign: its scenario has `{}` where that of {home} has `{}`",
                    theirs.trim(),
                    ours.trim()
                ),
            ));
        }
        if shard.count != first.shard.count {
            return Err(refuse(
                folder,
                &format!("is foreign: it is shard {shard}, but {home} is shard {}", first.shard),
            ));
        }
        if let Some(other) = shards.insert(shard.index, folder) {
            return Err(refuse(
                folder,
                &format!("is repeated: {} is shard {shard} too", other.display()),
            ));
        }
    }
    let count = first.shard.count;
    let missing: Vec<String> = (1..=count)
        .filter(|index| !shards.contains_key(index))
        .take(20)
        .map(|index| format!("{index}/{count}"))
        .collect();
    if !missing.is_empty() {
        return Err(Failure::BadInput(format!(
            "missing {} of the {count} shards: shard {}",
            count - shards.len(),
            missing.join(", ")
        )));
    }
    Ok((first, shards))
}
