//! Presents an experiment's results, whether they were just run or merged.

use crate::args::StudyOutput;
use crate::failure::Result;
use crate::folder::Folder;
use crate::journal::Results;
use crate::notes::{note, warn};
use crate::report::{self, Findings, STUDY_FILES};
use crate::table::{case_name, duration, optional, rounded};
use crate::terminal::{print, print_with};
use lqrlab::{Experiment, RunResult, Status};
use std::collections::{BTreeMap, BTreeSet};

/// More remarks than this would bury the table. The JSON has them all.
const MAX_REMARKS: usize = 12;

pub struct Outcome<'a> {
    pub experiment: &'a Experiment,
    pub results: &'a Results,
}

/// A kind of warning or of ending, as the first run that had it put it.
struct Remark {
    text: String,
    first: usize,
    /// How many runs of that case had it.
    trials: usize,
    other_cases: BTreeSet<usize>,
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
            .map(Box::as_ref)
            .filter(|_| self.experiment.cases() == 1 && self.results.len() == 1)
    }

    pub fn findings(&self) -> Findings<'_> {
        Findings::new(self.experiment, self.results, self.remarks())
    }

    /// A single run's figures or else the table, and any equations that were learnt.
    pub fn text(&self, findings: &Findings) -> String {
        let name = self.experiment.name();
        let figures = match self.only_run() {
            Some(only) => single(name, only),
            None => {
                let repetition = findings.repetition().map_or(String::new(), |line| line + "\n");
                let tables: Vec<String> =
                    findings.tables().iter().map(|own| own.table.to_string()).collect();
                format!("{name}\n{}{repetition}", tables.join("\n"))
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

    /// For each case, the first run that did not finish and the first with each kind of warning. If
    /// those are too many, each kind is said once for all the cases.
    pub fn remarks(&self) -> Vec<String> {
        let mut remarks = self.remarks_by(|run| run / self.experiment.trials());
        if remarks.len() > MAX_REMARKS {
            remarks = self.remarks_by(|_| 0);
        }
        remarks.sort_by_key(|remark| remark.first / self.experiment.trials());
        let mut said: Vec<String> =
            remarks.iter().take(MAX_REMARKS).map(|remark| self.describe(remark)).collect();
        if remarks.len() > MAX_REMARKS {
            said.push(format!("and {} more, which --json shows", remarks.len() - MAX_REMARKS));
        }
        said
    }

    /// One remark of each kind for each group of runs.
    fn remarks_by(&self, group: impl Fn(usize) -> usize) -> Vec<Remark> {
        let mut kinds: BTreeMap<(usize, String), Remark> = BTreeMap::new();
        let (alone, trials) = (self.only_run().is_some(), self.experiment.trials());
        for (&run, result) in self.results {
            let ending =
                result.message.iter().filter(|_| !alone).map(|message| {
                    (result.status.to_string(), format!("{} {message}", result.status))
                });
            let warnings = result.warnings.iter().map(|warning| {
                (warning.split(':').next().unwrap_or_default().into(), warning.clone())
            });
            for (kind, text) in ending.chain(warnings) {
                let first = Remark { text, first: run, trials: 0, other_cases: BTreeSet::new() };
                let remark = kinds.entry((group(run), kind)).or_insert(first);
                if run / trials == remark.first / trials {
                    remark.trials += 1;
                } else {
                    remark.other_cases.insert(run / trials);
                }
            }
        }
        kinds.into_values().collect()
    }

    fn describe(&self, remark: &Remark) -> String {
        let run = self.experiment.label(remark.first, RunResult::default());
        let name = (self.experiment.cases() > 1).then(|| case_name(&run.label, &run.point));
        let trials = (self.experiment.trials() > 1).then(|| match remark.trials - 1 {
            0 => format!("trial {}", run.trial),
            more => format!("trial {} and {more} more", run.trial),
        });
        let others = match remark.other_cases.len() {
            0 => None,
            1 => Some("and 1 other case".into()),
            count => Some(format!("and {count} other cases")),
        };
        let place: Vec<String> = name.into_iter().chain(trials).chain(others).collect();
        match place.is_empty() {
            true => remark.text.clone(),
            false => format!("{}: {}", place.join(", "), remark.text),
        }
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
    if let Some(alone) =
        run.uncontrolled_cost.filter(|&alone| run.cost.is_none_or(|cost| cost > alone))
    {
        text += &format!("  cost with no control {}\n", optional(Some(alone)));
    }
    if run.violation.is_some() {
        text += &format!("  bounds passed by {}\n", optional(run.violation));
    }
    if let Some(time) = run.guaranteed_from {
        text += &format!("  stability guaranteed from t = {}\n", rounded(time, 10));
    }
    if run.failed_plans > 0 {
        text += &format!("  rounds with no new plan {}\n", run.failed_plans);
    }
    text
}
