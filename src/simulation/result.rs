//! What a run leaves behind.

use crate::controller::Learnt;
use crate::error::Error;
use crate::linalg::rounded;
use crate::plant::Outline;
use crate::problem::{Estimate, Model, Task};
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

/// How a run ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// It reached the horizon.
    #[default]
    Ok,
    /// The state grew without bound.
    Diverged,
    /// A component failed.
    Failed,
}

/// The score of one run. A value that does not exist is `None`; none is ever a NaN.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RunResult {
    /// How it ended.
    pub status: Status,
    /// Why and when, if it did not reach the horizon.
    pub message: Option<String>,
    /// `∫ xᵀQx + uᵀRu dt + x(T)ᵀQf x(T)` along the true path, in deviations from the target.
    /// In discrete time the integral is a sum. A controller that learns from a `driver` has none.
    pub cost: Option<f64>,
    /// `x0ᵀP(0)x0`: true model, continuous control, no noise and no limits.
    pub optimal_cost: Option<f64>,
    /// The cost of the optimal held control for the true model, on the same plant and noise.
    pub known_model_cost: Option<f64>,
    /// The same with a Kalman filter for the true model, if the measurements have errors.
    #[serde(default)]
    pub lqg_cost: Option<f64>,
    /// The cost with the input left at `u0`, on the same plant and noise. `None` if the plant then diverges.
    #[serde(default)]
    pub uncontrolled_cost: Option<f64>,
    /// The furthest that a bound was passed, at the samples of the true path. `None` if there are no bounds.
    #[serde(default)]
    pub violation: Option<f64>,
    /// `cost − known_model_cost`.
    pub regret: Option<f64>,
    /// The final estimate.
    #[serde(flatten)]
    pub estimate: Estimate,
    /// The largest absolute entry of the error in A.
    pub a_error: Option<f64>,
    /// The same for B.
    #[serde(default)]
    pub b_error: Option<f64>,
    /// `‖Θ̂ − Θ‖ / ‖Θ‖` in the Frobenius norm, where Θ is the learnt parts of `[A | B | c]`, or with
    /// `guess` the parameters.
    #[serde(default)]
    pub relative_error: Option<f64>,
    /// The share of the entries of Θ̂ that lie within 1.96 of their standard deviations of the truth.
    #[serde(default)]
    pub coverage: Option<f64>,
    /// The true A, if the plant was drawn at random.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub true_a: Option<Vec<Vec<f64>>>,
    /// The true B, likewise.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub true_b: Option<Vec<Vec<f64>>>,
    /// The first state, if it was drawn at random.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub x0: Option<Vec<f64>>,
    /// The true state at the horizon.
    pub final_state: Option<Vec<f64>>,
    /// The number of rounds in which the planner found no plan.
    pub failed_plans: usize,
    /// The time from which every plan was guaranteed to stabilise the plant, if the planner gives
    /// such guarantees and the last plan had one.
    #[serde(default)]
    pub guaranteed_from: Option<f64>,
    /// Whether the run drew no random number, so that every trial of it is the same.
    #[serde(default)]
    pub deterministic: bool,
    /// What a reader of these numbers should know.
    #[serde(flatten, with = "crate::warning::WithCodes")]
    pub warnings: Vec<String>,
    /// The time that the learning run took, without the baselines.
    pub seconds: f64,
}

impl RunResult {
    pub(super) fn finished(cost: f64, state: &[f64]) -> Self {
        Self { cost: Some(cost), final_state: Some(state.to_vec()), ..Self::default() }
    }

    /// A run that could not begin.
    pub(crate) fn failed(error: &Error) -> Self {
        Self { status: Status::Failed, message: Some(error.to_string()), ..Self::default() }
    }

    pub(super) fn stopped(error: &Error, time: f64) -> Self {
        let status =
            if matches!(error, Error::Diverged(_)) { Status::Diverged } else { Status::Failed };
        let time = rounded(time, 10);
        Self { status, message: Some(format!("at t = {time}, {error}")), ..Self::default() }
    }
}

impl std::fmt::Display for Status {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// A run with its paths.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trace {
    /// The score.
    pub result: RunResult,
    /// The path under the controller.
    pub learner: Trajectory,
    /// The path under the known-model baseline.
    pub baseline: Trajectory,
    /// The path with the input left at `u0`, if the plant has a grid.
    pub uncontrolled: Trajectory,
    /// The true model at the horizon.
    pub truth: Model,
    /// The plant's sizes and names.
    pub outline: Outline,
    /// The measured quantities, if the task has a reference or bounds.
    pub measured: Vec<MeasuredPath>,
}

/// A measured quantity's true value at each time of a run, beside what was asked of it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MeasuredPath {
    /// What it is called.
    pub name: String,
    /// Under the controller.
    pub learner: Vec<f64>,
    /// Under the baseline.
    pub baseline: Vec<f64>,
    /// The reference or the target. It is empty if that is left to the steady state.
    pub reference: Vec<f64>,
    /// Its least and its greatest value.
    pub bounds: [f64; 2],
}

/// A run's path: a value at the start of each step, and one at the horizon if it got there.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Trajectory {
    /// The times.
    pub time: Vec<f64>,
    /// A series per true state.
    pub states: Vec<Vec<f64>>,
    /// A series per input, each value held until the next time. At the horizon, the last again.
    pub inputs: Vec<Vec<f64>>,
    /// The cost so far. At the horizon, with the terminal cost. It is empty under a `driver`.
    pub cost: Vec<f64>,
    /// The error in A.
    pub a_error: Vec<f64>,
    /// With `guess` or `terms`, the name and the series of each parameter, or of each coefficient that
    /// the data have told from zero by the end.
    pub parameters: Vec<(String, Vec<f64>)>,
}

impl Trajectory {
    pub(super) fn new(task: &Task) -> Self {
        Self {
            states: vec![Vec::new(); task.states()],
            inputs: vec![Vec::new(); task.inputs()],
            ..Self::default()
        }
    }

    pub(super) fn push(
        &mut self,
        time: f64,
        state: &DVector<f64>,
        input: &DVector<f64>,
        cost: f64,
        a_error: f64,
    ) {
        self.time.push(time);
        let series = self.states.iter_mut().chain(&mut self.inputs);
        series.zip(state.iter().chain(input)).for_each(|(series, &value)| series.push(value));
        self.cost.push(cost);
        self.a_error.push(a_error);
    }

    pub(super) fn push_parameters(&mut self, parameters: Vec<Learnt>) {
        for (index, Learnt { name, value, .. }) in parameters.into_iter().enumerate() {
            match self.parameters.get_mut(index) {
                Some((_, series)) => series.push(value),
                None => self.parameters.push((name, vec![value])),
            }
        }
    }
}
