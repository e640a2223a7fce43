//! Crosses the kinds of model, sensor, hidden fault and planner on one plant. Each cell costs at most a few
//! times what its baseline does, or is refused at load for a reason on a short list.

use crate::support::scenario;
use lqrlab::Experiment;
use rayon::prelude::*;

/// A damped spring that stiffens, and is nearly linear over this range.
const PLANT: &str = r#"Scenario(
    plant: Equations(
        states: {"x": "v", "v": "-k * x - 0.2 * x^3 - 0.6 * v + b * u"},
        inputs: ["u"],
        parameters: {"k": 1.5, "b": 1.2},
    ),
    x0: [1, 0], horizon: 10, dt: 0.1, cost: (q: 1, r: 0.5),
)"#;

type Choice = (&'static str, &'static [(&'static str, &'static str)]);

const MODELS: [Choice; 5] = [
    ("linear", &[]),
    ("known linear", &[("learn", "[]")]),
    ("guess", &[("guess", r#"{"k": 2.5, "b": 0.8}"#)]),
    ("terms", &[("terms", r#"["x^3"]"#)]),
    ("known equations", &[("guess", "{}")]),
];
const SENSORS: [Choice; 4] = [
    ("state", &[]),
    ("noisy state", &[("noise", "(process: 0.02, measurement: 0.005)")]),
    ("outputs", &[("outputs", r#"["x"]"#), ("noise", "(process: 0.02, measurement: 0.005)")]),
    ("outputs", &[("outputs", r#"["tanh(x)"]"#), ("noise", "(measurement: 0.005)")]),
];
const FAULTS: [Choice; 6] = [
    ("nothing", &[]),
    ("delay", &[("hidden", "(delay: 0.2)")]),
    ("lag", &[("hidden", "(lag: 0.3)")]),
    ("load", &[("hidden", "(load: [0, 0.2])")]),
    ("spikes", &[("hidden", "(spikes: (chance: 0.02, size: 2))")]),
    ("push", &[("hidden", "(pushes: [(time: 5, by: [0.5, 0])])")]),
];
const PLANNERS: [Choice; 5] = [
    ("default", &[]),
    ("Riccati", &[("planner", "SampledRiccati")]),
    ("SDRE", &[("planner", "StateDependentRiccati(planner: SampledRiccati)")]),
    ("wrapped iLQR", &[("planner", "Cautious(planner: IterativeLqr)")]),
    ("MPC", &[("planner", "Predictive")]),
];

/// The choices that are refused together, and what the refusal says.
const REFUSALS: [([&str; 2], &str); 2] = [
    (["terms", "outputs"], "`terms` does not go with `outputs`"),
    (["linear", "outputs"], "plans in continuous time only"),
];

fn failure(cell: [&Choice; 4]) -> Option<String> {
    let names = cell.map(|(name, _)| *name);
    let settings: Vec<_> = cell.iter().flat_map(|(_, settings)| settings.iter().copied()).collect();
    let experiment = match Experiment::new(&scenario(PLANT, &settings).unwrap()) {
        Ok(experiment) => experiment,
        Err(error) => {
            let is_listed = |(pair, reason): &([&str; 2], &str)| {
                pair.iter().all(|name| names.contains(name)) && error.to_string().contains(reason)
            };
            return (!REFUSALS.iter().any(is_listed)).then(|| format!("{names:?}: {error}"));
        }
    };
    let run = experiment.run(0).result;
    let ratio =
        run.cost.zip(run.known_model_cost).map_or(f64::INFINITY, |(cost, known)| cost / known);
    let bound = match names {
        // With no model at all, most of so short a run is spent on learning, and `Predictive` has no budget.
        ["linear", "outputs", _, "MPC"] => 20.0,
        [.., "default"] => 3.0,
        _ => 10.0,
    };
    (ratio > bound).then(|| format!("{names:?}: {ratio:.2} times the baseline"))
}

#[test]
fn every_combination_is_near_its_baseline_or_is_refused_with_its_reason() {
    let mut cells = Vec::new();
    for model in &MODELS {
        for sensor in &SENSORS {
            for fault in &FAULTS {
                cells.extend(PLANNERS.iter().map(|planner| [model, sensor, fault, planner]));
            }
        }
    }
    let failures: Vec<String> = cells.into_par_iter().filter_map(failure).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
