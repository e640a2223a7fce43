//! The latest states and commands.

use crate::linalg::Mat;
use nalgebra::DVector;

/// The budget is kept over so many controls, so that an endless run cannot save one up.
pub(super) const WINDOW: usize = 512;

#[derive(Debug, Default)]
pub(super) struct Ledger {
    /// A column for each control, in a ring.
    states: Mat,
    commands: Mat,
    /// The controls so far, and the first that counts.
    count: usize,
    first: usize,
    /// The input at which the plant would be left alone. It also acted before the first command.
    pub rest: DVector<f64>,
}

impl Ledger {
    pub fn new(states: usize, rest: DVector<f64>, longest_delay: usize) -> Self {
        let commands = Mat::zeros(rest.len(), WINDOW + longest_delay + 1);
        Self { states: Mat::zeros(states, WINDOW + 1), commands, count: 0, first: 0, rest }
    }

    /// The controls that have been given.
    pub fn count(&self) -> usize {
        self.count
    }

    /// Takes note of the state at which the next control is due.
    pub fn observe(&mut self, state: &DVector<f64>) {
        self.states.set_column(self.count % self.states.ncols(), state);
    }

    pub fn push(&mut self, command: &DVector<f64>) {
        self.count += 1;
        self.replace_last(command);
    }

    pub fn replace_last(&mut self, command: &DVector<f64>) {
        match self.count.checked_sub(1) {
            Some(last) => self.commands.set_column(last % self.commands.ncols(), command),
            None => self.rest.copy_from(command),
        }
    }

    /// Leaves out the steps so far, which were about another target.
    pub fn start_again(&mut self) {
        self.first = self.count;
    }

    /// Sets `point` to `[x − target; 1; u − rest]` as a step began, for the command that acted in it.
    pub fn fill(&self, point: &mut [f64], step: usize, target: &DVector<f64>, delay: usize) {
        let (n, state) = (target.len(), self.states.column(step % self.states.ncols()));
        (0..n).for_each(|i| point[i] = state[i] - target[i]);
        point[n] = 1.0;
        self.fill_input(&mut point[n + 1..], step, delay);
    }

    /// The same for the input alone, also in a step that is yet to come.
    pub fn fill_input(&self, input: &mut [f64], step: usize, delay: usize) {
        let given = step.checked_sub(delay).filter(|&given| given < self.count);
        for (i, entry) in input.iter_mut().enumerate() {
            let command = given.map(|given| self.commands[(i, given % self.commands.ncols())]);
            *entry = command.map_or(0.0, |command| command - self.rest[i]);
        }
    }

    /// That point for each step in the window, and last for the one that is about to begin. With a `lag`,
    /// in steps, its input is the actuators' mean position.
    pub fn points(&self, target: &DVector<f64>, delay: usize, lag: f64) -> Mat {
        let (first, m) = (self.first.max(self.count.saturating_sub(WINDOW)), self.rest.len());
        let mut points = Mat::zeros(target.len() + 1 + m, self.count + 1 - first);
        let (left, mut positions) = ((-lag.recip()).exp(), vec![0.0; m]);
        for (mut point, step) in points.column_iter_mut().zip(first..) {
            self.fill(point.as_mut_slice(), step, target, delay);
            for (input, position) in point.iter_mut().skip(target.len() + 1).zip(&mut positions) {
                let gap = *position - *input;
                *position = *input + left * gap;
                *input += lag * (1.0 - left) * gap;
            }
        }
        points
    }
}
