//! Actuators that lag are planned for as m more states, whose target is the steady input.

use crate::error::Result;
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
        target: stacked(&task.target, &steady_input),
        ..task.clone()
    }))
}

/// The state of that task.
pub(super) fn state(now: &Now, task: &Task) -> DVector<f64> {
    let steady_input = task.target.rows_range(now.state.len()..).into_owned();
    stacked(now.state, now.actuators.unwrap_or(&steady_input))
}

fn stacked(top: &DVector<f64>, bottom: &DVector<f64>) -> DVector<f64> {
    DVector::from_iterator(top.len() + bottom.len(), top.iter().chain(bottom).copied())
}
