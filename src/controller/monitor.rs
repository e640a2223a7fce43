//! Watches a run for the ways in which a loop goes wrong, whatever its components.

use super::actuators::Actuators;
use super::expense::{self, Expense};
use crate::linalg::{form_about, spare, weighted_norm};
use crate::problem::{Dynamics, Model, Motion, Noise, Task};
use nalgebra::DVector;

/// The error has run away once it has doubled this often, each time soon after the last.
const DOUBLINGS: usize = 6;
/// An error that begins at rest may first double this much more often, while the plant is probed.
const DOUBLINGS_FROM_REST: usize = 4;
/// Predictions are judged over this many steps, and must be poor in so many such windows in a row.
const WINDOW: usize = 40;
const POOR_WINDOWS: usize = 3;
/// A nonlinear model serves the whole range, so it may miss by this share of the longest step.
const NONLINEAR_SLACK: f64 = 3e-3;
/// An input is stuck if it has been on a limit for this long, and the error has stopped falling.
const STUCK_STEPS: usize = 100;

/// What the monitor is shown of a step.
pub(super) struct Glimpse<'a> {
    pub task: &'a Task,
    pub model: &'a Model,
    pub dynamics: Option<&'a Dynamics>,
    /// When the last step began.
    pub last_time: f64,
    /// Only such a step may do heavy work.
    pub ends_round: bool,
    pub actuators: &'a Actuators,
    /// The last measurement and this one, if both are sound.
    pub measured: Option<[&'a DVector<f64>; 2]>,
    pub state: &'a DVector<f64>,
    pub noise: &'a Noise,
}

#[derive(Default)]
pub(super) struct Monitor {
    growth: Growth,
    prediction: Prediction,
    expense: Expense,
    /// For each input that has limits to be stuck on, with its index.
    spells: Vec<(usize, Spell)>,
    /// These two would otherwise be written out again at every step.
    has_said_growth: bool,
    has_said_prediction: bool,
}

impl Monitor {
    pub fn new(task: &Task) -> Self {
        let (min, max) = (&task.limits.min, &task.limits.max);
        let is_limited = |&i: &usize| min[i] < max[i] && (min[i].is_finite() || max[i].is_finite());
        let spells = (0..task.inputs()).filter(is_limited).map(|i| (i, Spell::default())).collect();
        Self { spells, prediction: Prediction::new(task), ..Self::default() }
    }

    /// The warnings that this step calls for, before its control is given. They may repeat.
    pub fn watch(&mut self, glimpse: &Glimpse) -> Vec<String> {
        let task = glimpse.task;
        let error_cost = form_about(task.cost.q(), glimpse.state, &task.target);
        let distance = error_cost.max(0.0).sqrt();
        let noise = || {
            let levels = glimpse.noise.measurement.as_slice().iter().enumerate();
            levels.map(|(i, level)| task.cost.q()[(i, i)] * level * level).sum::<f64>().sqrt()
        };
        let mut warnings = Vec::new();
        if self.growth.has_run_away(distance, noise) && !self.has_said_growth {
            self.has_said_growth = true;
            warnings.push(GROWTH.into());
        }
        if !self.has_said_prediction && self.prediction.is_poor(glimpse) {
            self.has_said_prediction = true;
            warnings.push(PREDICTION.into());
        }
        if glimpse.dynamics.is_none() && self.expense.is_excessive(glimpse, error_cost) {
            warnings.push(expense::WARNING.into());
        }
        let floor = || noise().max(1e-10 * weighted_norm(task.cost.q(), task.target.as_slice()));
        for &mut (index, ref mut spell) in &mut self.spells {
            let command = glimpse.actuators.command(0)[index];
            let is_on_a_limit = [task.limits.min[index], task.limits.max[index]].contains(&command);
            let limit = is_on_a_limit.then_some(command);
            if spell.is_stuck(limit, distance, floor) {
                warnings.push(stuck(index, command));
            }
        }
        warnings
    }

    /// Is told the model for a round of so many steps, in case a window of predictions begins within it.
    pub fn follow(&mut self, model: &Model, dt: f64, steps: usize) {
        if self.prediction.fixed.is_none() || self.prediction.steps + steps >= WINDOW {
            self.prediction.next = Some(Predictor {
                motion: Motion::new(model, dt),
                delay: model.delay,
                lag: model.lag,
            });
        }
    }

    /// The error has jumped because the target has.
    pub fn excuse(&mut self) {
        self.growth = Growth::default();
        self.expense = Expense::default();
        self.spells.iter_mut().for_each(|(_, spell)| *spell = Spell::default());
    }
}

const GROWTH: &str = "the error keeps growing: the loop looks unstable. The likely causes are a delay or \
    a lag that the model lacks, a wrong sign in B, limits that are too tight, or too long a `dt`. \
    Stop the plant; declare `delay`, add B to `learn`, or start from a fitted model";

const PREDICTION: &str = "the model does not predict the measurements: the plant may be nonlinear over \
    this range, or have a state that is not measured or a long delay. Log it and run `lqrlab identify`, \
    then declare `delay` or add the missing state";

fn stuck(index: usize, limit: f64) -> String {
    format!(
        "input {} is stuck on its limit: it stays at {limit}, and the error does not fall. The target \
         may be out of reach, or the input may act the other way. Widen `limits`, move the target, or \
         add B to `learn`",
        index + 1
    )
}

#[derive(Default)]
struct Growth {
    /// The error at its last doubling.
    record: f64,
    doublings: usize,
    allowed: usize,
    steps_since: usize,
    /// How many steps the last doubling took.
    pace: usize,
}

impl Growth {
    fn has_run_away(&mut self, distance: f64, noise: impl Fn() -> f64) -> bool {
        self.steps_since += 1;
        let has_stalled = self.steps_since > 200.max(4 * self.pace) && distance < self.record;
        if self.allowed == 0 || has_stalled {
            let noise = noise();
            let at_rest = distance <= 20.0 * noise;
            let allowed = DOUBLINGS + if at_rest { DOUBLINGS_FROM_REST } else { 0 };
            *self = Self { record: distance.max(3.0 * noise), allowed, ..Self::default() };
        } else if distance > 2.0 * self.record {
            // A leap counts as two at most, as a push makes one.
            self.doublings += if distance > 4.0 * self.record { 2 } else { 1 };
            self.record = distance;
            self.pace = std::mem::take(&mut self.steps_since);
        }
        self.doublings >= self.allowed
    }
}

/// Noise makes errors of prediction that change sign from step to step. A wrong model makes errors
/// that last, so the products of neighbouring ones measure those alone.
#[derive(Default)]
struct Prediction {
    /// The model as it was when the window began.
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
    /// For a nonlinear model, the furthest that each state has moved in a step.
    strides: Vec<f64>,
}

/// What a prediction needs of a model.
struct Predictor {
    motion: Option<Motion>,
    delay: usize,
    lag: f64,
}

impl Prediction {
    fn new(task: &Task) -> Self {
        let weights: Vec<f64> =
            task.cost.q().diagonal().iter().map(|weight| weight.abs()).collect();
        Self { last_errors: vec![0.0; weights.len()], weights, ..Self::default() }
    }

    fn is_poor(&mut self, glimpse: &Glimpse) -> bool {
        let (task, Some([from, to])) = (glimpse.task, glimpse.measured) else {
            self.last_errors.fill(0.0);
            return false;
        };
        if self.steps == 0 && self.next.is_some() {
            self.fixed = self.next.take();
        }
        let Some(Predictor { motion, delay, lag }) = &self.fixed else { return false };
        let (actuators, age) = (glimpse.actuators, task.delay + delay);
        let predicted = match glimpse.dynamics {
            Some(dynamics) => {
                Some(dynamics.advance(glimpse.last_time, from, actuators.command(age), task.dt))
            }
            None => motion.as_ref().map(|motion| actuators.advance(from, age, motion, *lag)),
        };
        if let Some(predicted) = predicted {
            let n = to.len();
            let [from, to, levels, expected] =
                [from, to, &glimpse.noise.measurement, &predicted].map(|v| &v.as_slice()[..n]);
            let (weights, last_errors) = (&self.weights[..n], &mut self.last_errors[..n]);
            for i in 0..n {
                let (error, change, rounding) =
                    (expected[i] - to[i], to[i] - from[i], 1e-12 * to[i]);
                self.lasting_errors += weights[i] * last_errors[i] * error;
                self.movement += weights[i] * change * change;
                self.noise += weights[i] * (levels[i].powi(2) + rounding.powi(2));
                last_errors[i] = error;
            }
            if glimpse.dynamics.is_some() {
                self.strides.resize(n, 0.0);
                for (i, stride) in self.strides.iter_mut().enumerate() {
                    *stride = stride.max((to[i] - from[i]).abs());
                    self.noise += weights[i] * (NONLINEAR_SLACK * *stride).powi(2);
                }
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

/// An input's time on one of its limits.
#[derive(Clone, Default)]
struct Spell {
    limit: Option<f64>,
    steps: usize,
    /// The mean error over the last stretch, and its sum over this one, which is as long as all before.
    earlier_error: f64,
    errors: f64,
}

impl Spell {
    fn is_stuck(&mut self, limit: Option<f64>, distance: f64, noise: impl Fn() -> f64) -> bool {
        if limit.is_none() || limit != self.limit {
            *self = Self { limit, ..Self::default() };
            return false;
        }
        self.steps += 1;
        self.errors += distance;
        if !self.steps.is_power_of_two() {
            return false;
        }
        let error = std::mem::take(&mut self.errors) / self.steps.div_ceil(2) as f64;
        let earlier_error = std::mem::replace(&mut self.earlier_error, error);
        self.steps > STUCK_STEPS && error > 0.99 * earlier_error && error > 5.0 * noise()
    }
}
