//! The baseline for a nonlinear model: the recommended planner, told the true equations.

use super::Truth;
use super::flight::Pilot;
use crate::controller::{Controller, Design};
use crate::error::Result;
use crate::problem::{Form, Guess, Model, Task};
use nalgebra::DVector;

pub(super) struct Informed(Controller);

impl Informed {
    /// `None` if the task is linear, or the plant has no equations.
    pub fn new(truth: &Truth, task: &Task) -> Result<Option<Self>> {
        let Some(equations) = truth.plant.equations().filter(|_| task.form.is_some()) else {
            return Ok(None);
        };
        let task = Task {
            form: Some(Form::Guess(Guess::known(equations))),
            delay: task.delay + truth.hidden.delay,
            ..task.clone()
        };
        Ok(Some(Self(Controller::new(task, Design::default())?)))
    }
}

impl Pilot for Informed {
    const MEETS_SPIKES: bool = false;

    fn control(&mut self, _: &Truth, _: usize, measured: &DVector<f64>) -> Result<&DVector<f64>> {
        self.0.step(measured)
    }

    fn land(&mut self, _: &DVector<f64>) -> Result<()> {
        Ok(())
    }

    fn model_errors(&self, _: &Model) -> [f64; 2] {
        [0.0; 2]
    }
}
