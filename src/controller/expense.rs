//! Notices a start that cost far more than the model, once learnt, says it need have.

use super::monitor::Glimpse;
use crate::linalg::quadratic_form;
use nalgebra::DVector;

/// A start is costly at this many times the least cost.
const COSTLY: f64 = 15.0;
/// The steps after which it is judged, at the end of a round.
const REVIEWS: [usize; 2] = [100, 200];

pub(super) const WARNING: &str = "the start was costly: it took over 15 times the cost that the \
    model now says it needed. The likely causes are a noisy sensor, a delay, or a plant that is fast \
    for `dt`. Set `limits`, and begin the next run with `start_from`";

/// The cost since the run began, or since its target last moved.
#[derive(Default)]
pub(super) struct Expense {
    first_error: DVector<f64>,
    steps: usize,
    reviews: usize,
    /// The sums of the errors' costs, of the inputs' costs, and of the inputs.
    errors: f64,
    efforts: f64,
    inputs: DVector<f64>,
    /// A limit, a push or a gap has made the least cost unknown.
    is_excused: bool,
}

impl Expense {
    /// `error` is the state less the target.
    pub fn is_excessive(&mut self, glimpse: &Glimpse, error: &[f64]) -> bool {
        let (task, input) = (glimpse.task, glimpse.actuators.command(0));
        if self.steps == 0 {
            (self.first_error, self.inputs) = (DVector::from_column_slice(error), input * 0.0);
        } else if self.reviews < REVIEWS.len() {
            self.errors += quadratic_form(task.cost.q(), error);
            self.efforts += quadratic_form(task.cost.r(), input.as_slice());
            self.inputs += input;
            let is_limited =
                |i: usize| input[i] <= task.limits.min[i] || input[i] >= task.limits.max[i];
            self.is_excused |= glimpse.measured.is_none() || (0..input.len()).any(is_limited);
        }
        let is_due =
            glimpse.ends_round && REVIEWS.get(self.reviews).is_some_and(|&due| self.steps >= due);
        self.reviews += usize::from(is_due);
        let is_excessive =
            is_due && !self.is_excused && self.ratio(glimpse).is_some_and(|ratio| ratio > COSTLY);
        self.steps += 1;
        is_excessive
    }

    /// The cost so far over the least, if the first error and not the noise accounts for that.
    fn ratio(&self, glimpse: &Glimpse) -> Option<f64> {
        let (task, model, steps) = (glimpse.task, glimpse.model, self.steps as f64);
        let steady = model.steady_input(&task.target, &task.cost).ok()?;
        let efforts =
            self.efforts + steady.dot(&(task.cost.r() * (&steady * steps - &self.inputs * 2.0)));
        let horizon = task.steps.unwrap_or(10 * self.steps).max(self.steps) as f64 * task.dt;
        let p = model.held_path(&task.cost, horizon, task.dt, 1).ok()?.pop()?.p;
        let from_error = quadratic_form(&p, self.first_error.as_slice());
        let weighed = |levels: &DVector<f64>| p.diagonal().dot(&levels.map(|level| level * level));
        let from_noise = steps * task.step_length() * weighed(&glimpse.noise.process)
            + 25.0 * weighed(&glimpse.noise.measurement);
        // An undeclared disturbance would keep the error up, where a bad start has died away.
        let is_over = quadratic_form(&p, (glimpse.state - &task.target).as_slice()) < from_error;
        let paid = (self.errors + efforts) * task.step_length();
        (from_error > from_noise && is_over && task.cost.cross().is_none())
            .then(|| paid / from_error)
    }
}
