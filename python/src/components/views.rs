//! What a component in Python is shown of the engine's values.

use crate::arrays::{matrix, vector};
use pyo3::prelude::*;

pub fn model<'py>(py: Python<'py>, model: &lqrlab::Model) -> PyResult<Bound<'py, PyAny>> {
    let parts =
        (matrix(py, &model.a), matrix(py, &model.b), vector(py, &model.offset), model.is_discrete);
    py.import("lqrlab.components")?.call_method1("Model", parts)
}

pub fn task<'py>(py: Python<'py>, task: &lqrlab::Task) -> PyResult<Bound<'py, PyAny>> {
    let (cost, (n, m)) = (&task.cost, (task.states(), task.inputs()));
    let cross = cost.cross().cloned().unwrap_or_else(|| lqrlab::nalgebra::DMatrix::zeros(n, m));
    let [q, r, cross, qf] =
        [cost.q(), cost.r(), &cross, cost.qf()].map(|weight| matrix(py, weight));
    let [target, min, max, process, measurement] = [
        &task.target,
        &task.limits.min,
        &task.limits.max,
        &task.noise.process,
        &task.noise.measurement,
    ]
    .map(|values| vector(py, values));
    let parts = (q, r, cross, qf, task.dt, task.steps, target, min, max, process, measurement);
    py.import("lqrlab.components")?.call_method1("Task", parts)
}
