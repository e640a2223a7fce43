//! The search for a delay, a lag, a load or a change that a nonlinear model was not told of.

use super::evidence::{Rows, Scale, Score};
use super::history::{History, Timing};
use super::lift::Basis;
use crate::estimator::{Hidden, IMPROBABILITY, LAGS, MAX_DELAY};
use crate::problem::{Dynamics, Evaluator};
use nalgebra::DVector;
use std::ops::Range;

/// The latest steps that a review goes by.
const WINDOW: usize = 128;
/// A wrong model's errors last from step to step, so no more steps than this count as independent.
const INDEPENDENT: f64 = 48.0;
/// After the start or a surprise, so many steps are each reviewed. Then reviews grow rarer, up to a window apart.
const EARLY_STEPS: usize = 16;
/// Errors within this factor of the least that is credited leave nothing to explain.
const GOOD_FIT: f64 = 1.3;
/// An error of prediction is a surprise if it is this many times the root mean square of the recent ones.
const SURPRISE: f64 = 5.0;
/// A push or a spike spoils so many steps, which belong to neither side of a change.
const SPOILT: usize = 2;
/// The odds that a change needs, and that a finding needs to be reported, are e to this power.
const CONVINCING: f64 = 15.0;
/// At rest, a rate's usual size counts as no less than this share of the largest that it has had.
const REST: f64 = 1e-3;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Hypothesis {
    pub timing: Timing,
    pub has_load: bool,
}

/// What a review has found, because of which the steps must be learnt afresh.
pub(super) enum Verdict {
    /// Another hypothesis holds.
    Fault,
    /// The plant has changed, and so many of the latest steps are of the new one.
    Change(usize),
}

pub(super) struct FaultSearch {
    pub hypothesis: Hypothesis,
    /// What rivals must overcome: what was known at the start, or once that is out of sight, what was found.
    believed: Hypothesis,
    /// What the data have shown beyond doubt.
    pub certain: Hidden,
    /// About the first model.
    basis: Box<dyn Basis>,
    /// For each state: the declared deviation of a step's mean rate, the largest usual size of that rate,
    /// and the recent mean square of the errors of prediction.
    noise: DVector<f64>,
    pub rates: DVector<f64>,
    recent_errors: DVector<f64>,
    /// The steps since the start or the last surprise, that number at the next review, and whether it
    /// was a surprise.
    age: usize,
    next_review: usize,
    is_surprised: bool,
    /// The steps for which the hypothesis has held.
    held: usize,
}

/// One review's data.
struct Review<'a> {
    history: &'a History,
    first: usize,
    basis: &'a mut dyn Basis,
    estimate: Evaluator,
    scales: Vec<Scale>,
}

impl FaultSearch {
    pub fn new(basis: Box<dyn Basis>, noise: DVector<f64>, known: Hypothesis) -> Self {
        Self {
            hypothesis: known,
            believed: known,
            certain: Hidden::default(),
            basis,
            rates: &noise * 0.0,
            recent_errors: &noise * 0.0,
            noise,
            age: 0,
            next_review: 0,
            is_surprised: false,
            held: 0,
        }
    }

    /// Takes what the estimate left of a step's mean rate.
    pub fn observe(&mut self, errors: &DVector<f64>) {
        let is_far_out = |i: usize| {
            let usual = self.recent_errors[i].sqrt().max(self.noise[i]).max(REST * self.rates[i]);
            errors[i].abs() > SURPRISE * usual
        };
        if self.age > EARLY_STEPS && (0..errors.len()).any(is_far_out) {
            (self.age, self.next_review, self.is_surprised) = (0, 0, true);
        }
        let squares = errors.map(|error| (error * error).min(f64::MAX));
        self.recent_errors.axpy(1.0 / EARLY_STEPS as f64, &squares, 1.0 - 1.0 / EARLY_STEPS as f64);
        self.age += 1;
        self.held += 1;
    }

    /// Weighs the hypothesis against its rivals, if that is due.
    pub fn review(&mut self, history: &History, estimate: &Dynamics) -> Option<Verdict> {
        if self.age < self.next_review || history.entries.is_empty() {
            return None;
        }
        self.next_review = self.age + (self.age.saturating_sub(EARLY_STEPS) / 2).clamp(1, WINDOW);
        let first = history.entries.len().saturating_sub(WINDOW);
        if first > 0 {
            self.believed = self.hypothesis;
        }
        let (basis, estimate) = (&mut *self.basis, Evaluator::new(estimate));
        let mut review = Review { history, first, basis, estimate, scales: Vec::new() };
        let rows = review.rows(self.hypothesis.timing);
        review.measure(&rows, &mut self.rates, &self.noise);
        let scores = review.scores(&rows, 0..rows.steps(), self.hypothesis.has_load)?;
        // A model with as many unknowns as there are steps fits well whatever is hidden.
        let fits_well = rows.steps() > rows.regressors() + SPOILT
            && scores.iter().all(|score| score.misfit < GOOD_FIT);
        let is_reported =
            self.certain == hidden(self.hypothesis) || self.hypothesis == self.believed;
        if fits_well && is_reported {
            return None;
        }
        let (best, evidence) = review.likeliest(self.hypothesis, self.believed)?;
        if self.is_surprised
            && review.lead_of_change(&rows, self.age, self.hypothesis, best)? > CONVINCING
        {
            self.is_surprised = false;
            return Some(Verdict::Change(self.age - SPOILT));
        }
        if best != self.hypothesis {
            (self.hypothesis, self.held) = (best, 0);
            return Some(Verdict::Fault);
        }
        if self.held >= EARLY_STEPS {
            let mut needs =
                |without| review.evidence(without).is_some_and(|own| evidence > own + CONVINCING);
            let (found, timing) = (hidden(best), best.timing);
            if needs(Hypothesis { timing: Timing { delay: 0, ..timing }, ..best }) {
                self.certain.delay = found.delay;
            }
            if needs(Hypothesis { timing: Timing { lag: 0.0, ..timing }, ..best }) {
                self.certain.lag = found.lag;
            }
            self.certain.has_load |= best.has_load && review.needs_load(timing);
        }
        None
    }
}

fn hidden(Hypothesis { timing: Timing { delay, lag }, has_load }: Hypothesis) -> Hidden {
    Hidden { delay, lag, has_load, has_rough_b: false }
}

impl Review<'_> {
    fn rows(&mut self, timing: Timing) -> Rows {
        Rows::new((self.history, self.first), timing, self.basis, &mut self.estimate)
    }

    /// Sets the scales, and raises the largest rates so far to those of this window.
    fn measure(&mut self, rows: &Rows, largest: &mut DVector<f64>, noise: &DVector<f64>) {
        let steps = self.history.entries.range(self.first..).map(|entry| entry.step.rate());
        let squares = steps.fold(noise * 0.0, |sum, rate| sum + rate.component_mul(&rate));
        for state in 0..noise.len() {
            let rate = (squares[state] / rows.steps() as f64).sqrt().max(rows.response(state));
            largest[state] = largest[state].max(rate);
            self.scales.push(Scale { rate: rate.max(REST * largest[state]), noise: noise[state] });
        }
    }

    /// Of each state that has moved, or was to.
    fn scores(&self, rows: &Rows, steps: Range<usize>, has_load: bool) -> Option<Vec<Score>> {
        let moving = self.scales.iter().enumerate().filter(|(_, scale)| scale.rate.is_normal());
        moving.map(|(state, scale)| rows.score(state, steps.clone(), has_load, *scale)).collect()
    }

    fn total(&self, evidence: impl Iterator<Item = f64>) -> f64 {
        let steps = self.history.entries.len() - self.first;
        evidence.sum::<f64>() * (INDEPENDENT / steps as f64).min(1.0)
    }

    /// A load need not be on every state.
    fn evidence(&mut self, hypothesis: Hypothesis) -> Option<f64> {
        let rows = self.rows(hypothesis.timing);
        let plain = self.scores(&rows, 0..rows.steps(), false)?;
        let loaded = if hypothesis.has_load {
            self.scores(&rows, 0..rows.steps(), true)?
        } else {
            plain.clone()
        };
        Some(self.total(
            plain.iter().zip(loaded).map(|(plain, loaded)| plain.evidence.max(loaded.evidence)),
        ))
    }

    /// Whether the first model, whatever its Θ, falls well short without a load.
    fn needs_load(&mut self, timing: Timing) -> bool {
        self.estimate = Evaluator::new(&self.basis.first_dynamics());
        let [with, without] =
            [true, false].map(|has_load| self.evidence(Hypothesis { timing, has_load }));
        with.zip(without).is_some_and(|(with, without)| with > without + CONVINCING)
    }

    /// The best hypothesis that can be reached by changing one thing at a time, and its evidence.
    fn likeliest(&mut self, first: Hypothesis, believed: Hypothesis) -> Option<(Hypothesis, f64)> {
        let improbability = |own: Hypothesis| {
            let departures = [
                own.timing.delay != believed.timing.delay,
                (own.timing.lag > 0.0) != (believed.timing.lag > 0.0),
                own.has_load != believed.has_load,
            ];
            IMPROBABILITY * departures.into_iter().filter(|&departs| departs).count() as f64
        };
        let (mut best, mut evidence, mut tried) = (first, self.evidence(first)?, vec![first]);
        loop {
            let centre = best;
            for rival in rivals(centre) {
                if tried.contains(&rival) {
                    continue;
                }
                tried.push(rival);
                let own = self.evidence(rival).unwrap_or(f64::NEG_INFINITY);
                // A switch has the steps learnt afresh, so it must be worth more than a tie.
                if own - improbability(rival) > evidence - improbability(best) + 0.5 {
                    (best, evidence) = (rival, own);
                }
            }
            if best == centre {
                return Some((best, evidence));
            }
        }
    }

    /// The logarithm of the odds that the plant changed so many steps ago, against the `best` hypothesis
    /// for all the steps. Zero while there are too few on either side.
    fn lead_of_change(
        &mut self,
        rows: &Rows,
        age: usize,
        own: Hypothesis,
        best: Hypothesis,
    ) -> Option<f64> {
        let count = rows.steps();
        if age <= 2 * SPOILT || count < age + EARLY_STEPS {
            return Some(0.0);
        }
        let (before, after) = (0..count - age, count - age + SPOILT..count);
        let [before, after] = [before, after].map(|steps| self.scores(rows, steps, own.has_load));
        let rows = self.rows(best.timing).without(count - age..count - age + SPOILT);
        let together = self.scores(&rows, 0..rows.steps(), best.has_load)?;
        let apart =
            before?.into_iter().zip(after?).map(|(before, after)| before.evidence + after.evidence);
        let leads =
            apart.zip(together).map(|(apart, together)| (apart - together.evidence).max(0.0));
        Some(self.total(leads))
    }
}

/// A delay and a lag can pass for each other, so each is also tried without the other.
fn rivals(centre: Hypothesis) -> Vec<Hypothesis> {
    let Timing { delay, lag } = centre.timing;
    let delays =
        (0..=MAX_DELAY).flat_map(|delay| [Timing { delay, lag }, Timing { delay, lag: 0.0 }]);
    let lags = LAGS
        .into_iter()
        .flat_map(|lag| [delay, delay.saturating_sub(1)].map(|delay| Timing { delay, lag }));
    let finer = [0.25, -0.25].map(|power| Timing { delay, lag: lag * 2_f64.powf(power) });
    let finer = finer
        .into_iter()
        .filter(|own| (0.5 * LAGS[0]..1.5 * LAGS[LAGS.len() - 1]).contains(&own.lag));
    let timings = delays.chain(lags).chain(finer).map(|timing| Hypothesis { timing, ..centre });
    timings.chain([Hypothesis { has_load: true, ..centre }]).collect()
}
