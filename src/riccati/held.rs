//! The exact effect and cost of holding a control for a step.

use super::cost::cost_under;
use super::flow::{Flow, check_step};
use super::{Cost, Result, RiccatiError};
use crate::linalg::{
    Compensated, Mat, Square, block, exp_with_gramian, from_blocks, mul, shifted, solve, tr_mul,
    transpose,
};
use nalgebra::DMatrix;

/// A step with `u` held: of a discrete model, or the one exactly equivalent to a continuous model's.
///
/// The next state is `a x + b u`, and the step costs `xᵀ q x + 2 xᵀ cross u + uᵀ r u`.
#[derive(Clone, Debug)]
pub struct HeldStep {
    /// `a − I`.
    pub(super) increment: Mat,
    /// A discrete model's own `a`, whose small entries the increment rounds away.
    given_a: Option<Mat>,
    b: Mat,
    q: Mat,
    cross: Mat,
    r: Mat,
}

impl HeldStep {
    /// Discretises `ẋ = Ax + Bu` and the running cost over a step of `dt`.
    pub fn new(a: &DMatrix<f64>, b: &DMatrix<f64>, cost: &Cost, dt: f64) -> Result<Self> {
        cost.check_model(a, b)?;
        check_step(dt)?;
        Self::from_weight(a, b, &cost.weight(), dt)
    }

    /// The step of `x⁺ = Ax + Bu`.
    pub fn discrete(a: &DMatrix<f64>, b: &DMatrix<f64>, cost: &Cost) -> Result<Self> {
        cost.check_model(a, b)?;
        Ok(Self::from_discrete_weight(a, b, &cost.weight()))
    }

    /// For a weight on `[x; u]` that need not make a [`Cost`]. The shapes must fit.
    pub(crate) fn from_weight(a: &Mat, b: &Mat, weight: &Mat, dt: f64) -> Result<Self> {
        let (n, m) = b.shape();
        let dynamics = from_blocks([[a, b], [&Mat::zeros(m, n), &Mat::zeros(m, m)]]);
        let (increment, gramian) =
            exp_with_gramian(&dynamics, weight, dt).ok_or(RiccatiError::Overflow)?;
        let b = block(&increment, (0, n), (n, m));
        Ok(Self::from_parts(block(&increment, (0, 0), (n, n)), b, &gramian))
    }

    /// The same for a discrete model.
    pub(crate) fn from_discrete_weight(a: &Mat, b: &Mat, weight: &Mat) -> Self {
        let step = Self::from_parts(shifted(a.clone(), -1.0), b.clone(), weight);
        Self { given_a: Some(a.clone()), ..step }
    }

    fn from_parts(increment: Mat, b: Mat, weight: &Mat) -> Self {
        let (n, m) = b.shape();
        Self {
            increment,
            given_a: None,
            b,
            q: block(weight, (0, 0), (n, n)),
            cross: block(weight, (0, n), (n, m)),
            r: block(weight, (n, n), (m, m)),
        }
    }

    /// The state's transition: `e^(A dt)`, or a discrete model's A. n×n.
    pub fn a(&self) -> DMatrix<f64> {
        self.given_a.clone().unwrap_or_else(|| shifted(self.increment.clone(), 1.0))
    }

    /// `a − I`, with no rounding.
    pub(super) fn exact_increment(&self) -> Compensated {
        let Some(a) = &self.given_a else { return Compensated::new(self.increment.clone()) };
        Compensated::new(a.clone()).plus(&Compensated::new(-Mat::identity(a.nrows(), a.ncols())))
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
            given_a: None,
            b: mul(&later.a(), &self.b) + &later.b,
            q: (&self.q + tr_mul(&a, &mul(&later.q, &a))).symmetrised(),
            cross: &self.cross + tr_mul(&a, &carried),
            r: (r + &self.r + &later.r).symmetrised(),
        }
    }

    /// The same step when `feedback · x`, with x taken at its start, is added to the control.
    ///
    /// Under [`then`](Self::then) that is right for feedback from a state that stays constant.
    pub(crate) fn with_feedback(self, feedback: &Mat) -> Self {
        let cross = &self.cross + tr_mul(feedback, &self.r);
        Self {
            increment: &self.increment + mul(&self.b, feedback),
            q: (&self.q + mul(&(&self.cross + &cross), feedback)).symmetrised(),
            cross,
            given_a: None,
            ..self
        }
    }

    /// `r + bᵀ next b` and `bᵀ next a + crossᵀ`. The best gain is the one over the other.
    pub(super) fn gain_terms(&self, next: &Mat) -> [Mat; 2] {
        let pushed = mul(next, &self.b);
        let curvature = tr_mul(&self.b, &pushed).plus(1.0, &self.r);
        [curvature, transpose(&tr_mul(&self.a(), &pushed).plus(1.0, &self.cross))]
    }

    /// The best gain for this step, when the cost to go after it is `next`.
    pub(crate) fn gain(&self, next: &Mat) -> Mat {
        let [curvature, slope] = self.gain_terms(next);
        solve(&curvature, slope)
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
            g: mul(&self.b, &solve(&self.r, self.b.transpose())).symmetrised(),
            h: (&self.q - mul(&self.cross, &cancel)).symmetrised(),
            may_escape,
        })
    }

    /// The step's cost under `u = −Kx`, as a quadratic form in `x`.
    pub(super) fn cost_under(&self, k: &Mat) -> Compensated {
        cost_under(k, &self.q, Some(&self.cross).filter(|cross| cross.amax() > 0.0), &self.r)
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
