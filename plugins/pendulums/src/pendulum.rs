//! A pendulum driven by a torque.

use lqrlab::nalgebra::{self, DVector, dvector};
use lqrlab::plant::{OperatingPoint, Outcome, Outline, PlantSetup, Step, integrate, linearise};
use lqrlab::{Model, Plant, Result, require};
use serde::{Deserialize, Serialize};

/// A point mass on a light rod: `m l² θ̈ = m g l sin θ − damping · θ̇ + u`.
///
/// The state is the angle from upright and its rate. The input is the torque at the pivot.
///
/// | Field | Default |
/// |---|---|
/// | `mass` | 1 kg |
/// | `length` | 1 m |
/// | `damping` | 0 N m s |
/// | `gravity` | 9.81 m/s² |
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct Pendulum {
    mass: f64,
    length: f64,
    damping: f64,
    gravity: f64,
}

impl Default for Pendulum {
    fn default() -> Self {
        Self { mass: 1.0, length: 1.0, damping: 0.0, gravity: 9.81 }
    }
}

impl Pendulum {
    fn rate(&self, x: &DVector<f64>, u: &DVector<f64>) -> DVector<f64> {
        let inertia = self.mass * self.length.powi(2);
        dvector![
            x[1],
            self.gravity / self.length * x[0].sin() + (u[0] - self.damping * x[1]) / inertia
        ]
    }
}

#[typetag::serde]
impl Plant for Pendulum {
    fn start(&mut self, _: &mut PlantSetup) -> Result<Outline> {
        require(self.mass > 0.0, "mass", self.mass, "positive")?;
        require(self.length > 0.0, "length", self.length, "positive")?;
        require(self.damping >= 0.0, "damping", self.damping, "zero or more")?;
        Ok(Outline::named(&["angle", "angular velocity"], &["torque"]))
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
        "A nonlinear pendulum driven by a torque; the state is angle from upright and its rate"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use lqrlab::{Experiment, Scenario};

    #[test]
    fn conforms() {
        lqrlab::conformance::plant(Pendulum::default()).unwrap();
    }

    #[test]
    fn a_stiff_pendulum_creeps_as_its_damping_dictates() {
        let text =
            "(plant: Pendulum(mass: 0.001, length: 0.01, damping: 0.1), x0: [1, 0], horizon: 10,
            dt: 0.1, cost: (q: 1, r: 1), limits: (min: 0, max: 0))";
        let run = Experiment::new(&Scenario::parse(text).unwrap()).unwrap().run(0);
        // Without inertia, tan(θ/2) grows at the rate m g l / damping.
        let expected = 2.0 * (0.5_f64.tan() * (10.0 * 9.81e-4_f64).exp()).atan();
        assert!((run.result.final_state.unwrap()[0] - expected).abs() < 1e-8);
    }

    #[test]
    fn a_free_swing_keeps_its_energy() {
        let text = "(plant: Pendulum, x0: [1, 0], horizon: 10, dt: 0.1, cost: (q: 1, r: 1), limits: (min: 0, max: 0))";
        let run = Experiment::new(&Scenario::parse(text).unwrap()).unwrap().run(0);
        let x = run.result.final_state.unwrap();
        assert!((0.5 * x[1] * x[1] + 9.81 * (x[0].cos() - 1_f64.cos())).abs() < 1e-7);
    }
}
