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
