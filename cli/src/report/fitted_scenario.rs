//! A scenario that runs as it is, on a plant fitted to a log.

use super::rows;
use crate::table::rounded;
use lqrlab::Model;
use lqrlab::identify::{Fit, Log};
use lqrlab::nalgebra::{DMatrix, DVector};
use lqrlab::plant::Equations;

const MAX_STEPS: usize = 2000;
/// The steps of Newton's method for a nonlinear model's equilibrium.
const NEWTON_STEPS: usize = 20;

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
    let (kind, measured, x0, target, learning) = match &fit.of_outputs {
        None => {
            let whole = DMatrix::identity(model.states(), model.states());
            let rest_of = |model: &Model| {
                nearest_equilibrium(log, model, &whole, [&state_spread, &input_spread])
            };
            let (mut target, mut learning) = (rest_of(model), String::new());
            if let Some(own) = fit.nonlinear.as_ref().filter(|_| model.inputs() > 0) {
                for _ in 0..NEWTON_STEPS {
                    target = rest_of(&own.dynamics.linearised(
                        0.0,
                        &target,
                        &log.inputs().column_mean(),
                    ));
                }
                learning = "\n    learn: [A, B, Offset],\n    start_from: \"model.json\",".into();
            }
            ("Linear", "States", log.states().column(0).as_slice().to_vec(), target, learning)
        }
        Some(outputs) => {
            let note =
                if outputs.d.amax() > 0.0 { " // without the fitted feedthrough D" } else { "" };
            let start = if model.inputs() > 0 { "\n    start_from: \"model.json\"," } else { "" };
            let errors = fit.estimate.innovation_std.clone().unwrap_or_default();
            // The errors of prediction move the state through K.
            let moved = |gains: &Vec<f64>| {
                short(gains.iter().zip(&errors).map(|(k, e)| (k * e).powi(2)).sum::<f64>().sqrt())
            };
            let process: Vec<f64> = fit.estimate.k.iter().flatten().map(moved).collect();
            let sensors: Vec<f64> = errors.iter().map(|&level| short(level)).collect();
            let learning = format!(
                "
    outputs: {:?},{note}
    noise: (process: {process:?}, measurement: {sensors:?}),
    learn: [A, B, Offset],{start}",
                rows(&outputs.c),
            );
            let target =
                nearest_equilibrium(log, model, &outputs.c, [&state_spread, &input_spread]);
            ("Discrete", "Outputs", outputs.first_state.clone(), target, learning)
        }
    };
    let plant = match &fit.nonlinear {
        Some(own) => {
            let typed = Equations::of(&own.dynamics).to_string().replace('\n', "\n    ");
            typed.replace("inputs: [],", "inputs: [\"no_input\"],")
        }
        None => format!(
            "{kind}(\n        a: [{}],\n        b: [{}],\n        offset: {:?},\n    )",
            matrix(&model.a),
            matrix(&b),
            model.offset.as_slice()
        ),
    };
    format!(
        "// A plant fitted by `lqrlab identify`.
// {measured}: {states:?}. Inputs: {inputs:?}.
Scenario(
    name: {name:?},
    plant: {plant},{learning}
    x0: {x0:?},
    // At or near the log's mean.
    target: {target:?},
    horizon: {horizon:?},
    dt: {dt:?},{delay}
    // One over each column's variance in the log: a start, to be tuned.
    cost: (q: {q}, r: {r}),
)
",
        states = log.state_names(),
        inputs = log.input_names(),
        target = target.as_slice(),
        horizon = rounded(horizon, 12),
        q = weights(&state_spread),
    )
}

/// The measurements Cx at the rest that is the least move from the log's means, counted in spreads.
fn nearest_equilibrium(
    log: &Log,
    model: &Model,
    c: &DMatrix<f64>,
    [spread, input_spread]: [&DVector<f64>; 2],
) -> DVector<f64> {
    let (n, m) = model.b.shape();
    let (mean, mean_input) = (log.states().column_mean(), log.inputs().column_mean());
    let seen = DMatrix::from_diagonal(&spread.map(f64::recip)) * c;
    let a = if model.is_discrete { &model.a - DMatrix::identity(n, n) } else { model.a.clone() };
    let b = &model.b * DMatrix::from_diagonal(input_spread);
    // Lagrange's conditions, in the state, the inputs' moves and a multiplier for each drift.
    let mut conditions = DMatrix::identity(2 * n + m, 2 * n + m);
    conditions.view_mut((0, 0), (n, n)).copy_from(&seen.tr_mul(&seen));
    conditions.view_mut((n + m, n + m), (n, n)).fill(0.0);
    conditions.view_mut((n + m, 0), (n, n)).copy_from(&a);
    conditions.view_mut((n + m, n), (n, m)).copy_from(&b);
    conditions.fill_upper_triangle_with_lower_triangle();
    let mut wanted = DVector::zeros(2 * n + m);
    wanted.rows_mut(0, n).copy_from(&seen.tr_mul(&mean.component_div(spread)));
    wanted.rows_mut(n + m, n).copy_from(&-(&model.b * mean_input + &model.offset));
    let rest = conditions.lu().solve(&wanted).map(|solution| c * solution.rows(0, n));
    rest.filter(|rest| rest.iter().all(|entry| entry.is_finite())).unwrap_or(mean)
}
