//! The paper's Algorithm 1, one measurement at a time.

mod design;
mod excitation;
mod learner;

pub use design::Design;
pub(crate) use excitation::Lack;
pub(crate) use learner::Learner;

use crate::bounds::{MAGNITUDE, WINDOW};
use crate::component::Rng;
use crate::error::{Error, Result, require_count, require_room};
use crate::estimator::Uncertainty;
use crate::linalg::max_abs;
use crate::planner::{InnerPlanner, Now, PlannerSetup, Request};
use crate::problem::{Estimate, Model, Part, Task, check_vector};
use crate::scheme::{Round, Sampling, Transition};
use design::{recommended_estimator, recommended_planner, recommended_scheme};
use nalgebra::DVector;

/// Controls a plant while it learns it.
///
/// Call [`step`](Self::step) every `dt` with the measured state, and hold its answer until the
/// next call. After each round of steps it updates the model, and then plans afresh. It has no path
/// to the plant: it knows its [`Task`] and what it is told. Its memory is constant.
///
/// If it is stepped past the task's horizon, it goes on with a receding horizon of that length.
pub struct Controller {
    task: Task,
    pub(crate) learner: Learner,
    pub(crate) planner: InnerPlanner,
    pub(crate) round: Round,
    rng: Rng,
    step: usize,
    round_end: usize,
    plan_is_stale: bool,
    failed_plans: usize,
    /// The last measurement, unless it was missed.
    last_state: Option<DVector<f64>>,
    after_gap: bool,
    control: DVector<f64>,
}

impl Controller {
    /// Checks the task and the components, and that they suit each other.
    pub fn new(task: Task, design: Design) -> Result<Self> {
        task.check()?;
        let learner = Learner::new(
            design.scheme.unwrap_or_else(recommended_scheme),
            design.estimator.unwrap_or_else(recommended_estimator),
            &task.unknowns,
            Sampling { dt: task.dt, even: true },
            &task.noise,
        )?;
        let round = design.round.unwrap_or(learner.stencil.round);
        require_count("round", round.length_at(usize::MAX), WINDOW)?;
        require_room(
            "round",
            &[round.length_at(usize::MAX), task.states(), task.states() + task.inputs()],
        )?;
        let mut planner = InnerPlanner::from(
            design.planner.unwrap_or_else(|| recommended_planner(&task.unknowns)),
        );
        let has_uncertainty = learner.uncertainty()?.is_some();
        planner.start(&PlannerSetup {
            task: &task,
            hold: learner.stencil.hold,
            has_uncertainty,
        })?;
        let mut control = task.idle_input();
        task.limits.clip(&mut control);
        Ok(Self {
            task,
            learner,
            planner,
            round,
            rng: design.rng.unwrap_or_else(|| Rng::new(0)),
            step: 0,
            round_end: 0,
            plan_is_stale: true,
            failed_plans: 0,
            last_state: None,
            after_gap: true,
            control,
        })
    }

    /// Takes the measured state, and returns the control for the next step, within the limits.
    ///
    /// A state of the wrong length, or one that is not finite, is refused with
    /// [`Error::Invalid`] and changes nothing: call [`skip`](Self::skip) in its place.
    pub fn step(&mut self, state: &DVector<f64>) -> Result<&DVector<f64>> {
        self.record(state)?;
        if self.step >= self.round_end {
            self.learner.update()?;
            self.round_end = self.step + self.round.length_at(self.step);
            self.plan_is_stale = true;
        }
        if self.step.is_multiple_of(self.learner.stencil.hold) {
            if std::mem::take(&mut self.plan_is_stale) {
                self.plan()?;
            }
            let mut now = Now { task: &self.task, step: self.step, state, rng: &mut self.rng };
            self.control = self.planner.control(&mut now)?;
            self.task.limits.clip(&mut self.control);
        }
        self.last_state = Some(state.clone());
        self.step += 1;
        Ok(&self.control)
    }

    /// Lets a step pass whose measurement is missing, and returns the last control.
    ///
    /// Nothing is learnt from the steps on either side of it, and no window spans it.
    pub fn skip(&mut self) -> &DVector<f64> {
        self.last_state = None;
        self.after_gap = true;
        self.step += 1;
        &self.control
    }

    /// Says that the actuators applied `input` in place of the last control, so that the estimator
    /// learns from what really happened. Clipping to the task's limits needs no such call.
    pub fn applied(&mut self, input: &DVector<f64>) -> Result<()> {
        check_measured("input", input, self.task.inputs())?;
        self.control.copy_from(input);
        Ok(())
    }

    /// Ends the run: learns from the last, unfinished round, and from the final state if given.
    pub fn finish(&mut self, final_state: Option<&DVector<f64>>) -> Result<()> {
        if let Some(state) = final_state {
            self.record(state)?;
            self.after_gap = true;
        }
        self.learner.update()
    }

    /// The task that it was given.
    pub fn task(&self) -> &Task {
        &self.task
    }

    /// The current estimate of the dynamics.
    pub fn model(&self) -> &Model {
        &self.learner.model
    }

    /// The uncertainty of that estimate, if the estimator has one.
    pub fn uncertainty(&self) -> Result<Option<Uncertainty>> {
        self.learner.uncertainty()
    }

    /// The estimate and its standard deviations, in the form in which they are saved.
    pub fn estimate(&self) -> Estimate {
        let std = self.uncertainty().ok().flatten().map(|uncertainty| uncertainty.std());
        Estimate::new(self.model(), std.as_ref(), &self.task.unknowns)
    }

    /// The number of rounds in which the planner found no plan, so that the last one stayed.
    pub fn failed_plans(&self) -> usize {
        self.failed_plans
    }

    /// A sentence that says why, if the data so far do not determine the model.
    pub fn excitation_warning(&self) -> Option<String> {
        let b_std = self.task.unknowns.includes(Part::B).then(|| self.estimate().b_std).flatten();
        let doubt = b_std.map(|std| max_abs(&std.concat()));
        let sure_of_b = doubt.is_some_and(|doubt| doubt < 0.01 * self.model().b.amax());
        let lack = self.learner.excitation.lack(&self.task.unknowns, sure_of_b)?;
        Some(format!("{lack}. The planner `Probing` adds excitation"))
    }

    fn record(&mut self, state: &DVector<f64>) -> Result<()> {
        check_measured("state", state, self.task.states())?;
        let Some(from) = self.last_state.take() else { return Ok(()) };
        self.learner.push(Transition {
            time: (self.step - 1) as f64 * self.task.dt,
            duration: self.task.dt,
            from,
            to: state.clone(),
            input: self.control.clone(),
            starts_segment: std::mem::take(&mut self.after_gap),
        })
    }

    fn plan(&mut self) -> Result<()> {
        let (step, hold) = (self.step, self.learner.stencil.hold);
        let steps_to_go =
            self.task.steps.map(|steps| if step < steps { steps - step } else { steps });
        let span = (self.round_end - step).min(steps_to_go.unwrap_or(usize::MAX));
        let outcome = self.planner.plan(&mut Request {
            task: &self.task,
            model: &self.learner.model,
            step,
            time_to_go: steps_to_go.map(|steps| steps as f64 * self.task.dt),
            hold,
            controls: span.div_ceil(hold),
            rng: &mut self.rng,
            uncertainty: &|| self.learner.uncertainty(),
        });
        match outcome {
            Err(Error::NoPlan(_) | Error::Riccati(_)) => self.failed_plans += 1,
            other => other?,
        }
        Ok(())
    }
}

fn check_measured(field: &str, vector: &DVector<f64>, length: usize) -> Result<()> {
    check_vector("a vector", vector, length)
        .map_err(|what| Error::invalid(field, format!("is {what}")))?;
    let size = max_abs(vector.as_slice());
    crate::error::require(size <= MAGNITUDE, field, size, "at most 1e100 in size")
}
