//! Drives a model with a log's inputs, and measures how well it follows the log.

use super::Log;
use crate::Model;
use crate::linalg::{Mat, block, exp_minus_identity, from_blocks};
use nalgebra::DVector;
use std::ops::Range;

/// The model's states over `rows`, restarted from the measured state at each segment, and again
/// whenever `restart` has passed. Rows that are not reached, or that overflow, hold NaN.
pub(super) fn simulate(log: &Log, model: &Model, rows: Range<usize>, restart: f64) -> Mat {
    let (n, time) = (model.states(), log.time());
    let mut simulated = Mat::from_element(n, time.len(), f64::NAN);
    let mut cached: Option<(f64, Mat)> = None;
    let (mut state, mut rate) = (DVector::zeros(n), DVector::zeros(n));
    for segment in log.segments_within(rows) {
        let mut began = f64::NEG_INFINITY;
        simulated.set_column(segment.start, &log.states().column(segment.start));
        for row in segment.start..segment.end - 1 {
            if time[row] - began >= restart {
                began = time[row];
                state.copy_from(&log.states().column(row));
            }
            let duration = time[row + 1] - time[row];
            cached.take_if(|(known, _)| (*known / duration - 1.0).abs() > 1e-9);
            let (_, integral) =
                cached.get_or_insert_with(|| (duration, integral_of_exp(&model.a, duration)));
            rate.copy_from(&model.offset);
            rate.gemv(1.0, &model.a, &state, 1.0);
            if model.inputs() > 0 {
                rate.gemv(1.0, &model.b, &log.inputs().column(row), 1.0);
            }
            state.gemv(1.0, integral, &rate, 1.0);
            simulated.set_column(
                row + 1,
                &state.map(|value| if value.is_finite() { value } else { f64::NAN }),
            );
        }
    }
    simulated
}

/// `∫₀ʰ e^(As) ds`, which turns the rate at a step's start into the step's change.
fn integral_of_exp(a: &Mat, duration: f64) -> Mat {
    let n = a.nrows();
    let zero = Mat::zeros(n, n);
    let stacked = from_blocks([[a, &Mat::identity(n, n)], [&zero, &zero]]) * duration;
    exp_minus_identity(stacked)
        .map_or(zero * f64::NAN, |increment| block(&increment, (0, n), (n, n)))
}

/// Per state, `100 (1 − |measured − simulated| / |measured − its mean|)`. `None` if the simulation
/// overflowed or the state never moved.
pub(super) fn percent_fit(log: &Log, simulated: &Mat, rows: Range<usize>) -> Vec<Option<f64>> {
    let rows = || log.segments_within(rows.clone()).flatten();
    let fit = |i: usize| {
        let measured = |row: usize| log.states()[(i, row)];
        let mean = rows().map(measured).sum::<f64>() / rows().count() as f64;
        let spread: f64 = rows().map(|row| (measured(row) - mean).powi(2)).sum();
        let error: f64 = rows().map(|row| (measured(row) - simulated[(i, row)]).powi(2)).sum();
        Some(100.0 * (1.0 - (error / spread).sqrt())).filter(|fit| fit.is_finite())
    };
    (0..simulated.nrows()).map(fit).collect()
}
