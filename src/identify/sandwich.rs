//! The covariance of a fit's gradient, for errors that need not be white.
//!
//! The likelihood's curvature is right only for white errors. So in each direction this takes the
//! largest of three estimates: that one, the one for errors that follow an autoregression, and the
//! one from how blocks of the log disagree.

use super::residuals::{Series, autoregression};
use crate::linalg::{Mat, add_multiple, mul_tr, symmetric_eigen};

const BLOCKS: usize = 24;
const MOST_LAGS: usize = 20;

/// What is known of one sensor's errors.
struct Colour {
    errors: Vec<f64>,
    /// Those of the autoregression, and the variance of the white noise that drives it.
    weights: Vec<f64>,
    variance: f64,
}

pub(super) struct Sandwich {
    sensors: Vec<Colour>,
    /// That of all the errors.
    variance: f64,
}

impl Sandwich {
    /// For each sensor's errors, which are all of about one size, and of at least this variance.
    pub fn new(errors: &[Series], least: f64) -> Self {
        let mean_square =
            |own: &[f64]| own.iter().map(|error| error * error).sum::<f64>() / own.len() as f64;
        let colour = |series: &Series| {
            let errors = series.concat();
            let (weights, share) = autoregression(series, MOST_LAGS.min(errors.len() / 10));
            Colour { variance: share * mean_square(&errors), errors, weights }
        };
        let sensors: Vec<Colour> = errors.iter().map(colour).collect();
        let sum: f64 = sensors.iter().map(|own| mean_square(&own.errors)).sum();
        Self { variance: least.max(sum / sensors.len() as f64), sensors }
    }

    /// The covariance of `Σ regressor · error`. There is a column for each row, and within a row for each sensor.
    pub fn covariance(&self, regressors: &Mat) -> Option<Mat> {
        let if_white = mul_tr(regressors, regressors) * self.variance;
        larger(larger(if_white, self.if_coloured(regressors))?, self.by_blocks(regressors))
    }

    fn if_coloured(&self, regressors: &Mat) -> Mat {
        let (size, p) = (regressors.nrows(), self.sensors.len());
        let rows = regressors.ncols() / p;
        let mut sum = Mat::zeros(size, size);
        for (sensor, Colour { weights, variance, .. }) in self.sensors.iter().enumerate() {
            // The filter rings on after the last row.
            let mut filtered = Mat::zeros(size, rows + rows.min(50 * weights.len()));
            for row in 0..filtered.ncols() {
                let (past, now) =
                    filtered.as_mut_slice()[..(row + 1) * size].split_at_mut(row * size);
                if row < rows {
                    now.copy_from_slice(
                        &regressors.as_slice()[(row * p + sensor) * size..][..size],
                    );
                }
                let earlier = past.rchunks_exact(size).zip(weights);
                earlier.for_each(|(earlier, &weight)| add_multiple(now, weight, earlier));
            }
            sum += mul_tr(&filtered, &filtered) * *variance;
        }
        sum
    }

    fn by_blocks(&self, regressors: &Mat) -> Mat {
        let (size, p) = (regressors.nrows(), self.sensors.len());
        let length = regressors.ncols().div_ceil(BLOCKS);
        let mut gradients = Mat::zeros(size, BLOCKS);
        for (k, regressor) in regressors.as_slice().chunks_exact(size).enumerate() {
            let own = &mut gradients.as_mut_slice()[k / length * size..][..size];
            add_multiple(own, self.sensors[k % p].errors[k / p], regressor);
        }
        mul_tr(&gradients, &gradients)
    }
}

/// A symmetric matrix that is at least as large as either, in every direction.
fn larger(one: Mat, other: Mat) -> Option<Mat> {
    let (values, vectors) = symmetric_eigen(&(other - &one))?;
    let excess = vectors.map_with_location(|_, k, entry| entry * values[k].max(0.0));
    Some(one + mul_tr(&excess, &vectors))
}
