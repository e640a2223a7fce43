//! The module `lqrlab._core`, which the Python package beside it wraps.

mod arrays;
mod components;
mod controller;
mod errors;
mod identification;
mod scenario;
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
        solvers::{algebraic, finite, kalman},
        study::Study,
    };
}
