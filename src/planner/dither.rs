//! Random steps on the inputs, for the planners that explore.

use super::Now;
use crate::linalg::{spare, weighted_distance};
use nalgebra::DVector;

/// While every input is in more doubt than this, the least size rises at each step. Else it falls.
const UNSEEN: f64 = 0.3;
const RISE: f64 = 1.2;
const FALL: f64 = 0.95;

#[derive(Debug, Default)]
pub(super) struct Dither {
    /// The least size of the steps, in the cost's norm.
    floor: f64,
    /// The floor never grows past this.
    ceiling: f64,
    last_control: Option<DVector<f64>>,
}

impl Dither {
    /// The size of the next steps together: as `wanted`, or more while the plant does not answer.
    ///
    /// `doubts` has for each input the deviation of its effect, as a share of that effect.
    pub fn size(&mut self, now: &Now, wanted: f64, doubts: &[f64]) -> f64 {
        if self.ceiling == 0.0 {
            // With nothing else to go by, a step's cost is taken to matter at about 1.
            self.floor = if wanted > 0.0 { wanted } else { 1e-4 / now.task.step_length().sqrt() };
            self.ceiling = 1e4 * self.floor;
        } else if self.was_applied(now) {
            let is_unanswered = doubts.iter().all(|&doubt| doubt > UNSEEN);
            self.floor = (self.floor * if is_unanswered { RISE } else { FALL }).min(self.ceiling);
        }
        self.floor.max(wanted)
    }

    /// Steps that were overridden went unanswered for another reason than their size.
    fn was_applied(&self, now: &Now) -> bool {
        now.last_input.zip(self.last_control.as_ref()).is_none_or(|(given, own)| {
            weighted_distance(now.task.cost.r(), given, own) < 0.5 * self.floor
        })
    }

    /// Adds a step to each input. On a limit, the control first moves inwards to make room for it.
    pub fn add(&mut self, now: &Now, mut control: DVector<f64>, steps: &[f64]) -> DVector<f64> {
        let limits = &now.task.limits;
        limits.clip(&mut control);
        for (input, step) in steps.iter().enumerate() {
            let (min, max) = (limits.min[input], limits.max[input]);
            let length = step.abs().min(0.25 * (max - min));
            if length > 0.0 {
                let centre = control[input].clamp(min + length, max - length);
                control[input] = centre + length.copysign(*step);
            }
        }
        self.last_control.replace(spare::copy(&control)).into_iter().for_each(spare::leave);
        control
    }
}
