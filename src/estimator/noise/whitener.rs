//! Makes independent errors of ones that share a sensor's noise.

/// A sensor's noise enters Δx twice, with opposite signs in neighbouring steps. With a share s of
/// such noise, a step's error has the variance 1 + s, and the covariance −s with the next one.
///
/// This first-order filter is the LDLᵀ factorisation of that tridiagonal covariance, a row at a time.
/// It is linear, so any linear relation among a row's entries still holds. It acts like an integral
/// window whose length suits the noise, and with s = 0 it does nothing.
#[derive(Clone, Debug, Default)]
pub struct Whitener {
    sensor_share: f64,
    /// The latest row, filtered and weighted so that its error has the variance 1.
    row: Vec<f64>,
    /// The variance of its error before that weighting.
    variance: f64,
    /// The variance that a sensor's noise leaves in a filtered state, as a multiple of its own.
    noise_gain: f64,
}

impl Whitener {
    pub fn new(sensor_share: f64, width: usize) -> Self {
        Self { sensor_share, row: vec![0.0; width], variance: f64::INFINITY, noise_gain: 0.0 }
    }

    pub fn push(&mut self, row: &[f64], starts_segment: bool) {
        let carry = if starts_segment { 0.0 } else { self.sensor_share / self.variance };
        let kept = (carry * self.sensor_share).sqrt();
        self.variance = 1.0 + (1.0 - carry) * self.sensor_share;
        self.noise_gain = 1.0 + carry * carry * self.noise_gain;
        let weight = self.variance.sqrt().recip();
        for (filtered, value) in self.row.iter_mut().zip(row) {
            *filtered = weight * (kept * *filtered + value);
        }
    }

    pub fn sensor_share(&self) -> f64 {
        self.sensor_share
    }

    pub fn row(&self) -> &[f64] {
        &self.row
    }

    /// What the latest row adds to the logarithm of the determinant of the errors' covariance.
    pub fn log_variance(&self) -> f64 {
        self.variance.ln()
    }

    /// The variance that a sensor's noise leaves in a state of [`row`](Self::row), as a multiple of its own.
    pub fn noise_gain(&self) -> f64 {
        self.noise_gain / self.variance
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::Mat;

    #[test]
    fn it_is_the_inverse_of_the_cholesky_factor() {
        let (share, size) = (0.9, 6);
        let entry = |i: usize, j: usize| [1.0 + share, -share, 0.0][i.abs_diff(j).min(2)];
        let factor = Mat::from_fn(size, size, entry).cholesky().unwrap().unpack();
        let mut whitener = Whitener::new(share, size);
        for (index, row) in factor.row_iter().enumerate() {
            whitener.push(row.transpose().as_slice(), false);
            for (column, value) in whitener.row().iter().enumerate() {
                assert!((value - f64::from(column == index)).abs() < 1e-14);
            }
            assert!((whitener.log_variance() - 2.0 * factor[(index, index)].ln()).abs() < 1e-14);
        }
    }
}
