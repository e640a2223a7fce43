//! The input that holds a nonlinear plant at a set point.

use super::Limits;
use crate::linalg::{Mat, all_finite, min_norm_solve};
use nalgebra::DVector;

/// The most steps of Gauss and Newton's method from one start, and halvings of one step.
const STEPS: usize = 60;
const HALVINGS: usize = 40;
/// Where the search starts again if zero is of no use: as shares of an input's range, and otherwise
/// as distances from its one limit or from zero.
const SHARES: [f64; 8] = [0.5, 0.25, 0.75, 0.1, 0.9, 0.4, 0.6, 0.01];
const DISTANCES: [f64; 8] = [1.0, -1.0, 10.0, -10.0, 100.0, 0.1, -100.0, 1e4];
/// A drift counts as none once it is this share of what the input does.
const HELD: f64 = 1e-9;

/// The input within the limits that leaves the least `drift`. `slopes` is that drift's derivative.
///
/// Zero may be a poor start, as it is for a heater's voltage, so others are tried until one holds.
pub(crate) fn holding_input(
    drift: impl Fn(&DVector<f64>) -> DVector<f64>,
    slopes: impl Fn(&DVector<f64>) -> Mat,
    limits: &Limits,
) -> DVector<f64> {
    let mut first = DVector::zeros(limits.min.len());
    limits.clip(&mut first);
    let others = SHARES.into_iter().zip(DISTANCES).map(|(share, distance)| {
        limits.min.zip_map(&limits.max, |min, max| match (min.is_finite(), max.is_finite()) {
            (true, true) => min + share * (max - min),
            (true, false) => min + distance.abs(),
            (false, true) => max - distance.abs(),
            (false, false) => distance,
        })
    });
    let mut best = (f64::INFINITY, first.clone());
    for start in [first.clone()].into_iter().chain(others) {
        let (input, left) = descend(&drift, &slopes, limits, start);
        let b = slopes(&input);
        let is_sound = all_finite(b.as_slice());
        if is_sound && left <= HELD * (b.abs() * input.abs()).norm() {
            return input;
        }
        // A later start must be clearly better, so that rounding never moves the answer.
        if is_sound && left < best.0 * (1.0 - 1e-6) {
            best = (left, input);
        }
        // If the input enters linearly, every start leads to the same.
        if is_sound && b == slopes(&first.add_scalar(1.0)) && b == slopes(&first) && b.amax() > 0.0
        {
            break;
        }
    }
    best.1
}

/// Returns the input, and the size of the drift that it leaves.
fn descend(
    drift: impl Fn(&DVector<f64>) -> DVector<f64>,
    slopes: impl Fn(&DVector<f64>) -> Mat,
    limits: &Limits,
    mut input: DVector<f64>,
) -> (DVector<f64>, f64) {
    let mut left = drift(&input);
    for _ in 0..STEPS {
        let (mut b, right) =
            (slopes(&input), Mat::from_column_slice(left.len(), 1, left.as_slice()));
        // An input that its limits pin, as they do a disturbance, takes no share of the change.
        (0..b.ncols())
            .filter(|&i| limits.min[i] == limits.max[i])
            .for_each(|i| b.column_mut(i).fill(0.0));
        if b.is_empty()
            || left.amax() == 0.0
            || !all_finite(left.as_slice())
            || !all_finite(b.as_slice())
        {
            break;
        }
        let Some(change) = min_norm_solve(&b, &right, 1e-12) else { break };
        if change.norm() <= 1e-12 * input.norm() {
            break;
        }
        let better = (0..HALVINGS).find_map(|halvings| {
            let mut trial = &input - change.column(0) * 0.5_f64.powi(halvings as i32);
            limits.clip(&mut trial);
            let after = drift(&trial);
            (after.norm() < left.norm()).then_some((trial, after))
        });
        let Some(next) = better else { break };
        (input, left) = next;
    }
    (input, left.norm())
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::{dmatrix, dvector};

    #[test]
    fn it_is_found_where_zero_is_flat_undefined_or_far_too_steep() {
        type Curve = fn(f64) -> f64;
        let none = f64::INFINITY;
        let cases: [(Curve, [f64; 2], f64); 6] = [
            (|u| u.exp() - 200.0, [-none, none], 200_f64.ln()),
            (|u| u * u - 900.0, [0.0, 60.0], 30.0),
            (|u| u.powi(3) - 8.0, [-none, none], 2.0),
            (|u| u.sqrt() - 3.0, [0.0, none], 9.0),
            (|u| 1.0 / u - 2.0, [0.1, 5.0], 0.5),
            (|u| (u + 1.0) * (u - 3.0), [0.0, 5.0], 3.0),
        ];
        for (curve, [min, max], expected) in cases {
            let slope =
                |u: &DVector<f64>| dmatrix![(curve(u[0] + 1e-6) - curve(u[0] - 1e-6)) / 2e-6];
            let limits = Limits::new(dvector![min], dvector![max]);
            let found = holding_input(|u| u.map(curve), slope, &limits)[0];
            assert!((found / expected - 1.0).abs() < 1e-9, "{found} for {expected}");
        }
    }
}
