//! Saving a model and starting from it: its names, its unit of time, and its uncertainty.

use crate::support::{Settings, assert_close, assert_mentions, refusal, run, scenario};
use lqrlab::nalgebra::{DMatrix, DVector, dmatrix, dvector};
use lqrlab::{Controller, Estimate, Rng};

fn started(text: &str, saved: &Estimate, settings: Settings) -> Controller {
    let file = tempfile::Builder::new().suffix(".json").tempfile().unwrap();
    std::fs::write(&file, serde_json::to_string(saved).unwrap()).unwrap();
    let path = format!("{:?}", file.path());
    fresh(text, &[settings, &[("start_from", &path)]].concat())
}

fn fresh(text: &str, settings: Settings) -> Controller {
    let controller = scenario(text, settings).and_then(|scenario| scenario.controller());
    controller.unwrap_or_else(|error| panic!("{error}"))
}

const OF_STATES: &str = r#"(plant: External(states: 2, inputs: 2), dt: 0.1, cost: (q: 1, r: 1),
    names: (states: ["x", "v"], inputs: ["push", "pull"]), learn: [A], estimator: Bayesian,
    start_from: (states: ["V (m/s)", "X (m)"], inputs: ["pull", "push"],
        a: [[1, 2], [3, 4]], a_std: [[0.1, 0.2], [0.3, 0.4]], b: [[5, 6], [7, 8]], offset: [9, 10]))"#;

#[test]
fn a_model_is_put_in_the_plants_order_with_its_deviations() {
    let controller = fresh(OF_STATES, &[]);
    let model = controller.model();
    assert_eq!(
        (&model.a, &model.b),
        (&dmatrix![4.0, 3.0; 2.0, 1.0], &dmatrix![8.0, 7.0; 6.0, 5.0])
    );
    assert_eq!(model.offset, dvector![10.0, 9.0]);
    let std = controller.uncertainty().unwrap().unwrap().std();
    assert!((std - dmatrix![0.4, 0.3; 0.2, 0.1]).amax() < 1e-12);
    assert!(controller.warnings().is_empty());
    assert_eq!(controller.estimate().states.unwrap(), ["x", "v"]);
}

#[test]
fn names_that_disagree_are_said_and_the_others_still_find_their_places() {
    let controller = fresh(OF_STATES, &[("names.states", r#"["x", "speed"]"#)]);
    assert_eq!(controller.model().a, dmatrix![4.0, 3.0; 2.0, 1.0]);
    assert_mentions(&controller.warnings()[0], &["`V (m/s)` for `speed`"]);
    let error = scenario(OF_STATES, &[("names.inputs", r#"["u"]"#)]).unwrap().controller();
    assert_mentions(&error.err().unwrap().to_string(), &["names.inputs", "2 inputs"]);
}

#[test]
fn terms_follow_their_states_even_if_they_go_by_place() {
    let text = r#"(plant: Equations(states: {"x": "v", "v": "u - x^3"}, inputs: ["u"]),
        dt: 0.1, cost: (q: 1, r: 1), learn: [A, B],
        start_from: (states: ["v", "x"], variables: ["v", "x", "u"], terms: ["x2^3"],
            a: [[0, 0], [1, 0]], b: [[1], [0]], coefficients: [[-1], [0]]))"#;
    let rate = fresh(text, &[]).dynamics().unwrap().rate(0.0, &dvector![2.0, 3.0], &dvector![1.0]);
    assert!((rate - dvector![3.0, -7.0]).amax() < 1e-12);
}

#[test]
fn a_model_needs_the_scenarios_unit_of_time() {
    let text = r#"(plant: Linear(a: -1, b: 1), x0: 1, horizon: 1, dt: 0.1, cost: (q: 1, r: 1),
        start_from: (a: [[-1]], b: [[1]], time_unit: "min"))"#;
    assert_mentions(&refusal(text, &[]), &["rates per min", "--time-unit min"]);
    assert_mentions(&refusal(text, &[("time_unit", r#""h""#)]), &["times are in h"]);
    assert_eq!(run(text, &[("time_unit", r#""min""#)]).estimate.time_unit.unwrap(), "min");
}

#[test]
fn the_input_before_the_run_acts_until_the_first_control_arrives() {
    let text =
        "(plant: Discrete(a: 1, b: 1), x0: 0, horizon: 3, delay: 3, cost: (q: 1, r: 1), u0: 2)";
    assert_eq!(run(text, &[]).final_state.unwrap(), [6.0]);
    assert_mentions(&refusal(text, &[("u0", "[1, 2]")]), &["u0"]);
}

#[test]
fn the_saved_roots_are_those_of_each_rows_covariance() {
    let text = "(plant: External(states: 1, inputs: 1, b: 1), learn: [A, Offset], dt: 0.1,
        cost: (q: 1, r: 1), estimator: Bayesian)";
    let mut controller = fresh(text, &[]);
    for step in 0..20 {
        controller.step(&dvector![2.0 + f64::from(step).sin()]).unwrap();
    }
    let root =
        DMatrix::from_row_slice(3, 3, &controller.estimate().covariance_roots.unwrap()[0].concat());
    let learnt = controller.uncertainty().unwrap().unwrap().covariance(0);
    let whole = learnt.insert_row(1, 0.0).insert_column(1, 0.0);
    assert!((&root * root.transpose() - &whole).amax() < 1e-12 * whole.amax());
}

const OF_OUTPUTS: &str = r#"(plant: External(outputs: 2, inputs: 2), dt: 1, learn: [A, B, Offset],
    names: (outputs: ["y", "z"], inputs: ["u", "w"]), target: [3, 1], u0: 0, cost: (q: 1, r: 0.1))"#;

/// Controls two coupled lags from rest, with a load on the first. Returns the last outputs.
fn drive(controller: &mut Controller, steps: usize, load: f64, seed: u64) -> DVector<f64> {
    let (a, b) = (dmatrix![0.8, 0.1; 0.0, 0.6], dmatrix![0.5, 0.1; -0.2, 0.4]);
    let (mut state, mut rng) = (dvector![0.0, 0.0], Rng::new(seed));
    for _ in 0..steps {
        let input = controller.step(&state).unwrap();
        let noise = DVector::from_fn(2, |_, _| 0.02 * rng.normal());
        state = &a * state + &b * input + noise + dvector![load, 0.0];
    }
    controller.finish(Some(&state)).unwrap();
    state
}

fn trained() -> Controller {
    let mut controller = fresh(OF_OUTPUTS, &[]);
    drive(&mut controller, 300, 0.0, 0);
    controller
}

fn covariance(controller: &Controller, row: usize) -> DMatrix<f64> {
    controller.uncertainty().unwrap().unwrap().covariance(row)
}

#[track_caller]
fn assert_same_belief(now: &Controller, then: &Controller) {
    let [own, other] = [now, then].map(Controller::model);
    let moved = (&own.a - &other.a).amax() + (&own.b - &other.b).amax();
    assert!(moved + (&own.offset - &other.offset).amax() < 1e-12);
    for row in 0..2 {
        let before = covariance(then, row);
        assert!((covariance(now, row) - &before).amax() < 1e-12 * before.amax());
    }
    let [own, other] = [now, then].map(Controller::estimate);
    assert_eq!(own.samples, other.samples);
    for (own, other) in
        [(own.innovation_std, other.innovation_std), (own.input_std, other.input_std)]
    {
        assert_close(own.unwrap()[0], other.unwrap()[0], 1e-12);
    }
}

#[test]
fn without_new_data_a_model_of_outputs_neither_drifts_nor_grows_surer() {
    let first = trained();
    let mut last = started(OF_OUTPUTS, &first.estimate(), &[]);
    for _ in 0..10 {
        last = started(OF_OUTPUTS, &last.estimate(), &[]);
        drive(&mut last, 0, 0.0, 0);
    }
    assert_same_belief(&last, &first);
    let mut frozen = started(OF_OUTPUTS, &first.estimate(), &[("learn", "[]")]);
    drive(&mut frozen, 50, 0.0, 1);
    assert_same_belief(&frozen, &first);
}

#[test]
fn new_data_add_to_a_model_of_outputs_as_bayes_rule_says() {
    let first = trained();
    let mut second = started(OF_OUTPUTS, &first.estimate(), &[]);
    drive(&mut second, 1, 0.0, 1);
    // One sample takes from the covariance a matrix of rank 1, whose trace is its norm.
    let taken = covariance(&first, 0) - covariance(&second, 0);
    assert_close(taken.trace(), taken.norm(), 1e-6);
    assert_eq!(second.estimate().samples, first.estimate().samples.map(|steps| steps + 1));
}

#[test]
fn a_model_of_outputs_survives_a_change_of_order_and_back() {
    let first = trained();
    let swapped = [("names", r#"(outputs: ["z", "y"], inputs: ["w", "u"])"#)];
    let other = started(OF_OUTPUTS, &first.estimate(), &swapped);
    assert_close(other.model().b[(0, 1)], first.model().b[(1, 0)], 1e-12);
    assert_same_belief(&started(OF_OUTPUTS, &other.estimate(), &[]), &first);
}

#[test]
fn one_list_of_names_is_enough_to_keep_a_model_of_outputs_exact() {
    let first = trained();
    let (mut by_outputs, mut by_inputs) = (first.estimate(), first.estimate());
    (by_outputs.inputs, by_inputs.outputs) = (None, None);
    let swapped = [("names", r#"(outputs: ["z", "y"], inputs: ["w", "u"])"#)];
    for (saved, moved_to) in [(by_outputs, (1, 0)), (by_inputs, (0, 1))] {
        let found = started(OF_OUTPUTS, &saved, &swapped).model().b[moved_to];
        assert_close(found, first.model().b[(0, 0)], 1e-12);
    }
}

#[test]
fn a_model_of_outputs_gives_way_to_a_load_that_is_new() {
    let mut controller = started(OF_OUTPUTS, &trained().estimate(), &[]);
    assert!((drive(&mut controller, 100, 2.0, 1) - dvector![3.0, 1.0]).amax() < 0.1);
}

#[test]
fn a_model_of_outputs_is_let_go_of_if_the_plant_has_changed() {
    let mut rewired = trained().estimate();
    rewired.inputs.iter_mut().for_each(|names| names.reverse());
    let mut controller = started(OF_OUTPUTS, &rewired, &[]);
    assert!((drive(&mut controller, 300, 0.0, 1) - dvector![3.0, 1.0]).amax() < 0.1);
    assert_close(controller.model().b[(0, 0)], 0.5, 0.1);
}
