//! An observer for lqrlab.

use lqrlab::nalgebra::DVector;
use lqrlab::observer::{Observation, ObserverSetup, Reading};
use lqrlab::{Motion, Observer, Result, require};
use serde::{Deserialize, Serialize};

/// Predicts with the model, and moves a fixed share of the way to each measurement.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct FixedGain {
    /// The share. At 1, the measurement is taken for the state.
    gain: f64,
    #[serde(skip)]
    state: Option<DVector<f64>>,
}

impl Default for FixedGain {
    fn default() -> Self {
        Self {
            gain: 0.5,
            state: None,
        }
    }
}

#[typetag::serde]
impl Observer for FixedGain {
    fn start(&mut self, _: &ObserverSetup) -> Result<()> {
        let holds = self.gain > 0.0 && self.gain <= 1.0;
        require(holds, "gain", self.gain, "above 0 and at most 1")
    }

    fn observe(&mut self, reading: &Reading) -> Result<Observation> {
        let motion = Motion::new(reading.model, reading.task.dt);
        let predicted = motion
            .zip(self.state.take())
            .map(|(motion, last)| motion.advance(&last, reading.actuators, reading.command))
            // An early model can be wild.
            .filter(|state| state.norm() < 1e50);
        let state = match (predicted, reading.measurement) {
            (Some(predicted), Some(measured)) => predicted.lerp(measured, self.gain),
            (Some(predicted), None) => predicted,
            (None, Some(measured)) => measured.clone(),
            (None, None) => return Ok(Observation::new(reading.task.target.clone())),
        };
        Ok(Observation::new(self.state.insert(state).clone()))
    }

    fn description(&self) -> &'static str {
        "Blends the model's prediction with each measurement"
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn conforms() {
        lqrlab::conformance::observer(FixedGain::default()).unwrap();
    }
}
