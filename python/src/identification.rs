//! Fitting a log.

use crate::arrays::read_vector;
use crate::errors::{LqrlabError, raised, warn};
use crate::progress::watched;
use crate::scenario::{Changes, Scenario};
use lqrlab::identify::{Columns, Fitting, Log};
use lqrlab::progress::Stage;
use lqrlab_cli::embedded;
use pyo3::prelude::*;
use std::path::PathBuf;

/// The arguments of `lqrlab identify`, as a dict.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Request {
    files: Vec<PathBuf>,
    times: Vec<usize>,
    index: Option<usize>,
    states: Vec<String>,
    outputs: Vec<String>,
    inputs: Vec<String>,
    rates: Vec<String>,
    time: Option<String>,
    dt: Option<f64>,
    time_unit: Option<String>,
    start: Option<f64>,
    stop: Option<f64>,
    validate: Option<f64>,
    plant: Option<Py<Scenario>>,
    set: Changes,
    sweep: Changes,
}

impl Request {
    fn fitting(&self) -> lqrlab::Result<Fitting> {
        let mut fitting = Fitting::default();
        self.plant.iter().try_for_each(|scenario| fitting.set_plant(&scenario.get().0))?;
        self.set.iter().try_for_each(|(key, value)| fitting.set(key, value))?;
        self.sweep.iter().try_for_each(|(key, values)| fitting.sweep(key, values))?;
        self.validate.map(|share| fitting.hold_out(share)).transpose()?;
        Ok(fitting)
    }

    /// Of the files if there are any, and else of the series.
    fn log(self, series: Vec<(String, Vec<f64>)>) -> lqrlab::Result<Log> {
        let mut columns = Columns::new(self.states, self.inputs);
        (columns.outputs, columns.rates) = (self.outputs, self.rates);
        (columns.time, columns.dt) = (self.time, self.dt);
        (columns.from, columns.to) = (self.start, self.stop);
        columns.time_unit = self.time_unit.map(|unit| unit.parse()).transpose()?;
        match self.files.is_empty() {
            true => Log::from_frame(series, &self.times, self.index, &columns),
            false => Log::read_all(&self.files, &columns),
        }
    }
}

type Series<'py> = Vec<(String, Bound<'py, PyAny>)>;

fn read(series: Series) -> PyResult<Vec<(String, Vec<f64>)>> {
    let numbers = |(name, values): (String, Bound<PyAny>)| {
        let values = read_vector(&values, &name)?;
        Ok((name, values.data.into()))
    };
    series.into_iter().map(numbers).collect()
}

#[pyclass(frozen, module = "lqrlab._core")]
pub struct Identification(embedded::Identification);

#[pymethods]
impl Identification {
    /// `other` is a second log, to validate on.
    #[new]
    #[pyo3(signature = (name, request, series, other = None))]
    fn new(
        py: Python,
        name: String,
        request: Request,
        series: Series,
        other: Option<(Request, Series)>,
    ) -> PyResult<Self> {
        let series = read(series)?;
        let other =
            other.map(|(request, series)| read(series).map(|own| (request, own))).transpose()?;
        let mut fitting = request.fitting().map_err(raised)?;
        warn(py, &fitting.warnings())?;
        let (fits, log, of_other) = watched(py, || {
            Stage::begin("reading the log");
            let log = request.log(series)?;
            let other = other.map(|(request, series)| request.log(series)).transpose()?;
            let warnings = other.iter().flat_map(Log::warnings);
            let warnings: Vec<String> = warnings.map(|own| format!("`validate`: {own}")).collect();
            other.into_iter().for_each(|other| fitting.validate_on(other));
            Ok((fitting.fit(&log)?, log, warnings))
        })?;
        warn(py, &of_other)?;
        let found = embedded::Identification::new(name, log, fits);
        let found = found.ok_or_else(|| LqrlabError::new_err("there is no model to fit"))?;
        warn(py, &found.warnings())?;
        Ok(Self(found))
    }

    fn json(&self) -> PyResult<String> {
        self.0.json().map_err(raised)
    }

    fn text(&self) -> String {
        self.0.text()
    }

    fn write(&self, py: Python, folder: PathBuf) -> PyResult<()> {
        watched(py, || self.0.write(&folder))
    }
}
