//! How well a model from outputs follows the log.

use super::error_bars::steady_gain;
use super::export::Found;

use super::signals::{Signals, Stretch};
use super::system::Response;
use super::{OrderScore, OutputFit};
use crate::error::Result;
use crate::identify::Fit;
use crate::identify::residuals::{Series, correlations, series};
use crate::linalg::{Mat, rows};
use crate::riccati;
use std::ops::Range;

const CORRELATED_LAGS: usize = 30;
/// A segment that is held out whole gives this many rows for each state to the fit of its first state.
pub const ROWS_PER_STATE: usize = 5;
/// A model is simulated in short runs if its errors grow by more than e to this power over a segment.
const GROWTH: f64 = 3.0;

/// A spike has this share of its output's squared errors.
const SPIKE: f64 = 0.25;

/// The correlations of one output's errors of prediction, at lags from 0.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Correlation {
    /// With its own earlier errors.
    pub own: Vec<f64>,
    /// With each input, as it acts.
    pub with_inputs: Vec<Vec<f64>>,
    /// Chance alone stays within this, 99 times in 100.
    pub bound: f64,
}

/// One segment, and the predictor's run along it.
struct Segment {
    rows: Range<usize>,
    stretch: Stretch,
    /// The steps that its first state is fitted to.
    fitted_steps: usize,
    predicted: Response,
}

pub fn scored(
    signals: &Signals,
    found: &Found,
    split: usize,
    orders: Vec<OrderScore>,
) -> Result<Fit> {
    let (log, order) = (signals.log, found.simulator.order());
    let (predictor, weights) =
        (found.simulator.predictor(&found.gain), found.innovations.map(f64::recip));
    let segment = |rows: Range<usize>| {
        let stretch = signals.stretch(rows.clone(), found.delay);
        let own = split.saturating_sub(rows.start).max(ROWS_PER_STATE * order);
        let fitted_steps = log.lead_at(rows.start).map_or(own, |lead| lead.len());
        let predicted = predictor.run(&stretch, &weights, fitted_steps);
        Segment { rows, stretch, fitted_steps, predicted }
    };
    let segments: Vec<Segment> = log.segments_within(0..log.time.len()).map(segment).collect();
    let longest = segments.iter().map(|own| own.rows.len()).max().unwrap_or(1);
    let growth = found.simulator.radius().ln();
    let short_steps = (growth * longest as f64 > GROWTH).then(|| growth.recip().ceil() as usize);

    let free = simulated(signals, found, &segments, None);
    let short = short_steps.map(|steps| simulated(signals, found, &segments, Some(steps)));
    let horizon = short_steps.map(|steps| steps as f64 * log.sampling.dt);
    let scores = Fit::scored(log, split, &free, horizon.zip(short.as_ref()));
    let exported = found.exported(signals);
    let first = &segments[0];
    let first_state = match short_steps {
        Some(_) => first.predicted.states.column(0).into_owned(),
        None => found
            .simulator
            .run(&first.stretch, &weights, first.fitted_steps)
            .states
            .column(0)
            .into(),
    };
    // A pole at zero has no rate, so it is given that of one step's decay to rounding.
    let rate = |pole: &nalgebra::Complex<f64>| {
        [pole.norm().max(1e-16).ln(), pole.arg()].map(|part| part / log.sampling.dt)
    };
    let mut poles: Vec<[f64; 2]> = riccati::poles(&exported.model.a)?.iter().map(rate).collect();
    poles.sort_by(|a, b| b[0].total_cmp(&a[0]));
    Ok(Fit {
        model: exported.model,
        estimate: exported.estimate,
        refined: true,
        poles,
        of_outputs: Some(OutputFit {
            order,
            criterion: found.criterion,
            orders,
            prediction_fit: found.innovations.iter().map(|level| 100.0 * (1.0 - level)).collect(),
            first_state: (first_state + exported.shift).as_slice().to_vec(),
            c: exported.c,
            gain: rows(&steady_gain(&found.simulator, signals)),
            gain_std: None,
            poles_std: None,
            is_white: false,
            d: exported.d,
            correlations: all_correlations(&segments),
            simulated: short.unwrap_or(free),
        }),
        warnings: spike(signals, &segments).into_iter().collect(),
        ..scores
    })
}

/// Says so if one row has much of an output's errors, which bends the whole fit.
fn spike(signals: &Signals, segments: &[Segment]) -> Option<String> {
    let log = signals.log;
    log.state_names.iter().enumerate().find_map(|(output, name)| {
        let (mut total, mut count, mut worst) = (0.0, 0, (0.0, 0));
        for Segment { rows, predicted, .. } in segments {
            for (row, error) in rows.clone().zip(&predicted.errors.row(output)) {
                (total, count) = (total + error * error, count + 1);
                worst = if error.abs() > worst.0 { (error.abs(), row) } else { worst };
            }
        }
        // The errors are in deviations of the output.
        (count > 100 && worst.0 > 1.0 && worst.0 * worst.0 > SPIKE * total)
            .then(|| log.spike_warning(name, worst.1))
    })
}

/// The outputs in the log's units, from the inputs alone. With `restart`, the state is taken from
/// the predictor again after each so many steps. NaN where it overflows.
fn simulated(
    signals: &Signals,
    found: &Found,
    segments: &[Segment],
    restart: Option<usize>,
) -> Mat {
    let (scale, weights) = (&signals.of_outputs, found.innovations.map(f64::recip));
    let mut outputs = signals.log.states.map(|_| f64::NAN);
    for Segment { rows, stretch, fitted_steps, predicted } in segments {
        let length = restart.unwrap_or(rows.len());
        for first in (0..rows.len()).step_by(length) {
            let steps = first..rows.len().min(first + length);
            let part = Stretch {
                outputs: stretch.outputs.columns_range(steps.clone()).into(),
                inputs: stretch.inputs.columns_range(steps.clone()).into(),
                drift_rate: 0.0,
            };
            let response = match restart {
                Some(_) => found.simulator.run_from(&predicted.states.column(first).into(), &part),
                None => found.simulator.run(&part, &weights, *fitted_steps),
            };
            let own = (part.outputs - response.errors).map_with_location(|i, _, value| {
                if value.is_finite() {
                    scale.mean[i] + scale.std[i] * (value + found.drift[i])
                } else {
                    f64::NAN
                }
            });
            outputs.columns_mut(rows.start + first, steps.len()).copy_from(&own);
        }
    }
    outputs
}

fn all_correlations(segments: &[Segment]) -> Vec<Correlation> {
    let Stretch { outputs, inputs, .. } = &segments[0].stretch;
    let input = |row| series(segments.iter().map(|own| &own.stretch.inputs), row);
    let inputs: Vec<Series> = (0..inputs.nrows() - 1).map(input).collect();
    let steps: usize = segments.iter().map(|own| own.rows.len()).sum();
    let of_output = |row: usize| {
        let errors = series(segments.iter().map(|own| &own.predicted.errors), row);
        Correlation {
            own: correlations(&errors, &errors, CORRELATED_LAGS),
            with_inputs: inputs
                .iter()
                .map(|input| correlations(&errors, input, CORRELATED_LAGS))
                .collect(),
            bound: 2.58 / (steps as f64).sqrt(),
        }
    };
    (0..outputs.nrows()).map(of_output).collect()
}
