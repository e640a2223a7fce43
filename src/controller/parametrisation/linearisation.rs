//! A nonlinear estimate as a linear planner sees it: linearised at the target.

use crate::estimator::Uncertainty;
use crate::problem::{Dynamics, Limits, Model, Unknowns};
use nalgebra::DVector;

pub(super) struct Linearisation {
    pub model: Model,
    /// The parts of that which count as learnt.
    pub unknowns: Unknowns,
    pub target: DVector<f64>,
    pub limits: Limits,
}

impl Linearisation {
    /// Dynamics that cannot be linearised leave the last model. The delay and the lag stay.
    pub fn follow(&mut self, dynamics: &Dynamics) {
        if let Ok(model) = dynamics.about(0.0, &self.target, &self.limits) {
            self.model = Model { delay: self.model.delay, lag: self.model.lag, ..model };
        }
    }

    /// Of the learnt parts. `at` gives that of all of `[A | B | c]`, for a state and an input.
    pub fn uncertainty(
        &self,
        dynamics: &Dynamics,
        at: impl FnOnce([&DVector<f64>; 2]) -> Uncertainty,
    ) -> Uncertainty {
        let input = dynamics.holding_input(0.0, &self.target, &self.limits);
        let columns = self.unknowns.places(0);
        at([&self.target, &input]).mapped(|root| root.select_rows(&columns))
    }
}
