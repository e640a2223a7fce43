//! The exact effect and cost of holding a control for a step.

use super::flow::{Flow, check_step};
use super::{Cost, Result, RiccatiError};
use crate::linalg::{
    Compensated, Mat, block, exp_with_gramian, from_blocks, mul, shifted, solve, symmetrised,
    tr_mul,
};
use nalgebra::DMatrix;

/// A step of `ẋ = Ax + Bu` with `u` held: the discrete-time problem that is exactly equivalent.
///
/// The next state is `a x + b u`, and the step costs `xᵀ q x + 2 xᵀ cross u + uᵀ r u`.
#[derive(Clone, Debug)]
pub struct HeldStep {
    /// `a − I`.
    pub(super) increment: Mat,
    b: Mat,
    q: Mat,
    cross: Mat,
    r: Mat,
}

impl HeldStep {
    /// Discretises the model and the running cost over a step of `dt`.
    pub fn new(a: &DMatrix<f64>, b: &DMatrix<f64>, cost: &Cost, dt: f64) -> Result<Self> {
        cost.check_model(a, b)?;
        check_step(dt)?;
        Self::from_weights(a, b, cost.q(), cost.r(), dt)
    }

    /// For weights that need not make a [`Cost`]. The shapes must fit.
    pub(crate) fn from_weights(a: &Mat, b: &Mat, q: &Mat, r: &Mat, dt: f64) -> Result<Self> {
        let (n, m) = b.shape();
        let (wide, square) = (Mat::zeros(m, n), Mat::zeros(m, m));
        let dynamics = from_blocks([[a, b], [&wide, &square]]);
        let weight = from_blocks([[q, &Mat::zeros(n, m)], [&wide, r]]);
        let (increment, gramian) =
            exp_with_gramian(&dynamics, &weight, dt).ok_or(RiccatiError::Overflow)?;
        Ok(Self {
            increment: block(&increment, (0, 0), (n, n)),
            b: block(&increment, (0, n), (n, m)),
            q: block(&gramian, (0, 0), (n, n)),
            cross: block(&gramian, (0, n), (n, m)),
            r: block(&gramian, (n, n), (m, m)),
        })
    }

    /// The state's transition, `e^(A dt)`. n×n.
    pub fn a(&self) -> DMatrix<f64> {
        shifted(self.increment.clone(), 1.0)
    }

    /// The held control's effect on the next state. n×m.
    pub fn b(&self) -> &DMatrix<f64> {
        &self.b
    }

    /// The step's cost as a quadratic form in the stacked vector `[x; u]`.
    pub fn weight(&self) -> DMatrix<f64> {
        from_blocks([[&self.q, &self.cross], [&self.cross.transpose(), &self.r]])
    }

    /// This step and then `later`, with one control held through both.
    pub(crate) fn then(&self, later: &Self) -> Self {
        let a = self.a();
        let carried = mul(&later.q, &self.b) + &later.cross;
        let r = tr_mul(&self.b, &carried) + tr_mul(&later.cross, &self.b);
        Self {
            increment: &self.increment + mul(&later.increment, &a),
            b: mul(&later.a(), &self.b) + &later.b,
            q: symmetrised(&self.q + tr_mul(&a, &mul(&later.q, &a))),
            cross: &self.cross + tr_mul(&a, &carried),
            r: symmetrised(r + &self.r + &later.r),
        }
    }

    /// The same step when `feedback · x`, with x taken at its start, is added to the control.
    ///
    /// Under [`then`](Self::then) that is right for feedback from a state that stays constant.
    pub(crate) fn with_feedback(self, feedback: &Mat) -> Self {
        let cross = &self.cross + tr_mul(feedback, &self.r);
        Self {
            increment: &self.increment + mul(&self.b, feedback),
            q: symmetrised(&self.q + mul(&(&self.cross + &cross), feedback)),
            cross,
            ..self
        }
    }

    /// The best gain for this step, when the cost to go after it is `next`.
    pub(crate) fn gain(&self, next: &Mat) -> Mat {
        let pushed = mul(next, &self.b);
        let curvature = tr_mul(&self.b, &pushed) + &self.r;
        solve(&curvature, (tr_mul(&self.a(), &pushed) + &self.cross).transpose())
    }

    /// The cost to go before this step, when the cost to go after it is `next`.
    pub(crate) fn carry_back(&self, next: &Mat, cost: &Cost) -> Result<Mat> {
        self.flow(cost.is_indefinite())?.apply(next)
    }

    /// Completing the square removes the cross term.
    pub(super) fn flow(&self, may_escape: bool) -> Result<Flow> {
        if may_escape && self.r.clone().cholesky().is_none() {
            return Err(RiccatiError::Unbounded);
        }
        let cancel = solve(&self.r, self.cross.transpose());
        Ok(Flow {
            increment: &self.increment - mul(&self.b, &cancel),
            g: symmetrised(mul(&self.b, &solve(&self.r, self.b.transpose()))),
            h: symmetrised(&self.q - mul(&self.cross, &cancel)),
            may_escape,
        })
    }

    /// The step's cost under `u = −Kx`, as a quadratic form in `x`.
    pub(super) fn cost_under(&self, k: &Mat) -> Compensated {
        let long_k = Compensated::new(k.clone());
        let cross = Compensated::tr_mul(&-self.cross.transpose(), &long_k);
        let effort = Compensated::tr_mul(k, &Compensated::tr_mul(&self.r, &long_k));
        effort.plus(&cross).plus(&cross.transpose()).plus(&Compensated::new(self.q.clone()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::dmatrix;

    #[test]
    fn an_integrator_matches_its_closed_form() {
        let cost = Cost::new(dmatrix![1.0], dmatrix![5.0]).unwrap();
        let step = HeldStep::new(&dmatrix![0.0], &dmatrix![1.0], &cost, 3.0).unwrap();
        assert_eq!((step.a()[0], step.b()[0]), (1.0, 3.0));
        assert!((step.weight() - dmatrix![3.0, 4.5; 4.5, 9.0 + 15.0]).norm() < 1e-13);
    }

    #[test]
    fn two_parts_make_the_whole_step() {
        let (a, b) = (dmatrix![0.3, 1.0; -2.0, 0.1], dmatrix![0.5; 1.0]);
        let cost = Cost::new(dmatrix![2.0, 1.0; 1.0, 3.0], dmatrix![0.5]).unwrap();
        let step = |dt| HeldStep::new(&a, &b, &cost, dt).unwrap();
        let (parts, whole) = (step(0.2).then(&step(0.5)), step(0.7));
        assert!((parts.weight() - whole.weight()).norm() < 1e-13);
        assert!((parts.a() - whole.a()).norm() + (parts.b() - whole.b()).norm() < 1e-14);
    }
}
