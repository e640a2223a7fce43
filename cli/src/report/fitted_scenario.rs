//! A scenario that runs as it is, on a plant fitted to a log.

use super::rows;
use crate::table::rounded;
use lqrlab::Model;
use lqrlab::identify::{Fit, Log};
use lqrlab::nalgebra::{DMatrix, DVector};

const MAX_STEPS: usize = 2000;

pub fn fitted_scenario(name: &str, log: &Log, fit: &Fit) -> String {
    let model = &fit.model;
    let spread = |values: &DMatrix<f64>| {
        values
            .column_variance()
            .map(|variance| if variance > 1e-90 { variance.sqrt() } else { 1.0 })
    };
    let (state_spread, input_spread) = (spread(log.states()), spread(log.inputs()));
    let short = |value: f64| rounded(value, 6);
    let weights = |spread: &DVector<f64>| {
        format!("Diag({:?})", spread.map(|size| short(size.powi(-2))).as_slice())
    };
    let matrix = |m: &DMatrix<f64>| {
        rows(m).iter().map(|row| format!("\n            {row:?},")).collect::<String>()
            + "\n        "
    };
    // A plant needs an input. For a log with none, it gets one that does nothing.
    let (b, r) = match model.inputs() {
        0 => (DMatrix::zeros(model.states(), 1), "1".into()),
        _ => (model.b.clone(), weights(&input_spread)),
    };
    let dt: f64 = short(log.sampling().dt);
    let horizon = dt * log.time().len().min(MAX_STEPS) as f64;
    let delay = match (fit.estimate.delay / log.sampling().dt).round() {
        0.0 => String::new(),
        steps => format!("\n    delay: {:?}, // as found, in whole steps", rounded(steps * dt, 12)),
    };
    format!(
        "// A plant fitted by `lqrlab identify`.
// States: {states:?}. Inputs: {inputs:?}.
Scenario(
    name: {name:?},
    plant: Linear(
        a: [{a}],
        b: [{b}],
        offset: {offset:?},
    ),
    x0: {x0:?},
    // The equilibrium nearest to the log's mean.
    target: {target:?},
    horizon: {horizon:?},
    dt: {dt:?},{delay}
    // One over each column's variance in the log: a start, to be tuned.
    cost: (q: {q}, r: {r}),
)
",
        states = log.state_names(),
        inputs = log.input_names(),
        a = matrix(&model.a),
        b = matrix(&b),
        offset = model.offset.as_slice(),
        x0 = log.states().column(0).as_slice(),
        target = nearest_equilibrium(log, model, &state_spread, &input_spread).as_slice(),
        horizon = rounded(horizon, 12),
        q = weights(&state_spread),
    )
}

/// The least move from the log's mean, counted in spreads, that leaves no drift.
fn nearest_equilibrium(
    log: &Log,
    model: &Model,
    state_spread: &DVector<f64>,
    input_spread: &DVector<f64>,
) -> DVector<f64> {
    let mean = log.states().column_mean();
    let (a, b) = (
        &model.a * DMatrix::from_diagonal(state_spread),
        &model.b * DMatrix::from_diagonal(input_spread),
    );
    let drift = model.rate(&mean, &log.inputs().column_mean());
    let multiplier =
        (&a * a.transpose() + &b * b.transpose()).cholesky().map(|factor| factor.solve(&drift));
    multiplier.map_or_else(
        || mean.clone(),
        |multiplier| &mean - a.tr_mul(&multiplier).component_mul(state_spread),
    )
}
