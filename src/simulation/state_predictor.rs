//! What a baseline knows of the state, given the true model: filtered if it may be, and carried
//! forward to when its command will act.

use super::truth::Truth;
use crate::controller::Actuators;
use crate::error::{Error, Result};
use crate::linalg::{Mat, carry_covariance, condition_on_entry};
use crate::observer::{OutputFilter, step_covariance};
use crate::problem::{Motion, Noise, Task};
use nalgebra::DVector;

pub(super) struct StatePredictor {
    dt: f64,
    /// In steps: the declared delay and the hidden one.
    pub delay: usize,
    lag: f64,
    actuators: Actuators,
    /// For each phase, its step and the covariance that the process noise adds over one.
    motions: Vec<(Motion, Mat)>,
    /// The variance of each sensor's error, if there is a filter.
    sensors: Option<DVector<f64>>,
    /// The filter's estimate and its covariance.
    belief: Option<(DVector<f64>, Mat)>,
    /// In its place, if only outputs are measured.
    of_outputs: Option<OutputFilter>,
}

/// The variance of each sensor's error, with that of its rounding.
pub(super) fn sensor_variances(truth: &Truth, noise: &Noise) -> DVector<f64> {
    noise
        .measurement
        .zip_map(&truth.hidden.resolution, |level, step| level * level + step * step / 12.0)
}

impl StatePredictor {
    pub fn new(truth: &Truth, task: &Task, is_filtered: bool) -> Result<Self> {
        let (delay, noise) =
            (task.delay + truth.hidden.delay, truth.hidden.with_noise(&task.noise));
        let mut motions = Vec::new();
        for phase in truth.phases.iter().filter(|_| is_filtered || delay > 0) {
            let added = step_covariance(&phase.model, &noise.process, task.dt);
            let parts = Motion::new(&phase.model, task.dt).zip(added);
            motions.push(parts.ok_or_else(Error::model_overflows)?);
        }
        Ok(Self {
            dt: task.dt,
            delay,
            lag: truth.hidden.lag,
            actuators: Actuators::new(&task.first_input(), delay, task.dt),
            motions,
            sensors: is_filtered.then(|| sensor_variances(truth, &noise)),
            belief: None,
            of_outputs: None,
        })
    }

    /// The state, and the actuators' position, when a command given at this step begins to act.
    pub fn state(
        &mut self,
        truth: &Truth,
        step: usize,
        measured: &DVector<f64>,
    ) -> [DVector<f64>; 2] {
        let mut state = self.filtered(truth, step, measured);
        for (age, later) in (0..self.delay).rev().zip(step..) {
            state = self.actuators.advance(&state, age, &self.motion(truth, later).0, self.lag);
        }
        [state, self.actuators.position_after(0, self.lag)]
    }

    pub fn push(&mut self, command: &DVector<f64>) {
        self.actuators.push(command);
    }

    /// A step across a change of the plant is taken for one of the plant that has most of it.
    fn motion(&self, truth: &Truth, step: usize) -> &(Motion, Mat) {
        let longest = truth.pieces(step, self.dt).max_by(|a, b| a.duration.total_cmp(&b.duration));
        &self.motions[longest.map_or(0, |piece| piece.phase)]
    }

    /// The Kalman filter. It starts from the first measurement, and again after each push.
    fn filtered(&mut self, truth: &Truth, step: usize, measured: &DVector<f64>) -> DVector<f64> {
        let Some(sensors) = &self.sensors else { return measured.clone() };
        if let Some(view) = &truth.outputs {
            let mut filter = self
                .of_outputs
                .take()
                .unwrap_or_else(|| OutputFilter::new(truth.phases[0].target.clone()));
            if step > 0 {
                let (motion, added) = self.motion(truth, step - 1);
                let next = self.actuators.advance(&filter.state, self.delay, motion, self.lag);
                filter.predict(next, motion.transition(), added);
            }
            filter.correct(view, measured, sensors);
            return self.of_outputs.insert(filter).state.clone();
        }
        let belief =
            match self.belief.take().filter(|_| truth.hidden.pushes_at(step).next().is_none()) {
                None => (measured.clone(), Mat::from_diagonal(sensors)),
                Some((state, mut covariance)) => {
                    let (motion, added) = self.motion(truth, step - 1);
                    let mut state = self.actuators.advance(&state, self.delay, motion, self.lag);
                    let scratch = &mut covariance.clone();
                    carry_covariance(&mut covariance, motion.transition().as_slice(), scratch);
                    covariance += added;
                    for (i, &variance) in sensors.iter().enumerate() {
                        let (gain, _) = condition_on_entry(&mut covariance, i, variance);
                        state.axpy(measured[i] - state[i], &gain, 1.0);
                    }
                    (state, covariance)
                }
            };
        self.belief.insert(belief).0.clone()
    }
}
