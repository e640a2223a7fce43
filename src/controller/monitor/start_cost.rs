//! Notices a start that cost far more than the model, once learnt, says it need have.

use super::Snapshot;
use crate::linalg::{add_multiple, quadratic_form};
use nalgebra::DVector;

/// A start is costly at this many times the least cost.
const COSTLY: f64 = 15.0;
/// The steps after which it is judged, at the end of a round.
const REVIEWS: [usize; 2] = [100, 200];

/// The weight of each step in the recent cost of the error.
const RECENT: f64 = 0.1;
/// A start is over once that has fallen to this share of its mean. Noise keeps it near the mean.
const SPENT: f64 = 0.1;

pub(super) const WARNING: &str = "the start was costly: it took over 15 times the cost that the \
    model now says it needed. The likely causes are a noisy sensor, a delay, or a plant that is fast \
    for `dt`. Set `limits`, and begin the next run with `start_from`";

/// The cost since the run began, or since its target last moved.
#[derive(Default)]
pub(super) struct StartCost {
    first_error: DVector<f64>,
    steps: usize,
    reviews: usize,
    /// The sums of the errors' costs, of the inputs' costs, and of the inputs.
    errors: f64,
    efforts: f64,
    inputs: DVector<f64>,
    recent_error: f64,
    /// A limit, a push, a gap or an open loop has made the least cost unknown.
    pub is_excused: bool,
}

impl StartCost {
    /// `error_cost` is what Q charges for the state's distance from the target.
    pub fn is_excessive(&mut self, snapshot: &Snapshot, error_cost: f64) -> bool {
        let (task, input) = (snapshot.task, snapshot.actuators.command(0));
        if self.steps == 0 {
            (self.first_error, self.inputs) = (snapshot.state - &task.target, input * 0.0);
        } else if self.reviews < REVIEWS.len() {
            self.errors += error_cost;
            self.recent_error += RECENT * (error_cost - self.recent_error);
            self.efforts += quadratic_form(task.cost.r(), input.as_slice());
            add_multiple(self.inputs.as_mut_slice(), 1.0, input.as_slice());
            let is_limited =
                |i: usize| input[i] <= task.limits.min[i] || input[i] >= task.limits.max[i];
            self.is_excused |= snapshot.measured.is_none() || (0..input.len()).any(is_limited);
        }
        let is_due =
            snapshot.ends_round && REVIEWS.get(self.reviews).is_some_and(|&due| self.steps >= due);
        self.reviews += usize::from(is_due);
        let has_died_away = self.recent_error * self.steps as f64 <= SPENT * self.errors;
        let is_excessive =
            is_due && has_died_away && !self.is_excused && self.review(snapshot) == Some(true);
        self.steps += 1;
        is_excessive
    }

    /// Whether the cost so far is far over the least, and the first error and not the noise accounts
    /// for that. `None` if the model gives no least cost.
    fn review(&self, snapshot: &Snapshot) -> Option<bool> {
        let (task, model, steps) = (snapshot.task, snapshot.model, self.steps as f64);
        let steady = model.steady_input(&task.target, &task.cost).ok()?;
        let efforts =
            self.efforts + steady.dot(&(task.cost.r() * (&steady * steps - &self.inputs * 2.0)));
        let paid = (self.errors + efforts) * task.step_length();
        let horizon = task.steps.unwrap_or(10 * self.steps).max(self.steps) as f64 * task.dt;
        let p = model.held_path(&task.cost, horizon, task.dt, 1).ok()?.pop()?.p;
        let from_error = quadratic_form(&p, self.first_error.as_slice());
        let weighed = |levels: &DVector<f64>| p.diagonal().dot(&levels.map(|level| level * level));
        let from_noise = steps * task.step_length() * weighed(&snapshot.noise.process)
            + 25.0 * weighed(&snapshot.noise.measurement);
        // An undeclared disturbance would keep the error up, where a bad start has died away.
        let is_over = quadratic_form(&p, (snapshot.state - &task.target).as_slice()) < from_error;
        Some(
            paid > COSTLY * from_error
                && from_error > from_noise
                && is_over
                && task.cost.cross().is_none(),
        )
    }
}
