//! The discrete problem: `x⁺ = Ax + Bu`, with the cost summed over steps.

use super::cost::is_definite;
use super::frame::Frame;
use super::problem::Problem;
use super::{HeldStep, Result, RiccatiError, Solution};
use crate::linalg::{
    Mat, Square, all_finite, congruence, from_blocks, min_norm_solve, mul, quadratic_form,
    solve as divide,
};
use nalgebra::DVector;

/// A curvature this far below the terms that it is summed from is rounding error.
pub(super) const NEGLIGIBLE: f64 = 1e-13;

pub(super) fn step_of(frame: &Frame) -> HeldStep {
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
    let (cost, r) = (frame.cost, frame.cost.r());
    if cost.is_indefinite() && !is_definite(&curvature, 0.0) {
        return Err(RiccatiError::Unbounded);
    }
    let k = match cost.r_is_definite() {
        true => divide(&curvature, slope),
        false => Curvature::new(&frame.b, r, next).divide(&slope).ok_or(RiccatiError::Overflow)?,
    };
    let mut p = &frame.q + congruence(r, &k) + congruence(next, &(&frame.a - mul(&frame.b, &k)));
    if let Some(cross) = &frame.cross {
        p = (p - mul(cross, &k) * 2.0).symmetrised();
    }
    all_finite(p.as_slice()).then_some((p, k)).ok_or(RiccatiError::Overflow)
}

/// `R + BᵀPB`, with each input in a unit that makes the terms of its diagonal entry sum to 1.
pub(super) struct Curvature {
    pub scaled: Mat,
    units: DVector<f64>,
}

impl Curvature {
    pub fn new(b: &Mat, r: &Mat, p: &Mat) -> Self {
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

    pub fn is_definite(&self, margin: f64) -> bool {
        crate::linalg::shifted(self.scaled.clone(), -margin).cholesky().is_some()
    }

    /// The least K for which this times K is `slope`.
    fn divide(&self, slope: &Mat) -> Option<Mat> {
        let in_units = |m: &Mat| m.map_with_location(|i, _, entry| entry * self.units[i]);
        let tolerance = NEGLIGIBLE / self.scaled.norm().max(f64::MIN_POSITIVE);
        Some(in_units(&min_norm_solve(&self.scaled, &in_units(slope), tolerance)?))
    }
}
