//! The module `lqrlab._core`, which the Python package beside it wraps.

mod arrays;
mod components;
mod controller;
mod errors;
mod identification;
mod progress;
mod scenario;
mod sign_off;
mod solvers;
mod study;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use crate::{
        components::{conform, linked_names, register},
        controller::Controller,
        identification::Identification,
        scenario::{Scenario, examples},
        sign_off::{Analysis, export},
        solvers::{algebraic, finite, kalman},
        study::Study,
    };

    /// Loads now what would be loaded at its first use, where a failure, as from a Ctrl-C, is a panic.
    #[pymodule_init]
    fn load(module: &pyo3::Bound<pyo3::types::PyModule>) -> pyo3::PyResult<()> {
        crate::errors::load_classes(module.py())?;
        crate::arrays::load_numpy(module.py())
    }
}
