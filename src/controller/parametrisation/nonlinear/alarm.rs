//! Watches one state's errors of prediction, for an outlier and for errors that stay to one side.

use super::evidence::{PRECISION, Score};

/// An error, or the recent mean of them, is far out at so many of its deviations.
const FAR_OUT: f64 = 6.0;
/// The steps that the recent mean is over.
const MEMORY: f64 = 12.0;
/// A spike spoils so many steps in a row, and a push one. More than that are the plant's own doing.
const MOST_OUTLIERS: usize = 2;

#[derive(Clone, Default)]
pub(super) struct Alarm {
    /// The sizes at which an error, and the recent mean, are far out. `None` until a model has fitted.
    limits: Option<[f64; 2]>,
    mean: f64,
    /// The errors in a row that were far out.
    outliers: usize,
    /// The steps since the recent mean was last near zero.
    pub uneasy_steps: usize,
}

impl Alarm {
    /// From how a regression has fitted a rate of this usual size.
    pub fn calibrate(
        &mut self,
        Score { sigma, sensor_share, is_misspecified, .. }: Score,
        rate: f64,
    ) {
        // A sensor's noise all but cancels in a sum of steps.
        let of_mean =
            (1.0 - sensor_share) / (2.0 * MEMORY) + 2.0 * sensor_share / (MEMORY * MEMORY);
        let of_mean = if is_misspecified { 1.0 } else { of_mean };
        let [of_one, of_mean] =
            [1.0 + sensor_share, of_mean].map(|share| FAR_OUT * sigma * share.sqrt());
        self.limits = Some([of_one * rate, of_mean.max(PRECISION) * rate]);
    }

    /// Whether an error is taken for an outlier. One that is not goes into the recent mean.
    pub fn rejects(&mut self, error: f64) -> bool {
        let Some([of_one, of_mean]) = self.limits else { return false };
        self.outliers = if error.abs() <= of_one { 0 } else { self.outliers + 1 };
        if (1..=MOST_OUTLIERS).contains(&self.outliers) {
            return true;
        }
        if error.is_finite() {
            self.mean += (error - self.mean) / MEMORY;
        }
        self.uneasy_steps = if self.mean.abs() < 0.5 * of_mean { 0 } else { self.uneasy_steps + 1 };
        false
    }

    pub fn is_raised(&self) -> bool {
        self.limits.is_some_and(|[_, of_mean]| self.mean.abs() > of_mean)
    }
}
