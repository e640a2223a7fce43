//! The recommended controller on rigs that are not as it was told.

use crate::support::{
    Settings, assert_close, assert_mentions, example, median, run, run_all, scenario,
};
use lqrlab::RunResult;
use lqrlab::nalgebra::{self, dvector};

/// A mass on a spring, in noise.
const SPRING: &str = "(plant: Linear(a: [[0, 1], [-4, -0.4]], b: [0, 1]), x0: [1, 0], horizon: 10,
    dt: 0.02, cost: (q: 1, r: 0.1), noise: (measurement: 0.001), trials: 5)";

fn over_lqg(results: &[RunResult]) -> f64 {
    median(results.iter().map(|result| Some(result.cost? / result.lqg_cost?)))
}

fn has_warning(result: &RunResult, part: &str) -> bool {
    result.warnings.iter().any(|warning| warning.contains(part))
}

#[test]
fn every_condition_of_the_bundled_study_costs_little_more_than_lqg() {
    let results = run_all(example("imperfections"), &[]);
    for trials in results.chunks(9) {
        assert!(over_lqg(trials) < 2.0, "{:?}", trials[0]);
    }
    assert!(results[..9].iter().all(|clean| clean.warnings.is_empty()));
}

#[test]
fn a_hidden_delay_a_lag_and_a_rough_b_are_found_and_reported() {
    for result in run_all(SPRING, &[("hidden.delay", "0.06")]) {
        assert_close(result.estimate.delay, 0.06, 1e-12);
        assert!(has_warning(&result, "found a delay"));
    }
    for result in run_all(SPRING, &[("hidden.lag", "0.08")]) {
        assert_close(result.estimate.lag, 0.08, 1e-12);
        assert!(has_warning(&result, "found a lag"));
    }
    for result in run_all(SPRING, &[("hidden.gain", "0.7")]) {
        assert_close(result.estimate.b.as_ref().unwrap()[1][0], 0.7, 0.02);
        assert!(has_warning(&result, "B is not as given"));
    }
}

#[test]
fn a_declared_delay_costs_a_known_model_nothing_but_the_wait() {
    let known = [("learn", "[]"), ("noise", "None"), ("delay", "0.2")];
    let result = run(SPRING, &known);
    assert_close(result.cost, result.known_model_cost.unwrap(), 1e-9);

    // The plant runs free for the delay, and is then under the same optimal law.
    let free =
        run(SPRING, &[known[0], known[1], ("horizon", "0.2"), ("limits", "(min: 0, max: 0)")]);
    let start = format!("{:?}", free.final_state.unwrap());
    let rest = run(SPRING, &[known[0], known[1], ("horizon", "9.8"), ("x0", &start)]);
    assert_close(result.cost, free.cost.unwrap() + rest.cost.unwrap(), 1e-9);
}

#[test]
fn the_unit_of_any_one_state_or_input_does_not_matter() {
    let a = [[0.0, 1.0, 0.0], [3.0, -0.5, 2.0], [0.5, 0.0, -4.0]];
    let b = [[0.0, 0.0], [1.0, 0.2], [-0.5, 3.0]];
    let cost = |units: [f64; 5], learn: &str| {
        let (states, inputs) = units.split_at(3);
        let scaled = |row: &[f64], i: usize, columns: &[f64]| -> Vec<f64> {
            row.iter().zip(columns).map(|(entry, unit)| entry * states[i] / unit).collect()
        };
        let a: Vec<_> = (0..3).map(|i| scaled(&a[i], i, states)).collect();
        let b: Vec<_> = (0..3).map(|i| scaled(&b[i], i, inputs)).collect();
        let powers = |units: &[f64], factor: f64, power: i32| -> Vec<f64> {
            units.iter().map(|unit| factor * unit.powi(power)).collect()
        };
        let (q, r) = (powers(states, 1.0, -2), powers(inputs, 0.1, -2));
        let noise = powers(states, 0.002, 1);
        let text = format!(
            "(plant: Linear(a: {a:?}, b: {b:?}), x0: {states:?}, horizon: 6, dt: 0.02,
              cost: (q: Diag({q:?}), r: Diag({r:?})), noise: (measurement: {noise:?}), learn: {learn})"
        );
        run(&text, &[]).cost.unwrap()
    };
    for learn in ["[A]", "[A, B]", "[A, B, Offset]"] {
        let plain = cost([1.0; 5], learn);
        for (index, unit) in (0..5).flat_map(|index| [(index, 1e4), (index, 1e-3)]) {
            let mut units = [1.0; 5];
            units[index] = unit;
            assert_close(cost(units, learn), plain, 1e-6);
        }
    }
}

#[test]
fn spikes_cost_little_and_a_push_is_believed() {
    let push = ("hidden.pushes", "[(time: 5, by: [1, 0])]");
    let clean = run_all(SPRING, &[push]);
    let spiky = run_all(SPRING, &[push, ("hidden.spikes", "(chance: 0.005, size: 300)")]);
    assert!(over_lqg(&clean) < 1.3 && over_lqg(&spiky) < 1.3);
    assert!(clean.iter().chain(&spiky).all(|result| result.a_error.unwrap() < 0.1));
}

#[test]
fn a_change_and_a_new_load_are_learnt_and_leave_no_steady_error() {
    let plant = "Switching(a: [[0, 1], [-4, -0.4]], b: [0, 1],
        changes: [(time: 10, a: [[0, 1], [-1, -0.2]], offset: [0, 2])])";
    for learn in ["[A]", "[A, Offset]"] {
        let settings =
            [("plant", plant), ("horizon", "30"), ("target", "[0.5, 0]"), ("learn", learn)];
        for result in run_all(SPRING, &settings) {
            assert_close(result.final_state.unwrap()[0], 0.5, 0.01);
        }
    }
}

#[test]
fn two_heaters_with_nothing_known_reach_their_set_point() {
    for result in run_all(example("heaters"), &[("trials", "200")]) {
        let state = result.final_state.unwrap();
        assert!((state[0] - 50.0).abs() < 0.3 && (state[1] - 40.0).abs() < 0.3, "{state:?}");
    }
}

#[test]
fn a_million_steps_at_rest_leave_the_estimate_within_its_deviations() {
    let truth = [[0.0, 1.0], [-4.0, -0.4]];
    for (learn, target) in [("[A]", "0"), ("[A, B]", "0"), ("[A, Offset]", "[1, 0]")] {
        let settings = [
            ("horizon", "20000"),
            ("noise.measurement", "0.01"),
            ("learn", learn),
            ("target", target),
        ];
        let result = run(SPRING, &settings);
        let deviations = result.estimate.a_std.unwrap();
        for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let error = (result.estimate.a.as_ref().unwrap()[i][j] - truth[i][j]).abs();
            assert!(error < 5.0 * deviations[i][j] && error < 0.3, "{learn} {i} {j}: {error}");
        }
        assert_eq!(result.warnings, Vec::<String>::new());
    }
}

#[test]
fn later_targets_are_reached() {
    let targets = "[(time: 8, target: [1, 0]), (time: 16, target: [-2, 0])]";
    for (horizon, expected) in [("15", 1.0), ("24", -2.0)] {
        let result = run(SPRING, &[("targets", targets), ("horizon", horizon)]);
        assert_close(result.final_state.unwrap()[0], expected, 0.01);
    }
}

#[test]
fn each_way_of_failing_is_named_once() {
    let warnings = |settings: Settings| run(SPRING, settings).warnings.join("\n");
    let wrong_sign = [("hidden.gain", "-1"), ("learn", "[]"), ("estimator", "Fixed(a: 0)")];
    assert_eq!(warnings(&wrong_sign).matches("the error keeps growing").count(), 1);

    let out_of_reach = [("target", "[5, 0]"), ("limits.max", "1"), ("horizon", "60")];
    assert_eq!(warnings(&out_of_reach).matches("input 1 is stuck").count(), 1);

    let wrong_model =
        [("estimator", "Fixed(a: [[0, -3], [9, 0]])"), ("limits", "(min: -0.01, max: 0.01)")];
    assert_mentions(&warnings(&wrong_model), &["the model does not predict"]);

    let rash = [("planner", "Probing(amplitude: 300)")];
    assert_mentions(&warnings(&rash), &["the start was costly"]);
}

#[test]
fn a_motor_with_a_pole_far_faster_than_the_samples_is_not_lost() {
    let motor = "(plant: Linear(a: [[0, 1, 0], [0, -1, 50], [0, -20, -500]], b: [0, 0, 500]),
        x0: [1, 0, 0], horizon: 5, dt: 0.01, cost: (q: Diag([100, 1, 1]), r: 0.1),
        noise: (measurement: 0.002), trials: 10)";
    for learn in ["[A]", "[A, B]"] {
        for result in run_all(motor, &[("learn", learn)]) {
            assert!(result.cost.unwrap() < 10.0 * result.lqg_cost.unwrap(), "{result:?}");
        }
    }
}

#[test]
fn a_saved_model_that_no_longer_holds_is_let_go() {
    let learn = ("learn", "[A, B, Offset]");
    let file = tempfile::NamedTempFile::with_suffix(".json").unwrap();
    serde_json::to_writer(&file, &run(SPRING, &[learn]).estimate).unwrap();
    let start = format!("{:?}", file.path());
    for plant in
        ["Linear(a: [[0, 1], [9, 0]], b: [0, 1])", "Linear(a: [[0, 1], [-4, 0]], b: [0, -1])"]
    {
        let results = run_all(SPRING, &[learn, ("start_from", &start), ("plant", plant)]);
        assert!(over_lqg(&results) < 2.0, "{plant}");
        assert!(results.iter().all(|result| result.cost.is_some() && result.warnings.is_empty()));
    }
}

#[test]
fn controls_do_not_wind_up_while_the_drive_is_off() -> lqrlab::Result<()> {
    let mut controller = scenario(SPRING, &[("learn", "[A, B]")])?.controller()?;
    for step in 0..300 {
        let phase = 2.0 * 0.02 * f64::from(step);
        let state = dvector![phase.cos(), -2.0 * phase.sin()];
        assert!(controller.step(&state)?[0].abs() < 20.0, "{step}");
        controller.applied(&dvector![0.0])?;
    }
    Ok(())
}
