//! Saving a model of the state and starting again from it, and a change of the plant at a set point.

use crate::support::{Settings, assert_close, run_all, scenario};
use lqrlab::nalgebra::{DVector, dvector};
use lqrlab::{Estimate, Rng};

/// Under u = −0.4x the data show a − 0.4b, and nothing of a or b alone.
const UNDER_FEEDBACK: &str = r#"(
    plant: Equations(states: {"x": "a * x + b * u"}, inputs: ["u"], parameters: {"a": -1, "b": 2}),
    x0: 1, dt: 0.05, horizon: 10, cost: (q: 1, r: 1), noise: (process: 0.02), planner: SampledRiccati,
)"#;

/// The estimate after 30 steps under that feedback.
fn episode(settings: Settings, start: Option<&Estimate>, seed: u64) -> Estimate {
    let mut scenario = scenario(UNDER_FEEDBACK, settings).unwrap();
    if let Some(start) = start {
        let folder = tempfile::tempdir().unwrap();
        let mut saved = serde_json::to_value(start).unwrap();
        saved["format"] = 1.into();
        let path = folder.path().join("model.json");
        std::fs::write(&path, saved.to_string()).unwrap();
        scenario.set("start_from", &format!("{path:?}")).unwrap();
        return steps(scenario.controller().unwrap(), seed);
    }
    steps(scenario.controller().unwrap(), seed)
}

fn steps(mut controller: lqrlab::Controller, seed: u64) -> Estimate {
    let (mut rng, mut state, fading) = (Rng::new(seed), 1.0, (-0.05_f64).exp());
    for _ in 0..30 {
        controller.step(&dvector![state]).unwrap();
        let input = -0.4 * state;
        controller.applied(&dvector![input]).unwrap();
        state =
            fading * state + 2.0 * (1.0 - fading) * input + 0.02 * 0.05_f64.sqrt() * rng.normal();
    }
    controller.finish(Some(&DVector::repeat(1, state))).unwrap();
    controller.estimate()
}

fn b_std(estimate: &Estimate) -> f64 {
    estimate.b_std.as_ref().unwrap()[0][0]
}

#[test]
fn starting_again_invents_no_certainty_and_does_not_drift() {
    let learn = ("learn", "[A, B]");
    let kinds: [Settings; 5] = [
        &[learn, ("estimator", "Adaptive")],
        &[learn, ("estimator", "ExactHold")],
        &[learn, ("estimator", "Bayesian(sigma: 0.09)")],
        &[learn, ("terms", r#"["x^3"]"#)],
        &[("guess", r#"{"a": -1, "b": 2}"#)],
    ];
    for settings in kinds {
        let first = episode(settings, None, 0);
        let last = (1..10).fold(first.clone(), |saved, seed| episode(settings, Some(&saved), seed));
        let kept = b_std(&last) / b_std(&first);
        assert!((0.9..1.1).contains(&kept), "{settings:?}: {kept}");
        let drift = last.b.unwrap()[0][0] - first.b.as_ref().unwrap()[0][0];
        assert!(drift.abs() < 0.3 * b_std(&first), "{settings:?}: {drift}");
    }
}

#[test]
fn a_saved_deviation_that_was_edited_is_the_one_that_counts() {
    let settings: Settings = &[("learn", "[A, B]")];
    let mut saved = episode(settings, None, 0);
    saved.b_std = Some(vec![vec![0.0]]);
    let next = episode(settings, Some(&saved), 1);
    assert_eq!(b_std(&next), 0.0);
    assert_close(next.b.unwrap()[0][0], saved.b.unwrap()[0][0], 1e-12);
}

#[test]
fn a_few_steps_of_undeclared_noise_do_not_refute_a_saved_model() {
    let text = "(plant: Linear(a: [[0, 1], [-3, -1]], b: [0, 1]), x0: 0, horizon: 0.06, dt: 0.02, trials: 20,
        start_from: (a: [[0, 1], [-3, -1]], a_std: [[0.1, 0.1], [0.1, 0.1]], b: [[0], [1]]),
        cost: (q: 1, r: 0.1), hidden: (noise: (process: 0.2, measurement: 0.02)))";
    for result in run_all(text, &[]) {
        assert!(result.a_error.unwrap() < 0.4, "{:?}", result.estimate.a);
    }
}

#[test]
fn a_load_at_a_set_point_is_not_taken_for_a_sure_change_of_a() {
    let text = "(plant: Switching(a: [[0, 1], [6, -0.5]], b: [0, 1], changes: [(time: 8, offset: [0, 1])]),
        x0: [0.2, 0], target: [0.6, 0], horizon: 16, dt: 0.02, cost: (q: Diag([10, 1]), r: 0.1),
        noise: (measurement: 0.001), trials: 40)";
    for result in run_all(text, &[]) {
        let [a, std] =
            [&result.estimate.a, &result.estimate.a_std].map(|own| own.as_ref().unwrap()[1][0]);
        assert!((a - 6.0).abs() < 4.0 * std, "{a} ± {std}");
        let is_reported = result.warnings.iter().any(|own| own.starts_with("found a load"));
        assert!(is_reported, "{:?}", result.estimate.offset);
    }
}
