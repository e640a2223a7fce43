//! Instrumental variables for any estimator that regresses on a scheme's samples.
//!
//! A sample's state and input hold some of the noise that is also its error, which biases a regression
//! on them. So while the plant moves no more than its noise, they are replaced by what earlier steps
//! foretell of them, and the rate is moved by as much as the model says. The sample keeps its error,
//! and its regressors are now independent of that. This is two-stage least squares, a sample at a time.

use crate::estimator::noise::{Instruments, NoiseLevels};
use crate::linalg::Mat;
use crate::problem::Noise;
use crate::scheme::Transition;
use nalgebra::DVector;
use std::collections::VecDeque;

/// A move of more than this many deviations is no noise. Telling the two apart by a lower bar would
/// select the steps by their own errors.
const CLEAR: f64 = 5.0;
/// The steps over which the size of the noise is followed. Fewer than half as many do not show it.
const MEMORY: usize = 32;

/// What earlier steps foretell of a sample.
#[derive(Clone, Debug)]
pub(super) struct Forecast {
    pub state: DVector<f64>,
    pub input: DVector<f64>,
}

pub(super) struct Projection {
    /// The number of steps that a sample spans, and the latest of them.
    window: usize,
    steps: VecDeque<Transition>,
    instruments: Instruments,
    /// The regression of a sample's state and input on its instruments, and how many it was fitted to.
    first_stage: Option<Mat>,
    fitted_samples: usize,
    /// For each state, the variance of a step's error: as declared, and as the last few show.
    declared: DVector<f64>,
    recent: DVector<f64>,
    last_errors: DVector<f64>,
    levels: NoiseLevels,
    has_declared_sensor_noise: bool,
    /// Whether an input's own exploration is needed. Under sensor noise no instrument foretells it.
    learns_from_probing: bool,
}

impl Projection {
    pub fn new(window: usize, noise: &Noise, dt: f64, learns_from_probing: bool) -> Self {
        let variance =
            |process: f64, sensor: f64| (process * process + 2.0 * sensor * sensor / dt) / dt;
        let declared = noise.process.zip_map(&noise.measurement, variance);
        Self {
            window,
            steps: VecDeque::new(),
            instruments: Instruments::default(),
            first_stage: None,
            fitted_samples: 0,
            recent: &declared * 0.0,
            last_errors: &declared * 0.0,
            levels: NoiseLevels::new(declared.len()),
            declared,
            has_declared_sensor_noise: noise.measurement.iter().any(|&level| level > 0.0),
            learns_from_probing,
        }
    }

    fn has_sensor_noise(&self) -> bool {
        self.has_declared_sensor_noise || self.levels.shows_sensor_noise
    }

    /// Whether it must leave the samples as they are, and so biased.
    pub fn is_powerless(&self) -> bool {
        self.learns_from_probing && self.has_sensor_noise()
    }

    /// Takes the next step, in whose mean rate the model so far leaves these errors.
    pub fn observe(&mut self, step: &Transition, errors: DVector<f64>) {
        // A model's own error changes slowly, so the differences hold the noise alone.
        let squares = (&errors - &self.last_errors).map(|change| 0.5 * change * change);
        let weight = 1.0 / MEMORY as f64;
        if self.levels.steps > 0 {
            self.recent.axpy(weight, &squares, 1.0 - weight);
        }
        self.levels.push(errors.as_slice(), step.starts_segment);
        self.last_errors = errors;

        if step.starts_segment {
            self.steps.clear();
        }
        self.steps.push_back(step.clone());
        self.steps.drain(..self.steps.len().saturating_sub(self.window));
        if self.steps.len() == self.window {
            self.instruments.observe(&self.steps[0], &[], false);
        }
    }

    /// Whether noise could move the state by so much in so many steps.
    fn is_within_noise(&self, from: &[f64], to: &[f64], steps: usize) -> bool {
        let dt = self.steps[0].duration;
        let is_shown = 2 * self.levels.steps > MEMORY;
        (0..self.declared.len()).all(|i| {
            let variance = self.declared[i].max(if is_shown { self.recent[i] } else { 0.0 });
            (to[i] - from[i]).abs() < CLEAR * dt * (variance * steps as f64).sqrt()
        })
    }

    /// What is to stand for the state and input of the sample that the latest step completed, unless
    /// they are clear of the noise.
    pub fn forecast(&mut self, [state, input]: [&[f64]; 2]) -> Option<Forecast> {
        let step = self.steps.get(self.window - 1).filter(|_| !self.is_powerless())?;
        if !self.is_within_noise(step.from.as_slice(), step.to.as_slice(), 1) {
            return None;
        }
        let has_sensor_noise = self.has_sensor_noise();
        let fitted = self.first_stage.as_ref().map(|own| self.instruments.predict(own));
        let latest = self.instruments.latest_signals(has_sensor_noise).to_vec();
        let is_near = |forecast: &Vec<f64>| self.is_within_noise(forecast, state, self.window + 1);
        let forecast = fitted.into_iter().chain([latest]).find(is_near);

        self.instruments.add(&[state, input].concat());
        let samples = self.instruments.steps;
        // With fewer, the first stage would add more error than the latest signals have.
        if samples > 3 * self.instruments.count()
            && samples > self.fitted_samples + self.fitted_samples / 10
        {
            self.first_stage = Some(self.instruments.regression(has_sensor_noise));
            self.fitted_samples = samples;
        }
        forecast.map(|own| Forecast {
            state: DVector::from_column_slice(&own[..state.len()]),
            input: DVector::from_column_slice(&own[state.len()..]),
        })
    }
}
