//! The commands that have been given, and where the actuators stand because of them.

use crate::linalg::{overwrite, spare};
use crate::problem::Motion;
use nalgebra::DVector;
use std::collections::VecDeque;

/// Commands are remembered for this many steps beyond the declared delay. That covers a further
/// delay that an estimator finds, and the memory of a lag.
pub(crate) const MEMORY: usize = 128;

#[derive(Clone)]
pub(crate) struct Actuators {
    /// The latest first.
    commands: VecDeque<DVector<f64>>,
    dt: f64,
}

impl Actuators {
    /// Actuators that have stood at `idle` for ever.
    pub fn new(idle: &DVector<f64>, delay: usize, dt: f64) -> Self {
        Self { commands: vec![idle.clone(); delay + MEMORY + 2].into(), dt }
    }

    pub fn push(&mut self, command: &DVector<f64>) {
        self.commands.rotate_right(1);
        self.replace_last(command);
    }

    /// Gives the last command again.
    pub fn repeat(&mut self) {
        self.commands.rotate_right(1);
        let mut latest_first = self.commands.iter_mut();
        if let (Some(new), Some(last)) = (latest_first.next(), latest_first.next()) {
            overwrite(new, last);
        }
    }

    pub fn replace_last(&mut self, command: &DVector<f64>) {
        overwrite(&mut self.commands[0], command);
    }

    /// Sets the last entries of the commands up to this age. A disturbance acts at once, whatever the controls' delay.
    pub fn disturb(&mut self, values: &[f64], age: usize) {
        for command in self.commands.range_mut(..=age) {
            let first = command.len() - values.len();
            command.as_mut_slice()[first..].copy_from_slice(values);
        }
    }

    /// The command that was given so many steps before the last.
    pub fn command(&self, age: usize) -> &DVector<f64> {
        &self.commands[age]
    }

    /// Where actuators with this lag stand once they have followed that command for its step.
    pub fn position_after(&self, age: usize, lag: f64) -> DVector<f64> {
        let mut position = spare::copy(&self.commands[age]);
        if lag > 0.0 {
            // Each change of the command has faded by this factor in every step since.
            let (fading, mut left) = ((-self.dt / lag).exp(), 1.0);
            for (later, earlier) in self.commands.range(age..).zip(self.commands.range(age + 1..)) {
                left *= fading;
                if left < 1e-16 {
                    break;
                }
                position
                    .zip_zip_apply(earlier, later, |entry, from, to| *entry += left * (from - to));
            }
        }
        position
    }

    /// Their mean position over the step in which the command of this age acts.
    pub fn mean_position(&self, age: usize, lag: f64) -> DVector<f64> {
        let left = -(-self.dt / lag).exp_m1() * lag / self.dt;
        self.command(age).lerp(&self.position_after(age + 1, lag), left)
    }

    /// The state after the step in which the command of this age acts.
    #[inline]
    pub fn advance(
        &self,
        state: &DVector<f64>,
        age: usize,
        motion: &Motion,
        lag: f64,
    ) -> DVector<f64> {
        let position = (lag > 0.0).then(|| self.position_after(age + 1, lag));
        let command = self.command(age);
        let next = motion.advance(state, position.as_ref().unwrap_or(command), command);
        position.into_iter().for_each(spare::leave);
        next
    }
}
