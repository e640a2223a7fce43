//! The plugin `Pde`, and models with many states.

use crate::support::{Scratch, experiment_of, run_of};
use std::f64::consts::PI;

/// A mode of wave number k decays as `e^(−k²t)`, so the cost of leaving it alone is `(1 − e^(−2k²T)) / 4k²`.
#[test]
fn the_heat_equation_converges_at_second_order_with_each_boundary() {
    for (boundary, initial, k, extra) in [
        ("Dirichlet", "sin(pi * x)", PI, -1),
        ("Neumann", "cos(pi * x)", PI, 1),
        ("Periodic", "sin(2 * pi * x)", 2.0 * PI, 0),
    ] {
        let exact = -(-2.0 * k * k * 0.05).exp_m1() / (4.0 * k * k);
        let [coarse, middle, fine] = [20, 40, 80].map(|gaps| {
            let text = format!(
                r#"(plant: Pde(rate: "y_xx", points: {}, boundary: {boundary}, inputs: ["1"], initial: "{initial}"),
                guess: {{}}, limits: (min: 0, max: 0), baseline: false, horizon: 0.05, dt: 0.01, cost: (q: 1, r: 1))"#,
                gaps + extra
            );
            run_of(&text, &[]).cost.unwrap() - exact
        });
        assert!(
            [coarse / middle, middle / fine].iter().all(|ratio| (ratio - 4.0).abs() < 0.1),
            "{boundary}: {coarse} {middle} {fine}"
        );
    }
}

/// On a ring, a wave `sin(x)` under `a y_x + b y_xxx + c y_xxxx` becomes `e^(ct) sin(x + (a − b) t)`.
#[test]
fn the_odd_and_the_fourth_derivatives_have_their_signs_and_sizes() {
    let text = r#"(plant: Pde(rate: "2 * y_x + 0.5 * y_xxx - 0.3 * y_xxxx", domain: [0,
        6.283185307179586], points: 80, boundary: Periodic,
        inputs: ["1"], initial: "sin(x)"), guess: {}, limits: (min: 0, max: 0), baseline: false,
            horizon: 1, dt: 0.1, cost: (q: 1, r: 1))"#;
    let run = run_of(text, &[]);
    assert!((run.final_state.unwrap()[0] - (-0.3_f64).exp() * 1.5_f64.sin()).abs() < 2e-3);
    assert!(run.known_model_cost.is_none() && run.uncontrolled_cost.is_none());
}

#[test]
fn the_bundled_equations_are_learnt_at_little_cost() {
    for name in ["allen_cahn", "burgers", "kuramoto_sivashinsky"] {
        let run = run_of(name, &[]);
        assert!(
            run.cost.unwrap() < 1.1 * run.known_model_cost.unwrap()
                && run.cost < run.uncontrolled_cost,
            "{name}: {:?}",
            run.cost
        );
        assert!(
            run.relative_error.unwrap() < 1e-3 && run.warnings.is_empty(),
            "{name}: {:?} {:?}",
            run.relative_error,
            run.warnings
        );
    }
}

#[test]
fn a_few_noisy_sensors_and_limits_serve() {
    let settings = [
        ("plant.points", "24"),
        ("outputs", r#"["y5", "y12", "y20"]"#),
        ("cost.on", "States"),
        ("noise", "(measurement: 1e-3)"),
        ("limits", "(min: -6, max: 6)"),
    ];
    let run = run_of("allen_cahn", &settings);
    assert!(
        run.cost.unwrap() < 1.5 * run.known_model_cost.unwrap()
            && run.cost.unwrap() < 0.5 * run.uncontrolled_cost.unwrap(),
        "{:?}",
        run.cost
    );
}

#[test]
fn what_is_beyond_the_limits_is_refused_at_once() {
    for (setting, part) in [
        (("plant.points", "401"), "from 5 to 400"),
        (("plant.rate", r#""y_xy""#), "did you mean `y_x"),
        (("plant.inputs", r#"["between(x, 2, 3)"]"#), "is 0 at every node"),
        (("plant.initial", r#""ln(x - 1)""#), "no finite value"),
        (("planner", "IterativeLqr"), "at most 64 states"),
        (("estimator", "Bayesian"), "at most 64 states"),
    ] {
        let refusal = experiment_of("allen_cahn", &[setting]).unwrap_err().to_string();
        assert!(refusal.contains(part), "{refusal}");
    }
}

#[test]
fn the_report_draws_the_field_and_the_coefficients() {
    let scratch = Scratch::new();
    scratch
        .run("allen_cahn.ron --set plant.points=20 --set horizon=0.2 --out out")
        .expect(0, &["diffusion = "]);
    assert!(
        scratch.read("out/figures/field.svg").contains("left alone")
            && scratch.read("out/figures/parameters.svg").contains("growth")
    );
}

#[test]
fn a_target_that_cannot_be_held_gives_way_to_the_nearest_steady_state() {
    let run = run_of("allen_cahn", &[("plant.points", "20"), ("target", "0.5"), ("horizon", "2")]);
    assert!(run.cost.unwrap() < 1.1 * run.known_model_cost.unwrap(), "{run:?}");
}

#[test]
fn one_sensor_downstream_serves_a_stable_flow() {
    let text = r#"(plant: Pde(rate: "d * y_xx - c * y_x", points: 20, inputs: ["exp(-100 * (x - 0.3)^2)"],
        initial: "0", parameters: {"d": 0.05, "c": 1}), guess: {"d": 0.1, "c": 0.5}, outputs: ["y15"],
        target: 0.5, cost: (q: 1, r: 0.01), horizon: 2, dt: 0.02)"#;
    let run = run_of(text, &[]);
    assert!(run.cost.unwrap() < 1.5 * run.known_model_cost.unwrap(), "{run:?}");
}

/// The Swift-Hohenberg equation has steady patterns too.
#[test]
fn outputs_of_zero_mean_the_flat_profile() {
    let text = r#"(plant: Pde(rate: "-0.7 * y - 2 * y_xx - y_xxxx - y^3", domain: [0, 12.566], points: 32,
        boundary: Periodic, inputs: ["exp(-(x - 2)^2)", "exp(-(x - 6.5)^2)", "exp(-(x - 10)^2)"],
        initial: "0.5 * cos(x) + 0.1 * sin(x / 2)"), guess: {}, outputs: ["y3", "y12", "y20", "y29"],
        cost: (q: 1, r: 0.01), horizon: 1, dt: 0.1, baseline: false)"#;
    assert_eq!(run_of(text, &[]).warnings, [""; 0]);
}

#[test]
fn terms_that_are_not_there_do_not_upset_the_start() {
    let rate =
        r#""-growth * y_xx - damping * y_xxxx - advection * y * y_x + a * y + b * y^2 + c * y^3""#;
    let truth = r#"{"growth": 1, "damping": 1, "advection": 1, "a": 0, "b": 0, "c": 0}"#;
    let guess = r#"{"growth": 0.5, "damping": 0.5, "advection": 0.5, "a": 0, "b": 0, "c": 0}"#;
    let settings =
        [("plant.rate", rate), ("plant.parameters", truth), ("guess", guess), ("horizon", "10")];
    let run = run_of("kuramoto_sivashinsky", &settings);
    assert!(run.cost.unwrap() < 1.25 * run.known_model_cost.unwrap(), "{run:?}");
}
