//! What could be done with the true model.

use super::truth::Piece;
use super::{Pilot, Truth};
use crate::error::Result;
use crate::linalg::Mat;
use crate::planner::regulate;
use crate::problem::{Model, Task};
use crate::riccati::{self, Cost, HeldStep};
use nalgebra::DVector;
use std::ops::Range;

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
    warnings: &mut Vec<String>,
) -> Result<Option<f64>> {
    if truth.drift(task, steps).is_some() {
        return Ok(None);
    }
    let phases = truth.phases_within(steps, task.dt);
    let (mut cost, mut end) = (task.cost.clone(), steps as f64 * task.dt);
    for phase in phases[1..].iter().rev() {
        let later =
            riccati::differential(&phase.model.a, &phase.model.b, &cost, end - phase.start)?;
        warnings.extend(later.warnings);
        cost = cost.with_terminal(later.p)?;
        end = phase.start;
    }
    let Model { a, b, .. } = &phases[0].model;
    let (least, doubts) = riccati::least_cost(a, b, &cost, end, &(x0 - &task.target))?;
    warnings.extend(doubts);
    Ok(Some(least))
}

/// The optimal held control for the true model, with its changes foreseen. It acts on the measured
/// state and is clipped, as the learner is.
///
/// A load that changes within a step cannot be cancelled by a held control, and the best answer to
/// it begins beforehand. For such a plant the state has one more entry, which is always 1.
pub(super) struct Baseline {
    task: Task,
    /// The target, with a zero for the extra entry if there is one.
    target: DVector<f64>,
    /// The latest first.
    legs: Vec<Leg>,
    /// The gains for the next steps, the latest first.
    gains: Vec<Mat>,
    control: DVector<f64>,
    /// The solvers' doubts about the gains.
    pub warnings: Vec<String>,
}

/// Steps under one model, or a single step within which the model changes.
struct Leg {
    steps: Range<usize>,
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
        let size = task.states() + usize::from(truth.load_changes_within_a_step(steps, task.dt));
        let padded = |weight: &Mat| weight.clone().resize(size, size, 0.0);
        let mut cost = Cost::new(padded(task.cost.q()), task.cost.r().clone())?
            .with_terminal(padded(task.cost.qf()))?;
        let (mut legs, mut warnings, mut end) = (Vec::new(), Vec::new(), steps);
        while end > 0 {
            let pieces: Vec<Piece> = truth.pieces(end - 1, task.dt).collect();
            let phase = &truth.phases[pieces[0].phase];
            let steady_input = phase.steady_input.clone();
            if pieces.len() > 1 {
                let step = split_step(truth, &pieces, &cost)?;
                let law = Law::Gain(step.gain(cost.qf()));
                legs.push(Leg { steps: end - 1..end, steady_input, law });
                let before = step.carry_back(cost.qf(), &cost)?;
                cost = cost.with_terminal(before)?;
                end -= 1;
                continue;
            }
            let start = phase.first_step(task.dt).min(end - 1);
            let model = padded_model(&phase.model, size);
            let law = Law::Sampled(Box::new((model.clone(), cost.clone())));
            legs.push(Leg { steps: start..end, steady_input, law });
            if start > 0 {
                let duration = (end - start) as f64 * task.dt;
                let before = riccati::sampled(&model.a, &model.b, &cost, duration, task.dt)?;
                warnings.extend(before.warnings);
                cost = cost.with_terminal(before.p)?;
            }
            end = start;
        }
        Ok(Self {
            task: task.clone(),
            target: task.target.clone().resize_vertically(size, 0.0),
            legs,
            gains: Vec::new(),
            control: DVector::zeros(0),
            warnings,
        })
    }
}

fn padded_model(model: &Model, size: usize) -> Model {
    Model::new(
        model.a.clone().resize(size, size, 0.0),
        model.b.clone().resize_vertically(size, 0.0),
    )
}

/// A step across changes of the plant. Its input is counted from the first piece's steady input.
fn split_step(truth: &Truth, pieces: &[Piece], cost: &Cost) -> Result<HeldStep> {
    let size = cost.q().nrows();
    let first_input = &truth.phases[pieces[0].phase].steady_input;
    let held = |piece: &Piece| -> Result<HeldStep> {
        let phase = &truth.phases[piece.phase];
        let model = padded_model(&phase.model, size);
        let mut surplus = Mat::zeros(model.inputs(), size);
        surplus.set_column(size - 1, &(first_input - &phase.steady_input));
        Ok(HeldStep::new(&model.a, &model.b, cost, piece.duration)?.with_feedback(&surplus))
    };
    let mut step = held(&pieces[0])?;
    for piece in &pieces[1..] {
        step = step.then(&held(piece)?);
    }
    Ok(step)
}

impl Pilot for Baseline {
    fn control(&mut self, step: usize, measured: &DVector<f64>) -> Result<&DVector<f64>> {
        self.legs.pop_if(|leg| leg.steps.end == step);
        let leg = &self.legs[self.legs.len() - 1];
        if self.gains.is_empty() {
            self.gains = match &leg.law {
                Law::Gain(gain) => vec![gain.clone()],
                Law::Sampled(problem) => {
                    let (model, cost) = &**problem;
                    let (left, dt) = (leg.steps.end - step, self.task.dt);
                    let (time, count) = (left as f64 * dt, left.min(chunk(model.states())));
                    let mut path =
                        riccati::sampled_path(&model.a, &model.b, cost, time, dt, count)?;
                    self.warnings.append(&mut path[0].warnings);
                    path.into_iter().rev().map(|solution| solution.k).collect()
                }
            };
        }
        if let Some(gain) = self.gains.pop() {
            let state = measured.clone().resize_vertically(self.target.len(), 1.0);
            self.control = regulate(&gain, &state, &self.target, &leg.steady_input);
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
