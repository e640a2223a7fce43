//! The baseline for a nonlinear model, or for more than a set point: the recommended controller, told the truth.

use super::Truth;
use super::closed_loop::Policy;
use crate::controller::{Controller, Design};
use crate::error::Result;
use crate::estimator::Fixed;
use crate::observer::{Direct, Kalman};
use crate::problem::{Dynamics, Estimate, Form, Guess, Measured, Model, Task, Unknowns};
use nalgebra::DVector;

pub(super) struct Informed {
    controller: Controller,
    /// Whether it is given the plant's model at each step, as that lags or changes.
    is_told_each_step: bool,
}

impl Informed {
    /// `None` if the regulator of the true linear model is the baseline.
    pub fn new(truth: &Truth, task: &Task) -> Result<Option<Self>> {
        let is_job = task.is_job() || !task.angles.is_empty();
        let mut task =
            Task { delay: task.delay + truth.hidden.delay, frozen: false, ..task.clone() };
        if is_job {
            task.noise = truth.hidden.with_noise(&task.noise);
        }
        match &truth.equations {
            Some(equations) if is_job || task.form.is_some() => {
                Self::nonlinear(truth, task, equations).map(Some)
            }
            _ if is_job => Self::linear(truth, task).map(Some),
            _ => Ok(None),
        }
    }

    fn nonlinear(truth: &Truth, mut task: Task, equations: &Dynamics) -> Result<Self> {
        let (mut equations, phase) = (equations.clone(), &truth.phases[0]);
        let load = &phase.model.offset - &phase.plant_model.offset;
        equations.load = (load.amax() > 0.0).then_some(load);
        task.form = Some(Form::Guess(Guess::known(&equations)));
        let design =
            Design::default().with_start(Estimate { lag: truth.hidden.lag, ..Estimate::default() });
        let design = match task.measured {
            // As for a linear model, the baseline of a set point filters only what it cannot measure.
            Measured::State if !task.is_job() => design.with_observer(Direct::default()),
            _ if truth.hidden.lag > 0.0 => design.with_observer(Kalman::default()),
            _ => design,
        };
        task.unknowns = Unknowns::new(phase.plant_model.clone(), &[]);
        Ok(Self { controller: Controller::new(task, design)?, is_told_each_step: false })
    }

    fn linear(truth: &Truth, task: Task) -> Result<Self> {
        let model = Model { lag: 0.0, ..truth.phases[0].model.clone() };
        let is_told_each_step = truth.hidden.lag > 0.0 || !truth.outline.changes.is_empty();
        let design = match is_told_each_step {
            true => Design::default()
                .with_estimator(Fixed::new(model.clone()))
                .with_observer(Kalman::default()),
            false => Design::default(),
        };
        let task = Task { unknowns: Unknowns::new(model, &[]), form: None, ..task };
        Ok(Self { controller: Controller::new(task, design)?, is_told_each_step })
    }
}

impl Policy for Informed {
    fn control(
        &mut self,
        truth: &Truth,
        step: usize,
        measured: &DVector<f64>,
    ) -> Result<&DVector<f64>> {
        if self.is_told_each_step {
            let model = &truth.phase_after(step, self.controller.task().dt).model;
            self.controller.learner.regression.model.clone_from(model);
        }
        self.controller.step(measured)
    }
}
