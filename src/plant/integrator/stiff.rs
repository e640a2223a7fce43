//! The linearly implicit Euler method with extrapolation, for stiff dynamics (Deuflhard, 1985).

use super::{Method, Point, Problem, Vector};
use crate::linalg::{Mat, Square, mul, shifted, solve};

/// Each step is taken in 1, 2, … this many parts, which is also the order.
const ORDER: usize = 7;

/// The extrapolation's weights, which are in the tens, are the gain.
pub(super) const METHOD: Method =
    Method { step, first_length, order: ORDER as f64, noise_gain: 50.0 };

/// A long first step would pass over the fast transient, and over what that adds to the cost.
fn first_length(problem: &Problem, sizes: &Vector) -> f64 {
    rough_jacobian(problem, &problem.start, sizes).one_norm().recip()
}

/// The step's end to the highest order, and its distance from that of one less (Aitken–Neville).
fn step(problem: &Problem, from: &Point, length: f64, sizes: &Vector) -> (Point, Vector) {
    let jacobian = rough_jacobian(problem, from, sizes);
    let mut previous: Vec<Vector> = Vec::new();
    for parts in 1..=ORDER {
        let mut row = vec![change_in_parts(problem, &jacobian, &from.state, length, parts)];
        for (k, coarser) in previous.iter().enumerate() {
            let ratio = parts as f64 / (parts - k - 1) as f64;
            row.push(&row[k] + (&row[k] - coarser) / (ratio - 1.0));
        }
        previous = row;
    }
    let state = &from.state + &previous[ORDER - 1];
    (Point { rate: (problem.rate)(&state), state }, &previous[ORDER - 1] - &previous[ORDER - 2])
}

/// Repeats `y += (I − hJ)⁻¹ h rate(y)`.
fn change_in_parts(
    problem: &Problem,
    jacobian: &Mat,
    start: &Vector,
    length: f64,
    parts: usize,
) -> Vector {
    let (n, h) = (start.len(), length / parts as f64);
    let damping = solve(&shifted(jacobian * -h, 1.0), Mat::identity(n, n) * h);
    let mut change = Vector::zeros(n);
    for _ in 0..parts {
        let slope = Mat::from_column_slice(n, 1, (problem.rate)(&(start + &change)).as_slice());
        change += mul(&damping, &slope).column(0);
    }
    change
}

/// By forward differences. The method keeps its order with any matrix here.
fn rough_jacobian(problem: &Problem, at: &Point, sizes: &Vector) -> Mat {
    let mut jacobian = Mat::zeros(sizes.len(), sizes.len());
    for (j, &entry) in at.state.iter().enumerate() {
        // The size may be a guess that is far too large, so the state's own value caps the change.
        let cap = if entry.abs() < 1e-250 { f64::INFINITY } else { 1e-2 * entry.abs() };
        let mut moved = at.state.clone();
        moved[j] += (1e-7 * entry.abs() + 1e-9 * sizes[j]).min(cap).max(f64::MIN_POSITIVE);
        jacobian.set_column(j, &(((problem.rate)(&moved) - &at.rate) / (moved[j] - entry)));
    }
    jacobian
}
