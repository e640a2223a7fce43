//! The field `cost`, on the states or on `outputs`.

use crate::component::Matrix;
use crate::error::{Error, Result};
use crate::linalg::{Mat, min_norm_solve};
use crate::plant::Outline;
use crate::riccati::{Cost, RiccatiError};
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(super) struct Weights {
    q: Matrix,
    r: Matrix,
    #[serde(default)]
    qf: Matrix,
    #[serde(skip_serializing_if = "Option::is_none")]
    n: Option<Matrix>,
}

impl Weights {
    /// The cost on the plant's state. `explain` adds the plant's sizes to an error of shape.
    pub fn sized(
        &self,
        plant: &Outline,
        outputs: Option<&Mat>,
        explain: impl Fn(Error) -> Error,
    ) -> Result<Cost> {
        let (weighed, inputs) = (outputs.map_or(plant.states, Mat::nrows), plant.inputs);
        let shaped = |weight: &Matrix, field, rows, columns| {
            weight.shaped(field, rows, columns).map_err(|error| match outputs {
                Some(_) => error.explained(&format!("`outputs` is {weighed}×{}", plant.states)),
                None => explain(error),
            })
        };
        let q = shaped(&self.q, "cost.q", weighed, weighed)?;
        let r = shaped(&self.r, "cost.r", inputs, inputs)?;
        let qf = shaped(&self.qf, "cost.qf", weighed, weighed)?;
        let cross = shaped(&self.n.clone().unwrap_or_default(), "cost.n", weighed, inputs)?;
        let assemble = || {
            let cost = if plant.is_discrete { Cost::discrete(q, r) } else { Cost::new(q, r) };
            let cost = cost?.with_terminal(qf)?.with_cross(cross)?;
            match outputs {
                Some(c) => cost.of_outputs(c),
                None => Ok(cost),
            }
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
pub(super) fn output_matrix(written: &Matrix, states: usize) -> Result<Mat> {
    let rows = written.shape().map_or(states, |(rows, _)| rows).max(1);
    written
        .shaped("outputs", rows, states)
        .or_else(|error| written.shaped("outputs", 1, states).map_err(|_| error))
}

/// The least state whose outputs are these, or come nearest to them.
pub(super) fn least_state_with(c: &Mat, outputs: &DVector<f64>) -> Result<DVector<f64>> {
    let outputs = Mat::from_column_slice(outputs.len(), 1, outputs.as_slice());
    let state = min_norm_solve(c, &outputs, 1e-12).ok_or(RiccatiError::Overflow)?;
    Ok(state.column(0).into_owned())
}
