//! Actuators that lag are planned for as m more states, whose target is the steady input.

use crate::error::Result;
use crate::linalg::stacked;
use crate::planner::{Now, Request};
use crate::problem::{Task, Unknowns};
use nalgebra::DVector;

/// The task for the model with its actuators, if they lag.
pub(super) fn task(request: &Request) -> Result<Option<Task>> {
    if request.model.lag <= 0.0 {
        return Ok(None);
    }
    let (task, (model, cost)) = (request.task, request.regulator_problem());
    let steady_input = request.model.steady_input(&task.target, &task.cost)?;
    Ok(Some(Task {
        unknowns: Unknowns::new(model.into_owned(), &[]),
        cost: cost.into_owned(),
        target: stacked(task.target.as_slice(), steady_input.as_slice()),
        ..task.clone()
    }))
}

/// The state of that task.
pub(super) fn state(now: &Now, task: &Task) -> DVector<f64> {
    let steady_input = &task.target.as_slice()[now.state.len()..];
    stacked(now.state.as_slice(), now.actuators.map_or(steady_input, DVector::as_slice))
}
