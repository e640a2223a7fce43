//! `guess` with `outputs`, and angles.

use crate::support::{codes, experiment_of, run_of};
use std::f64::consts::TAU;

const SPRING: &str = r#"(plant: Equations(states: {"x": "v",
    "v": "-k * x - 0.2 * x^3 - 0.3 * v + b * u"}, inputs: ["u"],
    parameters: {"k": 1.5, "b": 1.2, "scale": 2}), guess: {"k": 2.5, "b": 0.7}, outputs: ["x"],
        noise: (measurement: 0.002), x0: [1, 0],
    targets: [(time: 5, target: 1), (time: 10, target: -0.5)], horizon: 20, dt: 0.05, cost: (q: 1, r: 0.05))"#;

#[test]
fn a_pendulum_with_an_encoder_alone_is_swung_up_in_19_trials_of_20() {
    let runs =
        experiment_of("encoder", &[("trials", "20"), ("baseline", "false")]).unwrap().run_all();
    let is_up =
        |end: &Vec<f64>| (end[0] - TAU * (end[0] / TAU).round()).abs() < 0.1 && end[1].abs() < 0.5;
    let count = runs
        .iter()
        .filter_map(|run| run.result.final_state.as_ref())
        .filter(|end| is_up(end))
        .count();
    assert!(count >= 19, "{count}");
}

#[test]
fn the_intervals_from_outputs_cover_the_parameters() {
    for noise in ["(measurement: 0.01)", "(measurement: 0.01, process: 0.02)"] {
        let settings = [
            ("trials", "20"),
            ("baseline", "false"),
            ("noise", noise),
            ("planner", "SampledRiccati"),
        ];
        let runs = experiment_of(SPRING, &settings).unwrap().run_all();
        let coverage = runs.iter().map(|run| run.result.coverage.unwrap()).sum::<f64>() / 20.0;
        assert!(
            coverage >= 0.85 && runs.iter().all(|run| run.result.relative_error.unwrap() < 0.06),
            "{noise}: {coverage}"
        );
    }
}

#[test]
fn each_hidden_fault_is_found_and_leaves_the_parameters_right() {
    for (hidden, code) in [
        ("()", None),
        ("(delay: 0.15)", Some("found_delay")),
        ("(lag: 0.2)", Some("found_lag")),
        ("(load: [0, 0.5])", Some("found_load")),
        ("(spikes: (chance: 0.02, size: 3))", None),
        ("(noise: (measurement: 0.02))", None),
    ] {
        let run = run_of(SPRING, &[("hidden", hidden)]);
        assert!(
            run.relative_error.unwrap() < 0.05
                && run.cost.unwrap() < 1.5 * run.known_model_cost.unwrap(),
            "{hidden}: {run:?}"
        );
        assert!(
            code.map_or(run.warnings.is_empty(), |code| codes(&run.warnings).contains(&code)),
            "{hidden}: {:?}",
            run.warnings
        );
    }
}

#[test]
fn a_parameter_of_the_sensor_alone_is_learnt() {
    let run = run_of(SPRING, &[("outputs", r#"["scale * x"]"#), ("guess", r#"{"scale": 1.2}"#)]);
    assert!((run.estimate.parameters.unwrap()["scale"] - 2.0).abs() < 0.02);
}

#[test]
fn a_whole_turn_changes_nothing() {
    let text = r#"(plant: Equations(states: {"a": "w", "w": "9 * sin(a) + u"}, inputs: ["u"],
        angles: ["a"]), horizon: 3, dt: 0.02, cost: (q: 1, r: 0.1))"#;
    for knowledge in [("learn", "[A]"), ("guess", "{}")] {
        let [near, turned] = [0.2, 0.2 - 2.0 * TAU]
            .map(|angle| run_of(text, &[knowledge, ("x0", &format!("[{angle}, 0]"))]));
        assert!((turned.cost.unwrap() / near.cost.unwrap() - 1.0).abs() < 1e-5, "{knowledge:?}");
    }
}
