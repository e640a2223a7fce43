//! The half of the loop that learns: a regression, and what its Θ means.

use super::{Learnt, Parametrisation, Regression, SteadyState};
use crate::error::Result;
use crate::estimator::Uncertainty;
use crate::problem::{Dynamics, Estimate, Model, Noise, Task};
use crate::scheme::Transition;
use nalgebra::DVector;
use std::cell::OnceCell;

pub(crate) struct Learner {
    pub regression: Regression,
    pub parametrisation: Box<dyn Parametrisation>,
    /// That of the model, once it has been asked for since the model last changed.
    uncertainty: OnceCell<Option<Uncertainty>>,
    /// The model with a load that was set.
    loaded: Option<(Model, Option<Dynamics>)>,
}

impl Learner {
    pub fn new(regression: Regression, parametrisation: impl Parametrisation + 'static) -> Self {
        Self {
            regression,
            parametrisation: Box::new(parametrisation),
            uncertainty: OnceCell::new(),
            loaded: None,
        }
    }

    /// Records a step for the next [`update`](Self::update).
    pub fn push(&mut self, step: &Transition) -> Result<()> {
        self.parametrisation.push(step, &mut self.regression)
    }

    /// Learns from the steps since the last update, if there are any.
    pub fn update(&mut self) -> Result<()> {
        self.uncertainty.take();
        self.regression.absorb()?;
        self.parametrisation.adopt(&mut self.regression)
    }

    /// The model's state after a step under this input, unless that is the measurement itself.
    pub fn state(
        &mut self,
        input: &DVector<f64>,
        measured: Option<&DVector<f64>>,
    ) -> Result<Option<DVector<f64>>> {
        self.parametrisation.state(input, measured, &mut self.regression)
    }

    /// Adds a load to the rates of a model that is no longer learnt, in place of the last.
    pub fn set_load(&mut self, load: &DVector<f64>) {
        let mut model = self.parametrisation.model(&self.regression).clone();
        model.offset += load;
        let mut dynamics = self.parametrisation.dynamics().cloned();
        dynamics.iter_mut().for_each(|own| {
            own.load = Some(own.load.as_ref().map_or(load.clone(), |known| known + load))
        });
        self.loaded = Some((model, dynamics));
    }

    pub fn aim_at(&mut self, target: &DVector<f64>) {
        self.uncertainty.take();
        self.parametrisation.aim_at(target);
    }

    pub fn aim(&self, given: &Task) -> Result<Option<SteadyState>> {
        self.parametrisation.aim(given, &self.regression)
    }

    /// The estimate, for the state that the planner acts on.
    pub fn model(&self) -> &Model {
        self.loaded
            .as_ref()
            .map_or_else(|| self.parametrisation.model(&self.regression), |(model, _)| model)
    }

    pub fn dynamics(&self) -> Option<&Dynamics> {
        self.loaded
            .as_ref()
            .map_or_else(|| self.parametrisation.dynamics(), |(_, dynamics)| dynamics.as_ref())
    }

    pub fn noise(&self) -> &Noise {
        self.parametrisation.noise(&self.regression)
    }

    pub fn uncertainty(&self) -> Result<Option<Uncertainty>> {
        if let Some(known) = self.uncertainty.get() {
            return Ok(known.clone());
        }
        let of_model = |own| self.parametrisation.uncertainty(own, &self.regression);
        let uncertainty = self.regression.uncertainty()?.map(of_model);
        Ok(self.uncertainty.get_or_init(|| uncertainty).clone())
    }

    /// An estimate of the linear model, with what is learnt beyond that.
    pub fn completed(&self, linear: Estimate) -> Estimate {
        self.parametrisation.estimate(linear, &self.regression)
    }

    pub fn learnt(&self) -> Vec<Learnt> {
        self.parametrisation.learnt(&self.regression)
    }

    pub fn findings(&self) -> Result<Vec<String>> {
        self.parametrisation.findings(&self.regression)
    }

    pub fn undetermined(&self) -> Option<String> {
        self.parametrisation.undetermined(&self.regression)
    }
}
