//! One step of the filter, under one hypothesis.

use super::hypothesis::{DRIFT, Hypothesis, LOAD, PROCESS, SENSORS};
use crate::linalg::{Mat, all_finite, mul_tr, quadratic_form, symmetric_root};
use crate::problem::{
    Flow, GreyBox, Noise, Place, Span, StateFilter, View, per, pseudo_inverse, wrapped,
};
use nalgebra::DVector;

/// The share of the parameters' effect on a step, in variance, that also counts as process noise.
const LOOSENESS: f64 = 0.1;
/// No step is trusted to better than this share of its length.
const PRECISION: f64 = 3e-4;
/// The integrator's error in a large model, as a share of its largest state.
const TOLERANCE: f64 = 3e-5;
/// No sensor is trusted to better than this share of its value.
const RESOLUTION: f64 = 1e-11;
/// An innovation of so many deviations is an outlier. So many of those in a row are skipped.
const OUTLIER: f64 = 6.0;
const MOST_OUTLIERS: usize = 2;
/// The degrees of freedom of the Student's t by which evidence is counted, so that an outlier decides nothing.
const FREEDOM: f64 = 7.0;
/// The weight of each step in the recent means of the innovations.
pub(super) const RECENT: f64 = 1.0 / 16.0;
/// A load wanders by this share of its deviation in a step, so that a later one is followed too.
const LOAD_DRIFT: f64 = 0.02;
/// The most that a parameter's relative change moves in a step. The linearisation holds no further.
const LONGEST_STEP: f64 = 0.7;

/// What the filter is told before the run.
#[derive(Debug)]
pub(super) struct Setting {
    pub model: GreyBox,
    pub flow: Flow,
    /// As declared, with the process noise over one step.
    pub noise: Noise,
    pub dt: f64,
    pub target: DVector<f64>,
    /// The outputs that are angles.
    pub angles: Vec<usize>,
    pub measures_state: bool,
    pub is_large: bool,
}

/// A step, and what was measured at its end.
#[derive(Debug)]
pub(super) struct Record {
    pub time: f64,
    /// This step's, and then the earlier ones that a hidden delay could still hold.
    pub commands: Vec<DVector<f64>>,
    pub measured: Option<DVector<f64>>,
}

#[derive(Clone, Debug)]
pub(super) struct Filter {
    states: StateFilter,
    pub theta: DVector<f64>,
    covariance: Mat,
    /// Where the actuators stand.
    position: DVector<f64>,
    pub steps: usize,
    outliers: usize,
    /// The logarithm of the likelihood of all that was measured.
    pub evidence: f64,
    /// The recent means of each normalised innovation, and of the squares of all.
    pub bias: DVector<f64>,
    pub misfit: f64,
}

/// The outputs' innovations, and their derivatives by the state and by θ with a column for each output.
struct Innovations {
    errors: DVector<f64>,
    gradients: Mat,
    direct: Mat,
    sensors: DVector<f64>,
}

impl Filter {
    pub fn new(setting: &Setting) -> Self {
        let (count, root) = (setting.model.guess.free.len(), &setting.model.prior_root);
        Self {
            states: StateFilter::new(setting.target.clone(), count),
            theta: DVector::zeros(count),
            covariance: mul_tr(root, root).resize(count, count, 0.0),
            position: DVector::zeros(0),
            steps: 0,
            outliers: 0,
            evidence: 0.0,
            bias: DVector::zeros(setting.noise.measurement.len()),
            misfit: 0.0,
        }
    }

    pub fn state(&self) -> &DVector<f64> {
        &self.states.state
    }

    /// A square root of the covariance of θ, whose accuracy does not depend on the units.
    pub fn root(&self) -> Option<Mat> {
        let std = self.covariance.diagonal().map(|variance| variance.max(0.0).sqrt());
        let correlation =
            self.covariance.map_with_location(|i, j, entry| entry * per(std[i]) * per(std[j]));
        Some(symmetric_root(&correlation)?.map_with_location(|i, _, entry| entry * std[i]))
    }

    pub fn step(&mut self, setting: &mut Setting, hypothesis: &Hypothesis, record: &Record) {
        let dynamics = setting.model.dynamics(self.theta.as_slice());
        let view = setting.model.view(&dynamics);
        let free = setting.model.guess.free.iter().zip(&self.theta);
        let slopes =
            DVector::from_iterator(self.theta.len(), free.map(|(free, &own)| free.at(own).1));
        if self.steps == 0 {
            self.position = record.commands[0].clone();
            record
                .measured
                .iter()
                .for_each(|measured| self.begin(setting, hypothesis, &view, measured));
        } else {
            let before = self.states.clone();
            setting.flow.field.adopt(&dynamics);
            self.predict(setting, hypothesis, record, &slopes);
            // The slopes about a state that a few sensors have yet to show would mislead the parameters.
            if setting.is_large && self.steps < self.state().len() / self.bias.len() {
                self.states.sensitivities.fill(0.0);
            }
            if let Some(measured) = record.measured.as_ref().filter(|_| self.states.is_sound()) {
                let innovations = self.innovations(setting, hypothesis, &view, measured);
                self.measure(setting, &innovations, &slopes);
            }
            // An estimate for which the equations have no value must not stay, nor its hypothesis win.
            if !self.states.is_sound() {
                (self.states, self.evidence) = (before, self.evidence - OUTLIER.powi(2));
                self.theta *= 0.5;
                record
                    .measured
                    .iter()
                    .for_each(|measured| self.begin(setting, hypothesis, &view, measured));
            }
        }
        let is_exact = setting.measures_state
            && setting.noise.measurement.amax() == 0.0
            && !hypothesis.has(SENSORS);
        if let Some(measured) = record.measured.as_ref().filter(|_| is_exact && self.outliers == 0)
        {
            self.states.state.copy_from(measured);
            self.states.covariance.fill(0.0);
            self.states.sensitivities.fill(0.0);
        }
        self.steps += 1;
    }

    /// Takes the nearest state that gives a measurement. What that leaves unseen may be as far off as it had to move.
    fn begin(
        &mut self,
        setting: &Setting,
        hypothesis: &Hypothesis,
        view: &View,
        measured: &DVector<f64>,
    ) {
        let near = self.state().clone();
        let start =
            view.formulas.as_ref().map_or(near.clone(), |own| own.state_giving(measured, &near));
        let (level, c) = view.tangent(&start);
        let Ok(inverse) = pseudo_inverse(&c, 0.0) else { return };
        let state = &start + &inverse * (measured - level - &c * &start);
        let sensors = setting.noise.measurement.zip_map(&hypothesis.levels[SENSORS], f64::hypot);
        let seen = inverse.map_with_location(|_, j, entry| entry * sensors[j]);
        let spread = hypothesis.spread * (&state - near).amax().max(OUTLIER * seen.amax());
        let unseen = (Mat::identity(state.len(), state.len()) - inverse * c) * spread;
        self.states = StateFilter::new(state, self.theta.len());
        self.states.covariance = mul_tr(&seen, &seen) + mul_tr(&unseen, &unseen);
    }

    fn predict(
        &mut self,
        setting: &mut Setting,
        hypothesis: &Hypothesis,
        record: &Record,
        slopes: &DVector<f64>,
    ) {
        let (command, left) = (&record.commands[hypothesis.delay], (-hypothesis.lag.recip()).exp());
        let acting = command.lerp(&self.position, hypothesis.lag * (1.0 - left));
        self.position = command.lerp(&self.position, left);
        let input = &|_, held: &mut [f64]| held.copy_from_slice(acting.as_slice());
        let before = self.state().clone();
        let span = Span { time: record.time, duration: setting.dt, input };
        self.states.predict(&mut setting.flow, span, setting.model.is_discrete);

        let parameters = hypothesis.levels[DRIFT].len();
        for (index, &level) in
            hypothesis.levels[DRIFT].iter().chain(&hypothesis.levels[LOAD]).enumerate()
        {
            let is_known_load = index >= parameters && self.covariance[(index, index)] > 0.0;
            self.covariance[(index, index)] +=
                (level * if is_known_load { LOAD_DRIFT } else { 1.0 }).powi(2);
        }
        let mut effects = slopes.clone();
        let mut of_model = DVector::from_fn(before.len(), |state, _| {
            effects.copy_from_slice(self.states.effects(state, slopes.len()));
            effects.component_mul_assign(slopes);
            // A load enters linearly, and needs no such allowance.
            effects.as_mut_slice()[parameters..].fill(0.0);
            let of_parameters = if parameters > 0 {
                quadratic_form(&self.covariance, effects.as_slice())
            } else {
                0.0
            };
            LOOSENESS * of_parameters.max(0.0)
                + (PRECISION * (self.states.state[state] - before[state])).powi(2)
        });
        if setting.is_large {
            // Its states are of one kind, and an error at one soon spreads to the others.
            of_model.fill(of_model.max() + (TOLERANCE * before.amax()).powi(2));
        }
        for (state, own) in of_model.iter().enumerate() {
            self.states.covariance[(state, state)] += own
                + setting.noise.process[state].powi(2)
                + hypothesis.levels[PROCESS][state].powi(2);
        }
    }

    fn innovations(
        &self,
        setting: &Setting,
        hypothesis: &Hypothesis,
        view: &View,
        measured: &DVector<f64>,
    ) -> Innovations {
        let (level, c) = view.tangent(self.state());
        let mut errors = measured - level - &c * self.state();
        setting.angles.iter().for_each(|&output| errors[output] = wrapped(errors[output], 0.0));
        let mut direct = Mat::zeros(self.theta.len(), errors.len());
        if let Some(slopes) = view.formulas.as_ref().map(|own| own.by_parameters(self.state())) {
            for (row, place) in setting.flow.field.places().iter().enumerate() {
                if let Place::Parameter(index) = *place {
                    direct.set_row(row, &slopes.column(index).transpose());
                }
            }
        }
        let sensors = DVector::from_fn(errors.len(), |j, _| {
            let levels = [
                setting.noise.measurement[j],
                hypothesis.levels[SENSORS][j],
                RESOLUTION * measured[j],
            ];
            levels.iter().map(|level| level * level).sum::<f64>().max(1e-200)
        });
        Innovations { errors, gradients: c.transpose(), direct, sensors }
    }

    /// An output's regressor by the parameters themselves, and its variance if they are right.
    fn foresee(&mut self, innovations: &Innovations, output: usize) -> (DVector<f64>, f64) {
        let mut regressor = innovations.direct.column(output).into_owned();
        let of_state = self
            .states
            .foresee(innovations.gradients.column(output).as_slice(), regressor.as_mut_slice());
        (regressor, of_state + innovations.sensors[output])
    }

    fn measure(&mut self, setting: &Setting, innovations: &Innovations, slopes: &DVector<f64>) {
        let (count, n) = (innovations.errors.len(), self.state().len());
        let variances = DVector::from_fn(count, |output, _| {
            let (regressor, variance) = self.foresee(innovations, output);
            let regressor = regressor.component_mul(slopes);
            variance + regressor.dot(&(&self.covariance * &regressor)).max(0.0)
        });
        let normalised =
            innovations.errors.zip_map(&variances, |error, variance| error / variance.sqrt());
        let is_outlier = normalised.amax() > OUTLIER * self.misfit.max(1.0).sqrt();
        let clipped = normalised.map(|own| own.clamp(-OUTLIER, OUTLIER));
        self.bias.axpy(RECENT, &clipped, 1.0 - RECENT);
        self.misfit += RECENT * (clipped.norm_squared() / count as f64 - self.misfit);
        self.outliers = if is_outlier { self.outliers + 1 } else { 0 };
        if !is_outlier {
            return self.correct(setting, innovations, slopes);
        }
        self.evidence += innovations
            .errors
            .iter()
            .zip(&variances)
            .map(|(&e, &v)| log_density(e, v))
            .sum::<f64>();
        // Until the state has shown itself, a surprise is no fault of the sensor.
        if self.outliers > MOST_OUTLIERS || self.steps <= n.div_ceil(count) {
            let gaps = innovations.errors.iter().zip(innovations.gradients.column_iter());
            let gap = gaps
                .map(|(error, gradient)| error.abs() * per(gradient.norm()))
                .fold(0.0, f64::max);
            (0..n).for_each(|state| {
                self.states.covariance[(state, state)] += (OUTLIER * gap).powi(2)
            });
            let evidence = self.evidence;
            self.correct(setting, innovations, slopes);
            (self.evidence, self.outliers) = (evidence, 0);
        }
    }

    /// Takes in the outputs one at a time, and then moves the parameters and with them the state.
    fn correct(&mut self, setting: &Setting, innovations: &Innovations, slopes: &DVector<f64>) {
        let (predicted, mut change) = (self.state().clone(), slopes * 0.0);
        for (output, gradient) in innovations.gradients.column_iter().enumerate() {
            let error = innovations.errors[output] - gradient.dot(&(self.state() - &predicted));
            let (regressor, variance) = self.foresee(innovations, output);
            self.states.correct(error, variance, regressor.as_slice());
            let regressor = regressor.component_mul(slopes);
            let gain = &self.covariance * &regressor;
            let (left, total) =
                (error - regressor.dot(&change), variance + regressor.dot(&gain).max(0.0));
            if !all_finite(gain.as_slice()) || !left.is_finite() {
                return self.states.state.fill(f64::NAN);
            }
            change.axpy(left / total, &gain, 1.0);
            self.covariance.ger(-total.recip(), &gain, &gain, 1.0);
            self.evidence += log_density(left, total);
        }
        let parameters = setting.model.prior_root.nrows();
        let longest =
            change.rows(0, parameters).iter().fold(LONGEST_STEP, |most, own| own.abs().max(most));
        change *= LONGEST_STEP / longest;
        // A hidden delay looks at first like an input with no effect, so the first steps cannot change a sign.
        let factor =
            if self.steps > 4 * parameters { f64::INFINITY } else { (self.steps as f64).exp2() };
        for (index, free) in setting.model.guess.free.iter().take(parameters).enumerate() {
            let [least, most] = free.changes_within(factor);
            change[index] =
                (self.theta[index] + change[index]).clamp(least, most) - self.theta[index];
        }
        self.theta += &change;
        self.states.state += self.states.sensitivities.tr_mul(&change.component_mul(slopes));
    }
}

fn log_density(error: f64, variance: f64) -> f64 {
    -0.5 * (variance.ln() + (FREEDOM + 1.0) * (error * error / (FREEDOM * variance)).ln_1p())
}
