//! A plant against a controller, and the score.

mod accuracy;
mod baseline;
mod closed_loop;
mod curve;
mod disturbance;
mod driven;
mod hidden;
mod informed;
mod measured_paths;
mod reference;
mod result;
mod rig;
mod score;
mod state_predictor;
mod truth;

pub use curve::Curve;
pub(crate) use hidden::Hidden;
pub(crate) use reference::Reference;
pub use result::{MeasuredPath, RunResult, Status, Trace, Trajectory};
pub(crate) use truth::{Truth, checked_step};

use crate::component::{Rng, Stream};
use crate::controller::{BOUND_PASSED, Controller, Design, bound_slack};
use crate::error::{Error, Result};
use crate::plant::{Outline, Plant};
use crate::problem::{Bounds, Measured, Model, Task, View, check_vector, rows};
use accuracy::Accuracy;
use closed_loop::{ClosedLoop, Policy};
use curve::Mark;
use disturbance::Disturbance;
use driven::Driver;
use nalgebra::DVector;
use rig::Rig;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;
use truth::Drawn;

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
    /// On the true state, and widened.
    task: Task,
    /// What the controller is told, which may be only of the outputs.
    told: Task,
    steps: usize,
    x0: DVector<f64>,
    seed: u64,
    trial: usize,
    /// The controller that runs the plant, if the one that is scored only learns.
    driver: Option<Driver>,
    /// Whether the runs that only serve for comparison are made.
    pub(crate) has_baseline: bool,
    /// Once it is set, a run fails at its next step.
    pub(crate) stop: Arc<AtomicBool>,
}

/// The first set point and the later ones, each with the time from which it holds.
pub(crate) fn timed_targets(
    first: &DVector<f64>,
    later: &[(usize, DVector<f64>)],
    dt: f64,
) -> Vec<(f64, DVector<f64>)> {
    let later = later.iter().map(|(step, target)| (*step as f64 * dt, target.clone()));
    [(0.0, first.clone())].into_iter().chain(later).collect()
}

/// Where a run stands.
struct Progress {
    step: usize,
    state: DVector<f64>,
    cost: f64,
    marks: Vec<Mark>,
    /// Whether it has met any noise.
    is_disturbed: bool,
    violation: Option<f64>,
}

impl Simulation {
    /// Checks that the plant, the task and the first state fit. The task needs a horizon.
    pub fn new(
        plant: impl Plant + 'static,
        task: Task,
        x0: DVector<f64>,
        seed: u64,
    ) -> Result<Self> {
        let mut truth = Truth::start(Box::new(plant), &[], None, seed, 0)?;
        task.check()?;
        let wide = task.widened()?;
        let sizes = (truth.outline.states, truth.outline.inputs);
        crate::error::require(
            sizes == (task.states(), wide.inputs()),
            "plant",
            sizes,
            "of the task's sizes",
        )?;
        if truth.outline.is_discrete != task.is_discrete() {
            let reason = "and the task's model must both be discrete, or both continuous";
            return Err(Error::invalid("plant", reason));
        }
        if task.measured == Measured::OutputsAlone {
            let reason =
                "does not say which outputs of the plant those are; give a scenario `outputs`";
            return Err(Error::invalid("measured", reason));
        }
        let mut targets = timed_targets(&task.target, &task.targets, task.dt);
        if let Some(c) = task.output_matrix() {
            truth.measure_only(View { matrix: c.clone(), formulas: None });
            targets.iter_mut().for_each(|(_, target)| *target = c * &*target);
        }
        if let Some(reference) = &task.reference {
            targets = vec![(0.0, reference.at(0.0))];
        }
        (truth.free, truth.disturbances) = (task.free.clone(), task.disturbances_at(0.0));
        truth.limits = Some(wide.limits.pinned(truth.disturbances.as_slice()));
        truth.linearise(&targets, &wide.cost)?;
        Self::assemble(truth, task, x0, seed, 0)
    }

    pub(crate) fn assemble(
        mut truth: Truth,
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
        let (wide, told) = (task.widened()?, task);
        truth.check_suits(&wide)?;
        Ok(Self {
            truth,
            task: wide,
            told,
            has_baseline: true,
            steps,
            x0,
            seed,
            trial,
            driver: None,
            stop: Arc::default(),
        })
    }

    pub(crate) fn outline(&self) -> &Outline {
        &self.truth.outline
    }

    pub(crate) fn is_noisy(&self) -> bool {
        let noise = self.truth.hidden.with_noise(&self.task.noise);
        noise.process.amax().max(noise.measurement.amax()) > 0.0
    }

    pub(crate) fn telling(self, told: Option<Task>) -> Self {
        Self { told: told.unwrap_or(self.told), ..self }
    }

    /// What a controller in this simulation is told.
    #[expect(clippy::misnamed_getters, reason = "the field `task` is the one that is scored")]
    pub fn task(&self) -> &Task {
        &self.told
    }

    /// Runs a controller of this design, then the baseline, and scores it.
    pub fn run(&mut self, design: Design) -> RunResult {
        let (result, marks) = self.try_out(design, None);
        let reference = self.reference(false);
        self.score(result, &marks, &reference).0
    }

    /// As [`run`](Self::run), and also keeps the paths.
    pub fn trace(&mut self, design: Design) -> Trace {
        self.trace_beside(design, |simulation| Arc::new(simulation.reference(true)))
    }

    pub(crate) fn trace_beside(
        &mut self,
        design: Design,
        reference: impl FnOnce(&mut Self) -> Arc<Reference>,
    ) -> Trace {
        let mut learner = Trajectory::new(&self.task);
        let (result, marks) = self.try_out(design, Some(&mut learner));
        let reference = reference(self);
        let measured = self.measured_paths(&learner, reference.path.as_ref());
        Trace {
            result: self.score(result, &marks, &reference).0,
            learner,
            uncontrolled: reference.uncontrolled_path.clone().unwrap_or_default(),
            baseline: Arc::try_unwrap(reference)
                .map_or_else(|shared| shared.path.clone(), |own| own.path)
                .unwrap_or_default(),
            truth: self.truth_after(self.steps - 1).clone(),
            outline: self.truth.outline.clone(),
            measured,
        }
    }

    /// Runs a controller of this design. Its result has yet to be scored.
    pub(crate) fn try_out(
        &mut self,
        mut design: Design,
        path: Option<&mut Trajectory>,
    ) -> (RunResult, Vec<Mark>) {
        design.rng.get_or_insert_with(|| Rng::for_trial(self.seed, self.trial, Stream::Controller));
        let started = Instant::now();
        let mut controller = match Controller::new(self.task().clone(), design) {
            Ok(controller) => controller,
            Err(error) => return (RunResult::failed(&error), Vec::new()),
        };
        if let Some(driver) = self.driver.take() {
            return self.follow(driver, controller, path);
        }
        let (progress, outcome) = self.simulate(&mut controller, path);
        let seconds = started.elapsed().as_secs_f64();
        (RunResult { seconds, ..self.describe(&controller, &progress, outcome) }, progress.marks)
    }

    fn describe(
        &self,
        controller: &Controller,
        progress: &Progress,
        outcome: Result<()>,
    ) -> RunResult {
        let mut result = match outcome {
            Ok(()) => RunResult::finished(progress.cost, progress.state.as_slice()),
            Err(error) => RunResult::stopped(&error, progress.step as f64 * self.task.dt),
        };
        result.warnings.extend_from_slice(controller.warnings());
        if result.status == Status::Ok {
            result.warnings.extend(controller.excitation_warning());
        }
        result.violation = progress.violation;
        let slack = |bounds: &Bounds| {
            let ends = bounds.min.iter().chain(&bounds.max).filter(|own| own.is_finite());
            let size = ends.fold(1.0, |most, own| own.abs().max(most));
            bound_slack(&self.task, size).max()
        };
        let is_passed = progress
            .violation
            .zip(self.task.bounds.as_ref())
            .is_some_and(|(by, bounds)| by > slack(bounds));
        if is_passed && !result.warnings.iter().any(|own| own == BOUND_PASSED) {
            result.warnings.push(BOUND_PASSED.into());
        }
        result.estimate = controller.brief_estimate();
        let truth = self.truth_after(progress.step.saturating_sub(1));
        [result.a_error, result.b_error] =
            controller.model_errors(truth).map(|error| (!error.is_nan()).then_some(error));
        let equations = self.truth.equations.as_ref();
        let accuracy = equations
            .and_then(|equations| Accuracy::of_parameters(&result.estimate, equations))
            .or_else(|| Accuracy::of_model(controller, truth));
        result.relative_error = accuracy.as_ref().and_then(Accuracy::relative_error);
        result.coverage = accuracy.as_ref().and_then(Accuracy::coverage);
        let drawn = self.truth.drawn;
        result.true_a = drawn.plant.then(|| rows(&truth.a));
        result.true_b = drawn.plant.then(|| rows(&truth.b));
        result.x0 = drawn.first_state.then(|| self.x0.as_slice().to_vec());
        result.failed_plans = controller.failed_plans();
        result.guaranteed_from =
            controller.guaranteed_from().filter(|_| result.status == Status::Ok);
        result.deterministic =
            drawn == Drawn::default() && !progress.is_disturbed && !controller.rng.is_used();
        result
    }

    /// The true model at the end of a step.
    fn truth_after(&self, step: usize) -> &Model {
        &self.truth.phase_after(step, self.task.dt).model
    }

    fn simulate(
        &mut self,
        policy: &mut impl Policy,
        path: Option<&mut Trajectory>,
    ) -> (Progress, Result<()>) {
        let (limit, noise) =
            (self.divergence_limit(), self.truth.hidden.with_noise(&self.task.noise));
        let disturbance = Disturbance::new(noise, self.seed, self.trial);
        let rig = Rig::new(&mut self.truth, &self.task, self.x0.clone(), disturbance);
        let mut closed_loop = ClosedLoop {
            rig,
            path,
            step: 0,
            steps: self.steps,
            dt: self.task.dt,
            cost: 0.0,
            marks: Vec::new(),
            next_mark: 0,
            stop: &self.stop,
        };
        let outcome = closed_loop.run(policy, limit);
        let ClosedLoop { rig, step, cost, marks, .. } = closed_loop;
        let is_disturbed = rig.disturbance.has_drawn();
        (
            Progress {
                violation: rig.scorer.violation,
                step,
                state: rig.state,
                cost,
                marks,
                is_disturbed,
            },
            outcome,
        )
    }

    fn divergence_limit(&self) -> f64 {
        let (horizon, hidden) = (self.task.step_length() * self.steps as f64, &self.truth.hidden);
        let noise = hidden.with_noise(&self.task.noise);
        let of_phases = self
            .truth
            .phases
            .iter()
            .map(|phase| phase.target.amax().max(phase.model.offset.amax() * horizon));
        let pushes = hidden.pushes.iter().map(|(_, push)| push.amax());
        let others =
            [self.x0.amax(), noise.measurement.amax(), noise.process.amax() * horizon.sqrt()];
        let scale = of_phases.chain(pushes).chain(others).fold(1.0, f64::max);
        (DIVERGENCE * scale).min(0.1 * crate::bounds::MAGNITUDE)
    }
}
