//! The solvers for a finite horizon, as they are called.

use super::frame::Timing;
use super::problem::Problem;
use super::{Cost, Result, Solution};
use crate::linalg::Mat;
use nalgebra::{DMatrix, DVector};

/// Solves `−Ṗ = AᵀP + PA − (PB + N)R⁻¹(PB + N)ᵀ + Q`, `P(T) = Qf`, at the time `T − time_to_go`.
///
/// There is no step size or tolerance to choose. The work grows with the logarithm of the time.
pub fn differential(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    cost: &Cost,
    time_to_go: f64,
) -> Result<Solution> {
    Ok(at_one_instant(a, b, cost, time_to_go).checked()?.remove(0))
}

/// `xᵀPx` with [`differential`]'s P, or for so many `steps` with [`discrete`]'s. It is checked in its own right,
/// and comes with any warnings.
pub(crate) fn least_cost(
    [a, b]: [&Mat; 2],
    cost: &Cost,
    (time_to_go, steps): (f64, Option<usize>),
    state: &DVector<f64>,
) -> Result<(f64, Vec<String>)> {
    match steps {
        Some(steps) => Problem::discrete(a, b, cost, steps, 1)?.least_cost(state),
        None => at_one_instant(a, b, cost, time_to_go).least_cost(state),
    }
}

fn at_one_instant<'a>(a: &'a Mat, b: &'a Mat, cost: &'a Cost, time_to_go: f64) -> Problem<'a> {
    let dt = if time_to_go.is_normal() { time_to_go.abs() } else { 1.0 };
    Problem { a, b, cost, timing: Timing::Continuous, time_to_go, dt, count: 1, state: None }
}

/// [`differential`] at `count` instants, `dt` apart, the first of which has `time_to_go` left.
pub fn differential_path(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    cost: &Cost,
    time_to_go: f64,
    dt: f64,
    count: usize,
) -> Result<Vec<Solution>> {
    Problem { a, b, cost, timing: Timing::Continuous, time_to_go, dt, count, state: None }.checked()
}

/// The best held control with `time_to_go` left. If that is no whole number of steps, the last
/// step is the short one.
pub fn sampled(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    cost: &Cost,
    time_to_go: f64,
    dt: f64,
) -> Result<Solution> {
    Ok(sampled_path(a, b, cost, time_to_go, dt, 1)?.remove(0))
}

/// [`sampled`] at the start of each of the first `count` steps.
pub fn sampled_path(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    cost: &Cost,
    time_to_go: f64,
    dt: f64,
    count: usize,
) -> Result<Vec<Solution>> {
    Problem { a, b, cost, timing: Timing::Held, time_to_go, dt, count, state: None }.checked()
}

/// The cost to go and the gain with `steps_to_go` left, which is at least 1. From `P = Qf`, each
/// step back is
///
/// ```text
/// K = (R + BᵀPB)⁻¹ (BᵀPA + Nᵀ)        P ← Q + AᵀPA − (AᵀPB + N) K
/// ```
///
/// A may be singular, and so may R. At a step where `R + BᵀPB` is singular too, as the last is if
/// Qf is zero, many gains are equally good and this gives a small one. The work grows with the
/// logarithm of the steps.
pub fn discrete(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    cost: &Cost,
    steps_to_go: usize,
) -> Result<Solution> {
    Ok(discrete_path(a, b, cost, steps_to_go, 1)?.remove(0))
}

/// [`discrete`] at each of the first `count` steps.
pub fn discrete_path(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    cost: &Cost,
    steps_to_go: usize,
    count: usize,
) -> Result<Vec<Solution>> {
    Problem::discrete(a, b, cost, steps_to_go, count)?.checked()
}
