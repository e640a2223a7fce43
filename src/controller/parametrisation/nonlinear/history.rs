//! The steps that are kept, so that they can be learnt afresh or under another delay and lag.

use crate::controller::projection::Forecast;
use crate::estimator::Hidden;
use crate::linalg::Mat;
use crate::scheme::Transition;
use nalgebra::DVector;
use std::ops::Range;

/// The most steps that are kept. So many of them are the first, as a plant that has come to rest teaches little.
const STEPS: usize = 512;
pub(super) const OPENING: usize = 48;
/// The commands that count for a step. The longest lag has faded by e⁻⁷ over them.
const COMMANDS: usize = 64;

/// The share of each command, from the latest back, in the mean input that acts over a step.
pub(super) fn weights(Hidden { delay, lag, .. }: Hidden) -> DVector<f64> {
    // The share of its distance from the command that an actuator has left after a step, and on average.
    let left = (-lag.recip()).exp();
    let mean_left = lag * (1.0 - left);
    let mut weights = DVector::from_fn(COMMANDS, |age, _| match age.checked_sub(delay) {
        None => 0.0,
        Some(0) => 1.0 - mean_left,
        Some(earlier) => mean_left * (1.0 - left) * left.powi(earlier as i32 - 1),
    });
    weights[COMMANDS - 1] += 1.0 - weights.sum();
    weights
}

pub(super) struct Entry {
    step: Transition,
    pub forecast: Option<Forecast>,
    /// A column for each command, from this step's back.
    commands: Mat,
}

impl Entry {
    /// The step, with the input that acted under these [`weights`].
    pub fn acted(&self, weights: &DVector<f64>) -> Transition {
        Transition { input: &self.commands * weights, ..self.step.clone() }
    }
}

pub(super) struct History {
    pub entries: Vec<Entry>,
    /// Whether it has every step that the estimator has learnt from.
    pub is_whole: bool,
    commands: Mat,
    /// Whether the last step was left out.
    has_gap: bool,
}

impl History {
    /// After this input has been held for ever.
    pub fn new(first_input: &DVector<f64>) -> Self {
        let commands = Mat::from_columns(&vec![first_input.clone(); COMMANDS]);
        Self { entries: Vec::new(), is_whole: true, commands, has_gap: false }
    }

    /// Takes note of a step's commands. The step is left out unless its entry is then kept.
    pub fn entry(&mut self, step: &Transition) -> Entry {
        for command in step.missed_inputs.iter().chain([&step.input]) {
            self.commands.as_mut_slice().rotate_right(command.len());
            self.commands.set_column(0, command);
        }
        let starts_segment = std::mem::replace(&mut self.has_gap, true) || step.starts_segment;
        let step = Transition { starts_segment, ..step.clone() };
        Entry { step, forecast: None, commands: self.commands.clone() }
    }

    pub fn keep(&mut self, entry: Entry) {
        self.has_gap = false;
        self.entries.push(entry);
        if self.entries.len() > STEPS {
            self.forget(OPENING..OPENING + 1);
            self.is_whole = false;
        }
    }

    pub fn forget(&mut self, steps: Range<usize>) {
        self.entries.drain(steps.clone());
        match self.entries.get_mut(steps.start) {
            Some(next) => next.step.starts_segment = true,
            None => self.has_gap = true,
        }
    }

    /// The first steps and the latest, at most so many in all, with the inputs that acted.
    pub fn window(&self, most: usize, hidden: Hidden) -> Vec<Transition> {
        let (weights, left_out) = (weights(hidden), self.entries.len().saturating_sub(most));
        let kept =
            self.entries.iter().take(OPENING).chain(self.entries.iter().skip(OPENING + left_out));
        let mut steps: Vec<Transition> = kept.map(|entry| entry.acted(&weights)).collect();
        if left_out > 0 {
            steps[OPENING].starts_segment = true;
        }
        steps
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::dvector;

    #[test]
    fn a_late_and_lagging_actuator_follows_a_step_as_the_exponential_does() {
        let mut history = History::new(&dvector![0.0]);
        let step = Transition::new(0.0, 1.0, dvector![0.0], dvector![0.0], dvector![1.0]);
        let weights = weights(Hidden { delay: 2, lag: 3.0, ..Hidden::default() });
        for index in 0..12 {
            let input = history.entry(&step).acted(&weights).input;
            // The integral of 1 − e^(−t/3), from when the command arrives.
            let integral = |time: f64| time.max(0.0) + 3.0 * (-time.max(0.0) / 3.0).exp();
            let time = f64::from(index) - 2.0;
            assert!((input[0] - (integral(time + 1.0) - integral(time))).abs() < 1e-14, "{index}");
        }
    }
}
