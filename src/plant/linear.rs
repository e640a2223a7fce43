//! The linear plant, stepped exactly.

use super::{OperatingPoint, Outcome, Outline, Plant, PlantSetup, Step};
use crate::bounds::STATES;
use crate::component::Matrix;
use crate::error::{Error, Result};
use crate::linalg::{Mat, affine, all_finite, quadratic_form, subtract};
use crate::problem::Model;
use crate::riccati::HeldStep;
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

/// `ẋ = Ax + Bu + offset`. The step and its cost integral are exact, by the matrix exponential.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `a` | required | n×n |
/// | `b` | required | n×m |
/// | `offset` | 0 | a constant load, of length n |
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Linear {
    a: Matrix,
    b: Matrix,
    #[serde(default)]
    offset: Matrix,
    #[serde(skip)]
    exact: Exact,
}

impl Linear {
    /// The plant with these dynamics.
    pub fn new(model: Model) -> Self {
        Self {
            a: model.a.into(),
            b: model.b.into(),
            offset: model.offset.into(),
            exact: Exact::default(),
        }
    }
}

#[typetag::serde]
impl Plant for Linear {
    fn start(&mut self, _: &mut PlantSetup) -> Result<Outline> {
        self.exact = Exact::new(sized_model(&self.a, &self.b, &self.offset)?);
        Ok(self.exact.outline())
    }

    fn model(&self, _: &OperatingPoint) -> Result<Model> {
        Ok(self.exact.model.clone())
    }

    fn step(&mut self, step: &Step) -> Result<Outcome> {
        self.exact.step(step)
    }

    fn description(&self) -> &'static str {
        "x' = Ax + Bu + offset, stepped exactly"
    }
}

/// The model whose sizes follow from A and B as written.
pub(super) fn sized_model(a: &Matrix, b: &Matrix, offset: &Matrix) -> Result<Model> {
    let n = a.shape().or(b.shape()).map_or(1, |(rows, _)| rows);
    let m = b.shape().map_or(n, |(_, columns)| columns);
    for (field, count, what) in [("a", n, "states"), ("b", m, "inputs")] {
        if !(1..=STATES).contains(&count) {
            return Err(Error::invalid(
                field,
                format!("has {count} {what}, but must have from 1 to {STATES}"),
            ));
        }
    }
    let a = a.shaped("a", n, n)?;
    let b = b.shaped("b", n, m).map_err(|error| error.explained(&format!("`a` is {n}×{n}")))?;
    Ok(Model { offset: offset.vector("offset", n)?, ..Model::new(a, b) })
}

/// A linear model and its last discretisation. The cost is fixed within a run, so only a step of
/// another length, or about another set point, needs a new one.
#[derive(Clone, Debug, Default)]
pub(crate) struct Exact {
    pub model: Model,
    duration: f64,
    /// The set point and its steady input.
    goal: [DVector<f64>; 2],
    /// Both act on `[x − target; u − steady input; 1]`.
    transition: Mat,
    weight: Mat,
    deviation: Vec<f64>,
}

impl Exact {
    pub fn new(model: Model) -> Self {
        Self { model, ..Self::default() }
    }

    pub fn outline(&self) -> Outline {
        let outline = Outline::new(self.model.states(), self.model.inputs());
        Outline { is_discrete: self.model.is_discrete, ..outline }
    }

    pub fn step(&mut self, step: &Step) -> Result<Outcome> {
        let has_moved = self.goal[0].as_slice() != step.target.as_slice()
            || self.goal[1].as_slice() != step.steady_input.as_slice();
        if self.duration != step.duration || has_moved {
            self.discretise(step)?;
            self.goal = [step.target.clone(), step.steady_input.clone()];
        }
        let (n, m) = (step.target.len(), step.input.len());
        let (of_state, of_input) = self.deviation[..n + m].split_at_mut(n);
        subtract(of_state, step.state.as_slice(), step.target.as_slice());
        subtract(of_input, step.input.as_slice(), step.steady_input.as_slice());
        let state = affine(step.target, 1.0, &[(&self.transition, &self.deviation)]);
        let cost = quadratic_form(&self.weight, &self.deviation);
        if !all_finite(state.as_slice()) || !cost.is_finite() {
            return Err(overflow());
        }
        Ok(Outcome { state, cost })
    }

    /// Whatever drift the steady input leaves is one more input, held at 1 and free of cost.
    fn discretise(&mut self, step: &Step) -> Result<()> {
        let (n, m) = self.model.b.shape();
        let mut b = self.model.b.clone().resize_horizontally(m + 1, 0.0);
        b.set_column(m, &self.model.drift(step.target, step.steady_input));
        let (a, weight) = (&self.model.a, step.cost.weight().resize(n + m + 1, n + m + 1, 0.0));
        let held = match self.model.is_discrete {
            true => HeldStep::from_discrete_weight(a, &b, &weight),
            false => {
                HeldStep::from_weight(a, &b, &weight, step.duration).map_err(|_| overflow())?
            }
        };
        let mut transition = held.a().resize_horizontally(n + m + 1, 0.0);
        transition.columns_mut(n, m + 1).copy_from(held.b());
        self.deviation = vec![1.0; n + m + 1];
        (self.duration, self.transition, self.weight) = (step.duration, transition, held.weight());
        Ok(())
    }
}

fn overflow() -> Error {
    Error::Diverged("the state or its cost overflows within one step".into())
}
