//! Decides which steps are learnt from, and when to start again.

use super::equation::Origin;
use super::findings::Findings;
use super::hypothesis::InputHistory;
use super::record::SENSOR_SHARES;
use super::regime::{Regime, Rivals};
use super::signals::Signals;
use crate::estimator::EstimatorSetup;
use crate::estimator::cusum::{Cusum, Verdict};
use crate::linalg::shifted;
use crate::problem::{Model, Noise, Prior, Unknowns};
use crate::scheme::Transition;
use nalgebra::DVector;
use std::collections::VecDeque;

/// At most this many of the steps that raised an alarm are learnt from afterwards.
const MAX_SUSPECTS: usize = 32;
/// A mended model may leave this much squared error on each of them, in deviations.
const ALLOWANCE: f64 = 3.0;

#[derive(Clone, Debug)]
pub struct Tracker {
    pub regime: Regime,
    findings: Findings,
    signals: Signals,
    dt: f64,
    /// The time that a step takes. It differs from `dt` in discrete time, where that is 1.
    period: f64,
    /// The input before the first step, if it is known.
    first_input: Option<DVector<f64>>,
    history: Option<InputHistory>,
    cusums: Vec<Cusum>,
    /// The steps since the errors were last calm, with their inputs.
    suspects: VecDeque<(Transition, InputHistory)>,
    /// Whether the first of them was far out.
    is_abrupt: bool,
    /// Whether the filters must not carry the last step over.
    is_broken: bool,
}

impl Tracker {
    /// A discrete model is learnt as the one for its increments, whose A is less by I.
    pub fn new(setup: &EstimatorSetup) -> Self {
        let (known, dt) = (setup.unknowns.known(), setup.sampling.dt);
        let period = setup.task.map_or(dt, |task| task.dt);
        let unknowns = Unknowns::new(known.of_drift(), &setup.unknowns.learnt());
        let prior = setup.prior.map(|prior| Prior {
            mean: Model { lag: prior.mean.lag * (dt / period), ..prior.mean.of_drift() },
            ..prior.clone()
        });
        let setup = &EstimatorSetup { unknowns: &unknowns, prior: prior.as_ref(), ..*setup };
        let signals = Signals::new(setup);
        let regime = Regime::first(setup, known.is_discrete, &signals);
        Self {
            findings: Findings::new(regime.fit.hypothesis),
            cusums: vec![Cusum::default(); regime.fit.rows.len()],
            regime,
            signals,
            dt,
            period,
            first_input: setup.task.map(|task| task.first_input()),
            history: None,
            suspects: VecDeque::new(),
            is_abrupt: false,
            is_broken: true,
        }
    }

    pub fn take(&mut self, step: &Transition) {
        let mut history = self.history.take().unwrap_or_else(|| self.begin_at(step));
        step.missed_inputs.iter().chain([&step.input]).for_each(|input| history.push(input));
        self.signals.observe(step, &self.regime.origin);
        self.learn_from(step, &history);
        self.history = Some(history);
    }

    fn begin_at(&mut self, step: &Transition) -> InputHistory {
        let input = self.first_input.as_ref().unwrap_or(&step.input);
        let anchor = self.signals.target.as_ref().unwrap_or(&step.from).clone();
        let (state, is_discrete) = (step.from.clone(), self.regime.origin.is_discrete);
        self.regime.origin = Origin { state, input: input.clone(), anchor, is_discrete };
        InputHistory::steady(input)
    }

    fn learn_from(&mut self, step: &Transition, history: &InputHistory) {
        let starts_segment = std::mem::take(&mut self.is_broken) || step.starts_segment;
        self.regime.filter(step, history, starts_segment);
        if self.regime.is_young() {
            return self.regime.record.keep();
        }
        let judged = self.cusums.iter_mut().zip(self.regime.errors());
        let verdicts = judged.map(|(cusum, error)| cusum.judge(error));
        let verdict = verdicts.fold(Verdict::Calm, Verdict::max);
        self.note_suspect(verdict, step, history);
        match verdict {
            Verdict::Change => self.answer_alarm(),
            Verdict::Jolt => self.is_broken = true,
            Verdict::Outlier => {}
            Verdict::Calm | Verdict::Uneasy => self.keep_or_pool(step, history),
        }
    }

    fn keep_or_pool(&mut self, step: &Transition, history: &InputHistory) {
        let sensors: Vec<f64> =
            (0..self.cusums.len()).map(|row| self.sensor_noise(row).powi(2)).collect();
        if self.regime.keep_or_pool(&sensors, &self.signals) {
            self.suspects.clear();
            self.start_again(&(step.clone(), history.clone()));
        }
    }

    fn note_suspect(&mut self, verdict: Verdict, step: &Transition, history: &InputHistory) {
        let is_far_out = matches!(verdict, Verdict::Outlier | Verdict::Jolt);
        // Unease before an abrupt change was chance, and those steps are of the old plant.
        if verdict == Verdict::Calm || (is_far_out && !self.is_abrupt) {
            self.suspects.clear();
            self.is_abrupt = is_far_out;
        }
        if verdict != Verdict::Calm {
            self.suspects.push_back((step.clone(), history.clone()));
            self.suspects.drain(..self.suspects.len().saturating_sub(MAX_SUSPECTS));
        }
    }

    /// The errors have been too large. Either the model can be mended so that it fits both the old
    /// steps and the suspect ones, or the plant has changed.
    fn answer_alarm(&mut self) {
        let mut suspects = std::mem::take(&mut self.suspects);
        // The change may have come within the first, which is then of neither plant.
        let Some(first) = suspects.pop_front() else { return };
        if let Some(mended) = self.mended(&suspects) {
            self.regime = mended;
            self.calm_down();
        } else {
            self.start_again(&first);
            suspects.iter().for_each(|(step, history)| self.learn_from(step, history));
        }
    }

    /// Begins a new regime where this step ends.
    fn start_again(&mut self, last: &(Transition, InputHistory)) {
        let excess: Vec<f64> = self.cusums.iter().map(Cusum::excess).collect();
        let is_at_set_point =
            self.signals.target.as_ref().is_some_and(|target| target.amax() > 0.0);
        self.regime.start_again(last, self.findings.certain, &excess, is_at_set_point);
        self.is_broken = true;
        self.calm_down();
    }

    fn calm_down(&mut self) {
        self.cusums.fill(Cusum::default());
        self.is_abrupt = false;
    }

    /// The regime with these steps in it, if it explains them with no more noise than before.
    fn mended(&self, suspects: &VecDeque<(Transition, InputHistory)>) -> Option<Regime> {
        let mut regime = self.regime.clone();
        for (index, (step, history)) in suspects.iter().enumerate() {
            regime.filter(step, history, index == 0 || step.starts_segment);
            regime.record.keep();
        }
        regime.refit_weighing(Rivals::All, &self.signals);
        let growth = 1.0 + ALLOWANCE * (suspects.len() + 4) as f64 / regime.record.rows as f64;
        let is_no_noisier = |row: usize| {
            let before = self.regime.fit.rows[row].sigma.powi(2) * self.cusums[row].excess();
            regime.fit.rows[row].sigma.powi(2) < growth * before + regime.harmless_variance(row)
        };
        let errors = regime.errors();
        let is_explained = |row: usize| errors[row].abs() < 3.0 && is_no_noisier(row);
        (0..errors.len()).all(is_explained).then_some(regime)
    }

    pub fn refit(&mut self) {
        self.regime.refit(&self.signals);
        self.findings.review(&self.regime, &self.signals);
    }

    pub fn model(&self) -> Model {
        let hypothesis = self.regime.fit.hypothesis;
        let (delay, lag) = (hypothesis.delay, hypothesis.lag_in_steps() * self.period);
        let (estimate, is_discrete) =
            (self.regime.estimate.clone(), self.regime.origin.is_discrete);
        Model {
            a: shifted(estimate.a, f64::from(is_discrete)),
            delay,
            lag,
            is_discrete,
            ..estimate
        }
    }

    pub fn findings(&self) -> Vec<String> {
        self.findings.sentences(self.period)
    }

    fn sensor_noise(&self, row: usize) -> f64 {
        let posterior = &self.regime.fit.rows[row];
        let share = SENSOR_SHARES[posterior.kind] * self.cusums[row].excess();
        let found = posterior.sigma * self.dt * share.sqrt();
        found.max(self.signals.least_sensor_noise(row, self.regime.state_size(row)))
    }

    pub fn noise(&self) -> Noise {
        let process = |row: usize| {
            let posterior = &self.regime.fit.rows[row];
            let found = posterior.sigma * (self.dt * (1.0 - SENSOR_SHARES[posterior.kind])).sqrt();
            found.max(self.signals.declared.process[row])
        };
        let n = self.cusums.len();
        Noise {
            process: DVector::from_fn(n, |row, _| process(row)),
            measurement: DVector::from_fn(n, |row, _| self.sensor_noise(row)),
        }
    }
}
