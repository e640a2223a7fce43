//! Comparisons, sweeps and trials, and their statistics.

mod band;
mod metric;
mod point;
mod power_law;
mod references;
mod slopes;
mod statistics;
mod summary;
mod trials;

pub use crate::simulation::Curve;
pub use band::Band;
pub use metric::{ByMetric, Metric};
pub use point::Point;
pub use power_law::Slope;
pub use slopes::Slopes;
pub use statistics::{Difference, Spread};
pub use summary::Summary;

use crate::bounds::RUNS;
use crate::controller::{Controller, Design};
use crate::error::{Error, Result, require_room};
use crate::plant::Outline;
use crate::progress::checkpoint;
use crate::scenario::{CONTROLLER_FIELDS, Fields, Grid, Scenario, top_field};
use crate::simulation::{RunResult, Simulation, Trace};
use crate::tree::read;
use rayon::prelude::*;
use references::References;
use serde::Serialize;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use trials::Trials;

/// Every run that a scenario asks for, checked and ready.
///
/// A case is one controller at one sweep point. Runs are numbered by sweep point, then label, then
/// trial. Each depends on its number alone, so they can be run in any order, anywhere.
#[derive(Debug)]
pub struct Experiment {
    name: String,
    grid: Grid,
    trials: usize,
    /// One for each case.
    settings: Vec<Setting>,
    /// For each case, a run that drew no random number and so stands for every trial.
    repeats: Vec<OnceLock<Box<(RunResult, Curve)>>>,
    references: References,
    stop: Arc<AtomicBool>,
}

/// What the statistics need to know of a case.
#[derive(Debug)]
struct Setting {
    dt: f64,
    is_noisy: bool,
    /// The case whose controller runs the plant, if that is another.
    driver: Option<usize>,
}

/// One run, and which it was.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Run {
    /// The controller's label in `compare`, or "default".
    pub label: String,
    /// The sweep's values.
    pub point: Point,
    /// The trial, from 0.
    pub trial: usize,
    /// The score.
    #[serde(flatten)]
    pub result: RunResult,
}

impl Scenario {
    /// Checks every case, and returns the scenario as RON with its defaults and files written in.
    ///
    /// A default that differs between the cases is left out, so the text means what this does.
    pub fn resolved(&self) -> Result<String> {
        let (resolved, is_simulated) = self.with_defaults()?;
        if is_simulated {
            Experiment::new(self)?;
        }
        Ok(resolved)
    }
}

impl Experiment {
    /// Checks every case. A fault of a component, as opposed to one of the scenario, is left to
    /// fail the runs that it affects.
    pub fn new(scenario: &Scenario) -> Result<Self> {
        let mut experiment = Self {
            name: String::new(),
            grid: Grid::new(&scenario.root)?,
            trials: 1,
            settings: Vec::new(),
            repeats: Vec::new(),
            references: References::default(),
            stop: Arc::default(),
        };
        for case in 0..experiment.cases() {
            checkpoint();
            let tree = experiment.grid.tree(case)?;
            let fields: Fields = read(&tree)?;
            (experiment.name, experiment.trials) =
                (fields.name.clone().unwrap_or("scenario".into()), fields.trials);
            experiment.repeats.push(OnceLock::new());
            let driver = experiment.grid.driver(case, fields.driver.as_deref());
            experiment.settings.push(Setting {
                dt: fields.dt.unwrap_or_default(),
                is_noisy: false,
                driver: driver.map_err(|error| tree.locate(error))?,
            });
            match experiment.check(case, fields) {
                Ok(()) | Err(Error::Component { .. }) => {}
                Err(error) => return Err(tree.locate(error)),
            }
        }
        experiment.references = References::new(&experiment.grid);
        Ok(experiment)
    }

    fn check(&mut self, case: usize, fields: Fields) -> Result<()> {
        let (trials, most) = (self.trials, RUNS / self.cases());
        crate::error::require(
            (1..=most).contains(&trials),
            "trials",
            trials,
            &format!("from 1 to {most}, as the limit is {RUNS} runs"),
        )?;
        let (mut simulation, design) = fields.build(0)?.simulation()?;
        self.settings[case].is_noisy = simulation.is_noisy();
        let (n, m) = (simulation.task().states(), simulation.task().inputs());
        require_room("trials", &[self.len(), n, n + m])?;
        let mut controller = Controller::new(simulation.task().clone(), design)?;
        self.add_driver(&mut simulation, case, 0)?;
        simulation.check_follower(&mut controller)?;
        let n = controller.model().states();
        require_room("trials", &[self.len(), n, n + m])
    }

    /// Has every run fail at its next step, once this flag is set.
    pub fn with_stop(self, stop: Arc<AtomicBool>) -> Self {
        Self { stop, ..self }
    }

    /// The scenario's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number of cases: sweep points times controllers.
    pub fn cases(&self) -> usize {
        self.grid.cases()
    }

    /// The number of trials of each case. Run `case * trials + trial` is that trial of that case.
    pub fn trials(&self) -> usize {
        self.trials
    }

    /// The number of runs.
    #[expect(clippy::len_without_is_empty, reason = "there is always a run")]
    pub fn len(&self) -> usize {
        self.cases() * self.trials
    }

    /// A sentence for each swept field that every controller in `compare` sets for itself.
    pub fn warnings(&self) -> Vec<String> {
        let keys = self.grid.axes.iter().map(|(entry, _)| &entry.key);
        let warning = |key| {
            format!(
                "the sweep over `{key}` changes nothing: every controller in `compare` overrides it"
            )
        };
        keys.filter(|key| self.grid.all_override(key)).map(warning).collect()
    }

    /// Does one run, counted from 0. One with nothing random in it is not done again for each trial.
    pub fn run(&self, index: usize) -> Run {
        self.run_with_curve(index).0
    }

    /// The same, with its progress over time, from which [`Band`]s are made.
    pub fn run_with_curve(&self, index: usize) -> (Run, Curve) {
        let repeat = self.repeats.get(index / self.trials).filter(|_| self.trials > 1);
        let (result, curve) = match repeat.and_then(OnceLock::get) {
            Some(done) => (**done).clone(),
            None => self
                .score(index)
                .unwrap_or_else(|error| (RunResult::failed(&error), Curve::default())),
        };
        if let Some(repeat) = repeat.filter(|_| result.deterministic) {
            repeat.get_or_init(|| Box::new((result.clone(), curve.clone())));
        }
        (self.label(index, result), curve)
    }

    fn score(&self, index: usize) -> Result<(RunResult, Curve)> {
        let (mut simulation, design) = self.prepare(index)?;
        let (result, marks) = simulation.try_out(design, None);
        let reference =
            self.references.of(index / self.trials, index % self.trials, &mut simulation);
        Ok(simulation.score(result, &marks, &reference))
    }

    /// Does every run, in parallel on rayon's current pool.
    pub fn run_all(&self) -> Vec<Run> {
        (0..self.len()).into_par_iter().map(|index| self.run(index)).collect()
    }

    /// Does one run and keeps its paths. Since runs repeat exactly, none need be kept beforehand.
    pub fn trace(&self, index: usize) -> Result<Trace> {
        let (mut simulation, design) = self.prepare(index)?;
        let (case, trial) = (index / self.trials, index % self.trials);
        Ok(simulation.trace_beside(design, |own| self.references.with_path(case, trial, own)))
    }

    /// The sizes and names of a run's plant.
    pub fn outline(&self, index: usize) -> Result<Outline> {
        Ok(self.prepare(index)?.0.outline().clone())
    }

    /// Attaches its label, point and trial to the result of a run that was stored without them.
    pub fn label(&self, index: usize, result: RunResult) -> Run {
        checkpoint();
        let case = index / self.trials;
        Run {
            label: self.grid.label(case).into(),
            point: Point::of(&self.grid, case),
            trial: index % self.trials,
            result,
        }
    }

    /// A summary of each case that has runs among these, which come with their numbers, in order.
    pub fn summarise<'a>(
        &self,
        runs: impl IntoIterator<Item = (usize, &'a RunResult)>,
    ) -> Vec<Summary> {
        summary::summarise(self, &self.by_case(runs))
    }

    /// The power laws that these runs follow, for each numeric sweep and each series along it.
    pub fn slopes<'a>(
        &self,
        runs: impl IntoIterator<Item = (usize, &'a RunResult)>,
    ) -> Vec<Slopes> {
        slopes::slopes(self, &self.by_case(runs))
    }

    fn by_case<'a>(
        &self,
        runs: impl IntoIterator<Item = (usize, &'a RunResult)>,
    ) -> BTreeMap<usize, Trials<'a>> {
        let mut cases = BTreeMap::<usize, Trials>::new();
        for (index, result) in runs.into_iter().filter(|(index, _)| *index < self.len()) {
            let case = index / self.trials;
            let trials = cases.entry(case).or_default();
            trials.is_driven = self.settings[case].driver.is_some();
            trials.runs.insert(index % self.trials, result);
        }
        cases
    }

    fn prepare(&self, index: usize) -> Result<(Simulation, Design)> {
        crate::error::require(index < self.len(), "index", index, "below the number of runs")?;
        if self.stop.load(Ordering::Relaxed) {
            return Err(Error::stopped());
        }
        let (case, trial) = (index / self.trials, index % self.trials);
        let (mut simulation, design) = self.build(case, trial)?;
        self.add_driver(&mut simulation, case, trial)?;
        simulation.stop = self.stop.clone();
        Ok((simulation, design))
    }

    fn build(&self, case: usize, trial: usize) -> Result<(Simulation, Design)> {
        read::<Fields>(&self.grid.tree(case)?)?.build(trial)?.simulation()
    }

    /// The driver's run is done again for each label that learns from it, so no path is stored.
    fn add_driver(&self, simulation: &mut Simulation, case: usize, trial: usize) -> Result<()> {
        if let Some(driver) = self.settings[case].driver {
            let (other, design) = self.build(driver, trial)?;
            simulation.drive_by(&other, design);
        }
        Ok(())
    }

    /// The case that this one is compared with: the first controller on the same problem. Without
    /// `compare`, the controllers are those that the sweep makes.
    fn reference(&self, case: usize) -> usize {
        let grid = &self.grid;
        if grid.labels.len() > 1 {
            return case - case % grid.labels.len();
        }
        let controller_axes = (0..grid.axes.len())
            .filter(|&axis| CONTROLLER_FIELDS.contains(&top_field(&grid.axes[axis].0.key)));
        case - controller_axes
            .map(|axis| grid.position(case, axis) * grid.stride(axis))
            .sum::<usize>()
    }

    /// The same case at the previous `dt` of a sweep over it, and that `dt` over this one.
    fn previous_dt(&self, case: usize) -> Option<(usize, f64)> {
        let axis = self.grid.axes.iter().position(|(entry, _)| entry.key == "dt")?;
        let previous =
            (self.grid.position(case, axis) > 0).then(|| case - self.grid.stride(axis))?;
        Some((previous, self.settings[previous].dt / self.settings[case].dt))
    }

    /// Whether a cost can converge to the optimal cost, from the previous `dt` to this one.
    ///
    /// The optimum has no noise. Nor has it limits, a delay or a nonlinearity, and where one of those
    /// matters the known-model baseline stays away from it. Otherwise that closes in at order 2.
    fn nears_optimum(&self, case: usize, cases: &BTreeMap<usize, Trials>) -> bool {
        let gap = |case: usize| {
            let share =
                |run: &RunResult| Some((run.known_model_cost? / run.optimal_cost? - 1.0).abs());
            cases.get(&case)?.spread_of(share).median
        };
        let Some((previous, refinement)) = self.previous_dt(case) else { return false };
        let Some((before, now)) = gap(previous).zip(gap(case)) else { return false };
        let closes_in = (before / now).ln() / refinement.ln() >= 1.0;
        !self.settings[case].is_noisy && (closes_in || before.min(now) <= metric::ROUNDING)
    }
}
