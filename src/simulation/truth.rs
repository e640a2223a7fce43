//! The plant and its true model, which only the simulation and the scoring may read.

use super::Hidden;
use crate::bounds::STATES;
use crate::component::{Guard, Rng, Stream};
use crate::error::{Result, require_room};
use crate::plant::{OperatingPoint, Outcome, Outline, Plant, PlantSetup, Step};
use crate::problem::{Estimate, Model, Part, Task, check_vector};
use crate::riccati::Cost;
use nalgebra::DVector;

/// A change this close to a step's end, as a share of the step, happens at its end.
const SNAP: f64 = 1e-7;

pub(crate) struct Truth {
    pub plant: Box<dyn Plant>,
    pub outline: Outline,
    pub hidden: Hidden,
    /// Filled by [`linearise`](Self::linearise), once the target and cost are known.
    pub phases: Vec<Phase>,
}

/// A span of time in which the dynamics and the set point stay the same.
pub(crate) struct Phase {
    pub start: f64,
    pub target: DVector<f64>,
    /// What the plant says of itself.
    pub plant_model: Model,
    /// The same with all that is hidden.
    pub model: Model,
    pub steady_input: DVector<f64>,
}

/// The part of a step that lies in one phase.
pub(super) struct Piece {
    pub phase: usize,
    pub time: f64,
    pub duration: f64,
}

impl Truth {
    pub fn start(
        mut plant: Box<dyn Plant>,
        learn: &[Part],
        saved: Option<&Estimate>,
        seed: u64,
        trial: usize,
    ) -> Result<Self> {
        let rng = &mut Rng::for_trial(seed, trial, Stream::Plant);
        let guard = guard(&*plant);
        let outline = guard.call(|| plant.start(&mut PlantSetup { learn, rng, saved }))?;
        let sized = [outline.states, outline.inputs].iter().all(|size| (1..=STATES).contains(size));
        let rising = [0.0].iter().chain(&outline.changes).is_sorted_by(|a, b| a < b);
        guard.returned(
            (sized && rising).then_some(()).ok_or_else(|| format!("the impossible {outline:?}")),
        )?;
        let hidden = Hidden::nothing(outline.states, outline.inputs);
        Ok(Self { plant, outline, hidden, phases: Vec::new() })
    }

    /// `targets` are the set points, each with the time from which it holds. The first is at zero.
    pub fn linearise(&mut self, targets: &[(f64, DVector<f64>)], cost: &Cost) -> Result<()> {
        let (guard, Outline { states, inputs, changes, .. }) = (guard(&*self.plant), &self.outline);
        let mut starts: Vec<f64> =
            targets.iter().map(|(time, _)| *time).chain(changes.iter().copied()).collect();
        starts.sort_by(f64::total_cmp);
        starts.dedup();
        require_room("targets", &[starts.len(), 2 * states, states + inputs])?;
        for start in starts {
            let (_, target) = &targets[targets.partition_point(|(time, _)| *time <= start) - 1];
            let at = OperatingPoint { time: start, state: target, inputs: *inputs };
            let plant_model = guard.call(|| self.plant.model(&at))?;
            guard.returned(plant_model.check_shape(*states, *inputs))?;
            let model = self.hidden.applied_to(&plant_model);
            let steady_input = model.steady_input(target, cost)?;
            self.phases.push(Phase {
                start,
                target: target.clone(),
                plant_model,
                model,
                steady_input,
            });
        }
        Ok(())
    }

    /// The phase in which a step ends.
    pub(super) fn phase_after(&self, step: usize, dt: f64) -> &Phase {
        &self.phases[self.pieces(step, dt).last().map_or(0, |piece| piece.phase)]
    }

    pub(super) fn pieces(&self, step: usize, dt: f64) -> impl Iterator<Item = Piece> {
        pieces(&self.phases, step, dt)
    }

    /// The phases that begin before the horizon.
    pub(super) fn phases_within(&self, steps: usize, dt: f64) -> &[Phase] {
        &self.phases
            [..self.phases.partition_point(|phase| phase.start < (steps as f64 - SNAP) * dt)]
    }

    /// Whether the steady input changes anywhere but between two steps.
    pub(super) fn load_changes_within_a_step(&self, steps: usize, dt: f64) -> bool {
        self.phases_within(steps, dt).windows(2).any(|pair| {
            let step = (pair[1].start / dt) as usize;
            pair[0].steady_input != pair[1].steady_input && self.pieces(step, dt).count() > 1
        })
    }

    /// The drift that the steady input leaves at the target, if it is more than rounding.
    pub(super) fn drift(&self, task: &Task, steps: usize) -> Option<f64> {
        self.phases_within(steps, task.dt).iter().find_map(
            |Phase { model, target, steady_input, .. }| {
                let drift = model.rate(target, steady_input).amax();
                let terms = model.a.abs() * target.abs()
                    + model.b.abs() * steady_input.abs()
                    + model.offset.abs();
                (drift > 1e-8 * terms.amax()).then_some(drift)
            },
        )
    }

    /// Says so if no input can hold the target.
    pub fn target_warning(&self, task: &Task, steps: usize) -> Option<String> {
        if let Some(drift) = self.drift(task, steps) {
            return Some(format!(
                "no input can hold the target: the best one leaves a drift of {drift:.3e}, \
                 so the baseline is no lower bound"
            ));
        }
        self.phases_within(steps, task.dt).iter().find_map(|Phase { steady_input, .. }| {
            let (needed, mut clipped) = (steady_input.as_slice(), steady_input.clone());
            task.limits.clip(&mut clipped);
            (clipped != *steady_input).then(|| {
                format!("no input within the limits can hold the target: it takes {needed:.4?}")
            })
        })
    }
}

fn guard(plant: &dyn Plant) -> Guard {
    Guard { role: "plant", name: plant.typetag_name() }
}

/// A plant's step, with what it returns checked.
pub(crate) fn checked_step(plant: &mut dyn Plant, step: &Step) -> Result<Outcome> {
    let guard = guard(plant);
    let outcome = guard.call(|| plant.step(step))?;
    guard.returned(check_vector("a state", &outcome.state, step.state.len()))?;
    guard.returned(
        outcome.cost.is_finite().then_some(()).ok_or_else(|| format!("a cost of {}", outcome.cost)),
    )?;
    Ok(outcome)
}

impl Phase {
    /// The first step that lies wholly in this phase.
    pub(super) fn first_step(&self, dt: f64) -> usize {
        (self.start / dt - SNAP).ceil() as usize
    }
}

/// Cuts a step at each change of the dynamics within it.
pub(super) fn pieces(phases: &[Phase], step: usize, dt: f64) -> impl Iterator<Item = Piece> {
    let (begin, end) = (step as f64 * dt, (step + 1) as f64 * dt);
    let first = phases.partition_point(|phase| phase.start <= begin + SNAP * dt) - 1;
    let last = phases.partition_point(|phase| phase.start < end - SNAP * dt) - 1;
    (first..=last).map(move |phase| {
        let time = if phase == first { begin } else { phases[phase].start };
        let until = if phase == last { end } else { phases[phase + 1].start };
        Piece { phase, time, duration: if first == last { dt } else { until - time } }
    })
}
