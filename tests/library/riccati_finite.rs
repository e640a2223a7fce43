//! The finite-horizon solvers on awkward problems.

use crate::exact_riccati::Problem;
use crate::outside_data::{matrix, problems};
use crate::support::{assert_close, assert_mentions, run};
use lqrlab::Rng;
use lqrlab::nalgebra::{DMatrix, DVector, dmatrix};
use lqrlab::riccati::{self, Cost, RiccatiError, Solution};
use rayon::prelude::*;

type Mat = DMatrix<f64>;

fn cost_of(problem: &Problem) -> Cost {
    Cost::new(problem.q.clone(), problem.r.clone())
        .unwrap()
        .with_terminal(problem.qf.clone())
        .unwrap()
}

fn error(solution: &Solution, [p, k]: &[Mat; 2]) -> f64 {
    let relative = |ours: &Mat, exact: &Mat| (ours - exact).amax() / exact.amax().max(1e-100);
    relative(&solution.p, p).max(relative(&solution.k, k))
}

/// Qf to 1e12, R to 1e-10, up to 30 states on one input, and horizons from 1e-9 to 1e7.
fn awkward(seed: u64) -> Problem {
    let mut rng = Rng::new(seed);
    let mut pick = |count: usize| (rng.uniform() * count as f64) as usize;
    let n = match seed % 50 {
        0 => 30,
        1..=3 => 12 + pick(9),
        _ => 2 + pick(8),
    };
    let m = if n > 10 { 1 } else { 1 + pick(2) };
    let (family, q_rank, qf_rank) = (pick(6), [n, n, 1, 0][pick(4)], [n, n, 1, 0][pick(4)]);
    let mut power = |low: f64, high: f64| 10_f64.powf(low + (high - low) * rng.uniform());
    let (r, horizon, qf_size) = (power(-10.0, 2.0), power(-9.0, 7.0), power(0.0, 12.0));
    // Most of the difficulty is at middling horizons.
    let horizon = if seed.is_multiple_of(2) { power(-1.0, 2.0) } else { horizon };
    let spread: Vec<f64> = (0..n).map(|_| power(-3.0, 3.0)).collect();
    let mut dense = |rows, columns| Mat::from_fn(rows, columns, |_, _| rng.normal());
    let (random, b) = (dense(n, n), dense(n, m));
    let (a, b) = match family {
        0 => (
            Mat::from_fn(n, n, |i, j| f64::from(j == i + 1)),
            Mat::from_fn(n, m, |i, j| f64::from(i + j + 1 == n)),
        ),
        1 => (Mat::from_fn(n, n, |i, j| if i == j { i as f64 + 1.0 } else { 0.0 }), b),
        2 => (random - Mat::from_diagonal(&DVector::from_vec(spread)) * 1e3, b),
        3 => ((&random - random.transpose()) * 10.0 - Mat::identity(n, n) * 1e-3, b),
        4 => (random.map_with_location(|i, j, entry| entry * spread[i] / spread[j]), b),
        _ => (random, b),
    };
    // Whole numbers and a power of two, so that a weight of low rank is exactly semidefinite.
    let mut weight = |rank| {
        let rows = dense(rank, n).map(|entry| (8.0 * entry).round() / 8.0);
        if rank == n { Mat::identity(n, n) } else { rows.transpose() * rows }
    };
    let (q, qf) = (weight(q_rank), weight(qf_rank) * qf_size.log2().round().exp2());
    Problem { a, b, q, r: Mat::identity(m, m) * r, qf, horizon }
}

/// Whether an unstable mode that Q may miss can grow past what the reference has bits for.
fn defeats_the_reference(problem: &Problem) -> bool {
    let identity = Mat::identity(problem.a.nrows(), problem.a.nrows());
    let may_miss = problem.q.amax() == 0.0 && problem.qf != identity * problem.qf[0];
    let rate = riccati::poles(&problem.a).unwrap()[0].re;
    let is_long_chain = rate == 0.0 && problem.horizon > 1e4;
    may_miss && (rate * problem.horizon > 100.0 || is_long_chain)
}

/// Fails on an answer that is off by 1e-6, on an error, and on a warning unless Q is singular.
fn assert_all_right(
    seeds: impl IntoParallelIterator<Item = u64>,
    solve: impl Fn(&Problem) -> (Result<Solution, RiccatiError>, [Mat; 2]) + Sync,
) {
    seeds.into_par_iter().for_each(|seed| {
        let problem = awkward(seed);
        if defeats_the_reference(&problem) {
            return;
        }
        let (ours, exact) = solve(&problem);
        let ours = ours.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        let error = error(&ours, &exact);
        let may_warn = problem.q.clone().cholesky().is_none();
        assert!(
            error < 1e-6 && (ours.warnings.is_empty() || may_warn),
            "seed {seed}: {error:e} {:?}",
            ours.warnings
        );
    });
}

#[test]
fn awkward_continuous_problems_are_right() {
    assert_all_right(0..100, |problem| {
        let Problem { a, b, horizon, .. } = problem;
        (riccati::differential(a, b, &cost_of(problem), *horizon), problem.continuous())
    });
}

#[test]
fn awkward_sampled_problems_are_right() {
    assert_all_right(10002..10050, |problem| {
        // Steps short enough that the plant cannot grow beyond all meaning within one.
        let doublings = (problem.horizon * 4.0).log2().max(2.0) as i32;
        let steps = f64::from(doublings).exp2() + 1.0;
        let dt = problem.horizon / steps;
        let ours = riccati::sampled(&problem.a, &problem.b, &cost_of(problem), steps * dt, dt);
        (ours, problem.held(dt, doublings))
    });
}

#[test]
fn a_long_chain_with_a_weight_only_on_its_end_has_its_closed_form() {
    let (n, horizon) = (9, 2e6);
    let a = Mat::from_fn(n, n, |i, j| f64::from(j == i + 1));
    let b = Mat::from_fn(n, 1, |i, _| f64::from(i + 1 == n));
    let qf = Mat::from_fn(n, n, |i, j| f64::from(i + j == 0));
    let cost = Cost::new(Mat::zeros(n, n), dmatrix![1.0]).unwrap().with_terminal(qf).unwrap();
    // The gain on the last state is w² / (1 + ∫w²) for w = t⁸/8!, in which the 1 is lost.
    let solution = riccati::differential(&a, &b, &cost, horizon).unwrap();
    assert_close(solution.k[n - 1], 17.0 / horizon, 1e-9);
}

#[test]
fn rounding_lends_no_weight_to_an_unstable_mode_that_has_none() {
    let (a, b) = (dmatrix![1.0, 0.0; 0.0, 2.0], dmatrix![1.0; 1.0]);
    let cost = Cost::new(Mat::zeros(2, 2), dmatrix![1.0])
        .unwrap()
        .with_terminal(&b * b.transpose())
        .unwrap();
    for time in [5.0_f64, 40.0, 100.0] {
        // With no running cost, P = φφᵀ / (1 + ∫ (eˢ + e²ˢ)² ds) for φ = (eᵀ, e²ᵀ).
        let reach = dmatrix![time.exp(); (2.0 * time).exp()];
        let integral =
            (2.0 * time).exp_m1() / 2.0 + (3.0 * time).exp_m1() / 1.5 + (4.0 * time).exp_m1() / 4.0;
        let p = &reach * reach.transpose() / (1.0 + integral);
        let path = riccati::differential_path(&a, &b, &cost, time, 1.0, time as usize).unwrap();
        for solution in [&riccati::differential(&a, &b, &cost, time).unwrap(), &path[0]] {
            assert!(
                error(solution, &[p.clone(), b.transpose() * &p]) < 1e-9
                    && solution.warnings.is_empty()
            );
        }
    }
    let beyond_all_bits = riccati::differential(&a, &b, &cost, 1e5).unwrap();
    assert_mentions(&beyond_all_bits.warnings.concat(), &["Qf is singular"]);
}

fn ten_unstable_modes() -> Problem {
    let a = Mat::from_diagonal(&DVector::from_fn(10, |i, _| i as f64 + 1.0));
    let (b, q) = (Mat::from_element(10, 1, 1.0), Mat::identity(10, 10));
    Problem { a, b, q, r: dmatrix![1.0], qf: Mat::zeros(10, 10), horizon: 10.0 }
}

#[test]
fn the_optimal_cost_keeps_its_digits_where_the_entries_of_p_cancel() {
    let text = "(plant: Linear(a: Diag([1, 2, 3, 4, 5, 6, 7, 8, 9, 10]), b: [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]),
        x0: 1, horizon: 40, dt: 0.5, cost: (q: 1, r: 1), estimator: Fixed(a: 0))";
    // With x0 = B and R = 1 the cost is tr BK, which is tr A less the sum of the closed loop's
    // poles. Those are the roots of 1 + Σ 1 / (aᵢ² − s²), one above each aᵢ.
    let root_above = |a: f64| {
        let value = |s: f64| 1.0 + (1..=10).map(|i| 1.0 / (f64::from(i * i) - s * s)).sum::<f64>();
        let halve = |(low, high): (f64, f64), _| {
            let middle = 0.5 * (low + high);
            if value(middle) < 0.0 { (middle, high) } else { (low, middle) }
        };
        (0..60).fold((a, a + 1.0), halve).0
    };
    let expected = 55.0 + (1..=10).map(|i| root_above(f64::from(i))).sum::<f64>();
    assert_close(run(text, &[]).optimal_cost, expected, 1e-12);
}

#[test]
fn every_instant_of_a_path_is_right() {
    let mut problem = ten_unstable_modes();
    let path = riccati::differential_path(&problem.a, &problem.b, &cost_of(&problem), 10.0, 3.0, 4);
    for (solution, horizon) in path.unwrap().iter().zip([10.0, 7.0, 4.0, 1.0]) {
        problem.horizon = horizon;
        assert!(error(solution, &problem.continuous()) < 1e-9, "{horizon}");
    }
}

#[test]
fn a_terminal_cost_that_has_decayed_keeps_its_digits() {
    let cost =
        Cost::new(dmatrix![0.0], dmatrix![1.0]).unwrap().with_terminal(dmatrix![3.0]).unwrap();
    let p = riccati::differential(&dmatrix![-1.0], &dmatrix![0.0], &cost, 100.0).unwrap().p[0];
    assert_close(p, 3.0 * (-200_f64).exp(), 1e-12);
}

#[test]
fn a_problem_too_large_for_extended_precision_is_not_answered_in_silence() {
    let (small, n) = (ten_unstable_modes(), 300);
    let a = small.a.resize(n, n, 0.0) - Mat::from_fn(n, n, |i, j| f64::from(i == j && i >= 10));
    let cost = Cost::new(Mat::identity(n, n), dmatrix![1.0]).unwrap();
    let said = match riccati::differential(&a, &Mat::from_element(n, 1, 1.0), &cost, 10.0) {
        Ok(solution) => solution.warnings.concat(),
        Err(error) => error.to_string(),
    };
    assert_mentions(&said, &["ill-conditioned"]);
}

#[test]
#[ignore = "needs LQRLAB_DATA"]
fn the_stored_problems_are_solved_to_a_millionth() {
    for stored in problems("finite_horizon") {
        let [a, b, q, r, qf, p, k] =
            ["a", "b", "q", "r", "qf", "p", "k"].map(|key| matrix(&stored[key]));
        let problem = Problem { a, b, q, r, qf, horizon: stored["horizon"].as_f64().unwrap() };
        let solution =
            riccati::differential(&problem.a, &problem.b, &cost_of(&problem), problem.horizon)
                .unwrap();
        let error = error(&solution, &[p, k]);
        assert!(error < 1e-6 && solution.warnings.is_empty(), "{error:e} {:?}", solution.warnings);
    }
}
