//! One pass over the span, with the control of the step's length.

use super::{Interpolant, Method, Point, Problem, TOLERANCE, Vector};
use crate::linalg::all_finite;

/// Where a state passes through zero, its tolerance is that of this share of its size.
const FLOOR: f64 = 1e-2;
/// An error below this is lost in underflow.
const UNDERFLOW: f64 = 1e-290;
/// A pass stands if no error was over this many times the tolerance for the size that it found.
const SLACK: f64 = 10.0;
/// A switch is located to this share of the span. The control of the error takes it from there.
const EVENT_RESOLUTION: f64 = 1e-11;
/// The shortest step, as a share of the time so far: a few units in its last place.
const SHORTEST: f64 = 8.0 * f64::EPSILON;
/// The relative error that such a step may have. A jump in a rate leaves less, and a pole more.
const JUMP_TOLERANCE: f64 = 1e-6;

/// A pass gives up early if so many steps cover less than this share of the span, as when a switch chatters.
const CRAWL: (usize, f64) = (20_000, 4e-3);

/// Why a pass did not reach the end.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Halt {
    /// No step is short enough.
    Escape,
    TooManySteps,
}

pub(super) struct Pass<'a> {
    problem: &'a Problem<'a>,
    method: &'a Method,
    sizes: Vector,
    here: Point,
    elapsed: f64,
    /// Each state's largest size so far, and its largest error in a step.
    peaks: Vector,
    worst_errors: Vector,
    /// The rounding that each rate has been seen to have.
    noise: Vector,
    /// The length and the error of the last try, if it failed.
    rejected: Option<(f64, Vector)>,
}

impl<'a> Pass<'a> {
    pub fn new(problem: &'a Problem, method: &'a Method, sizes: Vector) -> Self {
        let (here, zeros) = (problem.start.clone(), Vector::zeros(sizes.len()));
        Self {
            problem,
            method,
            sizes,
            peaks: here.state.abs(),
            here,
            elapsed: 0.0,
            worst_errors: zeros.clone(),
            noise: zeros,
            rejected: None,
        }
    }

    pub fn run(&mut self, most_steps: usize) -> Result<(), Halt> {
        let mut wanted = (self.method.first_length)(self.problem, &self.sizes);
        let mut until_event = f64::INFINITY;
        let mut checked = 0.0;
        for tries in 1..=most_steps {
            if tries % CRAWL.0 == 0
                && self.elapsed - std::mem::replace(&mut checked, self.elapsed)
                    < CRAWL.1 * self.problem.span
            {
                break;
            }
            let left = self.problem.span - self.elapsed;
            let shortest = SHORTEST * self.elapsed.max(SHORTEST * self.problem.span);
            let length = wanted.min(until_event).max(shortest).min(left);
            let (end, error) = (self.method.step)(self.problem, &self.here, length, &self.sizes);
            let excess = self.excess(&end, &error, length);
            let next_length =
                length * (0.85 * excess.powf(-1.0 / self.method.order)).clamp(0.1, 5.0);
            if excess <= 1.0 {
                if let Some(shorter) = self.length_before_event(&end, length) {
                    until_event = shorter;
                    continue;
                }
                self.record_errors(&error, length);
            } else if length > shortest {
                self.reject(error, length);
                wanted = next_length;
                continue;
            } else if !(excess.is_finite() && self.is_a_jump(&error)) {
                return Err(Halt::Escape);
            }
            self.accept(end, length);
            if length == left {
                return Ok(());
            }
            // A step that an event cut short says nothing against the longer one.
            wanted = if until_event < wanted { wanted.max(next_length) } else { next_length };
            until_event = f64::INFINITY;
        }
        Err(Halt::TooManySteps)
    }

    pub fn end(self) -> Vector {
        self.here.state
    }

    /// The sizes for a further pass, if some state proved too small for the errors that it had.
    pub fn smaller_sizes(&self) -> Option<Vector> {
        let is_too_rough = |(error, peak): (&f64, &f64)| *error > SLACK * TOLERANCE * peak;
        let size = |i: usize, _| match self.peaks[i].max(self.worst_errors[i]) {
            0.0 => self.sizes[i],
            found => found,
        };
        let is_needed = self.worst_errors.iter().zip(&self.peaks).any(is_too_rough);
        is_needed.then(|| Vector::from_fn(self.sizes.len(), size))
    }

    /// The part of a state's error that a shorter step could remove.
    fn truncation(&self, error: &Vector, length: f64, i: usize) -> f64 {
        error[i].abs() - self.noise[i] * length - UNDERFLOW
    }

    /// The largest ratio of an error to what is allowed.
    fn excess(&self, end: &Point, error: &Vector, length: f64) -> f64 {
        if ![&end.state, &end.rate, error].iter().all(|part| all_finite(part.as_slice())) {
            return f64::INFINITY;
        }
        let ratio = |i: usize| {
            let floor = FLOOR * self.sizes[i].max(self.peaks[i]);
            let size = self.here.state[i].abs().max(end.state[i].abs()) + floor;
            self.truncation(error, length, i) / (TOLERANCE * size)
        };
        (0..error.len()).map(ratio).fold(0.0, f64::max)
    }

    fn is_a_jump(&self, error: &Vector) -> bool {
        (0..error.len())
            .all(|i| error[i].abs() <= JUMP_TOLERANCE * self.problem.sizes[i].max(self.peaks[i]))
    }

    fn length_before_event(&self, end: &Point, length: f64) -> Option<f64> {
        let resolution = EVENT_RESOLUTION * self.problem.span;
        let search = self.problem.events.filter(|_| length > 2.0 * resolution)?;
        let share = search(&Interpolant { ends: [&self.here, end], length }, resolution / length);
        (share < 1.0).then_some(share * length)
    }

    /// An error that is small enough to be rounding is taken for it, once a shorter step has failed to
    /// cut it as the method's order says. No step would meet the tolerance of a state that is all rounding.
    fn reject(&mut self, error: Vector, length: f64) {
        if let Some((longer, earlier)) = self.rejected.take() {
            let mut bounds = None;
            for i in 0..error.len() {
                let persists = error[i].abs() > (length / longer).powi(3) * earlier[i].abs();
                if persists && self.truncation(&error, length, i) > 0.0 {
                    let bounds =
                        bounds.get_or_insert_with(|| (self.problem.rounding)(&self.here.state));
                    let in_rate = error[i].abs() / length;
                    if in_rate <= self.method.noise_gain * bounds[i] {
                        self.noise[i] = SLACK * in_rate;
                    }
                }
            }
        }
        self.rejected = Some((length, error));
    }

    fn record_errors(&mut self, error: &Vector, length: f64) {
        for i in 0..error.len() {
            self.worst_errors[i] = self.worst_errors[i].max(self.truncation(error, length, i));
        }
    }

    fn accept(&mut self, end: Point, length: f64) {
        self.peaks.zip_apply(&end.state, |peak, entry| *peak = peak.max(entry.abs()));
        self.here = end;
        self.elapsed += length;
        self.rejected = None;
    }
}
