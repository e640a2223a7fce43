//! Whether an estimate converges to the truth, for every scheme and estimator under each kind of noise.
//!
//! A new component fails `every_component_is_tried` until it is listed here.

use lqrlab::conformance::in_noise::{Noise, Outcome};
use lqrlab_cli as _;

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
/// `ExtendedKalman` is for outputs, and is held to its intervals in `grey_box_control`.
const EXEMPT: [&str; 4] = ["Fixed", "Gradient", "Arx", "ExtendedKalman"];

/// Tries each of the settings in each noise, and reports all that fail together.
fn assert_in_any_noise(all: &[Settings], holds: impl Fn(&Outcome) -> bool) {
    let mut failures = Vec::new();
    for (settings, noise) in
        all.iter().flat_map(|own| Noise::kinds().map(move |noise| (own, noise)))
    {
        let outcome = Outcome::of(settings, noise).unwrap();
        println!("{settings:?} {noise:?}: {outcome:.3?}");
        if !holds(&outcome) || outcome.warns_of_bias {
            failures.push(format!("{settings:?} {noise:?}"));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn the_defaults_converge_in_any_noise_and_know_their_errors() {
    assert_in_any_noise(&DEFAULTS, |outcome| outcome.converges() && outcome.is_honest());
}

#[test]
fn a_regression_on_a_sliding_window_converges_in_any_noise() {
    assert_in_any_noise(&CONSISTENT, Outcome::converges);
}

#[test]
fn a_scheme_warns_of_just_those_declared_noises_that_bias_it() {
    for (scheme, is_biased_by_process_noise) in BIASED {
        for noise in Noise::kinds().filter(|noise| noise.is_declared) {
            let outcome =
                Outcome::of(&[("estimator", "LeastSquares"), ("scheme", scheme)], noise).unwrap();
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
