//! A Kalman filter for a model that is still being learnt.

use super::{Observation, Observer, ObserverSetup, OutputFilter, Reading, step_covariance};
use crate::error::{Error, Result};
use crate::linalg::{Mat, carry_covariance, condition_on_entry, max_abs, spare};
use crate::problem::{Motion, Task, Units, per};
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

/// A measurement is doubted if it is this many deviations from its prediction, …
const OUTLIER: f64 = 6.0;
/// … and this many times further from it than the state has lately moved in a step, or was to.
const LEAP: f64 = 4.0;
const EARLY_LEAP: f64 = 40.0;
/// How much of that movement is remembered from one step to the next.
const FADING: f64 = 0.8;
/// The weight of each innovation in their recent mean.
const RECENT: f64 = 0.25;
/// An error of the model is the same at every step, so it counts as this many times as much noise.
const PERSISTENCE: f64 = 10.0;

/// The Kalman filter for the current model, with the noise as declared or as the estimator finds
/// it. It has no fields.
///
/// - **The model's uncertainty** counts as process noise, so the filter follows the measurements
///   until the model has earned its trust. Innovations that stay to one side count likewise.
/// - **A spike** is a measurement that leaps far from its prediction. It is passed over, and
///   nothing is learnt from it. If the next one is as far off, the plant was pushed, and the filter
///   starts again from there.
///
/// Without measurement noise it changes nothing but spikes.
///
/// For a known model with `outputs` it is the plain filter of LQG, for the declared noise. That too passes
/// over a lone spike, and starts again whenever measurements refute it. With a nonlinear model, either
/// is given the tangent at the last state, and so is the extended Kalman filter.
///
/// Source: Kalman, *A New Approach to Linear Filtering and Prediction Problems*, 1960.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Kalman {
    #[serde(skip)]
    belief: Option<Belief>,
    #[serde(skip)]
    units: Units,
    #[serde(skip)]
    of_outputs: Option<OfOutputs>,
}

#[derive(Clone, Debug)]
struct Belief {
    state: DVector<f64>,
    covariance: Mat,
    /// The recent mean of each sensor's innovations.
    bias: DVector<f64>,
    /// The last measurement that was believed.
    believed: DVector<f64>,
    /// How far each state has lately moved in a step.
    movement: DVector<f64>,
    /// How many steps have been believed.
    steps: usize,
    /// The leaps of the latest measurements, if they were doubted.
    outliers: Vec<f64>,
    scratch: Mat,
    regressor: Vec<f64>,
}

impl Belief {
    fn from_measurement(measurement: &DVector<f64>, reading: &Reading) -> Self {
        Self {
            state: measurement.clone(),
            covariance: Mat::from_diagonal(&reading.noise.measurement.map(|level| level * level)),
            bias: DVector::zeros(measurement.len()),
            believed: measurement.clone(),
            // Nothing is known of the plant's speed yet, so it may cross the whole error in a step.
            movement: (measurement - &reading.task.target).abs(),
            steps: 0,
            outliers: Vec::with_capacity(2),
            scratch: Mat::zeros(measurement.len(), measurement.len()),
            regressor: Vec::new(),
        }
    }

    fn predict(&mut self, motion: &Motion, reading: &Reading) -> Result<()> {
        let (dt, unknowns) = (reading.task.step_length(), &reading.task.unknowns);
        let levels = &reading.noise.process;
        let mut variances = spare::from_fn(levels.len(), |i| levels[i] * levels[i] * dt);
        if let Some(uncertainty) = reading.uncertainty()? {
            let point = [self.state.as_slice(), reading.command.as_slice()];
            unknowns.fill_regressor(&mut self.regressor, point, 1.0);
            let weight = PERSISTENCE * dt * dt;
            let of_model = uncertainty.variances_along(&self.regressor);
            variances.axpy(weight, &of_model, 1.0);
            spare::leave(of_model);
        }
        let next = motion.advance(&self.state, reading.actuators, reading.command);
        spare::leave(std::mem::replace(&mut self.state, next));
        carry_covariance(&mut self.covariance, motion.transition().as_slice(), &mut self.scratch);
        variances.iter().enumerate().for_each(|(i, variance)| self.covariance[(i, i)] += variance);
        spare::leave(variances);
        Ok(())
    }

    /// How far a measurement is from its prediction, if that is both improbable and far beyond the
    /// state's steps, recent or predicted.
    fn leap(
        &self,
        measurement: &DVector<f64>,
        reading: &Reading,
        sizes: &DVector<f64>,
    ) -> Option<f64> {
        let noise = &reading.noise.measurement;
        let moved = |i: usize| self.movement[i].max((self.state[i] - self.believed[i]).abs());
        let movement = (0..sizes.len()).map(|i| moved(i) * per(sizes[i])).fold(1e-9, f64::max);
        let improbable = |i: usize| {
            let innovation = (measurement[i] - self.state[i]).abs();
            let deviation = (self.covariance[(i, i)] + noise[i] * noise[i]).sqrt();
            (innovation > OUTLIER * deviation).then(|| innovation * per(sizes[i]))
        };
        let leap = (0..sizes.len()).filter_map(improbable).fold(0.0, f64::max);
        // Until the model has had its first data, a leap may be the plant's own pace.
        let least = match self.steps {
            0 => f64::INFINITY,
            steps if steps < 2 * reading.task.unknowns.count() => EARLY_LEAP,
            _ => LEAP,
        };
        (leap > least * movement).then_some(leap)
    }

    /// A leap confirms the one before it, unless it dwarfs that one.
    fn is_confirmed_by(&self, leap: f64) -> bool {
        match self.outliers[..] {
            [] => false,
            [first] => leap < LEAP * first,
            _ => true,
        }
    }

    /// Starts again from a measurement, after a push.
    fn jump_to(&mut self, measurement: &DVector<f64>, reading: &Reading) {
        let fresh = Self::from_measurement(measurement, reading);
        let movement = fresh.movement.sup(&(measurement - &self.believed).abs());
        *self = Self { movement, steps: self.steps + 1, ..fresh };
    }

    fn correct(&mut self, measurement: &DVector<f64>, noise: &DVector<f64>) {
        for i in 0..measurement.len() {
            let innovation = measurement[i] - self.state[i];
            let expected = self.covariance[(i, i)] + noise[i] * noise[i];
            self.bias[i] += RECENT * (innovation - self.bias[i]);
            // The mean of white innovations would have a deviation of 0.38 of theirs.
            let unexplained =
                (self.bias[i].powi(2) - 1.5 * expected).max(innovation.powi(2) - 16.0 * expected);
            self.covariance[(i, i)] += unexplained.max(0.0);
            self.movement[i] =
                (FADING * self.movement[i]).max((measurement[i] - self.believed[i]).abs());
        }
        for i in 0..measurement.len() {
            let (gain, _) = condition_on_entry(&mut self.covariance, i, noise[i] * noise[i]);
            self.state.axpy(measurement[i] - self.state[i], &gain, 1.0);
            spare::leave(gain);
        }
        // A sound filter is never further from its measurement. This keeps a wild model in bounds.
        for (i, state) in self.state.iter_mut().enumerate() {
            let reach = OUTLIER * noise[i];
            *state = state.max(measurement[i] - reach).min(measurement[i] + reach);
        }
        self.believed.copy_from(measurement);
        self.steps += 1;
        self.outliers.clear();
    }

    fn is_sound(&self) -> bool {
        max_abs(self.state.as_slice()) < 1e100 && max_abs(self.covariance.as_slice()) < 1e250
    }
}

/// The filter for a known model with `outputs`.
#[derive(Clone, Debug)]
struct OfOutputs {
    filter: OutputFilter,
    /// The covariance that the process noise adds in a step.
    added: Mat,
    /// The last outputs that were believed, and how far each has lately moved in a step.
    believed: DVector<f64>,
    movement: DVector<f64>,
    /// The measurements that were believed since the start or a push, and whether the last was not.
    sound_steps: usize,
    was_doubted: bool,
}

impl OfOutputs {
    fn new(c: &Mat, reading: &Reading) -> Option<Self> {
        let task = reading.task;
        Some(Self {
            filter: OutputFilter::new(task.target.clone()),
            added: step_covariance(reading.model, &task.noise.process, task.dt)?,
            believed: c * &task.target,
            movement: DVector::zeros(c.nrows()),
            sound_steps: 0,
            was_doubted: false,
        })
    }

    /// Takes in a measurement, unless it is a spike. Until the state has shown itself, none is.
    fn correct(&mut self, measured: &DVector<f64>, task: &Task) -> bool {
        let view = task.view();
        let (c, on_tangent) = &view.linearised(&self.filter.state, measured);
        let predicted = c * &self.filter.state + (measured - on_tangent);
        let variances = task.noise.measurement.map(|level| level * level);
        let deviations = (self.filter.variances(c) + &variances).map(f64::sqrt);
        let leaps = |i: usize| {
            let moved = self.movement[i].max((predicted[i] - self.believed[i]).abs());
            (measured[i] - predicted[i]).abs() > (OUTLIER * deviations[i]).max(LEAP * moved)
        };
        if self.sound_steps > c.ncols() && (0..measured.len()).any(leaps) {
            if !std::mem::replace(&mut self.was_doubted, true) {
                return false;
            }
            // A second leap shows a push.
            self.sound_steps = 0;
        }
        self.was_doubted = false;
        self.filter.correct(&view, measured, &variances);
        self.movement = (&self.movement * FADING).sup(&(measured - &self.believed).abs());
        self.believed.copy_from(measured);
        self.sound_steps += 1;
        true
    }
}

fn filter_outputs(
    own: &mut Option<OfOutputs>,
    motion: Option<&Motion>,
    c: &Mat,
    reading: &Reading,
) -> Result<Observation> {
    let own = match own {
        Some(own) => {
            let motion = motion.ok_or_else(Error::model_overflows)?;
            let next = motion.advance(&own.filter.state, reading.actuators, reading.command);
            own.filter.predict(next, motion.transition(), &own.added);
            own
        }
        None => own.insert(OfOutputs::new(c, reading).ok_or_else(Error::model_overflows)?),
    };
    let is_doubted =
        reading.measurement.is_some_and(|measured| !own.correct(measured, reading.task));
    Ok(Observation { state: own.filter.state.clone(), is_doubted })
}

#[typetag::serde]
impl Observer for Kalman {
    fn start(&mut self, setup: &ObserverSetup) -> Result<()> {
        *self = Self { units: Units::of_states(&setup.task.cost), ..Self::default() };
        Ok(())
    }

    fn observe(&mut self, reading: &Reading) -> Result<Observation> {
        let motion = reading.motion();
        if let Some(c) = reading.task.output_matrix() {
            return filter_outputs(&mut self.of_outputs, motion.as_deref(), c, reading);
        }
        match (&mut self.belief, motion) {
            (Some(belief), Some(motion)) => belief.predict(&motion, reading)?,
            _ => self.belief = None,
        }
        // A wild model predicts nothing, and then the measurement is all there is.
        self.belief.take_if(|belief| !belief.is_sound());
        let Some(measurement) = reading.measurement else {
            let state = self.belief.as_ref().map_or(&reading.task.target, |belief| &belief.state);
            return Ok(Observation::new(state.clone()));
        };
        if let Some(belief) = &mut self.belief {
            let noise = &reading.noise.measurement;
            let length = self.units.length();
            let sizes = spare::from_fn(measurement.len(), |i| self.units.size_at(i, length));
            let leap = belief.leap(measurement, reading, &sizes);
            spare::leave(sizes);
            match leap {
                None => belief.correct(measurement, noise),
                Some(leap) if belief.is_confirmed_by(leap) => belief.jump_to(measurement, reading),
                Some(leap) => {
                    belief.outliers.push(leap);
                    return Ok(Observation { state: spare::copy(&belief.state), is_doubted: true });
                }
            }
            self.belief.take_if(|belief| !belief.is_sound());
        }
        self.units.observe(measurement.as_slice(), reading.task.target.as_slice());
        let belief =
            self.belief.get_or_insert_with(|| Belief::from_measurement(measurement, reading));
        Ok(Observation::new(spare::copy(&belief.state)))
    }

    fn serves_outputs(&self) -> bool {
        true
    }

    fn description(&self) -> &'static str {
        "A Kalman filter that allows for the model's uncertainty, and passes over spikes"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{Measured, Model, Task, Unknowns};
    use crate::riccati::Cost;
    use nalgebra::{dmatrix, dvector};

    /// What it makes of these measurements of a random walk, whose two noises are of size 1.
    fn observed(measured: Measured, measurements: &[f64]) -> Vec<Observation> {
        let cost = Cost::new(dmatrix![1.0], dmatrix![1.0]).unwrap();
        let mut task = Task::new(dmatrix![1.0], cost, 1.0);
        let (model, input) = (Model::discrete(dmatrix![1.0], dmatrix![1.0]), dvector![0.0]);
        (task.unknowns, task.measured) = (Unknowns::new(model.clone(), &[]), measured);
        (task.noise.process, task.noise.measurement) = (dvector![1.0], dvector![1.0]);
        let mut kalman = Kalman::default();
        kalman.start(&ObserverSetup::new(&task)).unwrap();
        let observe = |&value: &f64| {
            kalman.observe(&Reading::new(&task, &model, Some(&dvector![value]), &input)).unwrap()
        };
        measurements.iter().map(observe).collect()
    }

    fn sensors() -> [Measured; 2] {
        [Measured::State, Measured::Outputs(dmatrix![1.0])]
    }

    #[test]
    fn its_steady_gain_on_a_random_walk_is_the_golden_section() {
        for measured in sensors() {
            let seen = observed(measured, &[&[0.0; 40][..], &[1.0]].concat());
            assert!((seen[40].state[0] - (5_f64.sqrt() - 1.0) / 2.0).abs() < 1e-12);
        }
    }

    #[test]
    fn a_spike_leaves_it_on_its_guard_for_the_next() {
        for measured in sensors() {
            let seen = observed(measured, &[&[0.0; 40][..], &[90.0, 0.0, -70.0, 0.0]].concat());
            assert!(seen[42].is_doubted && seen[43].state[0] == 0.0);
        }
    }

    #[test]
    fn it_passes_over_a_spike_and_follows_a_push() {
        for measured in sensors() {
            let seen =
                observed(measured, &[&[0.0; 40][..], &[90.0, 0.0, 0.0, 50.0, 50.0]].concat());
            assert!(seen[40].is_doubted && seen[40].state[0] == 0.0 && seen[42].state[0] == 0.0);
            assert!((seen[44].state[0] - 50.0).abs() < 0.1);
        }
    }
}
