//! Θ predicts the next outputs from a [`FilterBank`] of past outputs and inputs.

use super::{Parametrisation, Regression};
use crate::controller::filter_bank::FilterBank;
use crate::error::Result;
use crate::estimator::Uncertainty;
use crate::problem::{Model, Noise};
use crate::scheme::Transition;

/// The planner's state is the outputs, and then the filters.
pub(crate) struct Outputs {
    filters: FilterBank,
    model: Model,
    noise: Noise,
}

impl Outputs {
    pub fn new(filters: FilterBank, regression: &Regression) -> Self {
        let mut own = Self { filters, model: Model::default(), noise: Noise::none(0) };
        own.renew(regression);
        own
    }

    /// An error of prediction, from either noise, acts on the outputs as process noise does.
    fn renew(&mut self, regression: &Regression) {
        self.model = self.filters.planning_model(&regression.model);
        let (Noise { process, measurement }, states) = (&regression.noise, self.model.states());
        let process = process.zip_map(measurement, f64::hypot).resize_vertically(states, 0.0);
        self.noise = Noise { process, ..Noise::none(states) };
    }
}

impl Parametrisation for Outputs {
    fn push(&mut self, step: &Transition, regression: &mut Regression) -> Result<()> {
        regression.push(&self.filters.regression_step(step))
    }

    fn adopt(&mut self, regression: &mut Regression) -> Result<()> {
        self.renew(regression);
        Ok(())
    }

    fn model(&self, _: &Regression) -> &Model {
        &self.model
    }

    fn noise(&self, _: &Regression) -> &Noise {
        &self.noise
    }

    fn uncertainty(&self, own: Uncertainty, regression: &Regression) -> Uncertainty {
        self.filters.planning_uncertainty(&own, regression.unknowns.count())
    }
}
