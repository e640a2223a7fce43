//! The quadratic program behind each control.
//!
//! Its variables are corrections v to the Riccati feedback: `u = −Kx + v`. Completing the square,
//! the cost is its unconstrained minimum plus `Σ vᵀ curvature v`. Predictions run through the
//! stable closed loop, so the program stays well conditioned for an unstable plant.

use crate::Mat;
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT, SolverStatus};
use lqrlab::nalgebra::DVector;
use lqrlab::riccati::HeldStep;

/// The constraints are dense, so the work grows with the cube of this.
pub const MAX_VARIABLES: usize = 1000;

/// One held control under the unconstrained optimum.
#[derive(Clone, Debug)]
pub struct Stage {
    gain: Mat,
    closed_loop: Mat,
    b: Mat,
    curvature: Mat,
}

impl Stage {
    /// `next` is the cost to go after the step.
    pub fn new(step: &HeldStep, gain: &Mat, next: &Mat) -> Self {
        let (b, (n, m)) = (step.b(), step.b().shape());
        let curvature = b.transpose() * next * b + step.weight().view((n, n), (m, m));
        Self { gain: gain.clone(), closed_loop: step.a() - b * gain, b: b.clone(), curvature }
    }
}

/// The first of the best controls within `[min, max]`, all in deviations from the steady state.
pub fn first_control(
    stages: &[Stage],
    state: &DVector<f64>,
    [min, max]: &[DVector<f64>; 2],
) -> DVector<f64> {
    let m = min.len();
    let (mut free, mut state) = (Vec::new(), state.clone());
    for stage in stages {
        free.extend((-&stage.gain * &state).iter());
        state = &stage.closed_loop * state;
    }
    // Each is a control's index, the sign of its bound, and the room that is left.
    let bounds = free
        .iter()
        .enumerate()
        .flat_map(|(i, &u): (usize, &f64)| [(i, 1.0, max[i % m] - u), (i, -1.0, u - min[i % m])]);
    let bounds: Vec<(usize, f64, f64)> = bounds.filter(|(.., room)| room.is_finite()).collect();
    let violation = bounds.iter().map(|(.., room)| -room).fold(0.0, f64::max);
    let mut control = DVector::from_column_slice(&free[..m]);
    if violation > 0.0
        && let Some(corrections) = solve(stages, &bounds, violation)
    {
        control += DVector::from_column_slice(&corrections[..m]) * violation;
    }
    control
}

/// The corrections, in units of `scale`.
fn solve(stages: &[Stage], bounds: &[(usize, f64, f64)], scale: f64) -> Option<Vec<f64>> {
    let (n, m) = stages[0].b.shape();
    let size = m * stages.len();
    let (mut hessian, mut response) = (Mat::zeros(size, size), Mat::identity(size, size));
    let mut effect_on_state = Mat::zeros(n, size);
    for (k, stage) in stages.iter().enumerate() {
        hessian.view_mut((k * m, k * m), (m, m)).copy_from(&stage.curvature);
        response.rows_mut(k * m, m).gemm(-1.0, &stage.gain, &effect_on_state, 1.0);
        effect_on_state = &stage.closed_loop * effect_on_state;
        effect_on_state.columns_mut(k * m, m).copy_from(&stage.b);
    }
    let hessian = hessian.upper_triangle() / hessian.amax();
    let constraints =
        Mat::from_fn(bounds.len(), size, |row, j| bounds[row].1 * response[(bounds[row].0, j)]);
    let room: Vec<f64> = bounds.iter().map(|(.., room)| room / scale).collect();
    if !hessian.iter().chain(&constraints).chain(&room).all(|entry| entry.is_finite()) {
        return None;
    }
    let settings = DefaultSettings { verbose: false, ..DefaultSettings::default() };
    let cones = [NonnegativeConeT(room.len())];
    let mut solver = DefaultSolver::new(
        &sparse(&hessian),
        &vec![0.0; size],
        &sparse(&constraints),
        &room,
        &cones,
        settings,
    )
    .ok()?;
    solver.solve();
    matches!(solver.solution.status, SolverStatus::Solved | SolverStatus::AlmostSolved)
        .then_some(solver.solution.x)
}

fn sparse(m: &Mat) -> CscMatrix<f64> {
    let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
    for column in m.column_iter() {
        for (row, &value) in column.iter().enumerate().filter(|(_, value)| **value != 0.0) {
            rows.push(row);
            values.push(value);
        }
        starts.push(rows.len());
    }
    CscMatrix::new(m.nrows(), m.ncols(), starts, rows, values)
}

#[cfg(test)]
mod tests {
    use super::*;
    use lqrlab::nalgebra::{self, dmatrix, dvector};
    use lqrlab::riccati::{Cost, sampled_path};

    #[test]
    fn matches_a_direct_search_when_only_the_later_control_is_limited() {
        let (a, b) = (dmatrix![0.0, 1.0; 0.0, 0.0], dmatrix![0.0; 1.0]);
        let cost = Cost::new(Mat::identity(2, 2), dmatrix![0.1]).unwrap();
        let cost = cost.with_terminal(Mat::identity(2, 2) * 50.0).unwrap();
        let (step, path) = (
            HeldStep::new(&a, &b, &cost, 1.0).unwrap(),
            sampled_path(&a, &b, &cost, 2.0, 1.0, 2).unwrap(),
        );
        let stages =
            [Stage::new(&step, &path[0].k, &path[1].p), Stage::new(&step, &path[1].k, cost.qf())];
        let total = |controls: [f64; 2]| {
            let (mut x, mut sum) = (dvector![1.0, 0.0], 0.0);
            for u in controls {
                let stacked = x.push(u);
                sum += stacked.dot(&(step.weight() * &stacked));
                x = step.a() * x + step.b() * dvector![u];
            }
            sum + 50.0 * x.norm_squared()
        };
        // With the second control at its limit, the cost is a parabola in the first.
        let [left, middle, right] = [-1.0, 0.0, 1.0].map(|first| total([first, 0.3]));
        let best = 0.5 * (left - right) / (left - 2.0 * middle + right);
        let found =
            first_control(&stages, &dvector![1.0, 0.0], &[dvector![-5.0], dvector![0.3]])[0];
        assert!(
            (found - best).abs() < 1e-6 && (found + path[0].k[0]).abs() > 0.1,
            "{found} {best}"
        );
    }
}
