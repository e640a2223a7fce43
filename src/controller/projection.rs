//! Instrumental variables for any estimator that regresses on a scheme's samples.
//!
//! A sample's state and input hold some of the noise that is also its error, which biases a regression
//! on them. So while noise explains how far a state moves, they are replaced by what earlier steps
//! foretell of them, and the rate is moved by as much as the model says. The sample keeps its error,
//! and its regressors are now independent of that. This is two-stage least squares, a sample at a time.

use crate::estimator::noise::{ErrorVariance, Instruments, NoiseLevels, least_signal_to_noise};
use crate::linalg::Mat;
use crate::problem::Noise;
use crate::scheme::Transition;
use nalgebra::DVector;
use std::collections::VecDeque;

/// The size of the noise is the median over this many steps, which is then good to a sixth.
const MEMORY: usize = 64;
/// Until there are this many, only the declared noise counts.
const FEWEST_STEPS: usize = 16;

/// What earlier steps foretell of a sample.
#[derive(Clone, Debug)]
pub(super) struct Forecast {
    pub state: DVector<f64>,
    pub input: DVector<f64>,
}

impl Forecast {
    fn new(both: &[f64], states: usize) -> Self {
        let [state, input] = [&both[..states], &both[states..]].map(DVector::from_column_slice);
        Self { state, input }
    }
}

pub(super) struct Projection {
    /// The number of steps that a sample spans, and the latest of them.
    window: usize,
    steps: VecDeque<Transition>,
    instruments: Instruments,
    /// The regression of a sample's state and input on its instruments, and how many it was fitted to.
    first_stage: Option<Mat>,
    fitted_samples: usize,
    /// How many samples stood clear of the noise.
    clear_samples: usize,
    /// For each state, the variance of a step's error as declared, and its latest errors and rates.
    declared: Vec<ErrorVariance>,
    errors: VecDeque<DVector<f64>>,
    rates: VecDeque<DVector<f64>>,
    /// What the errors show of the noise, and its variances as last worked out.
    levels: NoiseLevels,
    found: Vec<ErrorVariance>,
    /// Whether B is learnt from the inputs' probing. Under sensor noise no instrument foretells that.
    learns_from_probing: bool,
}

fn remember<T>(latest: &mut VecDeque<T>, next: T, most: usize) {
    latest.push_back(next);
    latest.drain(..latest.len().saturating_sub(most));
}

impl Projection {
    pub fn new(window: usize, noise: &Noise, dt: f64, learns_from_probing: bool) -> Self {
        let declared = ErrorVariance::declared(noise, dt);
        Self {
            window,
            steps: VecDeque::new(),
            instruments: Instruments::default(),
            first_stage: None,
            fitted_samples: 0,
            clear_samples: 0,
            errors: VecDeque::new(),
            rates: VecDeque::new(),
            levels: NoiseLevels::new(declared.len()),
            found: declared.clone(),
            declared,
            learns_from_probing,
        }
    }

    fn has_sensor_noise(&self) -> bool {
        self.levels.shows_sensor_noise || self.declared.iter().any(|noise| noise.sensor > 0.0)
    }

    /// Whether it must leave the samples as they are, and so biased.
    pub fn is_powerless(&self) -> bool {
        self.learns_from_probing && self.has_sensor_noise()
    }

    /// Takes the next step, in whose mean rate the model so far leaves these errors.
    pub fn observe(&mut self, step: &Transition, errors: DVector<f64>) {
        self.levels.push(errors.as_slice(), step.starts_segment);
        if self.levels.steps.is_multiple_of(FEWEST_STEPS) {
            self.found = (0..errors.len()).map(|state| self.levels.variance(state)).collect();
        }
        remember(&mut self.errors, errors, MEMORY);
        remember(&mut self.rates, step.rate(), MEMORY);
        if step.starts_segment {
            self.steps.clear();
        }
        remember(&mut self.steps, step.clone(), self.window);
        if self.steps.len() == self.window {
            self.instruments.observe(&self.steps[0], &[], false);
        }
    }

    /// The deviation of the noise in a state's mean rate over a step.
    fn noise(&self, state: usize) -> f64 {
        let declared = self.declared[state].of_sum(2.0).sqrt();
        if self.errors.len() < FEWEST_STEPS {
            return declared;
        }
        // A model's own error changes slowly, so the differences hold the noise alone. Their median is
        // near its deviation, and a few steps under a wild model do not move it.
        let pairs = self.errors.iter().zip(self.errors.iter().skip(1));
        let mut changes: Vec<f64> =
            pairs.map(|(last, next)| (next[state] - last[state]).abs()).collect();
        let middle = changes.len() / 2;
        changes.select_nth_unstable_by(middle, f64::total_cmp).1.max(declared)
    }

    /// Whether noise alone could have moved a state as far as it has gone over the latest steps.
    fn is_lost_in_noise(&self, state: usize, clearance: f64) -> bool {
        let steps = self.rates.len() as f64;
        let moved: f64 = self.rates.iter().map(|rates| rates[state]).sum();
        let noise = self.declared[state].max(self.found[state]);
        moved * moved < clearance * clearance * (steps * noise.process + 2.0 * noise.sensor)
    }

    /// What is to stand for the state and input of the sample that the latest step completed, if anything.
    pub fn forecast(&mut self, [state, input]: [&[f64]; 2]) -> Option<Forecast> {
        let step = self.steps.get(self.window - 1).filter(|_| !self.is_powerless())?;
        let (n, dt) = (state.len(), step.duration);
        let clearance = least_signal_to_noise(self.clear_samples).sqrt();
        let most_rates = DVector::from_fn(n, |i, _| clearance * self.noise(i));
        let is_noise = |rates: &DVector<f64>| rates.abs() < most_rates;
        // A model that errs by more than noise would put its own error into the sample.
        let is_predicted = is_noise(self.errors.back()?);
        let is_at_risk = is_predicted && (0..n).any(|i| self.is_lost_in_noise(i, clearance));
        self.clear_samples += usize::from(!is_at_risk);

        let mut forecast = [state, input].concat();
        if is_at_risk {
            let reach = dt * ((self.window + 1) as f64).sqrt();
            let is_near = |fitted: &Vec<f64>| {
                is_noise(&DVector::from_fn(n, |i, _| (fitted[i] - state[i]) / reach))
            };
            let fitted = self.first_stage.as_ref().map(|own| self.instruments.predict(own));
            self.learn_to_forecast(&forecast);
            if let Some(fitted) = fitted.filter(is_near) {
                return Some(Forecast::new(&fitted, n));
            }
        }
        if is_at_risk && self.has_sensor_noise() && is_noise(self.rates.back()?) {
            // The input answers this step's sensor noise, and the one before it does not.
            forecast[n..].copy_from_slice(&self.instruments.previous_signals()[n..]);
        }
        // Without a first stage, the state can still be rid of its share of the declared process noise.
        for errors in self.errors.iter().rev().take(self.window).filter(|_| is_predicted) {
            (0..n).for_each(|i| forecast[i] -= dt * self.declared[i].share_in_mean() * errors[i]);
        }
        (forecast[..n] != *state || forecast[n..] != *input).then(|| Forecast::new(&forecast, n))
    }

    fn learn_to_forecast(&mut self, regressors: &[f64]) {
        self.instruments.add(regressors);
        let (samples, fitted) = (self.instruments.steps, self.fitted_samples);
        // With fewer, the first stage would add more error than it takes out.
        if samples > 3 * self.instruments.count() && samples > fitted + fitted / 10 {
            self.first_stage = Some(self.instruments.regression(self.has_sensor_noise()));
            self.fitted_samples = samples;
        }
    }
}
