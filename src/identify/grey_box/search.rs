//! The stages of a fit, from the guesses to the criterion that suits the log.

use super::candidate::{Candidate, Data};
use super::covariance::Spread;
use super::descent::Start;
use super::start::thinned;
use crate::identify::Criterion;
use crate::identify::outputs::shows_feedback;
use std::ops::Range;

/// The early stages use at most so many rows, and fewer if there are many parameters.
const SEARCHED_ROWS: usize = 6000;
const SEARCHED_ENTRIES: usize = 400_000;
/// No pass keeps more numbers than about this.
const MOST_ENTRIES: usize = 30_000_000;
/// Rounds of fitting the noise and the parameters by turns.
const ROUNDS: usize = 15;
/// A gain in the logarithm of the likelihood that is too small to go on for.
const TOLERANCE: f64 = 0.02;
/// A simulation is the better criterion only if it leaves less than this share of each output's
/// spread. Under feedback what it leaves biases it, so that must be less. Of a stable plant in open
/// loop it may be more, as that is noise which averages out.
pub(super) const LEFT: f64 = 0.5;
const LEFT_IN_CLOSED_LOOP: f64 = 0.15;
const LEFT_IF_STABLE: f64 = 0.9;
/// Feedback cannot bias a simulation by much that leaves less than this.
const UNBIASED: f64 = 0.05;
/// Errors that grow by e to this power over a stretch leave a simulation nothing to fit.
pub(super) const UNSTABLE: f64 = 5.0;
/// Steps are halved while that moves a parameter by more than this share of its deviation.
const INTEGRATION_ERROR: f64 = 0.3;
const FINEST: f64 = 64.0;
const MOST_STEPS: f64 = 600_000.0;

/// A finished fit.
pub(super) struct Found<'a> {
    pub best: Candidate<'a>,
    /// With the likeliest noise, even if the best is a simulation.
    pub predictor: Candidate<'a>,
    pub spread: Spread,
    pub is_white: bool,
    pub has_settled: bool,
    /// Whether it is a simulation of a log that shows feedback.
    pub may_be_biased: bool,
}

impl<'a> Candidate<'a> {
    /// From the guesses, with inputs that act so late. Returns the misfit too.
    pub fn from_afar(
        data: &'a Data,
        stretches: Vec<Range<usize>>,
        delay: f64,
    ) -> Option<(Self, f64)> {
        let mut own = Self::begin(data, stretches, delay)?;
        own.descend(Start::Afar, 30, 2e-3 * own.rows() as f64);
        let misfit = own.settle();
        misfit.is_finite().then_some((own, misfit))
    }

    /// Fits the noise and the parameters by turns, and returns the misfit. The noise falls as the
    /// model improves, so the predictions look ever further ahead.
    pub fn settle(&mut self) -> f64 {
        let enough = 0.5_f64.max(3e-4 * self.rows() as f64);
        let (mut best, mut least) = (self.clone(), f64::INFINITY);
        for _ in 0..ROUNDS {
            let Some(pass) = self.pass(&self.point) else { break };
            let misfit = self.fit_noise(&pass.tape);
            let gain = least - misfit;
            if gain > 0.0 {
                (best, least) = (self.clone(), misfit);
            }
            if gain.is_nan() || gain < enough {
                break;
            }
            self.descend(Start::Near, 3, enough);
        }
        *self = best;
        least
    }

    /// Descends as far as it can, with steps so fine that finer ones would not move the parameters.
    pub fn finish(&mut self) -> Option<(Spread, bool)> {
        loop {
            let has_settled = self.descend(Start::Near, 60, TOLERANCE);
            let spread = self.spread(&self.pass(&self.point)?)?;
            let is_off = |i: usize| {
                let allowed = INTEGRATION_ERROR * spread.root.row(i).norm();
                spread.integration_error[i].abs() > allowed.max(1e-8 * self.size(&self.point, i))
            };
            let is_affordable =
                self.fineness < FINEST && 2.0 * self.fineness * self.rows() as f64 <= MOST_STEPS;
            if !is_affordable || !(0..self.free.len()).any(is_off) {
                return Some((spread, has_settled));
            }
            self.fineness *= 2.0;
        }
    }
}

impl<'a> Found<'a> {
    /// `None` if the equations cannot be run along the log.
    pub fn search(data: &'a Data, criterion: Option<Criterion>) -> Option<Self> {
        let (n, p) = (data.states(), data.sensors());
        let per_row = (data.plant.free.len() + 3 * n + 4) * p + n * n;
        let all: Vec<Range<usize>> = data.log.segments_within(0..data.split).collect();
        let all = thinned(&all, (MOST_ENTRIES / per_row).max(SEARCHED_ROWS));
        let sample = thinned(&all, (SEARCHED_ENTRIES / per_row).clamp(1000, SEARCHED_ROWS));

        let (mut predictor, _) = Candidate::from_afar(data, sample, 0.0)?;
        predictor = predictor.with_best_timing();
        let rows = predictor.with_known_inputs(&all, predictor.point.delay);
        if rows != predictor.stretches {
            predictor = predictor.on(rows);
            predictor.settle();
        }
        Self::choose(predictor, criterion)
    }

    /// A predictor must earn its place with white errors. Where the equations miss something, it
    /// fits the next step at the expense of the response.
    pub fn choose(mut predictor: Candidate<'a>, criterion: Option<Criterion>) -> Option<Self> {
        let tape = predictor.pass(&predictor.point)?.tape;
        let is_white = predictor.is_white(&tape);
        let growth = predictor.growth(&tape);
        let simulates = match criterion {
            Some(given) => given == Criterion::Simulation,
            None if is_white => growth < -UNSTABLE && predictor.has_coloured_sensors(&tape),
            None => growth < UNSTABLE,
        };
        if let Some((mut best, left)) = simulates.then(|| predictor.simulating()).flatten() {
            let may_be_biased = left > UNBIASED && shows_feedback(best.data.log, best.data.split);
            let allowed = match (may_be_biased, growth < -UNSTABLE) {
                (true, _) => LEFT_IN_CLOSED_LOOP,
                (false, true) => LEFT_IF_STABLE,
                (false, false) => LEFT,
            };
            if (criterion.is_some() || left < allowed)
                && let Some((spread, has_settled)) = best.finish()
            {
                let predictor = Candidate { levels: predictor.levels, ..best.clone() };
                return Some(Self {
                    best,
                    predictor,
                    spread,
                    is_white,
                    has_settled,
                    may_be_biased,
                });
            }
        }
        let (spread, has_settled) = predictor.finish()?;
        let best = predictor.clone();
        Some(Self { best, predictor, spread, is_white, has_settled, may_be_biased: false })
    }
}
