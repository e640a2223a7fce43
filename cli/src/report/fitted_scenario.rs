//! A scenario that runs as it is, on a plant fitted to a log, and starts from the fit.

use super::fitted_plant::{FittedPlant, spreads};
use super::rows;
use crate::table::rounded;
use lqrlab::identify::{Fit, Log};
use lqrlab::nalgebra::DMatrix;
use lqrlab::plant::Equations;

const MAX_STEPS: usize = 2000;
/// The digits of the numbers that are no part of the model.
const DIGITS: usize = 6;

pub fn fitted_scenario(name: &str, log: &Log, fit: &Fit) -> String {
    let plant = FittedPlant::new(log, fit);
    let dt = rounded(log.sampling().dt, DIGITS);
    let time = |steps: usize| rounded(steps as f64 * dt, 12);
    let mut lines = vec![format!("name: {name:?},")];
    lines.extend(plant_fields(log, fit, &plant));
    lines.extend(learning_fields(fit));
    lines.push(format!("x0: {:?},", plant.first_state.as_slice()));
    lines.push("// At or near the log's mean.".into());
    lines.push(format!("target: {:?},", plant.target(log, fit).as_slice()));
    lines.extend(fit.estimate.time_unit.as_ref().map(|unit| format!("time_unit: {unit:?},")));
    lines.push(format!("horizon: {:?},", time(log.time().len().min(MAX_STEPS))));
    lines.push(format!("dt: {dt:?},"));
    if plant.delay > 0 {
        lines.push(format!("delay: {:?}, // in whole steps", time(plant.delay)));
        lines.push(format!("u0: {:?}, // acts until then", plant.earlier_input.as_slice()));
    }
    let r = if log.input_names().is_empty() { "1".into() } else { weights(log.inputs()) };
    lines.push("// One over each column's variance in the log: a start, to be tuned.".into());
    lines.push(format!("cost: (q: {}, r: {r}),", weights(log.states())));
    let fields = lines.join("\n").replace('\n', "\n    ");
    format!("// A plant fitted by `lqrlab identify`.\nScenario(\n    {fields}\n)\n")
}

/// `plant`, and what goes with it: `names`, `outputs` and `noise`.
fn plant_fields(log: &Log, fit: &Fit, plant: &FittedPlant) -> Vec<String> {
    let mut lines = Vec::from_iter(plant.notes.iter().map(|note| format!("// {note}")));
    lines.push(format!("plant: {},", written_plant(fit, plant)));
    let measured = if log.is_of_outputs() { "outputs" } else { "states" };
    let names = format!("{measured}: {:?}, inputs: {:?}", log.state_names(), log.input_names());
    lines.push(match fit.estimate.parameters {
        // Typed equations keep the names that they were given.
        Some(_) => format!("// Fitted to the columns ({names})."),
        None => format!("names: ({names}),"),
    });
    if let Some(own) = &fit.nonlinear
        && let Some(outputs) = own.outputs()
    {
        let [process, sensors] = [&own.process_noise, &own.measurement_noise]
            .map(|levels| Vec::from_iter(levels.iter().map(|&level| rounded(level, DIGITS))));
        lines.push(format!("outputs: {outputs:?},"));
        lines.push(format!("noise: (process: {process:?}, measurement: {sensors:?}),"));
    } else if log.is_of_outputs() {
        lines.push(format!("outputs: {:?},", rows(&plant.c)));
        lines.push(noise_field(fit, plant.model.states()));
    }
    lines
}

/// A plant needs an input. For a log with none, it gets one that does nothing.
fn written_plant(fit: &Fit, plant: &FittedPlant) -> String {
    if let Some(own) = &fit.nonlinear {
        let typed = Equations::of(&own.dynamics).to_string();
        return typed.replace("inputs: [],", "inputs: [\"no_input\"],");
    }
    let matrix = |m: &DMatrix<f64>| {
        let lines: String = rows(m).iter().map(|row| format!("        {row:?},\n")).collect();
        format!("[\n{lines}    ]")
    };
    let model = &plant.model;
    format!(
        "{}(\n    a: {},\n    b: {},\n    offset: {:?},\n)",
        if model.is_discrete { "Discrete" } else { "Linear" },
        matrix(&model.a),
        matrix(&model.b.clone().resize_horizontally(model.inputs().max(1), 0.0)),
        model.offset.as_slice()
    )
}

/// The errors of prediction are the sensors' noise, and move the fitted states through K.
fn noise_field(fit: &Fit, states: usize) -> String {
    let errors = fit.estimate.innovation_std.clone().unwrap_or_default();
    let moved = |gains: &Vec<f64>| {
        let variance: f64 = gains.iter().zip(&errors).map(|(k, e)| (k * e).powi(2)).sum();
        rounded(variance.sqrt(), DIGITS)
    };
    let mut process: Vec<f64> = fit.estimate.k.iter().flatten().map(moved).collect();
    process.resize(states, 0.0);
    let sensors: Vec<f64> = errors.iter().map(|&level| rounded(level, DIGITS)).collect();
    format!("noise: (process: {process:?}, measurement: {sensors:?}),")
}

/// `learn`, any `guess`, and `start_from`.
fn learning_fields(fit: &Fit) -> Vec<String> {
    // The saved model has no input, and so is not of this plant. Nor is there anything to try out.
    if fit.model.inputs() == 0 {
        return vec!["learn: [],".into()];
    }
    let is_linear_in_states = fit.of_outputs.is_none() && fit.nonlinear.is_none();
    let learn = if is_linear_in_states { "[A]" } else { "[A, B, Offset]" };
    let guess = fit.estimate.parameters.as_ref().map(|own| format!("guess: {own:?},"));
    let start = "start_from: \"model.json\",".into();
    [format!("learn: {learn},")].into_iter().chain(guess).chain([start]).collect()
}

fn weights(columns: &DMatrix<f64>) -> String {
    let weights = spreads(columns).map(|spread| rounded(spread.powi(-2), DIGITS));
    format!("Diag({:?})", weights.as_slice())
}
