//! A scenario, as it is read and changed.

use crate::errors::{raised, warn};
use pyo3::prelude::*;
use std::path::PathBuf;

/// Each a dotted path, and a value in RON.
pub type Changes = Vec<(String, String)>;

#[pyclass(frozen, module = "lqrlab._core")]
pub struct Scenario(pub lqrlab::Scenario);

#[pymethods]
impl Scenario {
    /// From the file if there is one, and else from the text.
    #[new]
    fn new(
        py: Python,
        file: Option<PathBuf>,
        text: &str,
        set: Changes,
        sweep: Changes,
    ) -> PyResult<Self> {
        let read = || {
            let mut scenario =
                file.map_or_else(|| lqrlab::Scenario::parse(text), lqrlab::Scenario::load)?;
            set.iter().try_for_each(|(key, value)| scenario.set(key, value))?;
            sweep.iter().try_for_each(|(key, values)| scenario.sweep(key, values))?;
            lqrlab::Result::Ok(scenario)
        };
        let scenario = read().map_err(raised)?;
        warn(py, scenario.file_warnings().iter().chain(&scenario.ignored()))?;
        Ok(Self(scenario))
    }
}

#[pyfunction]
pub fn examples() -> Vec<(&'static str, &'static str)> {
    lqrlab::examples().to_vec()
}
