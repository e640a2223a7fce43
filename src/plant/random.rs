//! A linear plant drawn afresh for each trial.

use super::linear::Exact;
use super::{OperatingPoint, Outcome, Outline, Plant, PlantSetup, Step};
use crate::bounds::STATES;
use crate::component::Rng;
use crate::error::{Error, Result, require, require_count};
use crate::linalg::Mat;
use crate::problem::Model;
use crate::riccati::{self, Cost};
use serde::{Deserialize, Serialize};

/// A random [`Linear`](super::Linear) plant, new in each trial and the same for every controller.
///
/// B's entries are uniform on ±1, and A's on ±2/√n. So at any size the poles fill a disc of radius
/// about 1.15, and about half are unstable. A plant is kept only if it is shown to be stabilisable.
///
/// With `growth`, a multiple of the identity is added to A, which moves all the poles along the real
/// axis. The largest real part is then uniform in that range: `[-1, 0]` gives stable plants.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `states` | required | n |
/// | `inputs` | required | m |
/// | `growth` | none | `[low, high]`: the range of the largest real part of a pole |
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Random {
    states: usize,
    inputs: usize,
    growth: Option<[f64; 2]>,
    #[serde(skip)]
    exact: Exact,
}

/// A draw is controllable with probability one, so a second failure is down to the sizes.
const ATTEMPTS: usize = 2;

impl Random {
    /// Plants of these sizes.
    pub fn new(states: usize, inputs: usize) -> Self {
        Self { states, inputs, growth: None, exact: Exact::default() }
    }

    /// Plants in which the largest real part of a pole is from `low` to `high`.
    pub fn with_growth(self, low: f64, high: f64) -> Self {
        Self { growth: Some([low, high]), ..self }
    }

    fn draw(&self, rng: &mut Rng) -> Option<Model> {
        let n = self.states;
        let mut matrix = |columns, size: f64| {
            Mat::from_fn(n, columns, |_, _| size * (2.0 * rng.uniform() - 1.0))
        };
        let mut a = matrix(n, 2.0 / (n as f64).sqrt());
        let b = matrix(self.inputs, 1.0);
        if let Some([low, high]) = self.growth {
            let wanted = low + (high - low) * rng.uniform();
            let largest = riccati::poles(&a).ok()?[0].re;
            a += Mat::identity(n, n) * (wanted - largest);
        }
        Some(Model::new(a, b))
    }
}

#[typetag::serde]
impl Plant for Random {
    fn start(&mut self, setup: &mut PlantSetup) -> Result<Outline> {
        let (n, m) = (self.states, self.inputs);
        require_count("states", n, STATES)?;
        require_count("inputs", m, STATES)?;
        if let Some(range @ [low, high]) = self.growth {
            let is_a_range = low <= high && (high - low).is_finite();
            require(is_a_range, "growth", range, "a finite range, with its lower end first")?;
        }
        let cost = Cost::new(Mat::identity(n, n), Mat::identity(m, m))?;
        let mut drawn = (0..ATTEMPTS).filter_map(|_| self.draw(setup.rng));
        let model = drawn.find(|model| riccati::algebraic(&model.a, &model.b, &cost).is_ok());
        let growing = if self.growth.is_some() { " with this `growth`" } else { "" };
        let reason = || {
            format!("is {m}, too few to stabilise {n} random states{growing} in double precision")
        };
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
