//! The recommended controller's estimate and warnings in process noise and sensor noise.

use crate::support::{run, run_all};

#[test]
fn the_first_example_of_stochastic_control_is_learnt_and_costs_what_the_baseline_does() {
    let text = "(plant: Linear(a: -1, b: 1), x0: 1, horizon: 1000, dt: 0.05, cost: (q: 1, r: 0.1),
        noise: (process: 0.1))";
    let result = run(text, &[]);
    let std = result.estimate.a_std.unwrap()[0][0];
    // The Cramér-Rao bound is √(2λ/T), for the closed loop's rate λ = √11.
    assert!((std / (2.0 * 11_f64.sqrt() / 1000.0).sqrt() - 1.0).abs() < 0.15, "{std}");
    assert!(result.a_error.unwrap() < 3.0 * std);
    assert!(result.cost.unwrap() < 1.01 * result.known_model_cost.unwrap());
    assert_eq!(result.warnings, [""; 0]);
}

#[test]
fn intervals_cover_the_truth_and_nothing_false_is_found() {
    let a = [[0.0, 1.0, 0.0], [0.5, -0.3, 1.0], [-0.4, 0.0, -1.5]];
    let text = format!(
        "(plant: Linear(a: {a:?}, b: [0, 0.5, 1]), x0: 1, horizon: 30, dt: 0.02, cost: (q: 1, r: 1), trials: 30)"
    );
    for noise in [
        ("noise", "(process: 0.2)"),
        ("noise", "(measurement: 0.01)"),
        ("noise", "(process: 0.2, measurement: 0.03)"),
        ("hidden", "(noise: (process: [0, 0.2, 0.2]))"),
    ] {
        let mut covered = 0;
        for result in run_all(&text, &[noise]) {
            let [found, std] =
                [result.estimate.a, result.estimate.a_std].map(|own| own.unwrap().concat());
            let truth = a.concat();
            covered += (0..9).filter(|&i| (found[i] - truth[i]).abs() < 1.96 * std[i]).count();
            assert!(
                !result.warnings.concat().contains("found"),
                "{noise:?}: {:?}",
                result.warnings
            );
        }
        // 95 % of 270 is 256, and 88 % is 238.
        assert!(covered >= 238, "{noise:?}: {covered}");
    }
}

#[test]
fn a_library_of_terms_goes_on_learning_near_its_target_in_sensor_noise() {
    let text = r#"(plant: Equations(states: {"x": "-2 * tanh(x) + u"}, inputs: ["u"]), terms: ["tanh(x)"],
        x0: 0, target: 0.25, horizon: 12, dt: 0.1, cost: (q: 1, r: 0.1), noise: (measurement: 0.01), trials: 4)"#;
    for result in run_all(text, &[("planner", "SampledRiccati")]) {
        assert!((result.final_state.unwrap()[0] - 0.25).abs() < 0.02);
    }
}

#[test]
fn an_input_that_shows_little_effect_seldom_seems_to_have_a_delay_or_lag() {
    let text = "(plant: Discrete(a: Diag([0.98, 0.99, 0.97, 0.99]), b: [[0.003, 0], [0.01, 0], [0, 0.004], [0, 0.003]]),
        learn: [A, B], x0: 0, horizon: 300, cost: (q: 1, r: 0.1), noise: (process: 0.002), trials: 100)";
    let results = run_all(text, &[]);
    let finders = results.iter().filter(|result| result.warnings.concat().contains("found"));
    // By the marginal likelihood alone, half of the runs would.
    assert!(finders.count() <= 3);
}

#[test]
fn a_late_change_that_no_single_step_shows_is_noticed_and_not_put_down_to_b() {
    let rest = "x0: [1, 0], horizon: 120, dt: 0.02, cost: (q: 1, r: 0.1), trials: 5,
        noise: (process: 0.2, measurement: 0.02)";
    for (change, stiffness, load) in
        [("a: [[0, 1], [2, -1]]", 2.0, 0.0), ("offset: [0, 1]", -3.0, 1.0)]
    {
        let plant =
            format!("Switching(a: [[0, 1], [-3, -1]], b: [0, 1], changes: [(time: 70, {change})])");
        for result in run_all(&format!("(plant: {plant}, {rest})"), &[]) {
            let [a, std] = [result.estimate.a, result.estimate.a_std].map(|own| own.unwrap()[1][0]);
            assert!((a - stiffness).abs() < 4.0 * std, "{change}: {a} ± {std}");
            assert!((result.estimate.offset.unwrap()[1] - load).abs() < 0.5, "{change}");
            let is_true = |warning: &String| load > 0.0 && warning.starts_with("found a load");
            assert!(result.warnings.iter().all(is_true), "{change}: {:?}", result.warnings);
        }
    }
}

#[test]
fn sensor_noise_does_not_bias_the_guessed_rate_of_a_fast_mode() {
    let runs = run_all(
        r#"Scenario(
            plant: Equations(states: {"x": "k * (y - x) + u", "y": "k * (x - y)"}, inputs: ["u"], parameters: {"k": 40}),
            guess: {"k": 30}, noise: (measurement: 0.004),
            x0: 1, horizon: 2, dt: 0.01, cost: (q: 1, r: 1), trials: 20,
        )"#,
        &[],
    );
    let covers = |run: &&lqrlab::RunResult| {
        let [values, deviations] = [&run.estimate.parameters, &run.estimate.parameters_std];
        (values.as_ref().unwrap()["k"] - 40.0).abs() < 2.0 * deviations.as_ref().unwrap()["k"]
    };
    assert!(runs.iter().filter(covers).count() >= 16);
}
