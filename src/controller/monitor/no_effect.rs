//! Notices an input that has been moved, and has yet to show any effect.

use crate::controller::Controller;
use crate::error::Result;
use crate::linalg::form_about;
use nalgebra::DVector;

/// The steps, beyond the delay, in which an effect should have shown.
pub(crate) const PATIENCE: usize = 64;
/// An error under this many times what the noise explains leaves too little to probe with.
const CLEARANCE: f64 = 10.0;

impl Controller {
    /// Looks after so many steps, and again each time that the run has doubled.
    pub(in crate::controller) fn watch_effects(&mut self, state: &DVector<f64>) -> Result<()> {
        let steps = self.step.saturating_sub(self.delay());
        if steps < self.next_look {
            return Ok(());
        }
        self.next_look = 2 * steps;
        let (q, noise) = (self.task.cost.q(), self.learner.noise());
        let weighed = |levels: &DVector<f64>| -> f64 {
            levels.iter().enumerate().map(|(i, level)| q[(i, i)] * level * level).sum()
        };
        let by_noise =
            weighed(&noise.measurement) + weighed(&noise.process) * self.task.step_length();
        if form_about(q, state, &self.task.target) <= CLEARANCE.powi(2) * by_noise {
            return Ok(());
        }
        for input in self.learner.parametrisation.inputs_with_no_effect(&self.learner.regression)? {
            let command = |age: usize| self.actuators.command(self.task.delay + age)[input];
            if (1..PATIENCE).any(|age| command(age) != command(0)) {
                self.warn(format!(
                    "input {} shows no effect: it has been moved, and the measurements have not answered. \
                     Check that its actuator is on, declare any `delay`, or lower its weight in `cost.r`",
                    input + 1
                ));
            }
        }
        Ok(())
    }
}
