//! Presents an experiment's results, whether they were just run or merged.

use crate::args::StudyOutput;
use crate::failure::Result;
use crate::folder::Folder;
use crate::journal::Results;
use crate::notes::{note, warn};
use crate::report::{self, Findings, STUDY_FILES};
use crate::table::{Table, case_name, duration, optional, rounded};
use crate::terminal::{print, print_with};
use lqrlab::{Experiment, RunResult, Status};
use std::collections::BTreeMap;

/// More remarks than this would bury the table. The JSON has them all.
const MAX_REMARKS: usize = 12;

pub struct Outcome<'a> {
    pub experiment: &'a Experiment,
    pub results: &'a Results,
}

/// The folder that `--out` names, if it does.
pub fn open_folder(arguments: &StudyOutput) -> Result<Option<Folder>> {
    arguments.output.out.as_deref().map(|path| Folder::open(path, STUDY_FILES)).transpose()
}

impl Outcome<'_> {
    /// The result, if it is a single run and no comparison.
    pub fn only_run(&self) -> Option<&RunResult> {
        self.results
            .values()
            .next()
            .filter(|_| self.experiment.cases() == 1 && self.results.len() == 1)
    }

    pub fn findings(&self) -> Findings<'_> {
        let Self { experiment, results } = *self;
        let summaries = experiment.summarise(results.iter().map(|(&run, result)| (run, result)));
        Findings { experiment, results, summaries, remarks: self.remarks() }
    }

    /// A single run's figures or else the table, and any equations that were learnt.
    pub fn text(&self, findings: &Findings) -> String {
        let name = self.experiment.name();
        let figures = match self.only_run() {
            Some(only) => single(name, only),
            None => {
                let repetition = findings.repetition().map_or(String::new(), |line| line + "\n");
                format!("{name}\n{}{repetition}", Table::of_summaries(&findings.summaries))
            }
        };
        figures + &report::equations::of_cases(findings)
    }

    pub fn present(&self, arguments: &StudyOutput, folder: Option<Folder>) -> Result<()> {
        let findings = self.findings();
        // The folder first: a closed pipe must not cost its files, nor a full disk the table.
        let saved = folder.map(|mut folder| {
            report::write_study(&mut folder, &findings, arguments.trajectories)?;
            note(&format!("wrote {}", folder.path().display()));
            Ok(())
        });
        findings.remarks.iter().for_each(|remark| warn(remark));
        let printed = match arguments.output.json {
            true => print_with(|out| findings.write_json(out)),
            false => print(&self.text(&findings)),
        };
        saved.unwrap_or(Ok(())).and(printed)
    }

    /// For each case, the first run that did not finish and the first with each kind of warning.
    pub fn remarks(&self) -> Vec<String> {
        let mut kinds: BTreeMap<(usize, String), (usize, String, usize)> = BTreeMap::new();
        let alone = self.only_run().is_some();
        for (&run, result) in self.results {
            let ending =
                result.message.iter().filter(|_| !alone).map(|message| {
                    (result.status.to_string(), format!("{} {message}", result.status))
                });
            let warnings = result.warnings.iter().map(|warning| {
                (warning.split(':').next().unwrap_or_default().into(), warning.clone())
            });
            for (kind, text) in ending.chain(warnings) {
                kinds.entry((run / self.experiment.trials(), kind)).or_insert((run, text, 0)).2 +=
                    1;
            }
        }
        let describe = |(first, text, count): &(usize, String, usize)| {
            let run = self.experiment.label(*first, RunResult::default());
            let name =
                (self.experiment.cases() > 1).then(|| case_name(&run.label, &run.point, &[]));
            let trials = (self.experiment.trials() > 1).then(|| match count - 1 {
                0 => format!("trial {}", run.trial),
                more => format!("trial {} and {more} more", run.trial),
            });
            let place: Vec<String> = name.into_iter().chain(trials).collect();
            if place.is_empty() { text.clone() } else { format!("{}: {text}", place.join(", ")) }
        };
        let mut remarks: Vec<String> = kinds.values().take(MAX_REMARKS).map(describe).collect();
        if kinds.len() > MAX_REMARKS {
            remarks.push(format!("and {} more, which --json shows", kinds.len() - MAX_REMARKS));
        }
        remarks
    }
}

fn single(name: &str, run: &RunResult) -> String {
    let mut text = format!("{name}\n");
    if run.status != Status::Ok {
        text += &format!("  {} {}\n", run.status, run.message.as_deref().unwrap_or_default());
    }
    let pairs = [
        ("cost", optional(run.cost), "optimal cost", optional(run.optimal_cost)),
        ("regret", optional(run.regret), "known-model cost", optional(run.known_model_cost)),
        ("error in A", optional(run.a_error), "time", duration(run.seconds)),
    ];
    for (left, value, right, other) in pairs {
        text += &format!("  {:<22}{right} {other}\n", format!("{left} {value}"));
    }
    if let Some(time) = run.guaranteed_from {
        text += &format!("  stability guaranteed from t = {}\n", rounded(time, 10));
    }
    if run.failed_plans > 0 {
        text += &format!("  rounds with no new plan {}\n", run.failed_plans);
    }
    text
}
