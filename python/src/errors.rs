//! The engine's errors and warnings as Python's.

use lqrlab::Error;
use lqrlab::riccati::RiccatiError;
use pyo3::prelude::*;
use std::cell::RefCell;

pyo3::import_exception!(lqrlab.errors, LqrlabError);
pyo3::import_exception!(lqrlab.errors, InputError);
pyo3::import_exception!(lqrlab.errors, NoSolutionError);
pyo3::import_exception!(lqrlab.errors, ComponentError);

thread_local! {
    /// What a component in Python last raised on this thread.
    static CAUSE: RefCell<Option<PyErr>> = const { RefCell::new(None) };
}

pub fn load_classes(py: Python) -> PyResult<()> {
    py.import("lqrlab.errors")?;
    py.get_type::<LqrlabError>();
    py.get_type::<InputError>();
    py.get_type::<NoSolutionError>();
    py.get_type::<ComponentError>();
    Ok(())
}

/// For `map_err`.
pub fn raised(error: impl Into<Error>) -> PyErr {
    let (error, cause) = (error.into(), CAUSE.take());
    let message = error.to_string();
    match error {
        Error::Input(_) | Error::Invalid { .. } | Error::Riccati(RiccatiError::Invalid { .. }) => {
            InputError::new_err(message)
        }
        Error::Riccati(_) | Error::NoPlan(_) => NoSolutionError::new_err(message),
        Error::Component { .. } => Python::attach(|py| match cause {
            // Ctrl-C is no fault of the component that it happened to fall in.
            Some(cause) if !cause.is_instance_of::<pyo3::exceptions::PyException>(py) => cause,
            cause => {
                let error = ComponentError::new_err(message);
                error.set_cause(py, cause);
                error
            }
        }),
        _ => LqrlabError::new_err(message),
    }
}

/// A component's exception as the engine's error, with its traceback as text.
pub fn of_component(py: Python, exception: PyErr) -> Error {
    let described = py.import("lqrlab.errors").and_then(|module| {
        module.call_method1("describe", (exception.clone_ref(py),))?.extract::<String>()
    });
    let error = Error::Failed(described.unwrap_or_else(|_| exception.to_string()));
    CAUSE.set(Some(exception));
    error
}

pub fn warn<'a>(py: Python, warnings: impl IntoIterator<Item = &'a String>) -> PyResult<()> {
    for warning in warnings {
        py.import("lqrlab.errors")?.call_method1("warn", (warning,))?;
    }
    Ok(())
}
