//! Observers, and components that are driven by hand through their context structs.

use crate::support::{assert_close, assert_mentions, example, refusal, run, timeless};
use lqrlab::estimator::{Batch, EstimatorSetup, LeastSquares};
use lqrlab::nalgebra::{self, DVector, dmatrix, dvector};
use lqrlab::observer::{Kalman, ObserverSetup, Reading};
use lqrlab::planner::{AlgebraicRiccati, Now, PlannerSetup, Request};
use lqrlab::riccati::Cost;
use lqrlab::scheme::{Sample, Sampling};
use lqrlab::{Controller, Design, Estimator, Model, Observer, Planner, Rng, Task};

/// For ẋ = ax + u, with unit weights.
fn scalar_task(dt: f64) -> Task {
    Task::new(dmatrix![1.0], Cost::new(dmatrix![1.0], dmatrix![1.0]).unwrap(), dt)
}

/// What a Kalman filter for a constant, with unit noise, makes of each measurement.
fn filtered(measurements: &[f64]) -> Vec<(f64, bool)> {
    let mut task = scalar_task(1.0);
    task.noise.measurement.fill(1.0);
    let (model, command) = (Model::new(dmatrix![0.0], dmatrix![1.0]), dvector![0.0]);
    let mut filter = Kalman::default();
    filter.start(&ObserverSetup::new(&task)).unwrap();
    let observe = |&measurement: &f64| {
        let measurement = dvector![measurement];
        let seen =
            filter.observe(&Reading::new(&task, &model, Some(&measurement), &command)).unwrap();
        (seen.state[0], seen.is_doubted)
    };
    measurements.iter().map(observe).collect()
}

#[test]
fn the_kalman_filter_for_a_constant_is_the_running_mean() {
    let measurements = [3.0, 4.0, 2.5, 3.5, 2.0, 3.25];
    for (index, (state, _)) in filtered(&measurements).into_iter().enumerate() {
        assert_close(state, measurements[..=index].iter().sum::<f64>() / (index + 1) as f64, 1e-12);
    }
}

#[test]
fn a_lone_leap_is_passed_over_and_a_lasting_one_is_believed() {
    assert_eq!(filtered(&[2.0, 2.0, 900.0, 2.0])[2..], [(2.0, true), (2.0, false)]);
    assert_eq!(filtered(&[2.0, 2.0, 900.0, 900.0])[2..], [(2.0, true), (900.0, false)]);
}

#[test]
fn the_papers_three_lines_mean_no_filter() {
    let noise = ("noise.measurement", "0.001");
    let with = |observer| timeless(run(example("test2"), &[noise, ("observer", observer)]));
    assert_eq!(with("None"), with("Direct"));
    assert_ne!(with("None").cost, with("Kalman").cost);
}

#[test]
fn with_the_model_known_the_filter_costs_what_lqg_does() {
    let text = "(plant: Linear(a: [[0, 1], [2, 0]], b: [0, 1]), x0: [1, 0], horizon: 400, dt: 0.05,
        cost: (q: 1, r: 0.01), noise: (process: 0.05, measurement: 0.1), learn: [])";
    let result = run(text, &[]);
    assert_close(result.cost, result.lqg_cost.unwrap(), 0.05);
    assert!(result.cost.unwrap() < 0.7 * result.known_model_cost.unwrap());
}

#[test]
fn bad_rig_fields_are_refused_by_name() {
    for (key, value, expected) in [
        ("delay", "0.03", "not a whole number"),
        ("hidden.lag", "-1", "lag"),
        ("hidden.spikes", "(chance: 2, size: 1)", "from 0 to 1"),
        ("targets", "[(time: 2, target: 1), (time: 1, target: 0)]", "later than the one before"),
        ("observer", "Kalmann", "Kalman"),
        ("start_from", "\"absent.json\"", "absent.json"),
    ] {
        assert_mentions(&refusal(example("test2"), &[(key, value)]), &[expected]);
    }
}

#[test]
fn a_planner_and_an_estimator_can_be_tested_alone() -> lqrlab::Result<()> {
    let (task, mut rng) = (scalar_task(0.1), Rng::new(0));
    let mut estimator = LeastSquares::default();
    let setup = EstimatorSetup::new(&task.unknowns, Sampling::new(task.dt), &task.noise);
    let mut model = estimator.start(&setup)?;
    let samples = [Sample::new(dvector![2.0], dvector![1.0], dvector![7.0])];
    estimator.update(&Batch::new(&task.unknowns, &samples, &[]), &mut model)?;
    assert_close(model.a[0], 3.0, 1e-12);

    let mut planner = AlgebraicRiccati::default();
    planner.start(&PlannerSetup::new(&task))?;
    planner.plan(&mut Request::new(&task, &model, &mut rng))?;
    let control = planner.control(&mut Now::new(&task, 0, &dvector![1.0], &mut rng))?;
    assert_close(control[0], -(3.0 + 10_f64.sqrt()), 1e-12);
    Ok(())
}

#[test]
fn a_target_that_is_set_while_running_is_reached_and_a_bad_one_changes_nothing()
-> lqrlab::Result<()> {
    let design = Design::default().with_boxed_observer(Box::new(Kalman::default()));
    let mut controller = Controller::new(scalar_task(0.1), design)?;
    let mut state: DVector<f64> = dvector![1.0];
    for step in 0..300 {
        if step == 100 {
            controller.set_target(&dvector![4.0])?;
            assert!(controller.set_target(&dvector![f64::NAN]).is_err());
        }
        let control = controller.step(&state)?[0];
        state[0] = control + (state[0] - control) * (-0.1_f64).exp();
    }
    assert_close(state[0], 4.0, 1e-6);
    Ok(())
}
