//! Where a fit begins: its rows, its first states, and noise so large that the filter follows the log.
//!
//! Such a filter does what multiple shooting does. Errors cannot pile up, however wrong or
//! unstable the model, so the loss has few minima.

use super::candidate::{Candidate, Data, Levels, Point};
use super::descent::Start;
use super::inputs::InputsBetween;
use crate::identify::validation::LEAD;
use nalgebra::DVector;
use std::ops::Range;

/// A part of a long log is taken in about so many stretches.
const STRETCHES: usize = 6;
/// A state that no parameter moves gets noise of this share of its steps.
const LEAST_SHARE: f64 = 0.01;

/// About `most` of these rows, in stretches that are spread over them.
pub(super) fn thinned(all: &[Range<usize>], most: usize) -> Vec<Range<usize>> {
    let (total, length) = (all.iter().map(Range::len).sum::<usize>(), most.div_ceil(STRETCHES));
    if total <= most {
        return all.to_vec();
    }
    let cut = |rows: &Range<usize>| {
        let end = rows.end;
        rows.clone().step_by(length).map(move |first| first..end.min(first + length))
    };
    all.iter().flat_map(cut).filter(|rows| rows.len() > 1).step_by(total.div_ceil(most)).collect()
}

/// The mean square of a column's differences of this order, over what white noise of variance 1 gives.
fn roughness(data: &Data, stretches: &[Range<usize>], column: usize, weights: &[f64]) -> f64 {
    let values = data.log.states.row(column);
    let firsts =
        stretches.iter().flat_map(|rows| rows.start..(rows.end + 1).saturating_sub(weights.len()));
    let difference =
        |first: usize| weights.iter().zip(first..).map(|(w, row)| w * values[row]).sum();
    let (sum, count) = firsts
        .map(difference)
        .fold((0.0, 1e-9), |(sum, count), own: f64| (sum + own * own, count + 1.0));
    sum / count / weights.iter().map(|weight| weight * weight).sum::<f64>()
}

impl<'a> Candidate<'a> {
    /// At the guesses, with held inputs that act so late. `None` if the equations cannot be run.
    pub fn begin(data: &'a Data<'a>, stretches: Vec<Range<usize>>, delay: f64) -> Option<Self> {
        let (plant, n) = (data.plant, data.states());
        let level = |sensor: usize, weights: &[f64]| {
            roughness(data, &stretches, plant.columns[sensor], weights)
                + 1e-12 * data.variances[sensor]
        };
        let sensors = (0..data.sensors()).map(|i| level(i, &[1.0, -4.0, 6.0, -4.0, 1.0])).collect();
        let moves = (0..data.sensors()).map(|i| level(i, &[1.0, -1.0])).fold(0.0, f64::max);
        let process = match data.log.is_of_outputs() {
            true => vec![moves; n],
            false => (0..n)
                .map(|i| roughness(data, &stretches, i, &[1.0, -1.0]) + 1e-12 * moves)
                .collect(),
        };
        let parameters = plant.dynamics.parameters.clone();
        let mut own = Self {
            data,
            stretches,
            free: plant.free.clone(),
            fits_delay: false,
            inputs_between: InputsBetween::Held,
            fineness: 1.0,
            levels: Levels { process, sensors, first: vec![0.0; n] },
            point: Point { parameters, delay, first_states: Vec::new() },
        };
        own.point.first_states =
            own.stretches.iter().map(|rows| own.first_state(rows, 0)).collect();

        // The states' units are not known until a pass has shown them.
        let pass =
            own.pass(&own.point).filter(|pass| pass.failures + own.stretches.len() < own.rows())?;
        for (state, level) in own.levels.process.iter_mut().enumerate() {
            let values = pass.states.row(state);
            let steps = (1..values.len()).map(|row| (values[row] - values[row - 1]).powi(2));
            let least = LEAST_SHARE * LEAST_SHARE * steps.sum::<f64>() / values.len() as f64;
            if (pass.effects[state] + least).is_normal() {
                *level = pass.effects[state] + least;
            }
        }
        let share = data.share(&own.levels.sensors);
        own.levels.first = own.levels.process.iter().map(|level| level / share).collect();
        Some(own)
    }

    /// The same fit on other rows.
    pub fn on(&self, stretches: Vec<Range<usize>>) -> Self {
        let first_state = |rows: &Range<usize>| {
            let same = self.stretches.binary_search_by_key(&rows.start, |own| own.start);
            same.map_or_else(
                |_| self.first_state(rows, 20),
                |at| self.point.first_states[at].clone(),
            )
        };
        let first_states = stretches.iter().map(first_state).collect();
        Self { stretches, point: Point { first_states, ..self.point.clone() }, ..self.clone() }
    }

    /// The state that explains the first of these rows best, after so many iterations from each guess.
    pub fn first_state(&self, rows: &Range<usize>, iterations: usize) -> DVector<f64> {
        let lead = rows.start..rows.end.min(rows.start + LEAD);
        let fitted = |guess: DVector<f64>| {
            let (parameters, delay) = (self.point.parameters.clone(), self.point.delay);
            let mut own = Self {
                stretches: vec![lead.clone()],
                free: Vec::new(),
                fits_delay: false,
                levels: self.levels.clone(),
                point: Point { parameters, delay, first_states: vec![guess] },
                ..*self
            };
            own.descend(Start::Afar, iterations, 0.01);
            let pass = own.pass(&own.point);
            let misfit = |pass: super::pass::Pass| (pass.failures, own.misfit(&pass.tape));
            (pass.map_or((usize::MAX, 0.0), misfit), own.point.first_states.remove(0))
        };
        let fits = self.guesses_at(rows.start).into_iter().map(fitted);
        let best = fits.min_by(|(a, _), (b, _)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        best.map_or_else(|| DVector::zeros(self.data.states()), |(_, state)| state)
    }

    /// States that give a row's measurements, and differ in what those leave open.
    fn guesses_at(&self, row: usize) -> Vec<DVector<f64>> {
        let (Data { plant, log, .. }, n) = (self.data, self.data.states());
        let measured = log.states.column(row).into_owned();
        if !log.is_of_outputs() {
            return vec![measured];
        }
        let outputs = plant.outputs(&self.point.parameters);
        let known = self.point.first_states.first().or(plant.x0.as_ref()).cloned();
        let plain = [0.0, 1.0, measured.mean()].map(|level| DVector::repeat(n, level));
        let mut guesses: Vec<DVector<f64>> = Vec::new();
        for guess in known.iter().chain(&plain).map(|near| outputs.state_giving(&measured, near)) {
            if guesses.iter().all(|other| (other - &guess).amax() > 1e-6 * guess.amax()) {
                guesses.push(guess);
            }
        }
        guesses
    }
}
