//! CAREX, CTDSX and problems from bug reports, against solutions in extended precision.

use crate::outside_data::{matrix, problems};
use lqrlab::nalgebra::DMatrix;
use lqrlab::riccati::{Cost, RiccatiError, algebraic, differential};
use serde_json::Value;

#[test]
#[ignore = "needs LQRLAB_DATA"]
fn every_problem_meets_its_tolerance_or_is_refused() {
    let mut misses = Vec::new();
    println!("| Problem | Ours | SciPy | SLICOT | Ours, P(0) |");
    for problem in problems("riccati") {
        let name = problem["name"].as_str().unwrap();
        let [a, b, q, r] = ["a", "b", "q", "r"].map(|key| matrix(&problem[key]));
        let cost = Cost::new(q, r).unwrap();
        let mut judge = |p: DMatrix<f64>, truth: &str, tolerance: &str| {
            let truth = matrix(&problem[truth]);
            let error = (p - &truth).norm() / truth.norm();
            if error.is_nan() || error > problem[tolerance].as_f64().unwrap() {
                misses.push(format!("{name}: {error:e} is over its {tolerance}"));
            }
            format!("{error:.0e}")
        };
        let steady = match (algebraic(&a, &b, &cost), problem["algebraic"].as_str().unwrap()) {
            (Ok(solution), "solve" | "solve or refuse") => {
                judge(solution.p, "p_algebraic", "tolerance")
            }
            (Err(RiccatiError::Unstabilisable(_) | RiccatiError::UnweightedMode(_)), "refuse")
            | (Err(_), "solve or refuse") => "refused".into(),
            (outcome, expected) => panic!("{name}: must {expected}, but gave {outcome:?}"),
        };
        let start = problem["horizon"].as_f64().map(|horizon| {
            assert_eq!(problem["qf"], "identity");
            let cost = cost.with_terminal(DMatrix::identity(a.nrows(), a.nrows())).unwrap();
            judge(
                differential(&a, &b, &cost, horizon).expect(name).p,
                "p_start",
                "p_start_tolerance",
            )
        });
        let peer = |error: &Value| error.as_f64().map(|e| format!("{e:.0e}")).unwrap_or_default();
        let (scipy, slicot) = (peer(&problem["scipy_error"]), peer(&problem["slicot_error"]));
        println!("| {name} | {steady} | {scipy} | {slicot} | {} |", start.unwrap_or_default());
    }
    assert!(misses.is_empty(), "{misses:#?}");
}
