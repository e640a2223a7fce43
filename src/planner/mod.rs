//! Planners turn the current model into controls.

mod algebraic_riccati;
mod cautious;
mod feedback;
mod inner;
mod probing;
mod riccati;
mod sampled_riccati;
mod thompson;

pub use algebraic_riccati::AlgebraicRiccati;
pub use cautious::Cautious;
pub use feedback::Feedback;
pub(crate) use feedback::regulate;
pub use inner::InnerPlanner;
pub use probing::Probing;
pub use riccati::Riccati;
pub use sampled_riccati::SampledRiccati;
pub use thompson::Thompson;

use crate::component::Rng;
use crate::error::Result;
use crate::estimator::Uncertainty;
use crate::problem::{Model, Task};
use nalgebra::DVector;

/// Chooses the control, given a model.
///
/// The controller calls [`start`](Self::start) once, [`plan`](Self::plan) before the first control
/// of each round, and [`control`](Self::control) whenever a new control is due. A planner that
/// finds gains can leave the rest to [`Feedback`]. One that wraps another holds an
/// [`InnerPlanner`].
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

/// What to plan for.
#[non_exhaustive]
pub struct Request<'a> {
    /// The control problem.
    pub task: &'a Task,
    /// The current estimate.
    pub model: &'a Model,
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
    pub(crate) uncertainty: &'a dyn Fn() -> Result<Option<Uncertainty>>,
}

impl Request<'_> {
    /// The time for which each control is held.
    pub fn interval(&self) -> f64 {
        self.hold as f64 * self.task.dt
    }

    /// The estimator's uncertainty, if it has one. Worked out only when asked for.
    pub fn uncertainty(&self) -> Result<Option<Uncertainty>> {
        (self.uncertainty)()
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
    /// The measured state.
    pub state: &'a DVector<f64>,
    /// The controller's random stream.
    pub rng: &'a mut Rng,
}

impl Now<'_> {
    /// The time since the run began.
    pub fn time(&self) -> f64 {
        self.step as f64 * self.task.dt
    }
}
