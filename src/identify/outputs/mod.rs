//! Fits a state-space model to inputs and outputs alone.
//!
//! A subspace method gives a start for each order, which is refined on the simulation error. A plant
//! that is unstable, or logged in closed loop, is refined on the prediction error.

mod dead_time;
mod drift;
mod error_bars;
mod export;
mod held_out;
mod refine;
mod residuals;
mod schwarz;
mod score;
mod search;
mod signals;
mod subspace;
mod system;

pub use schwarz::OrderScore;
pub use score::Correlation;
pub use system::Criterion;

use super::{Fit, Log};
use crate::error::{Error, Result, require_count};
use crate::linalg::Mat;
use error_bars::standard_errors;
use nalgebra::DMatrix;
use refine::Refiner;
use search::{Candidate, OrderSearch};
use serde::Serialize;
use signals::{Signals, Stretch};
use std::ops::Range;
use subspace::Subspace;

const MAX_ORDER: usize = 40;
/// In inputs and outputs together.
const MAX_SIGNALS: usize = 40;
/// A longer log is searched on so many rows, in about so many blocks, and only the winner is refined on
/// all. The work on a row grows with the outputs, so with several the rows are fewer.
const SEARCHED_ROWS: usize = 12_000;
const LEAST_SEARCHED_ROWS: usize = 2500;
const BLOCKS: usize = 3;
const LAST_STEPS: usize = 6;
/// A simulator that leaves more than this share of the outputs does not show the plant to be stable.
const POOR_LEVEL: f64 = 0.5;

pub(super) const FEEDBACK: &str = "the inputs seem to follow the outputs, as in closed loop, and no such model \
    explains the log exactly. This one simulates it best, but feedback may have biased it; \
    `--set criterion=Prediction` gives one without that bias";

/// What a [`Fit`] has besides, if it is from outputs.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct OutputFit {
    /// The number of states.
    pub order: usize,
    /// The error that the model was refined on.
    pub criterion: Criterion,
    /// How each order that was tried did.
    pub orders: Vec<OrderScore>,
    /// The fit of its predictions one step ahead, for each output, over the rows that were fitted.
    pub prediction_fit: Vec<f64>,
    /// The steady change of each output for a unit change of each input, with a row for each output.
    pub gain: Vec<Vec<f64>>,
    /// Its standard errors, which allow for coloured noise, but not for a wrong order.
    pub gain_std: Option<Vec<Vec<f64>>>,
    /// Those of the two parts of each of the fit's `poles`.
    pub poles_std: Option<Vec<[f64; 2]>>,
    /// Whether the errors that it was refined on are white.
    #[serde(skip)]
    pub(super) is_white: bool,
    /// The state at the log's first row.
    pub first_state: Vec<f64>,
    /// C, in `y = Cx + Du + output_offset`.
    #[serde(skip)]
    pub c: DMatrix<f64>,
    /// D.
    #[serde(skip)]
    pub d: DMatrix<f64>,
    /// For each output, how its errors of prediction go with their own past and with each input's.
    #[serde(skip)]
    pub correlations: Vec<Correlation>,
    #[serde(skip)]
    pub(super) simulated: Mat,
}

/// Fits the rows before `split`, and validates on the rest.
pub(super) fn fit(
    log: &Log,
    split: usize,
    order: Option<usize>,
    criterion: Option<Criterion>,
) -> Result<Fit> {
    order.map(|order| require_count("order", order, MAX_ORDER)).transpose()?;
    require_count("outputs and inputs", log.states.nrows() + log.inputs.nrows(), MAX_SIGNALS)?;
    let signals = Signals::new(log, split);
    if let Some(still) = (0..log.states.nrows()).find(|&row| !signals.of_outputs.moves(row)) {
        let name = &log.state_names[still];
        return Err(Error::Input(format!(
            "the output `{name}` never moves in the rows that are fitted"
        )));
    }
    let too_short = || {
        let wanted = order.map_or("a model".into(), |order| format!("a model of order {order}"));
        Error::Input(format!("the log's unbroken runs are too short for {wanted}"))
    };
    let all: Vec<Range<usize>> =
        log.segments_within(0..split).filter(|rows| rows.len() >= 10).collect();
    let rows = searched_rows(&all, log.states.nrows());
    let searched = rows.clone();
    let search = |criterion| OrderSearch { signals: &signals, rows: &searched, order, criterion };
    let stretches = search(Criterion::Simulation).stretches(0);
    let subspace = (!rows.is_empty()).then(|| Subspace::new(&stretches, order.unwrap_or(1)));
    let subspace = subspace.flatten().ok_or_else(too_short)?;
    let (mut best, orders) = match criterion {
        Some(criterion) => search(criterion).best(&subspace),
        None => choose(&subspace, search),
    }
    .ok_or_else(too_short)?;
    // Inputs from before the log act on its first rows.
    let known = |rows: &[Range<usize>]| -> Vec<Range<usize>> {
        rows.iter().map(|own| signals.with_known_inputs(own, best.form.delay)).collect()
    };
    let (all, rows) = (known(&all), known(&rows));
    if rows != all || best.form.delay > 0 {
        let whole = OrderSearch { rows: &all, ..search(best.fitted.system.criterion) };
        best = whole.refined(best.fitted.system.clone(), best.form, LAST_STEPS).unwrap_or(best);
    }
    let stretches =
        OrderSearch { rows: &all, ..search(Criterion::Simulation) }.stretches_for(best.form);
    let mut fit = score::scored(&signals, &export::Found::new(&best, &stretches), split, orders)?;
    add_error_bars(
        &mut fit,
        &best,
        &OrderSearch { rows: &rows, ..search(Criterion::Simulation) },
        &stretches,
    );
    if best.fitted.system.criterion == Criterion::Simulation && subspace.shows_feedback() {
        fit.warnings.push(FEEDBACK.into());
    }
    fit.warnings.extend(idle_inputs(&signals).chain(dependent_input(&signals, &subspace)));
    Ok(fit)
}

/// From the searched rows, and scaled to `all` the stretches.
fn add_error_bars(fit: &mut Fit, best: &Candidate, search: &OrderSearch, all: &[Stretch]) {
    let Some(own) = &mut fit.of_outputs else { return };
    own.is_white = best.fitted.is_white(all);
    let stretches = &search.stretches_for(best.form);
    let refiner = Refiner {
        stretches,
        has_feedthrough: best.form.has_feedthrough,
        largest_radius: f64::INFINITY,
    };
    let fitted = refiner.evaluate(best.fitted.system.clone(), &best.fitted.levels.map(f64::recip));
    let errors =
        fitted.and_then(|fitted| standard_errors(&refiner, &fitted, search.signals, &fit.poles));
    let Some(errors) = errors else { return };
    let [searched, whole] =
        [stretches, all].map(|own| own.iter().map(Stretch::len).sum::<usize>() as f64);
    let errors: Vec<f64> = errors.iter().map(|error| error * (searched / whole).sqrt()).collect();
    let (of_gain, of_poles) = errors.split_at(own.d.len());
    own.gain_std =
        Some(crate::linalg::rows(&Mat::from_column_slice(own.d.nrows(), own.d.ncols(), of_gain)));
    own.poles_std = Some(of_poles.as_chunks().0.to_vec());
}

/// The simulator, unless the plant is unstable or feedback would bias it.
///
/// A predictor must earn its place with white errors. On a plant that is not quite linear, it fits
/// the next step at the expense of the response.
fn choose<'a>(
    subspace: &Subspace,
    search: impl Fn(Criterion) -> OrderSearch<'a>,
) -> Option<(Candidate, Vec<OrderScore>)> {
    let (predicting, simulating) = (search(Criterion::Prediction), search(Criterion::Simulation));
    let mut predictor = subspace.shows_feedback().then(|| predicting.best(subspace));
    if let Some(Some((best, _))) = &predictor
        && best.fitted.is_white(&predicting.stretches(best.form.delay))
    {
        return predictor.flatten();
    }
    let simulator = simulating.best(subspace);
    let is_poor = |(best, _): &(Candidate, _)| best.fitted.levels.max() > POOR_LEVEL;
    if simulator.as_ref().is_some_and(|own| !is_poor(own)) {
        return simulator;
    }
    let predictor = predictor.take().unwrap_or_else(|| predicting.best(subspace));
    let is_unstable = |(best, _): &(Candidate, _)| best.fitted.system.simulator().0.radius() > 1.0;
    match simulator {
        Some(simulator) if !predictor.as_ref().is_some_and(is_unstable) => Some(simulator),
        _ => predictor,
    }
}

/// The searched rows before `split` as stretches, unless there are none or the signals are too many.
fn plain_stretches(log: &Log, split: usize) -> Option<Vec<Stretch>> {
    let all: Vec<Range<usize>> =
        log.segments_within(0..split).filter(|rows| rows.len() >= 10).collect();
    let signals = Signals::new(log, split);
    let stretches = || {
        searched_rows(&all, log.states.nrows())
            .into_iter()
            .map(|rows| signals.stretch(rows, 0))
            .collect()
    };
    (!all.is_empty() && log.states.nrows() + log.inputs.nrows() <= MAX_SIGNALS).then(stretches)
}

/// Whether the inputs before `split` seem to follow the measurements.
pub(super) fn shows_feedback(log: &Log, split: usize) -> bool {
    let subspace = plain_stretches(log, split).and_then(|stretches| Subspace::new(&stretches, 1));
    subspace.is_some_and(|own| own.shows_feedback())
}

/// About how many steps the inputs take to act, by a regression that needs no model.
pub(super) fn rough_delay(log: &Log, split: usize) -> usize {
    let delay = |own: Vec<_>| dead_time::likeliest_delay(&own, Criterion::Prediction);
    plain_stretches(log, split).map_or(0, delay)
}

/// All the rows, or of a long log, blocks that are spread over it.
fn searched_rows(all: &[Range<usize>], outputs: usize) -> Vec<Range<usize>> {
    let most = (SEARCHED_ROWS / outputs).max(LEAST_SEARCHED_ROWS);
    let (total, block) = (all.iter().map(Range::len).sum::<usize>(), most / BLOCKS);
    if total <= most + block {
        return all.to_vec();
    }
    let cut = |rows: &Range<usize>| {
        let end = rows.end;
        rows.clone().step_by(block).map(move |first| first..end.min(first + block))
    };
    let blocks = all.iter().flat_map(cut).filter(|rows| rows.len() >= 10);
    blocks.step_by(total.div_ceil(most)).collect()
}

fn idle_inputs(signals: &Signals) -> impl Iterator<Item = String> {
    let names = signals.log.input_names.iter().enumerate();
    names.filter(|(row, _)| !signals.of_inputs.moves(*row)).map(|(_, name)| {
        format!(
            "the input `{name}` does not excite the plant: it is constant, and is given no effect"
        )
    })
}

fn dependent_input(signals: &Signals, subspace: &Subspace) -> Option<String> {
    let row = subspace.dependent_inputs().find(|&row| signals.of_inputs.moves(row))?;
    Some(format!(
        "the input `{}` may not excite the plant: it follows from its last values and the other \
         columns, as one sine, a copy or pure feedback does. Many models then fit alike. Log again \
         with a random signal added to it",
        signals.log.input_names[row]
    ))
}
