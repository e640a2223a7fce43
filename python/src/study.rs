//! Runs an experiment without the GIL.

use crate::arrays::matrix;
use crate::errors::{LqrlabError, raised, warn};
use crate::scenario::Scenario;
use lqrlab::nalgebra::DMatrix;
use lqrlab::{Experiment, Trajectory};
use lqrlab_cli::embedded;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

/// How often Python may see a signal and show progress.
const GLANCE: Duration = Duration::from_millis(50);

#[pyclass(frozen, module = "lqrlab._core")]
pub struct Study(embedded::Study);

#[pymethods]
impl Study {
    /// `progress` is called with the runs that are done, and the number of all.
    #[new]
    fn new(py: Python, scenario: &Scenario, jobs: usize, progress: Py<PyAny>) -> PyResult<Self> {
        let (stop, done) = (Arc::new(AtomicBool::new(false)), AtomicUsize::new(0));
        let experiment = Experiment::new(&scenario.0).map_err(raised)?.with_stop(stop.clone());
        warn(py, &experiment.warnings())?;
        let total = experiment.len();
        let pool = rayon::ThreadPoolBuilder::new().num_threads(jobs.min(total)).build();
        let pool =
            pool.map_err(|error| LqrlabError::new_err(format!("cannot start threads: {error}")))?;
        let glance = || {
            Python::attach(|py| {
                py.check_signals()?;
                progress.call1(py, (done.load(Relaxed), total)).map(drop)
            })
        };
        let run = || {
            let finished = || _ = done.fetch_add(1, Relaxed);
            embedded::Study::run(scenario.0.clone(), experiment, finished)
        };
        // The scope ends only once the runs have, so none outlives an interruption.
        let study = py.detach(|| {
            pool.in_place_scope(|scope| {
                let (sender, receiver) = mpsc::channel();
                scope.spawn(move |_| _ = sender.send(run()));
                loop {
                    match receiver.recv_timeout(GLANCE) {
                        Ok(study) => return Ok(study),
                        Err(RecvTimeoutError::Timeout) => {
                            glance().inspect_err(|_| stop.store(true, Relaxed))?
                        }
                        Err(_) => {
                            return Err(LqrlabError::new_err("the runs ended with no result"));
                        }
                    }
                }
            })
        })?;
        glance()?;
        warn(py, &study.warnings())?;
        Ok(Self(study))
    }

    fn json(&self) -> PyResult<String> {
        self.0.json().map_err(raised)
    }

    fn text(&self) -> String {
        self.0.text()
    }

    fn write(&self, py: Python, folder: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.write(&folder)).map_err(raised)
    }

    /// The paths of the learner and of the baseline, from doing that run again.
    fn paths<'py>(&self, py: Python<'py>, run: usize) -> PyResult<[Bound<'py, PyDict>; 2]> {
        let trace = py.detach(|| self.0.experiment().trace(run)).map_err(raised)?;
        Ok([fields_of(py, trace.learner)?, fields_of(py, trace.baseline)?])
    }
}

fn fields_of(py: Python, path: Trajectory) -> PyResult<Bound<PyDict>> {
    let (fields, rows) = (PyDict::new(py), path.time.len());
    for (name, series) in [("states", &path.states), ("inputs", &path.inputs)] {
        fields
            .set_item(name, matrix(py, &DMatrix::from_vec(rows, series.len(), series.concat())))?;
    }
    fields.set_item("time", path.time)?;
    fields.set_item("cost", path.cost)?;
    fields.set_item("a_error", path.a_error)?;
    fields.set_item("parameters", path.parameters)?;
    Ok(fields)
}
