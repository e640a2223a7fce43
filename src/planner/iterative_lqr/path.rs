//! A plan: an input for each stretch of time, the state at which that begins, and a gain about it.

use super::problem::Problem;
use crate::linalg::{max_abs, weighted_norm};
use crate::problem::wrap;

/// So many of the first stretches are single controls.
pub(super) const FINE: usize = 6;
/// A model is not followed further once a stretch costs this many times more than the dearest state
/// of the run has.
const ESCAPE: f64 = 1e4;
/// The last state of a plan that was cut short weighs this many times more.
const URGENCY: f64 = 30.0;

#[derive(Clone, Debug)]
pub(super) struct Path {
    states: usize,
    inputs: usize,
    /// The count of controls at which it begins, and those in each stretch.
    first: usize,
    pub lengths: Vec<usize>,
    /// For each stretch: the state, the input, and the gain by columns.
    numbers: Vec<f64>,
    pub last_state: Vec<f64>,
    pub cost: f64,
    /// The part of the cost that is in the first stretch, and the part in the last quarter.
    pub first_cost: f64,
    pub late_cost: f64,
    /// For a plan that stops short, the factor on its last state's weight.
    pub urgency: f64,
    /// How much the descent holds back its steps.
    pub damping: f64,
}

impl Path {
    pub fn empty(problem: &Problem) -> Self {
        Self {
            states: problem.target.len(),
            inputs: problem.steady_input.len(),
            first: problem.now,
            lengths: Vec::new(),
            numbers: Vec::new(),
            last_state: Vec::new(),
            cost: f64::INFINITY,
            first_cost: 0.0,
            late_cost: 0.0,
            urgency: 1.0,
            damping: 1.0,
        }
    }

    fn width(&self) -> usize {
        self.states + self.inputs * (1 + self.states)
    }

    pub fn controls(&self) -> usize {
        self.lengths.iter().sum()
    }

    /// The state, the input and the gain of a stretch.
    pub fn stretch(&mut self, index: usize) -> [&mut [f64]; 3] {
        let width = self.width();
        let (state, rest) = self.numbers[index * width..][..width].split_at_mut(self.states);
        let (input, gain) = rest.split_at_mut(self.inputs);
        [state, input, gain]
    }

    /// A plan that gets further is better, whatever it costs.
    pub fn is_better_than(&self, other: &Self) -> bool {
        let (own, others) = (self.controls(), other.controls());
        own > others || (own == others && self.cost < other.cost)
    }

    fn truncate(&mut self, stretches: usize) {
        self.lengths.truncate(stretches);
        self.numbers.truncate(stretches * self.width());
    }

    /// Drops what is past, and cuts the first stretches into single controls.
    fn catch_up(&mut self, problem: &mut Problem) {
        let mut passed =
            problem.now.saturating_sub(std::mem::replace(&mut self.first, problem.now));
        let mut index = 0;
        while index < FINE.min(self.lengths.len()) {
            if self.lengths[index] > 1 {
                self.split(index, problem);
            }
            if passed > 0 {
                self.lengths.remove(0);
                self.numbers.drain(..self.width());
                passed -= 1;
            } else {
                index += 1;
            }
        }
    }

    fn split(&mut self, index: usize, problem: &mut Problem) {
        let (start, width) = (index * self.width(), self.width());
        self.lengths[index] -= 1;
        self.lengths.insert(index, 1);
        self.numbers.splice(start..start, self.numbers[start..][..width].to_vec());
        let (time, interval) = (problem.time + index as f64 * problem.interval, problem.interval);
        let [state, input, _] = self.stretch(index + 1);
        problem.stepper.advance(time, state, input, interval);
    }

    /// Makes it last for so many controls. New stretches follow the linear gain.
    pub fn resize(&mut self, problem: &mut Problem, controls: usize) {
        self.catch_up(problem);
        let mut total = self.controls();
        while let Some(last) = self.lengths.last_mut().filter(|_| total != controls) {
            let others = total - *last;
            if others < controls {
                *last = (controls - others).min(problem.stride.max(*last));
                total = others + *last;
                break;
            }
            total = others;
            self.truncate(self.lengths.len() - 1);
        }
        while total < controls {
            let length = if total < FINE { 1 } else { problem.stride.min(controls - total) };
            self.lengths.push(length);
            self.numbers.extend(problem.target.iter().chain(&problem.steady_input));
            self.numbers.extend(problem.gain.iter().map(|entry| -entry));
            total += length;
        }
    }

    /// Runs the plan on the model from the present state, and makes what happens the plan. It ends
    /// early where the state escapes.
    pub fn follow(&mut self, problem: &mut Problem) {
        let (mut state, mut elapsed) = (problem.state.as_slice().to_vec(), 0);
        let (count, mut index) = (self.lengths.len(), 0);
        (self.cost, self.late_cost) = (0.0, 0.0);
        while index < count {
            let time = problem.time + elapsed as f64 * problem.interval;
            let duration = self.lengths[index] as f64 * problem.interval;
            elapsed += self.lengths[index];
            let [planned, input, gain] = self.stretch(index);
            wrap(planned, &problem.stepper.dynamics().angles, &state);
            for (column, (planned, actual)) in
                gain.chunks(input.len()).zip(planned.iter_mut().zip(&state))
            {
                let error = actual - std::mem::replace(planned, *actual);
                input.iter_mut().zip(column).for_each(|(input, gain)| *input += gain * error);
            }
            for (i, value) in input.iter_mut().enumerate() {
                let [min, max] = problem.range(i, index >= FINE);
                *value = value.clamp(min, max);
            }
            let cost = problem.stepper.advance(time, &mut state, input, duration);
            let is_sound = cost <= ESCAPE * problem.peak * duration && max_abs(&state) < 1e100;
            if !is_sound {
                self.truncate(index);
                self.cost = f64::INFINITY;
                return;
            }
            self.cost += cost;
            self.first_cost = if index == 0 { cost } else { self.first_cost };
            self.late_cost += if 4 * index >= 3 * count { cost } else { 0.0 };
            index += 1;
        }
        self.cost += self.urgency * problem.distance(problem.terminal(elapsed), &state);
        self.last_state = state;
    }

    /// The controls after which the model's doubt has added up to this distance, if it does.
    pub fn controls_until(&mut self, problem: &Problem, distance: f64) -> Option<usize> {
        let (mut doubt, mut elapsed) = (0.0, 0);
        for index in 0..self.lengths.len() {
            let (length, time) =
                (self.lengths[index], problem.time + elapsed as f64 * problem.interval);
            let [state, input, _] = self.stretch(index);
            let rates = problem.stepper.dynamics().rate_std(time, state, input);
            doubt += weighted_norm(problem.cost.q(), &rates) * length as f64 * problem.interval;
            if doubt > distance {
                return Some(elapsed);
            }
            elapsed += length;
        }
        None
    }

    /// How far the present state is from where the plan expected it, if that was a step ago.
    pub fn miss(&self, problem: &Problem) -> Option<f64> {
        let expected = self.numbers.get(self.width()..)?.get(..self.states)?;
        let miss = problem.difference(problem.state.as_slice(), expected);
        (problem.now == self.first + 1).then(|| weighted_norm(problem.cost.q(), miss.as_slice()))
    }

    /// Ends it at the state that is nearest to the target, after its first stretches.
    pub fn cut_at_nearest(&mut self, problem: &Problem) {
        let distance = |index: usize| {
            problem.distance(&problem.tail, &self.numbers[index * self.width()..][..self.states])
        };
        let ends = (FINE + self.lengths.len() / 10..self.lengths.len())
            .map(|index| (index, distance(index)));
        if let Some((nearest, _)) = ends.min_by(|a, b| a.1.total_cmp(&b.1)) {
            self.truncate(nearest);
        }
    }

    /// Makes it last for the whole horizon, or else as long as the state does not escape.
    pub fn lengthen(&mut self, problem: &mut Problem) {
        self.urgency = 1.0;
        self.resize(problem, problem.horizon);
        self.follow_while_sound(problem);
        if self.controls() < problem.horizon {
            self.urgency = URGENCY;
            self.follow(problem);
        }
    }

    /// Brings it up to date. One that stops short still ends at the same time.
    pub fn keep_up(&mut self, problem: &mut Problem) {
        if self.controls() + 1 >= problem.horizon {
            return self.lengthen(problem);
        }
        self.resize(problem, (self.first + self.controls()).saturating_sub(problem.now));
        self.follow_while_sound(problem);
    }

    /// What a descent along it takes, in stretches.
    pub fn work(&self) -> usize {
        self.lengths.len() + 10
    }

    /// As [`follow`](Self::follow), but a plan that escapes is cut well before that, and has a cost.
    pub fn follow_while_sound(&mut self, problem: &mut Problem) {
        self.follow(problem);
        if self.cost == f64::INFINITY {
            self.truncate(self.lengths.len() * 3 / 5);
            self.follow(problem);
        }
    }
}
