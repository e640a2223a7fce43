//! The best held control for a model, whichever kind of time it is in.

use super::Model;
use crate::riccati::{self, Cost, HeldStep, RiccatiError, Solution, unchecked};

type Result<T> = std::result::Result<T, RiccatiError>;

/// A planner that goes through these serves continuous and discrete plants alike. Each control is
/// held for `dt`, which is the length of a discrete model's step. The offset, the delay and the lag
/// play no part.
impl Model {
    /// The effect and the cost of one control.
    pub fn held_step(&self, cost: &Cost, dt: f64) -> Result<HeldStep> {
        match self.is_discrete {
            true => HeldStep::discrete(&self.a, &self.b, cost),
            false => HeldStep::new(&self.a, &self.b, cost, dt),
        }
    }

    /// The solutions at the first `count` steps, from the [`unchecked`] solvers.
    pub fn held_path(
        &self,
        cost: &Cost,
        time_to_go: f64,
        dt: f64,
        count: usize,
    ) -> Result<Vec<Solution>> {
        let Self { a, b, .. } = self;
        match self.is_discrete {
            true => unchecked::discrete_path(a, b, cost, (time_to_go / dt).round() as usize, count),
            false => unchecked::sampled_path(a, b, cost, time_to_go, dt, count),
        }
    }

    /// The solution over an infinite horizon.
    pub fn held_for_ever(&self, cost: &Cost, dt: f64) -> Result<Solution> {
        match self.is_discrete {
            true => riccati::discrete_algebraic(&self.a, &self.b, cost),
            false => riccati::sampled_algebraic(&self.a, &self.b, cost, dt),
        }
    }

    /// The solutions at the first `count` of so many steps, checked.
    pub(crate) fn checked_path(
        &self,
        cost: &Cost,
        steps: usize,
        dt: f64,
        count: usize,
    ) -> Result<Vec<Solution>> {
        let Self { a, b, .. } = self;
        match self.is_discrete {
            true => riccati::discrete_path(a, b, cost, steps, count),
            false => riccati::sampled_path(a, b, cost, steps as f64 * dt, dt, count),
        }
    }
}
