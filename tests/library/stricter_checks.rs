//! The conformance kit on convergence, on honest deviations, and on a plant away from the origin.

use crate::support::assert_mentions;
use lqrlab::estimator::{Batch, EstimatorSetup, ExactHold, LeastSquares, Uncertainty};
use lqrlab::plant::Equations;
use lqrlab::{Estimator, Model, Result, conformance};
use serde::{Deserialize, Serialize};

/// A sound estimator, with its A and its deviations multiplied.
#[derive(Serialize, Deserialize)]
struct Distorted {
    gain: f64,
    doubt: f64,
    #[serde(skip)]
    inner: ExactHold,
    #[serde(skip)]
    sound: Option<Model>,
}

fn distorted(gain: f64, doubt: f64) -> Distorted {
    Distorted { gain, doubt, inner: ExactHold::default(), sound: None }
}

#[typetag::serde]
impl Estimator for Distorted {
    fn start(&mut self, setup: &EstimatorSetup) -> Result<Model> {
        Ok(self.sound.insert(self.inner.start(setup)?).clone())
    }

    fn update(&mut self, batch: &Batch, model: &mut Model) -> Result<()> {
        let sound = self.sound.as_mut().unwrap();
        self.inner.update(batch, sound)?;
        model.clone_from(sound);
        model.a *= self.gain;
        Ok(())
    }

    fn uncertainty(&self) -> Option<Uncertainty> {
        let sound = self.inner.uncertainty()?;
        let root = |row| Some(sound.covariance(row).cholesky()?.unpack() * self.doubt);
        Some(Uncertainty::from_roots((0..2).map(root).collect::<Option<Vec<_>>>()?))
    }

    fn description(&self) -> &'static str {
        "Wrong on purpose"
    }
}

#[test]
fn an_estimate_that_is_off_by_a_factor_fails_in_every_case() {
    conformance::convergence(distorted(1.0, 1.0)).unwrap();
    for gain in [0.5, 0.95, 1.7] {
        let failure = conformance::convergence(distorted(gain, 1.0)).unwrap_err().to_string();
        assert_mentions(
            &failure,
            &["does not converge", "[A] with no noise", "[A, B] with no noise"],
        );
    }
}

#[test]
fn deviations_that_are_far_too_small_or_too_large_are_not_honest() {
    conformance::honesty(distorted(1.0, 1.0)).unwrap();
    for doubt in [1e-6, 0.3, 30.0] {
        let failure = conformance::honesty(distorted(1.0, doubt)).unwrap_err().to_string();
        assert_mentions(&failure, &["not honest", "declared process noise"]);
    }
}

#[test]
fn least_squares_converges_in_every_noise() {
    conformance::convergence(LeastSquares::default()).unwrap();
}

#[test]
fn a_levitated_ball_is_checked_at_its_operating_point() {
    let rates = [("gap", "speed"), ("speed", "9.81 - 0.001 * (current / gap)^2")];
    let ball = || Equations::new(&rates, &["current"], &[]);
    conformance::plant_at(ball(), &[0.01, 0.0]).unwrap();
    let failure = conformance::plant(ball()).unwrap_err().to_string();
    assert_mentions(&failure, &["gap = 0, speed = 0", "plant_at"]);
    let failure = conformance::plant_at(ball(), &[0.01]).unwrap_err().to_string();
    assert_mentions(&failure, &["state", "2"]);
}
