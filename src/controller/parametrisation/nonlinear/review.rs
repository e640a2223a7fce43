//! Weighs hypotheses about what the rig hides against each other, on the steps that are kept.

use super::evidence::{Rows, Scale, Score};
use super::history::{History, OPENING};
use super::lift::Basis;
use crate::estimator::{Hidden, IMPROBABILITY, LAGS, MAX_DELAY};
use crate::problem::{Dynamics, Evaluator};
use nalgebra::DVector;
use std::f64::consts::SQRT_2;
use std::ops::Range;

/// The steps that a review goes by.
pub(super) const WINDOW: usize = 128;
/// A wrong model's errors last from step to step, so no more steps than this count as independent.
const INDEPENDENT: f64 = 48.0;
/// After the start or an alarm, so many steps are each reviewed. Then reviews grow rarer, up to a window apart.
pub(super) const EARLY_STEPS: usize = 16;
/// A fit says something once it has so many more steps than regressors.
pub(super) const SPARE: usize = 2;
/// The factors by which a lag is refined. What is left of its error goes into the parameters.
const FINER: [f64; 3] = [1.2, 1.05, 1.015];
/// Over fewer steps than this, any slow error of the model looks like a constant.
const STEPS_FOR_LOAD: usize = 32;
/// Steps are outliers if the errors are this many times smaller without them.
const OUTLIER: f64 = 4.0;

/// One review's data.
pub(super) struct Review<'a> {
    history: &'a History,
    steps: usize,
    basis: &'a mut dyn Basis,
    estimate: Evaluator,
    scales: Vec<Scale>,
}

impl<'a> Review<'a> {
    pub fn new(history: &'a History, basis: &'a mut dyn Basis, estimate: &Dynamics) -> Self {
        let (steps, estimate) = (history.entries.len().min(WINDOW), Evaluator::new(estimate));
        Self { history, steps, basis, estimate, scales: Vec::new() }
    }

    pub fn rows(&mut self, hypothesis: Hidden) -> Rows {
        Rows::new(&self.history.window(WINDOW, hypothesis), self.basis, &mut self.estimate)
    }

    /// Sets the scales, and returns the usual size of each rate.
    pub fn measure(&mut self, rows: &Rows, noise: &DVector<f64>) -> DVector<f64> {
        let rates =
            self.history.window(WINDOW, Hidden::default()).into_iter().map(|step| step.rate());
        let squares = rates.fold(noise * 0.0, |sum, rate| sum + rate.component_mul(&rate));
        let usual =
            |state: usize, _| (squares[state] / self.steps as f64).sqrt().max(rows.response(state));
        let rates = DVector::from_fn(noise.len(), usual);
        self.scales =
            rates.iter().zip(noise).map(|(&rate, &noise)| Scale { rate, noise }).collect();
        rates
    }

    /// Each state that has moved or was to, with its score.
    pub fn scores(
        &self,
        rows: &Rows,
        steps: Range<usize>,
        has_load: bool,
    ) -> Option<Vec<(usize, Score)>> {
        let moving = self.scales.iter().enumerate().filter(|(_, scale)| scale.rate.is_normal());
        moving
            .map(|(state, scale)| {
                Some((state, rows.score(state, steps.clone(), has_load, *scale)?))
            })
            .collect()
    }

    fn total(&self, evidence: impl Iterator<Item = f64>) -> f64 {
        evidence.sum::<f64>() * (INDEPENDENT / self.steps as f64).min(1.0)
    }

    pub fn evidence(&mut self, hypothesis: Hidden) -> Option<f64> {
        let rows = self.rows(hypothesis);
        self.evidence_in(&rows, hypothesis.has_load)
    }

    /// A load need not be on every state. Where slow errors remain, a constant only takes up their mean.
    fn evidence_in(&self, rows: &Rows, has_load: bool) -> Option<f64> {
        let plain = self.scores(rows, 0..rows.steps(), false)?;
        let loaded =
            if has_load { self.scores(rows, 0..rows.steps(), true)? } else { plain.clone() };
        let better = plain.iter().zip(loaded).map(|((_, plain), (_, loaded))| {
            match loaded.is_misspecified {
                true => plain.evidence,
                false => plain.evidence.max(loaded.evidence),
            }
        });
        Some(self.total(better))
    }

    /// The logarithm of the odds for a load. It is judged without the estimate, which may have one in it.
    pub fn lead_of_load(&mut self, hypothesis: Hidden) -> f64 {
        let rows = self.rows(hypothesis).without_estimate();
        let [with, without] = [true, false].map(|has_load| self.evidence_in(&rows, has_load));
        with.zip(without).map_or(0.0, |(with, without)| with - without)
    }

    /// The best hypothesis that can be reached by changing one thing at a time, and its evidence.
    pub fn likeliest(&mut self, first: Hidden, believed: Hidden) -> Option<(Hidden, f64)> {
        let improbability = |own: Hidden| {
            let departures = [
                own.delay != believed.delay,
                (own.lag > 0.0) != (believed.lag > 0.0),
                own.has_load != believed.has_load,
            ];
            IMPROBABILITY * departures.into_iter().filter(|&departs| departs).count() as f64
        };
        let (mut best, mut evidence, mut tried) = (first, self.evidence(first)?, vec![first]);
        loop {
            let centre = best;
            for rival in rivals(centre, self.steps >= STEPS_FOR_LOAD) {
                if tried.contains(&rival) {
                    continue;
                }
                tried.push(rival);
                let own = self.evidence(rival).unwrap_or(f64::NEG_INFINITY);
                // A switch has the steps learnt afresh, so it must be worth more than a tie.
                if own - improbability(rival) > evidence - improbability(best) + 0.2 {
                    (best, evidence) = (rival, own);
                }
            }
            if best == centre {
                return Some((best, evidence));
            }
        }
    }

    /// Two steps in a row that are nearly all of some state's misfit, while the steps are still few.
    pub fn early_outlier(
        &self,
        rows: &Rows,
        scores: &[(usize, Score)],
        has_load: bool,
    ) -> Option<Range<usize>> {
        let &(state, whole) =
            scores.iter().max_by(|one, other| one.1.misfit.total_cmp(&other.1.misfit))?;
        // With a load, and without those two, there must still be steps to spare.
        let is_due = (rows.regressors() + 2 * SPARE + 2..=2 * EARLY_STEPS + rows.regressors())
            .contains(&self.steps);
        let misfit_without = |first: usize| {
            let rest = rows.without(first..first + 2);
            Some((first, rest.score(state, 0..rest.steps(), has_load, self.scales[state])?.misfit))
        };
        let firsts = (0..self.steps.min(OPENING) - 1).filter(|_| is_due && whole.misfit > OUTLIER);
        let (first, misfit) =
            firsts.filter_map(misfit_without).min_by(|one, other| one.1.total_cmp(&other.1))?;
        (whole.misfit > OUTLIER * misfit).then_some(first..first + 2)
    }

    /// The logarithm of the odds that the plant changed so many steps ago, against the `best` hypothesis
    /// for all the steps. Zero while there are too few on either side.
    pub fn lead_of_change(
        &mut self,
        rows: &Rows,
        age: usize,
        own: Hidden,
        best: Hidden,
    ) -> Option<f64> {
        let count = rows.steps();
        if age <= SPARE || count < age + EARLY_STEPS {
            return Some(0.0);
        }
        let (before, after) = (0..count - age, count - age..count);
        let [before, after] = [before, after].map(|steps| self.scores(rows, steps, own.has_load));
        let rows = self.rows(best);
        let together = self.scores(&rows, 0..rows.steps(), best.has_load)?;
        let apart = before?
            .into_iter()
            .zip(after?)
            .map(|((_, before), (_, after))| before.evidence + after.evidence);
        let leads =
            apart.zip(together).map(|(apart, (_, together))| (apart - together.evidence).max(0.0));
        Some(self.total(leads))
    }
}

/// A delay and a lag can pass for each other, so each is also tried without the other.
fn rivals(centre: Hidden, may_have_load: bool) -> Vec<Hidden> {
    let Hidden { delay, lag, .. } = centre;
    let delays = (0..=MAX_DELAY).flat_map(|delay| [(delay, lag), (delay, 0.0)]);
    let lags = LAGS.into_iter().flat_map(|lag| [lag / SQRT_2, lag]);
    let lags = lags.flat_map(|lag| [(delay, lag), (delay.saturating_sub(1), lag)]);
    let finer = FINER.map(|factor| [lag * factor, lag / factor]).concat();
    let range = 0.5 * LAGS[0]..1.2 * LAGS[LAGS.len() - 1];
    let finer = finer.into_iter().filter(|lag| range.contains(lag)).map(|lag| (delay, lag));
    let timings =
        delays.chain(lags).chain(finer).map(|(delay, lag)| Hidden { delay, lag, ..centre });
    timings.chain(may_have_load.then_some(Hidden { has_load: true, ..centre })).collect()
}
