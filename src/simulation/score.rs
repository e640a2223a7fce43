//! The parts of a run's score that a plant cannot give: a moving goal, angles, outputs that are formulas, the inputs'
//! rates, and the bounds.

use super::Truth;
use crate::error::{Error, Result};
use crate::linalg::{all_finite, form_about, quadratic_form, stacked};
use crate::problem::{Goal, Goals, Task, View, Wish, wrapped};
use crate::riccati::Cost;
use nalgebra::DVector;

pub(super) struct Scorer<'a> {
    task: &'a Task,
    view: View,
    /// Whether the goal changes within a phase, and whether the samples are scored in place of the plant's own cost.
    moves: bool,
    pub is_sampled: bool,
    /// The last goals, with their phase, and the state that they last gave.
    goals: Option<(usize, Goals, DVector<f64>)>,
    last_command: DVector<f64>,
    /// The furthest that a bound has been passed.
    pub violation: Option<f64>,
}

impl<'a> Scorer<'a> {
    pub fn new(truth: &Truth, task: &'a Task) -> Self {
        let moves =
            task.reference.as_ref().is_some_and(|own| own.moves()) || task.disturbances.is_some();
        Self {
            task,
            view: task.view(),
            moves,
            is_sampled: moves || !task.angles.is_empty() || truth.output_cost.is_some(),
            goals: None,
            last_command: task.first_input().rows(0, task.controls()).into(),
            violation: task.bounds.as_ref().map(|_| 0.0),
        }
    }

    /// Takes note of the true state at a sample.
    pub fn watch(&mut self, state: &DVector<f64>) {
        if let Some((bounds, worst)) = self.task.bounds.as_ref().zip(self.violation.as_mut()) {
            *worst = worst.max(bounds.excess(&self.view.values(state)).max());
        }
    }

    /// What the change to this command costs.
    pub fn rate_cost(&mut self, command: &DVector<f64>) -> f64 {
        let Some(weight) = &self.task.rate_weight else { return 0.0 };
        let last =
            std::mem::replace(&mut self.last_command, command.rows(0, weight.nrows()).into());
        form_about(weight, &self.last_command, &last) * self.task.step_length()
            / self.task.dt.powi(2)
    }

    /// The running cost as a step begins, or with a `share` of 1 as it ends, under the input that acts in it.
    pub fn running_cost(
        &mut self,
        truth: &Truth,
        (step, share): (usize, f64),
        state: &DVector<f64>,
        input: &DVector<f64>,
    ) -> Result<f64> {
        let goal = self.goal(truth, step, share)?;
        let (cost, error) = self.error(truth, state, &goal);
        let both = stacked(error.as_slice(), (input - goal.input).as_slice());
        Ok(quadratic_form(&cost.weight(), both.as_slice()))
    }

    pub fn final_cost(
        &mut self,
        truth: &Truth,
        last_step: usize,
        state: &DVector<f64>,
    ) -> Result<f64> {
        let goal = self.goal(truth, last_step, 1.0)?;
        let (cost, error) = self.error(truth, state, &goal);
        Ok(quadratic_form(cost.qf(), error.as_slice()))
    }

    /// The cost, and the distance from the goal of what it weighs.
    fn error<'b>(
        &'b self,
        truth: &'b Truth,
        state: &DVector<f64>,
        goal: &Goal,
    ) -> (&'b Cost, DVector<f64>) {
        let mut state = state.clone();
        self.task.angles.iter().for_each(|&i| state[i] = wrapped(state[i], goal.state[i]));
        match &truth.output_cost {
            Some(cost) => (cost, self.view.values(&state) - self.view.values(&goal.state)),
            None => (self.task.scored_cost(), state - &goal.state),
        }
    }

    fn goal(&mut self, truth: &Truth, step: usize, share: f64) -> Result<Goal> {
        let (task, phase) = (self.task, truth.phase_after(step, self.task.dt));
        if !self.moves {
            return Ok(Goal { state: phase.target.clone(), input: phase.steady_input.clone() });
        }
        let (time, index) = (
            (step as f64 + share) * task.dt,
            truth.phases.partition_point(|own| own.start < phase.start),
        );
        let wanted = &task
            .reference
            .as_ref()
            .map_or_else(|| self.view.values(&phase.target), |own| own.at(time));
        let disturbances = &task.disturbances_at(step as f64 * task.dt);
        if !all_finite(wanted.as_slice()) {
            return Err(Error::Failed("`reference` has no finite value".into()));
        }
        let wish =
            Wish { view: &self.view, free: &task.free, cost: &task.cost, wanted, disturbances };
        let model_at = |state: &DVector<f64>| match &truth.equations {
            Some(own) => Some(truth.hidden.applied_to(
                &own.about(time, state, &task.limits.pinned(disturbances.as_slice())).ok()?,
            )),
            None => Some(phase.model.clone()),
        };
        let is_linear = truth.equations.is_none() && self.view.formulas.is_none();
        let goals = match self.goals.take() {
            Some((own, goals, _)) if own == index && is_linear => goals,
            last => {
                Goals::of_nonlinear(
                    model_at,
                    &wish,
                    last.as_ref().map_or(&phase.target, |last| &last.2),
                )?
                .0
            }
        };
        let goal = goals.at(wanted, disturbances);
        self.goals = Some((index, goals, goal.state.clone()));
        Ok(goal)
    }
}
