//! Exploration for as long as B is in doubt.

use super::{InnerPlanner, Now, Planner, PlannerSetup, Request};
use crate::error::{Error, Result};
use crate::linalg::{spare, weighted_distance};
use crate::problem::{Part, Units, per};
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

/// The steps' size, as a share of the error from the target. They then add a twentieth to its cost.
const SHARE: f64 = 0.22;
/// They begin at a doubt of this share of a column of B, and are whole at this much more.
const SETTLED: f64 = 0.02;
const FULL_DOUBT: f64 = 0.2;

/// Adds random steps to each input for as long as the estimator is unsure of its effect.
///
/// Under pure feedback the data show only `A − BK`. The steps cost a share of what the error from
/// the target does, and fade as B becomes known. On a limit they are taken inwards.
///
/// If B is not learnt, or the estimator has no uncertainty, this is its inner planner.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `planner` | `SampledRiccati` | gives the control that the steps are added to |
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Exploring {
    planner: InnerPlanner,
    #[serde(skip)]
    units: Units,
    /// For each input, the deviation of its column of B as a share of that column, at most 1.
    #[serde(skip)]
    relative_stds: Vec<f64>,
}

impl Exploring {
    /// Exploration around this planner.
    pub fn new(planner: impl Planner + 'static) -> Self {
        Self { planner: InnerPlanner::new(planner), ..Self::default() }
    }

    fn relative_stds(&self, request: &Request) -> Result<Vec<f64>> {
        let task = request.task;
        let columns = task.unknowns.columns(Part::B);
        let Some(uncertainty) = request.uncertainty()?.filter(|_| !columns.is_empty()) else {
            return Ok(Vec::new());
        };
        let (std, weights) = (uncertainty.std(), self.units.sizes().map(per));
        // The effect on the state of a unit of an input's cost.
        let effect = |column: nalgebra::DVectorView<f64>, input: usize| {
            column.component_mul(&weights).norm() / task.cost.r()[(input, input)].sqrt()
        };
        let effects: Vec<f64> =
            (0..task.inputs()).map(|input| effect(request.model.b.column(input), input)).collect();
        // An input with no effect is never known to a share of itself.
        let negligible = 0.1 * effects.iter().copied().fold(0.0, f64::max);
        let doubt = |(input, column)| {
            let deviation = effect(std.column(column), input);
            if deviation > 0.0 || negligible == 0.0 {
                (deviation / effects[input].max(negligible)).min(1.0)
            } else {
                0.0
            }
        };
        Ok(columns.enumerate().map(doubt).collect())
    }
}

#[typetag::serde]
impl Planner for Exploring {
    fn start(&mut self, setup: &PlannerSetup) -> Result<()> {
        self.units = Units::of_states(&setup.task.cost);
        if setup.task.unknowns.includes(Part::B) && setup.task.cost.r().diagonal().min() <= 0.0 {
            let reason = "sizes its steps by `cost.r`, in which an input costs nothing";
            return Err(Error::invalid("", reason));
        }
        self.planner.start(setup)
    }

    fn plan(&mut self, request: &mut Request) -> Result<()> {
        self.relative_stds = self.relative_stds(request)?;
        self.planner.plan(request)
    }

    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        let (task, mut control) = (now.task, self.planner.control(now)?);
        if self.relative_stds.is_empty() {
            return Ok(control);
        }
        self.units.observe(now.observed.as_slice(), task.target.as_slice());
        let distance = weighted_distance(task.cost.q(), now.observed, &task.target);
        let size = SHARE * distance / (task.inputs() as f64).sqrt();
        let step = |input: usize| {
            let share = ((self.relative_stds[input] - SETTLED) / FULL_DOUBT).clamp(0.0, 1.0);
            let length = share * size / task.cost.r()[(input, input)].sqrt();
            if length > 0.0 { length.copysign(now.rng.normal()) } else { 0.0 }
        };
        let steps = spare::from_fn(self.relative_stds.len(), step);
        task.limits.add_steps(&mut control, steps.as_slice());
        spare::leave(steps);
        Ok(control)
    }

    fn wrapped(&self) -> Option<&InnerPlanner> {
        Some(&self.planner)
    }

    fn description(&self) -> &'static str {
        "Adds random steps for as long as B is in doubt, also on a limit; wraps any planner"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::planner::AlgebraicRiccati;
    use crate::planner::testing::{Scalar, gain};

    #[test]
    fn it_steps_aside_only_while_b_is_in_doubt() {
        let step = |deviation| {
            let mut problem = Scalar::new(1.0, 0.1).doubting(&[Part::B], deviation);
            (problem.control(Exploring::new(AlgebraicRiccati::default()), 1.0) + gain(1.0)).abs()
        };
        assert!(step(0.01) < 1e-10);
        assert!((step(0.5) - SHARE).abs() < 1e-10, "{}", step(0.5));
    }
}
