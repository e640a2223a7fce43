//! A warning comes when it is true, and only then.

use crate::support::{Settings, assert_close, assert_mentions, run, run_all, scenario};
use lqrlab::Controller;
use lqrlab::nalgebra::{DVector, dvector};

const LAG: &str =
    "(plant: Linear(a: -1, b: 1), learn: [], x0: 1, horizon: 100, dt: 0.1, cost: (q: 1, r: 1))";
/// At rest both states equal the input.
const TWO_LAGS: &str =
    "(plant: Linear(a: [[-1, 0], [0, -10]], b: [1, 10]), learn: [], x0: 0, target: [1, 5],
    horizon: 40, dt: 0.1, cost: (q: 1, r: 1))";

#[track_caller]
fn assert_quiet(text: &str, settings: Settings) {
    for result in run_all(text, settings) {
        assert!(result.cost.is_some() && result.warnings.is_empty(), "{settings:?}: {result:?}");
    }
}

fn controller(text: &str, settings: Settings) -> Controller {
    scenario(text, settings).and_then(|scenario| scenario.controller()).unwrap()
}

/// Runs `x⁺ = next(x, u)` from 1 until a warning has these words, and returns the state then.
fn state_at_warning(
    mut controller: Controller,
    words: &str,
    next: impl Fn(f64, f64) -> f64,
) -> Option<f64> {
    let mut state = 1.0;
    for _ in 0..2000 {
        let input = controller.step(&dvector![state]).unwrap()[0];
        if controller.warnings().concat().contains(words) {
            return Some(state);
        }
        state = next(state, input);
    }
    None
}

#[test]
fn a_first_speed_or_a_load_is_no_instability() {
    let fine = [("horizon", "5"), ("dt", "0.001")];
    let spring = ("plant", "Linear(a: [[0, 1], [-1, -0.5]], b: [0, 1])");
    assert_quiet(LAG, &[spring, ("x0", "[0, 1]"), ("cost.q", "Diag([1, 0])"), fine[0], fine[1]]);
    let chain = ("plant", "Linear(a: [[0, 1, 0], [0, 0, 1], [0, 0, 0]], b: [0, 0, 1])");
    assert_quiet(
        LAG,
        &[chain, ("x0", "[1e-9, 0, 1]"), ("cost.q", "Diag([1, 0, 0])"), fine[0], fine[1]],
    );
}

#[test]
fn nor_is_noise_whether_declared_or_not() {
    let long = [("horizon", "500"), ("dt", "0.05"), ("trials", "30"), ("x0", "0")];
    for noise in [("noise.process", "0.1"), ("hidden.noise.process", "0.1")] {
        assert_quiet(LAG, &[&long[..], &[noise]].concat());
    }
}

#[test]
fn a_loop_that_is_unstable_is_named_within_seven_doublings() {
    let fixed = [("estimator", "Fixed(a: 0)"), ("horizon", "None")];
    let wrong_sign = |x: f64, u: f64| x + 0.1 * (-0.1 * x - u);
    let too_strong = |x: f64, u: f64| x + 0.1 * (-x + 60.0 * u);
    for plant in [&wrong_sign as &dyn Fn(f64, f64) -> f64, &too_strong] {
        let state = state_at_warning(controller(LAG, &fixed), "looks unstable", plant).unwrap();
        assert!(state.abs() < 128.0, "{state}");
    }
    // The model is right, and the limits are too tight.
    let weak = [("plant", "Discrete(a: 1.05, b: 0.1)"), ("limits", "(min: -0.1, max: 0.1)")];
    let state =
        state_at_warning(controller(LAG, &weak), "looks unstable", |x, u| 1.05 * x + 0.1 * u);
    assert!(state.unwrap() < 128.0);
}

#[test]
fn an_open_loop_is_not_called_unstable() -> lqrlab::Result<()> {
    let by_hand = |pole: f64, input: fn(f64) -> f64| -> lqrlab::Result<String> {
        let mut controller = controller(LAG, &[("plant", &format!("Discrete(a: {pole}, b: 0.1)"))]);
        let mut state = 1e-3;
        for step in 0..300 {
            controller.step(&dvector![state])?;
            controller.applied(&dvector![input(step.into())])?;
            state = pole * state + 0.1 * input(step.into());
        }
        Ok(controller.warnings().concat())
    };
    assert_eq!(by_hand(0.9, |step| 0.025 * step)?, "");
    let falling = by_hand(1.05, |_| 0.0)?;
    assert!(
        falling.contains("running away in open loop") && !falling.contains("unstable"),
        "{falling}"
    );
    Ok(())
}

#[test]
fn a_plant_at_rest_does_not_refute_its_model() {
    assert_quiet(LAG, &[("learn", "[A, Offset]")]);
    let magnet = r#"(plant: Equations(states: {"gap": "v", "v": "10 - 0.025 * (i / gap)^2", "i": "20 * u - 40 * i"},
        inputs: ["u"]), x0: [0.052, 0, 1], target: [0.05, 0, 1], horizon: 2, dt: 0.001,
        cost: (q: Diag([1e4, 1, 0.1]), r: 0.01))"#;
    assert_quiet(magnet, &[]);
}

#[test]
fn a_model_of_outputs_is_not_refuted_while_it_is_learnt() {
    let learnt = [
        ("plant", "Random(states: 4, inputs: 1)"),
        ("outputs", "[[1, 0, 0, 0]]"),
        ("learn", "[A, B]"),
    ];
    let short = [("dt", "0.01"), ("horizon", "1.3"), ("trials", "60")];
    for result in run_all(LAG, &[learnt, short].concat()) {
        let is_healthy =
            result.cost.zip(result.lqg_cost).is_some_and(|(cost, lqg)| cost < 3.0 * lqg);
        assert!(
            !(is_healthy && result.warnings.concat().contains("does not predict")),
            "{result:?}"
        );
    }
}

#[test]
fn a_wrong_model_is_named_after_three_windows() {
    let mut controller = controller(LAG, &[("estimator", "Fixed(a: -5)"), ("learn", "[A]")]);
    let named = (0..200).find(|&step| {
        controller.step(&dvector![(0.2 * f64::from(step)).cos()]).unwrap();
        controller.warnings().concat().contains("does not predict")
    });
    assert_eq!(named, Some(120));
}

#[test]
fn a_long_time_on_a_limit_is_not_being_stuck() {
    let mass = ("plant", "Linear(a: [[0, 1], [0, 0]], b: [0, 1])");
    let slow = [
        mass,
        ("x0", "[10, 1]"),
        ("limits", "(min: -1, max: 1)"),
        ("dt", "0.005"),
        ("horizon", "20"),
    ];
    assert_quiet(LAG, &slow);
    let escaping = [("plant.a", "0.3"), ("limits", "(min: -0.1, max: 0.1)"), ("horizon", "13")];
    assert_mentions(&run(LAG, &escaping).warnings.concat(), &["input 1 is stuck"]);
}

#[test]
fn noise_that_is_not_declared_is_no_costly_start() {
    let noisy =
        [("estimator", "Fixed(a: -1)"), ("hidden.noise.measurement", "0.01"), ("cost.r", "0.01")];
    for result in run_all(LAG, &[&noisy[..], &[("x0", "0"), ("trials", "50")]].concat()) {
        // Left alone it would cost nothing, and a filter would save nearly all of this.
        let codes: Vec<_> = result.warnings.iter().map(|own| lqrlab::warning_code(own)).collect();
        assert_eq!(codes, ["harm"]);
    }
}

#[test]
fn rounding_does_not_put_a_target_out_of_reach() {
    let cart = r#"Equations(states: {"y": "cos(pi / 2 - a)", "a": "u"}, inputs: ["u"])"#;
    assert_quiet(LAG, &[("plant", cart), ("x0", "[0.01, 0]"), ("horizon", "60")]);
    // It takes all of the input, and 3 · 0.1 is not 0.3.
    assert_quiet(LAG, &[("plant.a", "-3"), ("target", "0.1"), ("limits.max", "0.3")]);
}

#[test]
fn a_state_with_no_weight_does_not_pull_the_others_off_their_target() -> lqrlab::Result<()> {
    let weight = ("cost.q", "Diag([1, 0])");
    assert_close(controller(TWO_LAGS, &[weight]).step(&DVector::repeat(2, 1.0))?[0], 1.0, 1e-12);
    for learn in ["[]", "[A]", "[A, B]"] {
        let result = run(TWO_LAGS, &[weight, ("learn", learn)]);
        assert_close(result.final_state.unwrap()[0], 1.0, 1e-3);
        assert!(!result.warnings.concat().contains("hold"), "{:?}", result.warnings);
    }
    let [typed, held] =
        ["[1, 5]", "[1, 1]"].map(|target| run(TWO_LAGS, &[weight, ("target", target)]));
    assert_close(typed.cost, held.cost.unwrap(), 1e-9);
    assert_close(typed.optimal_cost, held.optimal_cost.unwrap(), 1e-9);
    Ok(())
}

#[test]
fn a_speed_is_held_while_a_position_with_no_weight_runs_on() {
    let car = ("plant", "Linear(a: [[0, 1], [0, -0.5]], b: [0, 1])");
    let result = run(TWO_LAGS, &[car, ("cost.q", "Diag([0, 1])"), ("target", "[0, 2]")]);
    assert_close(result.final_state.unwrap()[1], 2.0, 1e-6);
    assert_eq!(result.warnings, Vec::<String>::new());
}

#[test]
fn a_target_out_of_reach_is_named_and_the_plant_rests_nearest_to_it() -> lqrlab::Result<()> {
    let mut rig = controller(TWO_LAGS, &[]);
    assert_close(rig.step(&DVector::repeat(2, 3.0))?[0], 3.0, 1e-12);
    assert_mentions(&rig.warnings().concat(), &["no input can hold the target", "[3.0, 3.0]"]);

    // The least of (x − 1)² + 3 (x − 5)² is at 4.
    for learn in ["[]", "[A]"] {
        let result = run(TWO_LAGS, &[("cost.q", "Diag([1, 3])"), ("learn", learn)]);
        assert_close(result.final_state.unwrap()[0], 4.0, 1e-3);
        assert_eq!(result.warnings.concat().matches("no input can hold").count(), 1);
    }
    assert_close(run(TWO_LAGS, &[]).regret.map(|regret| 1.0 + regret), 1.0, 1e-9);
    Ok(())
}

#[test]
fn so_does_a_nonlinear_plant() {
    // At rest the second state is the square of the first, and only the second has a weight.
    let plant = ("plant", r#"Equations(states: {"a": "u - a", "b": "a^2 - b"}, inputs: ["u"])"#);
    let settings =
        [plant, ("guess", "{}"), ("x0", "1"), ("target", "[1, 4]"), ("cost.q", "Diag([0, 1])")];
    assert_close(run(TWO_LAGS, &settings).final_state.unwrap()[1], 4.0, 1e-6);
}

#[test]
fn a_forgetting_estimator_says_that_noise_alone_has_taught_it_nothing() {
    let text = "Scenario(plant: Discrete(a: 0.8, b: 1), x0: 0, horizon: 400, cost: (q: 1, r: 1),
        noise: (process: 1), estimator: RecursiveLeastSquares)";
    let says_so = |settings| {
        let warnings = crate::support::run(text, settings).warnings;
        warnings.iter().any(|warning| warning.contains("passed over every sample"))
    };
    assert!(says_so(&[]));
    assert!(!says_so(&[("estimator.forgetting", "1")]) && !says_so(&[("x0", "100")]));
}
