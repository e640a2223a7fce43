//! The extended Kalman filter's pass over the rows, for fixed parameters.
//!
//! Each innovation comes with its exact derivatives for fixed gains, and so is a row of a
//! Gauss-Newton step. A step is then tried with those same gains, which needs no derivatives.

use super::candidate::{Candidate, Point};
use super::inputs::Inputs;
use super::mover::Mover;
use super::plant::Sensors;
use super::tape::{Tape, add_process_noise, innovation_variance};
use crate::linalg::{Mat, add_multiple, add_product_of_slices, all_finite, from_entries};
use crate::problem::{Flow, StateFilter};
use crate::progress::checkpoint;
use nalgebra::DVector;

/// A pass ends at an innovation whose square is this many times its sensor's variance. So wild a state
/// may take very long to move.
const ASTRAY: f64 = 1e12;

pub(super) struct Pass {
    /// A column for each measurement: the derivatives of its prediction by the shared unknowns and
    /// by its stretch's first state, and then its innovation, all over that innovation's deviation.
    pub regression: Mat,
    pub tape: Tape,
    /// The state at each row, once that row is taken in.
    pub states: Mat,
    /// For each state, the mean square of what a step would change if each parameter were wrong by
    /// its own size.
    pub effects: Vec<f64>,
    /// The steps at which the equations had no value.
    pub failures: usize,
}

/// The filter within a pass.
struct Runner<'a> {
    candidate: &'a Candidate<'a>,
    flow: Flow,
    mover: Mover,
    sensors: Sensors<'a>,
    filter: StateFilter,
    sizes: Vec<f64>,
    /// The state and its derivatives as the step began.
    start: Vec<f64>,
    first_sensitivities: Vec<f64>,
    transition: Vec<f64>,
    scratch: Vec<f64>,
    /// That of each sensor's last innovation.
    variances: Vec<f64>,
    regression: Vec<f64>,
    tape: Tape,
    effects: Vec<f64>,
    failures: usize,
}

impl Runner<'_> {
    fn begin(&mut self, state: &DVector<f64>) {
        let (n, shared) = (state.len(), self.candidate.shared());
        self.filter = StateFilter::new(state.clone(), shared + n);
        self.filter.sensitivities.view_mut((shared, 0), (n, n)).fill_diagonal(1.0);
        let Candidate { data, levels, .. } = self.candidate;
        data.set_first_covariance(levels, self.filter.covariance.as_mut_slice());
        self.mover.sound.copy_from_slice(state.as_slice());
        self.stand_still();
    }

    fn stand_still(&mut self) {
        self.transition.fill(0.0);
        self.transition.iter_mut().step_by(self.start.len() + 1).for_each(|one| *one = 1.0);
    }

    fn predict(&mut self, inputs: &Inputs, row: usize) {
        let (n, mut is_first) = (self.start.len(), true);
        self.start.copy_from_slice(self.filter.state.as_slice());
        self.first_sensitivities.copy_from_slice(self.filter.sensitivities.as_slice());
        inputs.for_each_span(row, |span| {
            self.filter.predict(&mut self.flow, span, false);
            let part = self.filter.transition.as_slice();
            if std::mem::take(&mut is_first) {
                return self.transition.copy_from_slice(part);
            }
            self.scratch.fill(0.0);
            add_product_of_slices(&mut self.scratch, 1.0, [part, &self.transition], n);
            self.transition.copy_from_slice(&self.scratch);
        });
        if !self.filter.is_sound() {
            return self.creep(inputs, row);
        }
        self.mover.sound.copy_from_slice(&self.start);
        for (state, sum) in self.effects.iter_mut().enumerate() {
            let slopes = self.filter.effects(state, self.sizes.len()).iter().zip(&self.sizes);
            *sum += slopes.map(|(slope, size)| (slope * size).powi(2)).sum::<f64>();
        }
        if self.candidate.fits_delay {
            self.add_effect_of_delay(inputs, row);
        }
    }

    /// Takes a step that the flow could not. A state that stops at zero forgets its past.
    fn creep(&mut self, inputs: &Inputs, row: usize) {
        self.mover.creep(inputs, row, &mut self.start);
        self.filter.state.copy_from_slice(&self.start);
        self.filter.covariance.fill(0.0);
        self.filter.sensitivities.copy_from_slice(&self.first_sensitivities);
        for (state, _) in self.start.iter().enumerate().filter(|(_, own)| **own == 0.0) {
            self.filter.sensitivities.column_mut(state).fill(0.0);
        }
        self.failures += 1;
        self.stand_still();
    }

    /// A later input is an earlier start and an earlier end: `Φ f(x₀, u₀) − f(x₁, u₁)`.
    fn add_effect_of_delay(&mut self, inputs: &Inputs, row: usize) {
        let (log, n) = (self.candidate.data.log, self.start.len());
        let middle = 0.5 * (log.time[row] + log.time[row + 1]);
        let mut work = vec![0.0; 2 * n + log.inputs.nrows()];
        let (first, rest) = work.split_at_mut(n);
        let (last, input) = rest.split_at_mut(n);
        inputs.before(row, input);
        self.mover.evaluator.rate(middle, &self.start, input, first);
        inputs.before(row + 1, input);
        self.mover.evaluator.rate(middle, self.filter.state.as_slice(), input, last);
        add_product_of_slices(last, -1.0, [&self.transition, first], n);
        for (state, effect) in last.iter().enumerate().filter(|(_, own)| own.is_finite()) {
            self.filter.sensitivities[(self.sizes.len(), state)] -= effect;
        }
    }

    /// Adds the noise of the step that led to a row, and takes that row in.
    fn correct(&mut self, row: usize, duration: f64) {
        let Self { candidate, filter, sensors, tape, regression, transition, variances, .. } = self;
        let (levels, n) = (&candidate.levels, filter.state.len());
        add_process_noise(filter.covariance.as_mut_slice(), transition, &levels.process, duration);
        tape.transitions.extend_from_slice(transition);
        tape.durations.push(duration);
        for (sensor, &level) in levels.sensors.iter().enumerate() {
            let first = regression.len();
            regression.resize(first + candidate.shared() + n, 0.0);
            let regressor = &mut regression[first..];
            let innovation = sensors.error(sensor, row, filter.state.as_slice());
            sensors.add_slopes(sensor, filter.state.as_slice(), &candidate.free, regressor);
            let of_state = filter.foresee(&sensors.gradient, regressor);
            let variance = innovation_variance(of_state, level, &mut variances[sensor]);
            tape.gradients.extend_from_slice(&sensors.gradient);
            tape.gains.extend(filter.gain.iter().map(|gain| gain / variance));
            tape.innovations.push(innovation);
            tape.variances.push(variance);
            filter.correct(innovation, variance, regressor);
            regression.push(innovation);
            let weight = variance.sqrt().recip();
            regression[first..].iter_mut().for_each(|entry| *entry *= weight);
        }
        // What has died away would otherwise become subnormal, and slow.
        if row.is_multiple_of(16) {
            filter.sensitivities.apply(|entry| *entry *= f64::from(entry.abs() > 1e-100));
        }
    }
}

impl Candidate<'_> {
    /// `None` if it overflows.
    pub fn pass(&self, point: &Point) -> Option<Pass> {
        let (log, n, rows) = (self.data.log, self.data.states(), self.rows());
        let (height, count) = (self.shared() + n + 1, rows * self.data.sensors());
        let mut runner = Runner {
            candidate: self,
            flow: self.flow(point, &self.free),
            mover: Mover::new(self, point),
            sensors: Sensors::new(self.data.plant, log, &point.parameters),
            filter: StateFilter::new(DVector::zeros(n), 0),
            sizes: (0..self.free.len()).map(|unknown| self.size(point, unknown)).collect(),
            start: vec![0.0; n],
            first_sensitivities: vec![0.0; n * (height - 1)],
            transition: vec![0.0; n * n],
            scratch: vec![0.0; n * n],
            variances: vec![0.0; self.data.sensors()],
            regression: Vec::with_capacity(height * count),
            tape: Tape::default(),
            effects: vec![0.0; n],
            failures: 0,
        };
        let mut states = Vec::with_capacity(n * rows);
        for (stretch, first) in self.stretches.iter().zip(&point.first_states) {
            let inputs = self.inputs(point, stretch.start);
            runner.begin(first);
            for row in stretch.clone() {
                checkpoint();
                let mut duration = 1.0;
                if row > stretch.start {
                    runner.predict(&inputs, row - 1);
                    duration = (log.time[row] - log.time[row - 1]) / log.sampling.dt;
                }
                runner.correct(row, duration);
                states.extend_from_slice(runner.filter.state.as_slice());
                let latest =
                    runner.tape.innovations.iter().rev().zip(self.data.variances.iter().rev());
                let is_near =
                    latest.into_iter().all(|(own, variance)| own * own <= ASTRAY * variance);
                if !is_near || !runner.filter.is_sound() {
                    return None;
                }
            }
        }
        crate::linalg::is_within(&runner.regression, 1e140).then(|| Pass {
            regression: from_entries(height, count, runner.regression),
            tape: runner.tape,
            states: from_entries(n, rows, states),
            effects: runner.effects.iter().map(|sum| sum / rows as f64).collect(),
            failures: runner.failures,
        })
    }

    /// The innovations at another point, with a tape's gains. `None` once the sum of their squares is
    /// `worse` times the tape's.
    pub fn innovations(&self, point: &Point, tape: &Tape, worse: f64) -> Option<Vec<f64>> {
        let count = tape.innovations.len() as f64;
        let mut allowance = worse * count * self.mean_square(&tape.innovations, &tape.variances);
        let mut sensors = Sensors::new(self.data.plant, self.data.log, &point.parameters);
        let mut mover = Mover::new(self, point);
        let mut gains = tape.gains.chunks_exact(self.data.states());
        let mut innovations = Vec::with_capacity(tape.innovations.len());
        for (stretch, first) in self.stretches.iter().zip(&point.first_states) {
            let inputs = self.inputs(point, stretch.start);
            let mut state = first.as_slice().to_vec();
            mover.sound.copy_from_slice(&state);
            for row in stretch.clone() {
                if allowance < 0.0 || !all_finite(&state) {
                    return None;
                }
                if row > stretch.start {
                    mover.advance(&inputs, row - 1, &mut state);
                }
                for (sensor, gain) in (0..self.data.sensors()).zip(&mut gains) {
                    let innovation = sensors.error(sensor, row, &state);
                    add_multiple(&mut state, innovation, gain);
                    allowance -= innovation * innovation / tape.variances[innovations.len()];
                    innovations.push(innovation);
                }
            }
        }
        all_finite(&innovations).then_some(innovations)
    }
}
