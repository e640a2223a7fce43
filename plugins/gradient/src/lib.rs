//! The smallest useful lqrlab estimator, and the one that the plugin guide walks through.

use lqrlab::estimator::{Batch, EstimatorSetup};
use lqrlab::{Estimator, Model, Result, require};
use serde::{Deserialize, Serialize};

/// Normalised least mean squares. Each sample moves Θ along the gradient of its own error:
///
/// ```text
/// Θ ← Θ + rate · (y − Θφ) φᵀ / |φ|²
/// ```
///
/// It costs O(n²) a sample and keeps no history, but is slow in weakly excited directions. Its steps
/// never shrink, so in noise it does not converge.
///
/// Source: Nagumo and Noda, *A Learning Method for System Identification* (1967).
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct Gradient {
    /// The share of a sample's error that is removed at once. Between 0 and 2.
    rate: f64,
}

impl Default for Gradient {
    fn default() -> Self {
        Self { rate: 1.0 }
    }
}

#[typetag::serde]
impl Estimator for Gradient {
    fn start(&mut self, setup: &EstimatorSetup) -> Result<Model> {
        require(self.rate > 0.0 && self.rate < 2.0, "rate", self.rate, "between 0 and 2")?;
        Ok(setup.unknowns.known().clone())
    }

    fn update(&mut self, batch: &Batch, model: &mut Model) -> Result<()> {
        let mut theta = batch.unknowns.parameters(model);
        for sample in batch.samples {
            let regressor = batch.unknowns.regressor(sample);
            let error = batch.unknowns.response(sample) - &theta * &regressor;
            // A plant at rest teaches nothing, and would divide by zero.
            if regressor.norm_squared().is_normal() {
                theta += error * regressor.transpose() * (self.rate / regressor.norm_squared());
            }
        }
        *model = batch.unknowns.model(&theta);
        Ok(())
    }

    fn description(&self) -> &'static str {
        "Normalised least mean squares: one cheap gradient step a sample"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use lqrlab::{Experiment, Scenario};

    #[test]
    fn conforms() {
        lqrlab::conformance::estimator(Gradient::default()).unwrap();
    }

    #[test]
    fn each_sample_removes_its_share_of_the_error() {
        let text =
            "(plant: Linear(a: -1, b: 1), x0: 1, horizon: 0.003, dt: 0.001, cost: (q: 0, r: 1),
            scheme: Integral(window: 1), estimator: Gradient(rate: 0.5))";
        let run = Experiment::new(&Scenario::parse(text).unwrap()).unwrap().run(0);
        assert!((run.result.a_error.unwrap() - 0.125).abs() < 1e-6);
    }
}
