//! A controller of a linear model, whose state is measured, allocates only when it replans.

use lqrlab::nalgebra::DVector;
use lqrlab::{Experiment, Scenario};

const SPRING: &str = "Linear(a: [[0, 1], [-1, 0]], b: [0, 1])";
const LARGE: &str = "Random(states: 12, inputs: 6)";

/// Shows a controller the states of its own run, and counts what each step allocates.
fn assert_only_rounds_allocate(plant: &str, fields: &str, round: usize) {
    let task = "x0: 1, dt: 0.01, horizon: 10, cost: (q: 1, r: 1)";
    let text = format!("(plant: {plant}, {task}, round: {round}, {fields})");
    let scenario = Scenario::parse(&text).unwrap();
    let path = Experiment::new(&scenario).unwrap().trace(0).unwrap().learner;
    let mut controller = scenario.controller().unwrap();
    for step in 0..1000 {
        let entries = path.states.iter().map(|series| series[step]);
        let state = DVector::from_iterator(path.states.len(), entries);
        let warnings = controller.warnings().len();
        let counted = allocation_counter::measure(|| _ = controller.step(&state).unwrap());
        // The first rounds make the vectors that later ones use again.
        if step > 80 && controller.warnings().len() == warnings {
            assert_eq!(counted.count_total > 0, step % round == 0, "step {step} of {text}");
        }
    }
}

#[test]
fn the_paper_s_controller_allocates_nothing_within_a_round() {
    for (plant, order, delay) in [(SPRING, 1, 0.0), (SPRING, 2, 0.0), (LARGE, 4, 0.03)] {
        let scheme = format!("scheme: FiniteDifference(order: {order})");
        let fields = format!("{scheme}, estimator: Bayesian, planner: Riccati, delay: {delay}");
        assert_only_rounds_allocate(plant, &fields, 2 * order);
    }
}

#[test]
fn nor_does_the_recommended_one() {
    let discrete = "Discrete(a: [[1, 0.1], [0, 1]], b: [0, 0.1])";
    for (plant, fields) in [
        (SPRING, ""),
        (SPRING, "learn: [A, B, Offset], limits: (min: -1, max: 1)"),
        (SPRING, "hidden: (lag: 0.1)"),
        (LARGE, "delay: 0.02"),
        (discrete, "learn: [A, B], noise: (process: 0.1)"),
    ] {
        assert_only_rounds_allocate(plant, fields, 8);
    }
}
