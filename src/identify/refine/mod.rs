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
    pub delay: usize,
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
    regress: impl Fn(usize, usize) -> Option<Model>,
) -> Option<Refined> {
    let all = Data::new(log, split, unknowns, rests);
    let has_enough =
        |data: &Data| data.scored_values() > 2 * (data.free.len() + 2 * data.states.nrows());
    let sample = all.thinned((SEARCH_BUDGET / all.free.len().max(1)).clamp(1000, 20_000));
    let from_scratch = |delay: usize, dropped: usize| {
        let data = Some(sample.delayed(delay, dropped)).filter(has_enough)?;
        let start = starts::best_start(&data, log.sampling.dt, |window| regress(window, delay))?;
        Some(data.maximise(start, ITERATIONS))
    };
    let from_near = |base: &Data, near: &Scored, delay: usize, dropped: usize| {
        let data = Some(base.delayed(delay, dropped)).filter(has_enough)?;
        Some(data.maximise(data.score(near.parameters.clone())?, FEW_ITERATIONS))
    };

    let undelayed = from_scratch(0, 0)?;
    let find_delay = || {
        let guess = unknowns.includes(Part::B).then(|| dead_time::likeliest_delay(&sample))?;
        // Likelihoods compare only on the same rows.
        let dropped = guess + DELAY_REACH;
        let without = from_near(&sample, &undelayed, 0, dropped)?;
        let mut best =
            (guess, if guess == 0 { without.clone() } else { from_scratch(guess, dropped)? });
        for direction in [1, -1] {
            while let Some(delay) = best.0.checked_add_signed(direction).filter(|delay| {
                (1..=dropped).contains(delay) && delay.abs_diff(guess) <= DELAY_REACH
            }) && let Some(next) = from_near(&sample, &best.1, delay, dropped)
                .filter(|next| next.misfit < best.1.misfit)
            {
                best = (delay, next);
            }
        }
        (best.1.misfit < without.misfit - EVIDENCE_OF_DELAY).then_some(best)
    };
    let (delay, found) = find_delay().unwrap_or((0, undelayed));
    let Scored { parameters, .. } = from_near(&all, &found, delay, delay)?;

    let errors = all.delayed(delay, delay).covariances(&parameters).map(|covariances| {
        let [if_white, by_blocks] =
            covariances.map(|covariance| all.errors_in_log_units(&covariance));
        as_model(&if_white.sup(&by_blocks))
    });
    let model = as_model(&all.theta_in_log_units(&parameters.theta));
    model.check_shape(model.states(), model.inputs()).ok().map(|()| Refined {
        model,
        delay,
        errors,
    })
}

fn as_model(theta: &Mat) -> Model {
    let (n, last) = (theta.nrows(), theta.ncols() - 1);
    let (a, b) = (theta.columns(0, n).into(), theta.columns_range(n..last).into());
    Model { a, b, offset: theta.column(last).into() }
}
