//! An lqrlab estimator. Put your own in place of this one.

use lqrlab::estimator::{Batch, EstimatorSetup};
use lqrlab::nalgebra::DMatrix;
use lqrlab::{Estimator, Model, Result, require};
use serde::{Deserialize, Serialize};

/// Ridge regression of `y = Θ φ` by the normal equations.
#[derive(Serialize, Deserialize)]
#[serde(default)]
pub struct NormalEquations {
    ridge: f64,
    /// Σ φφᵀ and Σ φyᵀ. Skipped fields are state, not settings.
    #[serde(skip)]
    sums: (DMatrix<f64>, DMatrix<f64>),
}

impl Default for NormalEquations {
    fn default() -> Self {
        Self {
            ridge: 1e-4,
            sums: Default::default(),
        }
    }
}

#[typetag::serde]
impl Estimator for NormalEquations {
    fn start(&mut self, setup: &EstimatorSetup) -> Result<Model> {
        require(self.ridge > 0.0, "ridge", self.ridge, "positive")?;
        let (known, count) = (setup.unknowns.known(), setup.unknowns.count());
        self.sums.0 = DMatrix::identity(count, count) * self.ridge;
        self.sums.1 = DMatrix::zeros(count, known.states());
        Ok(known.clone())
    }

    fn update(&mut self, batch: &Batch, model: &mut Model) -> Result<()> {
        let (gram, cross) = &mut self.sums;
        for sample in batch.samples {
            let regressor = batch.unknowns.regressor(sample);
            *gram += &regressor * regressor.transpose();
            *cross += regressor * batch.unknowns.response(sample).transpose();
        }
        if let Some(factor) = gram.clone().cholesky() {
            *model = batch.unknowns.model(&factor.solve(cross).transpose());
        }
        Ok(())
    }

    fn description(&self) -> &'static str {
        "Ridge regression by the normal equations"
    }
}

#[test]
fn conforms() {
    lqrlab::conformance::estimator(NormalEquations::default()).unwrap();
}
