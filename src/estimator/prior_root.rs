//! From a Gaussian prior and a regression's triangular factor to the posterior.

use crate::linalg::{Mat, Triangular, dot, mul};

/// A square root L of the prior covariance of a row of Θ. That row is its prior mean plus `L z`, and the
/// regression is for z, whose prior is standard normal. So no covariance is ever inverted.
pub(super) enum PriorRoot {
    Diagonal(Vec<f64>),
    Full(Mat),
}

impl PriorRoot {
    /// Adds an equation whose error has the deviation `sigma` to the factor for z. `line` is room to work in.
    pub fn absorb(
        &self,
        posterior: &mut Triangular,
        (regressor, response): (&[f64], f64),
        sigma: f64,
        line: &mut [f64],
    ) {
        let count = line.len() - 1;
        for (index, entry) in line[..count].iter_mut().enumerate() {
            *entry = match self {
                Self::Diagonal(deviations) => regressor[index] * deviations[index],
                Self::Full(root) => dot(root.column(index).as_slice(), regressor),
            } / sigma;
        }
        line[count] = response / sigma;
        posterior.absorb(line);
    }

    /// `L · right`.
    pub fn times(&self, right: &Mat) -> Mat {
        match self {
            Self::Diagonal(own) => right.map_with_location(|row, _, entry| entry * own[row]),
            Self::Full(root) => mul(root, right),
        }
    }
}
