//! The stabilising solution of an algebraic equation, continuous or sampled.
//!
//! Doubling gives a candidate and Newton's method refines it. Each Newton step sums powers of the
//! closed loop until they vanish, so a step that succeeds has also proved the loop stable.

use super::flow::Flow;
use super::frame::{Frame, ROUNDING};
use super::modes::{plainly_unweighted, unstabilisable, unweighted};
use super::{Result, RiccatiError, Solution};
use crate::linalg::{Mat, add_scaled, congruence, max_abs, mul, shifted};

/// As good as an infinite number of steps.
const FOREVER: u128 = 1 << 64;
/// A loop that needs more squarings than this to vanish is stable only by rounding.
const MAX_SQUARINGS: u32 = 56;
/// A loop that needs more squarings than this may owe its stability to rounding in the data.
const SLOW_SQUARINGS: u32 = 16;
const MAX_RESIDUAL: f64 = 1e-11;

/// Newton's correction X to a candidate solves `X = FᵀXF + source`, where `F = I + increment`.
pub(super) struct Defect {
    pub increment: Mat,
    pub source: Mat,
    /// The candidate's residual, relative to the equation's terms.
    pub residual: f64,
}

/// An algebraic Riccati equation.
pub(super) trait Equation {
    /// A flow whose fixed points are the solutions.
    fn flow(&self) -> Flow;
    fn gain(&self, p: &Mat) -> Mat;
    fn defect(&self, p: &Mat) -> Defect;
}

struct Verified {
    p: Mat,
    residual: f64,
    squarings: u32,
}

pub(super) fn solve(equation: &impl Equation, frame: &Frame) -> Result<Solution> {
    let (a, b, q) = (&frame.a, &frame.b, &frame.q);
    let may_be_blind = !frame.cost.q_is_definite();
    let blame = |tolerance| {
        unstabilisable(a, b, tolerance).or_else(|| may_be_blind.then(|| unweighted(a, q)).flatten())
    };
    // Rounding would give such a mode a slight weight, and so a loop that only seems stable.
    if let Some(cause) = may_be_blind.then(|| plainly_unweighted(a, q, ROUNDING)).flatten() {
        return Err(unstabilisable(a, b, ROUNDING).unwrap_or(cause));
    }

    let flow = Flow { may_escape: false, ..equation.flow() };
    let zero = Mat::zeros(flow.h.nrows(), flow.h.ncols());
    let attempt = |flow: &Flow, start: Mat| refine(equation, flow.advance(start, FOREVER).ok()?);
    let mut found = attempt(&flow, zero.clone());
    if found.is_none() {
        if let Some(cause) = blame(ROUNDING) {
            return Err(cause);
        }
        // From zero, the flow leaves unweighted unstable modes alone. From a definite start it
        // does not. Last, any stabilising P will start Newton's method, whatever Q it was for.
        let size = |m: &Mat| max_abs(m.as_slice());
        let rate = size(&flow.increment).max((size(&flow.g) * size(&flow.h)).sqrt());
        let start = shifted(zero.clone(), rate / size(&flow.g).max(1e-150));
        found = attempt(&flow, start.clone())
            .or_else(|| attempt(&Flow { h: start * rate, ..flow.clone() }, zero));
    }

    let Some(Verified { p, residual, squarings }) = found else {
        let unexplained = match frame.cost.is_indefinite() {
            true => RiccatiError::Unbounded,
            false => RiccatiError::IllConditioned,
        };
        return Err(blame(1e-11).or_else(|| blame(1e-8)).unwrap_or(unexplained));
    };
    if let Some(cause) = (squarings > SLOW_SQUARINGS).then(|| blame(1e-12)).flatten() {
        return Err(cause);
    }
    let k = equation.gain(&p);
    frame.restore(p, k, Some(residual))
}

/// Newton's method, until the correction is rounding error or stops shrinking.
fn refine(equation: &impl Equation, mut p: Mat) -> Option<Verified> {
    let mut best: Option<(f64, Verified)> = None;
    let mut stalls = 0;
    for _ in 0..100 {
        let Defect { increment, source, residual } = equation.defect(&p);
        let Some((correction, squarings)) = sum_powers(increment, source) else { break };
        let change = relative_change(&correction, &p);
        if best.as_ref().is_none_or(|(least, _)| change < *least) {
            best = Some((change, Verified { p: p.clone(), residual, squarings }));
        } else if change < 1e-3 {
            stalls += 1;
        }
        if change < 1e-14 || stalls == 3 {
            break;
        }
        add_scaled(&mut p, 1.0, &correction);
    }
    best.filter(|(change, found)| *change < 1e-5 && found.residual < MAX_RESIDUAL)
        .map(|best| best.1)
}

fn relative_change(correction: &Mat, p: &Mat) -> f64 {
    max_abs(correction.as_slice()) / max_abs(p.as_slice()).max(f64::MIN_POSITIVE)
}

/// `Σ (Fᵀ)ᵏ source Fᵏ` by squaring (Smith's method), and the squarings. `None` if F is unstable.
fn sum_powers(mut increment: Mat, mut sum: Mat) -> Option<(Mat, u32)> {
    for squarings in 0..MAX_SQUARINGS {
        let power = shifted(increment.clone(), 1.0);
        match max_abs(power.as_slice()) * power.nrows() as f64 {
            norm if norm < 1e-3 => return Some((sum, squarings)),
            f64::INFINITY => return None,
            _ => {}
        }
        let later = congruence(&sum, &power);
        add_scaled(&mut sum, 1.0, &later);
        increment = mul(&increment, &shifted(power, 1.0));
    }
    None
}
