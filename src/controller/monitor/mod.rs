//! Watches a run for the ways in which a loop goes wrong, whatever its components.

mod growth;
pub(super) mod no_effect;
mod prediction;
mod saturation;
mod start_cost;

use super::actuators::Actuators;
use crate::linalg::{form_about, weighted_norm};
use crate::problem::{Dynamics, Goal, Model, Noise, Task};
use growth::Growth;
use nalgebra::DVector;
use prediction::Prediction;
use saturation::Saturation;
use start_cost::StartCost;

/// What the monitor is shown of a step.
pub(super) struct Snapshot<'a> {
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
    start_cost: StartCost,
    /// For each input that has limits to be stuck on.
    saturations: Vec<Saturation>,
    /// Whether the actuators were given something quite other than the last control.
    is_overridden: bool,
    /// Whether the task is more than a set point, so that the regulator's cost is no yardstick.
    is_job: bool,
    /// The warnings that would otherwise be written out again and again.
    said: Vec<&'static str>,
}

impl Monitor {
    pub fn new(task: &Task, has_outputs_alone: bool) -> Self {
        let (min, max) = (&task.limits.min, &task.limits.max);
        let is_limited = |&i: &usize| min[i] < max[i] && (min[i].is_finite() || max[i].is_finite());
        let saturations = (0..task.inputs()).filter(is_limited).map(Saturation::new).collect();
        Self {
            saturations,
            is_job: task.is_job(),
            prediction: Prediction::new(task, has_outputs_alone),
            ..Self::default()
        }
    }

    /// The warnings that this step calls for, before its control is given. They may repeat.
    pub fn watch(&mut self, snapshot: &Snapshot) -> Vec<String> {
        let (task, is_open_loop) = (snapshot.task, std::mem::take(&mut self.is_overridden));
        let error_cost = form_about(task.cost.q(), snapshot.state, &task.target);
        let distance = error_cost.max(0.0).sqrt();
        let noise = || {
            let levels = snapshot.noise.measurement.as_slice().iter().enumerate();
            levels.map(|(i, level)| task.cost.q()[(i, i)] * level * level).sum::<f64>().sqrt()
        };
        let mut warnings = Vec::new();
        if self.growth.has_run_away(distance, noise) {
            self.say_once(if is_open_loop { RUNAWAY } else { GROWTH }, &mut warnings);
        }
        if self.prediction.is_poor(snapshot) {
            self.say_once(PREDICTION, &mut warnings);
        }
        self.start_cost.is_excused |= is_open_loop || self.is_job;
        if snapshot.dynamics.is_none() && self.start_cost.is_excessive(snapshot, error_cost) {
            warnings.push(start_cost::WARNING.into());
        }
        let floor = || noise().max(1e-10 * weighted_norm(task.cost.q(), task.target.as_slice()));
        for saturation in &mut self.saturations {
            let command = snapshot.actuators.command(0)[saturation.input];
            let limits = [task.limits.min[saturation.input], task.limits.max[saturation.input]];
            // A QP leaves a control on its limit only to rounding.
            let is_on = |limit: &f64| {
                (command - limit).abs() <= 1e-9 * command.abs().max(f64::EPSILON.sqrt())
            };
            let limit = limits.into_iter().find(is_on).filter(|_| !is_open_loop);
            if saturation.is_stuck(limit, distance, self.prediction.was_poor(), floor) {
                warnings.push(stuck(saturation.input, limit.unwrap_or(command)));
            }
        }
        warnings
    }

    fn say_once(&mut self, warning: &'static str, warnings: &mut Vec<String>) {
        if !self.said.contains(&warning) {
            self.said.push(warning);
            warnings.push(warning.into());
        }
    }

    /// Is told the model for a round of so many steps, and the goal if that is not the task's own.
    pub fn follow(&mut self, model: &Model, task: &Task, steps: usize, goal: Option<&Goal>) {
        self.prediction.follow(model, task.dt, steps);
        self.saturations.iter_mut().for_each(|saturation| saturation.follow(model, task, goal));
    }

    /// Is told what the actuators were given in place of the last control. The loop counts as open if
    /// they made less than half of the move that was asked for, which rounding never does to a large one.
    pub fn note_applied(&mut self, applied: &DVector<f64>, actuators: &Actuators) {
        let (asked, before) = (actuators.command(0), actuators.command(1));
        self.is_overridden = applied.metric_distance(asked) > 0.5 * before.metric_distance(asked);
    }

    /// The error has jumped because the target has.
    pub fn excuse(&mut self) {
        self.growth = Growth::default();
        self.start_cost = StartCost::default();
        self.saturations.iter_mut().for_each(|own| *own = Saturation::new(own.input));
    }
}

const RUNAWAY: &str = "the plant is running away in open loop: its error grows exponentially, and \
    `applied` says that the controls do not reach it. Stop the plant, or close the loop";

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
