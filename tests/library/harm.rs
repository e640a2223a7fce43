//! The recommended controller is not much worse than none, and a run that is says so.

use crate::support::{Settings, assert_close, run, run_all, scenario};
use lqrlab::nalgebra::dvector;
use lqrlab::{Rng, RunResult, warning_code};

const LAG: &str =
    "(plant: Linear(a: -1, b: 1), learn: [A, B], x0: 1, horizon: 20, dt: 0.1, cost: (q: 1, r: 1))";

fn harm(result: &RunResult) -> f64 {
    result.cost.unwrap() / result.uncontrolled_cost.unwrap()
}

fn has(warnings: &[String], code: &str) -> bool {
    warnings.iter().any(|warning| warning_code(warning) == code)
}

#[test]
fn the_uncontrolled_cost_is_that_of_holding_u0() {
    let discrete = [("plant", "Discrete(a: 0.5, b: 1)"), ("dt", "1"), ("horizon", "60")];
    assert_close(run(LAG, &discrete).uncontrolled_cost, 1.0 / (1.0 - 0.25), 1e-12);
    // u0 = 1 holds the state at 1, so each step costs q + r.
    let held = [("plant", "Discrete(a: 0.5, b: 0.5)"), discrete[1], discrete[2], ("u0", "1")];
    assert_close(run(LAG, &held).uncontrolled_cost, 120.0, 1e-9);
    assert_eq!(run(LAG, &[("plant", "Linear(a: 2, b: 1)")]).uncontrolled_cost, None);
}

#[test]
fn a_long_declared_delay_does_not_raise_the_exploration() {
    for plant in ["Linear(a: -1, b: 1)", "Discrete(a: 0.9, b: 0.1)"] {
        assert!(harm(&run(LAG, &[("plant", plant), ("delay", "4")])) < 2.0, "{plant}");
    }
}

#[test]
fn stable_plants_cost_at_most_three_times_what_no_control_does() {
    let mut rng = Rng::new(11);
    let cases: [Settings; 4] =
        [&[("learn", "[A]")], &[], &[("delay", "1.5")], &[("limits", "(min: -1, max: 2)")]];
    for (states, settings) in [3, 6, 9].into_iter().flat_map(|n| cases.map(|case| (n, case))) {
        // A skew part cannot destabilise a negative diagonal.
        let spin = lqrlab::nalgebra::DMatrix::from_fn(states, states, |_, _| rng.normal());
        let entry = |i, j| if i == j { -0.1 } else { 0.5 * (spin[(i, j)] - spin[(j, i)]) };
        let a: Vec<Vec<_>> =
            (0..states).map(|i| (0..states).map(|j| entry(i, j)).collect()).collect();
        let b: Vec<_> = (0..states).map(|_| rng.normal()).collect();
        let plant = format!("Linear(a: {a:?}, b: {b:?})");
        let noise = ("noise", "(process: 0.05, measurement: 0.01)");
        let common = [("plant", plant.as_str()), noise, ("cost.r", "0.05"), ("trials", "3")];
        for result in run_all(LAG, &[&common, settings].concat()) {
            assert!(harm(&result) < 3.0, "{states} states, {settings:?}: {}", harm(&result));
        }
    }
}

#[test]
fn a_delayed_input_is_learnt_from_steps_that_are_mostly_noise() {
    let plant = "Discrete(a: [[0.2, 0.3], [-0.4, -0.7]], b: [3, -1.5])";
    let noise = ("noise", "(process: 0.05, measurement: 0.01)");
    let steps = [("dt", "1"), ("horizon", "300"), ("delay", "20"), ("trials", "12")];
    for result in
        run_all(LAG, &[&[("plant", plant), noise, ("cost.r", "0.05")], &steps[..]].concat())
    {
        assert!(harm(&result) < 1.5, "{}", harm(&result));
    }
}

#[test]
fn a_misfit_does_not_leave_a_given_b_reversed() {
    let van_der_pol = r#"(plant: Equations(states: {"x": "v", "v": "1.3 * (1 - x^2) * v - x + u"}, inputs: ["u"]),
        x0: [2.2, 0], horizon: 10, dt: 0.05, cost: (q: 1, r: 1), noise: (process: 0.01, measurement: 0.002))"#;
    for result in run_all(van_der_pol, &[("trials", "40")]) {
        assert!(harm(&result) < 1.5, "{}", harm(&result));
    }
}

#[test]
fn an_input_with_a_large_late_effect_on_an_output_is_raised_with_care() {
    let plant = ("plant", "Discrete(a: [[0.5, 6], [0, -0.6]], b: [0, 2])");
    let noise = ("noise", "(process: 0.05, measurement: 0.01)");
    let steps = [("dt", "1"), ("horizon", "150"), ("cost.r", "0.05"), ("trials", "6")];
    for result in run_all(LAG, &[&[plant, ("outputs", "[[1, 0]]"), noise], &steps[..]].concat()) {
        assert!(harm(&result) < 3.0, "{}", harm(&result));
    }
}

#[test]
fn a_slow_inverse_response_is_not_cancelled() {
    // (1 − s) / (s + 0.5)², from a state that the output hardly shows.
    let plant = ("plant", "Linear(a: [[0, 1], [-0.25, -1]], b: [0, 1])");
    let noise = ("noise", "(process: 0.05, measurement: 0.01)");
    let steps = [("dt", "0.05"), ("horizon", "6"), ("cost.r", "0.03"), ("trials", "8")];
    let common = [plant, ("outputs", "[[1, -1]]"), ("x0", "[1, 1]"), noise];
    for result in run_all(LAG, &[common, steps].concat()) {
        assert!(harm(&result) < 3.0, "{}", harm(&result));
    }
}

#[test]
fn a_chain_of_lags_is_given_time_to_answer() {
    let a = "[[-1, 1, 0, 0], [0, -1, 1, 0], [0, 0, -1, 1], [0, 0, 0, -1]]";
    let plant = format!("Linear(a: {a}, b: [0, 0, 0, 1])");
    let rig = [("plant", &*plant), ("outputs", "[[1, 0, 0, 0]]"), ("noise.measurement", "0.01")];
    let job = [("x0", "0"), ("target", "1"), ("horizon", "12"), ("cost.r", "0.01")];
    for result in run_all(LAG, &[&rig[..], &job, &[("trials", "6")]].concat()) {
        assert!(harm(&result) < 1.5, "{}", harm(&result));
    }
}

#[test]
fn a_gain_that_is_guessed_far_too_small_or_reversed_is_tried_with_care() {
    let pendulum = r#"(plant: Equations(states: {"x": "v", "v": "-k * sin(x) - 0.5 * v + b * u"}, inputs: ["u"],
        parameters: {"k": 4, "b": 2}), x0: [1, 0], horizon: 10, dt: 0.05, cost: (q: 1, r: 1e-4))"#;
    for guess in [r#"{"k": 2, "b": 0.3}"#, r#"{"k": 2, "b": -1}"#] {
        assert!(harm(&run(pendulum, &[("guess", guess)])) < 3.0, "{guess}");
    }
}

#[test]
fn a_set_point_after_a_quiet_spell_is_approached_with_care() {
    let late = [("x0", "0"), ("targets", "[(time: 10, target: [1])]"), ("cost.r", "0.01")];
    let noisy = [("noise.measurement", "0.01"), ("trials", "12")];
    for result in run_all(LAG, &[&late[..], &noisy].concat()) {
        assert!(harm(&result) < 2.0, "{}", harm(&result));
    }
}

#[test]
fn a_harmful_planner_is_warned_of_and_the_budget_tames_it() {
    let noisy = ("noise.process", "0.1");
    let wild = run(LAG, &[noisy, ("planner", "Probing(amplitude: 30)")]);
    assert!(harm(&wild) > 10.0 && has(&wild.warnings, "harm"), "{}", harm(&wild));
    let tamed = run(LAG, &[noisy, ("planner", "Budgeted(planner: Probing(amplitude: 30))")]);
    assert!(harm(&tamed) < 0.1 * harm(&wild), "{}", harm(&tamed));
    assert!(!has(&run(LAG, &[]).warnings, "harm"));
}

#[test]
fn an_actuator_that_is_off_is_warned_of_and_not_driven_without_bound() {
    let rig = "(plant: External(states: 1, inputs: 1), learn: [A, B], target: 1, dt: 0.1,
        cost: (q: 1, r: 1), noise: (measurement: 0.01))";
    let mut controller = scenario(rig, &[]).unwrap().controller().unwrap();
    let mut rng = Rng::new(5);
    for step in 0..1000 {
        let input = controller.step(&dvector![0.01 * rng.normal()]).unwrap()[0];
        assert!(input.abs() < 100.0, "{input} at step {step}");
        assert!(step < 140 || has(controller.warnings(), "no_effect"));
    }
}
