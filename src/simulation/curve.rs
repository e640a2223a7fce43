//! A run's progress at a few instants, which is all that a figure over many trials needs.

use serde::{Deserialize, Serialize};

/// A run is cut into this many stretches, or into its steps if they are fewer.
const STRETCHES: usize = 50;

/// A run's regret and model error at up to 51 instants, whatever its length.
///
/// A series ends early if the run, or its baseline, did.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Curve {
    steps: usize,
    dt: f64,
    pub(crate) regret: Vec<f32>,
    pub(crate) model_error: Vec<f32>,
}

/// Where a run stood at one of those instants.
pub(crate) struct Mark {
    pub cost: f64,
    pub model_error: f64,
}

/// The step at which a run of so many steps makes the mark of this index.
pub(super) fn marked_step(index: usize, steps: usize) -> usize {
    index * steps / steps.clamp(1, STRETCHES)
}

impl Curve {
    pub(super) fn new(steps: usize, dt: f64, learner: &[Mark], baseline: &[Mark]) -> Self {
        let regret = learner.iter().zip(baseline).map(|(ours, known)| ours.cost - known.cost);
        let model_error = learner.iter().map(|mark| mark.model_error);
        Self { steps, dt, regret: while_finite(regret), model_error: while_finite(model_error) }
    }

    /// The instants of a run that reaches its horizon.
    pub(crate) fn times(&self) -> impl Iterator<Item = f64> {
        let indices = 0..=self.steps.min(STRETCHES);
        indices.map(|index| marked_step(index, self.steps) as f64 * self.dt)
    }
}

fn while_finite(values: impl Iterator<Item = f64>) -> Vec<f32> {
    values.map(|value| value as f32).take_while(|value| value.is_finite()).collect()
}
