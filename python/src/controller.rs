//! The controller, one measurement at a time.

use crate::arrays::{Matrix, Vector, matrix, read_vector, vector};
use crate::errors::{LqrlabError, raised, warn};
use crate::scenario::Scenario;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, TryLockError};

/// Its methods are documented here, as Python calls them directly.
#[pyclass(frozen, subclass, module = "lqrlab._core")]
pub struct Controller(Mutex<Option<lqrlab::Controller>>);

impl Controller {
    /// It is never waited for: that could only be by another thread, or by a component of its own.
    fn lock(&self) -> PyResult<MutexGuard<'_, Option<lqrlab::Controller>>> {
        match self.0.try_lock() {
            Ok(guard) => Ok(guard),
            // What was learnt can still be saved.
            Err(TryLockError::Poisoned(poisoned)) => Ok(poisoned.into_inner()),
            Err(TryLockError::WouldBlock) => Err(LqrlabError::new_err("the controller is in use")),
        }
    }

    /// Does something with it, and then gives any new warnings.
    fn with<T>(
        &self,
        py: Python,
        act: impl FnOnce(&mut lqrlab::Controller) -> lqrlab::Result<T>,
    ) -> PyResult<T> {
        let mut guard = self.lock()?;
        let controller =
            guard.as_mut().ok_or_else(|| LqrlabError::new_err("it has no scenario"))?;
        let given = controller.warnings().len();
        let outcome = act(controller);
        let warnings = controller.warnings()[given..].to_vec();
        drop(guard);
        warn(py, &warnings)?;
        outcome.map_err(raised)
    }
}

#[pymethods]
impl Controller {
    #[new]
    #[pyo3(signature = (*_args, **_kwargs))]
    fn new(_args: &Bound<PyTuple>, _kwargs: Option<&Bound<PyDict>>) -> Self {
        Self(Mutex::new(None))
    }

    fn _start(&self, py: Python, scenario: &Scenario) -> PyResult<()> {
        *self.lock()? = Some(scenario.0.controller().map_err(raised)?);
        warn(py, &scenario.0.warnings().map_err(raised)?)
    }

    /// Takes the measured state or outputs, and returns the control for the next step.
    fn step<'py>(&self, measurement: &Bound<'py, PyAny>) -> PyResult<Vector<'py>> {
        let (py, state) = (measurement.py(), read_vector(measurement, "state")?);
        self.with(py, |controller| Ok(vector(py, controller.step(&state)?)))
    }

    /// Lets a step pass whose measurement is missing, and returns the last control.
    fn skip<'py>(&self, py: Python<'py>) -> PyResult<Vector<'py>> {
        self.with(py, |controller| Ok(vector(py, controller.skip())))
    }

    /// Says that the actuators were given this in place of the last control.
    fn applied(&self, control: &Bound<PyAny>) -> PyResult<()> {
        let input = read_vector(control, "input")?;
        self.with(control.py(), |controller| controller.applied(&input))
    }

    /// Moves the set point, from the next step on.
    fn set_target(&self, target: &Bound<PyAny>) -> PyResult<()> {
        let values = read_vector(target, "target")?;
        self.with(target.py(), |controller| controller.set_target(&values))
    }

    /// Learns from the last, unfinished round, and from the final measurement if it is given.
    #[pyo3(signature = (measurement = None))]
    fn finish(&self, py: Python, measurement: Option<&Bound<PyAny>>) -> PyResult<()> {
        let state = measurement.map(|values| read_vector(values, "state")).transpose()?;
        let lack = self.with(py, |controller| {
            controller.finish(state.as_ref()).map(|()| controller.excitation_warning())
        })?;
        warn(py, &lack)
    }

    /// Writes the model for `start_from`. An earlier one at that path is kept beside it.
    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        self.with(py, |controller| lqrlab_cli::embedded::save_model(controller, &path))
    }

    /// What has gone wrong or been found so far.
    #[getter]
    fn warnings(&self, py: Python) -> PyResult<Vec<String>> {
        self.with(py, |controller| Ok(controller.warnings().to_vec()))
    }

    fn _estimate(&self, py: Python) -> PyResult<String> {
        let estimate = self.with(py, |controller| Ok(controller.estimate()))?;
        serde_json::to_string(&estimate).map_err(|error| LqrlabError::new_err(error.to_string()))
    }

    fn _covariances<'py>(&self, py: Python<'py>) -> PyResult<Option<Vec<Matrix<'py>>>> {
        self.with(py, |controller| {
            let rows = 0..controller.model().states();
            Ok(controller
                .uncertainty()?
                .map(|own| rows.map(|row| matrix(py, &own.covariance(row))).collect()))
        })
    }
}
