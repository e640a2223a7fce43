//! The steps since the plant last changed, and what they say of it.

mod steps;

use super::equation::Origin;
use super::fit::{HypothesisFit, NoisePrior};
use super::hypothesis::{Hypothesis, InputHistory};
use super::prior::Prior;
use super::record::{Record, SENSOR_SHARES};
use super::search::{HypothesisSearch, Settled};
use super::signals::Signals;
use crate::estimator::noise::ErrorVariance;
use crate::estimator::{EstimatorSetup, Uncertainty};
use crate::linalg::{Mat, add_multiple, mul};
use crate::problem::{Model, Part, Unknowns, per};
use crate::scheme::Transition;
use nalgebra::DVector;

/// Errors of prediction are judged once the record has this many rows to spare.
const YOUTH: usize = 12;
/// Until it has this many to spare, every rival is weighed at every fit. Later they take turns.
const SHORT: usize = 20;
const RIVALS_PER_TURN: usize = 2;
/// A longer record is fitted again when it has a tenth more rows, or this share more information.
const WORTH_A_FIT: f64 = 0.05;
/// A kind of noise serves for this many times its own share of lasting noise. Its deviations are then at
/// most 1.6 times too small.
const KIND_MISMATCH: f64 = 2.5;
/// The prior odds that a saved model still holds are e to this power.
const TRUST: f64 = 3.0;
/// An error of prediction below this share of a state's size is no surprise, however sure the model.
const HARMLESS: f64 = 1e-7;

/// Which other hypotheses a fit is weighed against.
#[derive(Clone, Copy, PartialEq)]
pub enum Rivals {
    None,
    /// The few whose turn it is.
    Next,
    All,
}

#[derive(Clone, Debug)]
pub struct Regime {
    pub origin: Origin,
    pub record: Record,
    pub fit: HypothesisFit,
    pub estimate: Model,
    /// How many steps it has seen, kept or not.
    pub steps: usize,
    unknowns: Unknowns,
    dt: f64,
    declared: Vec<ErrorVariance>,
    prior: Prior,
    is_from_saved: bool,
    /// Whether a delay is declared.
    is_delayed: bool,
    /// What takes its place if it is a saved one, and the data refute it.
    fallback: Option<Prior>,
    /// A fit that was displaced, or that promises well. On a fast plant it takes many iterations to
    /// settle, and would never win from another hypothesis's estimate.
    runner_up: Option<Settled>,
    /// What was believed before it began.
    first_hypothesis: Hypothesis,
    /// Whether a load is learnt whatever the data say of it.
    pub assumes_load: bool,
    /// Each state's kind and level of noise before it began.
    earlier_noise: Vec<(usize, f64)>,
    /// The number of rows in the record when it was last fitted.
    fitted_rows: usize,
    /// The share that the rows since then have added to what is known.
    unfitted: f64,
    /// Which rival is to be weighed next.
    turn: usize,
}

impl Regime {
    pub fn first(setup: &EstimatorSetup, is_discrete: bool, signals: &Signals) -> Self {
        let (n, m) = setup.unknowns.known().b.shape();
        let (dt, zero) = (setup.sampling.dt, DVector::zeros(n));
        let origin =
            Origin { state: zero.clone(), input: DVector::zeros(m), anchor: zero, is_discrete };
        let wide = Prior::wide(setup, is_discrete);
        let (prior, fallback) = match setup.prior {
            Some(_) => (wide.narrowed_to_saved(), Some(wide)),
            None => (wide, None),
        };
        let hypothesis = Hypothesis::with_lag(setup.prior.map_or(0.0, |saved| saved.mean.lag / dt));
        let mut regime = Self {
            record: Record::new(&origin),
            origin,
            fit: HypothesisFit { hypothesis, ..HypothesisFit::default() },
            estimate: prior.mean.clone(),
            steps: 0,
            unknowns: setup.unknowns.clone(),
            dt,
            declared: ErrorVariance::declared(setup.noise, dt),
            prior,
            is_from_saved: setup.prior.is_some(),
            is_delayed: setup.task.is_some_and(|task| task.delay > 0),
            fallback,
            runner_up: None,
            unfitted: 0.0,
            first_hypothesis: hypothesis,
            assumes_load: false,
            earlier_noise: Vec::new(),
            fitted_rows: 0,
            turn: 0,
        };
        regime.refit_weighing(Rivals::None, signals);
        regime
    }

    /// Begins the next regime where this step ends, with the estimate so far for its prior. `excess`
    /// says by how much each state's errors have lately exceeded their expected variance.
    pub fn start_again(
        &mut self,
        (step, history): &(Transition, InputHistory),
        certain: Hypothesis,
        excess: &[f64],
        is_at_set_point: bool,
    ) {
        if self.unknowns.includes(Part::B) {
            self.origin.input.copy_from(&history.blocks[0]);
        }
        self.origin.state.copy_from(&step.to);
        self.origin.anchor.copy_from(&step.to);
        self.prior = self.prior.after_change(&self.estimate, self.variances(), self.dt);
        if !self.unknowns.includes(Part::B) {
            // A correction to a given B must be earned afresh. As the prior's mean, a wrong one would stay for good.
            self.prior.mean.b.copy_from(&self.unknowns.known().b);
        }
        let rows = self.fit.rows.iter().zip(excess);
        self.earlier_noise =
            rows.map(|(row, excess)| (row.kind, row.sigma * excess.sqrt())).collect();
        (self.fallback, self.runner_up) = (None, None);
        // At a set point a new load and a new A act alike. With both free, the deviations own up to that.
        self.assumes_load = is_at_set_point && !self.unknowns.includes(Part::Offset);
        self.fit.hypothesis.has_load |= self.assumes_load;
        self.first_hypothesis =
            Hypothesis { has_load: certain.has_load || self.assumes_load, ..certain };
        self.record = Record::new(&self.origin);
        (self.steps, self.fitted_rows) = (0, 0);
    }

    /// The variance of each entry of A and B, and of the rate at the origin.
    fn variances(&self) -> Mat {
        let (equation, (n, m)) = (&self.fit.equation, self.estimate.b.shape());
        let origin: Vec<f64> =
            self.origin.state.iter().chain(&self.origin.input).copied().chain([1.0]).collect();
        let regressor: Vec<f64> = equation
            .columns
            .iter()
            .map(|&column| origin[column] - equation.shift[column])
            .collect();
        let mut variances = Mat::zeros(n, n + m + 1);
        for (row, posterior) in self.fit.rows.iter().enumerate() {
            for (index, &column) in equation.columns.iter().enumerate() {
                variances[(row, column)] = posterior.root.row(index).norm_squared();
            }
            variances[(row, n + m)] = posterior.leverage(&regressor);
        }
        variances
    }

    /// Whether the record is too short for its errors of prediction to be judged.
    pub fn is_young(&self) -> bool {
        self.fitted_rows < self.fit.equation.columns.len() + YOUTH
    }

    pub fn state_size(&self, row: usize) -> f64 {
        self.prior.state_size(row)
    }

    /// The variance of an error in a state's rate that is too small to matter.
    pub fn harmless_variance(&self, row: usize) -> f64 {
        (HARMLESS * self.state_size(row) / self.dt).powi(2)
    }

    /// Fits the record again, if it has grown enough to matter.
    pub fn refit(&mut self, signals: &Signals) {
        let (rows, fitted) = (self.record.rows, self.fitted_rows);
        let has_news = rows > fitted || self.record.pool.has_grown();
        if rows > fitted && rows < self.fit.equation.columns.len() + SHORT {
            self.refit_weighing(Rivals::All, signals);
        } else if rows > fitted + fitted / 10 || (has_news && self.unfitted > WORTH_A_FIT) {
            self.refit_weighing(Rivals::Next, signals);
        }
    }

    /// Fits the record, and keeps the best of that fit and its rivals'.
    pub fn refit_weighing(&mut self, rivals: Rivals, signals: &Signals) {
        if self.record.pool.has_grown() {
            self.sum_up_pool(signals);
        }
        let [states, inputs] = signals.sizes();
        let (mut fallback, mut runner_up) = (self.fallback.take(), self.runner_up.take());
        let spare_priors =
            fallback.iter_mut().chain(runner_up.iter_mut().map(|own| &mut own.prior));
        spare_priors.chain([&mut self.prior]).for_each(|prior| prior.set_sizes(&states, &inputs));
        let noise = self.noise_priors(signals);
        let (search, is_thorough) = (self.search(&noise), rivals == Rivals::All);

        let mut best = search.settle(self.fit.hypothesis, &self.prior, &self.estimate);
        runner_up = self.next_runner_up(&search, runner_up, is_thorough.then_some(&best.fit));
        if let Some(own) = runner_up.take_if(|own| search.lead(own, &best) > 0.0) {
            best = own;
        }
        if let Some(rival) = self.challenger(&search, &best.fit, rivals) {
            let other = search.settle(rival, &self.prior, &self.estimate);
            if search.lead(&other, &best) > 0.0 {
                let loser = std::mem::replace(&mut best, other);
                let was_believed = loser.fit.hypothesis == self.first_hypothesis;
                runner_up = runner_up.or(was_believed.then_some(loser));
            }
        }
        let wide = fallback.as_ref().filter(|_| is_thorough);
        if let Some(afresh) = wide.and_then(|wide| self.better_afresh(&search, wide, &best)) {
            (best, fallback) = (afresh, None);
        }
        runner_up.take_if(|own| !is_thorough || own.fit.hypothesis == best.fit.hypothesis);
        (self.fallback, self.runner_up) = (fallback, runner_up);
        self.turn = match rivals {
            Rivals::None => self.turn,
            Rivals::Next => self.turn.wrapping_add(RIVALS_PER_TURN),
            Rivals::All => self.turn.wrapping_sub(1),
        };
        (self.fitted_rows, self.unfitted) = (self.record.rows, 0.0);
        // Data that overflow teach nothing.
        if best.is_finite() || self.fit.rows.is_empty() {
            (self.fit, self.prior, self.estimate) = (best.fit, best.prior, best.estimate);
        }
    }

    /// The last runner-up fitted again, unless another delay now promises more against `best`.
    fn next_runner_up(
        &self,
        search: &HypothesisSearch,
        last: Option<Settled>,
        best: Option<&HypothesisFit>,
    ) -> Option<Settled> {
        let promising = best.and_then(|best| search.promising_delay(best, &self.prior));
        match last.filter(|own| promising.is_none_or(|other| other == own.fit.hypothesis)) {
            Some(own) => Some(search.settle(own.fit.hypothesis, &own.prior, &own.estimate)),
            None => promising.map(|other| search.settle(other, &self.prior, &self.prior.mean)),
        }
    }

    /// The fit without the saved model, if the data refute that.
    fn better_afresh(
        &self,
        search: &HypothesisSearch,
        wide: &Prior,
        best: &Settled,
    ) -> Option<Settled> {
        let afresh = search.settle(self.first_hypothesis, wide, &wide.mean);
        // A departure that only makes up for a stale prior must not keep that prior in place.
        let departure = best.fit.hypothesis.improbability(self.first_hypothesis);
        // A step may be mostly noise. If that is found too low by chance, it refutes any prior.
        let trust = match self.origin.is_discrete {
            _ if search.is_noise_unknown() => 10.0 * TRUST,
            true => 3.0 * TRUST,
            false => TRUST,
        };
        (search.lead(&afresh, best) + departure > trust).then_some(afresh)
    }

    /// Of the rivals whose turn it is, the one that at first sight beats this fit by the most.
    fn challenger(
        &self,
        search: &HypothesisSearch,
        fit: &HypothesisFit,
        weighed: Rivals,
    ) -> Option<Hypothesis> {
        let most_rivals = match weighed {
            Rivals::None => return None,
            Rivals::Next => RIVALS_PER_TURN,
            Rivals::All => usize::MAX,
        };
        let rivals = search.rivals(fit.hypothesis);
        let due = rivals.iter().cycle().skip(self.turn % rivals.len());
        let corrections = self.origin.corrections_for(&self.estimate, self.dt);
        let odds =
            |&rival: &Hypothesis| (rival, search.odds(rival, fit, &self.prior, &corrections));
        let winners =
            due.take(most_rivals.min(rivals.len())).map(odds).filter(|(_, odds)| *odds > 0.0);
        winners.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(rival, _)| rival)
    }

    /// Whether the odds against a rival are e to this power or more, even at its best.
    pub fn refutes(&self, rival: Hypothesis, power: f64, signals: &Signals) -> bool {
        let noise = self.noise_priors(signals);
        let search = self.search(&noise);
        let corrections = self.origin.corrections_for(&self.estimate, self.dt);
        if search.odds(rival, &self.fit, &self.prior, &corrections) >= -power {
            return false;
        }
        // An input that shows little effect favours whichever delay or lag leaves B most open. That is
        // no finding, so the rival must also fit worse.
        let best = search.settle(rival, &self.prior, &self.estimate).fit;
        search.score(&best) < search.score(&self.fit) - power
            && best.goodness() < self.fit.goodness() - power
    }

    /// The few rows that are kept alone say little of the kind of noise, and the pooled steps much.
    fn noise_priors(&self, signals: &Signals) -> Vec<NoisePrior> {
        let mut priors = signals.noise_priors(&self.origin, &self.earlier_noise);
        if self.is_young() {
            return priors;
        }
        let noise = self.error_variances();
        let uncancelled = ErrorVariance::uncancelled(&noise, &(&self.estimate.a * self.dt));
        for (row, prior) in priors.iter_mut().enumerate() {
            add_multiple(&mut prior.odds, 1.0, &self.record.pool.levels.odds(row, SENSOR_SHARES));
            // A filter that averages for longer than the lasting noise allows is biased, and too sure.
            let lasting = self.declared[row].process + uncancelled[row];
            let lasting_share = lasting * per(lasting + noise[row].sensor);
            for (odds, share) in prior.odds.iter_mut().zip(SENSOR_SHARES) {
                if lasting_share > KIND_MISMATCH * (1.0 - share) {
                    *odds = f64::NEG_INFINITY;
                }
            }
        }
        priors
    }

    fn search<'a>(&'a self, noise: &'a [NoisePrior]) -> HypothesisSearch<'a> {
        HypothesisSearch {
            unknowns: &self.unknowns,
            record: &self.record,
            origin: &self.origin,
            noise,
            first_hypothesis: self.first_hypothesis,
            assumes_load: self.assumes_load,
            is_from_saved: self.is_from_saved,
            dt: self.dt,
        }
    }

    /// How far the offset is from the given one, in its standard deviations.
    pub fn load_in_deviations(&self) -> f64 {
        let std = self.uncertainty_of(|part| part == Part::Offset).std();
        let load = &self.estimate.offset - &self.unknowns.known().offset;
        load.iter().zip(&std).map(|(load, &std)| load.abs() * per(std)).fold(0.0, f64::max)
    }

    /// Of the parts that are in `learn`.
    pub fn uncertainty(&self) -> Uncertainty {
        self.uncertainty_of(|part| self.unknowns.includes(part))
    }

    fn uncertainty_of(&self, is_wanted: impl Fn(Part) -> bool) -> Uncertainty {
        let (equation, (n, m)) = (&self.fit.equation, self.estimate.b.shape());
        let part = |index: usize| match equation.columns[index] {
            column if column < n => Part::A,
            column if column < n + m => Part::B,
            _ => Part::Offset,
        };
        let count = equation.columns.len();
        let learnt: Vec<usize> = (0..count).filter(|&i| is_wanted(part(i))).collect();
        // The offset is the rate at the anchor, less what A and B make there.
        let weight = |to: usize, from: usize| match part(learnt[to]) {
            _ if learnt[to] == from => 1.0,
            Part::Offset => -equation.shift[equation.columns[from]],
            _ => 0.0,
        };
        let map = Mat::from_fn(learnt.len(), count, weight);
        Uncertainty::from_roots(self.fit.rows.iter().map(|row| mul(&map, &row.root)))
    }
}
