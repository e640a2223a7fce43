//! The stabilising solution of an algebraic equation, continuous, sampled or discrete.
//!
//! Doubling gives a candidate and Newton's method refines it. Each Newton step sums powers of the
//! closed loop until they vanish, so a step that succeeds has also proved the loop stable.

use super::flow::Flow;
use super::frame::{Frame, ROUNDING};
use super::modes::{Edge, plainly_unweighted, unstabilisable, unweighted};
use super::{Result, RiccatiError, Solution};
use crate::linalg::{Compensated, Mat, add_scaled, add_tr_mul_symmetric, max_abs, mul, shifted};

/// As good as an infinite number of steps.
const FOREVER: u128 = 1 << 64;
/// A loop that needs more squarings than this to vanish is stable only by rounding.
const MAX_SQUARINGS: u32 = 56;
/// A loop that needs more squarings than this may owe its stability to rounding in the data.
const SLOW_SQUARINGS: u32 = 16;
const MAX_RESIDUAL: f64 = 1e-11;

/// How far a candidate P is from solving its equation.
pub(super) struct Defect {
    /// `A − BK`, or for a sampled equation its difference from I.
    pub closed_loop: Mat,
    pub residual: Mat,
    /// The size of the equation's terms.
    pub terms: f64,
}

impl Defect {
    fn relative(&self) -> f64 {
        self.residual.norm() / self.terms.max(f64::MIN_POSITIVE)
    }
}

/// The running cost under `u = −Kx`, as a quadratic form in `x`.
pub(super) fn cost_under(k: &Mat, q: &Mat, cross: Option<&Mat>, r: &Mat) -> Compensated {
    let long_k = Compensated::new(k.clone());
    let effort = Compensated::tr_mul(k, &Compensated::tr_mul(r, &long_k));
    let sum = effort.plus(&Compensated::new(q.clone()));
    let Some(cross) = cross else { return sum };
    let mixed = Compensated::tr_mul(&-cross.transpose(), &long_k);
    sum.plus(&mixed).plus(&mixed.transpose())
}

/// An algebraic Riccati equation.
pub(super) trait Equation {
    /// A flow whose fixed points are the solutions. It need not watch for escapes.
    fn flow(&self) -> Flow;
    fn gain(&self, p: &Mat) -> Mat;
    fn defect(&self, p: &Mat) -> Defect;
    /// `F − I` and C, such that Newton's correction X solves `X = FᵀXF + C`.
    fn newton_step(&self, defect: Defect) -> (Mat, Mat);
}

struct Verified {
    p: Mat,
    residual: f64,
    squarings: u32,
}

/// Solves the equation that `pose` makes of a frame, in better coordinates if need be.
pub(super) fn solve<'a, E: Equation>(
    frame: &Frame<'a>,
    pose: impl Fn(&Frame<'a>) -> Result<E>,
) -> Result<Solution> {
    let ([a, q], b) = (frame.without_cross(), &frame.b);
    let (a, q, edge) = (&*a, &*q, Edge::of(frame.timing));
    let may_be_blind = !frame.cost.weighs_every_state();
    let blame = |tolerance| {
        let cause = unstabilisable(a, b, tolerance, edge)
            .or_else(|| may_be_blind.then(|| unweighted(a, q, edge)).flatten());
        cause.map_or(Ok(()), Err)
    };
    // Rounding would give such a mode a slight weight, and so a loop that only seems stable.
    if let Some(cause) = may_be_blind.then(|| plainly_unweighted(a, q, ROUNDING, edge)).flatten() {
        return Err(unstabilisable(a, b, ROUNDING, edge).unwrap_or(cause));
    }
    let finish = |frame: &Frame, equation: &E, Verified { p, residual, squarings }| {
        if squarings > SLOW_SQUARINGS {
            blame(1e-12)?;
        }
        let k = equation.gain(&p);
        frame.restore(p, k, Some(residual))
    };

    let equation = pose(frame)?;
    if let Some(found) = from_zero(&equation) {
        return finish(frame, &equation, found);
    }
    blame(ROUNDING)?;
    if let Some(found) = from_definite(&equation) {
        return finish(frame, &equation, found);
    }
    blame(1e-11)?;
    let mut better = frame.clone().aligned();
    for _ in 0..3 {
        let Ok((frame, equation)) =
            better.and_then(|frame| pose(&frame).map(|equation| (frame, equation)))
        else {
            break;
        };
        if let Some(found) = from_zero(&equation).or_else(|| from_definite(&equation)) {
            return finish(&frame, &equation, found);
        }
        better = frame.whitened(&rough_solution(&equation));
    }
    blame(1e-8)?;
    Err(if frame.cost.is_indefinite() {
        RiccatiError::Unbounded
    } else {
        RiccatiError::IllConditioned
    })
}

fn limit(equation: &impl Equation, flow: &Flow, start: Mat) -> Option<Verified> {
    refine(equation, flow.advance(start, FOREVER).ok()?)
}

fn from_zero(equation: &impl Equation) -> Option<Verified> {
    let flow = equation.flow();
    limit(equation, &flow, Mat::zeros(flow.h.nrows(), flow.h.nrows()))
}

/// From zero, the flow leaves unweighted unstable modes alone. From a definite start it does not.
/// Failing that, any stabilising P will start Newton's method, whatever Q it was for.
fn from_definite(equation: &impl Equation) -> Option<Verified> {
    let flow = equation.flow();
    let (start, rate) = definite_start(&flow);
    limit(equation, &flow, start.clone())
        .or_else(|| limit(equation, &Flow { h: &start * rate, ..flow }, start * 0.0))
}

/// A multiple of the identity whose feedback is as fast as the flow, and that speed.
fn definite_start(flow: &Flow) -> (Mat, f64) {
    let [increment, g, h] = [&flow.increment, &flow.g, &flow.h].map(|m| max_abs(m.as_slice()));
    let rate = increment.max((g * h).sqrt());
    (Mat::identity(flow.h.nrows(), flow.h.nrows()) * (rate / g.max(1e-150)), rate)
}

/// The cost to go over as long a horizon as keeps it of a size that doubling gets right.
fn rough_solution(equation: &impl Equation) -> Mat {
    let flow = equation.flow();
    let start = definite_start(&flow).0;
    let tame = |p: &Mat| max_abs(p.as_slice()) < 1e10 * start[0];
    let longer = (0..48)
        .map_while(|doublings| flow.advance(start.clone(), 1 << doublings).ok().filter(tame));
    longer.last().unwrap_or_else(|| start.clone())
}

/// Newton's method, until the correction is rounding error or stops shrinking.
fn refine(equation: &impl Equation, mut p: Mat) -> Option<Verified> {
    let mut best: Option<(f64, Verified)> = None;
    let mut stalls = 0;
    for _ in 0..100 {
        let defect = equation.defect(&p);
        let residual = defect.relative();
        let (increment, source) = equation.newton_step(defect);
        let Some((correction, squarings)) = sum_powers(increment, source) else { break };
        let change = relative_change(&correction, &p);
        // So far inside the margin of stability that the proof holds for the corrected P too.
        if change * f64::from(squarings).exp2() < 1e-9 {
            add_scaled(&mut p, 1.0, &correction);
            best =
                Some((change, Verified { residual: equation.defect(&p).relative(), p, squarings }));
            break;
        }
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
        sum = add_tr_mul_symmetric(&sum, &power, &mul(&sum, &power));
        increment = mul(&increment, &shifted(power, 1.0));
    }
    None
}
