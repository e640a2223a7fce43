//! Long work, which leaves the GIL free, shows its progress, and stops at Ctrl-C.

use crate::errors::raised;
use lqrlab::progress::{self, Status};
use lqrlab_cli::embedded::ProgressLine;
use pyo3::prelude::*;

/// How the progress of some work is told.
pub enum Display {
    Line(ProgressLine),
    /// A function, which is called with the runs that are done and the number of all.
    Function(Py<PyAny>),
    Nothing,
}

impl Display {
    /// A line after a second, if somebody is there to see it.
    pub fn by_default(py: Python) -> PyResult<Self> {
        let is_seen = py.import("lqrlab._progress")?.call_method0("is_seen")?.is_truthy()?;
        Ok(if is_seen { Self::Line(ProgressLine::after_a_second()) } else { Self::Nothing })
    }

    /// For the argument `progress` of `run`.
    pub fn as_asked(progress: &Bound<PyAny>) -> PyResult<Self> {
        Ok(if progress.is_none() {
            Self::by_default(progress.py())?
        } else if progress.is_callable() {
            Self::Function(progress.clone().unbind())
        } else if progress.is_truthy()? {
            Self::Line(ProgressLine::at_once())
        } else {
            Self::Nothing
        })
    }

    /// Does the work on another thread, as Python handles signals on this one.
    pub fn watch<T: Send>(
        &mut self,
        py: Python,
        work: impl FnOnce() -> lqrlab::Result<T> + Send,
    ) -> PyResult<T> {
        let glance = |status: &Status| {
            Python::attach(|py| py.check_signals().and_then(|()| self.show(py, status)))
        };
        // A component's exception is kept by the thread that met it.
        let outcome = py.detach(|| progress::watch(|| work().map_err(raised), glance));
        if let Self::Line(line) = self {
            write(py, line.erase())?;
        }
        outcome?
    }

    /// Where the runs were asked to be counted, the last count is always told.
    pub fn tell_finished(&self, py: Python, runs: usize, is_asked: bool) -> PyResult<()> {
        match self {
            Self::Line(_) if is_asked => write(py, Some(format!("{runs}/{runs} runs\n"))),
            Self::Function(function) => function.call1(py, (runs, runs)).map(drop),
            _ => Ok(()),
        }
    }

    fn show(&mut self, py: Python, status: &Status) -> PyResult<()> {
        match self {
            Self::Line(line) => write(py, line.update(status)),
            Self::Function(function) if status.total > 0 => {
                function.call1(py, (status.done, status.total)).map(drop)
            }
            _ => Ok(()),
        }
    }
}

/// [`Display::watch`], with the default display.
pub fn watched<T: Send>(
    py: Python,
    work: impl FnOnce() -> lqrlab::Result<T> + Send,
) -> PyResult<T> {
    Display::by_default(py)?.watch(py, work)
}

fn write(py: Python, text: Option<String>) -> PyResult<()> {
    let Some(text) = text else { return Ok(()) };
    py.import("lqrlab._progress")?.call_method1("write", (text,)).map(drop)
}
