//! The first few controls, while nothing is known of the plant but B.

use crate::linalg::weighted_norm;
use crate::planner::Now;
use crate::problem::per;
use nalgebra::{DMatrix, DVector};

/// A plan for a model that rests on fewer steps than this is worse than none.
pub(super) const CONTROLS: usize = 4;

/// One steady push, in the direction in which the error falls fastest, which also shows what moving
/// that way does. It costs no more than the error does, and moves the state no further than that.
pub(super) fn push(now: &Now, b: &DMatrix<f64>, interval: f64) -> DVector<f64> {
    let (cost, error) = (&now.task.cost, now.state - &now.task.target);
    let mut direction = -b.tr_mul(&(cost.q() * &error)).component_div(&cost.r().diagonal());
    if direction.amax() == 0.0 {
        direction = cost.r().diagonal().map(|weight| per(weight.sqrt()));
    }
    let effort = weighted_norm(cost.r(), direction.as_slice());
    let moved = weighted_norm(cost.q(), (b * &direction).as_slice()) * interval * CONTROLS as f64;
    direction * weighted_norm(cost.q(), error.as_slice()) * per(effort.max(moved))
}
