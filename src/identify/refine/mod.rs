//! The likeliest model for a log: the method of prediction errors (Ljung, *System Identification*).
//!
//! The model takes the exact held step, with white noise on each state and on each sensor, whose
//! levels are fitted too. A Kalman filter gives the likelihood. So the fit is right for a pole of
//! any speed that the samples show, for either kind of noise, and in closed loop.

mod data;
mod dead_time;
mod likelihood;
mod predictor;
mod starts;
mod steps;

use super::Log;
use crate::linalg::Mat;
use crate::problem::{Model, Part, Unknowns};
use data::Data;
use likelihood::Scored;

/// The work of an iteration grows as the fifth power of the states, so there is a limit.
pub(super) const MAX_ENTRIES: usize = 300;
/// The search uses about this many rows times entries of Θ. Only the last steps use all the rows.
const SEARCH_BUDGET: usize = 200_000;
const ITERATIONS: usize = 60;
/// Iterations from a start that is already close.
const FEW_ITERATIONS: usize = 5;
/// A dead time is believed if it raises the logarithm of the likelihood by this much.
const EVIDENCE_OF_DELAY: f64 = 12.0;
/// How far the dead time may move from the first guess, in steps.
const DELAY_REACH: usize = 4;
/// The moves by which it is sought.
const DELAY_STRIDES: [f64; 5] = [1.0, 0.5, 0.25, 0.125, 0.0625];

/// `[A | B | c]` in the units of [`Data`], then the variances: of each state's noise over a step,
/// and of each sensor's.
#[derive(Clone)]
struct Parameters {
    theta: Mat,
    variances: Vec<f64>,
}

#[derive(Clone)]
pub(super) struct Refined {
    pub model: Model,
    /// In steps.
    pub delay: f64,
    /// The standard error of each of the model's entries.
    pub errors: Option<Model>,
}

/// Fits the rows before `split`, or gives `None` if they are too few or no start can be scored.
///
/// `regress` gives a rough model, for a window and a dead time in steps. With `rests`, the log
/// begins in equilibrium.
pub(super) fn refine(
    log: &Log,
    split: usize,
    unknowns: &Unknowns,
    rests: bool,
    regress: impl Fn(usize, f64) -> Option<Model>,
) -> Option<Refined> {
    let all = Data::new(log, split, unknowns, rests);
    let sample = all.thinned((SEARCH_BUDGET / all.free.len().max(1)).clamp(1000, 20_000));
    let from_scratch = |delay: f64, dropped: usize| {
        let data = sample.delayed(delay, dropped)?;
        let start = starts::best_start(&data, log.sampling.dt, |window| regress(window, delay))?;
        Some(data.maximise(start, ITERATIONS))
    };
    let undelayed = from_scratch(0.0, 0)?;
    let guess = unknowns.includes(Part::B).then(|| dead_time::likeliest_delay(&sample));
    let found = guess.and_then(|guess| find_delay(&sample, guess, &undelayed, from_scratch));
    let (delay, found) = found.unwrap_or((0.0, undelayed));

    let all = all.delayed(delay, delay.ceil() as usize)?;
    let Scored { parameters, .. } = from_near(&all, &found)?;
    let errors = all.covariances(&parameters).map(|covariances| {
        let [if_white, by_blocks] =
            covariances.map(|covariance| all.errors_in_log_units(&covariance));
        Model::from_parts(&if_white.sup(&by_blocks))
    });
    let model = Model::from_parts(&all.theta_in_log_units(&parameters.theta));
    model.check_shape(model.states(), model.inputs()).ok()?;
    Some(Refined { model, delay, errors })
}

fn from_near(data: &Data, near: &Scored) -> Option<Scored> {
    Some(data.maximise(data.score(near.parameters.clone())?, FEW_ITERATIONS))
}

/// The likeliest dead time near a guess and its fit, if that is far likelier than none.
fn find_delay(
    data: &Data,
    guess: usize,
    undelayed: &Scored,
    from_scratch: impl Fn(f64, usize) -> Option<Scored>,
) -> Option<(f64, Scored)> {
    // Likelihoods compare only on the same rows.
    let dropped = guess + DELAY_REACH;
    let allowed = guess.saturating_sub(DELAY_REACH) as f64..=dropped as f64;
    let without = from_near(&data.delayed(0.0, dropped)?, undelayed)?;
    let first = if guess == 0 { without.clone() } else { from_scratch(guess as f64, dropped)? };
    let mut best = (guess as f64, first);
    for stride in DELAY_STRIDES {
        // A whole number of steps is the rule, so a fraction needs evidence of its own.
        let is_whole = best.0.fract() == 0.0;
        if is_whole && stride < 0.25 {
            break;
        }
        let margin = if is_whole && stride < 1.0 { EVIDENCE_OF_DELAY } else { 0.0 };
        for direction in [stride, -stride] {
            while let Some(delay) = Some(best.0 + direction).filter(|delay| allowed.contains(delay))
                && let Some(next) = from_near(&data.delayed(delay, dropped)?, &best.1)
                && next.misfit < best.1.misfit - margin
            {
                best = (delay, next);
            }
        }
    }
    (best.1.misfit < without.misfit - EVIDENCE_OF_DELAY).then_some(best)
}
