//! What a simulated rig does that the controller is not told.

use crate::problem::{Model, Noise};
use nalgebra::DVector;

#[derive(Clone, Debug)]
pub(crate) struct Hidden {
    /// In steps, beyond the declared delay.
    pub delay: usize,
    /// The actuators' time constant.
    pub lag: f64,
    /// The share of each command that its actuator delivers.
    pub gain: DVector<f64>,
    /// Added to the state's rate.
    pub load: DVector<f64>,
    /// Added to what the actuators deliver.
    pub input_load: DVector<f64>,
    /// Independent of the declared noise.
    pub noise: Noise,
    /// The step in which each sensor reads, or zero.
    pub resolution: DVector<f64>,
    /// For each sensor at each step.
    pub spike_chance: f64,
    pub spike_size: DVector<f64>,
    /// Each a step, and what is added to the state as it begins.
    pub pushes: Vec<(usize, DVector<f64>)>,
}

impl Hidden {
    pub fn nothing(states: usize, inputs: usize, sensors: usize) -> Self {
        Self {
            delay: 0,
            lag: 0.0,
            gain: DVector::repeat(inputs, 1.0),
            load: DVector::zeros(states),
            input_load: DVector::zeros(inputs),
            noise: Noise { measurement: DVector::zeros(sensors), ..Noise::none(states) },
            resolution: DVector::zeros(sensors),
            spike_chance: 0.0,
            spike_size: DVector::zeros(sensors),
            pushes: Vec::new(),
        }
    }

    /// A plant's model as this rig makes it, but for the delay.
    pub fn applied_to(&self, model: &Model) -> Model {
        Model {
            b: model.b.map_with_location(|_, input, entry| entry * self.gain[input]),
            offset: &model.offset + &self.load + &model.b * &self.input_load,
            lag: self.lag,
            ..model.clone()
        }
    }

    /// The declared noise and the hidden noise together.
    pub fn with_noise(&self, declared: &Noise) -> Noise {
        Noise {
            process: declared.process.zip_map(&self.noise.process, f64::hypot),
            measurement: declared.measurement.zip_map(&self.noise.measurement, f64::hypot),
        }
    }

    pub fn pushes_at(&self, step: usize) -> impl Iterator<Item = &DVector<f64>> {
        self.pushes.iter().filter(move |(at, _)| *at == step).map(|(_, push)| push)
    }
}
