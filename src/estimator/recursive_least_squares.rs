//! Least squares that forgets.

use super::least_squares::best_fit;
use super::{Batch, Estimator, EstimatorSetup};
use crate::error::{Result, require};
use crate::linalg::{Mat, Triangular, dot};
use crate::problem::Model;
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

/// Least squares in which a sample's weight shrinks by `forgetting` with each newer one, so that
/// it follows a plant that changes. The memory is about `1 / (1 − forgetting)` samples, so in noise
/// the estimate converges only if it forgets nothing.
///
/// Plain forgetting winds up once the state has settled: what is known drains away, and then the
/// slightest noise throws the estimate. Here what is forgotten is replaced by a weak prior at the
/// current estimate, and samples that lie within the declared noise of where the state rests are
/// passed over.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `forgetting` | 0.98 | above 0 and at most 1, which forgets nothing |
///
/// Source: Haykin, *Adaptive Filter Theory*.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct RecursiveLeastSquares {
    forgetting: f64,
    #[serde(skip)]
    factor: Triangular,
    /// The length of a regressor that noise alone would make.
    #[serde(skip)]
    noise: f64,
    /// The length of the longest regressor so far.
    #[serde(skip)]
    peak: f64,
    /// The mean of the last few states.
    #[serde(skip)]
    rest: DVector<f64>,
    #[serde(skip)]
    centre: Option<Mat>,
    #[serde(skip)]
    samples: usize,
}

/// The weak prior counts as samples this much smaller than the largest seen, or as the noise.
const FLOOR: f64 = 1e-8;
/// A sample within this many times the noise teaches nothing but bias.
const DEAD_ZONE: f64 = 3.0;
/// The samples over which the resting state is averaged.
const REST_MEMORY: f64 = 20.0;
/// Feedback keeps process noise from adding up for much longer than this.
const MAX_DRIFT_STEPS: f64 = 100.0;
/// The samples after which it says that it has learnt from none.
const PATIENCE: usize = 100;

impl RecursiveLeastSquares {
    /// The estimator with this forgetting factor.
    pub fn new(forgetting: f64) -> Self {
        Self {
            forgetting,
            factor: Triangular::default(),
            noise: 0.0,
            peak: 0.0,
            rest: DVector::zeros(0),
            centre: None,
            samples: 0,
        }
    }
}

impl Default for RecursiveLeastSquares {
    fn default() -> Self {
        Self::new(0.98)
    }
}

#[typetag::serde]
impl Estimator for RecursiveLeastSquares {
    fn start(&mut self, setup: &EstimatorSetup) -> Result<Model> {
        let forgetting = self.forgetting;
        require(
            forgetting > 0.0 && forgetting <= 1.0,
            "forgetting",
            forgetting,
            "above 0 and at most 1",
        )?;
        self.factor = Triangular::new(setup.unknowns.count(), setup.unknowns.known().states(), 0.0);
        self.centre = setup.prior.map(|prior| setup.unknowns.parameters(&prior.mean));
        self.rest = DVector::zeros(setup.unknowns.known().states());
        // For a nonlinear model, the controller itself passes over the steps at rest.
        if forgetting < 1.0 && !setup.is_nonlinear {
            let memory = setup.sampling.dt / (1.0 - forgetting);
            self.noise = setup.noise.measurement.norm().hypot(
                setup.noise.process.norm() * memory.min(MAX_DRIFT_STEPS * setup.sampling.dt).sqrt(),
            );
        }
        Ok(setup.unknowns.known().clone())
    }

    fn update(&mut self, batch: &Batch, model: &mut Model) -> Result<()> {
        let count = batch.unknowns.count();
        let (mut row, mut weight) = (Vec::new(), 0.0);
        self.samples += batch.samples.len();
        for sample in batch.samples {
            self.rest.axpy(1.0 / REST_MEMORY, &sample.state, 1.0 - 1.0 / REST_MEMORY);
            let distance = sample.state.norm().min(sample.state.metric_distance(&self.rest));
            if distance < DEAD_ZONE * self.noise {
                continue;
            }
            batch.unknowns.fill_sample(&mut row, sample);
            self.peak = self.peak.max(dot(&row[..count], &row[..count]).sqrt());
            self.factor.scale(self.forgetting.sqrt());
            self.factor.absorb(&mut row);
            weight = self.forgetting * weight + 1.0;
        }
        if self.forgetting < 1.0 {
            let strength = (FLOOR * self.peak).max(self.noise) * weight.sqrt();
            for (j, column) in batch.unknowns.parameters(model).column_iter().enumerate() {
                let axis = (0..count).map(|i| f64::from(i == j));
                let mut row: Vec<f64> =
                    axis.chain(column.iter().copied()).map(|v| v * strength).collect();
                self.factor.absorb(&mut row);
            }
        }
        *model = best_fit(&self.factor, batch.unknowns, self.centre.as_ref())?;
        Ok(())
    }

    fn findings(&self) -> Vec<String> {
        let has_learnt_nothing = self.noise > 0.0 && self.peak == 0.0 && self.samples > PATIENCE;
        let finding = "the estimator has passed over every sample so far: the state has stayed within \
            the declared noise of its rest, which `RecursiveLeastSquares` does not learn from while it \
            forgets. Add `Probing`, or set `forgetting: 1`";
        has_learnt_nothing.then(|| finding.into()).into_iter().collect()
    }

    fn description(&self) -> &'static str {
        "Least squares with exponential forgetting, for a plant that changes; does not wind up"
    }
}

#[cfg(test)]
mod tests {
    use super::super::LeastSquares;
    use super::super::testing::Data;
    use super::*;
    use crate::scheme::Sample;
    use nalgebra::dvector;

    #[test]
    fn equals_least_squares_with_geometric_weights() {
        let mut data = Data::new(30, 0.5, 0);
        let recursive = data.fit(&mut RecursiveLeastSquares::new(0.9), 4);
        for (age, sample) in data.samples.iter_mut().rev().enumerate() {
            let weight = 0.9_f64.powf(0.5 * age as f64);
            *sample =
                Sample::new(&sample.state * weight, &sample.input * weight, &sample.rate * weight);
        }
        assert!((recursive - data.fit(&mut LeastSquares::default(), 30)).norm() < 1e-12);
    }

    #[test]
    fn a_long_rest_and_then_a_speck_of_noise_leave_the_estimate_alone() {
        let mut data = Data::new(10, 0.0, 1);
        let rest = Sample::new(dvector![0.0, 0.0], dvector![0.0], dvector![0.0, 0.0]);
        data.samples.extend(vec![rest; 50_000]);
        data.samples.push(Sample::new(
            dvector![1e-13, 0.0],
            dvector![0.0],
            dvector![1e-11, -1e-11],
        ));
        let theta = data.fit(&mut RecursiveLeastSquares::new(0.9), 5);
        assert!((theta - data.unknowns.parameters(&data.truth)).norm() < 1e-8);
    }
}
