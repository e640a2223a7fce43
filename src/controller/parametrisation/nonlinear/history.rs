//! The latest steps, kept so that they can be learnt afresh or under another delay and lag.

use crate::controller::projection::Forecast;
use crate::scheme::Transition;
use nalgebra::DVector;
use std::collections::VecDeque;

/// The most steps that are kept.
const STEPS: usize = 512;
/// The commands before a step that count for it. The longest lag has faded by e⁻⁸ over them.
const COMMANDS: usize = 64;

/// How the inputs that act differ from the commands, in steps.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Timing {
    pub delay: usize,
    /// The actuators' time constant, or zero.
    pub lag: f64,
}

pub(super) struct Entry {
    /// With the command for its input.
    pub step: Transition,
    pub forecast: Option<Forecast>,
    /// The number of commands before its own.
    command: usize,
}

pub(super) struct History {
    pub entries: VecDeque<Entry>,
    /// Whether it has every step that the estimator has learnt from.
    pub is_whole: bool,
    /// Those of missed steps too, and the number that have been dropped before them.
    commands: VecDeque<DVector<f64>>,
    dropped: usize,
}

impl History {
    /// After this input has been held for ever.
    pub fn new(first_input: DVector<f64>) -> Self {
        Self {
            entries: VecDeque::new(),
            is_whole: true,
            commands: [first_input].into(),
            dropped: 0,
        }
    }

    pub fn push(&mut self, step: &Transition) {
        self.commands.extend(step.missed_inputs.iter().chain([&step.input]).cloned());
        let command = self.dropped + self.commands.len() - 1;
        self.entries.push_back(Entry { step: step.clone(), forecast: None, command });
        if self.entries.len() > STEPS {
            self.entries.pop_front();
            self.is_whole = false;
        }
        let unneeded = (self.entries[0].command - self.dropped).saturating_sub(COMMANDS);
        self.commands.drain(..unneeded);
        self.dropped += unneeded;
    }

    /// For each entry from `first` on, the mean over its step of the input that acted.
    pub fn inputs(&self, first: usize, Timing { delay, lag }: Timing) -> Vec<DVector<f64>> {
        let arriving = |index: usize| &self.commands[index.saturating_sub(delay)];
        let indices = self.entries.range(first..).map(|entry| entry.command - self.dropped);
        if lag == 0.0 {
            return indices.map(|index| arriving(index).clone()).collect();
        }
        // The share of its distance from the command that an actuator has left after a step, and on average.
        let left = (-lag.recip()).exp();
        let mean_left = lag * (1.0 - left);
        let mut reached = indices.clone().next().unwrap_or(0).saturating_sub(COMMANDS);
        let mut position = arriving(reached).clone();
        let mean_position = |index: usize| {
            (reached..index).for_each(|earlier| position.axpy(1.0 - left, arriving(earlier), left));
            reached = index;
            arriving(index).lerp(&position, mean_left)
        };
        indices.map(mean_position).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::dvector;

    #[test]
    fn a_late_and_lagging_actuator_follows_a_step_as_the_exponential_does() {
        let mut history = History::new(dvector![0.0]);
        let step = Transition::new(0.0, 1.0, dvector![0.0], dvector![0.0], dvector![1.0]);
        (0..12).for_each(|_| history.push(&step));
        for (index, input) in history.inputs(1, Timing { delay: 2, lag: 3.0 }).iter().enumerate() {
            // The integral of 1 − e^(−t/3), from when the command arrives.
            let integral = |time: f64| time.max(0.0) + 3.0 * (-time.max(0.0) / 3.0).exp();
            let time = (index + 1) as f64 - 2.0;
            assert!((input[0] - (integral(time + 1.0) - integral(time))).abs() < 1e-14, "{index}");
        }
    }
}
