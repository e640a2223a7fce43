//! The lines that `lqrlab control` reads: plain numbers, or JSON.

use crate::table::shortened;
use lqrlab::nalgebra::DVector;
use serde_json::{Map, Value};

const KEYS: [&str; 6] = ["state", "target", "reference", "disturbances", "applied", "model"];

/// A vector from a line, or what is wrong with it.
pub type Parsed = Result<DVector<f64>, String>;

/// What one line says.
pub struct Message {
    pub state: Parsed,
    pub target: Option<Parsed>,
    pub applied: Option<Parsed>,
    pub disturbances: Option<Parsed>,
    /// A row for this step, and for each one after.
    pub reference: Option<Result<Vec<DVector<f64>>, String>>,
    pub wants_model: bool,
    /// Whether the answer is to be JSON.
    pub is_json: bool,
    /// What was passed over in it.
    pub complaints: Vec<String>,
}

impl Message {
    /// In a target or a reference, the entries in `free` may be null.
    pub fn parse(line: &str, free: &[usize]) -> Self {
        let line = line.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
        if !line.starts_with('{') {
            return Self::of_state(plain_state(line), false);
        }
        let object: Map<String, Value> = match serde_json::from_str(line) {
            Ok(object) => object,
            Err(error) => {
                return Self::of_state(Err(format!("it is not valid JSON: {error}")), true);
            }
        };
        let given = |key: &str| object.get(key).filter(|value| !value.is_null());
        let vector = |key: &str| given(key).map(|value| json_vector(key, value, &[]));
        let rows = |value: &Value| match value.as_array().filter(|rows| !rows.is_empty()) {
            Some(rows) => rows.iter().map(|row| json_vector("reference", row, free)).collect(),
            None => Err("`reference` is not a list of rows".into()),
        };
        let unknown = object.keys().filter(|key| !KEYS.contains(&key.as_str())).take(1);
        let complaint = |key: &String| {
            format!("the key `{}` is passed over{}", shortened(key, 40), lqrlab::suggest(key, KEYS))
        };
        Self {
            state: vector("state").unwrap_or(Err("it has no state".into())),
            target: given("target").map(|value| json_vector("target", value, free)),
            reference: given("reference").map(rows),
            disturbances: vector("disturbances"),
            applied: vector("applied"),
            wants_model: object.get("model") == Some(&Value::Bool(true)),
            is_json: true,
            complaints: unknown.map(complaint).collect(),
        }
    }

    /// Takes the disturbances off the end of a plain line, if it has so many more numbers than measurements.
    pub fn with_disturbances(mut self, measurements: usize, count: usize) -> Self {
        let Some(all) = self.state.as_ref().ok().filter(|_| !self.is_json && count > 0) else {
            return self;
        };
        if all.len() != measurements + count {
            self.state = Err(format!(
                "it has {} numbers, but needs {measurements} measurements and then {count} disturbances",
                all.len()
            ));
            return self;
        }
        self.disturbances = Some(Ok(all.rows(measurements, count).into()));
        self.state = Ok(all.rows(0, measurements).into());
        self
    }

    pub fn of_state(state: Parsed, is_json: bool) -> Self {
        Self {
            state,
            target: None,
            applied: None,
            disturbances: None,
            reference: None,
            wants_model: false,
            is_json,
            complaints: Vec::new(),
        }
    }
}

/// Numbers between spaces, commas or semicolons, with or without brackets around them.
fn plain_state(line: &str) -> Parsed {
    let line = line.trim_matches(|c: char| c.is_whitespace() || "[]()".contains(c));
    let cells = line.trim_end_matches([',', ';']).split([',', ';']);
    // An empty cell is a missing value, and must not let the others slip into its place.
    let words =
        cells.flat_map(|cell| cell.split_whitespace().chain(cell.trim().is_empty().then_some("")));
    let number = |word: &str| {
        word.parse::<f64>().map_err(|_| format!("`{}` is not a number", shortened(word, 40)))
    };
    words.map(number).collect::<Result<Vec<_>, _>>().map(DVector::from_vec)
}

/// A list of numbers. A bare number is a list of one.
fn json_vector(key: &str, value: &Value, free: &[usize]) -> Parsed {
    let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    let numbers: Option<Vec<f64>> = items
        .iter()
        .enumerate()
        .map(|(index, item)| {
            item.as_f64().or((item.is_null() && free.contains(&index)).then_some(0.0))
        })
        .collect();
    numbers.map(DVector::from_vec).ok_or_else(|| format!("`{key}` is not a list of numbers"))
}
