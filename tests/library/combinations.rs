//! Crosses the kinds of model, sensor, hidden fault and planner on one plant. Each cell costs at most a few
//! times what its baseline does, or is refused at load for a reason on a short list.

use crate::support::scenario;
use lqrlab::nalgebra::DVector;
use lqrlab::planner::{InnerPlanner, Now, PlannerSetup, Request};
use lqrlab::{Experiment, Planner, Result};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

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

/// A user's wrapper that says no more than what it wraps.
#[derive(Serialize, Deserialize)]
struct PassThrough {
    planner: InnerPlanner,
}

#[typetag::serde]
impl Planner for PassThrough {
    fn start(&mut self, setup: &PlannerSetup) -> Result<()> {
        self.planner.start(setup)
    }

    fn plan(&mut self, request: &mut Request) -> Result<()> {
        self.planner.plan(request)
    }

    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        self.planner.control(now)
    }

    fn wrapped(&self) -> Option<&InnerPlanner> {
        Some(&self.planner)
    }
}

#[test]
fn a_wrapper_serves_what_its_planner_does_but_for_constraints() {
    let cost = |planner: &str, setting: (&str, &str)| {
        let settings = [("learn", "[]"), ("x0", "[3, 0]"), ("planner", planner), setting];
        Experiment::new(&scenario(PLANT, &settings)?).map(|own| own.run(0).result.cost.unwrap())
    };
    for (planner, setting) in [
        ("IterativeLqr", ("limits", "(min: -2, max: 2)")),
        ("Predictive", ("reference", r#"["sin(t)", "cos(t)"]"#)),
        ("SampledRiccati", ("plant", "Discrete(a: [[1, 0.1], [0, 1]], b: [0, 0.1])")),
    ] {
        let wrapped = cost(&format!("PassThrough(planner: {planner})"), setting);
        assert_eq!(wrapped.unwrap(), cost(planner, setting).unwrap(), "{planner}");
    }
    let bounded = cost("PassThrough(planner: Predictive)", ("bounds", "(max: [4, 4])"));
    assert!(bounded.unwrap_err().to_string().contains("cannot honour `bounds`"));
}

/// The first steps show no effect of the input, and a B near zero would take up the model's misfit too.
#[test]
fn a_hidden_delay_is_not_taken_for_a_lost_input() {
    let pendulum =
        r#"Equations(states: {"x": "v", "v": "9.81 * sin(x) - 0.2 * v + u"}, inputs: ["u"])"#;
    for (delay, angle) in [(0.04, 0.1), (0.04, 0.4), (0.06, 0.25), (0.1, 0.3)] {
        let (hidden, x0) = (format!("(delay: {delay})"), format!("[{angle}, 0]"));
        let settings = [
            ("plant", pendulum),
            ("learn", "[]"),
            ("dt", "0.02"),
            ("hidden", &hidden),
            ("x0", &x0),
        ];
        let run = crate::support::run(PLANT, &settings);
        let ratio = run.cost.unwrap() / run.known_model_cost.unwrap();
        assert!(ratio < 3.0, "{ratio} times the baseline from {angle}, with a delay of {delay}");
    }
}
