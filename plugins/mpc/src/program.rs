//! The quadratic program behind each control.
//!
//! Its variables are corrections v to the Riccati feedback: `u = −Kx + v`. Completing the square,
//! the cost is its unconstrained minimum plus `Σ vᵀ curvature v`. Predictions run through the
//! stable closed loop, so the program stays well conditioned for an unstable plant.

use crate::Mat;
use lqrlab::nalgebra::DVector;
use lqrlab::qp::Solver;
use lqrlab::riccati::HeldStep;

/// The constraints are dense, so the work grows with the cube of this.
pub const MAX_VARIABLES: usize = 1000;
/// Stages that differ by less than this share are the same, as they are far from the end of a run.
const ROUNDING: f64 = 1e-12;

/// One held control under the unconstrained optimum.
#[derive(Clone, Debug)]
pub struct Stage {
    gain: Mat,
    closed_loop: Mat,
    /// For a curvature LLᵀ, `v = L⁻ᵀw` costs `|w|²`. These are what w adds to the control and to the next state.
    correction: Mat,
    effect: Mat,
}

impl Stage {
    /// `next` is the cost to go after the step.
    pub fn new(step: &HeldStep, gain: &Mat, next: &Mat) -> Self {
        let (b, (n, m)) = (step.b(), step.b().shape());
        let mut curvature = b.tr_mul(&(next * b)) + step.weight().view((n, n), (m, m));
        // Two free inputs that do the same leave it singular.
        curvature.set_diagonal(&curvature.diagonal().map(|own| own * (1.0 + ROUNDING) + 1e-200));
        let correction = curvature
            .cholesky()
            .and_then(|root| root.l().tr_solve_lower_triangular(&Mat::identity(m, m)));
        let correction = correction.unwrap_or_else(|| Mat::zeros(m, m));
        Self {
            gain: gain.clone(),
            closed_loop: step.a() - b * gain,
            effect: b * &correction,
            correction,
        }
    }

    fn is_like(&self, other: &Self) -> bool {
        let is_near = |own: &Mat, other: &Mat| {
            let reach = ROUNDING * own.amax();
            own.shape() == other.shape()
                && own.iter().zip(other).all(|(own, other)| (own - other).abs() <= reach)
        };
        is_near(&self.gain, &other.gain)
            && is_near(&self.closed_loop, &other.closed_loop)
            && is_near(&self.effect, &other.effect)
    }
}

/// The program for some stages, which serves every state.
#[derive(Clone, Debug)]
pub struct Program {
    stages: Vec<Stage>,
    /// From the state to the unconstrained controls.
    free: Mat,
    /// Made when a limit is first met.
    solver: Option<Solver>,
    /// The unconstrained controls, and the room below and above each.
    controls: DVector<f64>,
    room: [Vec<f64>; 2],
}

impl Program {
    pub fn new(stages: &[Stage]) -> Self {
        let (m, n) = stages[0].gain.shape();
        let (mut free, mut transition) = (Mat::zeros(m * stages.len(), n), Mat::identity(n, n));
        for (k, stage) in stages.iter().enumerate() {
            free.rows_mut(k * m, m).gemm(-1.0, &stage.gain, &transition, 0.0);
            transition = &stage.closed_loop * transition;
        }
        let zeros = vec![0.0; free.nrows()];
        Self {
            stages: stages.to_vec(),
            free,
            solver: None,
            controls: zeros.clone().into(),
            room: [zeros.clone(), zeros],
        }
    }

    pub fn serves(&self, stages: &[Stage]) -> bool {
        stages.len() == self.stages.len()
            && self.stages.iter().zip(stages).all(|(own, other)| own.is_like(other))
    }

    /// The first of the best controls within `[min, max]`, all in deviations from the steady state.
    pub fn first_control(
        &mut self,
        state: &DVector<f64>,
        range: &[DVector<f64>; 2],
    ) -> DVector<f64> {
        let m = range[0].len();
        self.controls.gemv(1.0, &self.free, state, 0.0);
        for (room, limits) in self.room.iter_mut().zip(range) {
            let pairs = self.controls.as_slice().iter().zip(limits.as_slice().iter().cycle());
            room.iter_mut().zip(pairs).for_each(|(room, (control, limit))| *room = limit - control);
        }
        let (mut control, [below, above]) = (self.controls.rows(0, m).into_owned(), &self.room);
        if below.iter().any(|&room| room > 0.0) || above.iter().any(|&room| room < 0.0) {
            let solver = self.solver.get_or_insert_with(|| Solver::new(&response(&self.stages)));
            solver.recede(m, None);
            if let Ok(corrections) = solver.solve(below, above) {
                control +=
                    &self.stages[0].correction * DVector::from_column_slice(&corrections[..m]);
            }
        }
        control
    }
}

/// From the corrections w to the controls.
fn response(stages: &[Stage]) -> Mat {
    let (m, n) = stages[0].gain.shape();
    let size = m * stages.len();
    let (mut response, mut effect_on_state) = (Mat::zeros(size, size), Mat::zeros(n, 0));
    for (k, stage) in stages.iter().enumerate() {
        response.view_mut((k * m, 0), (m, k * m)).gemm(-1.0, &stage.gain, &effect_on_state, 0.0);
        response.view_mut((k * m, k * m), (m, m)).copy_from(&stage.correction);
        effect_on_state =
            (&stage.closed_loop * effect_on_state).resize_horizontally((k + 1) * m, 0.0);
        effect_on_state.columns_mut(k * m, m).copy_from(&stage.effect);
    }
    response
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
        let found = Program::new(&stages)
            .first_control(&dvector![1.0, 0.0], &[dvector![-5.0], dvector![0.3]])[0];
        assert!(
            (found - best).abs() < 1e-6 && (found + path[0].k[0]).abs() > 0.1,
            "{found} {best}"
        );
    }
}
