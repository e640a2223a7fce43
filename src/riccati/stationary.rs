//! The algebraic equation of a step that is repeated for ever, sampled or discrete.

use super::discrete::{Curvature, NEGLIGIBLE, step_of};
use super::flow::{Flow, check_step};
use super::frame::{Frame, Timing};
use super::modes::{Edge, unreached, unstabilisable};
use super::newton::{Defect, Equation, Stein};
use super::sampled::discretise;
use super::{Cost, HeldStep, Result, RiccatiError, Solution, stabilising};
use crate::linalg::{
    Compensated, Mat, Square, eigenvalues, mul, symmetric_eigen, tr_mul, transpose,
};
use nalgebra::DMatrix;

const SADDLE: &str = "R + BᵀPB is not positive definite: the gain solves the equation, but does not minimise the cost";

/// The best stabilising held control over an infinite horizon, verified as in
/// [`algebraic`](super::algebraic()).
pub fn sampled_algebraic(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    cost: &Cost,
    dt: f64,
) -> Result<Solution> {
    check_step(dt)?;
    let frame = Frame::balanced(a, b, cost, Timing::Held)?;
    let pose = |frame: &Frame| {
        let step = discretise(frame, dt)?;
        Ok(Stationary {
            flow: Flow { may_escape: false, ..step.flow(cost.is_indefinite())? },
            step,
        })
    };
    // Only a mode that turns by half a cycle or more in a step can hide from the samples.
    if frame.a.one_norm() * dt > 3.0
        && let Some(aliased) = aliased_mode(&discretise(&frame, dt)?, dt)
    {
        return Err(
            unstabilisable(&frame.a, &frame.b, 1e-12, Edge::ImaginaryAxis).unwrap_or(aliased)
        );
    }
    stabilising::solve(&frame, pose)
}

/// A mode that the inputs reach, but not when held: one that oscillates in step with the sampling.
fn aliased_mode(step: &HeldStep, dt: f64) -> Option<RiccatiError> {
    let increments = eigenvalues(&unreached(&step.increment, step.b(), 1e-13))?;
    let mut modes = increments.iter().map(|increment| (increment + 1.0).ln());
    modes.find(|mode| mode.re > -1e-12).map(|mode| RiccatiError::Unstabilisable(mode / dt))
}

/// The stabilising solution of the discrete algebraic equation, as `dlqr` gives it. It is refined
/// and verified as in [`algebraic`](super::algebraic()). A may be singular, and so may R if
/// `R + BᵀPB` is definite.
///
/// ```
/// use lqrlab::nalgebra::dmatrix;
/// use lqrlab::riccati::{self, Cost};
///
/// let one = dmatrix![1.0];
/// let solution = riccati::discrete_algebraic(&one, &one, &Cost::new(one.clone(), one.clone())?)?;
/// let golden_ratio = (1.0 + 5_f64.sqrt()) / 2.0;
/// assert!((solution.p[0] - golden_ratio).abs() < 1e-15);
/// # Ok::<(), riccati::RiccatiError>(())
/// ```
pub fn discrete_algebraic(a: &DMatrix<f64>, b: &DMatrix<f64>, cost: &Cost) -> Result<Solution> {
    let pose = |frame: &Frame| {
        // Newton's method then corrects for whatever R was raised by.
        let (n, m) = frame.b.shape();
        let mut weight = frame.weight();
        weight.view_mut((n, n), (m, m)).copy_from(frame.invertible_r());
        let flow = HeldStep::from_discrete_weight(&frame.a, &frame.b, &weight).flow(false)?;
        Ok(Stationary { flow, step: step_of(frame) })
    };
    let frame = Frame::balanced(a, b, cost, Timing::Discrete)?;
    let solution = stabilising::solve(&frame, pose);
    if cost.r_is_definite() && !cost.is_indefinite() {
        return solution;
    }
    // The answer is a minimum, and the only one, if `R + BᵀPB` is definite.
    let failure = match cost.is_indefinite() {
        true => RiccatiError::Unbounded,
        false => RiccatiError::FreeInput,
    };
    let is_minimum = |p: &Mat| Curvature::new(b, cost.r(), p).is_definite(NEGLIGIBLE);
    // Rounding can leave a trace of cost where there is none, which a start from zero does not.
    let may_be_a_trace = |p: &Mat| !cost.is_indefinite() && p.diagonal().min() < 1e-14 * p.amax();
    match solution {
        Ok(solution) if cost.r_is_indefinite() => allow_a_saddle(a, b, cost, solution),
        Ok(solution) if !is_minimum(&solution.p) => Err(failure),
        Ok(solution) if may_be_a_trace(&solution.p) && !is_minimum(&settled_cost(a, b, cost)) => {
            Err(failure)
        }
        Err(RiccatiError::IllConditioned) if !is_minimum(&settled_cost(a, b, cost)) => Err(failure),
        Ok(solution) if !cost.r_is_definite() => refuse_a_pole_on_the_circle(a, b, solution),
        other => other,
    }
}

/// Whoever makes R indefinite is after a saddle point as often as a minimum.
fn allow_a_saddle(a: &Mat, b: &Mat, cost: &Cost, mut solution: Solution) -> Result<Solution> {
    let curvature = Curvature::new(b, cost.r(), &solution.p);
    let (values, _) = symmetric_eigen(&curvature.scaled).ok_or(RiccatiError::IllConditioned)?;
    if values.iter().any(|value| value.abs() < NEGLIGIBLE) {
        return Err(RiccatiError::FreeInput);
    }
    solution.warnings.extend((values[0] < 0.0).then(|| SADDLE.into()));
    refuse_a_pole_on_the_circle(a, b, solution).map_err(|_| RiccatiError::Unbounded)
}

/// Free control cancels a zero on the unit circle, and rounding may then put that pole just inside.
fn refuse_a_pole_on_the_circle(a: &Mat, b: &Mat, solution: Solution) -> Result<Solution> {
    match super::poles(&(a - mul(b, &solution.k)))?
        .into_iter()
        .find(|pole| pole.norm() > 1.0 - 1e-12)
    {
        Some(pole) => Err(RiccatiError::UnweightedDiscreteMode(pole)),
        None => Ok(solution),
    }
}

/// The cost to go once every state has had the time to show in the cost.
fn settled_cost(a: &Mat, b: &Mat, cost: &Cost) -> Mat {
    let path = super::unchecked::discrete_path(a, b, cost, a.nrows() + 1, 1);
    path.map_or_else(|_| Mat::identity(a.nrows(), a.ncols()), |mut path| path.remove(0).p)
}

struct Stationary {
    step: HeldStep,
    /// That of the step, or of one so near it that its solution will do for a start.
    flow: Flow,
}

impl Equation for Stationary {
    fn flow(&self) -> Flow {
        self.flow.clone()
    }

    fn gain(&self, p: &Mat) -> Mat {
        self.step.gain(p)
    }

    fn is_stabilised_by(&self, gain: &Mat) -> bool {
        Edge::UnitCircle.bounds(&(self.step.a() - mul(self.step.b(), gain)))
    }

    fn defect(&self, p: &Mat) -> Defect {
        let k = self.gain(p);
        let (held, long) = (&self.step, |m: &Mat| Compensated::new(m.clone()));
        let increment =
            Compensated::tr_mul(&-held.b().transpose(), &long(&k)).plus(&held.exact_increment());
        let (drift, running) = (Compensated::tr_mul(p, &increment), held.cost_under(&k));
        // EᵀPE, with what rounding E leaves out put back.
        let second_order = Compensated::tr_mul(&increment.rounded(), &drift)
            .plus(&long(&tr_mul(&increment.rounding_error(), &drift.rounded())));
        let source = second_order
            .plus(&drift)
            .plus(&drift.transpose())
            .plus(&running)
            .rounded()
            .symmetrised();
        let (increment, running) = (increment.rounded(), running.rounded());
        let change = self.step.increment.norm() + self.step.b().norm() * k.norm();
        let terms = running.norm() + p.norm() * change * (2.0 + change);
        Defect { closed_loop: increment, residual: source, terms }
    }

    fn newton_step(&self, defect: &Defect) -> Stein {
        Stein {
            increment: transpose(&defect.closed_loop),
            source: defect.residual.clone(),
            saved: 0,
        }
    }
}
