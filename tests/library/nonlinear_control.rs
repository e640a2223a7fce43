//! Learning and controlling a nonlinear plant.

use crate::support::{Settings, assert_close, assert_mentions, example, run, run_all, scenario};
use lqrlab::nalgebra::dvector;
use lqrlab::{RunResult, Status};

const CUBIC: &str = r#"(plant: Equations(states: {"x": "x - c * x^3 + u"}, inputs: ["u"], parameters: {"c": 1}),
    x0: 1.5, horizon: 8, dt: 0.01, cost: (q: 1, r: 1))"#;

fn parameter(result: &RunResult, name: &str) -> f64 {
    result.estimate.parameters.as_ref().unwrap()[name]
}

fn distance(result: &RunResult, target: &[f64]) -> f64 {
    let errors = result.final_state.iter().flatten().zip(target).map(|(x, goal)| (x - goal).abs());
    errors.reduce(f64::max).unwrap_or(f64::INFINITY)
}

#[test]
fn the_state_dependent_gain_is_the_closed_form_optimum_for_one_state() {
    let known = [("learn", "[]"), ("planner", "StateDependentRiccati")];
    for x in [-2.0, 0.3, 1.0, 1.5] {
        let mut controller = scenario(CUBIC, &known).unwrap().controller().unwrap();
        let a: f64 = 1.0 - x * x;
        assert_close(controller.step(&dvector![x]).unwrap()[0], -(a + a.hypot(1.0)) * x, 1e-10);
    }
    // The optimal cost is the integral of −2u over x, here by the midpoint rule.
    let slope = |x: f64| 2.0 * (1.0 - x * x + (1.0 - x * x).hypot(1.0)) * x;
    let least: f64 = (0..1500).map(|i| slope((f64::from(i) + 0.5) * 1e-3) * 1e-3).sum();
    let result = run(CUBIC, &known);
    assert_close(result.cost, least, 1e-4);
    assert_close(result.known_model_cost, least, 1e-3);
}

#[test]
fn on_a_linear_plant_both_planners_are_the_linear_ones() {
    let plant =
        r#"Equations(states: {"p": "v + 0.3 * g", "v": "2 * p - 1 + f"}, inputs: ["f", "g"])"#;
    let text = format!(
        "(plant: {plant}, x0: [2, 0], target: [1, 0], horizon: 3, dt: 0.05, learn: [],
          cost: (q: 1, r: Diag([0.1, 1]), n: [[0.1, 0], [0, 0]], qf: 2))"
    );
    let cost = |planner| run(&text, &[("planner", planner)]).cost.unwrap();
    assert_close(cost("IterativeLqr"), cost("SampledRiccati"), 1e-9);
    assert_close(cost("StateDependentRiccati"), cost("AlgebraicRiccati"), 1e-9);
    assert_close(
        cost("StateDependentRiccati(planner: SampledRiccati)"),
        cost("SampledRiccati"),
        1e-9,
    );
}

#[test]
fn the_swing_ups_come_near_their_optima_and_find_the_parameters() {
    // The optima are by direct multiple shooting with IPOPT.
    for guess in [r#"{"length": 2, "mass": 2}"#, r#"{"length": 0.5, "mass": 0.5}"#] {
        let result = run(example("swing_up"), &[("guess", guess)]);
        assert!(result.cost.unwrap() < 1.25 * 18.888 && result.warnings.is_empty(), "{result:?}");
        assert_close(result.known_model_cost, 18.888, 0.01);
        assert_close(parameter(&result, "length"), 1.0, 1e-4);
        assert_close(parameter(&result, "mass"), 1.0, 1e-4);
    }
    let cart = run(example("cartpole_swing_up"), &[]);
    assert!(cart.cost.unwrap() < 1.25 * 52.640, "{cart:?}");
    assert_close(parameter(&cart, "m"), 0.1, 1e-3);
}

#[test]
fn the_libraries_come_near_their_optima() {
    let f8 = run(example("f8"), &[]);
    assert!(f8.cost.unwrap() < 1.25 * 0.2731, "{f8:?}");
    assert_close(f8.known_model_cost, 0.2731, 0.01);
    let lorenz = run(example("lorenz"), &[("compare", "None")]);
    assert!(lorenz.cost.unwrap() < 1.25 * 222.64 && lorenz.warnings.is_empty(), "{lorenz:?}");
    let estimate = lorenz.estimate;
    assert_eq!(estimate.terms.unwrap(), ["x^2", "x*y", "x*z", "y^2", "y*z", "z^2"]);
    assert_close(estimate.coefficients.unwrap()[1][2], -1.0, 0.01);
    assert_close(estimate.a.unwrap()[1][0], 28.0, 0.01);
}

#[test]
fn a_pendulum_that_hangs_exactly_still_gets_up_through_noise_and_delay() {
    let hanging = [("x0", "[3.141592653589793, 0]"), ("delay", "0.1"), ("trials", "3")];
    for observer in ["Direct", "Kalman"] {
        let noisy = [("noise", "(measurement: 0.001)"), ("observer", observer)];
        for result in run_all(example("swing_up"), &[&hanging[..], &noisy].concat()) {
            assert!(distance(&result, &[0.0, 0.0]) < 0.02, "{result:?}");
            let std = result.estimate.parameters_std.as_ref().unwrap()["mass"];
            assert!(
                (parameter(&result, "mass") - 1.0).abs() < 4.0 * std && std < 0.02,
                "{result:?}"
            );
        }
    }
}

#[test]
fn every_scheme_and_estimator_learns_parameters_and_terms() {
    let forms = [("guess", r#"{"c": 3}"#), ("terms", r#"["x^3"]"#)];
    for form in forms {
        for scheme in ["Integral(window: 3)", "FiniteDifference(order: 4)"] {
            for estimator in
                ["LeastSquares", "RecursiveLeastSquares", "Bayesian(sigma: 0.001)", "ExactHold"]
            {
                let choice = [("scheme", scheme), ("estimator", estimator), ("horizon", "2"), form];
                let estimate = run(CUBIC, &choice).estimate;
                let found = match estimate.coefficients {
                    Some(rows) => -rows[0][0],
                    None => estimate.parameters.unwrap()["c"],
                };
                assert!((found - 1.0).abs() < 0.05, "{choice:?}: {found}");
            }
        }
    }
}

#[test]
fn a_linear_planner_gets_the_linearisation_and_its_uncertainty() {
    for planner in ["SampledRiccati", "Cautious", "Thompson"] {
        for form in [("guess", r#"{"c": 3}"#), ("terms", "Polynomial(3)")] {
            let result = run(CUBIC, &[form, ("planner", planner), ("target", "0.5")]);
            assert!(
                distance(&result, &[0.5]) < 0.01 && result.a_error.unwrap() < 0.1,
                "{result:?}"
            );
        }
    }
}

#[test]
fn an_unknown_b_and_later_targets_are_served() {
    let settings: Settings =
        &[("terms", "Polynomial(3)"), ("learn", "[A, B]"), ("targets", "[(time: 3, target: -1)]")];
    assert!(distance(&run(CUBIC, settings), &[-1.0]) < 0.02);
}

#[test]
fn parameters_that_count_only_together_are_named() {
    let all = r#"{"gravity": 20, "length": 0.7, "mass": 1}"#;
    let result = run(example("swing_up"), &[("guess", all)]);
    assert_eq!(result.status, Status::Ok);
    assert_mentions(&result.warnings.concat(), &["do not determine", "`mass`"]);
    assert_close(parameter(&result, "gravity") / parameter(&result, "length"), 10.0, 1e-3);
}

#[test]
fn a_saved_model_brings_its_terms_or_its_parameters() {
    for (name, field) in [("f8", "terms"), ("cartpole_swing_up", "guess")] {
        let first = run(example(name), &[]);
        let file = tempfile::Builder::new().suffix(".json").tempfile().unwrap();
        std::fs::write(&file, serde_json::to_string(&first.estimate).unwrap()).unwrap();
        let second =
            run(example(name), &[(field, "None"), ("start_from", &format!("{:?}", file.path()))]);
        assert_close(second.cost, second.known_model_cost.unwrap(), 0.03);
        assert_eq!(second.estimate.terms, first.estimate.terms);
    }
}

#[test]
fn an_input_with_no_slope_at_zero_holds_its_target() {
    let heater = r#"(plant: Equations(states: {"x": "volts^2 / ohms - 0.1 * (x - 290)"}, inputs: ["volts"],
        parameters: {"ohms": 150}), guess: {"ohms": 300}, x0: 290, target: 350, limits: (min: 0, max: 60),
        horizon: 60, dt: 0.5, cost: (q: 1, r: 0.1))"#;
    let result = run(heater, &[]);
    assert!(distance(&result, &[350.0]) < 0.01 && result.warnings.is_empty(), "{result:?}");
}

#[test]
fn a_guess_that_is_a_hundred_times_too_small_is_overruled() {
    let result = run(CUBIC, &[("guess", r#"{"c": 0.01}"#), ("horizon", "0.2")]);
    assert_close(parameter(&result, "c"), 1.0, 1e-3);
}
