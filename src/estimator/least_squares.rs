//! Ordinary least squares.

use super::{Batch, Estimator, EstimatorSetup, Uncertainty};
use crate::bounds::WINDOW;
use crate::error::{Error, Result, require_count, require_non_negative};
use crate::linalg::{Mat, Triangular, mul};
use crate::problem::{Model, Unknowns};
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

/// The Θ that minimises `Σ |y − Θφ|² + ridge · |Θ|²`.
///
/// While the data do not determine Θ, it is the one of least norm, or the nearest to `start_from`.
/// Once there are more samples
/// than unknowns, the uncertainty is the classical one, which takes the errors for independent.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `ridge` | 0 | the weight that pulls Θ towards zero |
/// | `window` | none | fit only the last so many samples |
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct LeastSquares {
    ridge: f64,
    window: Option<usize>,
    #[serde(skip)]
    factor: Triangular,
    #[serde(skip)]
    recent: VecDeque<Vec<f64>>,
    #[serde(skip)]
    samples: usize,
    #[serde(skip)]
    centre: Option<Mat>,
}

impl LeastSquares {
    /// Sets `ridge`.
    pub fn with_ridge(self, ridge: f64) -> Self {
        Self { ridge, ..self }
    }

    /// Sets `window`.
    pub fn with_window(self, samples: usize) -> Self {
        Self { window: Some(samples), ..self }
    }

    fn forget(&mut self, unknowns: &Unknowns) {
        self.factor =
            Triangular::new(unknowns.count(), unknowns.known().states(), self.ridge.sqrt());
    }
}

/// Of the models that fit a factor's data best, the nearest to the Θ `centre`, or to zero.
pub(super) fn best_fit(
    factor: &Triangular,
    unknowns: &Unknowns,
    centre: Option<&Mat>,
) -> Result<Model> {
    let overflow = || Error::Failed("the data overflow".into());
    let mut theta = factor.solve_min_norm().ok_or_else(overflow)?;
    if let Some(centre) = centre.filter(|_| !factor.has_full_rank()).map(Mat::transpose) {
        // The part of the centre of which the data say nothing.
        let seen =
            factor.solve_min_norm_for(&mul(&factor.factor(), &centre)).ok_or_else(overflow)?;
        theta += centre - seen;
    }
    Ok(unknowns.model(&theta.transpose()))
}

#[typetag::serde]
impl Estimator for LeastSquares {
    fn start(&mut self, setup: &EstimatorSetup) -> Result<Model> {
        require_non_negative("ridge", self.ridge)?;
        require_count("window", self.window.unwrap_or(1), WINDOW)?;
        self.centre = setup.prior.map(|prior| setup.unknowns.parameters(&prior.mean));
        self.forget(setup.unknowns);
        Ok(setup.unknowns.known().clone())
    }

    fn update(&mut self, batch: &Batch, model: &mut Model) -> Result<()> {
        if let Some(window) = self.window {
            // Refitting is stable, where removing a row from a factor is not.
            batch.for_each_row(|row| self.recent.push_back(row.to_vec()));
            self.recent.drain(..self.recent.len().saturating_sub(window));
            self.forget(batch.unknowns);
            self.recent.iter().for_each(|row| self.factor.absorb(&mut row.clone()));
            self.samples = self.recent.len();
        } else {
            batch.for_each_row(|row| self.factor.absorb(row));
            self.samples += batch.samples.len();
        }
        *model = best_fit(&self.factor, batch.unknowns, self.centre.as_ref())?;
        Ok(())
    }

    fn uncertainty(&self) -> Option<Uncertainty> {
        let root = self.factor.inverse();
        let freedom = self.samples.saturating_sub(root.nrows());
        let deviations = self.factor.unexplained().iter().map(|sum| (sum / freedom as f64).sqrt());
        (freedom > 0 && self.factor.has_full_rank()).then(|| Uncertainty::shared(root, deviations))
    }

    fn description(&self) -> &'static str {
        "Batch least squares, of least norm while the data are too few; optional ridge and window"
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::Data;
    use super::super::{Bayesian, RecursiveLeastSquares};
    use super::*;
    use nalgebra::DMatrix;

    #[test]
    fn solves_the_normal_equations_with_and_without_a_ridge() {
        let data = Data::new(9, 0.5, 0);
        let (gram, cross) = data.moments();
        for ridge in [0.0, 2.0] {
            let expected =
                &cross * (&gram + DMatrix::identity(3, 3) * ridge).try_inverse().unwrap();
            assert!(
                (data.fit(&mut LeastSquares::default().with_ridge(ridge), 2) - expected).norm()
                    < 1e-13
            );
        }
    }

    #[test]
    fn a_flat_prior_and_no_forgetting_agree_with_it_even_on_too_few_samples() {
        for count in [1, 2, 3, 30] {
            let data = Data::new(count, 0.5, 1);
            let expected = data.fit(&mut LeastSquares::default(), 2);
            let flat = data.fit(&mut Bayesian::default().with_prior_covariance(1e10), 2);
            assert!((flat - &expected).norm() < 1e-8);
            assert!((data.fit(&mut RecursiveLeastSquares::new(1.0), 2) - expected).norm() < 1e-12);
        }
    }

    #[test]
    fn a_window_fits_the_last_samples_alone() {
        let mut data = Data::new(20, 0.5, 2);
        let windowed = data.fit(&mut LeastSquares::default().with_window(6), 4);
        data.samples.drain(..14);
        assert!((windowed - data.fit(&mut LeastSquares::default(), 6)).norm() < 1e-13);
    }
}
