//! One control of a plan: its effect and its cost.
//!
//! A plan's state s is the model's, and then the previous control. A point z is s and then the control.

use crate::error::Result;
use crate::linalg::{Mat, block, congruence, mul, stacked};
use crate::problem::{Goal, Model, Task};
use crate::riccati::{Cost, HeldStep, Solution};
use nalgebra::DVector;

/// A horizon of so many controls stands in for an endless one, if the algebraic equation has no stabilising solution.
const ENDLESS: f64 = 4096.0;

#[derive(Clone, Debug)]
pub(crate) struct Stage {
    /// The model, with the disturbances as its last inputs.
    pub model: Model,
    /// The next s is this times z, plus an offset.
    pub step: Mat,
    /// The control's cost, as a form in z's distance from the goal.
    pub weight: Mat,
    /// What a constant rate adds to the next state, and to the gradient of that cost.
    pub integral: Mat,
    drift_gradient: Mat,
    /// The time that it takes. In discrete time, 1.
    length: f64,
}

impl Stage {
    /// For a control that is held for so many steps. The model has no lag.
    pub fn new(model: Model, task: &Task, hold: usize) -> Result<Self> {
        let (n, m, length) = (model.states(), task.controls(), hold as f64 * task.step_length());
        let mut b = model.b.columns(0, m).resize_horizontally(m + n, 0.0);
        b.columns_mut(m, n).fill_diagonal(1.0);
        let running = block(&task.scored_cost().padded(n).weight(), (0, 0), (n + m, n + m));
        let running = running.resize(2 * n + m, 2 * n + m, 0.0);
        let held = match model.is_discrete {
            true => HeldStep::from_discrete_weight(&model.a, &b, &running),
            false => HeldStep::from_weight(&model.a, &b, &running, length)?,
        };
        let mut step = held.a().resize(n + m, n + 2 * m, 0.0);
        step.view_mut((0, n + m), (n, m)).copy_from(&held.b().columns(0, m));
        step.view_mut((n, n + m), (m, m)).fill_diagonal(1.0);
        let whole = held.weight().insert_rows(n, m, 0.0).insert_columns(n, m, 0.0);
        let mut weight = block(&whole, (0, 0), (n + 2 * m, n + 2 * m));
        if let Some(rate) = &task.rate_weight {
            let mut change = Mat::zeros(m, n + 2 * m);
            change.columns_mut(n, m).fill_diagonal(-1.0);
            change.columns_mut(n + m, m).fill_diagonal(1.0);
            weight += congruence(rate, &change) * (task.step_length() / (task.dt * task.dt));
        }
        let drift_gradient = block(&whole, (0, n + 2 * m), (n + 2 * m, n));
        Ok(Self {
            integral: block(held.b(), (0, m), (n, n)),
            model,
            step,
            weight,
            drift_gradient,
            length,
        })
    }

    /// The length of s, and that of the control.
    pub fn sizes(&self) -> (usize, usize) {
        (self.step.nrows(), self.step.ncols() - self.step.nrows())
    }

    /// A goal as a point.
    pub fn point(&self, goal: &Goal) -> DVector<f64> {
        let input = &goal.input.as_slice()[..self.sizes().1];
        [goal.state.as_slice(), input, input].concat().into()
    }

    /// What the model's offset and a goal's disturbances add to the next s.
    pub fn offset(&self, goal: &Goal) -> DVector<f64> {
        let m = self.sizes().1;
        let rate =
            &self.model.offset + self.model.b.columns_range(m..) * goal.input.rows_range(m..);
        stacked((&self.integral * rate).as_slice(), &vec![0.0; m])
    }

    /// The g in the control's cost `zᵀ weight z + 2gᵀz`, while the goal moves evenly on to the `next`.
    pub fn gradient(&self, goal: &Goal, next: &Goal) -> DVector<f64> {
        let halfway = goal.state.lerp(&next.state, 0.5);
        let drift =
            self.model.rate(&halfway, &goal.input) - (&next.state - &goal.state) / self.length;
        &self.drift_gradient * drift - &self.weight * self.point(goal)
    }

    /// The best feedback on s with so many controls to go, and with one fewer for each further one of `count`.
    pub fn regulators(
        &self,
        terminal: &Mat,
        controls: Option<usize>,
        count: usize,
    ) -> Result<Vec<Solution>> {
        let (size, m) = self.sizes();
        let model = Model::discrete(
            block(&self.step, (0, 0), (size, size)),
            block(&self.step, (0, size), (size, m)),
        );
        let cost = Cost::discrete(
            block(&self.weight, (0, 0), (size, size)),
            block(&self.weight, (size, size), (m, m)),
        )?;
        let cost = cost.with_cross(block(&self.weight, (0, size), (size, m)))?;
        Ok(match controls {
            Some(controls) => {
                let cost = cost.with_terminal(terminal.clone().resize(size, size, 0.0))?;
                model.held_path(&cost, controls as f64, 1.0, count)?
            }
            None => model
                .held_for_ever(&cost, 1.0)
                .map(|own| vec![own])
                .or_else(|_| model.held_path(&cost, ENDLESS, 1.0, 1))?,
        })
    }

    /// From one s to the next, under `u = −Ks`.
    pub fn closed_loop(&self, gain: &Mat) -> Mat {
        let (size, m) = self.sizes();
        block(&self.step, (0, 0), (size, size))
            - mul(&block(&self.step, (0, size), (size, m)), gain)
    }

    /// The controls, up to `most`, in which a regulator brings the cost to go down to this share of what it was.
    pub fn settling(&self, regulator: &Solution, share: f64, most: usize) -> usize {
        // Each state counts in the unit in which it costs 1.
        let (p, closed_loop) = (&regulator.p, self.closed_loop(&regulator.k));
        let counts = |i: &usize| p[(*i, *i)] > f64::EPSILON * p.amax();
        let total = |later: &Mat| {
            (0..p.nrows()).filter(counts).map(|i| later[(i, i)] / p[(i, i)]).sum::<f64>()
        };
        let (mut later, mut power, mut stride, mut controls) = (p.clone(), closed_loop, 1, 0);
        while controls < most && total(&later) > share * total(p) {
            later = congruence(&later, &power);
            controls += stride;
            // The count is needed only to an eighth.
            if controls == 16 * stride {
                (power, stride) = (mul(&power, &power), 2 * stride);
            }
        }
        controls.min(most)
    }
}
