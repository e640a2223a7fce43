//! The paper's estimator.

use super::posterior::{Posterior, first_mean, first_roots};
use super::{Batch, Estimator, EstimatorSetup, Uncertainty};
use crate::component::Matrix;
use crate::error::{Error, Result, require_positive};
use crate::linalg::{Mat, shifted, symmetric_root};
use crate::problem::{Model, Noise};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Bayesian linear regression of each row of Θ, with Gaussian errors of deviation σ:
///
/// ```text
/// Σ⁻¹ = Σ₀⁻¹ + ΦΦᵀ/σ²        mean = Σ (Σ₀⁻¹ m₀ + Φy/σ²)
/// ```
///
/// It is computed in square-root form, so a tiny σ costs no accuracy, and an update's cost does not
/// grow with the data seen. Θ is A by default; see [`Unknowns`](crate::Unknowns).
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `sigma` | √(dtᵖ/10) at order p; in discrete time, the declared noise | a sample's deviation |
/// | `prior_mean` | 0 | the prior mean of Θ, or of A alone |
/// | `prior_covariance` | n·m·I | Σ₀, the same for each row |
/// | `prior_std` | none | instead, a deviation per entry of Θ. Zero fixes an entry |
///
/// Source: Pacifico, Pesare and Falcone, *A New Algorithm for the LQR Problem with Partially Unknown
/// Dynamics*.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Bayesian {
    sigma: Option<f64>,
    prior_mean: Matrix,
    prior_covariance: Option<Matrix>,
    prior_std: Option<Matrix>,
    #[serde(skip)]
    posterior: Posterior,
}

impl Bayesian {
    /// Sets `sigma`.
    pub fn with_sigma(self, sigma: f64) -> Self {
        Self { sigma: Some(sigma), ..self }
    }

    /// Sets `prior_mean`.
    pub fn with_prior_mean(self, mean: impl Into<Matrix>) -> Self {
        Self { prior_mean: mean.into(), ..self }
    }

    /// Sets `prior_covariance`.
    pub fn with_prior_covariance(self, covariance: impl Into<Matrix>) -> Self {
        Self { prior_covariance: Some(covariance.into()), ..self }
    }

    /// Sets `prior_std`.
    pub fn with_prior_std(self, std: impl Into<Matrix>) -> Self {
        Self { prior_std: Some(std.into()), ..self }
    }
}

/// In discrete time a sample's error is the noise itself. Otherwise it is the paper's figure.
fn default_sigma(setup: &EstimatorSetup) -> f64 {
    let Noise { process, measurement, .. } = setup.noise;
    let variance = (process.norm_squared() + measurement.norm_squared()) / process.len() as f64;
    match setup.unknowns.known().is_discrete && variance > 0.0 {
        true => variance.sqrt(),
        false => (setup.sampling.dt.powi(setup.order as i32) / 10.0).sqrt(),
    }
}

fn covariance_root(covariance: &Mat) -> Result<Mat> {
    let refusal =
        || Error::invalid("prior_covariance", "must be symmetric and positive semidefinite");
    let rounding = 1e-12 * covariance.amax() + f64::MIN_POSITIVE;
    if (covariance - covariance.transpose()).amax() > rounding {
        return Err(refusal());
    }
    if let Some(factor) = covariance.clone().cholesky() {
        return Ok(factor.unpack());
    }
    shifted(covariance.clone(), rounding)
        .cholesky()
        .and_then(|_| symmetric_root(covariance))
        .ok_or_else(refusal)
}

#[typetag::serde]
impl Estimator for Bayesian {
    fn start(&mut self, setup: &EstimatorSetup) -> Result<Model> {
        let (unknowns, known) = (setup.unknowns, setup.unknowns.known());
        let (n, count) = (known.states(), unknowns.count());
        let sigma = *self.sigma.get_or_insert_with(|| default_sigma(setup));
        require_positive("sigma", sigma)?;
        let roots = match (first_roots(setup, self.prior_std.as_ref())?, &mut self.prior_covariance)
        {
            (_, Some(_)) if self.prior_std.is_some() => {
                return Err(Error::invalid(
                    "prior_std",
                    "and `prior_covariance` say the same thing; give one",
                ));
            }
            (Some(roots), None) => roots,
            (_, covariance) => {
                let covariance =
                    covariance.get_or_insert(((n * known.inputs().max(1)) as f64).into());
                let root = Arc::new(covariance_root(&covariance.shaped(
                    "prior_covariance",
                    count,
                    count,
                )?)?);
                vec![root; n]
            }
        };
        let mean = first_mean(setup, &self.prior_mean)?;
        self.posterior = Posterior::new(&mean, &roots, &vec![sigma; n]);
        Ok(unknowns.model(&mean))
    }

    fn update(&mut self, batch: &Batch, model: &mut Model) -> Result<()> {
        batch.for_each_row(|row| self.posterior.observe(row));
        *model = batch.unknowns.model(&self.posterior.mean());
        Ok(())
    }

    fn uncertainty(&self) -> Option<Uncertainty> {
        Some(self.posterior.uncertainty())
    }

    fn description(&self) -> &'static str {
        "The paper's Bayesian regression, with a prior and a posterior covariance"
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::Data;
    use super::*;
    use nalgebra::dmatrix;

    #[test]
    fn updating_round_by_round_equals_one_batch_regression() {
        let data = Data::new(11, 0.3, 0);
        let mean = dmatrix![1.0, 2.0, 3.0; 4.0, 5.0, 6.0];
        let prior = dmatrix![2.0, 1.0, 0.0; 1.0, 3.0, 0.5; 0.0, 0.5, 1.0];
        let (gram, cross) = data.moments();
        let precision = prior.clone().try_inverse().unwrap();
        let covariance = (gram / 0.25 + &precision).try_inverse().unwrap();
        let expected = (cross / 0.25 + &mean * precision) * &covariance;
        for round in [1, 4, 11] {
            let mut bayesian = Bayesian::default()
                .with_sigma(0.5)
                .with_prior_mean(mean.clone())
                .with_prior_covariance(prior.clone());
            assert!((data.fit(&mut bayesian, round) - &expected).norm() < 1e-13);
            assert!((bayesian.uncertainty().unwrap().covariance(1) - &covariance).norm() < 1e-14);
        }
    }

    #[test]
    fn a_deviation_of_zero_fixes_an_entry_and_the_rest_need_fewer_samples() {
        let data = Data::new(2, 0.0, 1);
        let truth = data.unknowns.parameters(&data.truth);
        let free = dmatrix![0.0, 0.0, 0.0; 1.0, 1.0, 0.0];
        let mut bayesian = Bayesian::default()
            .with_sigma(1e-9)
            .with_prior_mean(&truth + &free)
            .with_prior_std(free);
        let theta = data.fit(&mut bayesian, 1);
        assert_eq!((theta.row(0), theta[(1, 2)]), (truth.row(0), truth[(1, 2)]));
        assert!((theta - truth).norm() < 1e-12);
        assert_eq!(bayesian.uncertainty().unwrap().std()[(1, 2)], 0.0);
    }

    #[test]
    fn intervals_of_95_per_cent_cover_95_per_cent() {
        let mut covered = 0;
        for seed in 0..2000 {
            let data = Data::new(20, 0.2, seed);
            let mut bayesian = Bayesian::default().with_sigma(0.2);
            let error = data.fit(&mut bayesian, 4) - data.unknowns.parameters(&data.truth);
            let scores = error.component_div(&bayesian.uncertainty().unwrap().std());
            covered += scores.iter().filter(|score| score.abs() < 1.96).count();
        }
        // Four standard errors of a proportion over 12,000 entries.
        assert!((covered as f64 / 12_000.0 - 0.95).abs() < 0.008, "{covered}");
    }
}
