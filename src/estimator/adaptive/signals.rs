//! What the signals show with no model: their sizes, and the least noise that they can have.

use super::equation::Origin;
use super::fit::NoisePrior;
use super::record::SENSOR_SHARES;
use super::resolution::Resolution;
use crate::estimator::EstimatorSetup;
use crate::linalg::Mat;
use crate::problem::{Noise, Task, Units};
use crate::scheme::Transition;
use nalgebra::DVector;

/// The relative error of a measurement that has no noise but rounding.
const ROUNDING: f64 = 1e-13;
/// The logarithm of the prior odds of each other kind of noise, against the one expected.
const OTHER_KIND: f64 = -3.0;

#[derive(Clone, Debug)]
pub struct Signals {
    pub declared: Noise,
    /// The set point. A state's distance from it, or from where the record began, shows its size.
    pub target: Option<DVector<f64>>,
    dt: f64,
    state_units: Units,
    input_units: Units,
    /// In discrete time, the inputs' ranges. However little an input costs, it is no larger.
    ranges: Option<DVector<f64>>,
    resolutions: Vec<Resolution>,
    /// `|B| dt` as given, and the most that the inputs have added to each state's step. Inputs that cancel round too.
    gains: Mat,
    pushes: DVector<f64>,
}

impl Signals {
    pub fn new(setup: &EstimatorSetup) -> Self {
        let (n, m) = setup.unknowns.known().b.shape();
        let unweighted = || [n, m].map(|length| Units::from_weights(DVector::zeros(length)));
        let weighted = |task: &Task| [Units::of_states(&task.cost), Units::of_inputs(&task.cost)];
        let dt = setup.sampling.dt;
        let [state_units, input_units] =
            setup.task.map_or_else(unweighted, weighted).map(|units| units.per_step(dt));
        Self {
            declared: setup.noise.clone(),
            target: setup.task.map(|task| task.target.clone()),
            dt,
            state_units,
            input_units,
            ranges: setup
                .task
                .filter(|task| task.is_discrete())
                .map(|task| &task.limits.max - &task.limits.min),
            resolutions: vec![Resolution::default(); n],
            gains: setup.unknowns.known().b.abs() * dt,
            pushes: DVector::zeros(n),
        }
    }

    pub fn observe(&mut self, step: &Transition, origin: &Origin) {
        for reference in self.target.iter().chain([&origin.state]) {
            self.state_units.observe(step.from.as_slice(), reference.as_slice());
            self.state_units.observe(step.to.as_slice(), reference.as_slice());
        }
        self.input_units.observe(step.input.as_slice(), origin.input.as_slice());
        self.pushes = self.pushes.sup(&(&self.gains * step.input.abs()));
        for (row, resolution) in self.resolutions.iter_mut().enumerate() {
            resolution.observe(step.to[row] - step.from[row]);
        }
    }

    /// Of the states and of the inputs. The cost says which inputs are as large as which states.
    pub fn sizes(&self) -> [DVector<f64>; 2] {
        let states = self.state_units.sizes();
        let mut inputs = self.input_units.sizes_at(self.state_units.length());
        for (input, range) in self.ranges.iter().flatten().enumerate() {
            inputs[input] = inputs[input].min(*range);
        }
        [states, inputs]
    }

    /// The declared noise of a state's sensor, or that of its whole steps if that is more.
    pub fn least_sensor_noise(&self, row: usize, size: f64) -> f64 {
        self.declared.measurement[row].max(self.resolutions[row].noise(size))
    }

    pub fn has_known_sensor_noise(&self) -> bool {
        (0..self.resolutions.len()).any(|row| self.least_sensor_noise(row, 1.0) > 0.0)
    }

    /// For each state. `earlier` has its kind and level of noise before a change, if there was one.
    pub fn noise_priors(&self, origin: &Origin, earlier: &[(usize, f64)]) -> Vec<NoisePrior> {
        let of_row = |(row, &size): (usize, &f64)| {
            let sensor = self.least_sensor_noise(row, size).powi(2);
            let plant = self.declared.process[row].powi(2) * self.dt;
            let rounding =
                (ROUNDING * (size + origin.state[row].abs()).max(self.pushes[row])).max(1e-140);
            // A step's error has the sensor's variance twice, and the plant's once.
            let floor = |share: f64| ((2.0 * sensor + plant) / (1.0 + share)).sqrt().max(rounding);
            let floors = SENSOR_SHARES.map(|share| floor(share) / self.dt);
            let declared_kind = match sensor / (sensor + plant) {
                share if share < 0.5 => 0,
                share if share < 0.96 => 1,
                _ => 2,
            };
            let declared = (sensor + plant > 0.0).then_some(floors[declared_kind]);
            let (likeliest, expected) = earlier
                .get(row)
                .map_or((declared_kind, declared), |&(kind, sigma)| (kind, Some(sigma)));
            let odds = std::array::from_fn(|kind| if kind == likeliest { 0.0 } else { OTHER_KIND });
            NoisePrior { floors, odds, expected, size }
        };
        self.state_units.sizes().iter().enumerate().map(of_row).collect()
    }
}
