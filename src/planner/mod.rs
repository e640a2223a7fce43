//! Planners turn the current model into controls.

mod adjoint_lqr;
mod algebraic_riccati;
mod budget;
mod cautious;
mod discount;
mod dual;
mod exploring;
mod feedback;
mod holding;
mod inner;
mod iterative_lqr;
mod predictive;
mod preview;
mod probing;
mod riccati;
mod sampled_riccati;
mod state_dependent_riccati;
mod thompson;

pub use crate::problem::Goal;
pub use adjoint_lqr::AdjointLqr;
pub use algebraic_riccati::AlgebraicRiccati;
pub use budget::Budgeted;
pub use cautious::Cautious;
pub use dual::Dual;
pub use exploring::Exploring;
pub use feedback::Feedback;
pub(crate) use feedback::regulate;
pub(crate) use holding::with_safe_steady_input;
pub use inner::InnerPlanner;
pub use iterative_lqr::IterativeLqr;
pub use predictive::Predictive;
pub(crate) use predictive::Stage;
pub(crate) use preview::Preview;
pub use probing::Probing;
pub use riccati::Riccati;
pub use sampled_riccati::SampledRiccati;
pub use state_dependent_riccati::StateDependentRiccati;
pub use thompson::Thompson;

use crate::component::Rng;
use crate::error::Result;
use crate::estimator::{LazyUncertainty, Uncertainty};
use crate::linalg::{spare, subtract};
use crate::problem::{Demand, Dynamics, Model, Noise, Task};
use crate::riccati::Cost;
use nalgebra::DVector;
use std::borrow::Cow;

/// Chooses the control, given a model.
///
/// The controller calls [`start`](Self::start) once, [`plan`](Self::plan) before the first control
/// of each round, and [`control`](Self::control) whenever a new control is due. A planner that
/// finds gains can leave the rest to [`Feedback`]. One that wraps another holds an
/// [`InnerPlanner`], and names it in [`wrapped`](Self::wrapped).
#[typetag::serde]
pub trait Planner: Send {
    /// Checks the fields, and that the planner suits the task.
    fn start(&mut self, _setup: &PlannerSetup) -> Result<()> {
        Ok(())
    }

    /// Plans for the model in the request.
    ///
    /// An early model is often huge or cannot be stabilised. If there is no plan for it, keep the
    /// last one and return [`Error::NoPlan`](crate::Error::NoPlan) or a Riccati solver's error.
    /// The run goes on and counts it. Any other error ends the run.
    fn plan(&mut self, request: &mut Request) -> Result<()>;

    /// The control for this state under the last good plan, or the task's
    /// [idle input](Task::idle_input) if there has been none.
    ///
    /// It must be finite and of length m. The controller clips it to the limits.
    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>>;

    /// The planner whose controls this one amends, if it is a wrapper. The next three methods then answer for that one.
    fn wrapped(&self) -> Option<&InnerPlanner> {
        None
    }

    /// Whether it knows that a model may be [discrete](Model::is_discrete). A planner that does not
    /// is refused such a plant, whose matrices it would misread.
    fn serves_discrete_time(&self) -> bool {
        // The inner planner refuses for itself, as it starts.
        self.wrapped().is_some()
    }

    /// Whether it plans for a request's nonlinear [`dynamics`](Request::dynamics). If a scenario learns
    /// nothing, such a planner is told the plant's equations.
    fn uses_dynamics(&self) -> bool {
        self.wrapped().is_some_and(InnerPlanner::uses_dynamics)
    }

    /// Whether its controls meet such a [demand](Task::demands). A planner is refused a task with one that it does not.
    /// A wrapper is taken to change the control, and so to break any [constraint](Demand::is_constraint).
    fn honours(&self, demand: Demand) -> bool {
        !demand.is_constraint() && self.wrapped().is_some_and(|inner| inner.honours(demand))
    }

    /// One line for `lqrlab list`.
    fn description(&self) -> &'static str {
        ""
    }
}

/// What a planner is told before the run.
#[derive(Debug)]
#[non_exhaustive]
pub struct PlannerSetup<'a> {
    /// The control problem.
    pub task: &'a Task,
    /// The number of steps for which each control is held.
    pub hold: usize,
    /// Whether the estimator gives an [`Uncertainty`] from the start.
    pub has_uncertainty: bool,
}

impl<'a> PlannerSetup<'a> {
    /// The setup for a control that changes at every step, and an estimator with no uncertainty.
    pub fn new(task: &'a Task) -> Self {
        Self { task, hold: 1, has_uncertainty: false }
    }
}

/// What to plan for.
#[non_exhaustive]
pub struct Request<'a> {
    /// The control problem.
    pub task: &'a Task,
    /// The current estimate, or if that is nonlinear, its linearisation at the target.
    pub model: &'a Model,
    /// The current estimate, if it is nonlinear.
    pub dynamics: Option<&'a Dynamics>,
    /// The noise levels: as the estimator finds them, or else as declared.
    pub noise: &'a Noise,
    /// The step at which the plan begins, from 0.
    pub step: usize,
    /// The time from that step to the horizon, if there is one.
    pub time_to_go: Option<f64>,
    /// The number of steps for which each control is held.
    pub hold: usize,
    /// The number of controls that are due before the next plan. At least 1.
    pub controls: usize,
    /// The controller's random stream.
    pub rng: &'a mut Rng,
    /// For the planner to set, if it has proved that its gain stabilises every model that it finds
    /// credible. A run reports from when that held.
    pub is_guaranteed: bool,
    pub(crate) uncertainty: LazyUncertainty<'a>,
}

impl<'a> Request<'a> {
    /// A request for the first control of a run, with no uncertainty.
    pub fn new(task: &'a Task, model: &'a Model, rng: &'a mut Rng) -> Self {
        let time_to_go = task.steps.map(|steps| steps as f64 * task.dt);
        let uncertainty = LazyUncertainty::Given(None);
        Self {
            task,
            model,
            dynamics: None,
            noise: &task.noise,
            step: 0,
            time_to_go,
            hold: 1,
            controls: 1,
            rng,
            is_guaranteed: false,
            uncertainty,
        }
    }

    /// The same with this uncertainty.
    pub fn with_uncertainty(self, uncertainty: &'a Uncertainty) -> Self {
        Self { uncertainty: LazyUncertainty::Given(Some(uncertainty)), ..self }
    }

    /// The model and the cost to solve a Riccati equation for.
    ///
    /// They are the request's own, unless the model has a lag. Then the actuators' positions are m
    /// more states, and [`Feedback`] takes gains that are so much wider.
    pub fn regulator_problem(&self) -> (Cow<'a, Model>, Cow<'a, Cost>) {
        if self.model.lag <= 0.0 {
            return (Cow::Borrowed(self.model), Cow::Borrowed(&self.task.cost));
        }
        let model = self.model.with_actuators(self.task.dt);
        let cost = self.task.cost.padded(model.states());
        (Cow::Owned(model), Cow::Owned(cost))
    }

    /// The time for which each control is held.
    pub fn interval(&self) -> f64 {
        self.hold as f64 * self.task.dt
    }

    /// The estimator's uncertainty, if it has one. Worked out only when asked for.
    pub fn uncertainty(&self) -> Result<Option<Uncertainty>> {
        self.uncertainty.get()
    }

    /// The same request for another model, to hand to an [`InnerPlanner`].
    pub fn with_model<'b>(&'b mut self, model: &'b Model) -> Request<'b> {
        Request { model, rng: self.rng, ..*self }
    }
}

/// The moment at which a control is due.
#[derive(Debug)]
#[non_exhaustive]
pub struct Now<'a> {
    /// The control problem.
    pub task: &'a Task,
    /// The step, from 0.
    pub step: usize,
    /// The observer's state, carried forward through any delay to when this control will act.
    pub state: &'a DVector<f64>,
    /// The observer's state as it is now, which owes less to the model.
    pub observed: &'a DVector<f64>,
    /// What the actuators were last given, after any limit or override, if that is known.
    pub last_input: Option<&'a DVector<f64>>,
    /// Where the actuators will stand when this control acts. It matters only if they lag.
    pub actuators: Option<&'a DVector<f64>>,
    /// The controller's random stream.
    pub rng: &'a mut Rng,
    pub(crate) preview: Option<&'a Preview>,
}

impl<'a> Now<'a> {
    /// The moment at which this is the state.
    pub fn new(task: &'a Task, step: usize, state: &'a DVector<f64>, rng: &'a mut Rng) -> Self {
        Self {
            task,
            step,
            state,
            observed: state,
            last_input: None,
            actuators: None,
            rng,
            preview: None,
        }
    }

    /// Where to steer so many steps after this control acts, if the task has a reference, disturbances, bounds or
    /// rates. Otherwise, or where the reference has no value, it is `None` and the task's target serves.
    pub fn goal(&self, steps: usize) -> Option<Goal> {
        self.preview?.goal(steps)
    }

    /// How far the state is from the target. If `length` is n + m, then also how far the actuators
    /// are from the steady input.
    pub fn error(&self, steady_input: &DVector<f64>, length: usize) -> DVector<f64> {
        let actuators = self.actuators.unwrap_or(steady_input);
        let most = self.state.len() + actuators.len().min(steady_input.len());
        let mut error = spare::take(length.min(most));
        let (of_state, rest) = error.as_mut_slice().split_at_mut(length.min(self.state.len()));
        subtract(of_state, self.state.as_slice(), self.task.target.as_slice());
        subtract(rest, actuators.as_slice(), steady_input.as_slice());
        error
    }

    /// The time at which this control will act, as far as the delay is declared.
    pub(crate) fn acting_time(&self) -> f64 {
        (self.step + self.task.delay) as f64 * self.task.dt
    }

    /// The time since the run began.
    pub fn time(&self) -> f64 {
        self.step as f64 * self.task.dt
    }
}

#[cfg(test)]
mod testing;
