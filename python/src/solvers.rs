//! The Riccati solvers.

use crate::arrays::{Matrix, matrix, read_matrix};
use crate::errors::{InputError, raised, warn};
use crate::progress::watched;
use lqrlab::nalgebra::DMatrix;
use lqrlab::progress::Stage;
use lqrlab::riccati::{self, Cost, RiccatiError, Solution};
use numpy::{Complex64, PyArray1};
use pyo3::prelude::*;

/// A gain, its Riccati equation's solution, and the poles of the closed loop.
type Stationary<'py> = (Matrix<'py>, Matrix<'py>, Bound<'py, PyArray1<Complex64>>);
type Solved = Result<[DMatrix<f64>; 3], RiccatiError>;

/// The most numbers in the gains and solutions along a horizon.
const MOST_ENTRIES: f64 = 5e8;
/// Below so many states cubed times steps, a solver takes milliseconds at most, even in extended precision. A thread
/// that watches for Ctrl-C would then cost more than most solutions do.
const WORTH_WATCHING: f64 = 8000.0;

/// A square A, and B. The weights' sizes follow from theirs.
fn read_model(a: &Bound<PyAny>, b: &Bound<PyAny>) -> PyResult<[DMatrix<f64>; 2]> {
    let (a, b) = (read_square(a)?, read_matrix(b, "b")?);
    let must = || format!("have {} rows, as `a` does, and a column for each input", a.nrows());
    require_shape(b.nrows() == a.nrows() && b.ncols() > 0, "b", &b, must)?;
    Ok([a, b])
}

fn read_square(a: &Bound<PyAny>) -> PyResult<DMatrix<f64>> {
    let a = read_matrix(a, "a")?;
    require_shape(a.is_square() && !a.is_empty(), "a", &a, || "be square, and not empty".into())?;
    Ok(a)
}

/// A number stands for that multiple of the identity.
fn read_weight(value: &Bound<PyAny>, name: &str, size: usize) -> PyResult<DMatrix<f64>> {
    let weight = read_matrix(value, name)?;
    let dimensions = || value.py().import("numpy")?.call_method1("ndim", (value,))?.extract::<u8>();
    if size > 1 && weight.len() == 1 && dimensions()? == 0 {
        return Ok(DMatrix::from_diagonal_element(size, size, weight[0]));
    }
    let must = || format!("be {size}×{size}, or a number");
    require_shape(weight.shape() == (size, size), name, &weight, must)?;
    Ok(weight)
}

fn require_shape(
    holds: bool,
    name: &str,
    matrix: &DMatrix<f64>,
    must: impl FnOnce() -> String,
) -> PyResult<()> {
    let (rows, columns) = matrix.shape();
    let refusal = || format!("`{name}` is {rows}×{columns}, but must {}", must());
    holds.then_some(()).ok_or_else(|| InputError::new_err(refusal()))
}

fn read_cost(
    [q, r]: [&Bound<PyAny>; 2],
    cross: Option<&Bound<PyAny>>,
    (states, inputs): (usize, usize),
    new: fn(DMatrix<f64>, DMatrix<f64>) -> Result<Cost, RiccatiError>,
) -> PyResult<Cost> {
    let mut cost =
        new(read_weight(q, "q", states)?, read_weight(r, "r", inputs)?).map_err(raised)?;
    if let Some(cross) = cross {
        cost = cost.with_cross(read_matrix(cross, "n")?).map_err(raised)?;
    }
    warn(q.py(), &cost.warnings())?;
    Ok(cost)
}

/// Solves without the GIL, and so that Ctrl-C stops it if it may take long.
fn solved<T: Send>(
    py: Python,
    states: usize,
    steps: usize,
    solve: impl FnOnce() -> Result<T, RiccatiError> + Send,
) -> PyResult<T> {
    if (states as f64).powi(3) * (steps as f64) < WORTH_WATCHING {
        return py.detach(solve).map_err(raised);
    }
    watched(py, || {
        Stage::begin("solving");
        Ok(solve()?)
    })
}

/// `solve` gives the gain, the solution and the closed loop.
fn stationary<'py>(
    py: Python<'py>,
    states: usize,
    solve: impl FnOnce() -> Solved + Send,
) -> PyResult<Stationary<'py>> {
    let with_poles =
        || solve().and_then(|[gain, p, closed]| Ok((gain, p, riccati::poles(&closed)?)));
    let (gain, p, poles) = solved(py, states, 1, with_poles)?;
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
    let (py, [a, b]) = (a.py(), read_model(a, b)?);
    let cost =
        read_cost([q, r], n, b.shape(), if discrete { Cost::with_any_r } else { Cost::new })?;
    let solver = if discrete { riccati::discrete_algebraic } else { riccati::algebraic };
    let mut doubts = Vec::new();
    let answer = stationary(py, a.nrows(), || {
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
    let (py, a, c) = (a.py(), read_square(a)?, read_matrix(c, "c")?);
    let must = || format!("have {} columns, as `a` does, and a row for each output", a.nrows());
    require_shape(c.ncols() == a.nrows() && c.nrows() > 0, "c", &c, must)?;
    let (process, measurement) =
        (read_matrix(process, "process")?, read_weight(measurement, "RN", c.nrows())?);
    let solver = if discrete { riccati::discrete_kalman } else { riccati::kalman };
    stationary(py, a.nrows(), || {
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
    let [a, b] = read_model(a, b)?;
    let new = if kind == "discrete" { Cost::discrete } else { Cost::new };
    let mut cost = read_cost([q, r], Some(n).filter(|n| !n.is_none()), b.shape(), new)?;
    if !qf.is_none() {
        cost = cost.with_terminal(read_weight(qf, "qf", a.nrows())?).map_err(raised)?;
    }
    let dt = horizon / steps as f64;
    if steps as f64 * (a.len() + b.len() + 50) as f64 > MOST_ENTRIES {
        return Err(InputError::new_err(format!("{steps} steps are too many to hold in memory")));
    }
    let path = solved(py, a.nrows(), steps, || match kind {
        "discrete" => riccati::discrete_path(&a, &b, &cost, steps, steps),
        "sampled" => riccati::sampled_path(&a, &b, &cost, horizon, dt, steps),
        _ => riccati::differential_path(&a, &b, &cost, horizon, dt, steps),
    })?;
    warn(py, path.first().iter().flat_map(|first| &first.warnings))?;
    let arrays = |solution: &Solution| (matrix(py, &solution.k), matrix(py, &solution.p));
    path.iter().map(|solution| py.check_signals().map(|()| arrays(solution))).collect()
}
