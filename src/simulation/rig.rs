//! The plant in its rig: from a command to the next state, and from that to a measurement.

use super::disturbance::Disturbance;
use super::score::Scorer;
use super::truth::{Phase, Piece, Truth, checked_step, pieces};
use crate::error::Result;
use crate::linalg::{overwrite, spare, stacked};
use crate::plant::{Exact, Outcome, Step};
use crate::problem::{Task, wrapped};
use crate::riccati::Cost;
use nalgebra::DVector;
use std::collections::VecDeque;

/// One run's plant. It owns the true state.
pub(super) struct Rig<'a> {
    pub truth: &'a mut Truth,
    task: &'a Task,
    pub state: DVector<f64>,
    /// `None` if the sensors give the state as it is.
    measured: Option<DVector<f64>>,
    pub disturbance: Disturbance,
    /// The commands that have yet to act, the oldest first.
    queue: VecDeque<DVector<f64>>,
    /// Where the actuators stand, if they lag.
    actuators: DVector<f64>,
    correction: Option<Correction>,
    /// For each phase, whether the rig adds nothing to the plant's own model.
    is_plain: Vec<bool>,
    pub scorer: Scorer<'a>,
    /// The measured quantities that are angles.
    angles: Vec<usize>,
}

/// A plant can only be stepped under a held input, with no further load. What a lag or a load adds
/// is the difference of two linear steps: exact for a linear plant, and to first order otherwise.
struct Correction {
    phase: usize,
    with: Exact,
    without: Exact,
    /// With no weight on the actuators' position.
    cost: Cost,
}

impl<'a> Rig<'a> {
    pub fn new(
        truth: &'a mut Truth,
        task: &'a Task,
        state: DVector<f64>,
        disturbance: Disturbance,
    ) -> Self {
        let idle = task.first_input();
        let queue = vec![idle.clone(); task.delay + truth.hidden.delay].into();
        let is_plain = truth.phases.iter().map(|phase| phase.model == phase.plant_model).collect();
        let is_exact = truth.outputs.is_none()
            && task.angles.is_empty()
            && !disturbance.reaches_the_sensors(&truth.hidden);
        let measured = (!is_exact).then(|| state.clone());
        Self {
            scorer: Scorer::new(truth, task),
            angles: if task.angles.is_empty() {
                Vec::new()
            } else {
                task.view().showing(&task.angles)
            },
            truth,
            task,
            state,
            measured,
            disturbance,
            queue,
            actuators: idle,
            correction: None,
            is_plain,
        }
    }

    /// Measures the state as a step begins, after any push.
    pub fn measure(&mut self, step: usize, with_spikes: bool) {
        let Truth { hidden, outputs, .. } = &*self.truth;
        hidden.pushes_at(step).for_each(|push| self.state += push);
        self.scorer.watch(&self.state);
        if let Some(measured) = &mut self.measured {
            match outputs {
                Some(view) => *measured = view.values(&self.state),
                None => overwrite(measured, &self.state),
            }
            self.disturbance.corrupt(measured, hidden, with_spikes);
            self.angles.iter().for_each(|&angle| measured[angle] = wrapped(measured[angle], 0.0));
        }
    }

    /// The last measurement, until the state moves on.
    pub fn measured(&self) -> &DVector<f64> {
        self.measured.as_ref().unwrap_or(&self.state)
    }

    /// Puts the disturbances of a step after its controls.
    pub fn disturb(&self, step: usize, command: &mut DVector<f64>) {
        if self.task.disturbances.is_some() {
            let values = self.task.disturbances_at(step as f64 * self.task.dt);
            *command = stacked(&command.as_slice()[..self.task.controls()], values.as_slice());
        }
    }

    /// Gives a command for a step, moves the state over it, and returns its cost.
    pub fn advance(&mut self, step: usize, command: &DVector<f64>) -> Result<f64> {
        let rate_cost = self.scorer.rate_cost(command);
        let mut delayed = self.queue.pop_front().inspect(|_| self.queue.push_back(command.clone()));
        delayed.iter_mut().for_each(|delayed| self.disturb(step, delayed));
        let command = delayed.as_ref().unwrap_or(command);
        if !self.scorer.is_sampled {
            return Ok(rate_cost + self.move_plant(step, command)?);
        }
        let first = self.scorer.running_cost(self.truth, (step, 0.0), &self.state, command)?;
        self.move_plant(step, command)?;
        if self.task.is_discrete() {
            return Ok(rate_cost + first);
        }
        let last = self.scorer.running_cost(self.truth, (step, 1.0), &self.state, command)?;
        Ok(rate_cost + 0.5 * (first + last) * self.task.dt)
    }

    /// Returns the step's cost, as the plant gives it.
    fn move_plant(&mut self, step: usize, command: &DVector<f64>) -> Result<f64> {
        let mut total = 0.0;
        let Self { truth, task, state, disturbance, actuators, correction, is_plain, .. } = self;
        for piece in pieces(&truth.phases, step, task.dt) {
            let phase = &truth.phases[piece.phase];
            let held = Step {
                time: piece.time,
                duration: piece.duration,
                state,
                input: command,
                cost: task.scored_cost(),
                target: &phase.target,
                steady_input: &phase.steady_input,
            };
            let outcome = if is_plain[piece.phase] {
                checked_step(&mut *truth.plant, &held)?
            } else {
                let delivered = mean_position(actuators, command, phase, &piece)
                    .component_mul(&truth.hidden.gain)
                    + &truth.hidden.input_load;
                let mut outcome =
                    checked_step(&mut *truth.plant, &Step { input: &delivered, ..held })?;
                correction.take_if(|correction| correction.phase != piece.phase);
                let correction =
                    correction.get_or_insert_with(|| Correction::new(piece.phase, phase, task));
                correction.apply(&mut outcome, &held, &delivered, actuators)?;
                outcome
            };
            spare::leave(std::mem::replace(state, outcome.state));
            total += outcome.cost + disturbance.shake(state, &piece, &phase.model, task)?;
        }
        Ok(total)
    }

    pub fn final_cost(&mut self, last_step: usize) -> Result<f64> {
        self.scorer.final_cost(self.truth, last_step, &self.state)
    }
}

/// The actuators' mean position over a piece of a step.
fn mean_position(
    start: &DVector<f64>,
    command: &DVector<f64>,
    phase: &Phase,
    piece: &Piece,
) -> DVector<f64> {
    let steps = piece.duration / phase.model.lag;
    command + (start - command) * (-(-steps).exp_m1() / steps)
}

impl Correction {
    fn new(index: usize, phase: &Phase, task: &Task) -> Self {
        let with = phase.model.with_actuators(task.dt);
        Self {
            phase: index,
            cost: task.scored_cost().padded(with.states()),
            with: Exact::new(with),
            without: Exact::new(phase.plant_model.clone()),
        }
    }

    /// Corrects the plant's `outcome` under the input `delivered`, and moves the actuators.
    fn apply(
        &mut self,
        outcome: &mut Outcome,
        held: &Step,
        delivered: &DVector<f64>,
        actuators: &mut DVector<f64>,
    ) -> Result<()> {
        let (n, size) = (held.state.len(), self.cost.q().nrows());
        let state = stacked(held.state.as_slice(), &actuators.as_slice()[..size - n]);
        let target = stacked(held.target.as_slice(), &held.steady_input.as_slice()[..size - n]);
        let with =
            self.with.step(&Step { state: &state, target: &target, cost: &self.cost, ..*held })?;
        let without = self.without.step(&Step { input: delivered, ..*held })?;
        outcome.state = (&outcome.state - without.state) + with.state.rows(0, n);
        outcome.cost = (outcome.cost - without.cost) + with.cost;
        if size > n {
            actuators.copy_from(&with.state.rows(n, size - n));
        }
        Ok(())
    }
}
