//! A plant against a controller, and the score.

mod baseline;
mod disturbance;
mod result;
mod truth;

pub use result::{RunResult, Status, Trace, Trajectory};
pub(crate) use truth::{Truth, checked_step};

use crate::component::{Rng, Stream};
use crate::controller::{Controller, Design};
use crate::error::{Error, Result};
use crate::linalg::{max_abs, quadratic_form};
use crate::plant::{Plant, Step};
use crate::problem::{Model, Task, check_vector};
use baseline::Baseline;
use disturbance::Disturbance;
use nalgebra::DVector;
use std::time::Instant;

/// A state this many times larger than anything in the scenario has diverged.
const DIVERGENCE: f64 = 1e8;

/// One trial of a plant on a task, in which controllers can be scored.
///
/// Every controller meets the same plant and the same noise. Scenarios build these; so can a
/// program:
///
/// ```
/// use lqrlab::nalgebra::{self, dmatrix, dvector};
/// use lqrlab::{Design, Model, Simulation, Task, plant::Linear, riccati::Cost};
///
/// let b = dmatrix![0.0; 1.0];
/// let plant = Linear::new(Model::new(dmatrix![0.0, 1.0; -1.0, 0.0], b.clone()));
/// let mut task = Task::new(b, Cost::new(dmatrix![1.0, 0.0; 0.0, 1.0], dmatrix![0.1])?, 0.1);
/// task.steps = Some(50);
/// let result = Simulation::new(plant, task, dvector![0.0, 1.0], 0)?.run(Design::paper(1));
/// assert!((result.cost.unwrap() - 0.3884927).abs() < 1e-6);
/// # Ok::<(), lqrlab::Error>(())
/// ```
pub struct Simulation {
    truth: Truth,
    task: Task,
    steps: usize,
    x0: DVector<f64>,
    seed: u64,
    trial: usize,
}

/// Whatever closes the loop: the learner, or the baseline.
trait Pilot {
    fn control(&mut self, step: usize, measured: &DVector<f64>) -> Result<&DVector<f64>>;
    fn land(&mut self, measured: &DVector<f64>) -> Result<()>;
    fn estimate(&self) -> Option<&Model>;
}

impl Pilot for Controller {
    fn control(&mut self, _: usize, measured: &DVector<f64>) -> Result<&DVector<f64>> {
        self.step(measured)
    }

    fn land(&mut self, measured: &DVector<f64>) -> Result<()> {
        self.finish(Some(measured))
    }

    fn estimate(&self) -> Option<&Model> {
        Some(self.model())
    }
}

/// Equal controls reached by different routes differ by rounding, which is no negative regret.
fn regret(cost: f64, known: f64) -> f64 {
    if (cost - known).abs() <= 1e-13 * known.abs() { 0.0 } else { cost - known }
}

/// Where a run stands.
struct Progress {
    step: usize,
    state: DVector<f64>,
    cost: f64,
}

impl Simulation {
    /// Checks that the plant, the task and the first state fit. The task needs a horizon.
    pub fn new(
        plant: impl Plant + 'static,
        task: Task,
        x0: DVector<f64>,
        seed: u64,
    ) -> Result<Self> {
        let mut truth = Truth::start(Box::new(plant), &[], seed, 0)?;
        task.check()?;
        let sizes = (truth.outline.states, truth.outline.inputs);
        crate::error::require(
            sizes == (task.states(), task.inputs()),
            "plant",
            sizes,
            "of the task's sizes",
        )?;
        truth.linearise(&task.target, &task.cost)?;
        Self::assemble(truth, task, x0, seed, 0)
    }

    pub(crate) fn assemble(
        truth: Truth,
        task: Task,
        x0: DVector<f64>,
        seed: u64,
        trial: usize,
    ) -> Result<Self> {
        let steps = task
            .steps
            .ok_or_else(|| Error::invalid("horizon", "is missing, and a simulation needs one"))?;
        check_vector("a vector", &x0, task.states())
            .map_err(|what| Error::invalid("x0", format!("is {what}")))?;
        Ok(Self { truth, task, steps, x0, seed, trial })
    }

    /// What a controller in this simulation is told.
    pub fn task(&self) -> &Task {
        &self.task
    }

    /// Runs a controller of this design, then the baseline, and scores it.
    pub fn run(&mut self, design: Design) -> RunResult {
        self.score(design, None, None)
    }

    /// As [`run`](Self::run), and also keeps the paths.
    pub fn trace(&mut self, design: Design) -> Trace {
        let (mut learner, mut baseline) =
            (Trajectory::new(&self.task), Trajectory::new(&self.task));
        let result = self.score(design, Some(&mut learner), Some(&mut baseline));
        Trace { result, learner, baseline, truth: self.truth_after(self.steps - 1).clone() }
    }

    fn score(
        &mut self,
        mut design: Design,
        path: Option<&mut Trajectory>,
        baseline_path: Option<&mut Trajectory>,
    ) -> RunResult {
        design.rng.get_or_insert_with(|| Rng::for_trial(self.seed, self.trial, Stream::Controller));
        let started = Instant::now();
        let mut result = match Controller::new(self.task.clone(), design) {
            Ok(mut controller) => {
                let (progress, outcome) = self.fly(&mut controller, path);
                let seconds = started.elapsed().as_secs_f64();
                RunResult { seconds, ..self.describe(&controller, progress, outcome) }
            }
            Err(error) => RunResult::failed(&error),
        };
        result.warnings.extend(self.task.cost.warnings());
        result.warnings.extend(self.truth.target_warning(&self.task, self.steps));
        let mut doubts = Vec::new();
        match baseline::optimal_cost(&self.truth, &self.task, self.steps, &self.x0, &mut doubts) {
            Ok(cost) => result.optimal_cost = cost,
            Err(error) => doubts.push(format!("there is no optimal cost: {error}")),
        }
        match self.known_model_cost(baseline_path, &mut doubts) {
            Ok(cost) => result.known_model_cost = Some(cost),
            Err(error) => {
                doubts.push(format!("there is no known-model baseline, so no regret: {error}"));
            }
        }
        doubts.dedup();
        result.warnings.extend(doubts);
        result.regret =
            result.cost.zip(result.known_model_cost).map(|(cost, known)| regret(cost, known));
        result
    }

    fn known_model_cost(
        &mut self,
        path: Option<&mut Trajectory>,
        doubts: &mut Vec<String>,
    ) -> Result<f64> {
        let mut baseline = Baseline::new(&self.truth, &self.task, self.steps)?;
        let (progress, outcome) = self.fly(&mut baseline, path);
        doubts.append(&mut baseline.warnings);
        outcome.map(|()| progress.cost)
    }

    fn describe(
        &self,
        controller: &Controller,
        progress: Progress,
        outcome: Result<()>,
    ) -> RunResult {
        let mut result = match outcome {
            Ok(()) => RunResult::finished(progress.cost, progress.state.as_slice()),
            Err(error) => RunResult::stopped(&error, progress.step as f64 * self.task.dt),
        };
        if result.status == Status::Ok {
            result.warnings.extend(controller.excitation_warning());
        }
        result.estimate = controller.estimate();
        result.a_error = Some(self.a_error(controller.model(), progress.step.saturating_sub(1)));
        result.failed_plans = controller.failed_plans();
        result
    }

    /// The true model at the end of a step.
    fn truth_after(&self, step: usize) -> &Model {
        let phase = self.truth.pieces(step, self.task.dt).last().map_or(0, |piece| piece.phase);
        &self.truth.phases[phase].model
    }

    fn a_error(&self, model: &Model, step: usize) -> f64 {
        max_abs((&model.a - &self.truth_after(step).a).as_slice())
    }

    fn fly(
        &mut self,
        pilot: &mut impl Pilot,
        path: Option<&mut Trajectory>,
    ) -> (Progress, Result<()>) {
        let mut progress = Progress { step: 0, state: self.x0.clone(), cost: 0.0 };
        let outcome = self.close_loop(pilot, &mut progress, path);
        (progress, outcome)
    }

    fn close_loop(
        &mut self,
        pilot: &mut impl Pilot,
        now: &mut Progress,
        mut path: Option<&mut Trajectory>,
    ) -> Result<()> {
        let mut disturbance = Disturbance::new(self.seed, self.trial);
        let mut input = DVector::zeros(self.task.inputs());
        let limit = self.divergence_limit();
        while now.step < self.steps {
            input.copy_from(pilot.control(now.step, disturbance.measure(&now.state, &self.task))?);
            self.record(path.as_deref_mut(), pilot, now, &input);
            now.step += 1;
            self.advance(now, &input, &mut disturbance)?;
            let size = max_abs(now.state.as_slice());
            if size > limit || !now.cost.is_finite() {
                return Err(Error::Diverged(format!("the state reached {size:.1e}")));
            }
        }
        pilot.land(disturbance.measure(&now.state, &self.task))?;
        now.cost +=
            quadratic_form(self.task.cost.qf(), (&now.state - &self.task.target).as_slice());
        self.record(path, pilot, now, &input);
        now.cost
            .is_finite()
            .then_some(())
            .ok_or_else(|| Error::Diverged("the final cost overflows".into()))
    }

    /// Moves the state over the step that ends at `now.step`.
    fn advance(
        &mut self,
        now: &mut Progress,
        input: &DVector<f64>,
        disturbance: &mut Disturbance,
    ) -> Result<()> {
        for piece in truth::pieces(&self.truth.phases, now.step - 1, self.task.dt) {
            let phase = &self.truth.phases[piece.phase];
            let step = Step {
                time: piece.time,
                duration: piece.duration,
                state: &now.state,
                input,
                cost: &self.task.cost,
                target: &self.task.target,
                steady_input: &phase.steady_input,
            };
            let outcome = checked_step(&mut *self.truth.plant, &step)?;
            now.state = outcome.state;
            now.cost += outcome.cost
                + disturbance.shake(&mut now.state, &piece, &phase.model, &self.task)?;
        }
        Ok(())
    }

    fn divergence_limit(&self) -> f64 {
        let Task { target, noise, dt, .. } = &self.task;
        let horizon = dt * self.steps as f64;
        let drift = self.truth.phases.iter().map(|phase| phase.model.offset.amax() * horizon);
        let sizes = [
            self.x0.amax(),
            target.amax(),
            noise.measurement.amax(),
            noise.process.amax() * horizon.sqrt(),
        ];
        (DIVERGENCE * drift.chain(sizes).fold(1.0, f64::max)).min(0.1 * crate::bounds::MAGNITUDE)
    }

    fn record(
        &self,
        path: Option<&mut Trajectory>,
        pilot: &impl Pilot,
        now: &Progress,
        input: &DVector<f64>,
    ) {
        if let Some(path) = path {
            let a_error = pilot
                .estimate()
                .map_or(0.0, |model| self.a_error(model, now.step.min(self.steps - 1)));
            path.push(now.step as f64 * self.task.dt, &now.state, input, now.cost, a_error);
        }
    }
}
