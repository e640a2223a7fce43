//! One case of a scenario, and the task, the controller and the simulation that it makes.

use super::nonlinear_fields::Wanted;
use super::rig_fields::horizon_in_steps;
use crate::controller::{Controller, Design};
use crate::error::{Error, Result};
use crate::problem::{
    Bounds, Limits, Measured, Model, Noise, Part, Signal, SignalNames, Task, Unknowns, with_r,
};
use crate::riccati::Cost;
use crate::simulation::{Simulation, Truth};
use nalgebra::{DMatrix, DVector};

/// A case with its sizes fixed and its plant drawn.
pub(crate) struct Case {
    pub truth: Truth,
    pub names: SignalNames,
    pub time_unit: Option<String>,
    /// On the state.
    pub cost: Cost,
    /// As it is written, which is on the outputs unless it `weighs_states`.
    pub written_cost: Cost,
    pub weighs_states: bool,
    pub horizon: Option<f64>,
    pub design: Design,
    pub dt: Option<f64>,
    /// C, if only `y = Cx` is measured.
    pub outputs: Option<DMatrix<f64>>,
    pub x0: Option<DVector<f64>>,
    pub u0: Option<DVector<f64>>,
    pub learn: Vec<Part>,
    /// Whether the controller has `outputs`, and is told nothing of the state behind them.
    pub hides_the_state: bool,
    pub nonlinear: Option<Wanted>,
    pub target: DVector<f64>,
    pub targets: Vec<(usize, DVector<f64>)>,
    /// In steps.
    pub delay: usize,
    /// Whether the scenario has `hidden`.
    pub hides: bool,
    pub noise: Noise,
    pub limits: Limits,
    pub reference: Option<Signal>,
    pub free: Vec<usize>,
    pub bounds: Option<Bounds>,
    pub rate_weight: Option<DMatrix<f64>>,
    pub disturbances: Option<Signal>,
    pub frozen: bool,
    pub has_baseline: bool,
    pub seed: u64,
    pub trial: usize,
}

impl Case {
    /// The task on what is measured, as if that were the state.
    fn task_on_measurements(&self, model: Model, learn: &[Part]) -> Result<Task> {
        let dt = self.dt.ok_or_else(|| Error::invalid("dt", "is missing"))?;
        Ok(Task {
            unknowns: Unknowns::new(model, learn),
            cost: self.written_cost.clone(),
            dt,
            steps: self.horizon.map(|horizon| horizon_in_steps(horizon, dt)).transpose()?,
            noise: self.noise.clone(),
            limits: self.limits.clone(),
            target: self.target.clone(),
            targets: self.targets.clone(),
            delay: self.delay,
            measured: if self.truth.outline.has_only_outputs {
                Measured::OutputsAlone
            } else {
                Measured::State
            },
            u0: self.u0.clone(),
            names: self.names.clone(),
            time_unit: self.time_unit.clone(),
            reference: self.reference.clone(),
            free: self.free.clone(),
            bounds: self.bounds.clone(),
            rate_weight: self.rate_weight.clone(),
            disturbances: self.disturbances.clone(),
            frozen: self.frozen,
            ..Task::new(DMatrix::zeros(0, 0), self.written_cost.clone(), dt)
        })
    }

    /// The task on the plant's state.
    pub fn task(&self) -> Result<Task> {
        let model = &self.truth.phases[0].plant_model;
        let learn: &[Part] = if self.hides_the_state { &[Part::A, Part::B] } else { &self.learn };
        let mut task = self.task_on_measurements(model.clone(), learn)?;
        task.angles =
            self.truth.equations.as_ref().map(|own| own.angles.clone()).unwrap_or_default();
        // Newton's method needs a start at which the equations have a value.
        if self.outputs.is_none() && self.nonlinear.is_some() {
            self.free
                .iter()
                .for_each(|&state| task.target[state] = self.truth.phases[0].target[state]);
        }
        if let Some(c) = &self.outputs {
            let scale = with_r(&self.cost, task.widened()?.cost.r().clone())?;
            let later = task.targets.iter_mut().map(|(step, target)| (*step, target));
            for (step, target) in later.chain([(0, &mut task.target)]) {
                *target = match self.nonlinear.is_some() || self.truth.output_formulas().is_some() {
                    true => self.truth.target_at(step as f64 * task.dt).clone(),
                    false => model.state_for(c, target, &scale)?,
                };
            }
            (task.cost, task.measured) = (self.cost.clone(), Measured::Outputs(c.clone()));
            task.output_formulas = self.truth.output_formulas().cloned();
        }
        task.check()?;
        match &self.nonlinear {
            Some(wanted) => wanted.apply(task),
            None => Ok(task),
        }
    }

    /// What a controller that learns from `outputs` is told in place of the task: nothing of the state.
    fn task_of_outputs(&self) -> Result<Option<Task>> {
        if self.weighs_states && (self.hides_the_state || self.truth.outline.has_only_outputs) {
            let reason = "is `States`, but a controller that learns from outputs, or starts from a \
                model of them, has states of its own. It needs the plant's model known: \
                give `learn: []`, or weigh the outputs";
            return Err(Error::invalid("cost.on", reason));
        }
        if !self.hides_the_state {
            return Ok(None);
        }
        let (p, m) = (self.target.len(), self.truth.outline.inputs);
        let nothing = Model::new(DMatrix::zeros(p, p), DMatrix::zeros(p, m));
        let nothing = Model { is_discrete: self.truth.outline.is_discrete, ..nothing };
        let mut task = self.task_on_measurements(nothing, &self.learn)?;
        (task.noise.process, task.measured) = (DVector::zeros(p), Measured::OutputsAlone);
        let whole = self.task()?;
        task.angles = whole.view().showing(&whole.angles);
        Ok(Some(task))
    }

    pub fn controller(self) -> Result<Controller> {
        let task = self.task()?;
        Controller::new(self.task_of_outputs()?.unwrap_or(task), self.design)
    }

    pub fn simulation(self) -> Result<(Simulation, Design)> {
        if !self.truth.outline.simulated {
            return Err(Error::invalid(
                "plant",
                "runs outside lqrlab, so it cannot be simulated; use `lqrlab control`",
            ));
        }
        let (task, told) = (self.task()?, self.task_of_outputs()?);
        let x0 = self.x0.ok_or_else(|| Error::invalid("x0", "is missing"))?;
        let mut simulation =
            Simulation::assemble(self.truth, task, x0, self.seed, self.trial)?.telling(told);
        simulation.has_baseline = self.has_baseline;
        Ok((simulation, self.design))
    }
}
