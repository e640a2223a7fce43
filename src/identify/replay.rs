//! Drives a model with a log's inputs, and measures how well it follows the log.

use super::Log;
use crate::linalg::{Mat, Triangular, exp_with_integral};
use crate::problem::Model;
use crate::progress::checkpoint;
use nalgebra::DVector;
use std::ops::Range;

/// A stretch with fewer rows than this keeps its first rates as they were logged. Fitting them
/// would flatter the model.
const ROWS_TO_FIT_RATES: usize = 20;

/// The model's states over `rows`, restarted from the measured state at each segment, and again
/// whenever `restart` has passed. Rows that are not reached, or that overflow, hold NaN.
pub(super) fn simulate(log: &Log, model: &Model, rows: Range<usize>, restart: f64) -> Mat {
    let mut simulated = Mat::from_element(model.states(), log.time.len(), f64::NAN);
    let mut replay = Replay { log, model, last_step: None };
    for segment in log.segments_within(rows) {
        simulated.set_column(segment.start, &log.states.column(segment.start));
        let mut first = segment.start;
        while first + 1 < segment.end {
            let has_passed = |&row: &usize| log.time[row] - log.time[first] >= restart;
            let last = (first + 1..segment.end).find(has_passed).unwrap_or(segment.end - 1);
            let path = replay
                .best_path(first..last + 1)
                .map(|value| if value.is_finite() { value } else { f64::NAN });
            simulated
                .columns_mut(first + 1, last - first)
                .copy_from(&path.columns(1, last - first));
            first = last;
        }
    }
    simulated
}

struct Replay<'a> {
    log: &'a Log,
    model: &'a Model,
    /// A duration h and `∫₀ʰ e^(As) ds`, which turns the rate at a step's start into its change.
    last_step: Option<(f64, Mat)>,
}

impl Replay<'_> {
    /// The path from the first of these rows. A rate there is a difference of two noisy values, so
    /// it is chosen to make the measured states fit best. So is the whole state, over rows that lead
    /// into a second log.
    fn best_path(&mut self, rows: Range<usize>) -> Mat {
        let log = self.log;
        let start: DVector<f64> = log.states.column(rows.start).into();
        let mut path = self.path(start.clone(), rows.clone(), true);
        let first_rate = start.len() - log.rate_sources.len();
        let sources = (first_rate..).zip(&log.rate_sources);
        let (mut fitted, mut compared): (Vec<usize>, Vec<usize>) =
            sources.filter_map(|(rate, source)| Some((rate, (*source)?))).unzip();
        let mut rows_compared = rows.clone();
        if let Some(lead) = log.lead_at(rows.start) {
            compared = (0..start.len()).filter(|state| !fitted.contains(state)).collect();
            fitted = (0..start.len()).collect();
            rows_compared.end = rows.end.min(lead.end);
        }
        if fitted.is_empty() || rows_compared.len() < ROWS_TO_FIT_RATES {
            return path;
        }
        let unit = |state: usize| DVector::from_fn(start.len(), |i, _| f64::from(i == state));
        let responses: Vec<Mat> =
            fitted.iter().map(|&state| self.path(unit(state), rows.clone(), false)).collect();
        let (mut regression, mut equation) = (Triangular::new(fitted.len(), 1, 0.0), Vec::new());
        for source in compared {
            let measured = log.states.row(source);
            let spread = measured.columns_range(rows.clone()).variance().sqrt().max(1e-100);
            for (column, row) in rows_compared.clone().enumerate() {
                equation.clear();
                equation
                    .extend(responses.iter().map(|response| response[(source, column)] / spread));
                equation.push((measured[row] - path[(source, column)]) / spread);
                regression.absorb(&mut equation);
            }
        }
        for (response, change) in responses.iter().zip(regression.solve_min_norm().iter().flatten())
        {
            path += response * *change;
        }
        path
    }

    /// The states at these rows. If it is not `driven`, there is no input and no offset.
    fn path(&mut self, mut state: DVector<f64>, rows: Range<usize>, driven: bool) -> Mat {
        let Self { log, model, last_step } = self;
        let mut path = Mat::zeros(state.len(), rows.len());
        path.set_column(0, &state);
        let mut rate = DVector::zeros(state.len());
        for row in rows.start..rows.end - 1 {
            checkpoint();
            let duration = log.time[row + 1] - log.time[row];
            last_step.take_if(|(known, _)| (*known / duration - 1.0).abs() > 1e-9);
            let (_, integral) = last_step.get_or_insert_with(|| {
                let integral = exp_with_integral(&model.a, duration).map(|(_, integral)| integral);
                (duration, integral.unwrap_or_else(|| &model.a * f64::NAN))
            });
            rate.gemv(1.0, &model.a, &state, 0.0);
            if driven {
                rate += &model.offset;
            }
            if driven && model.inputs() > 0 {
                rate.gemv(1.0, &model.b, &log.inputs.column(row), 1.0);
            }
            state.gemv(1.0, integral, &rate, 1.0);
            path.set_column(row + 1 - rows.start, &state);
        }
        path
    }
}

/// Per state, `100 (1 − |measured − simulated| / |measured − its mean|)`. `None` if the simulation
/// overflowed or the state never moved.
pub(super) fn percent_fit(log: &Log, simulated: &Mat, rows: Range<usize>) -> Vec<Option<f64>> {
    let rows = || log.scored_rows(rows.clone());
    let fit = |i: usize| {
        let measured = |row: usize| log.states()[(i, row)];
        let mean = rows().map(measured).sum::<f64>() / rows().count() as f64;
        let spread: f64 = rows().map(|row| (measured(row) - mean).powi(2)).sum();
        let error: f64 = rows().map(|row| (measured(row) - simulated[(i, row)]).powi(2)).sum();
        Some(100.0 * (1.0 - (error / spread).sqrt())).filter(|fit| fit.is_finite())
    };
    (0..simulated.nrows()).map(fit).collect()
}

/// Per state, the root mean square of `measured − simulated`. `None` if the simulation overflowed.
pub(super) fn root_mean_square(log: &Log, simulated: &Mat, rows: Range<usize>) -> Vec<Option<f64>> {
    let count = log.scored_rows(rows.clone()).count() as f64;
    let of_state = |i: usize| {
        let errors =
            log.scored_rows(rows.clone()).map(|row| log.states[(i, row)] - simulated[(i, row)]);
        Some((errors.map(|error| error * error).sum::<f64>() / count).sqrt())
            .filter(|own| own.is_finite())
    };
    (0..simulated.nrows()).map(of_state).collect()
}
