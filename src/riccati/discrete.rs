//! The discrete problem: `x⁺ = Ax + Bu`, with the cost summed over steps.

use super::cost::is_definite;
use super::finite::Problem;
use super::frame::{Frame, Timing};
use super::stabilising;
use super::stationary::Stationary;
use super::{Cost, HeldStep, Result, RiccatiError, Solution};
use crate::linalg::{
    Mat, all_finite, congruence, from_blocks, min_norm_solve, mul, quadratic_form, solve as divide,
    symmetric_eigen, symmetrised,
};
use nalgebra::{DMatrix, DVector};

/// A curvature this far below the terms that it is summed from is rounding error.
const NEGLIGIBLE: f64 = 1e-13;

const SADDLE: &str = "R + BᵀPB is not positive definite: the gain solves the equation, but does not minimise the cost";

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

/// `xᵀPx` with [`discrete`]'s P, checked in its own right, and any warnings.
pub(crate) fn least_discrete_cost(
    a: &Mat,
    b: &Mat,
    cost: &Cost,
    steps: usize,
    state: &DVector<f64>,
) -> Result<(f64, Vec<String>)> {
    Problem::discrete(a, b, cost, steps, 1)?.least_cost(state)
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

impl<'a> Problem<'a> {
    pub(super) fn discrete(
        a: &'a Mat,
        b: &'a Mat,
        cost: &'a Cost,
        steps: usize,
        count: usize,
    ) -> Result<Self> {
        if !(1..=100_000_000_000_000).contains(&(steps as u64)) {
            let reason = format!("is {steps}, but must be from 1 to 1e14");
            return Err(RiccatiError::invalid("steps_to_go", reason));
        }
        if count > steps {
            let reason = format!("is {count}, but only {steps} steps are left");
            return Err(RiccatiError::invalid("count", reason));
        }
        let timing = Timing::Discrete;
        Ok(Self { a, b, cost, timing, time_to_go: steps as f64, dt: 1.0, count, state: None })
    }
}

fn step_of(frame: &Frame) -> HeldStep {
    HeldStep::from_discrete_weight(&frame.a, &frame.b, &frame.weight())
}

/// Solves over a finite horizon in double precision.
pub(super) fn solve(problem: &Problem, frame: &Frame) -> Result<Vec<Solution>> {
    let step = step_of(frame);
    let mut p = skip_back(frame, &step, problem.time_to_go as u128 - problem.count as u128)?;
    let mut path = Vec::new();
    for _ in 0..problem.count {
        let k;
        (p, k) = step_back(frame, &step, &p)?;
        path.push(frame.restore(p.clone(), k, None)?);
    }
    path.reverse();
    Ok(path)
}

/// The closed loop and its cost to go, a few steps before the end. Free control can hide a mode from
/// the cost, as it does a zero of the plant.
pub(super) fn under_free_control(frame: &Frame) -> [Mat; 2] {
    let (step, mut p, mut closed) = (step_of(frame), frame.qf.clone(), frame.a.clone());
    for _ in 0..frame.a.nrows().min(32) + 1 {
        let Ok((before, k)) = step_back(frame, &step, &p) else { break };
        (p, closed) = (before, &frame.a - mul(&frame.b, &k));
    }
    [closed, p]
}

/// The cost to go so many steps before the end, by doubling.
fn skip_back(frame: &Frame, step: &HeldStep, mut steps: u128) -> Result<Mat> {
    let (mut p, may_escape) = (frame.qf.clone(), frame.cost.is_indefinite());
    if frame.raised_r.is_none() {
        return step.flow(may_escape)?.advance(p, steps);
    }
    // Doubling divides by R. For the difference from a P already reached, R + BᵀPB takes its place.
    for _ in 0..=frame.a.nrows() + 1 {
        if steps == 0 {
            return Ok(p);
        }
        if Curvature::new(&frame.b, frame.cost.r(), &p).is_definite(1e-6) {
            let difference = step_about(frame, &p).flow(may_escape)?.advance(&p * 0.0, steps)?;
            return Ok(p + difference);
        }
        p = step_back(frame, step, &p)?.0;
        steps -= 1;
    }
    step_until_settled(frame, step, p, steps)
}

/// The step whose cost to go is the frame's less `base`.
fn step_about(frame: &Frame, base: &Mat) -> HeldStep {
    let (n, m) = frame.b.shape();
    let dynamics = from_blocks([[&frame.a, &frame.b], [&Mat::zeros(0, n), &Mat::zeros(0, m)]]);
    let weight =
        frame.weight() + congruence(base, &dynamics) - base.clone().resize(n + m, n + m, 0.0);
    HeldStep::from_discrete_weight(&frame.a, &frame.b, &weight)
}

/// For an input that stays free of cost, which leaves nothing to divide by.
fn step_until_settled(frame: &Frame, step: &HeldStep, mut p: Mat, steps: u128) -> Result<Mat> {
    const MOST_STEPS: u128 = 20_000;
    for _ in 0..steps.min(MOST_STEPS) {
        let before = step_back(frame, step, &p)?.0;
        if (&before - &p).amax() <= 4.0 * f64::EPSILON * p.amax() {
            return Ok(before);
        }
        p = before;
    }
    if steps <= MOST_STEPS { Ok(p) } else { Err(RiccatiError::FreeInput) }
}

/// P and K at the start of a step, from P at its end. An error in K counts only to second order.
fn step_back(frame: &Frame, step: &HeldStep, next: &Mat) -> Result<(Mat, Mat)> {
    let [curvature, slope] = step.gain_terms(next);
    let (cost, r) = (&*frame.cost, frame.cost.r());
    if cost.is_indefinite() && !is_definite(&curvature, 0.0) {
        return Err(RiccatiError::Unbounded);
    }
    let k = match cost.r_is_definite() {
        true => divide(&curvature, slope),
        false => Curvature::new(&frame.b, r, next).divide(&slope).ok_or(RiccatiError::Overflow)?,
    };
    let mut p = &frame.q + congruence(r, &k) + congruence(next, &(&frame.a - mul(&frame.b, &k)));
    if let Some(cross) = &frame.cross {
        p = symmetrised(p - mul(cross, &k) * 2.0);
    }
    all_finite(p.as_slice()).then_some((p, k)).ok_or(RiccatiError::Overflow)
}

/// `R + BᵀPB`, with each input in a unit that makes the terms of its diagonal entry sum to 1.
struct Curvature {
    scaled: Mat,
    units: DVector<f64>,
}

impl Curvature {
    fn new(b: &Mat, r: &Mat, p: &Mat) -> Self {
        let (sizes, weights) = (b.abs(), p.abs());
        let unit = |input: usize, _| {
            let terms =
                r[(input, input)].abs() + quadratic_form(&weights, sizes.column(input).as_slice());
            if terms > 0.0 { terms.sqrt().recip() } else { 0.0 }
        };
        let units = DVector::from_fn(b.ncols(), unit);
        let curvature = r + congruence(p, b);
        let scaled = curvature.map_with_location(|i, j, entry| entry * units[i] * units[j]);
        Self { scaled, units }
    }

    fn is_definite(&self, margin: f64) -> bool {
        crate::linalg::shifted(self.scaled.clone(), -margin).cholesky().is_some()
    }

    /// The least K for which this times K is `slope`.
    fn divide(&self, slope: &Mat) -> Option<Mat> {
        let in_units = |m: &Mat| m.map_with_location(|i, _, entry| entry * self.units[i]);
        let tolerance = NEGLIGIBLE / self.scaled.norm().max(f64::MIN_POSITIVE);
        Some(in_units(&min_norm_solve(&self.scaled, &in_units(slope), tolerance)?))
    }
}
