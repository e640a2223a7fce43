//! What could be done with the true model.

use super::Truth;
use super::closed_loop::Policy;
use super::state_predictor::StatePredictor;
use super::truth::Piece;
use crate::error::Result;
use crate::linalg::Mat;
use crate::planner::regulate;
use crate::problem::{Model, Task};
use crate::riccati::{self, Cost, HeldStep, Solution};
use nalgebra::DVector;
use std::ops::Range;

/// Gains are worked out a chunk of steps at a time, so memory does not grow with the horizon.
fn chunk(states: usize) -> usize {
    (10_000_000 / (states * states)).clamp(8, 256)
}

/// `x0ᵀ P(0) x0` for continuous control without noise or limits, if there is one target, which
/// can be held, and no push.
pub(super) fn optimal_cost(
    truth: &Truth,
    task: &Task,
    steps: usize,
    x0: &DVector<f64>,
    warnings: &mut Vec<String>,
) -> Result<Option<f64>> {
    let is_moved =
        task.targets.iter().any(|(step, _)| *step < steps) || !truth.hidden.pushes.is_empty();
    if is_moved || truth.falls_short(task, steps) {
        return Ok(None);
    }
    let phases = truth.phases_within(steps, task.dt);
    let (mut cost, mut end) = (task.cost.clone(), steps as f64 * task.dt);
    for phase in phases[1..].iter().rev() {
        let later = least_to_go(&phase.model, &cost, end - phase.start, task.dt)?;
        warnings.extend(later.warnings);
        cost = cost.with_terminal(later.p)?;
        end = phase.start;
    }
    let (model, error) = (&phases[0].model, x0 - &phases[0].aim);
    let steps = model.is_discrete.then(|| (end / task.dt).round() as usize);
    let (least, own) = riccati::least_cost([&model.a, &model.b], &cost, (end, steps), &error)?;
    warnings.extend(own);
    Ok(Some(least))
}

fn least_to_go(model: &Model, cost: &Cost, time: f64, dt: f64) -> Result<Solution> {
    Ok(match model.is_discrete {
        true => riccati::discrete(&model.a, &model.b, cost, (time / dt).round() as usize)?,
        false => riccati::differential(&model.a, &model.b, cost, time)?,
    })
}

/// The optimal held control for the true model, with its delay and lag, and with its changes
/// foreseen. It is clipped, and does not foresee a new target, as the learner is and does not.
///
/// A load that changes within a step cannot be cancelled by a held control, and the best answer to
/// it begins beforehand. For such a plant the state has one more entry, which is always 1.
pub(super) struct Baseline<'a> {
    task: &'a Task,
    predictor: StatePredictor,
    /// The latest first.
    legs: Vec<Leg>,
    /// The gains for the next steps, the latest first.
    gains: Vec<Mat>,
    control: DVector<f64>,
    /// The solvers' warnings about the gains.
    pub warnings: Vec<String>,
}

/// Steps under one model, or a single step within which the model changes.
struct Leg {
    steps: Range<usize>,
    phase: usize,
    law: Law,
}

enum Law {
    /// The terminal weight is the cost to go after the leg.
    Sampled(Box<(Model, Cost)>),
    Gain(Mat),
}

impl<'a> Baseline<'a> {
    /// If it `is_filtered`, it is the LQG controller. Otherwise it acts on the measurements.
    pub fn new(truth: &Truth, task: &'a Task, steps: usize, is_filtered: bool) -> Result<Self> {
        let states = truth.phases[0].model.with_actuators(task.dt).states();
        let size = states + usize::from(truth.load_changes_within_a_step(steps, task.dt));
        let mut cost = task.cost.padded(size);
        let (mut legs, mut warnings, mut end) = (Vec::new(), Vec::new(), steps);
        while end > 0 {
            let pieces: Vec<Piece> = truth.pieces(end - 1, task.dt).collect();
            let phase = &truth.phases[pieces[0].phase];
            if pieces.len() > 1 {
                let step = split_step(truth, &pieces, &cost)?;
                let law = Law::Gain(step.gain(cost.qf()));
                legs.push(Leg { steps: end - 1..end, phase: pieces[0].phase, law });
                let before = step.carry_back(cost.qf(), &cost)?;
                cost = cost.with_terminal(before)?;
                end -= 1;
                continue;
            }
            let start = phase.first_step(task.dt).min(end - 1);
            let model = padded_model(&phase.model, size, task.dt);
            let law = Law::Sampled(Box::new((model.clone(), cost.clone())));
            legs.push(Leg { steps: start..end, phase: pieces[0].phase, law });
            if start > 0 {
                let before = model.checked_path(&cost, end - start, task.dt, 1)?.remove(0);
                warnings.extend(before.warnings);
                cost = cost.with_terminal(before.p)?;
            }
            end = start;
        }
        Ok(Self {
            task,
            predictor: StatePredictor::new(truth, task, is_filtered)?,
            legs,
            gains: Vec::new(),
            control: DVector::zeros(0),
            warnings,
        })
    }
}

fn padded_model(model: &Model, size: usize, dt: f64) -> Model {
    let Model { a, b, is_discrete, .. } = model.with_actuators(dt);
    Model { is_discrete, ..Model::new(a.resize(size, size, 0.0), b.resize_vertically(size, 0.0)) }
}

/// A step across changes of the plant. Its input is counted from the first piece's steady input.
fn split_step(truth: &Truth, pieces: &[Piece], cost: &Cost) -> Result<HeldStep> {
    let size = cost.q().nrows();
    let first_input = &truth.phases[pieces[0].phase].steady_input;
    let held = |piece: &Piece| -> Result<HeldStep> {
        let phase = &truth.phases[piece.phase];
        let model = padded_model(&phase.model, size, piece.duration);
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

impl Policy for Baseline<'_> {
    fn control(
        &mut self,
        truth: &Truth,
        step: usize,
        measured: &DVector<f64>,
    ) -> Result<&DVector<f64>> {
        let [state, actuators] = self.predictor.state(truth, step, measured);
        let acts_at = step + self.predictor.delay;
        while self.legs.len() > 1 && self.legs.pop_if(|leg| leg.steps.end <= acts_at).is_some() {}
        let leg = &self.legs[self.legs.len() - 1];
        // The set point is the one in force now, which a delay makes differ from the leg's.
        let (now, then) = (truth.phase_after(step, self.task.dt), &truth.phases[leg.phase]);
        let goal = if now.target == then.target { then } else { now };
        if self.gains.is_empty() && acts_at < leg.steps.end {
            self.gains = leg.gains_from(acts_at, self.task.dt, &mut self.warnings)?;
        }
        self.control = match self.gains.pop() {
            Some(gain) => {
                let mut error: Vec<f64> = (state - &goal.aim).data.into();
                if goal.model.lag > 0.0 {
                    error.extend((actuators - &goal.steady_input).iter());
                }
                error.resize(gain.ncols(), 1.0);
                regulate(&gain, &error.into(), &goal.steady_input)
            }
            // It will act after the horizon.
            None => goal.steady_input.clone(),
        };
        self.task.limits.clip(&mut self.control);
        self.predictor.push(&self.control);
        Ok(&self.control)
    }
}

impl Leg {
    /// The gains for some steps from this one on, the latest first.
    fn gains_from(&self, step: usize, dt: f64, warnings: &mut Vec<String>) -> Result<Vec<Mat>> {
        let (model, cost) = match &self.law {
            Law::Gain(gain) => return Ok(vec![gain.clone()]),
            Law::Sampled(problem) => &**problem,
        };
        let left = self.steps.end - step;
        let count = left.min(chunk(model.states()));
        let mut path = model.checked_path(cost, left, dt, count)?;
        warnings.append(&mut path[0].warnings);
        Ok(path.into_iter().rev().map(|solution| solution.k).collect())
    }
}
