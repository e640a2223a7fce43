//! The step of typed equations with many states, by an implicit method on their sparse Jacobian.

use super::{Outcome, Step};
use crate::bounds::DENSE_STATES;
use crate::error::{Error, Result};
use crate::problem::{Dynamics, Flow, Span};

/// The error in each part of a step, relative to the largest state.
const TOLERANCE: f64 = 1e-7;
/// With a step of more than so many of the fastest time constant, the explicit method is the slower.
const STIFF: f64 = 30.0;

/// `None` if the dense integrator, which is more accurate and finds narrow pulses, is quick enough.
pub(super) fn sparse_step(dynamics: &Dynamics, step: &Step) -> Option<Result<Outcome>> {
    let (mut flow, n) = (dynamics.is_large().then(|| Flow::new(dynamics, &[]))?, step.state.len());
    flow.field.linearise(step.time, (step.state.as_slice(), 1), step.input.as_slice());
    if n <= DENSE_STATES && flow.field.pace() * step.duration < STIFF {
        return None;
    }
    let (effort, q) = (step.input - step.steady_input, step.cost.q());
    let of_effort = effort.dot(&(step.cost.r() * &effort));
    let cross = step.cost.cross().map(|cross| cross * &effort * 2.0);
    let entries = q.iter().enumerate().filter(|(_, weight)| **weight != 0.0);
    let weights: Vec<(usize, usize, f64)> =
        entries.map(|(index, &weight)| (index % n, index / n, weight)).collect();
    let running_cost = |state: &[f64]| {
        let error = |i: usize| state[i] - step.target[i];
        let mixed = cross.iter().flatten().enumerate().map(|(i, weight)| weight * error(i));
        weights.iter().map(|&(i, j, weight)| weight * error(i) * error(j)).chain(mixed).sum::<f64>()
            + of_effort
    };
    let (mut state, input) =
        (step.state.clone(), &|_, held: &mut [f64]| held.copy_from_slice(step.input.as_slice()));
    let span = Span { time: step.time, duration: step.duration, input };
    let cost = flow.integrate(span, (state.as_mut_slice(), 1), TOLERANCE, &running_cost);
    let escaped = || {
        Error::Diverged(
            "the state escapes to infinity, or leaves the range in which its rates have a value"
                .into(),
        )
    };
    Some(cost.is_finite().then(|| Outcome::new(state, cost)).ok_or_else(escaped))
}
