//! The steady Kalman filter, which is the regulator of the transposed model.

use super::cost::check_matrix;
use super::flow::check_step;
use super::{Cost, Result, RiccatiError, Solution, algebraic, discrete_algebraic};
use crate::linalg::{Mat, exp_with_gramian, mul, mul_tr, shifted, solve};
use nalgebra::DMatrix;

/// A steady filter for the outputs `y = Cx`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Filter {
    /// The gain, n×p.
    pub l: DMatrix<f64>,
    /// The covariance of the estimate's error. With steps, that is just before a measurement.
    pub p: DMatrix<f64>,
}

/// The gain L of `x̂' = Ax̂ + Bu + L(y − Cx̂)`, as `lqe` gives it.
///
/// `process` and `measurement` are the intensities of the white noises on `ẋ` and on `y`. The
/// second must be positive definite.
pub fn kalman(
    a: &DMatrix<f64>,
    c: &DMatrix<f64>,
    process: &DMatrix<f64>,
    measurement: &DMatrix<f64>,
) -> Result<Filter> {
    let noises = Cost::new(process.clone(), measurement.clone());
    let Solution { p, k, .. } = dual(algebraic, a, c, noises)?;
    Ok(Filter { l: k.transpose(), p })
}

/// For `x⁺ = Ax + Bu + w`, the gain L of the correction `x̂ ← x̂ + L(y − Cx̂)` at each measurement.
/// The predictor's gain, which python-control's `dlqe` gives, is `A L`.
///
/// `process` and `measurement` are the covariances of `w` and of a measurement's error.
pub fn discrete_kalman(
    a: &DMatrix<f64>,
    c: &DMatrix<f64>,
    process: &DMatrix<f64>,
    measurement: &DMatrix<f64>,
) -> Result<Filter> {
    let noises = Cost::discrete(process.clone(), measurement.clone());
    let p = dual(discrete_algebraic, a, c, noises)?.p;
    let seen = mul(c, &p);
    let l = solve(&(mul_tr(&seen, c) + measurement), seen).transpose();
    Ok(Filter { l, p })
}

/// [`discrete_kalman`] for a continuous plant that is measured every `dt`.
///
/// `process` is the intensity of the noise on `ẋ`, and `measurement` the covariance of each sample.
pub fn sampled_kalman(
    a: &DMatrix<f64>,
    c: &DMatrix<f64>,
    process: &DMatrix<f64>,
    measurement: &DMatrix<f64>,
    dt: f64,
) -> Result<Filter> {
    check_step(dt)?;
    check_matrix("a", a, (a.nrows(), a.nrows()))?;
    check_matrix("process", process, a.shape())?;
    let (increment, covariance) =
        exp_with_gramian(&a.transpose(), process, dt).ok_or(RiccatiError::Overflow)?;
    let filter = discrete_kalman(&shifted(increment.transpose(), 1.0), c, &covariance, measurement);
    filter.map_err(|error| match error {
        RiccatiError::Undetectable(mode) => RiccatiError::Undetectable(mode.ln() / dt),
        RiccatiError::Undisturbed(mode) => RiccatiError::Undisturbed(mode.ln() / dt),
        other => other,
    })
}

/// Solves the regulator for Aᵀ and Cᵀ, and words any refusal for the filter.
fn dual(
    solver: fn(&Mat, &Mat, &Cost) -> Result<Solution>,
    a: &Mat,
    c: &Mat,
    noises: Result<Cost>,
) -> Result<Solution> {
    let solution = noises.and_then(|noises| {
        check_matrix("c", c, (noises.r().nrows(), noises.q().nrows()))?;
        if noises.is_indefinite() {
            return Err(RiccatiError::invalid("q", "must be semidefinite"));
        }
        solver(&a.transpose(), &c.transpose(), &noises)
    });
    solution.map_err(|error| match error {
        RiccatiError::Invalid { name: "q", reason } => RiccatiError::invalid("process", reason),
        RiccatiError::Invalid { name: "r", reason } => RiccatiError::invalid("measurement", reason),
        RiccatiError::FreeInput => RiccatiError::invalid(
            "measurement",
            "leaves some output with no noise at all, from the sensor or the plant",
        ),
        RiccatiError::Unstabilisable(mode) => RiccatiError::Undetectable(mode),
        RiccatiError::UnweightedMode(mode) | RiccatiError::UnweightedDiscreteMode(mode) => {
            RiccatiError::Undisturbed(mode)
        }
        other => other,
    })
}
