//! Integration of `ẏ = rate(y)` over a span, with each state kept to its own tolerance.
//!
//! A state's tolerance is relative to the largest size that it has within the span. That is known only
//! afterwards, so a pass takes guesses, and is repeated if one proves too large.

mod explicit;
mod pass;
mod stiff;

use crate::error::{Error, Result};
use crate::expression::Interval;
use nalgebra::DVector;
use pass::{Halt, Pass};

type Vector = DVector<f64>;

/// The error of a step, relative to the state's size.
const TOLERANCE: f64 = 1e-10;
/// Each pass can find a state 10 digits smaller than the last took it for.
const MOST_PASSES: usize = 6;
/// The methods in turn, with the steps that each may try. More than 2000 explicit ones suggest stiff
/// dynamics. The last turn is for those that are only fast, and follows about 3000 oscillations.
const TURNS: [(&Method, usize); 3] =
    [(&explicit::METHOD, 2000), (&stiff::METHOD, 5000), (&explicit::METHOD, 500_000)];

/// Gives the share of a step, at least the second argument, that is free of any switch or pulse.
pub(super) type EventSearch<'a> = &'a dyn Fn(&Interpolant, f64) -> f64;

pub(super) struct Problem<'a> {
    pub rate: &'a dyn Fn(&Vector) -> Vector,
    /// The most that rounding could add to each rate at a state.
    pub rounding: &'a dyn Fn(&Vector) -> Vector,
    pub events: Option<EventSearch<'a>>,
    pub start: Point,
    pub span: f64,
    /// A guess of each state's size. One that is too large costs a further pass.
    pub sizes: Vector,
}

#[derive(Clone)]
pub(super) struct Point {
    pub state: Vector,
    pub rate: Vector,
}

/// A one-step method with an estimate of its error.
struct Method {
    /// The end of a step of this length and its error, for states of these sizes.
    step: fn(&Problem, &Point, f64, &Vector) -> (Point, Vector),
    first_length: fn(&Problem, &Vector) -> f64,
    /// The power of the step's length with which the error grows.
    order: f64,
    /// How far the estimate of the error magnifies the rates' rounding.
    noise_gain: f64,
}

impl Problem<'_> {
    /// The state at the end of the span.
    pub fn solve(&self) -> Result<Vector> {
        let mut has_escaped = false;
        for (method, most_steps) in TURNS {
            match self.solve_by(method, most_steps) {
                Ok(end) => return Ok(end),
                Err(halt) => has_escaped = halt == Halt::Escape,
            }
        }
        Err(match has_escaped {
            true => Error::Diverged("the state or its rate escapes to infinity".into()),
            false => Error::Failed(
                "the state changes too fast to integrate: it oscillates or switches thousands of \
                 times within a step. Shorten `dt`"
                    .into(),
            ),
        })
    }

    fn solve_by(&self, method: &Method, most_steps: usize) -> std::result::Result<Vector, Halt> {
        let mut pass = Pass::new(self, method, self.sizes.clone());
        pass.run(most_steps)?;
        for _ in 1..MOST_PASSES {
            let Some(sizes) = pass.smaller_sizes() else { break };
            pass = Pass::new(self, method, sizes);
            pass.run(most_steps)?;
        }
        Ok(pass.end())
    }
}

/// The cubic that has the states and the rates of a step's two ends.
pub(super) struct Interpolant<'a> {
    ends: [&'a Point; 2],
    length: f64,
}

impl Interpolant<'_> {
    /// An entry of the state after this share of the step, and its range until then.
    pub fn until(&self, share: f64, index: usize) -> (f64, Interval) {
        let [from, to] = self.ends.map(|end| end.state[index]);
        let [out, back] = self.ends.map(|end| end.rate[index] * self.length / 3.0);
        // De Casteljau's algorithm gives the Bézier points of that part, and they enclose it.
        let (mut points, mut range) = ([from, from + out, to - back, to], Interval::point(from));
        for count in (1..4).rev() {
            for i in 0..count {
                points[i] += share * (points[i + 1] - points[i]);
            }
            range = range.hull(Interval::point(points[0]));
        }
        (points[0], range)
    }
}
