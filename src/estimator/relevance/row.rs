//! The regression for one state's rate.

use crate::estimator::noise::Whitener;
use crate::estimator::prior_root::PriorRoot;
use crate::linalg::{Mat, Triangular, all_finite, dot};
use nalgebra::DVector;

/// No sample is trusted to better than this share of the rate: a scheme's errors are not independent.
const PRECISION: f64 = 2e-3;
/// The noise is in the regressors too, so this share of it does not cancel between steps.
const UNCANCELLED: f64 = 0.1;
/// The prior and the noise are brought up to date so many times in a round.
const ITERATIONS: usize = 3;

#[derive(Clone, Debug)]
pub(super) struct Row {
    /// Of the whitened lines: the regressors, and then the response.
    factor: Triangular,
    whitener: Whitener,
    /// The variance of a sample's error, as declared.
    declared: f64,
    /// Whether the last line was taken as it was, so that the filter must start again.
    was_unfiltered: bool,
    /// Each coefficient's prior variance, in units of its usual size: as expected, and as found.
    expected: DVector<f64>,
    found: DVector<f64>,
    /// A root of their covariance in a saved model. Its columns then stand in for their usual sizes.
    saved: Option<Mat>,
    /// The variance of a whitened line's error.
    noise: f64,
    /// A root of the coefficients' covariance.
    pub root: Mat,
}

impl Row {
    /// `process` and `measurement` are what each noise adds to the deviation of a sample.
    pub fn new(shares: &DVector<f64>, process: f64, measurement: f64) -> Self {
        let (count, expected) = (shares.len(), shares.component_mul(shares));
        let declared = process.powi(2) + measurement.powi(2) * (1.0 + UNCANCELLED.powi(2));
        let overlap = 0.5 * measurement.powi(2);
        let sensor_share = if overlap > 0.0 { overlap / (declared - overlap) } else { 0.0 };
        Self {
            factor: Triangular::new(count, 1, 0.0),
            whitener: Whitener::new(sensor_share, count + 1),
            declared,
            was_unfiltered: false,
            found: expected.clone(),
            expected,
            saved: None,
            noise: 0.0,
            root: Mat::identity(count, count),
        }
    }

    /// As sure as a saved model was, whose covariance has this root.
    pub fn with_saved(self, root: Mat) -> Self {
        let ones = DVector::repeat(root.ncols(), 1.0);
        Self { expected: ones.clone(), found: ones, saved: Some(root.clone()), root, ..self }
    }

    /// A forecast regressor is independent of its own error only, so it must not be filtered.
    pub fn take(&mut self, regressor: &DVector<f64>, response: f64, is_forecast: bool) {
        let mut line = regressor.push(response);
        if !is_forecast {
            self.whitener.push(line.as_slice(), self.was_unfiltered);
            let scale = (1.0 + self.whitener.sensor_share()).sqrt();
            line = DVector::from_column_slice(self.whitener.row()) * scale;
        }
        self.was_unfiltered = is_forecast;
        self.factor.absorb(line.as_mut_slice());
    }

    /// The coefficients, whose usual sizes are given, as is that of the rate.
    pub fn fit(&mut self, sizes: &DVector<f64>, rate: f64, samples: f64) -> Option<DVector<f64>> {
        let count = sizes.len();
        let basis = self.saved.clone().unwrap_or_else(|| Mat::from_diagonal(sizes));
        let least_noise = self.declared.max((PRECISION * rate).powi(2)).max(1e-200);
        let mut mean = DVector::zeros(count);
        for _ in 0..ITERATIONS {
            let sigma = self.noise.max(least_noise).sqrt();
            let prior = PriorRoot::Full(
                basis.map_with_location(|_, j, entry| entry * self.found[j].sqrt()),
            );
            let (mut posterior, mut line) = (Triangular::new(count, 1, 1.0), vec![0.0; count + 1]);
            for data in self.factor.rows() {
                prior.absorb(&mut posterior, (&data[..count], data[count]), sigma, &mut line);
            }
            // In units of the prior.
            let (scaled, root) = (posterior.solve(), posterior.inverse());
            mean = prior.times(&scaled).column(0).into();
            self.root = prior.times(&root);
            // MacKay's update, in which the expected variance counts as one more determined coefficient.
            let determined = root.component_mul(&root).column_sum().map(|left| 1.0 - left);
            for i in 0..count {
                let square = self.found[i] * scaled[i].powi(2);
                self.found[i] = (square + self.expected[i]) / (determined[i] + 1.0);
            }
            let error = |data: &[f64]| (data[count] - dot(&data[..count], mean.as_slice())).powi(2);
            let errors = self.factor.unexplained()[0] + self.factor.rows().map(error).sum::<f64>();
            self.noise = errors / (samples - determined.sum()).max(0.5);
        }
        all_finite(mean.as_slice()).then_some(mean)
    }
}
