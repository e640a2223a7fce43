//! Integration of stiff dynamics, by the linearly implicit Euler method with extrapolation
//! (Deuflhard, 1985).

use crate::linalg::{Mat, all_finite, mul, one_norm, shifted, solve};
use nalgebra::DVector;

/// Each step is taken in 1, 2, … this many parts, which is also the order.
const ORDER: usize = 7;
/// More attempts than this within one span mean that the state is running away.
const MAX_ATTEMPTS: usize = 5000;

type Vector = DVector<f64>;

/// The end of `ẏ = rate(y)` after `span`, or `None` if it cannot be followed.
///
/// Each step's error is at most `tolerance` times the sum of an entry's size and `floor`.
pub(super) fn integrate_stiff(
    rate: impl Fn(&Vector) -> Vector,
    mut y: Vector,
    span: f64,
    tolerance: f64,
    floor: f64,
) -> Option<Vector> {
    // A long first step would pass over the fast transient, and over what that adds to the cost.
    let fastest = one_norm(&rough_jacobian(&rate, &y, floor));
    let (mut left, mut step) = (span, fastest.recip());
    for _ in 0..MAX_ATTEMPTS {
        step = step.min(left);
        let (next, less_accurate) = extrapolated(&rate, &y, step, floor);
        let allowed = y.zip_map(&next, |from, to| tolerance * (from.abs().max(to.abs()) + floor));
        let excess = (&next - less_accurate).component_div(&allowed);
        let error = if all_finite(excess.as_slice()) { excess.amax() } else { f64::INFINITY };
        if error <= 1.0 {
            if step == left {
                return Some(next);
            }
            y = next;
            left -= step;
        }
        step *= (0.8 * error.powf(-1.0 / ORDER as f64)).clamp(0.1, 4.0);
    }
    None
}

/// The step's end to the highest order, and to one less (Aitken–Neville).
fn extrapolated(
    rate: &impl Fn(&Vector) -> Vector,
    start: &Vector,
    step: f64,
    floor: f64,
) -> (Vector, Vector) {
    let jacobian = rough_jacobian(rate, start, floor);
    let mut previous: Vec<Vector> = Vec::new();
    for parts in 1..=ORDER {
        let mut row = vec![change_in_parts(rate, &jacobian, start, step, parts)];
        for (k, coarser) in previous.iter().enumerate() {
            let ratio = parts as f64 / (parts - k - 1) as f64;
            row.push(&row[k] + (&row[k] - coarser) / (ratio - 1.0));
        }
        previous = row;
    }
    (start + &previous[ORDER - 1], start + &previous[ORDER - 2])
}

/// Repeats `y += (I − hJ)⁻¹ h rate(y)`.
fn change_in_parts(
    rate: &impl Fn(&Vector) -> Vector,
    jacobian: &Mat,
    start: &Vector,
    step: f64,
    parts: usize,
) -> Vector {
    let (n, h) = (start.len(), step / parts as f64);
    let damping = solve(&shifted(jacobian * -h, 1.0), Mat::identity(n, n) * h);
    let mut change = Vector::zeros(n);
    for _ in 0..parts {
        let slope = Mat::from_column_slice(n, 1, rate(&(start + &change)).as_slice());
        change += mul(&damping, &slope).column(0);
    }
    change
}

/// By forward differences. The method keeps its order with any matrix here.
fn rough_jacobian(rate: &impl Fn(&Vector) -> Vector, y: &Vector, floor: f64) -> Mat {
    let here = rate(y);
    let mut jacobian = Mat::zeros(y.len(), y.len());
    for j in 0..y.len() {
        let mut moved = y.clone();
        moved[j] += 1e-7 * (y[j].abs() + floor);
        jacobian.set_column(j, &((rate(&moved) - &here) / (moved[j] - y[j])));
    }
    jacobian
}
