//! What could be done with the true model.

use super::{Pilot, Truth};
use crate::linalg::{Mat, quadratic_form};
use crate::planner::regulate;
use crate::riccati::{self, Cost, HeldStep};
use crate::{Model, Result, Task};
use nalgebra::DVector;

/// Gains are worked out a chunk of steps at a time, so memory does not grow with the horizon.
fn chunk(states: usize) -> usize {
    (10_000_000 / (states * states)).clamp(8, 256)
}

/// `x0ᵀ P(0) x0` for continuous control without noise or limits, if the target can be held.
pub(super) fn optimal_cost(
    truth: &Truth,
    task: &Task,
    steps: usize,
    x0: &DVector<f64>,
) -> Option<f64> {
    if truth.drift(task, steps).is_some() {
        return None;
    }
    let (mut cost, mut end) = (task.cost.clone(), steps as f64 * task.dt);
    for phase in truth.phases_within(steps, task.dt).iter().rev() {
        let p =
            riccati::differential(&phase.model.a, &phase.model.b, &cost, end - phase.start).ok()?.p;
        if phase.start == 0.0 {
            return Some(quadratic_form(&p, (x0 - &task.target).as_slice()))
                .filter(|cost| cost.is_finite());
        }
        (cost, end) = (cost.with_terminal(p).ok()?, phase.start);
    }
    None
}

/// The optimal held control for the true model, with its changes foreseen. It acts on the measured
/// state and is clipped, as the learner is.
pub(super) struct Baseline {
    task: Task,
    /// The latest first.
    legs: Vec<Leg>,
    /// The gains for the next steps, the latest first.
    gains: Vec<Mat>,
    control: DVector<f64>,
}

/// Steps under one model, or a single step within which the model changes.
struct Leg {
    steps: std::ops::Range<usize>,
    steady_input: DVector<f64>,
    law: Law,
}

enum Law {
    /// The terminal weight is the cost to go after the leg.
    Sampled(Box<(Model, Cost)>),
    Gain(Mat),
}

impl Baseline {
    pub fn new(truth: &Truth, task: &Task, steps: usize) -> Result<Self> {
        let (mut legs, mut cost, mut end) = (Vec::new(), task.cost.clone(), steps);
        while end > 0 {
            let pieces: Vec<_> = truth.pieces(end - 1, task.dt).collect();
            let phase = &truth.phases[pieces[0].phase];
            let (start, law, p) = if pieces.len() == 1 {
                let start = phase.first_step(task.dt).min(end - 1);
                let (a, b, time) = (&phase.model.a, &phase.model.b, (end - start) as f64 * task.dt);
                let p = (start > 0)
                    .then(|| riccati::sampled(a, b, &cost, time, task.dt))
                    .transpose()?;
                (
                    start,
                    Law::Sampled(Box::new((phase.model.clone(), cost.clone()))),
                    p.map(|solution| solution.p),
                )
            } else {
                let held = |piece: &super::truth::Piece| {
                    let model = &truth.phases[piece.phase].model;
                    HeldStep::new(&model.a, &model.b, &cost, piece.duration)
                };
                let step = pieces[1..].iter().try_fold(held(&pieces[0])?, |step, piece| {
                    held(piece).map(|next| step.then(&next))
                })?;
                (end - 1, Law::Gain(step.gain(cost.qf())), Some(step.carry_back(cost.qf(), &cost)?))
            };
            legs.push(Leg { steps: start..end, steady_input: phase.steady_input.clone(), law });
            if let Some(p) = p {
                cost = cost.with_terminal(p)?;
            }
            end = start;
        }
        Ok(Self { task: task.clone(), legs, gains: Vec::new(), control: DVector::zeros(0) })
    }
}

impl Pilot for Baseline {
    fn control(&mut self, step: usize, measured: &DVector<f64>) -> Result<&DVector<f64>> {
        self.legs.pop_if(|leg| leg.steps.end == step);
        let leg = &self.legs[self.legs.len() - 1];
        if self.gains.is_empty() {
            self.gains = match &leg.law {
                Law::Gain(gain) => vec![gain.clone()],
                Law::Sampled(problem) => {
                    let ((model, cost), left, dt) =
                        (&**problem, leg.steps.end - step, self.task.dt);
                    let path = riccati::sampled_path(
                        &model.a,
                        &model.b,
                        cost,
                        left as f64 * dt,
                        dt,
                        left.min(chunk(model.states())),
                    )?;
                    path.into_iter().rev().map(|solution| solution.k).collect()
                }
            };
        }
        if let Some(gain) = self.gains.pop() {
            self.control = regulate(&gain, measured, &self.task.target, &leg.steady_input);
            self.task.limits.clip(&mut self.control);
        }
        Ok(&self.control)
    }

    fn land(&mut self, _: &DVector<f64>) -> Result<()> {
        Ok(())
    }

    fn estimate(&self) -> Option<&Model> {
        None
    }
}
