//! Components that are written in Python. One adapter stands for them all, in every role.

mod estimator;
mod field;
mod observer;
mod planner;
mod plant;
mod scheme;
mod views;

use crate::errors::{of_component, raised};
use field::{Field, leaked};
use indexmap::IndexMap;
use lqrlab::progress::{checkpoint, unwatched};
use lqrlab::{Error, Result, conformance};
use pyo3::call::PyCallArgs;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use serde::ser::SerializeStruct;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// The name under which the adapter is linked.
const ADAPTER: &str = "Python";

pub struct Adapter {
    name: &'static str,
    role: String,
    description: &'static str,
    /// As written, and then the defaults.
    fields: IndexMap<String, Field>,
    class: Py<PyAny>,
    /// Once it has started.
    object: Option<Py<PyAny>>,
    is_seeded: bool,
    /// Whether, as a planner, it has made a plan.
    has_plan: bool,
}

/// A component as a scenario has it.
#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a class's name, and its fields by name")]
enum Written {
    Name(String),
    WithFields(IndexMap<String, IndexMap<String, Field>>),
}

impl<'de> Deserialize<'de> for Adapter {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        let (name, fields) = match Written::deserialize(deserializer)? {
            Written::Name(name) => (name, IndexMap::new()),
            Written::WithFields(mut only) => only.pop().unwrap_or_default(),
        };
        let refusal = |py: Python, error: PyErr| serde::de::Error::custom(error.value(py));
        Python::attach(|py| Self::find(py, &name, fields).map_err(|error| refusal(py, error)))
    }
}

impl Serialize for Adapter {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        let mut record = serializer.serialize_struct("Fields", self.fields.len())?;
        for (name, value) in &self.fields {
            record.serialize_field(leaked(name), value)?;
        }
        record.end()
    }
}

impl Adapter {
    fn find(py: Python, name: &str, mut fields: IndexMap<String, Field>) -> PyResult<Self> {
        let keys: Vec<&String> = fields.keys().collect();
        let found = py.import("lqrlab._registry")?.call_method1("find", (name, keys))?;
        let (class, role, description, defaults): (Py<PyAny>, String, String, String) =
            found.extract()?;
        for (key, value) in
            serde_json::from_str::<IndexMap<String, Field>>(&defaults).unwrap_or_default()
        {
            fields.entry(key).or_insert(value);
        }
        Ok(Self {
            name: leaked(name),
            role,
            description: leaked(&description),
            fields,
            class,
            object: None,
            is_seeded: false,
            has_plan: false,
        })
    }

    /// Makes the object, which is to play this role.
    fn create(&mut self, role: &str) -> Result<()> {
        if self.role != role {
            return Err(Error::invalid(
                "",
                format!("cannot be `{}`, whose role is `{}`", self.name, self.role),
            ));
        }
        self.object = Some(attached(|py| {
            let fields = PyDict::new(py);
            for (name, value) in &self.fields {
                fields.set_item(name, value.to_python(py)?)?;
            }
            Ok(py
                .import("lqrlab._registry")?
                .call_method1("create", (&self.class, fields))?
                .unbind())
        })?);
        Ok(())
    }

    /// Gives the object a random stream of NumPy's, seeded from the run's, unless it has one.
    fn seed_once(&mut self, rng: &mut lqrlab::Rng) -> Result<()> {
        if std::mem::replace(&mut self.is_seeded, true) {
            return Ok(());
        }
        let seed = (rng.uniform() * 2_f64.powi(53)) as u64;
        attached(|py| {
            let stream = py.import("numpy.random")?.call_method1("default_rng", (seed,))?;
            self.object(py)?.setattr("rng", stream)
        })
    }

    fn object<'py>(&self, py: Python<'py>) -> PyResult<&Bound<'py, PyAny>> {
        let object = self.object.as_ref().map(|object| object.bind(py));
        object.ok_or_else(|| crate::errors::LqrlabError::new_err("it has not been started"))
    }

    fn call<'py>(
        &self,
        py: Python<'py>,
        method: &str,
        arguments: impl PyCallArgs<'py>,
    ) -> PyResult<Bound<'py, PyAny>> {
        self.object(py)?.call_method1(method, arguments)
    }
}

/// Does something in Python on a component's behalf. That may call a solver, which must not unwind through Python.
fn attached<T>(act: impl FnOnce(Python) -> PyResult<T>) -> Result<T> {
    checkpoint();
    unwatched(|| Python::attach(|py| act(py).map_err(|exception| of_component(py, exception))))
}

#[pyfunction]
pub fn register(name: &str) {
    lqrlab::register_name(name, ADAPTER);
}

/// The names of the components that are written in Rust, and the adapter's.
#[pyfunction]
pub fn linked_names() -> PyResult<Vec<&'static str>> {
    Ok(lqrlab::components().map_err(raised)?.iter().map(|component| component.name).collect())
}

/// `written` is JSON: a map from the component's name to its fields.
#[pyfunction]
pub fn conform(
    written: &str,
    at: Option<Vec<f64>>,
    convergence: bool,
    honesty: bool,
) -> PyResult<()> {
    let adapter = || -> Result<Adapter> {
        serde_json::from_str(written).map_err(|error| Error::Input(error.to_string()))
    };
    let check = || {
        let role = adapter()?.role;
        if (at.is_some() && role != "plant") || ((convergence || honesty) && role != "estimator") {
            let reason =
                "`at` is for a plant, and `convergence` and `honesty` are for an estimator";
            return Err(Error::Input(reason.into()));
        }
        match (role.as_str(), &at) {
            ("plant", Some(state)) => conformance::plant_at(adapter()?, state)?,
            ("plant", None) => conformance::plant(adapter()?)?,
            ("observer", _) => conformance::observer(adapter()?)?,
            ("scheme", _) => conformance::scheme(adapter()?)?,
            ("estimator", _) => conformance::estimator(adapter()?)?,
            _ => conformance::planner(adapter()?)?,
        }
        if convergence {
            conformance::convergence(adapter()?)?;
        }
        if honesty {
            conformance::honesty(adapter()?)?;
        }
        Ok(())
    };
    check().map_err(raised)
}

/// Fails a component from a method that cannot return an error. The engine catches it, and nothing
/// is printed.
fn unwind(error: &Error) -> ! {
    std::panic::resume_unwind(Box::new(error.to_string()))
}
