//! A known load that the inputs can cancel changes no controller's cost. It is tested here, where
//! the plugins are linked too.

use crate::support::{Scratch, number};
use lqrlab::Rng;
use lqrlab::nalgebra::{DMatrix, DVector};

const CONTROLLERS: &str = r#"{
    "recommended": (),
    "paper": (scheme: FiniteDifference(order: 2), estimator: Bayesian, planner: Riccati),
    "algebraic": (estimator: LeastSquares(ridge: 0.01), planner: AlgebraicRiccati),
    "thompson": (estimator: Bayesian, planner: Thompson),
    "probing": (estimator: Bayesian, planner: Probing(planner: AlgebraicRiccati)),
    "mpc": (estimator: Bayesian, planner: Cautious(planner: Mpc)),
    "gradient": (scheme: SavitzkyGolay, estimator: Gradient, planner: SampledRiccati),
    "recursive": (scheme: Integral, estimator: RecursiveLeastSquares, planner: Cautious),
    "known": (learn: []),
}"#;

#[test]
fn a_known_load_changes_no_cost() {
    let scratch = Scratch::new();
    for seed in 0..20 {
        let mut rng = Rng::new(seed);
        let (n, m) = (2 + seed as usize % 3, 1 + seed as usize % 2);
        let a = DMatrix::from_fn(n, n, |_, _| 0.5 * rng.normal());
        let b = DMatrix::from_fn(n, m, |_, _| rng.normal());
        let load = DVector::from_fn(m, |_, _| 10.0 * rng.normal());
        let size = 10_f64.powf(-2.0 * rng.uniform());
        let rows = |m: &DMatrix<f64>| -> Vec<Vec<f64>> {
            m.row_iter().map(|row| row.iter().copied().collect()).collect()
        };
        let costs = |load: &DVector<f64>| -> Vec<f64> {
            let (a, offset, b) = (rows(&a), -&b * load, rows(&b));
            let [min, max] = [-3.0, 4.0].map(|limit| load.add_scalar(limit * size));
            let text = format!(
                "(plant: Linear(a: {a:?}, b: {b:?}, offset: {:?}), limits: (min: {:?}, max: {:?}),
                x0: {size}, horizon: 3, dt: 0.05, cost: (q: 1, r: 1), noise: (measurement: {}),
                compare: {CONTROLLERS})",
                offset.as_slice(),
                min.as_slice(),
                max.as_slice(),
                1e-2 * size,
            );
            scratch.write("load.ron", &text);
            let results = scratch.json("load.ron");
            results["runs"].as_array().unwrap().iter().map(|run| number(&run["cost"])).collect()
        };
        for (index, (with, without)) in
            costs(&load).into_iter().zip(costs(&(&load * 0.0))).enumerate()
        {
            assert!(
                (with / without - 1.0).abs() < 1e-6,
                "seed {seed}, controller {index}: {with} {without}"
            );
        }
    }
}
