//! The search over orders and delays.

use super::dead_time::likeliest_delay;
use super::drift::drift_rate;
use super::held_out::Tested;
use super::refine::{Fitted, Refiner};
use super::schwarz::{OrderScore, order_scores, score};
use super::signals::{Signals, Stretch};
use super::subspace::Subspace;
use super::system::{Criterion, System};
use crate::linalg::eigenvalues;
use nalgebra::Complex;
use std::f64::consts::TAU;
use std::ops::Range;

/// The search ends after so many orders in a row that are no better.
const PATIENCE: usize = 4;
/// The steps of a refinement that only compares starts, and of one that is meant to settle.
const GLANCE: usize = 5;
const SETTLE: usize = 40;
/// A gain in the loss that is too small to go on for.
const TOLERANCE: f64 = 5e-4;

/// A mode settles if it falls by e to this power over the longest stretch.
const SETTLING: f64 = 12.0;
/// A simulator may grow by e to this power over it.
const GROWTH: f64 = 0.5;
/// A share of the rows that a fit hardly misses.
const FEW_ROWS: f64 = 0.01;

pub struct Candidate {
    pub fitted: Fitted,
    pub form: Structure,
    pub tested: Option<Tested>,
}

/// What a refinement keeps to.
#[derive(Clone, Copy)]
pub struct Structure {
    /// In steps.
    pub delay: usize,
    pub has_feedthrough: bool,
    /// Whether it may have a mode that does not settle well within the log.
    pub may_linger: bool,
    /// As a [`Stretch`] has it.
    pub drift_rate: f64,
}

pub struct OrderSearch<'a> {
    pub signals: &'a Signals<'a>,
    /// The rows that are fitted.
    pub rows: &'a [Range<usize>],
    /// The order, if it is given.
    pub order: Option<usize>,
    pub criterion: Criterion,
}

impl OrderSearch<'_> {
    pub fn stretches(&self, delay: usize) -> Vec<Stretch> {
        self.rows.iter().map(|rows| self.signals.stretch(rows.clone(), delay)).collect()
    }

    /// Some rows as a model of this form is fitted to them.
    pub fn stretch_for(&self, form: Structure, rows: &Range<usize>) -> Stretch {
        Stretch { drift_rate: form.drift_rate, ..self.signals.stretch(rows.clone(), form.delay) }
    }

    pub fn stretches_for(&self, form: Structure) -> Vec<Stretch> {
        self.rows.iter().map(|rows| self.stretch_for(form, rows)).collect()
    }

    fn steps(&self) -> f64 {
        self.rows.iter().map(Range::len).sum::<usize>() as f64
    }

    /// The best model, and how each order did. `undelayed` is the subspace with no delay.
    pub fn best(&self, undelayed: &Subspace) -> Option<(Candidate, Vec<OrderScore>)> {
        let delay = likeliest_delay(&self.stretches(0), self.criterion);
        // States would be spent on the rows that unknown inputs act on. The delay may yet grow.
        let known = |delay: usize| -> Vec<Range<usize>> {
            self.rows
                .iter()
                .map(|rows| self.signals.with_known_inputs(rows, delay + delay / 4))
                .collect()
        };
        // A long log has rows to spare, and to lose a few is cheaper than to search twice.
        let is_long = self.signals.log.time.len() as f64 > 2.0 * self.steps();
        let spared = if is_long && delay as f64 <= FEW_ROWS * self.steps() { delay } else { 0 };
        let found = OrderSearch { rows: &known(spared), ..*self }.best_near(undelayed, delay)?;
        if spared > 0 && found.0.form.delay <= spared + spared / 4 {
            return Some(found);
        }
        let delay = if found.0.form.delay > 0 { found.0.form.delay } else { delay };
        let rows = known(delay);
        if rows == self.rows {
            return Some(found);
        }
        let later = OrderSearch { rows: &rows, ..*self }.best_near(undelayed, delay);
        later.filter(|(best, _)| best.form.delay > 0).or(Some(found))
    }

    fn best_near(
        &self,
        undelayed: &Subspace,
        delay: usize,
    ) -> Option<(Candidate, Vec<OrderScore>)> {
        // A predictor has its own model of the noise.
        let is_simulator = self.criterion == Criterion::Simulation;
        let drift_rate = if is_simulator { drift_rate(&self.stretches(0)) } else { 0.0 };
        let form =
            Structure { delay: 0, has_feedthrough: is_simulator, may_linger: true, drift_rate };
        let mut candidates = self.chain(undelayed, form, &[]);
        if delay > 0
            && let Some(subspace) = Subspace::new(&self.stretches(delay), self.order.unwrap_or(1))
        {
            candidates.append(&mut self.chain(&subspace, Structure { delay, ..form }, &candidates));
        }
        candidates.retain(|own| self.order.is_none_or(|order| own.fitted.system.order() == order));
        // The errors of the closest fit are the nearest to the noise itself.
        let closest =
            candidates.iter().min_by(|a, b| a.fitted.loss().total_cmp(&b.fitted.loss()))?;
        let independent = self.steps() / closest.fitted.steps_per_error();
        candidates.sort_by(|a, b| score(a, independent).total_cmp(&score(b, independent)));
        let chosen = self.cross_validate(&mut candidates);
        let scores = order_scores(&candidates, chosen, independent);
        Some((self.finished(candidates.swap_remove(chosen), independent), scores))
    }

    /// The best model of each order in turn. If the form's delay is not zero it is moved as need be, and the
    /// chain ends once it is behind its `rivals`.
    fn chain(&self, subspace: &Subspace, form: Structure, rivals: &[Candidate]) -> Vec<Candidate> {
        let outputs = self.signals.of_outputs.mean.len();
        let usual = (10 + 2 * outputs).min(self.steps() as usize / 12).max(1);
        let orders = (1..=self.order.unwrap_or(usual).min(usual))
            .chain(self.order.filter(|&order| order > usual));
        let (mut chain, mut best_index): (Vec<Candidate>, usize) = (Vec::new(), 0);
        for order in orders {
            let last = chain.last().filter(|last| last.fitted.system.order() + 1 == order);
            let Some(mut next) = self.of_order(subspace.system(order, self.criterion), form, last)
            else {
                continue;
            };
            if form.delay > 0 {
                next = self.with_best_delay(next);
                next = self.refined(next.fitted.system.clone(), next.form, SETTLE).unwrap_or(next);
            }
            let independent = self.steps() / next.fitted.steps_per_error();
            let is_better = |best: &Candidate| score(&next, independent) < score(best, independent);
            if chain.get(best_index).is_none_or(is_better) {
                best_index = chain.len();
            }
            let is_ahead = |rival: &Candidate| {
                rival.fitted.system.order() <= order
                    && score(rival, independent) < score(&next, independent)
            };
            let is_behind = order > outputs + 1 && rivals.iter().any(is_ahead);
            chain.push(next);
            if is_behind || (self.order.is_none() && chain.len() > best_index + PATIENCE) {
                break;
            }
        }
        chain
    }

    /// From the subspace's system for this delay, or from the last order's with one more pole.
    fn of_order(
        &self,
        start: Option<System>,
        form: Structure,
        last: Option<&Candidate>,
    ) -> Option<Candidate> {
        let longer = last.map(|last| {
            // A slow pole and a fast one by turns.
            let pole = if last.fitted.system.order() % 2 == 0 { 0.95 } else { 0.5 };
            (last.fitted.system.with_pole(pole), last.form.delay)
        });
        let starts: Vec<_> =
            start.map(|system| (system, form.delay)).into_iter().chain(longer).collect();
        let best = |may_linger: bool| {
            let glance = |(system, delay): &(System, usize)| {
                self.refined(
                    system.clone(),
                    Structure { delay: *delay, may_linger, ..form },
                    GLANCE,
                )
            };
            let best = starts
                .iter()
                .filter_map(glance)
                .min_by(|a, b| a.fitted.loss().total_cmp(&b.fitted.loss()))?;
            self.refined(best.fitted.system, best.form, SETTLE)
        };
        let mut free = best(true)?;
        if free.fitted.system.radius() <= self.largest_radius(false) {
            free.form.may_linger = self.criterion == Criterion::Prediction;
            return Some(free);
        }
        let is_growing = self.has_growing_oscillation(&free.fitted.system);
        let independent = self.steps() / free.fitted.steps_per_error();
        let is_better = |settling: &Candidate| {
            is_growing || score(settling, independent) < score(&free, independent)
        };
        Some(best(false).filter(is_better).unwrap_or(free))
    }

    /// One that takes most of the growth allowed is no undamped mode of the plant: it follows the noise.
    fn has_growing_oscillation(&self, system: &System) -> bool {
        let swings = |pole: &Complex<f64>| pole.arg() * self.longest() as f64 > TAU;
        let grows = |pole: &Complex<f64>| pole.norm() > self.largest_radius(true).sqrt();
        eigenvalues(&system.a).iter().flatten().any(|pole| swings(pole) && grows(pole))
    }

    /// The rows of the longest stretch.
    fn longest(&self) -> usize {
        self.rows.iter().map(Range::len).max().unwrap_or(1)
    }

    fn largest_radius(&self, may_linger: bool) -> f64 {
        let longest = self.longest() as f64;
        match self.criterion {
            Criterion::Prediction => 1.0,
            // Noise may leave an integrator's pole just outside.
            Criterion::Simulation if may_linger => (GROWTH / longest).exp(),
            Criterion::Simulation => (-SETTLING / longest).exp(),
        }
    }

    pub fn refined(&self, system: System, form: Structure, steps: usize) -> Option<Candidate> {
        let refiner = Refiner {
            stretches: &self.stretches_for(form),
            has_feedthrough: form.has_feedthrough,
            largest_radius: self.largest_radius(form.may_linger),
        };
        Some(Candidate { fitted: refiner.refine(system, steps, TOLERANCE)?, form, tested: None })
    }

    /// Moves the delay in strides that grow while they help, and then shrink.
    fn with_best_delay(&self, mut best: Candidate) -> Candidate {
        let longest = self.longest() / 2;
        for direction in [1, -1] {
            let mut stride = 1;
            while stride > 0 {
                let delay = best
                    .form
                    .delay
                    .checked_add_signed(direction * stride)
                    .filter(|&delay| delay <= longest);
                let system = best.fitted.system.clone();
                let moved = delay.and_then(|delay| {
                    self.refined(system, Structure { delay, ..best.form }, GLANCE)
                });
                match moved.filter(|moved| moved.fitted.loss() < best.fitted.loss()) {
                    Some(better) => (best, stride) = (better, 2 * stride),
                    None => stride /= 2,
                }
            }
        }
        best
    }

    /// Without a feedthrough if it can do without. That may stand for one step less of delay.
    fn finished(&self, best: Candidate, independent: f64) -> Candidate {
        let delays = [Some(best.form.delay), best.form.delay.checked_sub(1)].into_iter().flatten();
        let plain = |delay| {
            self.refined(
                best.fitted.system.clone(),
                Structure { delay, has_feedthrough: false, ..best.form },
                SETTLE,
            )
        };
        let mut all: Vec<Candidate> =
            delays.filter(|_| best.form.has_feedthrough).filter_map(plain).collect();
        all.push(best);
        all.sort_by(|a, b| score(a, independent).total_cmp(&score(b, independent)));
        all.swap_remove(0)
    }
}

impl Candidate {
    /// Whether it has a mode that does not settle well within the log.
    pub fn lingers(&self) -> bool {
        self.form.may_linger && self.fitted.system.criterion == Criterion::Simulation
    }
}
