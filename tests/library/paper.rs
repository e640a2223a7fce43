//! The paper's algorithm, against independent implementations of it.

use crate::outside_data::{problems, scenario_of};
use crate::support::{assert_close, example, run, run_all};
use lqrlab::Status;
use lqrlab::nalgebra::{DMatrix, DVector, dmatrix, dvector};

/// Order, step, cost and error in A, from an implementation in NumPy.
const TEST_1: [(usize, f64, f64, f64); 12] = [
    (1, 0.1, 0.3884927, 1.67322e-1),
    (1, 0.05, 0.3860126, 8.73138e-2),
    (1, 0.025, 0.3845489, 4.52717e-2),
    (1, 0.01, 0.3834367, 1.86967e-2),
    (2, 0.1, 0.3990839, 9.74149e-3),
    (2, 0.05, 0.3886036, 1.90923e-3),
    (2, 0.025, 0.3860690, 4.14223e-4),
    (2, 0.01, 0.3841419, 6.26629e-5),
    (4, 0.1, 0.5872039, 1.62602e-4),
    (4, 0.05, 0.3988571, 2.83217e-6),
    (4, 0.025, 0.3885005, 1.02971e-7),
    (4, 0.01, 0.3854628, 1.70260e-9),
];

#[test]
fn test_1_has_the_reference_values() {
    let held = [0.38471581, 0.38307716, 0.38266804, 0.38255353].into_iter().cycle();
    for ((order, dt, cost, a_error), held) in TEST_1.into_iter().zip(held) {
        let result =
            run(example("test1"), &[("scheme.order", &order.to_string()), ("dt", &dt.to_string())]);
        assert_close(result.cost, cost, 1e-6);
        assert_close(result.a_error, a_error, 1e-3);
        assert_close(result.optimal_cost, 0.382531719715, 1e-11);
        assert_close(result.known_model_cost, held, 1e-7);
    }
}

#[test]
fn test_2_has_the_reference_values() {
    let result = run(example("test2"), &[]);
    assert_close(result.cost, 1.11099257, 1e-6);
    assert_close(result.a_error, 6.51317e-4, 1e-3);
    assert_close(result.optimal_cost, 1.05560922607, 1e-10);
    assert_close(result.known_model_cost, 1.05561660, 1e-8);
    let sigma_as_printed = (10.0 * 0.025_f64.powi(2)).sqrt().to_string();
    assert_close(
        run(example("test2"), &[("estimator.sigma", &sigma_as_printed)]).cost,
        1.21204478,
        1e-6,
    );
}

#[test]
fn holding_the_true_continuous_gain_costs_more_than_learning() {
    assert_close(
        run(example("test1"), &[("estimator", "Fixed(a: [[0, 1], [-1, 0]])")]).cost,
        0.3929,
        2e-4,
    );
}

#[test]
fn regret_without_noise_is_never_negative() {
    let text = r#"(plant: Random(states: 3, inputs: 2), x0: 1, horizon: 2.3, dt: 0.1, cost: (q: 1, r: 0.3, qf: 2), trials: 30,
        sweep: {"scheme": [FiniteDifference, FiniteDifference(order: 4), Integral], "planner": [Riccati, SampledRiccati, Cautious]})"#;
    for result in run_all(text, &[]).iter().filter(|result| result.status != Status::Diverged) {
        assert!(result.regret.unwrap() >= 0.0 && result.known_model_cost >= result.optimal_cost);
    }
}

fn runge_kutta(
    slope: impl Fn(&DMatrix<f64>) -> DMatrix<f64>,
    mut y: DMatrix<f64>,
    time: f64,
) -> DMatrix<f64> {
    let steps = (time / 1e-3).round();
    let h = time / steps;
    for _ in 0..steps as usize {
        let k1 = slope(&y);
        let k2 = slope(&(&y + &k1 * (h / 2.0)));
        let k3 = slope(&(&y + &k2 * (h / 2.0)));
        y += (slope(&(&y + &k3 * h)) + k1 + (k2 + k3) * 2.0) * (h / 6.0);
    }
    y
}

/// The algorithm written out plainly, with Q = Qf = I and R = I / 2. Returns the cost and A.
fn plain_algorithm(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    stencil: &[f64],
    steps: usize,
    dt: f64,
) -> (f64, DMatrix<f64>) {
    let (order, n, identity) = (stencil.len() - 1, a.nrows(), DMatrix::identity(3, 3));
    let variance = dt.powi(order as i32) / 10.0;
    let (mut precision, mut moments) = (&identity / (n * b.ncols()) as f64, &identity * 0.0);
    let (mut x, mut cost, mut estimate) = (dvector![1.0, -1.0, 0.5], 0.0, &identity * 0.0);
    for first in (0..steps).step_by(order) {
        let riccati = |p: &DMatrix<f64>| {
            estimate.transpose() * p + p * &estimate - p * b * b.transpose() * p * 2.0 + &identity
        };
        let u = b.transpose()
            * runge_kutta(riccati, identity.clone(), (steps - first) as f64 * dt)
            * &x
            * -2.0;
        let mut nodes = vec![x.clone()];
        for _ in first..steps.min(first + order) {
            let slope = |y: &DMatrix<f64>| {
                let rate = (a * y.rows(0, n) + b * &u)
                    .insert_row(n, y.rows(0, n).norm_squared() + u.norm_squared() / 2.0);
                DMatrix::from_column_slice(n + 1, 1, rate.as_slice())
            };
            let end = runge_kutta(
                slope,
                DMatrix::from_column_slice(n + 1, 1, x.push(cost).as_slice()),
                dt,
            );
            (x, cost) = (DVector::from_column_slice(&end.as_slice()[..n]), end[n]);
            nodes.push(x.clone());
        }
        if nodes.len() == stencil.len() {
            let rate: DVector<f64> =
                nodes.iter().zip(stencil).map(|(node, weight)| node * (weight / dt)).sum();
            precision += &nodes[order / 2] * nodes[order / 2].transpose() / variance;
            moments += (rate - b * &u) * nodes[order / 2].transpose() / variance;
        }
        if (first / order) % 2 == 1 || first + order >= steps {
            estimate = &moments * precision.clone().try_inverse().unwrap();
        }
    }
    (cost + x.norm_squared(), estimate)
}

#[test]
fn another_plant_agrees_with_a_plain_implementation_wherever_the_horizon_ends() {
    let (a, b) = (
        dmatrix![0.3, 1.0, 0.0; -1.0, 0.2, 0.5; 0.4, 0.0, -0.7],
        dmatrix![1.0, 0.0; 0.0, 0.5; -0.3, 1.0],
    );
    let text = r#"(plant: Linear(a: "[0.3 1 0; -1 0.2 0.5; 0.4 0 -0.7]", b: "[1 0; 0 0.5; -0.3 1]"), x0: [1, -1, 0.5], dt: 0.05,
        cost: (q: 1, r: 0.5, qf: 1), scheme: FiniteDifference, estimator: Bayesian, planner: Riccati)"#;
    for stencil in
        [&[-1.0, 1.0][..], &[-0.5, 0.0, 0.5], &[1.0, -8.0, 0.0, 8.0, -1.0].map(|w| w / 12.0)]
    {
        for steps in [1, 16, 17, 18, 19, 21, 23] {
            let (order, horizon) =
                ((stencil.len() - 1).to_string(), (steps as f64 * 0.05).to_string());
            let result = run(text, &[("scheme.order", &order), ("horizon", &horizon)]);
            let (cost, estimate) = plain_algorithm(&a, &b, stencil, steps, 0.05);
            assert_close(result.cost, cost, 1e-8);
            assert!(
                (DMatrix::from_row_slice(3, 3, &result.estimate.a.unwrap().concat()) - estimate)
                    .amax()
                    < 1e-7
            );
        }
    }
}

#[test]
#[ignore = "needs LQRLAB_DATA"]
fn published_plants_have_the_reference_values() {
    for problem in problems("learning") {
        let paper = [
            ("scheme", "FiniteDifference(order: 2)"),
            ("estimator", "Bayesian"),
            ("planner", "Riccati"),
        ];
        let result = run(&scenario_of(&problem), &paper);
        let tolerance = if problem["name"] == "ctdsx_1_8_drum_boiler" { 1e-3 } else { 1e-6 };
        assert_close(result.cost, problem["paper_controller_cost"].as_f64().unwrap(), tolerance);
        assert_close(
            result.known_model_cost,
            problem["known_model_cost"].as_f64().unwrap(),
            tolerance,
        );
        assert_close(result.a_error, problem["paper_controller_a_error"].as_f64().unwrap(), 1e-3);
    }
}
