//! The field `cost`, on the states or on `outputs`.

use crate::component::Matrix;
use crate::error::{Error, Result};
use crate::linalg::Mat;
use crate::plant::Outline;
use crate::problem::{Formulas, Names, SignalNames};
use crate::riccati::{Cost, RiccatiError};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(super) struct Weights {
    q: Matrix,
    r: Matrix,
    #[serde(default)]
    qf: Matrix,
    #[serde(skip_serializing_if = "Option::is_none")]
    n: Option<Matrix>,
    #[serde(skip_serializing_if = "Option::is_none")]
    on: Option<Weighed>,
}

/// What Q, Qf and N weigh if there are `outputs`.
#[derive(PartialEq, Serialize, Deserialize)]
enum Weighed {
    Outputs,
    States,
}

impl Weights {
    pub fn are_on_states(&self) -> bool {
        self.on == Some(Weighed::States)
    }

    /// The cost on these outputs, or else on the states. `explain` adds the plant's sizes to an error of shape.
    pub fn sized(
        &self,
        plant: &Outline,
        outputs: Option<&Mat>,
        explain: impl Fn(Error) -> Error,
    ) -> Result<Cost> {
        let (weighed, inputs) = (outputs.map_or(plant.states, Mat::nrows), plant.inputs);
        let shaped = |weight: &Matrix, field, rows, columns| {
            weight.shaped(field, rows, columns).map_err(|error| match outputs {
                Some(_) if field != "cost.r" => error.explained(&format!(
                    "`outputs` is {weighed}×{}; to weigh the states, add `on: States`",
                    plant.states
                )),
                _ => explain(error),
            })
        };
        let q = shaped(&self.q, "cost.q", weighed, weighed)?;
        let r = shaped(&self.r, "cost.r", inputs, inputs)?;
        let qf = shaped(&self.qf, "cost.qf", weighed, weighed)?;
        let cross = shaped(&self.n.clone().unwrap_or_default(), "cost.n", weighed, inputs)?;
        let assemble = || {
            let cost = if plant.is_discrete { Cost::discrete(q, r) } else { Cost::new(q, r) };
            cost?.with_terminal(qf)?.with_cross(cross)
        };
        assemble().map_err(|error| match error {
            RiccatiError::Invalid { name, reason } => {
                Error::invalid(format!("cost.{name}"), reason)
            }
            other => other.into(),
        })
    }
}

/// C, with as many rows as were written. A flat list is one row.
pub(super) fn output_matrix(
    written: &Matrix,
    outline: &Outline,
    names: &SignalNames,
) -> Result<Mat> {
    let states = outline.states;
    if let Some(texts) = written.formulas() {
        let name =
            |index| names.states.get(index).cloned().unwrap_or_else(|| outline.state_name(index));
        return linear_outputs(texts, (0..states).map(name).collect());
    }
    let rows = written.shape().map_or(states, |(rows, _)| rows).max(1);
    written
        .shaped("outputs", rows, states)
        .or_else(|error| written.shaped("outputs", 1, states).map_err(|_| error))
}

/// C, from formulas in the states' names.
fn linear_outputs(texts: &[String], states: Vec<String>) -> Result<Mat> {
    let (n, field) = (states.len(), |row: usize| format!("outputs.{row}"));
    let formulas = Formulas::new(Names { states, ..Names::default() }, texts.to_vec())
        .map_err(|(row, reason)| Error::invalid(field(row), reason))?;
    let at = |point: &[f64]| Mat::from_vec(texts.len(), 1, formulas.values.values(point));
    let c = Mat::from_fn(texts.len(), n, |row, j| {
        at(Mat::identity(n + 1, n).column(j).as_slice())[row]
    });
    // Two points with nothing special about them, of which the last entry is the time.
    for size in [1.7, -3.1] {
        let point = Mat::from_fn(n + 1, 1, |i, _| size + 1.0 / (2.0 + i as f64));
        let misses = at(point.as_slice()) - &c * point.rows(0, n);
        let is_linear = |row: usize| misses[row].abs() <= 1e-9 * c.row(row).amax();
        if let Some(row) = (0..texts.len()).find(|&row| !is_linear(row)) {
            let reason =
                "is not linear in the states, as an output must be; make that quantity a state";
            return Err(Error::invalid(field(row), reason));
        }
    }
    Ok(c)
}
