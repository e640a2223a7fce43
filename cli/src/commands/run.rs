//! `lqrlab FILE`.

use super::results::{Outcome, open_folder};
use crate::args::Run;
use crate::failure::{Failure, Result};
use crate::journal::{Journal, Results};
use crate::manifest::Study;
use crate::notes::{note, warn};
use crate::parallel::for_each_run;
use crate::shard::Shard;
use lqrlab::{Experiment, Status};

pub fn run(arguments: &Run) -> Result<()> {
    let mut scenario = arguments.changes.load(arguments.file.as_deref().unwrap_or("".as_ref()))?;
    for (key, value) in [("trials", arguments.trials.map(|n| n as u64)), ("seed", arguments.seed)] {
        let Some(value) = value else { continue };
        let mut changes = arguments.changes.set.iter().chain(&arguments.changes.sweep);
        if changes.any(|(other, text)| other.trim() == key && text.trim() != value.to_string()) {
            let reason = format!("--{key} and a --set or --sweep of `{key}` disagree; give one");
            return Err(Failure::BadInput(reason));
        }
        scenario.set(key, &value.to_string())?;
    }
    let mut experiment = Experiment::new(&scenario)?;
    // A trial does not depend on how many there are, so replaying one needs no `--trials`.
    if let Some(trial) = arguments.trial.filter(|&trial| trial >= experiment.trials()) {
        scenario.set("trials", &trial.saturating_add(1).to_string())?;
        experiment = Experiment::new(&scenario)?;
    }
    experiment.warnings().iter().for_each(|warning| warn(warning));
    let shard = arguments.shard.unwrap_or(Shard::WHOLE);
    let chosen =
        |run: &usize| arguments.trial.is_none_or(|trial| run % experiment.trials() == trial);
    let mut pending: Vec<usize> = shard.runs(experiment.len()).filter(chosen).collect();

    let mut folder = open_folder(&arguments.study)?;
    let (mut journal, mut results) = (None, Results::new());
    if let Some(folder) = &mut folder {
        let study = Study::new(scenario.resolved()?, shard, arguments.trial);
        let (opened, done) = Journal::open(folder, study)?;
        (journal, results) = (Some(opened), done);
    }
    results.retain(|run, _| pending.binary_search(run).is_ok());
    if !results.is_empty() {
        note(&format!("resuming: {} of {} runs are already done", results.len(), pending.len()));
        pending.retain(|run| !results.contains_key(run));
    }
    results.append(&mut execute(&experiment, &pending, arguments.jobs, journal.as_ref())?);
    journal.map(Journal::close).transpose()?;

    let outcome = Outcome { experiment: &experiment, results: &results };
    outcome.present(&arguments.study, folder)?;
    match outcome.only_run() {
        Some(only) if shard == Shard::WHOLE && only.status != Status::Ok => Err(Failure::NoAnswer(
            format!("the run {} {}", only.status, only.message.as_deref().unwrap_or_default()),
        )),
        _ => Ok(()),
    }
}

fn execute(
    experiment: &Experiment,
    runs: &[usize],
    jobs: Option<u16>,
    journal: Option<&Journal>,
) -> Result<Results> {
    for_each_run(runs, jobs.unwrap_or(0).into(), |run| {
        let (lqrlab::experiment::Run { result, .. }, curve) = experiment.run_with_curve(run);
        let curve = Some(&curve).filter(|_| experiment.trials() > 1);
        journal.map(|journal| journal.append(run, &result, curve)).transpose()?;
        Ok((run, Box::new(result)))
    })
}
