//! The field `cost`, on the states or on `outputs`.

use crate::component::Matrix;
use crate::error::{Error, Result, require};
use crate::linalg::Mat;
use crate::plant::Outline;
use crate::problem::{Formulas, Names, OutputFormulas, SignalNames};
use crate::riccati::{Cost, RiccatiError};
use crate::simulation::Truth;
use indexmap::IndexMap;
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
    #[serde(skip_serializing_if = "Option::is_none")]
    on: Option<Weighed>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rate: Option<Matrix>,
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

    /// The weight on the rates of so many inputs, unless it is zero.
    pub fn rate_weight(&self, inputs: usize) -> Result<Option<Mat>> {
        let weight =
            self.rate.as_ref().map(|own| own.shaped("cost.rate", inputs, inputs)).transpose()?;
        if let Some(own) = &weight {
            Cost::discrete(Mat::identity(1, 1), own.clone()).map_err(|_| {
                Error::invalid("cost.rate", "must be symmetric and positive semidefinite")
            })?;
        }
        Ok(weight.filter(|own| own.amax() > 0.0))
    }

    /// The cost on these outputs, or else on the states. `explain` adds the plant's sizes to an error of shape.
    pub fn sized(
        &self,
        (plant, inputs): (&Outline, usize),
        outputs: Option<&Mat>,
        explain: impl Fn(Error) -> Error,
    ) -> Result<Cost> {
        let weighed = outputs.map_or(plant.states, Mat::nrows);
        let shaped = |weight: &Matrix, field, rows, columns| {
            weight.shaped(field, rows, columns).map_err(|error| match outputs {
                Some(_) if field != "cost.r" => error.explained(&format!(
                    "`outputs` is {weighed}×{}; to weigh the states, add `on: States`",
                    plant.states
                )),
                _ => explain(error),
            })
        };
        // On a grid, a number weighs the integral of the square.
        let on_states = |weight: &Matrix, field| {
            let matrix = shaped(weight, field, weighed, weighed)?;
            let grid =
                plant.grid.as_ref().filter(|_| outputs.is_none() && weight.shape().is_none());
            Result::Ok(
                grid.map_or(matrix.clone(), |grid| matrix * Mat::from_diagonal(&grid.widths)),
            )
        };
        let q = on_states(&self.q, "cost.q")?;
        let r = shaped(&self.r, "cost.r", inputs, inputs)?;
        let qf = on_states(&self.qf, "cost.qf")?;
        let cross = shaped(&self.n.clone().unwrap_or_default(), "cost.n", weighed, inputs)?;
        let assemble = || {
            let cost = if plant.is_discrete || self.rate.is_some() {
                Cost::discrete(q, r)
            } else {
                Cost::new(q, r)
            };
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

/// C, with as many rows as were written, and the formulas if they are not linear. C is then their
/// Jacobian at the state `near`. A flat list of numbers is one row.
pub(super) fn outputs(
    written: &Matrix,
    truth: &Truth,
    (names, guess): (&SignalNames, Option<&IndexMap<String, f64>>),
    near: &DVector<f64>,
) -> Result<(Mat, Option<OutputFormulas>)> {
    let (states, equations) = (truth.outline.states, truth.equations.as_ref());
    if let Some(texts) = written.formulas() {
        let name = |i| names.states.get(i).cloned().unwrap_or_else(|| truth.outline.state_name(i));
        let (parameters, values) = equations
            .map(|own| (own.formulas.names.parameters.clone(), own.parameters.clone()))
            .unwrap_or_default();
        let names =
            Names { states: (0..states).map(name).collect(), inputs: Vec::new(), parameters };
        let formulas = Formulas::new(names, texts.to_vec())
            .map_err(|(row, reason)| Error::invalid(format!("outputs.{row}"), reason))?;
        require(!formulas.uses_time, "outputs", texts, "free of the time `t`")?;
        let own = OutputFormulas { formulas: formulas.into(), parameters: values };
        return Ok((
            own.at(near).1,
            (!own.is_linear() || guess.into_iter().flatten().any(|(name, _)| own.uses(name)))
                .then_some(own),
        ));
    }
    let rows = written.shape().map_or(states, |(rows, _)| rows).max(1);
    let c = written.shaped("outputs", rows, states);
    Ok((c.or_else(|error| written.shaped("outputs", 1, states).map_err(|_| error))?, None))
}
