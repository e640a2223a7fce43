//! An lqrlab plant. Put your own parameters and right-hand side in place of these.

use lqrlab::nalgebra::{self, DVector, dvector};
use lqrlab::plant::{OperatingPoint, Outcome, Outline, PlantSetup, Step, integrate, linearise};
use lqrlab::{Model, Plant, Result, require};
use serde::{Deserialize, Serialize};

/// Van der Pol's oscillator, with a force: `x'' = mu (1 − x²) x' − x + u`.
#[derive(Serialize, Deserialize)]
#[serde(default)]
pub struct VanDerPol {
    mu: f64,
}

impl Default for VanDerPol {
    fn default() -> Self {
        Self { mu: 1.0 }
    }
}

impl VanDerPol {
    fn rate(&self, x: &DVector<f64>, u: &DVector<f64>) -> DVector<f64> {
        dvector![x[1], self.mu * (1.0 - x[0] * x[0]) * x[1] - x[0] + u[0]]
    }
}

#[typetag::serde]
impl Plant for VanDerPol {
    fn start(&mut self, _: &mut PlantSetup) -> Result<Outline> {
        require(self.mu >= 0.0, "mu", self.mu, "zero or more")?;
        Ok(Outline::new(2, 1))
    }

    fn model(&self, at: &OperatingPoint) -> Result<Model> {
        linearise(|x, u| self.rate(x, u), at)
    }

    fn step(&mut self, step: &Step) -> Result<Outcome> {
        integrate(|x, u| self.rate(x, u), step)
    }

    fn right_hand_side(&self, _: f64, x: &DVector<f64>, u: &DVector<f64>) -> Option<DVector<f64>> {
        Some(self.rate(x, u))
    }

    fn description(&self) -> &'static str {
        "Van der Pol's oscillator, driven by a force"
    }
}

#[test]
fn conforms() {
    lqrlab::conformance::plant(VanDerPol::default()).unwrap();
}
