//! What must hold of the Riccati solvers on any system.

use crate::support::seeded;
use lqrlab::nalgebra::{DMatrix, DVector};
use lqrlab::riccati::{self, Cost, RiccatiError, Solution};
use proptest::collection::vec;
use proptest::prelude::*;

type Mat = DMatrix<f64>;

#[derive(Clone, Debug)]
struct System {
    a: Mat,
    b: Mat,
    q: Mat,
}

impl System {
    /// The same system in the state `z`, where `x = t z`.
    fn transformed(&self, t: &Mat, inverse: &Mat) -> Self {
        Self { a: inverse * &self.a * t, b: inverse * &self.b, q: t.transpose() * &self.q * t }
    }

    fn cost(&self) -> Result<Cost, RiccatiError> {
        Cost::new(self.q.clone(), Mat::identity(self.b.ncols(), self.b.ncols()))
    }

    fn solve_all(&self) -> [Result<Solution, RiccatiError>; 4] {
        let (a, b) = (&self.a, &self.b);
        [
            self.cost().and_then(|cost| riccati::algebraic(a, b, &cost)),
            self.cost().and_then(|cost| riccati::sampled_algebraic(a, b, &cost, 0.1)),
            self.cost().and_then(|cost| riccati::differential(a, b, &cost, 3.0)),
            self.cost().and_then(|cost| riccati::sampled(a, b, &cost, 3.0, 0.1)),
        ]
    }
}

fn entries(rows: usize, columns: usize) -> impl Strategy<Value = Mat> {
    vec(-1.0..1.0, rows * columns).prop_map(move |values| Mat::from_vec(rows, columns, values))
}

/// Dense random systems are controllable with probability one. Q has any rank from 1 up.
fn systems() -> impl Strategy<Value = (System, Mat)> {
    (1..=10_usize, 1..=3_usize, 1..=10_usize).prop_flat_map(|(n, m, outputs)| {
        (entries(n, n), entries(n, m.max(n / 3)), entries(outputs, n), entries(n, n))
            .prop_map(|(a, b, c, other)| (System { a, b, q: c.transpose() * c }, other))
    })
}

fn assert_transforms(system: &System, t: &Mat, inverse: &Mat) {
    let moved = system.transformed(t, inverse).solve_all();
    for (solver, (plain, moved)) in system.solve_all().into_iter().zip(moved).enumerate() {
        let (plain, moved) = (plain.unwrap(), moved.unwrap());
        assert_eq!(moved.p, moved.p.transpose());
        let back = inverse.transpose() * moved.p * inverse;
        let (error, size) = ((&back - &plain.p).norm(), plain.p.norm());
        assert!(error <= 1e-8 * size, "solver {solver} is off by {error:e} in {size:e}");
        assert!(back.symmetric_eigenvalues().min() >= -1e-11 * back.norm());
        assert!((moved.k * inverse - &plain.k).norm() <= 1e-7 * plain.k.norm());
    }
}

#[test]
fn cheap_control_and_long_chains_are_solved() {
    // ẍ = u with weight on x alone: P = [√2 r^¼, r^½; r^½, √2 r^¾], here in turned axes.
    let (r, turn) = (1e-12_f64, lqrlab::nalgebra::dmatrix![0.6, 0.8; -0.8, 0.6]);
    let plain = System {
        a: Mat::from_fn(2, 2, |i, j| f64::from(j > i)),
        b: Mat::from_fn(2, 1, |i, _| i as f64 / r.sqrt()),
        q: Mat::from_fn(2, 2, |i, j| f64::from(i + j == 0)),
    };
    let system = plain.transformed(&turn, &turn.transpose());
    let cost = system.cost().unwrap().with_terminal(Mat::identity(2, 2) * 1e3).unwrap();
    for solution in [
        riccati::algebraic(&system.a, &system.b, &cost),
        riccati::differential(&system.a, &system.b, &cost, 1.0),
    ] {
        assert!(
            (solution.unwrap().p.trace() / (2_f64.sqrt() * (r.powf(0.25) + r.powf(0.75))) - 1.0)
                .abs()
                < 1e-7
        );
    }
    // n integrators with weight on the first: the gain on it is 1.
    let n = 32;
    let (a, b) = (
        Mat::from_fn(n, n, |i, j| f64::from(j == i + 1)),
        Mat::from_fn(n, 1, |i, _| f64::from(i + 1 == n)),
    );
    let cost =
        Cost::new(Mat::from_fn(n, n, |i, j| f64::from(i + j == 0)), Mat::identity(1, 1)).unwrap();
    assert!((riccati::algebraic(&a, &b, &cost).unwrap().k[0] - 1.0).abs() < 1e-4);
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn the_algebraic_solution_solves_its_equation_and_stabilises((system, _) in systems()) {
        let System { a, b, q } = &system;
        let Solution { p, k, .. } = riccati::algebraic(a, b, &system.cost().unwrap()).unwrap();
        let residual = a.transpose() * &p + &p * a - k.transpose() * &k + q;
        prop_assert!(residual.norm() <= 1e-13 * (q.norm() + p.norm() * (a.norm() + k.norm())));
        prop_assert!(riccati::poles(&(a - b * k)).unwrap()[0].re < 0.0);
    }

    #[test]
    fn units_over_twelve_orders_of_magnitude_change_nothing((system, other) in systems()) {
        let units: DVector<f64> = other.column(0).map(|exponent| 10_f64.powf(6.0 * exponent));
        assert_transforms(&system, &Mat::from_diagonal(&units), &Mat::from_diagonal(&units.map(f64::recip)));
    }

    #[test]
    fn a_rotation_of_the_states_rotates_the_solution((system, other) in systems()) {
        let rotation = other.qr().q();
        assert_transforms(&system, &rotation, &rotation.transpose());
    }

    #[test]
    fn a_hidden_mode_is_named_in_any_coordinates((system, other) in systems(), reachable: bool) {
        prop_assume!((2..=6).contains(&system.a.nrows()));
        let System { mut a, mut b, mut q } = system;
        if reachable {
            a.column_mut(0).fill(0.0);
            q.column_mut(0).fill(0.0);
            q.row_mut(0).fill(0.0);
        } else {
            a.row_mut(0).fill(0.0);
            b.row_mut(0).fill(0.0);
            a[(0, 0)] = 0.5;
        }
        let rotation = other.qr().q();
        let [outcome, ..] = System { a, b, q }.transformed(&rotation, &rotation.transpose()).solve_all();
        match outcome {
            Err(RiccatiError::UnweightedMode(mode)) if reachable => prop_assert!(mode.norm() < 1e-6),
            Err(RiccatiError::Unstabilisable(mode)) if !reachable => prop_assert!((mode - 0.5).norm() < 1e-6),
            other => prop_assert!(false, "{other:?}"),
        }
    }

    #[test]
    fn absurd_entries_give_an_error((mut system, _) in systems(), which in 0..3_usize, value in 0..4_usize) {
        [&mut system.a, &mut system.b, &mut system.q][which][0] = [f64::NAN, f64::INFINITY, 1e101, -1e300][value];
        prop_assert!(system.solve_all().iter().all(Result::is_err));
    }

    #[test]
    fn wild_models_give_an_error_or_a_finite_answer((mut system, other) in systems()) {
        system.a.zip_apply(&other, |entry, exponent| *entry *= 10_f64.powf(60.0 * exponent.powi(5)));
        for solution in system.solve_all().into_iter().flatten() {
            prop_assert!(solution.p.iter().chain(&solution.k).all(|entry| entry.is_finite()));
        }
    }
}
