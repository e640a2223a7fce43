//! Noise, limits, unknown B, offsets, set points and changes.

use crate::support::{
    assert_close, assert_mentions, example, experiment, median, run, run_all, timeless,
};
use lqrlab::RunResult;

const INTEGRATOR: &str = "(plant: Linear(a: 0, b: 1), x0: 1, horizon: 4, dt: 0.5, cost: (q: 1, r: 1), estimator: Fixed(a: 0))";

fn assert_mean(results: &[RunResult], figure: fn(&RunResult) -> f64, expected: f64) {
    let count = results.len() as f64;
    let mean = results.iter().map(figure).sum::<f64>() / count;
    let error =
        (results.iter().map(|result| (figure(result) - mean).powi(2)).sum::<f64>()).sqrt() / count;
    assert!(
        (mean - expected).abs() < 4.0 * error && error < 0.03 * expected,
        "{mean} ± {error} is not {expected}"
    );
}

#[test]
fn the_known_model_cost_under_process_noise_has_its_analytic_mean() {
    // With Qf the stationary P of ẋ = u held for h, which is √(1 + h²/12), each step adds σ²hP
    // to the cost to go, and σ²h²/2 within the step.
    for h in [1.0, 0.1_f64] {
        let p = (1.0 + h * h / 12.0).sqrt();
        let settings = [
            ("dt", &*h.to_string()),
            ("cost.qf", &p.to_string()),
            ("noise.process", "0.7"),
            ("trials", "6000"),
        ];
        assert_mean(
            &run_all(INTEGRATOR, &settings),
            |result| result.known_model_cost.unwrap(),
            p + 0.49 * 4.0 * (p + h / 2.0),
        );
    }
}

#[test]
fn process_noise_is_exact_at_any_step() {
    // A free double integrator with noise on its velocity: var x = σ²t³/3, whose integral is σ²T⁴/12.
    let text = "(plant: Linear(a: [[0, 1], [0, 0]], b: [0, 0]), x0: 0, horizon: 2, cost: (q: Diag([1, 0]), r: 1),
        noise: (process: [0, 3]), estimator: Fixed(a: 0), trials: 6000)";
    for dt in ["2", "1", "0.25"] {
        let results = run_all(text, &[("dt", dt)]);
        assert_mean(&results, |result| result.final_state.as_ref().unwrap()[0].powi(2), 24.0);
        match dt {
            "2" => assert_close(results[0].cost, 12.0, 1e-12),
            _ => assert_mean(&results, |result| result.cost.unwrap(), 12.0),
        }
    }
}

#[test]
fn measurement_noise_reaches_the_controller_and_not_the_score() {
    let idle = run(INTEGRATOR, &[("noise.measurement", "5"), ("limits", "(min: 0, max: 0)")]);
    assert_close(idle.cost, 4.0, 1e-14);
    assert!(run(INTEGRATOR, &[("noise.measurement", "5")]).cost > Some(10.0));
}

#[test]
fn controls_are_clipped_and_the_estimator_learns_from_what_was_applied() {
    let trace = experiment(
        example("test1"),
        &[("limits", "(min: [-0.3], max: [0.2])"), ("estimator", "ExactHold")],
    )
    .trace(0)
    .unwrap();
    for inputs in [&trace.learner.inputs[0], &trace.baseline.inputs[0]] {
        assert!(inputs.contains(&-0.3) && inputs.iter().all(|u| (-0.3..=0.2).contains(u)));
    }
    assert!(trace.result.a_error.unwrap() < 1e-10);
}

#[test]
fn any_combination_of_parts_can_be_learnt() {
    for learn in
        ["[]", "[A]", "[B]", "[Offset]", "[A, B]", "[A, Offset]", "[B, Offset]", "[A, B, Offset]"]
    {
        let settings = [
            ("learn", learn),
            ("plant.offset", "[0, 0.7]"),
            ("estimator", "ExactHold"),
            ("planner", "Probing(planner: Cautious)"),
        ];
        let result = run(example("test1"), &settings);
        let (b, offset) = (result.estimate.b.unwrap(), result.estimate.offset.unwrap());
        let errors = [result.a_error.unwrap(), b[0][0], b[1][0] - 1.0, offset[0], offset[1] - 0.7];
        assert!(
            errors.iter().all(|error| error.abs() < 1e-9) && result.warnings.is_empty(),
            "{learn}: {errors:?} {:?}",
            result.warnings
        );
    }
}

#[test]
fn pure_feedback_is_reported_as_not_determining_the_model() {
    for estimator in [
        "Bayesian",
        "LeastSquares",
        "Fixed(a: [[0, 1], [-1, 0]], b: [0, 1])",
        "Bayesian(prior_mean: [[0, 1, 0], [-1, 0, 1]])",
    ] {
        let result = run(
            example("test1"),
            &[
                ("learn", "[A, B]"),
                ("estimator", estimator),
                ("planner", "AlgebraicRiccati"),
                ("scheme.order", "4"),
                ("dt", "0.01"),
            ],
        );
        assert_mentions(&result.warnings.concat(), &["do not determine", "Probing"]);
    }
}

#[test]
fn a_set_point_is_the_origin_moved() {
    let at_origin = run(example("test1"), &[("estimator", "Fixed(a: [[0, 1], [-1, 0]])")]);
    let moved = [
        ("estimator", "Fixed(a: [[0, 1], [-1, 0]])"),
        ("target", "[3, 0]"),
        ("x0", "[3, 1]"),
        ("plant.offset", "[0, -2]"),
    ];
    let moved = run(example("test1"), &moved);
    assert_close(moved.cost, at_origin.cost.unwrap(), 1e-12);
    assert_close(moved.optimal_cost, at_origin.optimal_cost.unwrap(), 1e-12);
    assert!(moved.warnings.is_empty());
}

#[test]
fn a_target_that_no_input_can_hold_gets_a_warning() {
    assert_mentions(
        &run(example("test1"), &[("target", "[0, 1]")]).warnings.concat(),
        &["no input can hold the target"],
    );
    let weak = run(example("test1"), &[("target", "[2, 0]"), ("limits.max", "1")]);
    assert_mentions(&weak.warnings.concat(), &["within the limits"]);
}

#[test]
fn a_plant_switches_exactly_even_within_a_step() {
    let plant = "Switching(a: -1, b: 0, changes: [(time: 1.2, a: 0.5), (time: 1.3, a: 0), (time: 3, a: -2), (time: 9, a: 7)])";
    let result = run(INTEGRATOR, &[("plant", plant)]);
    let (first, second) = ((-2.4_f64).exp(), (-2.3_f64).exp());
    let cost = (1.0 - first) / 2.0
        + (second - first)
        + 1.7 * second
        + second * (1.0 - (-4_f64).exp()) / 4.0;
    [result.cost, result.optimal_cost, result.known_model_cost]
        .into_iter()
        .for_each(|found| assert_close(found, cost, 1e-13));
    assert_eq!(result.a_error, Some(2.0), "the error is against the truth at the horizon");
}

#[test]
fn the_baseline_of_a_switching_plant_tends_to_its_optimum() {
    let plant = "Switching(a: -1, b: 1, changes: [(time: 1.2345, a: 2, b: 0.5), (time: 3, a: 0)])";
    let excess = |dt| {
        let result = run(INTEGRATOR, &[("plant", plant), ("dt", dt), ("cost.qf", "3")]);
        result.known_model_cost.unwrap() - result.optimal_cost.unwrap()
    };
    assert!(excess("0.001") > 0.0 && excess("0.001") < excess("0.1") / 50.0);
}

#[test]
fn intervals_cover_the_truth_in_closed_loop() {
    let results = run_all(example("known_structure"), &[("trials", "500")]);
    let truth = [0.0, 1.0, -4.0, -0.4];
    let covered = |result: &RunResult| {
        let (a, std) = (
            result.estimate.a.as_ref().unwrap().concat(),
            result.estimate.a_std.as_ref().unwrap().concat(),
        );
        (0..4).filter(|&i| (a[i] - truth[i]).abs() < 1.96 * std[i]).count()
    };
    assert_close(results[..500].iter().map(covered).sum::<usize>() as f64 / 2000.0, 0.95, 0.02);
}

#[test]
fn fields_at_their_defaults_change_nothing() {
    let defaults = [
        ("noise", "(process: 0, measurement: 0)"),
        ("limits", "(min: -1e9, max: inf)"),
        ("learn", "[A]"),
        ("target", "0"),
    ];
    assert_eq!(timeless(run(example("test2"), &defaults)), timeless(run(example("test2"), &[])));
}

#[test]
fn a_load_that_changes_within_a_step_leaves_the_baseline_a_lower_bound() {
    // One step of ẋ = u + c from rest, with c = −5 from its middle on. The cost is a parabola in u:
    // ∫ x² = u²/3 − 25u/24 + 25/24, and ∫ (u − u*)² = u² − 5u + 25/2.
    let plant = "Switching(a: 0, b: 1, changes: [(time: 0.5, offset: -5)])";
    let one_step = run(INTEGRATOR, &[("plant", plant), ("x0", "0"), ("horizon", "1"), ("dt", "1")]);
    let least = 25.0 / 24.0 + 12.5 - (145.0_f64 / 24.0).powi(2) / (16.0 / 3.0);
    assert_close(one_step.known_model_cost, least, 1e-12);

    for time in [0.01, 0.35, 1.99] {
        let plant = format!("Switching(a: -1, b: 1, changes: [(time: {time}, offset: -5)])");
        let settings = [("plant", &*plant), ("dt", "0.1"), ("learn", "[Offset]"), ("round", "1")];
        let result =
            run(INTEGRATOR, &[&settings[..], &[("estimator", "LeastSquares(window: 1)")]].concat());
        assert!(result.regret.unwrap() >= 0.0 && result.known_model_cost >= result.optimal_cost);
    }
}

#[test]
fn forgetting_does_not_wind_up_at_a_set_point() {
    let error_at = |target: &str, x0: &str| {
        let settings = [
            ("estimator", "RecursiveLeastSquares"),
            ("scheme", "Integral"),
            ("planner", "SampledRiccati"),
            ("noise.measurement", "0.01"),
            ("dt", "0.02"),
            ("horizon", "100"),
            ("trials", "9"),
            ("target", target),
            ("x0", x0),
        ];
        median(run_all(example("test1"), &settings).iter().map(|result| result.a_error))
    };
    let (at_origin, away) = (error_at("0", "[-2, 1]"), error_at("[2, 0]", "[0, 1]"));
    assert!(away < 0.3 && away < 3.0 * at_origin, "{away} against {at_origin}");
}

#[test]
fn a_run_that_outlives_its_baseline_is_no_loss() {
    let text = "(plant: Linear(a: 1, b: 1), x0: 0.9, horizon: 40, dt: 0.1, cost: (q: 1, r: 100),
        limits: (min: -1, max: 1), learn: [])";
    let experiment = experiment(text, &[("trials", "3")]);
    let mut results: Vec<_> = experiment.run_all().into_iter().map(|run| run.result).collect();
    (results[1].known_model_cost, results[1].regret) = (None, None);
    let summary = experiment.summarise(results.iter().enumerate()).remove(0);
    assert_eq!((summary.without_baseline, summary.regret.max), (1, Some(0.0)));
}
