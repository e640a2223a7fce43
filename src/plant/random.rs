//! A linear plant drawn afresh for each trial.

use super::linear::Exact;
use super::{OperatingPoint, Outcome, Outline, Plant, PlantSetup, Step};
use crate::bounds::STATES;
use crate::error::{Error, Result, require_count};
use crate::linalg::Mat;
use crate::problem::Model;
use crate::riccati::{self, Cost};
use serde::{Deserialize, Serialize};

/// A random [`Linear`](super::Linear) plant, new in each trial and the same for every controller.
///
/// B's entries are uniform on ±1, and A's on ±2/√n. So at any size the poles fill a disc of radius
/// about 1.15, and about half are unstable. A plant is kept only if it is shown to be stabilisable.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `states` | required | n |
/// | `inputs` | required | m |
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Random {
    states: usize,
    inputs: usize,
    #[serde(skip)]
    exact: Exact,
}

/// A draw is controllable with probability one, so a second failure is down to the sizes.
const ATTEMPTS: usize = 2;

impl Random {
    /// Plants of these sizes.
    pub fn new(states: usize, inputs: usize) -> Self {
        Self { states, inputs, exact: Exact::default() }
    }
}

#[typetag::serde]
impl Plant for Random {
    fn start(&mut self, setup: &mut PlantSetup) -> Result<Outline> {
        let (n, m) = (self.states, self.inputs);
        require_count("states", n, STATES)?;
        require_count("inputs", m, STATES)?;
        let cost = Cost::new(Mat::identity(n, n), Mat::identity(m, m))?;
        let mut draw = |columns, size: f64| {
            Mat::from_fn(n, columns, |_, _| size * (2.0 * setup.rng.uniform() - 1.0))
        };
        let mut drawn =
            (0..ATTEMPTS).map(|_| Model::new(draw(n, 2.0 / (n as f64).sqrt()), draw(m, 1.0)));
        let model = drawn.find(|model| riccati::algebraic(&model.a, &model.b, &cost).is_ok());
        let reason =
            || format!("is {m}, too few to stabilise {n} random states in double precision");
        self.exact = Exact::new(model.ok_or_else(|| Error::invalid("inputs", reason()))?);
        Ok(self.exact.outline())
    }

    fn model(&self, _: &OperatingPoint) -> Result<Model> {
        Ok(self.exact.model.clone())
    }

    fn step(&mut self, step: &Step) -> Result<Outcome> {
        self.exact.step(step)
    }

    fn description(&self) -> &'static str {
        "A random stabilisable linear plant, new in each trial"
    }
}
