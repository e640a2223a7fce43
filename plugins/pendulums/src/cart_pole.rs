//! A pole hinged on a cart.

use lqrlab::nalgebra::{self, DVector, dvector};
use lqrlab::plant::{OperatingPoint, Outcome, Outline, PlantSetup, Step, integrate, linearise};
use lqrlab::{Model, Plant, Result, require};
use serde::{Deserialize, Serialize};

/// A uniform pole on a cart that is pushed along a track, without friction.
///
/// The state is position, velocity, angle from upright and angular velocity. A positive angle
/// leans towards positive positions. The input is the force on the cart.
///
/// | Field | Default |
/// |---|---|
/// | `cart_mass` | 1 kg |
/// | `pole_mass` | 0.1 kg |
/// | `half_length` | 0.5 m |
/// | `gravity` | 9.81 m/s² |
///
/// Source: Florian, *Correct Equations for the Dynamics of the Cart-Pole System*.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct CartPole {
    cart_mass: f64,
    pole_mass: f64,
    half_length: f64,
    gravity: f64,
}

impl Default for CartPole {
    fn default() -> Self {
        Self { cart_mass: 1.0, pole_mass: 0.1, half_length: 0.5, gravity: 9.81 }
    }
}

impl CartPole {
    fn rate(&self, x: &DVector<f64>, u: &DVector<f64>) -> DVector<f64> {
        let (sin, cos) = x[2].sin_cos();
        let (length, total) = (self.half_length, self.cart_mass + self.pole_mass);
        let share = self.pole_mass / total;
        let push = u[0] / total + share * length * x[3] * x[3] * sin;
        let spin = (self.gravity * sin - cos * push) / (length * (4.0 / 3.0 - share * cos * cos));
        dvector![x[1], push - share * length * spin * cos, x[3], spin]
    }
}

#[typetag::serde]
impl Plant for CartPole {
    fn start(&mut self, _: &mut PlantSetup) -> Result<Outline> {
        require(self.cart_mass > 0.0, "cart_mass", self.cart_mass, "positive")?;
        require(self.pole_mass > 0.0, "pole_mass", self.pole_mass, "positive")?;
        require(self.half_length > 0.0, "half_length", self.half_length, "positive")?;
        Ok(Outline::named(&["position", "velocity", "angle", "angular velocity"], &["force"]))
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
        "A nonlinear cart-pole; the state is position, velocity, angle from upright and its rate"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use lqrlab::{Experiment, Scenario};

    #[test]
    fn conforms() {
        lqrlab::conformance::plant(CartPole::default()).unwrap();
    }

    #[test]
    fn a_constant_force_changes_momentum_and_energy_as_it_must() {
        let text = "(plant: CartPole, x0: [0, 0, 1, 0], horizon: 3, dt: 0.1, cost: (q: 1, r: 1),
            limits: (min: 2, max: 2))";
        let run = Experiment::new(&Scenario::parse(text).unwrap()).unwrap().run(0);
        let [position, velocity, angle, spin] = run.result.final_state.unwrap()[..] else {
            panic!()
        };
        let coupling = 0.1 * 0.5 * spin * angle.cos();
        assert!((1.1 * velocity + coupling - 2.0 * 3.0).abs() < 1e-7);
        let kinetic =
            0.55 * velocity * velocity + coupling * velocity + 0.1 * 0.25 * spin * spin * 2.0 / 3.0;
        assert!(
            (kinetic + 0.1 * 9.81 * 0.5 * (angle.cos() - 1_f64.cos()) - 2.0 * position).abs()
                < 1e-7
        );
    }
}
