//! Levenberg and Marquardt's method, which every fit here shares.

use crate::linalg::{Mat, solve};
use std::ops::RangeInclusive;

/// Below this, damping is lost in rounding. Above that, a step is too short to be of use.
const DAMPINGS: RangeInclusive<f64> = 1e-13..=1e4;

/// A loss that is close to a sum of squares.
pub(super) trait Objective {
    type Point;
    /// The normal equations at a point, and whatever else a step from it needs.
    type Tangent;

    /// The tangent at a point, and the loss that a step has to beat.
    fn linearise(&self, at: &Self::Point) -> Option<(Self::Tangent, f64)>;

    /// Where the Gauss-Newton step leads with this damping, and the loss there if it has one.
    fn step(
        &self,
        from: &Self::Point,
        tangent: &Self::Tangent,
        damping: f64,
    ) -> Option<(Self::Point, f64)>;
}

#[derive(Clone, Copy)]
pub(super) struct Marquardt {
    pub iterations: usize,
    /// It stops once `patience` steps in a row have each gained less than this.
    pub tolerance: f64,
    pub patience: usize,
    /// The first damping. It falls by one factor after a step that gains, and otherwise rises by the other.
    pub damping: f64,
    pub factors: [f64; 2],
}

impl Marquardt {
    /// The last point, and whether it settled there before the iterations ran out.
    pub fn minimise<O: Objective>(self, objective: &O, mut point: O::Point) -> (O::Point, bool) {
        let (mut damping, mut slow_steps) = (self.damping, 0);
        for _ in 0..self.iterations {
            let Some((tangent, loss)) = objective.linearise(&point) else { return (point, false) };
            let (better, lower) = loop {
                match objective.step(&point, &tangent, damping) {
                    Some((next, own)) if own < loss => break (next, own),
                    // A step that changes next to nothing either way is at the bottom.
                    Some((_, own)) if own < loss + 1e-3 * self.tolerance => return (point, true),
                    _ if damping > *DAMPINGS.end() => return (point, true),
                    _ => damping *= self.factors[1],
                }
            };
            point = better;
            damping = (damping / self.factors[0]).max(*DAMPINGS.start());
            slow_steps = if loss - lower < self.tolerance { slow_steps + 1 } else { 0 };
            if slow_steps == self.patience {
                return (point, true);
            }
        }
        (point, false)
    }
}

/// Solves damped normal equations, with each unknown that would leave its bounds held at them.
pub(super) fn bounded_step(
    mut system: Mat,
    mut right: Mat,
    bounds: impl Fn(usize) -> (f64, f64),
) -> Vec<f64> {
    if right.is_empty() {
        return Vec::new();
    }
    let within = |i: usize, value: f64| value.clamp(bounds(i).0, bounds(i).1);
    let mut step = solve(&system, right.clone());
    for _ in 0..4 {
        let is_outside = |&i: &usize| (within(i, step[i]) - step[i]).abs() > 1e-9 * step[i].abs();
        let outside: Vec<usize> = (0..step.len()).filter(is_outside).collect();
        if outside.is_empty() {
            break;
        }
        for i in outside {
            let weight = system[(i, i)];
            system.row_mut(i).fill(0.0);
            system[(i, i)] = weight;
            right[i] = weight * within(i, step[i]);
        }
        step = solve(&system, right.clone());
    }
    step.iter().enumerate().map(|(i, &value)| within(i, value)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{shifted, tr_mul};

    /// The residuals `10 (y − x²)` and `1 − x`, with x at most this.
    struct Rosenbrock(f64);

    fn residuals([x, y]: [f64; 2]) -> Mat {
        Mat::from_column_slice(2, 1, &[10.0 * (y - x * x), 1.0 - x])
    }

    impl Objective for Rosenbrock {
        type Point = [f64; 2];
        type Tangent = Mat;

        fn linearise(&self, at: &[f64; 2]) -> Option<(Mat, f64)> {
            let jacobian = Mat::from_row_slice(2, 2, &[-20.0 * at[0], 10.0, -1.0, 0.0]);
            Some((jacobian, residuals(*at).norm_squared()))
        }

        fn step(&self, from: &[f64; 2], jacobian: &Mat, damping: f64) -> Option<([f64; 2], f64)> {
            let system = shifted(tr_mul(jacobian, jacobian), damping);
            let bounds = |i: usize| (f64::MIN, [self.0 - from[0], f64::MAX][i]);
            let step = bounded_step(system, -tr_mul(jacobian, &residuals(*from)), bounds);
            let next = [from[0] + step[0], from[1] + step[1]];
            Some((next, residuals(next).norm_squared()))
        }
    }

    #[test]
    fn it_follows_a_curved_valley_to_its_end_or_to_a_bound() {
        let method = Marquardt {
            iterations: 99,
            tolerance: 1e-20,
            patience: 1,
            damping: 1.0,
            factors: [10.0; 2],
        };
        for (most, x) in [(9.0, 1.0), (0.5, 0.5)] {
            let (found, has_settled) = method.minimise(&Rosenbrock(most), [-1.2, 1.0]);
            assert!(has_settled && (found[0] - x).hypot(found[1] - x * x) < 1e-8, "{found:?}");
        }
    }
}
