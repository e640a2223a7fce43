//! Notices a model whose predictions miss by most of what the plant does.

use super::Snapshot;
use crate::linalg::spare;
use crate::problem::{Model, Motion, Task};

/// Predictions are judged over this many steps, and must be poor in so many such windows in a row.
const WINDOW: usize = 40;
const POOR_WINDOWS: usize = 3;
/// A plant at rest has no movement to measure an error against. A model is learnt from the whole run,
/// so it may miss by this share of the longest step, and by more if it must serve a nonlinear range.
const LINEAR_SLACK: f64 = 3e-4;
const NONLINEAR_SLACK: f64 = 3e-3;

/// Noise makes errors of prediction that change sign from step to step. A wrong model makes errors
/// that last, so the products of neighbouring ones measure those alone.
#[derive(Default)]
pub(super) struct Prediction {
    /// Whether each round's model is judged. One of outputs alone has much to learn, and an earlier one
    /// misses wherever the plant has yet to be seen. That does not show that its form is wrong.
    judges_the_latest: bool,
    /// Otherwise the model as it was when the window began, since one that tracks can hide its errors.
    fixed: Option<Predictor>,
    /// The same for the next window, if the model has changed.
    next: Option<Predictor>,
    steps: usize,
    /// Q's diagonal.
    weights: Vec<f64>,
    /// Zero after a gap, and as a window begins.
    last_errors: Vec<f64>,
    lasting_errors: f64,
    movement: f64,
    noise: f64,
    poor_windows: usize,
    /// The furthest that each state has moved in a step.
    strides: Vec<f64>,
}

/// What a prediction needs of a model.
struct Predictor {
    motion: Option<Motion>,
    delay: usize,
    lag: f64,
}

impl Prediction {
    pub fn new(task: &Task, judges_the_latest: bool) -> Self {
        let weights: Vec<f64> =
            task.cost.q().diagonal().iter().map(|weight| weight.abs()).collect();
        let zeros = vec![0.0; weights.len()];
        Self {
            judges_the_latest,
            last_errors: zeros.clone(),
            strides: zeros,
            weights,
            ..Self::default()
        }
    }

    /// Is told the model for a round of so many steps, in case a window begins within it.
    pub fn follow(&mut self, model: &Model, dt: f64, steps: usize) {
        if self.judges_the_latest || self.fixed.is_none() || self.steps + steps >= WINDOW {
            let motion = Motion::new(model, dt);
            self.next = Some(Predictor { motion, delay: model.delay, lag: model.lag });
        }
    }

    /// Whether the last whole window was poor.
    pub fn was_poor(&self) -> bool {
        self.poor_windows > 0
    }

    pub fn is_poor(&mut self, snapshot: &Snapshot) -> bool {
        let (task, Some([from, to])) = (snapshot.task, snapshot.measured) else {
            self.last_errors.fill(0.0);
            return false;
        };
        if (self.judges_the_latest || self.steps == 0) && self.next.is_some() {
            self.fixed = self.next.take();
        }
        let Some(Predictor { motion, delay, lag }) = &self.fixed else { return false };
        let (actuators, age) = (snapshot.actuators, task.delay + delay);
        let predicted = match snapshot.dynamics {
            Some(dynamics) => {
                let input =
                    actuators.mean_position(task.delay + snapshot.model.delay, snapshot.model.lag);
                Some(dynamics.advance(snapshot.last_time, from, &input, task.dt))
            }
            None => motion.as_ref().map(|motion| actuators.advance(from, age, motion, *lag)),
        };
        if let Some(predicted) = predicted {
            let n = to.len();
            let [from, to, levels, expected] =
                [from, to, &snapshot.noise.measurement, &predicted].map(|v| &v.as_slice()[..n]);
            let (weights, last_errors) = (&self.weights[..n], &mut self.last_errors[..n]);
            let slack = if snapshot.dynamics.is_some() { NONLINEAR_SLACK } else { LINEAR_SLACK };
            for i in 0..n {
                let (error, change, rounding) =
                    (expected[i] - to[i], to[i] - from[i], 1e-12 * to[i]);
                self.lasting_errors += weights[i] * last_errors[i] * error;
                self.movement += weights[i] * change * change;
                self.strides[i] = self.strides[i].max(change.abs());
                let excused = [levels[i], rounding, slack * self.strides[i]];
                self.noise += weights[i] * excused.map(|part| part * part).iter().sum::<f64>();
                last_errors[i] = error;
            }
            spare::leave(predicted);
        }
        self.steps += 1;
        if self.steps == WINDOW {
            let is_poor = self.lasting_errors > 0.4 * self.movement + 4.0 * self.noise;
            self.poor_windows = if is_poor { self.poor_windows + 1 } else { 0 };
            self.last_errors.fill(0.0);
            (self.steps, self.lasting_errors, self.movement, self.noise) = (0, 0.0, 0.0, 0.0);
        }
        self.poor_windows >= POOR_WINDOWS
    }
}
