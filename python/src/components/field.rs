//! The value of a field of a component in Python.

use indexmap::IndexMap;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub enum Field {
    Flag(bool),
    Integer(i64),
    Float(f64),
    /// Also a bare word, such as `None`.
    Text(String),
    List(Vec<Field>),
    Map(IndexMap<String, Field>),
}

impl Field {
    pub fn to_python<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        match self {
            Self::Flag(value) => value.into_bound_py_any(py),
            Self::Integer(value) => value.into_bound_py_any(py),
            Self::Float(value) => value.into_bound_py_any(py),
            Self::Text(text) => Some(text).filter(|text| *text != "None").into_bound_py_any(py),
            Self::List(items) => {
                let items: PyResult<Vec<_>> = items.iter().map(|item| item.to_python(py)).collect();
                items?.into_bound_py_any(py)
            }
            Self::Map(entries) => {
                let map = PyDict::new(py);
                for (key, value) in entries {
                    map.set_item(key, value.to_python(py)?)?;
                }
                Ok(map.into_any())
            }
        }
    }
}

/// The same text for the life of the process, as serde wants of a name. Each is kept once.
pub fn leaked(text: &str) -> &'static str {
    static KEPT: Mutex<BTreeSet<&'static str>> = Mutex::new(BTreeSet::new());
    let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
    kept.get(text).copied().unwrap_or_else(|| {
        let lasting: &'static str = text.to_string().leak();
        kept.insert(lasting);
        lasting
    })
}
