//! Holds the solver to Clarabel, an interior-point method, on seeded programs of every awkward kind.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT, SolverStatus};
use lqrlab::Rng;
use lqrlab::nalgebra::{self, DMatrix, DVector, dmatrix};
use lqrlab::qp::{Solver, Unsolved};

/// Each row has length 1 or 0.
struct Program {
    rows: DMatrix<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl Program {
    /// The kinds: plain; with repeated and dependent rows; with many constraints through one point; with limits that
    /// need not be feasible; and with equalities.
    fn random(rng: &mut Rng, kind: usize) -> Self {
        let (n, count) = (1 + (rng.uniform() * 10.0) as usize, 1 + (rng.uniform() * 24.0) as usize);
        let mut rows = DMatrix::from_fn(count, n, |_, _| rng.normal());
        for row in (2..count).step_by(2).filter(|_| kind == 1) {
            let mix =
                rows.row(row - 1) * rng.normal().round() + rows.row(row - 2) * rng.normal().round();
            rows.set_row(row, &mix);
        }
        for mut row in rows.row_iter_mut() {
            if row.try_normalize_mut(1e-9).is_none() {
                row.fill(0.0);
            }
        }
        let inside = &rows * DVector::from_fn(n, |_, _| 3.0 * rng.normal());
        let (mut lower, mut upper) = (Vec::new(), Vec::new());
        for (row, &value) in inside.iter().enumerate() {
            let centre = value + if kind == 3 { rng.normal() } else { 0.0 };
            let [below, above] =
                [(); 2].map(|()| if rng.uniform() < 0.2 { f64::INFINITY } else { rng.uniform() });
            let is_equality = kind == 4 && row < n / 2;
            lower.push(centre - if kind == 2 || is_equality { 0.0 } else { below });
            upper.push(centre + if is_equality { 0.0 } else { above });
        }
        Self { rows, lower, upper }
    }

    fn violation(&self, point: &DVector<f64>) -> f64 {
        let values = &self.rows * point;
        (0..values.len())
            .map(|i| (self.lower[i] - values[i]).max(values[i] - self.upper[i]))
            .fold(0.0, f64::max)
    }

    fn by_clarabel(&self) -> (SolverStatus, DVector<f64>) {
        let (mut rows, mut room) = (Vec::new(), Vec::new());
        for (row, (&lower, &upper)) in self.rows.row_iter().zip(self.lower.iter().zip(&self.upper))
        {
            for (sign, limit) in
                [(1.0, upper), (-1.0, lower)].into_iter().filter(|(_, limit)| limit.is_finite())
            {
                rows.push(row.iter().map(|entry| sign * entry).collect::<Vec<f64>>());
                room.push(sign * limit);
            }
        }
        let n = self.rows.ncols();
        rows.push(vec![0.0; n]);
        room.push(1.0);
        let settings = DefaultSettings { verbose: false, ..DefaultSettings::default() };
        let (cones, matrix) = ([NonnegativeConeT(room.len())], CscMatrix::from(&rows));
        let mut solver = DefaultSolver::new(
            &CscMatrix::identity(n),
            &vec![0.0; n],
            &matrix,
            &room,
            &cones,
            settings,
        )
        .unwrap();
        solver.solve();
        (solver.solution.status, solver.solution.x.into())
    }

    /// Ours is given each row in a unit of its own, the whole at any scale, and 1e20 for no limit. It is started from
    /// the solution of the opposite program.
    fn by_ours(&self, rng: &mut Rng) -> Result<DVector<f64>, Unsolved> {
        let mut power = |range: f64| (range * (2.0 * rng.uniform() - 1.0)).round().exp2();
        let (units, size) = (DVector::from_fn(self.rows.nrows(), |_, _| power(30.0)), power(30.0));
        let scaled = |limits: &[f64], sign: f64| -> Vec<f64> {
            limits
                .iter()
                .zip(&units)
                .map(|(limit, unit)| sign * limit.clamp(-1e20, 1e20) * unit * size)
                .collect()
        };
        let mut solver = Solver::new(&(DMatrix::from_diagonal(&units) * &self.rows));
        solver.solve(&scaled(&self.upper, -1.0), &scaled(&self.lower, -1.0)).ok();
        solver
            .solve(&scaled(&self.lower, 1.0), &scaled(&self.upper, 1.0))
            .map(|own| DVector::from_column_slice(own) / size)
    }
}

#[test]
fn agrees_with_clarabel_on_ten_thousand_programs() {
    let (mut rng, mut infeasible, mut faults) = (Rng::new(1), 0, Vec::new());
    for index in 0..10_000 {
        let program = Program::random(&mut rng, index % 5);
        let ((status, theirs), ours) = (program.by_clarabel(), program.by_ours(&mut rng));
        let agrees = match &ours {
            // The cost is strictly convex, so a feasible point that costs no more is the same point.
            Ok(ours) => {
                let is_no_dearer = status != SolverStatus::Solved
                    || ours.norm() <= theirs.norm() * (1.0 + 1e-5) + 1e-7;
                program.violation(ours) <= 1e-8 * (1.0 + ours.norm()) && is_no_dearer
            }
            Err(reason) => {
                *reason == Unsolved::Infeasible && index % 5 == 3 && status != SolverStatus::Solved
            }
        };
        infeasible += usize::from(ours.is_err());
        if !agrees {
            let ours = ours.map(|own| (own.norm(), program.violation(&own)));
            faults.push(format!("{index}: {ours:?} against {status:?} {}", theirs.norm()));
        }
    }
    assert!(
        faults.is_empty() && infeasible > 500,
        "{infeasible} infeasible\n{}",
        faults.join("\n")
    );
}

/// `w² + (1 − w)²/s + (1 + w)²/t` is least at `(1/s − 1/t) / (1 + 1/s + 1/t)`.
#[test]
fn soft_constraints_that_contradict_each_other_share_the_violation() {
    let mut solver = Solver::with_softness(&dmatrix![1.0; 1.0], &[0.01, 0.04]);
    let found = solver.solve(&[1.0, f64::NEG_INFINITY], &[f64::INFINITY, -1.0]).unwrap()[0];
    assert!((found - 75.0 / 126.0).abs() < 1e-12, "{found}");
}
