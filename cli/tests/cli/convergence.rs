//! Whether an estimate converges to the truth, for every scheme and estimator under each kind of noise.
//!
//! A consistent estimate's error falls as 1/√N, so 16 times the data must at least halve it. A biased
//! one's stays where it is. A new component fails `every_component_is_tried` until it is listed here.

use lqrlab::nalgebra::{self, DMatrix, DVector, dmatrix};
use lqrlab::{Controller, Rng, Scenario};
use lqrlab_cli as _;

/// A damped spring in closed loop. The probing never fades, as sensor noise alone excites nothing.
const SCENARIO: &str = r#"Scenario(
    plant: Equations(
        states: {"x": "a * x + b * v", "v": "c * x + d * v + u"},
        inputs: ["u"],
        parameters: {"a": -1, "b": 2, "c": -2, "d": -1},
    ),
    x0: 0,
    cost: (q: 1, r: 0.1),
    dt: 0.05,
    horizon: 1000,
    planner: Probing(planner: SampledRiccati, amplitude: 2, decay: 1e9),
)"#;
const DT: f64 = 0.05;
const STEPS: [usize; 2] = [500, 8000];
const TRIALS: u64 = 5;

type Settings = &'static [(&'static str, &'static str)];

/// The defaults, whose standard deviations must be honest too.
const DEFAULTS: [Settings; 4] = [
    &[("estimator", "Adaptive")],
    &[("estimator", "ExactHold")],
    &[("guess", r#"{"a": -2, "b": 1, "c": -1, "d": -2}"#)],
    &[("estimator", "Relevance"), ("terms", r#"["x * v"]"#)],
];
/// The others that converge in any noise.
const CONSISTENT: [Settings; 6] = [
    &[("estimator", "Bayesian(sigma: 1)")],
    &[("estimator", "LeastSquares")],
    &[("estimator", "RecursiveLeastSquares(forgetting: 1)")],
    &[("estimator", "Sparse")],
    &[("estimator", "Bayesian(sigma: 1)"), ("scheme", "Integral(window: 4)")],
    &[("estimator", "Bayesian(sigma: 1)"), ("scheme", "SavitzkyGolay(window: 5)")],
];
/// The paper's schemes, with whether process noise alone biases each.
const BIASED: [(&str, bool); 2] =
    [("FiniteDifference(order: 1)", false), ("FiniteDifference(order: 2)", true)];
/// `Fixed` never learns, and the steps of `Gradient` never shrink. `Arx` has no A to compare.
const EXEMPT: [&str; 3] = ["Fixed", "Gradient", "Arx"];

#[derive(Clone, Copy, Debug)]
struct Noise {
    /// On the position and on the velocity.
    process: [f64; 2],
    measurement: f64,
    is_declared: bool,
}

fn noises() -> impl Iterator<Item = Noise> {
    let levels = [([0.3; 2], 0.0), ([0.0, 0.3], 0.0), ([0.0; 2], 0.06), ([0.3; 2], 0.06)];
    let kinds = move |is_declared| {
        levels.map(|(process, measurement)| Noise { process, measurement, is_declared })
    };
    [true, false].into_iter().flat_map(kinds)
}

/// Root mean squares over the trials and the entries of A.
#[derive(Debug, Default)]
struct Outcome {
    /// After each number of steps.
    errors: [f64; 2],
    /// At the end, in the estimator's own standard deviations.
    standardised_error: f64,
    warns_of_bias: bool,
}

impl Outcome {
    fn of(settings: &[(&str, &str)], noise: Noise) -> Self {
        let truth = dmatrix![-1.0, 2.0; -2.0, -1.0];
        let step = (dmatrix![-1.0, 2.0, 0.0; -2.0, -1.0, 1.0; 0.0, 0.0, 0.0] * DT).exp();
        let (mut outcome, entries) = (Self::default(), 4.0 * TRIALS as f64);
        for trial in 0..TRIALS {
            let mut controller = controller(settings, noise, trial);
            let mut rng = Rng::new(trial);
            let mut draw = |levels: [f64; 2]| DVector::from_fn(2, |i, _| levels[i] * rng.normal());
            let mut state = DVector::zeros(2);
            for count in 1..=STEPS[1] {
                let input = controller.step(&(&state + draw([noise.measurement; 2]))).unwrap()[0];
                state = step.rows(0, 2) * state.push(input) + draw(noise.process) * DT.sqrt();
                if let Some(index) = STEPS.iter().position(|&steps| steps == count) {
                    outcome.errors[index] +=
                        (&controller.model().a - &truth).norm_squared() / entries;
                }
            }
            let std = controller.uncertainty().unwrap().map(|own| own.std().columns(0, 2).into());
            let std: DMatrix<f64> = std.unwrap_or_else(|| DMatrix::zeros(2, 2));
            let standardised = (&controller.model().a - &truth).component_div(&std);
            outcome.standardised_error += standardised.norm_squared() / entries;
            outcome.warns_of_bias |=
                controller.warnings().iter().any(|own| own.contains("is biased"));
        }
        let standardised_error = outcome.standardised_error.sqrt();
        Self { errors: outcome.errors.map(f64::sqrt), standardised_error, ..outcome }
    }

    fn converges(&self) -> bool {
        self.errors[1] < 0.5 * self.errors[0]
    }
}

fn controller(settings: &[(&str, &str)], noise: Noise, seed: u64) -> Controller {
    let mut scenario = Scenario::parse(SCENARIO).unwrap();
    settings.iter().for_each(|(key, value)| scenario.set(key, value).unwrap());
    scenario.set("seed", &seed.to_string()).unwrap();
    if noise.is_declared {
        let levels = format!("(process: {:?}, measurement: {})", noise.process, noise.measurement);
        scenario.set("noise", &levels).unwrap();
    }
    scenario.controller().unwrap()
}

/// Tries each of the settings in each noise, and reports all that fail together.
fn assert_in_any_noise(all: &[Settings], holds: impl Fn(&Outcome) -> bool) {
    let mut failures = Vec::new();
    for (settings, noise) in all.iter().flat_map(|own| noises().map(move |noise| (own, noise))) {
        let outcome = Outcome::of(settings, noise);
        println!("{settings:?} {noise:?}: {outcome:.3?}");
        if !holds(&outcome) || outcome.warns_of_bias {
            failures.push(format!("{settings:?} {noise:?}"));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn the_defaults_converge_in_any_noise_and_know_their_errors() {
    // The root mean square of 20 independent standard normals exceeds 1.6 once in 6,000.
    let is_honest = |outcome: &Outcome| (0.2..1.6).contains(&outcome.standardised_error);
    assert_in_any_noise(&DEFAULTS, |outcome| outcome.converges() && is_honest(outcome));
}

#[test]
fn a_regression_on_a_sliding_window_converges_in_any_noise() {
    assert_in_any_noise(&CONSISTENT, Outcome::converges);
}

#[test]
fn a_scheme_warns_of_just_those_declared_noises_that_bias_it() {
    for (scheme, is_biased_by_process_noise) in BIASED {
        for noise in noises().filter(|noise| noise.is_declared) {
            let outcome = Outcome::of(&[("estimator", "LeastSquares"), ("scheme", scheme)], noise);
            let is_biased = noise.measurement > 0.0 || is_biased_by_process_noise;
            // The forward difference has an error of its own, of about ½ A² dt or 0.1.
            assert_eq!(outcome.errors[1] > 0.18, is_biased, "{scheme} {noise:?}: {outcome:?}");
            assert_eq!(outcome.warns_of_bias, is_biased, "{scheme} {noise:?}");
        }
    }
}

#[test]
fn every_component_is_tried() {
    let tried = format!("{DEFAULTS:?} {CONSISTENT:?} {BIASED:?} {EXEMPT:?}");
    let mut components = lqrlab::components().unwrap();
    components.retain(|own| ["scheme", "estimator"].contains(&own.role));
    assert!(components.iter().any(|own| own.name == "Sparse"), "the plugins are not linked");
    for component in components {
        assert!(tried.contains(&format!("\"{}", component.name)), "{}", component.name);
    }
}
