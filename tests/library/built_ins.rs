//! The built-in components, alone and in every combination.

use crate::support::{assert_close, assert_mentions, example, refusal, run};
use lqrlab::estimator::{
    Adaptive, Bayesian, ExactHold, Fixed, LeastSquares, RecursiveLeastSquares,
};
use lqrlab::nalgebra::dmatrix;
use lqrlab::observer::{Direct, Kalman};
use lqrlab::planner::{
    AdjointLqr, AlgebraicRiccati, Budgeted, Cautious, Dual, Exploring, IterativeLqr, Predictive,
    Probing, Riccati, SampledRiccati, StateDependentRiccati, Thompson,
};
use lqrlab::plant::{Discrete, Equations, External, Linear, Random, Switching};
use lqrlab::scheme::{FiniteDifference, Integral};
use lqrlab::{Model, Status, conformance};

const TRUE_MODEL: &str = "Fixed(a: [[0, 1], [-1, 0]])";

#[test]
fn every_built_in_conforms() -> lqrlab::Result<()> {
    let model = |stiffness| Model::new(dmatrix![0.0, 1.0; stiffness, 0.0], dmatrix![0.0; 1.0]);
    conformance::plant(Linear::new(model(-1.0)))?;
    conformance::plant(Switching::new(model(-1.0), [(1.0, model(2.0))]))?;
    conformance::plant(Discrete::new(model(-1.0)))?;
    conformance::plant(Equations::new(&[("x", "v"), ("v", "sin(x) + u")], &["u"], &[]))?;
    conformance::plant(Random::new(5, 2))?;
    conformance::plant(ron::from_str::<External>("(states: 1, inputs: 1, b: Some(1))").unwrap())?;
    [1, 2, 4, 6, 8]
        .into_iter()
        .try_for_each(|order| conformance::scheme(FiniteDifference::new(order)))?;
    [1, 8, 100].into_iter().try_for_each(|window| conformance::scheme(Integral::new(window)))?;
    conformance::observer(Direct::default())?;
    conformance::observer(Kalman::default())?;
    conformance::estimator(Adaptive::default())?;
    conformance::estimator(Bayesian::default())?;
    conformance::estimator(LeastSquares::default())?;
    conformance::estimator(LeastSquares::default().with_ridge(1e-3).with_window(50))?;
    conformance::estimator(RecursiveLeastSquares::default())?;
    conformance::estimator(ExactHold::default())?;
    conformance::estimator(Fixed::new(model(-1.0)))?;
    conformance::planner(Riccati::default())?;
    conformance::planner(AlgebraicRiccati::default())?;
    conformance::planner(SampledRiccati::default())?;
    conformance::planner(IterativeLqr::default())?;
    conformance::planner(StateDependentRiccati::default())?;
    conformance::planner(Predictive::default())?;
    conformance::planner(AdjointLqr::default())?;
    conformance::planner(Dual::default())?;
    conformance::planner(Budgeted::new(Cautious::default()))?;
    conformance::planner(Thompson::default())?;
    conformance::planner(Probing::new(Riccati::default()))?;
    conformance::planner(Exploring::new(Cautious::default()))?;
    conformance::planner(Cautious::default())
}

#[test]
fn every_scheme_works_with_every_estimator_and_planner() {
    let messy = [
        ("noise", "(process: 0.001, measurement: 0.001)"),
        ("limits", "(min: -5, max: 5)"),
        ("target", "[0.5, 0]"),
        ("learn", "[A, Offset]"),
    ];
    for scheme in
        ["FiniteDifference", "FiniteDifference(order: 2)", "FiniteDifference(order: 4)", "Integral"]
    {
        for estimator in
            ["Bayesian", "LeastSquares", "RecursiveLeastSquares", "ExactHold", TRUE_MODEL]
        {
            for planner in
                ["Riccati", "AlgebraicRiccati", "SampledRiccati", "Thompson", "Probing", "Cautious"]
            {
                let choice = [
                    ("scheme", scheme),
                    ("estimator", estimator),
                    ("planner", planner),
                    ("dt", "0.025"),
                ];
                if planner == "Thompson" && !["Bayesian", "ExactHold"].contains(&estimator) {
                    assert_mentions(
                        &refusal(example("test1"), &choice),
                        &["Thompson", "covariance"],
                    );
                    continue;
                }
                let clean = run(example("test1"), &choice);
                // Left alone, the oscillator keeps its size of 1 and costs 5.
                assert!(
                    clean.regret >= Some(0.0)
                        && clean.cost < Some(5.0)
                        && clean.a_error < Some(0.2),
                    "{choice:?}: {clean:?}"
                );
                assert_eq!(
                    run(example("test1"), &[choice, messy].concat()).status,
                    Status::Ok,
                    "{choice:?}"
                );
            }
        }
    }
}

#[test]
fn exact_hold_has_no_discretisation_bias() {
    for test in ["test1", "test2"] {
        for scheme in ["FiniteDifference", "FiniteDifference(order: 2)", "Integral"] {
            let result = run(
                example(test),
                &[("estimator", "ExactHold"), ("scheme", scheme), ("dt", "0.1")],
            );
            assert!(result.a_error.unwrap() < 1e-10, "{test}, {scheme}: {:?}", result.a_error);
        }
    }
}

#[test]
fn the_true_model_with_sampled_riccati_pays_the_known_model_cost() {
    let oracle = [("estimator", TRUE_MODEL), ("planner", "SampledRiccati"), ("cost.qf", "2")];
    for more in [
        ("dt", "0.5"),
        ("dt", "0.001"),
        ("noise", "(process: 0.1, measurement: 0.1)"),
        ("limits.max", "0.1"),
        ("target", "[1, 0]"),
    ] {
        let result = run(example("test1"), &[&oracle[..], &[more]].concat());
        assert_close(result.cost, result.known_model_cost.unwrap(), 1e-12);
    }
    // Held for two steps, it is the best control for steps of twice the length.
    let held = run(
        example("test1"),
        &[&oracle[..], &[("scheme.order", "2"), ("dt", "0.05"), ("round", "3")]].concat(),
    );
    assert_close(held.cost, run(example("test1"), &oracle).known_model_cost.unwrap(), 1e-12);
}

#[test]
fn with_no_plan_the_control_is_zero_and_the_rounds_are_counted() {
    let result = run(
        example("test1"),
        &[("estimator", "Fixed(a: [[1, 0], [0, 1]])"), ("planner", "AlgebraicRiccati")],
    );
    assert_eq!(result.failed_plans, 25);
    assert_close(result.cost, 5.0, 1e-12);
}

#[test]
fn the_catalogue_shows_each_components_own_fields() {
    let components = lqrlab::components().unwrap();
    let fields =
        |name| components.iter().find(|component| component.name == name).unwrap().fields.clone();
    assert_eq!(fields("Integral"), [("window".into(), Some("8".into()))]);
    assert_eq!(fields("Random")[..2], [("states".into(), None), ("inputs".into(), None)]);
    assert_eq!(fields("Random")[2].0, "growth");
    assert_eq!(fields("Thompson"), [("planner".into(), Some("SampledRiccati".into()))]);
}
