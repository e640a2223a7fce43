//! The command line's tables, JSON, folders and saved models, for the Python package.
//!
//! It is public only for that, and may change in any release.

use crate::commands::{Outcome, write_c};
use crate::failure::Failure;
use crate::folder::Folder;
use crate::journal::{Curves, Journal, Results};
use crate::manifest;
use crate::parallel::for_each_run;
pub use crate::progress_line::ProgressLine;
use crate::report::{self, Analysed, IDENTIFY_FILES, Identified, STUDY_FILES};
use crate::saved_model::{SavedModel, check_destination};
use crate::shard::Shard;
use lqrlab::identify::{Fit, Log};
use lqrlab::{Controller, Error, Experiment, Result, Scenario};
use std::io::{self, Write};
use std::path::Path;

fn error_of(failure: Failure) -> Error {
    match failure {
        Failure::BadInput(message) => Error::Input(message),
        Failure::NoAnswer(message) => Error::Failed(message),
        Failure::PipeClosed => Error::Failed("the output was closed".into()),
    }
}

fn text_of(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<String> {
    let mut bytes = Vec::new();
    write(&mut bytes).map_err(|error| Error::Failed(error.to_string()))?;
    Ok(String::from_utf8_lossy(&bytes).into())
}

/// What `lqrlab FILE` finds.
pub struct Study {
    scenario: Scenario,
    experiment: Experiment,
    results: Results,
    curves: Curves,
}

impl Study {
    /// Does every run of a scenario's experiment, on so many threads.
    pub fn run(scenario: Scenario, experiment: Experiment, jobs: usize) -> Result<Self> {
        let one = |index: usize| {
            let (run, curve) = experiment.run_with_curve(index);
            Ok(((index, Box::new(run.result)), (index, curve)))
        };
        let all: Vec<usize> = (0..experiment.len()).collect();
        let (results, curves) = for_each_run(&all, jobs, one).map_err(error_of)?;
        Ok(Self { scenario, experiment, results, curves })
    }

    /// The experiment, from which a run's paths can be had.
    pub fn experiment(&self) -> &Experiment {
        &self.experiment
    }

    fn outcome(&self) -> Outcome<'_> {
        Outcome { experiment: &self.experiment, results: &self.results }
    }

    /// What is printed.
    pub fn text(&self) -> String {
        self.outcome().text(&self.outcome().findings())
    }

    /// The warnings that go with it.
    pub fn warnings(&self) -> Vec<String> {
        self.outcome().remarks()
    }

    /// What `--json` prints.
    pub fn json(&self) -> Result<String> {
        text_of(|out| self.outcome().findings().write_json(out))
    }

    /// Writes the folder that `--out` does.
    pub fn write(&self, path: &Path) -> Result<()> {
        let study = manifest::Study::new(self.scenario.resolved()?, Shard::WHOLE, None);
        let write = || {
            let mut folder = Folder::open(path, STUDY_FILES)?;
            // A component that is made at run time may have changed under the same name, so
            // every run is written again, and a later line replaces an earlier one.
            let (journal, _) = Journal::open(&mut folder, study)?;
            for (run, result) in &self.results {
                let curve = self.curves.get(run).filter(|_| self.experiment.trials() > 1);
                journal.append(*run, result, curve)?;
            }
            journal.close()?;
            report::write_study(&mut folder, &self.outcome().findings(), None)
        };
        write().map_err(error_of)
    }
}

/// What `lqrlab identify` finds.
pub struct Identification {
    name: String,
    log: Log,
    fits: Vec<Fit>,
}

impl Identification {
    /// The fits of a log that has this name. `None` if there is no fit.
    pub fn new(name: String, log: Log, fits: Vec<Fit>) -> Option<Self> {
        (!fits.is_empty()).then_some(Self { name, log, fits })
    }

    fn identified(&self) -> Identified<'_> {
        Identified { name: &self.name, log: &self.log, fits: self.fits.clone() }
    }

    /// What is printed.
    pub fn text(&self) -> String {
        self.identified().text()
    }

    /// The warnings that go with it.
    pub fn warnings(&self) -> Vec<String> {
        [self.log.warnings(), &self.identified().fit_warnings()].concat()
    }

    /// What `--json` prints.
    pub fn json(&self) -> Result<String> {
        text_of(|out| self.identified().write_json(out))
    }

    /// Writes the folder that `--out` does.
    pub fn write(&self, path: &Path) -> Result<()> {
        let folder = Folder::open(path, IDENTIFY_FILES);
        folder.and_then(|mut folder| self.identified().write(&mut folder)).map_err(error_of)
    }
}

/// Saves a controller's model as `lqrlab control` does, and keeps any earlier one beside it.
pub fn save_model(controller: &Controller, path: &Path) -> Result<()> {
    let saved = check_destination(path).and_then(|()| SavedModel::of(controller).write(path));
    saved.map(drop).map_err(error_of)
}

/// What `lqrlab analyse` finds.
pub struct Analysis(Analysed);

impl Analysis {
    /// Of a scenario that has this name.
    pub fn new(name: &str, scenario: &Scenario) -> Result<Self> {
        Analysed::new(name, scenario).map(Self)
    }

    /// What is printed.
    pub fn text(&self) -> String {
        self.0.text()
    }

    /// The warnings that go with it.
    pub fn warnings(&self) -> &[String] {
        &self.0.analysis.warnings
    }

    /// What `--json` prints.
    pub fn json(&self) -> String {
        self.0.json().to_string()
    }

    /// Writes the folder that `--out` does.
    pub fn write(&self, path: &Path) -> Result<()> {
        self.0.write(path).map_err(error_of)
    }
}

/// Writes the folder that `lqrlab export` does, and returns the warnings about the loop.
pub fn export(
    scenario: &Scenario,
    name: &str,
    is_single: bool,
    path: &Path,
) -> Result<Vec<String>> {
    write_c(scenario, name, is_single, path).map_err(error_of)
}
