//! The stabilising solution of an algebraic equation, continuous, sampled or discrete.
//!
//! Doubling gives a candidate and Newton's method refines it. Where that fails, other starts and other
//! axes are tried.

use super::blame::Blame;
use super::flow::Flow;
use super::frame::Frame;
use super::newton::{Equation, Verified, refine};
use super::{PROMISED, Result, RiccatiError, Solution};
use crate::linalg::{Mat, max_abs};

/// An equation that takes more doublings than this is checked for being hopeless before it goes on.
const PATIENCE: u32 = 10;
/// A loop that needs more squarings than this may owe its stability to rounding in the data.
const SLOW_SQUARINGS: u32 = 16;
/// Where Newton's corrections stay above this, another method may do better.
const SETTLED: f64 = 1e-9;

const LOST: &str = "the gain may not stabilise the plant: the problem is so ill-conditioned that A − BK, \
    rounded to double precision, has an unstable pole. It may need more inputs, or a larger R";
const LOOSE: &str = "the gain is barely determined: gains that differ widely cost the same to rounding. \
    This one stabilises the plant; a larger R would settle it";

/// Solves the equation that `pose` makes of a frame, in better coordinates if need be.
pub(super) fn solve<'a, E: Equation>(
    frame: &Frame<'a>,
    pose: impl Fn(&Frame<'a>) -> Result<E>,
) -> Result<Solution> {
    let mut best = None;
    let outcome = search(frame, pose, &mut best);
    let Some((error, mut solution)) = best else {
        return Err(outcome.err().unwrap_or(RiccatiError::IllConditioned));
    };
    if error > PROMISED {
        solution.warnings.push(format!(
            "the Riccati solution may be off by a relative {error:.0e} or more: the problem is \
             ill-conditioned"
        ));
    }
    Ok(solution)
}

/// Tries one method after another, until a solution is settled. `best` is the most accurate one so
/// far, with its error.
fn search<'a, E: Equation>(
    frame: &Frame<'a>,
    pose: impl Fn(&Frame<'a>) -> Result<E>,
    best: &mut Option<(f64, Solution)>,
) -> Result<()> {
    let blame = Blame::new(frame);
    let refuse = |cause: Option<RiccatiError>| cause.map_or(Ok(()), Err);
    refuse(blame.beforehand())?;
    let equation = pose(frame)?;
    let mut settles = |found: Option<Verified>, turned: Option<(&Frame, &E)>| -> Result<bool> {
        let Some(Verified { p, error, residual, squarings, is_loose }) = found else {
            return Ok(false);
        };
        if squarings > SLOW_SQUARINGS {
            refuse(blame.certain_mode())?;
        }
        let (axes, posed) = turned.unwrap_or((frame, &equation));
        let k = posed.gain(&p);
        let mut solution = axes.restore(p, k, Some(residual))?;
        let is_lost = turned.is_some() && is_lost_in_rounding(frame, &equation, &solution.k);
        solution.warnings.extend(is_loose.then(|| LOOSE.into()));
        solution.warnings.extend(is_lost.then(|| LOST.into()));
        // A gain that stabilises is worth more than further digits.
        if best.as_ref().is_none_or(|(least, _)| error < *least && !is_lost) {
            *best = Some((error, solution));
        }
        Ok(error < SETTLED)
    };

    let is_hopeless = |doublings: u32| doublings >= PATIENCE && blame.certain().is_some();
    if let Some(flow) = equation.head_start(&is_hopeless) {
        // A flow that stopped short of its limit has already spent the patience.
        if settles(from_zero(&equation, &flow, &|more| is_hopeless(PATIENCE + more)), None)? {
            return Ok(());
        }
        refuse(blame.certain())?;
    }
    if settles(from_zero(&equation, &equation.flow(), &is_hopeless), None)? {
        return Ok(());
    }
    refuse(blame.certain())?;
    if settles(from_definite(&equation), None)? {
        return Ok(());
    }
    refuse(blame.within(1e-11))?;
    let mut better = frame.clone().aligned();
    for _ in 0..3 {
        let Ok((axes, posed)) = better.and_then(|axes| pose(&axes).map(|posed| (axes, posed)))
        else {
            break;
        };
        let found = from_zero(&posed, &posed.flow(), &|_| false).or_else(|| from_definite(&posed));
        if settles(found, Some((&axes, &posed)))? {
            return Ok(());
        }
        better = axes.whitened(&rough_solution(&posed));
    }
    refuse(blame.within(1e-8))?;
    refuse(frame.cost.is_indefinite().then_some(RiccatiError::Unbounded))
}

/// A gain that was shown to stabilise in other axes may not do so once it is rounded in the caller's.
fn is_lost_in_rounding(frame: &Frame, equation: &impl Equation, gain: &Mat) -> bool {
    let units = frame.units();
    !equation.is_stabilised_by(&gain.map_with_location(|_, j, entry| entry / units[j]))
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
