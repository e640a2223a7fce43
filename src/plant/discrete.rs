//! The linear plant in discrete time.

use super::linear::{Exact, sized_model};
use super::{OperatingPoint, Outcome, Outline, Plant, PlantSetup, Step};
use crate::component::Matrix;
use crate::error::Result;
use crate::problem::Model;
use serde::{Deserialize, Serialize};

/// `x⁺ = Ax + Bu + offset`, in the conventions of `dlqr`.
///
/// The cost is the plain sum over the steps, process noise is per step, and priors and estimates
/// are in this form. `dt` is 1 unless it is given, and only names the times.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `a` | required | n×n |
/// | `b` | required | n×m |
/// | `offset` | 0 | added at each step, of length n |
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Discrete {
    a: Matrix,
    b: Matrix,
    #[serde(default)]
    offset: Matrix,
    #[serde(skip)]
    exact: Exact,
}

impl Discrete {
    /// The plant with this model's A, B and offset.
    pub fn new(model: Model) -> Self {
        let Model { a, b, offset, .. } = model;
        Self { a: a.into(), b: b.into(), offset: offset.into(), exact: Exact::default() }
    }
}

#[typetag::serde]
impl Plant for Discrete {
    fn start(&mut self, _: &mut PlantSetup) -> Result<Outline> {
        let model = sized_model(&self.a, &self.b, &self.offset)?;
        self.exact = Exact::new(Model { is_discrete: true, ..model });
        Ok(self.exact.outline())
    }

    fn model(&self, _: &OperatingPoint) -> Result<Model> {
        Ok(self.exact.model.clone())
    }

    fn step(&mut self, step: &Step) -> Result<Outcome> {
        self.exact.step(step)
    }

    fn description(&self) -> &'static str {
        "x+ = Ax + Bu + offset, in discrete time, with the cost summed over steps"
    }
}
