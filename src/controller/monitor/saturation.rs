//! Notices an input that stays on a limit to no avail.

use crate::problem::{Goal, Model, Task};

/// Progress is judged once an input has been on a limit for this long.
const STUCK_STEPS: usize = 100;
/// An error that gathers speed is escaping once it rises by this share from one stretch to the next.
const ESCAPE: f64 = 0.2;

/// An input's time on one of its limits.
#[derive(Default)]
pub(super) struct Saturation {
    pub input: usize,
    /// Whether the model needs more than the limits allow to hold the target.
    is_needed_at_rest: bool,
    limit: Option<f64>,
    steps: usize,
    /// The mean error over the last stretch, and its sum over this one, which is as long as all before.
    earlier_error: f64,
    errors: f64,
    /// How far that mean was above the one before.
    earlier_rise: f64,
}

impl Saturation {
    pub fn new(input: usize) -> Self {
        Self { input, is_needed_at_rest: true, ..Self::default() }
    }

    /// Is told each round's model.
    pub fn follow(&mut self, model: &Model, task: &Task, goal: Option<&Goal>) {
        if self.steps > STUCK_STEPS / 2 {
            let range = task.limits.min[self.input]..=task.limits.max[self.input];
            let steady_input = match goal {
                Some(goal) => Ok(goal.input.clone()),
                None => model.steady_input(&task.target, &task.cost),
            };
            self.is_needed_at_rest =
                !steady_input.is_ok_and(|steady| range.contains(&steady[self.input]));
        }
    }

    /// `limit` is the one that the input is on, if any.
    pub fn is_stuck(
        &mut self,
        limit: Option<f64>,
        distance: f64,
        is_model_poor: bool,
        noise: impl Fn() -> f64,
    ) -> bool {
        if limit.is_none() || limit != self.limit {
            *self = Self { limit, ..Self::new(self.input) };
            return false;
        }
        self.steps += 1;
        self.errors += distance;
        if !self.steps.is_power_of_two() {
            return false;
        }
        let error = std::mem::take(&mut self.errors) / self.steps.div_ceil(2) as f64;
        let earlier_error = std::mem::replace(&mut self.earlier_error, error);
        let rise = error - earlier_error;
        // At a steady speed, each rise is twice the last.
        let gathers_speed = rise > 2.0 * std::mem::replace(&mut self.earlier_rise, rise);
        let is_escaping = gathers_speed && rise > ESCAPE * earlier_error;
        // Otherwise a plant whose model is sound, and can hold the target, is on its way there.
        let has_cause = is_escaping || self.is_needed_at_rest || is_model_poor;
        self.steps > STUCK_STEPS
            && has_cause
            && error > 0.99 * earlier_error
            && error > 5.0 * noise()
    }
}
