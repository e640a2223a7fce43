//! `lqrlab merge`.

use super::results::{Outcome, open_folder};
use crate::args::Merge;
use crate::failure::{Failure, Result};
use crate::journal::{self, Curves, Journal, Results};
use crate::manifest::{Found, Manifest, Study};
use crate::notes::warn;
use crate::shard::Shard;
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
        let whole = Study { shard: Shard::WHOLE, trial: None, ..study };
        let (journal, present) = Journal::open(folder, whole)?;
        let mut curves = Curves::new();
        for folder in shards.values() {
            curves.append(&mut journal::read_curves(folder).unwrap_or_default());
        }
        let mut absent = results.iter().filter(|(run, result)| present.get(run) != Some(result));
        absent.try_for_each(|(&run, result)| journal.append(run, result, curves.get(&run)))?;
        journal.close()?;
    }
    Outcome { experiment: &experiment, results: &results }.present(&arguments.study, folder)
}

fn refuse(folder: &Path, reason: &str) -> Failure {
    Failure::BadInput(format!("{} {reason}", folder.display()))
}

fn study_in(folder: &Path) -> Result<Study> {
    match Manifest::read(folder)? {
        Found::Whole(Manifest { study: Some(study), .. }) if study.shard.is_valid() => Ok(study),
        Found::Torn => {
            Err(refuse(folder, "has lost its manifest; run its command again to resume it"))
        }
        _ => Err(refuse(folder, "is not the output folder of a run")),
    }
}

/// The study that the folders belong to, and the folder of each of its shards.
fn survey(folders: &[std::path::PathBuf]) -> Result<(Study, BTreeMap<usize, &Path>)> {
    let (first, home) = (study_in(&folders[0])?, folders[0].display());
    let mut other_programs = Vec::new();
    let mut shards: BTreeMap<usize, &Path> = BTreeMap::new();
    for folder in folders {
        let Study { scenario, shard, program, .. } = study_in(folder)?;
        if program != first.program {
            other_programs.push(folder.display().to_string());
        }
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
    if !other_programs.is_empty() {
        warn(&format!(
            "another program than that of {home} made {}; if a component differs between them, \
             so do their results",
            other_programs.join(", ")
        ));
    }
    Ok((first, shards))
}
