//! A bound on how fast the control may grow.

use super::Now;
use crate::linalg::{weighted_distance, weighted_norm};
use crate::problem::Task;
use nalgebra::DVector;

/// Under it a large control is reached in a few steps, during which the model catches up.
///
/// A control's size is that of its difference from the idle input, in the cost's norm.
#[derive(Debug, Default)]
pub(super) struct Ramp {
    /// The input that cancels the known load.
    pub idle_input: DVector<f64>,
    /// The largest control or state so far.
    peak: f64,
    last_effort: f64,
}

impl Ramp {
    pub fn new(task: &Task) -> Self {
        Self { idle_input: task.idle_input(), ..Self::default() }
    }

    /// Shrinks `departure`, a control less the idle input, to `growth` times the largest control or
    /// `distance` from the target so far. Returns its size before that.
    pub fn limit(
        &mut self,
        now: &Now,
        distance: f64,
        departure: &mut DVector<f64>,
        growth: Option<f64>,
    ) -> f64 {
        let weight = now.task.cost.r();
        // A control that never reached the plant has shown nothing.
        let given = now
            .last_input
            .map_or(f64::INFINITY, |input| weighted_distance(weight, input, &self.idle_input));
        self.peak = self.peak.max(distance).max(given.min(self.last_effort));
        let allowed = growth.filter(|_| self.peak > 0.0).map_or(f64::INFINITY, |by| by * self.peak);
        let effort = weighted_norm(weight, departure.as_slice());
        if effort > allowed {
            *departure *= allowed / effort;
        }
        self.last_effort = effort.min(allowed);
        effort
    }
}
