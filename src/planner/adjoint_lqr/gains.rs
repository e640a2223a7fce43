//! The Riccati solution for the linearisation at the target.

use crate::error::Result;
use crate::linalg::{Mat, Square, block, congruence, solve, tr_mul};
use crate::planner::Request;
use crate::problem::{Model, side_by_side};
use nalgebra::DVector;

/// The gains are kept until the model's linearisation changes a step by this share.
const MOVED: f64 = 0.01;
/// With a horizon, they are found for so many controls beyond those of one plan.
const SPARE: usize = 30;

#[derive(Debug)]
pub(super) struct Gains {
    model: Model,
    first_step: usize,
    hold: usize,
    /// The controls that were left to the end of the run.
    left: Option<usize>,
    /// For each control, its law and the P after it. The last serves all later ones.
    laws: Vec<(Law, Mat)>,
}

/// One control of a plan: `u = u* − K (x − x*) + v`.
#[derive(Clone, Debug)]
pub(super) struct Law {
    pub gain: Mat,
    pub correction: DVector<f64>,
    /// `(R + BᵀPB)⁻¹`.
    pub inverse_hessian: Mat,
}

impl Law {
    /// The best law for a cost in `[x; u]` with this Hessian, and the P that it leaves.
    pub fn minimising(total: &Mat, n: usize) -> (Self, Mat) {
        let m = total.nrows() - n;
        let inverse_hessian = solve(&block(total, (n, n), (m, m)), Mat::identity(m, m));
        let coupling = block(total, (n, 0), (m, n));
        let gain = &inverse_hessian * &coupling;
        let earlier = (block(total, (0, 0), (n, n)) - tr_mul(&coupling, &gain)).symmetrised();
        (Self { gain, correction: DVector::zeros(m), inverse_hessian }, earlier)
    }
}

impl Gains {
    pub fn new(request: &Request, steps: usize) -> Result<Self> {
        let (model, cost, interval) = (request.model, &request.task.cost, request.interval());
        let left = request.time_to_go.map(|time| (time / interval - 1e-6).ceil().max(1.0) as usize);
        let count = left.map_or(1, |left| left.min(steps + SPARE + request.controls));
        let mut later = match left {
            None => model.held_for_ever(cost, interval)?.p,
            Some(left) if left == count => cost.qf().clone(),
            Some(left) => {
                model.held_path(cost, (left - count) as f64 * interval, interval, 1)?.remove(0).p
            }
        };
        let step = model.held_step(cost, interval)?;
        let (motion, weight, mut laws) =
            (side_by_side(&step.a(), step.b()), step.weight(), Vec::new());
        for _ in 0..count {
            let (law, earlier) =
                Law::minimising(&(&weight + congruence(&later, &motion)), model.states());
            laws.push((law, std::mem::replace(&mut later, earlier)));
        }
        laws.reverse();
        Ok(Self { model: model.clone(), first_step: request.step, hold: request.hold, left, laws })
    }

    /// Whether they are near enough to a request's own, and last through its round.
    pub fn serve(&self, request: &Request, steps: usize) -> bool {
        let (passed, other) = (self.passed(request.step), request.model);
        let last = self.left.is_none_or(|left| {
            passed < left && left.min(passed + request.controls + steps) <= self.laws.len()
        });
        // The gain's rows show the directions that matter. The fast modes, which rule A's own norm, are not among them.
        let gain = &self.laws[0].0.gain;
        let has_moved = (gain * (&other.a - &self.model.a)).norm() * request.interval()
            > MOVED * gain.norm()
            || (&other.b - &self.model.b).norm() > MOVED * self.model.b.norm();
        last && !has_moved
    }

    fn passed(&self, step: usize) -> usize {
        step.saturating_sub(self.first_step) / self.hold
    }

    /// So many, or as many as are left at this step.
    pub fn controls_from(&self, step: usize, most: usize) -> usize {
        self.left.map_or(most, |left| left.saturating_sub(self.passed(step)).clamp(1, most))
    }

    /// For the control that is so many after this step's.
    pub fn law(&self, step: usize, ahead: usize) -> &(Law, Mat) {
        &self.laws[(self.passed(step) + ahead).min(self.laws.len() - 1)]
    }
}
