//! The baseline for a nonlinear model: the recommended planner, told the true equations.

use super::Truth;
use super::closed_loop::Policy;
use crate::controller::{Controller, Design};
use crate::error::Result;
use crate::observer::Direct;
use crate::problem::{Estimate, Form, Guess, Measured, Task};
use nalgebra::DVector;

pub(super) struct Informed(Controller);

impl Informed {
    /// `None` if the task is linear, or the plant has no equations.
    pub fn new(truth: &Truth, task: &Task) -> Result<Option<Self>> {
        let Some(equations) = truth.equations.as_ref().filter(|_| task.form.is_some()) else {
            return Ok(None);
        };
        let (hidden, phase) = (&truth.hidden, &truth.phases[0]);
        let mut equations = equations.clone();
        let load = &phase.model.offset - &phase.plant_model.offset;
        equations.load = (load.amax() > 0.0).then_some(load);
        let task = Task {
            form: Some(Form::Guess(Guess::known(&equations))),
            delay: task.delay + hidden.delay,
            ..task.clone()
        };
        // As for a linear model, the baseline filters only what it cannot measure.
        let design =
            Design::default().with_start(Estimate { lag: hidden.lag, ..Estimate::default() });
        let design = match task.measured {
            Measured::State => design.with_observer(Direct::default()),
            _ => design,
        };
        Ok(Some(Self(Controller::new(task, design)?)))
    }
}

impl Policy for Informed {
    fn control(&mut self, _: &Truth, _: usize, measured: &DVector<f64>) -> Result<&DVector<f64>> {
        self.0.step(measured)
    }
}
