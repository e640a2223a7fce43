//! The plant in its rig: from a command to the next state, and from that to a measurement.

use super::disturbance::Disturbance;
use super::truth::{Phase, Piece, Truth, checked_step, pieces};
use crate::error::Result;
use crate::linalg::{overwrite, quadratic_form, spare, stacked};
use crate::plant::{Exact, Outcome, Step};
use crate::problem::Task;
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
        let is_exact = truth.outputs.is_none() && !disturbance.reaches_the_sensors(&truth.hidden);
        let measured = (!is_exact).then(|| state.clone());
        Self {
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
        let Truth { hidden, outputs, output_formulas, .. } = &*self.truth;
        hidden.pushes_at(step).for_each(|push| self.state += push);
        if let Some(measured) = &mut self.measured {
            match (outputs, output_formulas) {
                (_, Some(formulas)) => *measured = formulas.at(&self.state).0,
                (Some(c), _) => *measured = c * &self.state,
                _ => overwrite(measured, &self.state),
            }
            self.disturbance.corrupt(measured, hidden, with_spikes);
        }
    }

    /// The last measurement, until the state moves on.
    pub fn measured(&self) -> &DVector<f64> {
        self.measured.as_ref().unwrap_or(&self.state)
    }

    /// Gives a command for a step, moves the state over it, and returns its cost.
    pub fn advance(&mut self, step: usize, command: &DVector<f64>) -> Result<f64> {
        let delayed = self.queue.pop_front().inspect(|_| self.queue.push_back(command.clone()));
        let command = delayed.as_ref().unwrap_or(command);
        let (mut total, first_cost) = (0.0, self.output_cost(step, command));
        let Self { truth, task, state, disturbance, actuators, correction, is_plain, .. } = self;
        for piece in pieces(&truth.phases, step, task.dt) {
            let phase = &truth.phases[piece.phase];
            let held = Step {
                time: piece.time,
                duration: piece.duration,
                state,
                input: command,
                cost: &task.cost,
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
        Ok(match first_cost.zip(self.output_cost(step, command)) {
            Some((first, _)) if self.task.is_discrete() => first,
            Some((first, last)) => 0.5 * (first + last) * self.task.dt,
            None => total,
        })
    }

    /// The cost, if it is on nonlinear outputs, and how far they are from a phase's target.
    fn output_error(&self, phase: &Phase) -> Option<(&Cost, DVector<f64>)> {
        let (cost, own) =
            self.truth.output_cost.as_ref().zip(self.truth.output_formulas.as_ref())?;
        Some((cost, own.at(&self.state).0 - own.at(&phase.target).0))
    }

    /// Their running cost now, in this step and under this command.
    fn output_cost(&self, step: usize, command: &DVector<f64>) -> Option<f64> {
        self.truth.output_cost.as_ref()?;
        let phase = self.truth.phase_after(step, self.task.dt);
        let (cost, error) = self.output_error(phase)?;
        let both = stacked(error.as_slice(), (command - &phase.steady_input).as_slice());
        Some(quadratic_form(&cost.weight(), both.as_slice()))
    }

    pub fn final_cost(&self, last_step: usize) -> f64 {
        let phase = self.truth.phase_after(last_step, self.task.dt);
        let (cost, error) =
            self.output_error(phase).unwrap_or((&self.task.cost, &self.state - &phase.target));
        quadratic_form(cost.qf(), error.as_slice())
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
            cost: task.cost.padded(with.states()),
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
