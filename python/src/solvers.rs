//! The Riccati solvers.

use crate::arrays::{Matrix, matrix, read_matrix};
use crate::errors::{InputError, raised, warn};
use lqrlab::nalgebra::DMatrix;
use lqrlab::riccati::{self, Cost, RiccatiError};
use numpy::{Complex64, PyArray1};
use pyo3::prelude::*;

/// A gain, its Riccati equation's solution, and the poles of the closed loop.
type Stationary<'py> = (Matrix<'py>, Matrix<'py>, Bound<'py, PyArray1<Complex64>>);
type Solved = Result<[DMatrix<f64>; 3], RiccatiError>;

/// The most numbers in the gains and solutions along a horizon.
const MOST_ENTRIES: f64 = 5e8;

fn read_cost(
    weights: [&Bound<PyAny>; 2],
    cross: Option<&Bound<PyAny>>,
    discrete: bool,
) -> PyResult<Cost> {
    let (q, r) = (read_matrix(weights[0], "q")?, read_matrix(weights[1], "r")?);
    let mut cost = if discrete { Cost::discrete(q, r) } else { Cost::new(q, r) }.map_err(raised)?;
    if let Some(cross) = cross {
        cost = cost.with_cross(read_matrix(cross, "n")?).map_err(raised)?;
    }
    warn(weights[0].py(), &cost.warnings())?;
    Ok(cost)
}

/// `solve` gives the gain, the solution and the closed loop.
fn stationary<'py>(
    py: Python<'py>,
    solve: impl FnOnce() -> Solved + Send,
) -> PyResult<Stationary<'py>> {
    let with_poles =
        || solve().and_then(|[gain, p, closed]| Ok((gain, p, riccati::poles(&closed)?)));
    let (gain, p, poles) = py.detach(with_poles).map_err(raised)?;
    Ok((matrix(py, &gain), matrix(py, &p), PyArray1::from_vec(py, poles)))
}

#[pyfunction]
pub fn algebraic<'py>(
    a: &Bound<'py, PyAny>,
    b: &Bound<PyAny>,
    q: &Bound<PyAny>,
    r: &Bound<PyAny>,
    n: Option<&Bound<PyAny>>,
    discrete: bool,
) -> PyResult<Stationary<'py>> {
    let (py, cost) = (a.py(), read_cost([q, r], n, discrete)?);
    let (a, b) = (read_matrix(a, "a")?, read_matrix(b, "b")?);
    let solver = if discrete { riccati::discrete_algebraic } else { riccati::algebraic };
    let mut doubts = Vec::new();
    let answer = stationary(py, || {
        let solution = solver(&a, &b, &cost)?;
        doubts = solution.warnings;
        let closed = &a - &b * &solution.k;
        Ok([solution.k, solution.p, closed])
    })?;
    warn(py, &doubts).map(|()| answer)
}

/// In discrete time the gain is the predictor's.
#[pyfunction]
pub fn kalman<'py>(
    a: &Bound<'py, PyAny>,
    c: &Bound<PyAny>,
    process: &Bound<PyAny>,
    measurement: &Bound<PyAny>,
    discrete: bool,
) -> PyResult<Stationary<'py>> {
    let (py, a, c) = (a.py(), read_matrix(a, "a")?, read_matrix(c, "c")?);
    let (process, measurement) =
        (read_matrix(process, "process")?, read_matrix(measurement, "measurement")?);
    let solver = if discrete { riccati::discrete_kalman } else { riccati::kalman };
    stationary(py, || {
        let filter = solver(&a, &c, &process, &measurement)?;
        let gain = if discrete { &a * filter.l } else { filter.l };
        let closed = &a - &gain * &c;
        Ok([gain, filter.p, closed])
    })
}

/// K and P at the start of each of so many steps. `problem` is A, B, Q, R, N and Qf.
#[pyfunction]
pub fn finite<'py>(
    py: Python<'py>,
    problem: [Bound<PyAny>; 6],
    kind: &str,
    horizon: f64,
    steps: usize,
) -> PyResult<Vec<(Matrix<'py>, Matrix<'py>)>> {
    let [a, b, q, r, n, qf] = &problem;
    let mut cost = read_cost([q, r], Some(n).filter(|n| !n.is_none()), kind == "discrete")?;
    if !qf.is_none() {
        cost = cost.with_terminal(read_matrix(qf, "qf")?).map_err(raised)?;
    }
    let (a, b, dt) = (read_matrix(a, "a")?, read_matrix(b, "b")?, horizon / steps as f64);
    if steps as f64 * (a.len() + b.len() + 50) as f64 > MOST_ENTRIES {
        return Err(InputError::new_err(format!("{steps} steps are too many to hold in memory")));
    }
    let path = py.detach(|| match kind {
        "discrete" => riccati::discrete_path(&a, &b, &cost, steps, steps),
        "sampled" => riccati::sampled_path(&a, &b, &cost, horizon, dt, steps),
        _ => riccati::differential_path(&a, &b, &cost, horizon, dt, steps),
    });
    let path = path.map_err(raised)?;
    warn(py, path.first().iter().flat_map(|first| &first.warnings))?;
    Ok(path.iter().map(|solution| (matrix(py, &solution.k), matrix(py, &solution.p))).collect())
}
