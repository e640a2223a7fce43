//! The search for a delay, a lag, a load or a change that a nonlinear model was not told of.

use super::alarm::Alarm;
use super::evidence::GOOD_FIT;
use super::history::History;
use super::lift::Basis;
use super::review::{EARLY_STEPS, Review, SPARE, WINDOW};
use crate::estimator::{CONVINCING, Hidden, IMPROBABILITY};
use crate::problem::Dynamics;
use nalgebra::DVector;
use std::ops::Range;

/// What a review has found, because of which the steps must be learnt afresh.
pub(super) enum Verdict {
    /// Another hypothesis holds.
    Fault,
    /// A spike or a push spoilt these steps, before the alarms could tell.
    Outlier(Range<usize>),
    /// The plant has changed, and so many of the latest steps are of the new one.
    Change(usize),
}

pub(super) struct FaultSearch {
    pub hypothesis: Hidden,
    /// What rivals must overcome: what was known at the start, or at the last change.
    believed: Hidden,
    /// What the data have shown beyond doubt.
    pub certain: Hidden,
    /// About the first model.
    basis: Box<dyn Basis>,
    /// For each state: the declared deviation of a step's mean rate, the usual size of that rate, and its alarm.
    noise: DVector<f64>,
    pub rates: DVector<f64>,
    alarms: Vec<Alarm>,
    /// The steps since the start or the last alarm, and that number at the next review.
    age: usize,
    next_review: usize,
    /// The steps for which the hypothesis has held.
    held: usize,
}

impl FaultSearch {
    pub fn new(basis: Box<dyn Basis>, noise: DVector<f64>, known: Hidden) -> Self {
        Self {
            hypothesis: known,
            believed: known,
            certain: Hidden::default(),
            basis,
            rates: &noise * 0.0,
            alarms: vec![Alarm::default(); noise.len()],
            noise,
            age: 0,
            next_review: 0,
            held: 0,
        }
    }

    /// Takes what the estimate left of a step's mean rate, and says whether to learn from that step.
    pub fn accepts(&mut self, errors: &DVector<f64>) -> bool {
        let was_raised = self.alarms.iter().any(Alarm::is_raised);
        let rejections =
            self.alarms.iter_mut().zip(errors).map(|(alarm, &error)| alarm.rejects(error));
        if rejections.fold(false, |any, rejects| any | rejects) {
            return false;
        }
        if !was_raised && self.alarms.iter().any(Alarm::is_raised) {
            (self.age, self.next_review) = (0, 0);
        }
        self.age += 1;
        self.held += 1;
        true
    }

    /// Weighs the hypothesis against its rivals, if that is due.
    pub fn review(&mut self, history: &History, estimate: &Dynamics) -> Option<Verdict> {
        if self.age < self.next_review || history.entries.is_empty() {
            return None;
        }
        self.next_review = self.age + (self.age.saturating_sub(EARLY_STEPS) / 2).clamp(1, WINDOW);
        let verdict = self.weigh(history, estimate)?;
        // The errors of the model that is about to be learnt have yet to show their size.
        self.alarms.fill(Alarm::default());
        (self.age, self.next_review, self.held) = (0, 0, 0);
        Some(verdict)
    }

    fn weigh(&mut self, history: &History, estimate: &Dynamics) -> Option<Verdict> {
        let mut review = Review::new(history, &mut *self.basis, estimate);
        let rows = review.rows(self.hypothesis);
        let steps = rows.steps();
        self.rates = review.measure(&rows, &self.noise);
        let scores = review.scores(&rows, 0..steps, self.hypothesis.has_load)?;
        let raised = self.alarms.iter().filter(|alarm| alarm.is_raised());
        let uneasy_steps = raised.map(|alarm| alarm.uneasy_steps).max();
        // A model with as many unknowns as there are steps fits well whatever is hidden.
        let is_tested = steps > rows.regressors() + SPARE;
        if is_tested && uneasy_steps.is_none() {
            scores
                .iter()
                .for_each(|&(state, score)| self.alarms[state].calibrate(score, self.rates[state]));
        }
        let fits_well = is_tested && scores.iter().all(|(_, score)| score.misfit < GOOD_FIT);
        let is_reported = self.certain == self.hypothesis || self.hypothesis == self.believed;
        if fits_well && is_reported && uneasy_steps.is_none() {
            return None;
        }
        let (mut best, evidence) = review.likeliest(self.hypothesis, self.believed)?;
        let lead_of_load = if best.has_load { review.lead_of_load(best) } else { 0.0 };
        best.has_load &=
            self.believed.has_load || self.certain.has_load || lead_of_load > IMPROBABILITY;
        if let Some(steps) = uneasy_steps
            && review.lead_of_change(&rows, steps, self.hypothesis, best)? > CONVINCING
        {
            self.believed = self.hypothesis;
            return Some(Verdict::Change(steps));
        }
        // The first steps of a change can pass for any fault.
        if uneasy_steps.is_some_and(|steps| steps <= SPARE) {
            return None;
        }
        if best != self.hypothesis {
            self.hypothesis = best;
            return Some(Verdict::Fault);
        }
        if let Some(steps) = review.early_outlier(&rows, &scores, best.has_load) {
            self.hypothesis = self.believed;
            return Some(Verdict::Outlier(steps));
        }
        if self.held >= EARLY_STEPS {
            let mut needs =
                |without| review.evidence(without).is_some_and(|own| evidence > own + CONVINCING);
            if needs(Hidden { delay: 0, ..best }) {
                self.certain.delay = best.delay;
            }
            if needs(Hidden { lag: 0.0, ..best }) {
                self.certain.lag = best.lag;
            }
            self.certain.has_load |= lead_of_load > CONVINCING;
        }
        None
    }
}
