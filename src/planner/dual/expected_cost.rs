//! The Riccati recursion for a model that is uncertain.

use crate::error::{Error, Result};
use crate::estimator::{Covariances, Uncertainty};
use crate::linalg::{Mat, Square, all_finite, block, congruence, min_norm_solve, solve, tr_mul};
use crate::planner::Request;
use crate::problem::{Model, Part};
use crate::riccati::Cost;
use nalgebra::DVector;
use std::borrow::Cow;

/// A request's problem, with the spread of its model.
pub struct ExpectedCost<'a> {
    /// The model for the steps beyond those that are planned with the spread.
    later_model: Model,
    cost: Cow<'a, Cost>,
    dt: f64,
    /// A step's `[A B]`, and its cost as a form in `[x; u]`.
    dynamics: Mat,
    weight: Mat,
    covariances: Option<Covariances>,
    /// Where each learnt column of A and B stands in `[x; u]`.
    places: Vec<usize>,
    /// For how long a row's error acts in a step.
    duration: f64,
    /// How many times the spread counts.
    persistence: f64,
}

/// One step of the recursion.
pub struct Stage {
    pub p: Mat,
    pub k: Mat,
    /// What a departure from `−Kx` costs in all, as a quadratic form.
    pub hessian: Mat,
    /// What the spread adds to the cost of `[x; u]`, if its errors do not persist.
    pub spread: Mat,
}

impl<'a> ExpectedCost<'a> {
    pub fn new(
        request: &Request<'a>,
        uncertainty: Option<&Uncertainty>,
        later_model: &Model,
        persistence: f64,
    ) -> Result<Self> {
        let ((model, cost), dt) = (request.regulator_problem(), request.interval());
        let (step, (n, m)) = (model.held_step(&cost, dt)?, model.b.shape());
        let mut dynamics = step.a().resize_horizontally(n + m, 0.0);
        dynamics.columns_mut(n, m).copy_from(step.b());
        let count = |part| request.task.unknowns.columns(part).len();
        Ok(Self {
            dt,
            persistence,
            dynamics,
            weight: step.weight(),
            covariances: uncertainty.map(Uncertainty::covariances),
            places: (0..count(Part::A)).chain(n..n + count(Part::B)).collect(),
            duration: request.hold as f64 * request.task.step_length(),
            later_model: later_model.with_actuators(request.task.dt),
            cost,
        })
    }

    /// The first `near_steps` stages of a horizon of so many steps.
    pub fn stages(&self, steps: usize, near_steps: usize) -> Result<Vec<Stage>> {
        let last = match steps.saturating_sub(near_steps) {
            0 => self.cost.qf().clone(),
            rest => {
                self.later_model
                    .held_path(&self.cost, rest as f64 * self.dt, self.dt, 1)?
                    .remove(0)
                    .p
            }
        };
        self.stages_before(last, near_steps.min(steps))
    }

    /// The same for a horizon that has no end.
    pub fn endless_stages(&self, near_steps: usize) -> Result<Vec<Stage>> {
        self.stages_before(self.later_model.held_for_ever(&self.cost, self.dt)?.p, near_steps)
    }

    fn stages_before(&self, last: Mat, count: usize) -> Result<Vec<Stage>> {
        let mut stages: Vec<Stage> = Vec::with_capacity(count);
        for _ in 0..count {
            let stage = self.stage(stages.last().map_or(&last, |later| &later.p));
            stages.push(stage.ok_or_else(|| Error::NoPlan("the cost to go overflows".into()))?);
        }
        stages.reverse();
        Ok(stages)
    }

    /// The rows of the model are independent, so each one's covariance counts as its own state does.
    fn spread(&self, next: &Mat) -> Mat {
        let mut spread = &self.weight * 0.0;
        let Some(covariances) = &self.covariances else { return spread };
        let weight = |row: usize, _| next[(row, row)].max(0.0).sqrt() * self.duration;
        let total = covariances.total(&DVector::from_fn(covariances.rows(), weight));
        for (j, &column) in self.places.iter().enumerate() {
            for (i, &row) in self.places.iter().enumerate() {
                spread[(row, column)] = total[(i, j)];
            }
        }
        spread
    }

    fn stage(&self, next: &Mat) -> Option<Stage> {
        let ((n, m), spread) = (self.later_model.b.shape(), self.spread(next));
        let total = &self.weight + congruence(next, &self.dynamics) + &spread * self.persistence;
        let (hessian, coupling) = (block(&total, (n, n), (m, m)), block(&total, (n, 0), (m, n)));
        let k = match self.cost.r_is_definite() {
            true => solve(&hessian, coupling.clone()),
            false => min_norm_solve(&hessian, &coupling, 1e-13)?,
        };
        let p = (block(&total, (0, 0), (n, n)) - tr_mul(&coupling, &k)).symmetrised();
        all_finite(p.as_slice()).then_some(Stage { p, k, hessian, spread })
    }
}
