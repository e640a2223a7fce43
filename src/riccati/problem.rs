//! A problem with a finite horizon, as each method is given it.

use super::frame::Timing;
use super::{Cost, Result, RiccatiError, Solution};
use crate::linalg::Mat;
use nalgebra::DVector;

/// P and K are wanted at `count` instants, `dt` apart, the first of which has `time_to_go` left.
#[derive(Clone, Copy)]
pub(super) struct Problem<'a> {
    pub a: &'a Mat,
    pub b: &'a Mat,
    pub cost: &'a Cost,
    pub timing: Timing,
    pub time_to_go: f64,
    pub dt: f64,
    pub count: usize,
    /// A state from which the least cost is wanted too.
    pub state: Option<&'a DVector<f64>>,
}

/// The answer at one instant.
pub(super) struct Instant {
    pub solution: Solution,
    /// The least cost from the problem's state, or zero if it has none.
    pub cost: f64,
}

impl<'a> Problem<'a> {
    pub fn discrete(
        a: &'a Mat,
        b: &'a Mat,
        cost: &'a Cost,
        steps: usize,
        count: usize,
    ) -> Result<Self> {
        if !(1..=100_000_000_000_000).contains(&(steps as u64)) {
            let reason = format!("is {steps}, but must be from 1 to 1e14");
            return Err(RiccatiError::invalid("steps_to_go", reason));
        }
        if count > steps {
            let reason = format!("is {count}, but only {steps} steps are left");
            return Err(RiccatiError::invalid("count", reason));
        }
        let timing = Timing::Discrete;
        Ok(Self { a, b, cost, timing, time_to_go: steps as f64, dt: 1.0, count, state: None })
    }
}
