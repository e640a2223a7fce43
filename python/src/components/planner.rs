//! A planner in Python.

use super::{Adapter, attached, views};
use crate::arrays::{read_vector, vector};
use crate::errors::NoSolutionError;
use lqrlab::nalgebra::DVector;
use lqrlab::planner::{Now, PlannerSetup, Request};
use lqrlab::{Error, Planner, Result};
use pyo3::prelude::*;

#[typetag::deserialize(name = "Python")]
impl Planner for Adapter {
    fn typetag_name(&self) -> &'static str {
        self.name
    }

    fn start(&mut self, setup: &PlannerSetup) -> Result<()> {
        self.create("planner")?;
        attached(|py| self.call(py, "start", (views::task(py, setup.task)?,)).map(drop))
    }

    fn plan(&mut self, request: &mut Request) -> Result<()> {
        let (task, model) = (request.task, request.model);
        let steady_input = model.steady_input(&task.target, &task.cost)?;
        self.seed_once(request.rng)?;
        let refusal = attached(|py| {
            let arguments = (
                views::model(py, model)?,
                views::task(py, task)?,
                vector(py, &steady_input),
                request.time_to_go,
            );
            match self.call(py, "plan", arguments) {
                Err(error) if error.is_instance_of::<NoSolutionError>(py) => {
                    Ok(Some(error.to_string()))
                }
                outcome => outcome.map(|_| None),
            }
        })?;
        self.has_plan |= refusal.is_none();
        refusal.map_or(Ok(()), |reason| Err(Error::NoPlan(reason)))
    }

    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        if !self.has_plan {
            return Ok(now.task.idle_input());
        }
        attached(|py| {
            read_vector(&self.call(py, "control", (vector(py, now.state), now.time()))?, "control")
        })
    }

    fn serves_discrete_time(&self) -> bool {
        let says = |py: Python| self.class.bind(py).getattr("serves_discrete_time")?.is_truthy();
        attached(says).unwrap_or(false)
    }

    fn description(&self) -> &'static str {
        self.description
    }
}
