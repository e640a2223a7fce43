//! The stabilising solution of an algebraic equation, continuous, sampled or discrete.
//!
//! Doubling gives a candidate and Newton's method refines it. Each Newton step sums powers of the
//! closed loop until they vanish, so a step that succeeds has also proved the loop stable.

use super::blame::Blame;
use super::flow::Flow;
use super::frame::{Frame, Timing};
use super::modes::Edge;
use super::{Result, RiccatiError, Solution};
use crate::linalg::{Compensated, Mat, add_tr_mul_symmetric, max_abs, mul, one_norm, shifted};

/// An equation that takes more doublings than this is checked for being hopeless before it goes on.
const PATIENCE: u32 = 10;
/// A loop that needs more squarings than this to vanish is stable only by rounding.
const MAX_SQUARINGS: u32 = 56;
/// A loop that needs more squarings than this may owe its stability to rounding in the data.
const SLOW_SQUARINGS: u32 = 16;
/// A power of the closed loop that is this small adds nothing that counts to Newton's correction.
const VANISHED: f64 = 1e-3;
const MAX_RESIDUAL: f64 = 1e-11;

const LOST: &str = "the gain may not stabilise the plant: the problem is so ill-conditioned that A − BK, \
    rounded to double precision, has an unstable pole. It may need more inputs, or a larger R";
const LOOSE: &str = "the gain is barely determined: gains that differ widely cost the same to rounding. \
    This one stabilises the plant; a larger R would settle it";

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
    fn newton_step(&self, defect: Defect) -> Stein;
    /// A flow that is sooner at its limit but less sure. One may give it up after so many doublings.
    fn head_start(&self, _gives_up: &dyn Fn(u32) -> bool) -> Option<Flow> {
        None
    }
}

/// Newton's correction X solves `X = FᵀXF + C`.
pub(super) struct Stein {
    /// `F − I`.
    pub increment: Mat,
    /// C.
    pub source: Mat,
    /// The squarings that its shift has saved. They count in judging how slow the loop is.
    pub saved: u32,
}

struct Verified {
    p: Mat,
    residual: f64,
    squarings: u32,
    /// Whether a change in P's last digits moves the closed loop.
    is_loose: bool,
}

/// Solves the equation that `pose` makes of a frame, in better coordinates if need be.
pub(super) fn solve<'a, E: Equation>(
    frame: &Frame<'a>,
    pose: impl Fn(&Frame<'a>) -> Result<E>,
) -> Result<Solution> {
    let blame = Blame::new(frame);
    let refuse = |cause: Option<RiccatiError>| cause.map_or(Ok(()), Err);
    refuse(blame.beforehand())?;
    let finish = |frame: &Frame, equation: &E, Verified { p, residual, squarings, is_loose }| {
        if squarings > SLOW_SQUARINGS {
            refuse(blame.certain_mode())?;
        }
        let k = equation.gain(&p);
        let mut solution = frame.restore(p, k, Some(residual))?;
        solution.warnings.extend(is_loose.then(|| LOOSE.into()));
        Ok::<_, RiccatiError>(solution)
    };

    let equation = pose(frame)?;
    let is_hopeless = |doublings: u32| doublings >= PATIENCE && blame.certain().is_some();
    if let Some(flow) = equation.head_start(&is_hopeless) {
        // A flow that stopped short of its limit has already spent the patience.
        if let Some(found) = from_zero(&equation, &flow, &|more| is_hopeless(PATIENCE + more)) {
            return finish(frame, &equation, found);
        }
        refuse(blame.certain())?;
    }
    if let Some(found) = from_zero(&equation, &equation.flow(), &is_hopeless) {
        return finish(frame, &equation, found);
    }
    refuse(blame.certain())?;
    if let Some(found) = from_definite(&equation) {
        return finish(frame, &equation, found);
    }
    refuse(blame.within(1e-11))?;
    let original = frame;
    let mut better = frame.clone().aligned();
    for _ in 0..3 {
        let Ok((frame, equation)) =
            better.and_then(|frame| pose(&frame).map(|equation| (frame, equation)))
        else {
            break;
        };
        let found = from_zero(&equation, &equation.flow(), &|_| false);
        if let Some(found) = found.or_else(|| from_definite(&equation)) {
            let mut solution = finish(&frame, &equation, found)?;
            solution
                .warnings
                .extend(is_lost_in_rounding(original, &solution.k).then(|| LOST.into()));
            return Ok(solution);
        }
        better = frame.whitened(&rough_solution(&equation));
    }
    refuse(blame.within(1e-8))?;
    Err(if frame.cost.is_indefinite() {
        RiccatiError::Unbounded
    } else {
        RiccatiError::IllConditioned
    })
}

/// A gain that was shown to stabilise in other axes may not do so once it is rounded in the caller's.
fn is_lost_in_rounding(frame: &Frame, gain: &Mat) -> bool {
    let units = frame.units();
    let gain = gain.map_with_location(|_, j, entry| entry / units[j]);
    let edge = Edge::of(frame.timing);
    let least_stable = edge.least_stable(&(&frame.a - mul(&frame.b, &gain)));
    frame.timing != Timing::Held && least_stable.is_none_or(|pole| edge.excess(pole) > 0.0)
}

fn from_zero(
    equation: &impl Equation,
    flow: &Flow,
    gives_up: &dyn Fn(u32) -> bool,
) -> Option<Verified> {
    refine(equation, flow.limit(Mat::zeros(flow.h.nrows(), flow.h.nrows()), gives_up)?)
}

/// From zero, the flow leaves unweighted unstable modes alone. From a definite start it does not.
/// Failing that, any stabilising P will start Newton's method, whatever Q it was for.
fn from_definite(equation: &impl Equation) -> Option<Verified> {
    let flow = equation.flow();
    let (start, rate) = definite_start(&flow);
    let found = flow.limit(start.clone(), &|_| false).and_then(|p| refine(equation, p));
    found.or_else(|| from_zero(equation, &Flow { h: start * rate, ..flow }, &|_| false))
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
    let (mut stalls, mut defect) = (0, equation.defect(&p));
    for _ in 0..100 {
        let (residual, closed_loop) = (defect.relative(), defect.closed_loop.clone());
        let Some((correction, squarings)) = equation.newton_step(defect).solve() else { break };
        let change = relative_change(&correction, &p);
        let corrected = &p + correction;
        defect = equation.defect(&corrected);
        let movement = relative_change(&(&defect.closed_loop - &closed_loop), &closed_loop);
        let is_loose = change < 1e-9 && movement > 1e-5;
        // So far inside the margin of stability that the proof holds for the corrected P too, and so
        // small that a further step would change nothing.
        let slowness = f64::from(squarings).exp2();
        let second_order = change.min(movement).max(1e-14) * slowness;
        let next_change = change * second_order.max(VANISHED * VANISHED);
        let is_last = change * slowness < 1e-9 || next_change < 1e-16;
        if is_last && movement * slowness < 1e-3 {
            let residual = defect.relative();
            best = Some((change, Verified { p: corrected, residual, squarings, is_loose }));
            break;
        }
        if best.as_ref().is_none_or(|(least, _)| change < *least) {
            best = Some((change, Verified { p, residual, squarings, is_loose }));
        } else if change < 1e-3 {
            stalls += 1;
        }
        if change < 1e-14 || stalls == 3 {
            break;
        }
        p = corrected;
    }
    best.filter(|(change, found)| *change < 1e-5 && found.residual < MAX_RESIDUAL)
        .map(|best| best.1)
}

fn relative_change(correction: &Mat, p: &Mat) -> f64 {
    max_abs(correction.as_slice()) / max_abs(p.as_slice()).max(f64::MIN_POSITIVE)
}

impl Stein {
    /// `Σ (Fᵀ)ᵏ C Fᵏ` by squaring (Smith's method), and the squarings. `None` if F is unstable.
    pub fn solve(self) -> Option<(Mat, u32)> {
        let Self { mut increment, source: mut sum, saved } = self;
        for squarings in saved..MAX_SQUARINGS {
            let power = shifted(increment.clone(), 1.0);
            let norm = one_norm(&power);
            if norm < VANISHED {
                return Some((sum, squarings));
            } else if norm.is_infinite() {
                return None;
            }
            sum = add_tr_mul_symmetric(&sum, &power, &mul(&sum, &power));
            if norm * norm < VANISHED {
                return Some((sum, squarings + 1));
            }
            increment = mul(&increment, &shifted(power, 1.0));
        }
        None
    }
}
