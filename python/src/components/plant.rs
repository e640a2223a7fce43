//! A plant in Python gives its right-hand side, which the engine linearises and integrates.

use super::{Adapter, attached};
use crate::arrays::{read_vector, vector};
use lqrlab::nalgebra::{DMatrix, DVector};
use lqrlab::plant::{OperatingPoint, Outcome, Outline, PlantSetup, Step, integrate, linearise};
use lqrlab::{Error, Model, Plant, Result};
use pyo3::prelude::*;
use std::cell::RefCell;

type Rate<'a> = &'a dyn Fn(&DVector<f64>, &DVector<f64>) -> DVector<f64>;

impl Adapter {
    /// Lends `act` the right-hand side. After an error that is NaN, and the error is returned.
    fn with_rate<T>(&self, act: impl FnOnce(Rate) -> Result<T>) -> Result<T> {
        let fault = RefCell::new(None);
        let rate = |state: &DVector<f64>, input: &DVector<f64>| {
            let asked = fault.borrow().is_none().then(|| self.rate(state, input));
            let rate = asked.and_then(|rate| rate.map_err(|error| fault.replace(Some(error))).ok());
            rate.unwrap_or_else(|| state * f64::NAN)
        };
        // Taken once for the whole step, and not at each of its stages.
        let outcome = Python::attach(|_| act(&rate));
        fault.into_inner().map_or(outcome, Err)
    }

    fn rate(&self, state: &DVector<f64>, input: &DVector<f64>) -> Result<DVector<f64>> {
        let rate = attached(|py| {
            read_vector(&self.call(py, "rate", (vector(py, state), vector(py, input)))?, "rate")
        })?;
        let refusal = format!("its rate has the length {}, not {}", rate.len(), state.len());
        if rate.len() == state.len() { Ok(rate) } else { Err(Error::Failed(refusal)) }
    }

    fn is_discrete(&self) -> Result<bool> {
        attached(|py| self.object(py)?.getattr("discrete")?.is_truthy())
    }
}

#[typetag::deserialize(name = "Python")]
impl Plant for Adapter {
    fn typetag_name(&self) -> &'static str {
        self.name
    }

    fn start(&mut self, setup: &mut PlantSetup) -> Result<Outline> {
        self.create("plant")?;
        self.seed_once(setup.rng)?;
        let mut outline = attached(|py| {
            self.call(py, "start", ())?;
            let mut outline = Outline::new(0, 0);
            (outline.states, outline.state_names) = counted(&self.object(py)?.getattr("states")?)?;
            (outline.inputs, outline.input_names) = counted(&self.object(py)?.getattr("inputs")?)?;
            Ok(outline)
        })?;
        outline.is_discrete = self.is_discrete()?;
        Ok(outline)
    }

    fn model(&self, at: &OperatingPoint) -> Result<Model> {
        if !self.is_discrete()? {
            return self.with_rate(|rate| linearise(rate, at));
        }
        // The input that holds the set point is the one that leaves no change.
        let mut model = self.with_rate(|next| linearise(|x, u| next(x, u) - x, at))?;
        model.a += DMatrix::identity(at.state.len(), at.state.len());
        Ok(model)
    }

    fn step(&mut self, step: &Step) -> Result<Outcome> {
        if !self.is_discrete()? {
            return self.with_rate(|rate| integrate(rate, step));
        }
        let (error, effort) = (step.state - step.target, step.input - step.steady_input);
        let both = DVector::from_iterator(
            error.len() + effort.len(),
            error.iter().chain(&effort).copied(),
        );
        Ok(Outcome::new(
            self.rate(step.state, step.input)?,
            both.dot(&(step.cost.weight() * &both)),
        ))
    }

    fn description(&self) -> &'static str {
        self.description
    }
}

/// From a number, or from a list of names.
fn counted(given: &Bound<PyAny>) -> PyResult<(usize, Vec<String>)> {
    match given.extract::<Vec<String>>() {
        Ok(names) => Ok((names.len(), names)),
        Err(_) => Ok((given.extract()?, Vec::new())),
    }
}
