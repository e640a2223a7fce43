//! The finite-horizon solvers without their check, for planners.
//!
//! They take under half the time, and never turn to extended precision, which a wild early model
//! would call for in every round. On an ill-conditioned problem their answer can be wrong without
//! a word.

use super::frame::Timing;
use super::problem::Problem;
use super::{Cost, Result, Solution};
use nalgebra::DMatrix;

/// [`differential_path`](super::differential_path) in double precision alone.
pub fn differential_path(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    cost: &Cost,
    time_to_go: f64,
    dt: f64,
    count: usize,
) -> Result<Vec<Solution>> {
    Problem { a, b, cost, timing: Timing::Continuous, time_to_go, dt, count, state: None }
        .unchecked()
}

/// [`sampled_path`](super::sampled_path) in double precision alone.
pub fn sampled_path(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    cost: &Cost,
    time_to_go: f64,
    dt: f64,
    count: usize,
) -> Result<Vec<Solution>> {
    Problem { a, b, cost, timing: Timing::Held, time_to_go, dt, count, state: None }.unchecked()
}

/// [`discrete_path`](super::discrete_path) in double precision alone.
pub fn discrete_path(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    cost: &Cost,
    steps_to_go: usize,
    count: usize,
) -> Result<Vec<Solution>> {
    Problem::discrete(a, b, cost, steps_to_go, count)?.unchecked()
}
