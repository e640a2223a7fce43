//! Controllers that face one problem share its baseline, and no others do.

use crate::support::{example, experiment, timeless};
use lqrlab::nalgebra::{self, dmatrix};
use lqrlab::plant::{OperatingPoint, Outcome, Outline, PlantSetup, Step};
use lqrlab::{Model, Plant, Result};
use serde::{Deserialize, Serialize};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

static STEPS: AtomicUsize = AtomicUsize::new(0);

#[derive(Default, Serialize, Deserialize)]
struct Counted;

#[typetag::serde]
impl Plant for Counted {
    fn start(&mut self, _: &mut PlantSetup) -> Result<Outline> {
        Ok(Outline::new(1, 1))
    }

    fn model(&self, _: &OperatingPoint) -> Result<Model> {
        Ok(Model::new(dmatrix![0.0], dmatrix![1.0]))
    }

    fn step(&mut self, step: &Step) -> Result<Outcome> {
        STEPS.fetch_add(1, Relaxed);
        lqrlab::plant::integrate(|_, input| input.clone(), step)
    }
}

#[test]
fn three_controllers_take_five_runs_a_trial() {
    let text = r#"(plant: Counted, x0: 1, horizon: 1, dt: 0.1, cost: (q: 1, r: 1), trials: 2,
        noise: (process: 0.1), sweep: {"estimator": [Bayesian, LeastSquares, ExactHold]})"#;
    let experiment = experiment(text, &[]);
    STEPS.store(0, Relaxed);
    assert_eq!(experiment.run_all().len(), 6);
    assert_eq!(STEPS.swap(0, Relaxed), 2 * 5 * 10);
    [0, 2, 4]
        .into_iter()
        .for_each(|run| assert_eq!(experiment.trace(run).unwrap().baseline.time.len(), 11));
    assert_eq!(STEPS.load(Relaxed), 5 * 10);
}

#[test]
fn a_run_is_the_same_alone_as_among_others() {
    let compare = r#"{"a": (), "b": (planner: IterativeLqr), "c": (guess: None, learn: []), "d": (guess: None),
        "e": (guess: None, learn: [], planner: IterativeLqr)}"#;
    let sweep = r#"{"round": [1, 2], "x0.0": [0.2, 0.3]}"#;
    let settings = [
        ("compare", compare),
        ("sweep", sweep),
        ("horizon", "0.5"),
        ("trials", "2"),
        ("noise", "(process: 0.01)"),
    ];
    let together = experiment(example("swing_up"), &settings).run_all();
    for (index, run) in together.into_iter().enumerate() {
        let alone = experiment(example("swing_up"), &settings).run(index);
        assert_eq!(timeless(run.result), timeless(alone.result), "run {index}");
    }
}
