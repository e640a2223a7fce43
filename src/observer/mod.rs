//! Observers turn measurements into the state that the planner acts on.

mod direct;
mod kalman;
mod output_filter;

pub use direct::Direct;
pub use kalman::Kalman;
pub(crate) use output_filter::{OutputFilter, step_covariance};

use crate::component::Guard;
use crate::error::{Error, Result};
use crate::estimator::{LazyUncertainty, Uncertainty};
use crate::problem::{LastMotion, Model, Motion, Noise, Task, check_vector};
use nalgebra::DVector;
use std::sync::Arc;

/// Estimates the state.
///
/// The controller calls [`start`](Self::start) once, and [`observe`](Self::observe) at every step,
/// before it learns from that step. [`Reading::motion`] gives the model's prediction. The
/// estimator learns from the measurements themselves, but for those that the observer doubts.
#[typetag::serde]
pub trait Observer: Send {
    /// Checks the fields, and that the observer suits the task.
    fn start(&mut self, _setup: &ObserverSetup) -> Result<()> {
        Ok(())
    }

    /// The state now. It must be finite and of length n, also if the measurement is missing.
    fn observe(&mut self, reading: &Reading) -> Result<Observation>;

    /// Whether it finds the state from a task's [outputs](Task::output_matrix). An observer that does
    /// not is refused such a task.
    fn serves_outputs(&self) -> bool {
        false
    }

    /// One line for `lqrlab list`.
    fn description(&self) -> &'static str {
        ""
    }
}

/// What an observer is told before the run.
#[derive(Debug)]
#[non_exhaustive]
pub struct ObserverSetup<'a> {
    /// The control problem.
    pub task: &'a Task,
}

impl<'a> ObserverSetup<'a> {
    /// The setup for a task.
    pub fn new(task: &'a Task) -> Self {
        Self { task }
    }
}

/// A measurement, and what has happened since the last.
#[non_exhaustive]
pub struct Reading<'a> {
    /// The control problem.
    pub task: &'a Task,
    /// The current estimate.
    pub model: &'a Model,
    /// The noise levels: as the estimator has found them, or else as declared.
    pub noise: &'a Noise,
    /// The measured state, or the outputs if the task has an output matrix, unless it was missed.
    pub measurement: Option<&'a DVector<f64>>,
    /// The command that acted over the last step, after any delay.
    pub command: &'a DVector<f64>,
    /// Where the actuators stood when that step began. It matters only if the model has a lag.
    pub actuators: &'a DVector<f64>,
    pub(crate) uncertainty: LazyUncertainty<'a>,
    pub(crate) motion: Option<&'a LastMotion>,
}

impl<'a> Reading<'a> {
    /// A reading with the task's noise, no lag and no uncertainty.
    pub fn new(
        task: &'a Task,
        model: &'a Model,
        measurement: Option<&'a DVector<f64>>,
        command: &'a DVector<f64>,
    ) -> Self {
        let uncertainty = LazyUncertainty::Given(None);
        Self {
            task,
            model,
            noise: &task.noise,
            measurement,
            command,
            actuators: command,
            uncertainty,
            motion: None,
        }
    }

    /// The same with this uncertainty.
    pub fn with_uncertainty(self, uncertainty: &'a Uncertainty) -> Self {
        Self { uncertainty: LazyUncertainty::Given(Some(uncertainty)), ..self }
    }

    /// The estimator's uncertainty, if it has one. Worked out only when asked for.
    pub fn uncertainty(&self) -> Result<Option<Uncertainty>> {
        self.uncertainty.get()
    }

    /// The model's step, unless it overflows. A controller works it out once for each model.
    pub fn motion(&self) -> Option<Arc<Motion>> {
        self.motion.unwrap_or(&LastMotion::default()).of(self.model, self.task.dt)
    }
}

/// What an observer makes of a reading.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Observation {
    /// The estimate of the state.
    pub state: DVector<f64>,
    /// Whether the measurement may be false. Nothing is then learnt from it.
    pub is_doubted: bool,
}

impl Observation {
    /// A state, with no doubt about the measurement.
    pub fn new(state: DVector<f64>) -> Self {
        Self { state, is_doubted: false }
    }
}

pub(crate) fn guard(observer: &(dyn Observer + '_)) -> Guard {
    Guard { role: "observer", name: observer.typetag_name() }
}

pub(crate) fn start(observer: &mut dyn Observer, task: &Task) -> Result<()> {
    guard(observer).call(|| {
        if task.output_matrix().is_some() && !observer.serves_outputs() {
            return Err(Error::invalid(
                "",
                "needs the whole state measured; `Kalman` takes `outputs`",
            ));
        }
        observer.start(&ObserverSetup::new(task))
    })
}

/// An observer's answer, checked.
pub(crate) fn checked_observation(
    observer: &mut dyn Observer,
    reading: &Reading,
) -> Result<Observation> {
    let guard = guard(observer);
    let seen = guard.call(|| observer.observe(reading))?;
    guard.returned(check_vector("a state", &seen.state, reading.task.states()))?;
    Ok(seen)
}
