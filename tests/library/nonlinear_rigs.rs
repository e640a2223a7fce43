//! What a rig hides from a nonlinear model, and the other ways in which such a model comes.

use crate::support::{assert_close, assert_mentions, refusal, run};
use lqrlab::nalgebra::{self, DVector, dmatrix, dvector};
use lqrlab::plant::{OperatingPoint, Outcome, Outline, PlantSetup, Step, integrate, linearise};
use lqrlab::riccati::Cost;
use lqrlab::{Controller, Design, Dynamics, Model, Plant, Result, RunResult, Task, warning_code};
use serde::{Deserialize, Serialize};

const PENDULUM: &str = r#"Scenario(
    plant: Equations(
        states: {"angle": "rate", "rate": "gravity * sin(angle) - 0.3 * rate + gain * u"},
        inputs: ["u"],
        parameters: {"gravity": 4, "gain": 1.5},
    ),
    guess: {"gravity": 3, "gain": 2},
    x0: [1, 0], horizon: 8, dt: 0.05, cost: (q: 1, r: 0.1),
)"#;
const TERMS: [(&str, &str); 2] = [("guess", "None"), ("terms", r#"["sin(angle)"]"#)];

fn codes(run: &RunResult) -> Vec<&'static str> {
    run.warnings.iter().map(|warning| warning_code(warning)).collect()
}

fn parameter(run: &RunResult, name: &str) -> f64 {
    run.estimate.parameters.as_ref().unwrap()[name]
}

#[test]
fn a_delay_a_lag_and_a_load_are_found_with_a_guess_with_terms_and_with_known_equations() {
    for model in [&[][..], &TERMS, &[("guess", "{}")], &[("estimator", "Adaptive")]] {
        let hiding = |fault| run(PENDULUM, &[model, &[("hidden", fault)]].concat());
        assert_eq!(codes(&hiding("None")), [""; 0], "{model:?}");
        let late = hiding("(delay: 0.15)");
        assert_close(late.estimate.delay, 0.15, 1e-12);
        assert_eq!(codes(&late), ["found_delay"], "{model:?}");
        let lagging = hiding("(lag: 0.15)");
        assert_close(lagging.estimate.lag, 0.15, 0.05);
        assert_eq!(codes(&lagging), ["found_lag"], "{model:?}");
        let loaded = hiding("(load: [0, 0.4])");
        assert!(loaded.final_state.as_ref().unwrap()[0].abs() < 2e-3, "{model:?}");
        assert_eq!(codes(&loaded), ["found_load"], "{model:?}");
    }
}

#[test]
fn a_right_guess_pays_only_for_caution_with_an_input_that_at_first_shows_no_effect() {
    let text = r#"(plant: Equations(states: {"x": "-x + b * u"}, inputs: ["u"], parameters: {"b": 1}),
        guess: {"b": 1}, x0: 0, target: 1, horizon: 20, dt: 0.1, cost: (q: 1, r: 1))"#;
    for delay in ["(delay: 0.1)", "(delay: 0.5)"] {
        let bold = run(text, &[("hidden", delay), ("planner", "IterativeLqr")]);
        assert_close(bold.cost, bold.known_model_cost.unwrap(), 1e-6);
        // The budget makes the first control smaller.
        let result = run(text, &[("hidden", delay)]);
        assert_close(result.cost, result.known_model_cost.unwrap(), 0.06);
        assert_close(parameter(&result, "b"), 1.0, 1e-5);
    }
}

#[test]
fn spikes_do_not_reach_the_parameters() {
    let result = run(PENDULUM, &[("hidden", "(spikes: (chance: 0.03, size: 3))")]);
    assert_close(parameter(&result, "gravity"), 4.0, 1e-3);
    assert!(result.cost.unwrap() < 1.1 * result.known_model_cost.unwrap());
}

/// Runs a program's own tank for 400 steps, and returns the leak and the gain that it finds, and the level.
fn tank(noise: f64, changes_at: usize, spikes: &[usize]) -> [f64; 3] {
    let rate = |_, x: &[f64], u: &[f64], p: &[f64]| dvector![p[1] * u[0] - p[0] * x[0].powi(3)];
    let equations = Dynamics::new(&["x"], &["u"], &[("leak", 0.0), ("gain", 0.0)], rate);
    let mut task = Task::new(dmatrix![1.0], Cost::new(dmatrix![1.0], dmatrix![0.1]).unwrap(), 0.05);
    (task.target, task.targets) = (dvector![1.0], vec![(330, dvector![1.5])]);
    task.noise.measurement = dvector![noise];
    let task = task.with_guess(&equations, &[("leak", 0.7), ("gain", 1.5)]).unwrap();
    let mut controller = Controller::new(task, Design::default()).unwrap();
    let (mut state, mut rng) = (dvector![0.0], lqrlab::Rng::new(1));
    for step in 0..400 {
        let truth = if step < changes_at { [1.0, 2.0] } else { [2.0, 1.0] };
        let error = noise * rng.normal() + f64::from(spikes.contains(&step));
        let input = controller.step(&state.add_scalar(error)).unwrap().clone();
        (0..500)
            .for_each(|_| state += rate(0.0, state.as_slice(), input.as_slice(), &truth) * 1e-4);
    }
    let found = controller.estimate().parameters.unwrap();
    [found["leak"], found["gain"], state[0]]
}

#[test]
fn a_program_makes_a_nonlinear_task_and_its_controller_follows_a_change() {
    for (noise, tolerance) in [(0.0, 0.01), (0.001, 0.05)] {
        for (found, truth) in tank(noise, 300, &[]).into_iter().zip([2.0, 1.0, 1.5]) {
            assert_close(found, truth, tolerance);
        }
    }
}

#[test]
fn neither_an_early_spike_nor_two_in_a_row_are_learnt_from() {
    for spikes in [&[3][..], &[200, 201]] {
        for (found, truth) in tank(0.0, usize::MAX, spikes).into_iter().zip([1.0, 2.0, 1.5]) {
            assert_close(found, truth, 0.01);
        }
    }
}

#[test]
fn a_sensors_rounding_at_rest_is_no_change_of_the_plant() {
    let settings =
        [("target", "[0.8, 0]"), ("horizon", "100"), ("hidden", "(resolution: [0.003, 0.02])")];
    let result = run(PENDULUM, &[&settings[..], &[("x0", "[-1, 0]")]].concat());
    assert_close(parameter(&result, "gravity"), 4.0, 0.1);
    assert_eq!(codes(&result), [""; 0]);
}

#[test]
fn the_state_behind_an_outputs_target_is_sought_from_the_first_state() {
    let text = r#"(plant: Equations(states: {"a": "u - sqrt(a)", "b": "sqrt(a) - sqrt(b)"}, inputs: ["u"]),
        guess: {}, outputs: ["b"], x0: [4, 4], target: 5, targets: [(time: 20, target: 3)], horizon: 70, dt: 0.5,
        cost: (q: 1, r: 1))"#;
    for level in run(text, &[]).final_state.unwrap() {
        assert_close(level, 3.0, 1e-3);
    }
}

#[test]
fn a_mode_far_faster_than_the_step_is_learnt() {
    let plant = r#"Equations(
        states: {"angle": "rate", "rate": "gravity * sin(angle) + gain * i", "i": "(u - i - 0.2 * rate) / tau"},
        inputs: ["u"], parameters: {"gravity": 4, "gain": 2, "tau": 0.005})"#;
    let settings = [("plant", plant), ("x0", "[1, 0, 0]"), ("horizon", "3"), ("guess.tau", "0.01")];
    let result = run(PENDULUM, &settings);
    for (name, truth) in [("gravity", 4.0), ("gain", 2.0), ("tau", 0.005)] {
        assert_close(parameter(&result, name), truth, 2e-3);
    }
    assert_eq!(codes(&result), [""; 0]);
}

#[test]
fn iterative_lqr_plans_for_a_lag_as_the_riccati_equation_does_until_a_limit_is_met() {
    let text =
        "(plant: Linear(a: [[0, 1], [0, 0]], b: [0, 1]), learn: [], hidden: (lag: 0.8), x0: [3, 0],
        horizon: 20, dt: 0.1, cost: (q: Diag([1, 0.01]), r: 0.01))";
    let cost =
        |planner, limits| run(text, &[("planner", planner), ("limits", limits)]).cost.unwrap();
    assert_close(cost("IterativeLqr", "()"), cost("SampledRiccati", "()"), 1e-6);
    let limits = "(min: -1, max: 1)";
    assert!(cost("IterativeLqr", limits) < 0.7 * cost("SampledRiccati", limits));
}

#[test]
fn a_wrapper_hands_its_planner_the_equations() {
    let hanging =
        [("guess", "None"), ("learn", "[]"), ("x0", "[3, 0]"), ("limits", "(min: -1, max: 1)")];
    let cost = |planner| run(PENDULUM, &[&hanging[..], &[("planner", planner)]].concat()).cost;
    for wrapped in ["Cautious(planner: IterativeLqr)", "Thompson(planner: IterativeLqr)"] {
        assert_close(cost(wrapped), cost("IterativeLqr").unwrap(), 1e-6);
    }
}

#[test]
fn a_saved_linear_model_still_serves_a_planner_that_could_use_the_equations() {
    let settings = [
        ("plant", "RustPendulum(gravity: 4, gain: 1.5, tells: true)"),
        ("guess", "None"),
        ("learn", "[]"),
        ("planner", "Cautious(planner: IterativeLqr)"),
        ("start_from", "(a: [[0, 1], [4, -0.3]], b: [[0], [1.5]])"),
    ];
    let result = run(PENDULUM, &settings);
    assert!(result.cost.is_some() && result.estimate.parameters.is_none());
}

#[test]
fn known_equations_are_steered_from_one_sensor_as_from_the_whole_state() {
    let known = [("guess", "{}"), ("x0", "[2, 0]")];
    let whole = run(PENDULUM, &[&known[..], &[("cost.q", "Diag([1, 0])")]].concat());
    let sensing = |outputs| run(PENDULUM, &[&known[..], &[("outputs", outputs)]].concat()).cost;
    assert_close(sensing(r#"["angle"]"#), whole.cost.unwrap(), 0.02);
    assert_eq!(sensing(r#"["2 * angle - rate / 4"]"#), sensing("[[2, -0.25]]"));
}

#[test]
fn nonlinear_outputs_are_filtered_steered_and_scored_as_such() {
    // Were y = eᵃ − 1 a state, it would obey these equations, and the plant would score it exactly.
    let twin = r#"Equations(states: {"y": "(1 + y) * v", "v": "-4 * sin(log(1 + y)) - v + u"}, inputs: ["u"])"#;
    let plant = r#"Equations(states: {"a": "v", "v": "-4 * sin(a) - v + u"}, inputs: ["u"], parameters: {"k": 1})"#;
    let curved = [("plant", plant), ("guess", "{}"), ("outputs", r#"["exp(k * a) - 1"]"#)];
    let plain = [("plant", twin), ("guess", "{}"), ("outputs", r#"["y"]"#)];
    let cost = |fields: &[(&str, &str)], x0, limits| {
        let rest = [("x0", x0), ("limits", limits), ("dt", "0.01"), ("horizon", "8")];
        run(PENDULUM, &[fields, &rest].concat()).cost
    };
    for (limits, tolerance) in [("(min: 0, max: 0)", 1e-4), ("(min: -9, max: 9)", 0.05)] {
        let expected = cost(&plain, "[0.8, 0]", limits).unwrap();
        assert_close(cost(&curved, "[0.5877866649, 0]", limits), expected, tolerance);
    }
    let moved = run(PENDULUM, &[&curved[..], &[("target", "1"), ("horizon", "30")]].concat());
    assert!((moved.final_state.unwrap()[0] - 2_f64.ln()).abs() < 1e-3);
    let unreachable = [&curved[..], &[("outputs", r#"["sin(a)"]"#), ("target", "2")]].concat();
    assert_mentions(&refusal(PENDULUM, &unreachable), &["target", "outputs"]);
}

#[test]
fn an_angle_is_found_from_its_sine_and_cosine_wherever_it_starts() {
    let text = r#"(plant: Equations(states: {"a": "w", "w": "4 * sin(a) - 0.1 * w + u"}, inputs: ["u"]), guess: {},
        outputs: ["sin(a)", "cos(a)"], target: [0, 1], x0: [3.14, 0], horizon: 8, dt: 0.05, cost: (q: 1, r: 0.1))"#;
    let swung = run(text, &[]);
    assert!(swung.cost.unwrap() < 0.25 * swung.uncontrolled_cost.unwrap(), "{swung:?}");
    // A whole turn changes nothing.
    let [near, turned] =
        [-0.3, std::f64::consts::TAU - 0.3].map(|angle| run(text, &[("x0.0", &angle.to_string())]));
    assert_close(turned.cost, near.cost.unwrap(), 1e-5);
    assert_close(turned.uncontrolled_cost, near.uncontrolled_cost.unwrap(), 1e-5);
}

#[test]
fn a_target_is_found_where_a_full_newton_step_overshoots() {
    let text = r#"(plant: Equations(states: {"x": "-x + u"}, inputs: ["u"]), guess: {},
        x0: 1, horizon: 10, dt: 0.1, cost: (q: 1, r: 0.1))"#;
    for (output, target, state) in
        [(r#"["ln(x)"]"#, "-1", (-1_f64).exp()), (r#"["exp(x)"]"#, "200", 200_f64.ln())]
    {
        let result = run(text, &[("outputs", output), ("target", target)]);
        assert_close(result.final_state.unwrap()[0], state, 1e-6);
    }
}

/// The same pendulum in Rust.
#[derive(Serialize, Deserialize)]
struct RustPendulum {
    gravity: f64,
    gain: f64,
    tells: bool,
}

impl RustPendulum {
    fn rate(&self, x: &DVector<f64>, u: &DVector<f64>) -> DVector<f64> {
        dvector![x[1], self.gravity * x[0].sin() - 0.3 * x[1] + self.gain * u[0]]
    }
}

#[typetag::serde]
impl Plant for RustPendulum {
    fn start(&mut self, _: &mut PlantSetup) -> Result<Outline> {
        Ok(Outline::named(&["angle", "rate"], &["u"]))
    }

    fn model(&self, at: &OperatingPoint) -> Result<Model> {
        linearise(|x, u| self.rate(x, u), at)
    }

    fn step(&mut self, step: &Step) -> Result<Outcome> {
        integrate(|x, u| self.rate(x, u), step)
    }

    fn right_hand_side(&self, _: f64, x: &DVector<f64>, u: &DVector<f64>) -> Option<DVector<f64>> {
        self.tells.then(|| self.rate(x, u))
    }
}

#[test]
fn a_plant_in_rust_has_the_guess_and_the_baseline_of_the_typed_one() {
    let plant = ("plant", "RustPendulum(gravity: 4, gain: 1.5, tells: true)");
    for model in [&[][..], &TERMS] {
        let (typed, own) = (run(PENDULUM, model), run(PENDULUM, &[model, &[plant]].concat()));
        assert_close(own.cost, typed.cost.unwrap(), 1e-4);
        assert_close(own.known_model_cost, typed.known_model_cost.unwrap(), 1e-6);
    }
    let silent = [plant, ("plant.tells", "false")];
    assert_mentions(&refusal(PENDULUM, &silent), &["right_hand_side"]);
    assert!(codes(&run(PENDULUM, &[silent, TERMS].concat())).contains(&"linear_baseline"));
}
