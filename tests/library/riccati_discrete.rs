//! The discrete solvers, the cross term and the filters, against closed forms and plain recursions.

use crate::support::assert_close;
use lqrlab::Rng;
use lqrlab::nalgebra::{self, Complex, DMatrix, dmatrix};
use lqrlab::riccati::{self, Cost, HeldStep, RiccatiError, Solution};

type Mat = DMatrix<f64>;

fn gap(ours: &Mat, expected: &Mat) -> f64 {
    (ours - expected).norm() / expected.norm().max(1e-300)
}

fn radius(m: &Mat) -> f64 {
    riccati::poles(m).unwrap().iter().map(|pole| pole.norm()).fold(0.0, f64::max)
}

struct Drawn {
    a: Mat,
    b: Mat,
    cost: Cost,
}

/// By turns with a singular A, a cross term, and a singular R if it is to be `discrete`.
fn draw(seed: u64, discrete: bool) -> Drawn {
    let mut rng = Rng::new(seed);
    let n = 2 + seed as usize % 11;
    let m = (1 + seed as usize % 3).max(n / 3).min(n);
    let mut normal = |rows, columns| Mat::from_fn(rows, columns, |_, _| rng.normal());
    let (mut a, b) = (normal(n, n) / (n as f64).sqrt(), normal(n, m));
    let mut root = normal(n + m + 2, n + m);
    if seed.is_multiple_of(2) {
        a.column_mut(0).fill(0.0);
    }
    if discrete && seed.is_multiple_of(5) {
        root.column_mut(n).fill(0.0);
    }
    let weight = root.transpose() * root;
    let part = |corner, shape| weight.view(corner, shape).into_owned();
    let cross = part((0, n), (n, m)) * f64::from(seed % 4 < 3);
    let cost = Cost::discrete(part((0, 0), (n, n)), part((n, n), (m, m))).unwrap();
    let cost = cost.with_cross(cross).unwrap().with_terminal(Mat::identity(n, n)).unwrap();
    Drawn { a, b, cost }
}

/// P and K one step earlier, for a step with this weight on `[x; u]`.
fn step_back(a: &Mat, b: &Mat, weight: &Mat, p: &Mat) -> (Mat, Mat) {
    let (n, m) = b.shape();
    let slope = b.transpose() * p * a + weight.view((n, 0), (m, n));
    let k = (b.transpose() * p * b + weight.view((n, n), (m, m))).try_inverse().unwrap() * &slope;
    let before = weight.view((0, 0), (n, n)) + a.transpose() * p * a - slope.transpose() * &k;
    (before.symmetric_part(), k)
}

#[test]
fn scalar_equations_match_their_closed_form() {
    for a in [0.0, 1e-12, 0.5, -1.0, 1.0, 3.0, 1e4] {
        for (q, r) in [(1.0, 1.0), (1e-10, 1.0), (2.0, 1e-14), (2.0, 0.0), (1.0, 1e8)] {
            let middle: f64 = r * (a * a - 1.0) + 4.0 * q;
            let root = (middle * middle + 16.0 * q * r).sqrt();
            let p =
                if middle > 0.0 { (middle + root) / 8.0 } else { 2.0 * q * r / (root - middle) };
            let cost = Cost::discrete(dmatrix![q], dmatrix![r]).unwrap();
            let found = riccati::discrete_algebraic(&dmatrix![a], &dmatrix![2.0], &cost).unwrap();
            assert_close(found.p[0], p, 1e-13);
            assert_close(found.k[0], 2.0 * a * p / (r + 4.0 * p), 1e-13);
        }
    }
}

#[test]
fn an_integrator_pays_ratios_of_fibonacci_numbers() {
    let one = dmatrix![1.0];
    let cost = Cost::new(one.clone(), one.clone()).unwrap();
    let path = riccati::discrete_path(&one, &one, &cost, 5, 5).unwrap();
    for (solution, p) in path.iter().zip([55.0 / 34.0, 21.0 / 13.0, 8.0 / 5.0, 3.0 / 2.0, 1.0]) {
        assert_close(solution.p[0], p, 1e-15);
        assert!((solution.k[0] - (p - 1.0)).abs() < 1e-15);
    }
    assert!(riccati::discrete(&one, &one, &cost, 0).is_err());
    assert!(riccati::discrete_path(&one, &one, &cost, 2, 3).is_err());
}

#[test]
fn a_delay_line_has_the_predictor_for_its_gain_even_with_free_control() {
    // x⁺ = 2x + u(t − 2), which is regulated as if x were known two steps ahead.
    let (a, b) = (dmatrix![2.0, 1.0, 0.0; 0.0, 0.0, 1.0; 0.0, 0.0, 0.0], dmatrix![0.0; 0.0; 1.0]);
    let golden = (1.0 + 5_f64.sqrt()) / 2.0;
    for (r, gain) in [(1.0, golden), (0.0, 2.0)] {
        let cost = Cost::discrete(dmatrix![1.0].resize(3, 3, 0.0), dmatrix![r]).unwrap();
        let expected = dmatrix![4.0, 2.0, 1.0] * gain;
        assert!(gap(&riccati::discrete_algebraic(&a, &b, &cost).unwrap().k, &expected) < 1e-14);
        for steps in [60, 1_000_000_000] {
            let found = riccati::discrete(&a, &b, &cost, steps).unwrap();
            assert!(gap(&found.k, &expected) < 1e-12 && found.warnings.is_empty());
        }
        // The last three controls come too late to matter.
        assert_eq!(riccati::discrete(&a, &b, &cost, 3).unwrap().k.amax(), 0.0);
    }
}

#[test]
fn free_control_of_a_zero_outside_the_circle_mirrors_it() {
    // y⁺ = u(t) − 3 u(t − 1). The least variance that is stable has its pole at 1/3.
    let (a, b) = (dmatrix![0.0, -3.0; 0.0, 0.0], dmatrix![1.0; 1.0]);
    let cost = Cost::discrete(dmatrix![1.0, 0.0; 0.0, 0.0], dmatrix![0.0]).unwrap();
    let k = riccati::discrete_algebraic(&a, &b, &cost).unwrap().k;
    assert_close(radius(&(a - b * k)), 1.0 / 3.0, 1e-13);
}

#[test]
fn random_algebraic_solutions_leave_no_residual_and_are_stable() {
    for seed in 0..300 {
        let Drawn { a, b, cost } = draw(seed, true);
        let Solution { p, k, residual, .. } = riccati::discrete_algebraic(&a, &b, &cost).unwrap();
        let (again, gain) = step_back(&a, &b, &cost.weight(), &p);
        assert!(gap(&again, &p) < 1e-11 && gap(&k, &gain) < 1e-10, "seed {seed}");
        assert!(residual.unwrap() < 1e-15 && radius(&(a - b * k)) < 1.0, "seed {seed}");
    }
}

#[test]
fn random_paths_are_those_of_the_plain_recursion() {
    for seed in 0..150 {
        let Drawn { a, b, cost } = draw(seed, true);
        let mut plain = vec![step_back(&a, &b, &cost.weight(), cost.qf())];
        (1..23).for_each(|step| plain.push(step_back(&a, &b, &cost.weight(), &plain[step - 1].0)));
        let path = riccati::discrete_path(&a, &b, &cost, 23, 4).unwrap();
        for (ours, (p, k)) in path.iter().zip(plain.iter().rev()) {
            assert!(gap(&ours.p, p) < 1e-9 && gap(&ours.k, k) < 1e-9, "seed {seed}");
        }
    }
}

#[test]
fn a_problem_beyond_double_precision_is_still_right() {
    // With no running cost, P⁻¹ is the sum of A⁻ᵏ G A⁻ᵏᵀ, whose inverse is a Cauchy matrix's.
    let poles: Vec<f64> = (0..9).map(|i| 1.5 + 0.125 * f64::from(i)).collect();
    let a = Mat::from_diagonal(&poles.clone().into());
    let cost = Cost::new(Mat::zeros(9, 9), dmatrix![1.0]).unwrap();
    let cost = cost.with_terminal(Mat::identity(9, 9)).unwrap();
    let found = riccati::discrete(&a, &Mat::repeat(9, 1, 1.0), &cost, 400).unwrap();
    // That gain mirrors each pole in the circle, which fixes it by partial fractions.
    for (i, &pole) in poles.iter().enumerate() {
        let mirrored: f64 = poles.iter().map(|other| pole - other.recip()).product();
        let open: f64 = poles.iter().filter(|&&other| other != pole).map(|x| pole - x).product();
        assert_close(found.k[i], mirrored / open, 1e-7);
    }
}

#[test]
fn refusals_name_their_cause() {
    let solve = |a: Mat, b: Mat, q: Mat, r: Mat| {
        riccati::discrete_algebraic(&a, &b, &Cost::discrete(q, r)?).map(drop)
    };
    let (one, two) = (|| dmatrix![1.0], || Mat::identity(2, 2));
    for mode in [-2.0, -1.0, 1.0] {
        let error = solve(dmatrix![mode, 0.0; 0.0, 0.5], dmatrix![0.0; 1.0], two(), one());
        assert_eq!(error, Err(RiccatiError::Unstabilisable(Complex::from(mode))));
    }
    assert_eq!(solve(dmatrix![0.9, 0.0; 0.0, 2.0], dmatrix![0.0; 1.0], two(), one()), Ok(()));
    let turn = solve(dmatrix![0.6, 0.8; -0.8, 0.6], dmatrix![0.0; 1.0], two() * 0.0, one());
    assert!(turn.unwrap_err().to_string().contains("0.6 ± 0.8i is on the unit circle"));
    let twins = solve(one(), dmatrix![1.0, 1.0], one(), two() * 0.0);
    assert_eq!(twins, Err(RiccatiError::FreeInput));
    let spare = solve(two() * 0.5, two(), dmatrix![1.0, 0.0; 0.0, 0.0], two() * 0.0);
    assert_eq!(spare, Err(RiccatiError::FreeInput));
    assert_eq!(solve(one() * 0.5, one(), -one(), one()), Err(RiccatiError::Unbounded));
    assert!(Cost::discrete(one(), -one()).unwrap_err().to_string().contains("semidefinite"));
    let free = Cost::discrete(one(), one() * 0.0).unwrap();
    assert!(
        riccati::algebraic(&one(), &one(), &free).unwrap_err().to_string().contains("definite")
    );
}

#[test]
fn a_cross_term_is_a_change_of_feedback_in_continuous_time() {
    for seed in (0..120).filter(|seed| seed % 4 < 3) {
        let Drawn { a, b, cost } = draw(seed, false);
        let cross = cost.cross().unwrap();
        let cancel = cost.r().clone().try_inverse().unwrap() * cross.transpose();
        let plain = Cost::new(cost.q() - cross * &cancel, cost.r().clone()).unwrap();
        let (moved, plain) = (&a - &b * &cancel, plain.with_terminal(cost.qf().clone()).unwrap());
        let pairs = [
            (riccati::algebraic(&a, &b, &cost), riccati::algebraic(&moved, &b, &plain)),
            (
                riccati::differential(&a, &b, &cost, 2.0),
                riccati::differential(&moved, &b, &plain, 2.0),
            ),
        ];
        for (ours, theirs) in pairs.map(|(ours, theirs)| (ours.unwrap(), theirs.unwrap())) {
            let error = gap(&ours.p, &theirs.p).max(gap(&ours.k, &(theirs.k + &cancel)));
            assert!(error < 1e-9, "seed {seed}: {error:e}");
        }
    }
}

#[test]
fn a_held_control_with_a_cross_term_solves_its_steps_equation() {
    let integrator = Cost::new(dmatrix![1.0], dmatrix![5.0]).unwrap().with_cross(dmatrix![2.0]);
    let step = HeldStep::new(&dmatrix![0.0], &dmatrix![1.0], &integrator.unwrap(), 3.0).unwrap();
    assert!(gap(&step.weight(), &dmatrix![3.0, 4.5 + 6.0; 4.5 + 6.0, 24.0 + 18.0]) < 1e-14);
    for seed in 0..60 {
        let Drawn { a, b, cost } = draw(seed, false);
        let step = HeldStep::new(&a, &b, &cost, 0.3).unwrap();
        let back = |p: &Mat| step_back(&step.a(), step.b(), &step.weight(), p).0;
        let limit = riccati::sampled_algebraic(&a, &b, &cost, 0.3).unwrap().p;
        let finite = riccati::sampled(&a, &b, &cost, 0.9, 0.3).unwrap().p;
        assert!(gap(&back(&limit), &limit) < 1e-10, "seed {seed}");
        assert!(gap(&finite, &back(&back(&back(cost.qf())))) < 1e-10, "seed {seed}");
    }
}

#[test]
fn a_cost_that_is_a_perfect_square_is_free_only_while_that_is_stable() {
    // (x + u)² vanishes under u = −x, which leaves ẋ = (a − 1) x.
    let square =
        Cost::new(dmatrix![1.0], dmatrix![1.0]).unwrap().with_cross(dmatrix![1.0]).unwrap();
    let solve = |a: f64| riccati::algebraic(&dmatrix![a], &dmatrix![1.0], &square);
    assert_eq!(solve(0.5).unwrap().p[0], 0.0);
    assert_close(solve(3.0).unwrap().p[0], 4.0, 1e-14);
    assert_eq!(solve(1.0).unwrap_err(), RiccatiError::UnweightedMode(Complex::from(0.0)));
    assert!(square.warnings().is_empty());
    let too_large = square.with_cross(dmatrix![2.0]).unwrap();
    assert!(too_large.warnings()[0].starts_with("[Q N; Nᵀ R] is indefinite"));
}

#[test]
fn filters_match_their_closed_forms() {
    // A double integrator whose position is measured, with noise on its acceleration.
    let (a, c) = (dmatrix![0.0, 1.0; 0.0, 0.0], dmatrix![1.0, 0.0]);
    let (process, noise) = (dmatrix![0.0, 0.0; 0.0, 16.0], dmatrix![1.0]);
    let continuous = riccati::kalman(&a, &c, &process, &noise).unwrap().l;
    assert!(gap(&continuous, &dmatrix![8_f64.sqrt(); 4.0]) < 1e-14);
    let often = riccati::sampled_kalman(&a, &c, &process, &(&noise * 1e5), 1e-5).unwrap().l;
    assert!(gap(&(often * 1e5), &continuous) < 1e-4);

    // A random walk. Sampled, it moves by √dt in a step.
    let (one, golden) = (dmatrix![1.0], (1.0 + 5_f64.sqrt()) / 2.0);
    let walk = riccati::discrete_kalman(&one, &one, &one, &one).unwrap();
    assert_close(walk.p[0], golden, 1e-15);
    assert_close(walk.l[0], golden.recip(), 1e-15);
    let sampled = riccati::sampled_kalman(&dmatrix![0.0], &one, &dmatrix![0.25], &one, 4.0);
    assert_close(sampled.unwrap().l[0], golden.recip(), 1e-14);

    let blind = riccati::kalman(&a, &dmatrix![0.0, 1.0], &process, &noise).unwrap_err();
    assert_eq!(blind, RiccatiError::Undetectable(Complex::from(0.0)));
}

#[test]
fn a_random_filters_gain_is_the_limit_of_the_running_filters() {
    for seed in 0..40 {
        let Drawn { a, b, cost } = draw(seed, false);
        let (c, process, noise) = (b.transpose(), cost.q(), cost.r());
        let (mut p, mut l) = (process.clone(), b.clone());
        for _ in 0..1000 {
            l = &p * &b * (&c * &p * &b + noise).try_inverse().unwrap();
            p = (&a * (&p - &l * &c * &p) * a.transpose() + process).symmetric_part();
        }
        let filter = riccati::discrete_kalman(&a, &c, process, noise).unwrap();
        assert!(gap(&filter.l, &l) < 1e-9 && gap(&filter.p, &p) < 1e-9, "seed {seed}");
    }
}

#[test]
fn over_a_finite_horizon_free_control_cancels_even_an_unstable_zero() {
    // u = 2x₂ zeroes every later output. The least cost of control forbids that in the end.
    let (a, b, c) = (dmatrix![0.0, 1.0; 0.0, 0.0], dmatrix![0.0; 1.0], dmatrix![-2.0, 1.0]);
    for (r, steps, p) in [(0.0, 60, 1.0), (0.0, 100, 1.0), (1e-20, 100, 4.0), (1e-33, 200, 4.0)] {
        let cost = Cost::discrete(c.transpose() * &c, dmatrix![r]).unwrap();
        let found = riccati::discrete(&a, &b, &cost, steps).unwrap();
        assert_close(found.p[(1, 1)], p, 1e-9);
        assert!(found.warnings.is_empty(), "{r} {steps}");
    }
    let on_the_circle = Cost::discrete(dmatrix![1.0, 0.0; 0.0, 0.0], dmatrix![0.0]).unwrap();
    let (a, b) = (dmatrix![1.0, 0.5; 0.0, 1.0], dmatrix![0.125; 0.5]);
    let error = riccati::discrete_algebraic(&a, &b, &on_the_circle).unwrap_err();
    assert!(error.to_string().contains("-1 is on the unit circle"), "{error}");
}

#[test]
fn over_a_finite_horizon_an_input_may_be_idle_and_the_cost_may_vanish() {
    let cost = Cost::discrete(dmatrix![1.0], dmatrix![1.0, 0.0; 0.0, 0.0]).unwrap();
    let idle = riccati::discrete(&dmatrix![1.0], &dmatrix![1.0, 0.0], &cost, 3).unwrap();
    assert!(gap(&idle.k, &dmatrix![0.6; 0.0]) < 1e-14);
    let square = cost.with_cross(dmatrix![1.0, 0.0]).unwrap();
    let found = riccati::discrete(&dmatrix![0.5], &dmatrix![1.0, 1.0], &square, 1).unwrap();
    assert!(found.p[0].abs() < 1e-15 && gap(&found.k, &dmatrix![1.0; 0.0]) < 1e-14);
}
