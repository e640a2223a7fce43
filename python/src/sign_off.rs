//! A frozen controller's margins, and its C.

use crate::errors::{raised, warn};
use crate::scenario::Scenario;
use lqrlab_cli::embedded;
use pyo3::prelude::*;
use std::path::PathBuf;

#[pyclass(frozen, module = "lqrlab._core")]
pub struct Analysis(embedded::Analysis);

#[pymethods]
impl Analysis {
    #[new]
    fn new(py: Python, name: &str, scenario: &Scenario) -> PyResult<Self> {
        let analysis = py.detach(|| embedded::Analysis::new(name, &scenario.0)).map_err(raised)?;
        warn(py, analysis.warnings())?;
        Ok(Self(analysis))
    }

    fn json(&self) -> String {
        self.0.json()
    }

    fn text(&self) -> String {
        self.0.text()
    }

    fn write(&self, py: Python, folder: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.write(&folder)).map_err(raised)
    }
}

#[pyfunction]
pub fn export(
    py: Python,
    name: &str,
    scenario: &Scenario,
    folder: PathBuf,
    single: bool,
) -> PyResult<()> {
    let warnings =
        py.detach(|| embedded::export(&scenario.0, name, single, &folder)).map_err(raised)?;
    warn(py, &warnings)
}
