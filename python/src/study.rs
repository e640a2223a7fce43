//! An experiment's runs, and what is made of them.

use crate::arrays::matrix;
use crate::errors::warn;
use crate::progress::{Display, watched};
use crate::scenario::Scenario;
use lqrlab::nalgebra::DMatrix;
use lqrlab::progress::Stage;
use lqrlab::{Experiment, Trajectory};
use lqrlab_cli::embedded;
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::path::PathBuf;

#[pyclass(frozen, module = "lqrlab._core")]
pub struct Study(embedded::Study);

#[pymethods]
impl Study {
    #[new]
    fn new(scenario: &Scenario, jobs: usize, progress: &Bound<PyAny>) -> PyResult<Self> {
        let (py, mut display) = (progress.py(), Display::as_asked(progress)?);
        let experiment = display.watch(py, || Experiment::new(&scenario.0))?;
        warn(py, &experiment.warnings())?;
        let study =
            display.watch(py, || embedded::Study::run(scenario.0.clone(), experiment, jobs))?;
        display.tell_finished(py, study.experiment().len(), !progress.is_none())?;
        warn(py, &study.warnings())?;
        Ok(Self(study))
    }

    fn json(&self, py: Python) -> PyResult<String> {
        Display::Nothing.watch(py, || self.0.json())
    }

    fn text(&self) -> String {
        self.0.text()
    }

    fn write(&self, py: Python, folder: PathBuf) -> PyResult<()> {
        watched(py, || self.0.write(&folder))
    }

    /// The paths of the learner and of the baseline, from doing that run again.
    fn paths<'py>(&self, py: Python<'py>, run: usize) -> PyResult<[Bound<'py, PyDict>; 2]> {
        let trace = || self.0.experiment().trace(run);
        let trace = watched(py, || Stage::of("running again", 1, "runs").piece(trace))?;
        Ok([fields_of(py, trace.learner)?, fields_of(py, trace.baseline)?])
    }
}

fn fields_of(py: Python, path: Trajectory) -> PyResult<Bound<PyDict>> {
    let (fields, rows) = (PyDict::new(py), path.time.len());
    for (name, series) in [("states", &path.states), ("inputs", &path.inputs)] {
        fields
            .set_item(name, matrix(py, &DMatrix::from_vec(rows, series.len(), series.concat())))?;
    }
    for (name, series) in [("time", path.time), ("cost", path.cost), ("a_error", path.a_error)] {
        fields.set_item(name, PyArray1::from_vec(py, series))?;
    }
    let parameters = path.parameters.into_iter();
    let parameters = parameters.map(|(name, series)| (name, PyArray1::from_vec(py, series)));
    fields.set_item("parameters", parameters.collect::<Vec<_>>())?;
    Ok(fields)
}
