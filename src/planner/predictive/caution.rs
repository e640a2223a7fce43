//! What the model's uncertainty does to a plan: it weighs on the first controls, limits their growth, and calls for
//! exploration.

use crate::component::Rng;
use crate::error::Result;
use crate::estimator::Uncertainty;
use crate::linalg::{Mat, form_about};
use crate::planner::{Now, Request};
use crate::problem::{Goal, Part, Task, per};
use nalgebra::DVector;
use std::collections::VecDeque;

/// The uncertainty weighs on so many controls. An error of the model is the same at each, so it counts twice. Both are
/// as in `Dual`.
pub(super) const NEAR: usize = 8;
const PERSISTENCE: f64 = 2.0;
/// An input moves from rest at most this many times as far as it has been tried, or until it costs this share of what
/// the error does, in size.
const GROWTH: f64 = 4.0;
const FIRST_SHARE: f64 = 0.3;
/// The persistence and the growth for a model of outputs, whose filters hold an error, and hide an input's effect, for
/// many steps.
const PERSISTENCE_IN_FILTERS: f64 = 10.0;
const GROWTH_IN_FILTERS: f64 = 2.0;
/// The random steps cost at most this share of the running cost.
const MOST_EXPLORATION: f64 = 0.5;

/// The uncertainty for one plan.
#[derive(Debug)]
pub(super) struct Doubt {
    uncertainty: Uncertainty,
    /// What it adds to the cost of a point's distance from the present one.
    pub weight: Mat,
    /// The time for which a row's error acts.
    length: f64,
}

impl Doubt {
    /// `to_go` is the Hessian of the cost to go. `None` if nothing is learnt, or the estimator has no uncertainty.
    pub fn of(request: &Request, to_go: &Mat) -> Result<Option<Self>> {
        let (task, size) = (request.task, to_go.nrows());
        let Some(uncertainty) = request.uncertainty()?.filter(|_| task.unknowns.count() > 0) else {
            return Ok(None);
        };
        let (m, length) = (task.controls(), request.hold as f64 * task.step_length());
        let weights =
            DVector::from_fn(task.states(), |row, _| to_go[(row, row)].max(0.0).sqrt() * length);
        let total = uncertainty.covariances().total(&weights);
        if total.amax() == 0.0 {
            return Ok(None);
        }
        let of_states = task.unknowns.columns(Part::A).zip(0..);
        let places: Vec<_> =
            of_states.chain(task.unknowns.columns(Part::B).zip(size..size + m)).collect();
        let persistence = if task.view.is_some() { PERSISTENCE_IN_FILTERS } else { PERSISTENCE };
        let mut weight = Mat::zeros(size + m, size + m);
        for &(j, column) in &places {
            places.iter().for_each(|&(i, row)| weight[(row, column)] = persistence * total[(i, j)]);
        }
        Ok(Some(Self { uncertainty, weight, length }))
    }

    /// The standard deviation of each state's step.
    pub fn deviations(&self, task: &Task, state: &[f64], input: &[f64]) -> DVector<f64> {
        let regressor = task.unknowns.regressor_at([&state[..task.states()], input]);
        self.uncertainty.variances_along(&regressor).map(|variance| variance.sqrt() * self.length)
    }

    /// Adds a random step to each control, whose price is a larger share of the running cost the more of that
    /// input's price is due to the uncertainty of B. `hessian` is that price.
    pub fn explore(
        &self,
        control: &mut DVector<f64>,
        hessian: &Mat,
        running_cost: f64,
        rng: &mut Rng,
    ) {
        let (m, first) = (control.len(), self.weight.nrows() - control.len());
        for input in 0..m {
            let doubt = self.weight[(first + input, first + input)] / hessian[(input, input)];
            let share = (doubt * (1.0 + 2.0 * doubt)).min(MOST_EXPLORATION) / m as f64;
            if share > 0.0 {
                control[input] += (share * running_cost * self.length / hessian[(input, input)])
                    .sqrt()
                    .copysign(rng.normal());
            }
        }
    }
}

/// How far from rest the controls have been tried.
#[derive(Debug, Default)]
pub(super) struct Trials {
    rest: DVector<f64>,
    furthest: DVector<f64>,
    /// The commands that a delay still holds.
    waiting: VecDeque<DVector<f64>>,
    /// How far they may now go.
    reach: DVector<f64>,
    pub running_cost: f64,
}

impl Trials {
    /// Takes note of the last control, and of what the error from the goal and the noise now cost.
    pub fn note(
        &mut self,
        now: &Now,
        last: &DVector<f64>,
        goal: &Goal,
        (delay, noise): (usize, f64),
    ) {
        if self.rest.is_empty() {
            (self.rest, self.furthest) = (last.clone(), last * 0.0);
        }
        self.waiting.push_back(last.clone());
        for acted in self.waiting.drain(..self.waiting.len().saturating_sub(delay)) {
            self.furthest = self.furthest.sup(&(acted - &self.rest).abs());
        }
        let cost = &now.task.cost;
        let aim = goal.state.rows(0, now.observed.len()).into_owned();
        self.running_cost = form_about(cost.q(), now.observed, &aim).max(0.0) + noise;
        let first = DVector::from_fn(last.len(), |i, _| {
            FIRST_SHARE * self.running_cost.sqrt() * per(cost.r()[(i, i)].sqrt())
        });
        let growth = if now.task.view.is_some() { GROWTH_IN_FILTERS } else { GROWTH };
        self.reach = first.sup(&(&self.furthest * growth));
    }

    pub fn controls(&self) -> usize {
        self.rest.len()
    }

    /// Moves each control that has never left its rest. A model that has seen no motion may show no way to the goal.
    pub fn prompt(&self, control: &mut DVector<f64>, rng: &mut Rng) {
        for input in (0..control.len()).filter(|&input| self.furthest[input] == 0.0) {
            let (wish, least) = (control[input] - self.rest[input], self.reach[input] / GROWTH);
            if wish.abs() < least {
                let side = if wish == 0.0 { rng.normal() } else { wish };
                control[input] = self.rest[input] + least.copysign(side);
            }
        }
    }

    /// Brings the first entries of an input within reach. With no error and nothing tried, there is no scale to go by.
    pub fn restrain(&self, input: &mut DVector<f64>) {
        for ((input, rest), reach) in
            input.iter_mut().zip(&self.rest).zip(&self.reach).filter(|(_, reach)| **reach > 0.0)
        {
            *input = input.clamp(rest - reach, rest + reach);
        }
    }
}
