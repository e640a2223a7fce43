//! The controller, one measurement at a time.

use crate::arrays::{Matrix, Vector, matrix, read_vector, vector};
use crate::errors::{LqrlabError, raised, warn};
use crate::scenario::Scenario;
use lqrlab_cli::embedded::save_model;
use pyo3::prelude::*;
use pyo3::sync::MutexExt;
use pyo3::types::{PyDict, PyTuple};
use std::cell::Cell;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError, TryLockError};
use std::time::{Duration, Instant};

/// Work that may take longer than this releases the GIL. Shorter work keeps it, since taking it back from a busy
/// thread costs Python's switch interval of 5 ms, and a small step only a microsecond.
const BRIEF: Duration = Duration::from_millis(1);
/// From so many states and inputs together, a step that replans may not be brief.
const LARGE: usize = 12;

thread_local! {
    /// Whether a controller is at work on this thread, so that any call comes from one of its components.
    static IS_AT_WORK: Cell<bool> = const { Cell::new(false) };
}

/// Its methods are documented here, as Python calls them directly.
#[pyclass(frozen, subclass, module = "lqrlab._core")]
#[derive(Default)]
pub struct Controller {
    started: Mutex<Option<Started>>,
    /// Held by the thread that is next, so that a loop of steps cannot keep it waiting for ever.
    turn: Mutex<()>,
}

struct Started {
    controller: lqrlab::Controller,
    /// Whether its last work was not brief.
    was_slow: bool,
}

impl Started {
    /// Learns or plans, without the GIL if that may take long.
    fn work<T: Send>(
        &mut self,
        py: Python,
        work: impl FnOnce(&mut lqrlab::Controller) -> T + Send,
    ) -> T {
        let Self { controller, was_slow } = self;
        let size = controller.model().states() + controller.model().inputs();
        let may_be_slow = *was_slow || size >= LARGE || controller.dynamics().is_some();
        let timed = || {
            let began = Instant::now();
            let outcome = work(controller);
            *was_slow = began.elapsed() > BRIEF;
            outcome
        };
        if may_be_slow { py.detach(timed) } else { timed() }
    }
}

impl Controller {
    /// Waits for another thread's call to end. A component would wait for itself, and is refused.
    fn lock(&self, py: Python) -> PyResult<MutexGuard<'_, Option<Started>>> {
        let locked = if IS_AT_WORK.get() {
            match self.started.try_lock() {
                Ok(guard) => Ok(guard),
                Err(TryLockError::Poisoned(poisoned)) => Err(poisoned),
                Err(TryLockError::WouldBlock) => {
                    return Err(LqrlabError::new_err("the controller is in use"));
                }
            }
        } else {
            let _turn = self.turn.lock_py_attached(py);
            self.started.lock_py_attached(py)
        };
        // After a panic, what was learnt can still be saved.
        Ok(locked.unwrap_or_else(PoisonError::into_inner))
    }

    /// Does something with it, and then gives any new warnings.
    fn with<T>(
        &self,
        py: Python,
        act: impl FnOnce(&mut Started) -> lqrlab::Result<T>,
    ) -> PyResult<T> {
        let mut guard = self.lock(py)?;
        let started = guard.as_mut().ok_or_else(|| LqrlabError::new_err("it has no scenario"))?;
        let given = started.controller.warnings().len();
        let was_at_work = IS_AT_WORK.replace(true);
        let outcome = act(started);
        IS_AT_WORK.set(was_at_work);
        let warnings = started.controller.warnings()[given..].to_vec();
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
        Self::default()
    }

    fn _start(&self, py: Python, scenario: &Scenario) -> PyResult<()> {
        let controller = py.detach(|| scenario.0.controller()).map_err(raised)?;
        warn(py, controller.warnings())?;
        *self.lock(py)? = Some(Started { controller, was_slow: false });
        warn(py, &scenario.0.warnings().map_err(raised)?)
    }

    /// Takes the measured state or outputs, and returns the control for the next step.
    fn step<'py>(&self, measurement: &Bound<'py, PyAny>) -> PyResult<Vector<'py>> {
        let (py, state) = (measurement.py(), read_vector(measurement, "state")?);
        self.with(py, |own| {
            let control = own.work(py, |controller| controller.step(&state).cloned())?;
            Ok(vector(py, &control))
        })
    }

    /// Lets a step pass whose measurement is missing, and returns the last control.
    fn skip<'py>(&self, py: Python<'py>) -> PyResult<Vector<'py>> {
        self.with(py, |own| Ok(vector(py, &own.work(py, |controller| controller.skip().clone()))))
    }

    /// Says that the actuators were given this in place of the last control.
    fn applied(&self, control: &Bound<PyAny>) -> PyResult<()> {
        let input = read_vector(control, "input")?;
        self.with(control.py(), |own| own.controller.applied(&input))
    }

    /// Moves the set point, from the next step on.
    fn set_target(&self, target: &Bound<PyAny>) -> PyResult<()> {
        let values = read_vector(target, "target")?;
        self.with(target.py(), |own| own.controller.set_target(&values))
    }

    /// Gives the disturbances as they are measured, from the next step on.
    fn set_disturbances(&self, values: &Bound<PyAny>) -> PyResult<()> {
        let measured = read_vector(values, "disturbances")?;
        self.with(values.py(), |own| own.controller.set_disturbances(&measured))
    }

    /// Replaces the reference, with a row for the next step and one for each step after it.
    fn set_reference(&self, rows: &Bound<PyAny>) -> PyResult<()> {
        let read = rows
            .try_iter()?
            .map(|row| read_vector(&row?, "reference"))
            .collect::<PyResult<Vec<_>>>()?;
        self.with(rows.py(), |own| own.controller.set_reference(&read))
    }

    /// Learns from the last, unfinished round, and from the final measurement if it is given.
    #[pyo3(signature = (measurement = None))]
    fn finish(&self, py: Python, measurement: Option<&Bound<PyAny>>) -> PyResult<()> {
        let state = measurement.map(|values| read_vector(values, "state")).transpose()?;
        let lack = self.with(py, |own| {
            own.work(py, |controller| controller.finish(state.as_ref()))?;
            Ok(own.controller.excitation_warning())
        })?;
        warn(py, &lack)
    }

    /// Writes the model for `start_from`. An earlier one at that path is kept beside it.
    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        self.with(py, |Started { controller, .. }| py.detach(move || save_model(controller, &path)))
    }

    /// What has gone wrong or been found so far.
    #[getter]
    fn warnings(&self, py: Python) -> PyResult<Vec<String>> {
        self.with(py, |own| Ok(own.controller.warnings().to_vec()))
    }

    fn _estimate(&self, py: Python) -> PyResult<String> {
        let estimate = self.with(py, |own| Ok(own.controller.estimate()))?;
        serde_json::to_string(&estimate).map_err(|error| LqrlabError::new_err(error.to_string()))
    }

    fn _covariances<'py>(&self, py: Python<'py>) -> PyResult<Option<Vec<Matrix<'py>>>> {
        self.with(py, |Started { controller, .. }| {
            let rows = 0..controller.model().states();
            Ok(controller
                .uncertainty()?
                .map(|own| rows.map(|row| matrix(py, &own.covariance(row))).collect()))
        })
    }
}
