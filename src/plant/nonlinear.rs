//! The two helpers that make a plant of a right-hand side `ẋ = f(x, u)`.

use super::integrator::{EventSearch, Point, Problem};
use super::{OperatingPoint, Outcome, Step};
use crate::error::{Error, Result};
use crate::linalg::{Mat, quadratic_form};
use crate::problem::{Model, holding_input};
use nalgebra::DVector;

/// A state is first taken to reach at least this share of the largest.
const LEAST_SHARE: f64 = 1e-3;
/// The rounding of a rate is at most this share of its terms.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// Takes a step of `ẋ = rate(x, u)` and integrates its cost. Each state, and the cost, has an error
/// of about 1e-10 of its own size.
///
/// The method is explicit (Dormand–Prince), or linearly implicit where the dynamics are stiff. It
/// only samples `rate`, so it can miss a narrow pulse, which [`Equations`](super::Equations) finds.
pub fn integrate(
    rate: impl Fn(&DVector<f64>, &DVector<f64>) -> DVector<f64>,
    step: &Step,
) -> Result<Outcome> {
    integrate_with_events(rate, step, None)
}

pub(super) fn integrate_with_events(
    rate: impl Fn(&DVector<f64>, &DVector<f64>) -> DVector<f64>,
    step: &Step,
    events: Option<EventSearch>,
) -> Result<Outcome> {
    let (n, span) = (step.state.len(), step.duration);
    let effort = step.input - step.steady_input;
    let cross = step.cost.cross().map(|cross| cross * &effort * 2.0);
    let running_cost = |state: &DVector<f64>| {
        let error = state - step.target;
        let mixed = cross.as_ref().map_or(0.0, |cross| cross.dot(&error));
        quadratic_form(step.cost.q(), error.as_slice()) + mixed
    };
    // The state's running cost is one more state.
    let extended_rate = |extended: &DVector<f64>, input: &DVector<f64>| {
        let state = extended.rows(0, n).into_owned();
        rate(&state, input).resize_vertically(n + 1, running_cost(&state))
    };
    let first_rate = checked_rate(&rate, step.state, step.input)?.push(running_cost(step.state));
    let or_one = |size: f64| if size > 0.0 { size } else { 1.0 };
    let least = or_one(LEAST_SHARE * step.state.amax());
    let problem = Problem {
        rate: &|state| extended_rate(state, step.input),
        rounding: &|state| {
            let of_state = term_sizes(|state| extended_rate(state, step.input), state);
            (of_state + term_sizes(|input| extended_rate(state, input), step.input)) * ROUNDING
        },
        events,
        span,
        sizes: step
            .state
            .map(|entry| entry.abs().max(least))
            .push(or_one(first_rate[n].abs() * span)),
        start: Point { state: step.state.push(0.0), rate: first_rate },
    };
    let end = problem.solve()?;
    let effort = quadratic_form(step.cost.r(), effort.as_slice());
    Ok(Outcome::new(end.rows(0, n).into_owned(), end[n] + effort * span))
}

/// How large the terms in each entry of `f` may be, from its slopes. A variable counts as at least 1,
/// since it may be added to a constant, as in `cos(pi / 2 - angle)`.
fn term_sizes(f: impl Fn(&DVector<f64>) -> DVector<f64>, point: &DVector<f64>) -> DVector<f64> {
    let here = f(point);
    let mut sizes = DVector::zeros(here.len());
    for j in 0..point.len() {
        let mut moved = point.clone();
        moved[j] += 1e-3 * point[j].abs().max(1.0);
        sizes += (f(&moved) - &here)
            .map(|change| if change.is_finite() { 1e3 * change.abs() } else { 0.0 });
    }
    sizes
}

fn checked_rate(
    rate: &impl Fn(&DVector<f64>, &DVector<f64>) -> DVector<f64>,
    state: &DVector<f64>,
    input: &DVector<f64>,
) -> Result<DVector<f64>> {
    let value = rate(state, input);
    crate::problem::check_vector("a rate", &value, state.len())
        .map_err(|what| Error::Failed(format!("its dynamics gave {what}")))?;
    Ok(value)
}

/// Linearises `ẋ = rate(x, u)` about the set point and the input that comes nearest to holding it.
///
/// The derivatives are by central differences of order 4: about 11 digits for dynamics that vary
/// on a scale of 1.
pub fn linearise(
    rate: impl Fn(&DVector<f64>, &DVector<f64>) -> DVector<f64>,
    at: &OperatingPoint,
) -> Result<Model> {
    let (state, n) = (at.state, at.state.len());
    let input_jacobian =
        |input: &DVector<f64>| jacobian(|u| checked_rate(&rate, state, u), input, n);
    let input = holding_input(
        |input| checked_rate(&rate, state, input).unwrap_or_else(|_| state * f64::NAN),
        |input| input_jacobian(input).unwrap_or_else(|_| Mat::repeat(n, at.inputs, f64::NAN)),
        &at.range(),
    );
    let mut model = Model::new(
        jacobian(|x| checked_rate(&rate, x, &input), state, n)?,
        input_jacobian(&input)?,
    );
    model.offset = checked_rate(&rate, state, &input)? - model.rate(state, &input);
    Ok(model)
}

fn jacobian(
    f: impl Fn(&DVector<f64>) -> Result<DVector<f64>>,
    point: &DVector<f64>,
    rows: usize,
) -> Result<Mat> {
    let mut jacobian = Mat::zeros(rows, point.len());
    for (j, mut column) in jacobian.column_iter_mut().enumerate() {
        let step = 5e-4 * point[j].abs().max(1.0);
        let at = |steps: f64| {
            let mut moved = point.clone();
            moved[j] += steps * step;
            f(&moved)
        };
        column
            .copy_from(&(((at(1.0)? - at(-1.0)?) * 8.0 - (at(2.0)? - at(-2.0)?)) / (12.0 * step)));
    }
    Ok(jacobian)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::riccati::Cost;
    use nalgebra::{dmatrix, dvector};

    fn step_from_one(rate: fn(f64) -> f64, duration: f64) -> Result<Outcome> {
        let (cost, zero) = (&Cost::new(dmatrix![1.0], dmatrix![2.0])?, &dvector![0.0]);
        let (state, input) = (&dvector![1.0], &dvector![3.0]);
        integrate(
            |x, _| x.map(rate),
            &Step { time: 0.0, duration, state, input, cost, target: zero, steady_input: zero },
        )
    }

    #[test]
    fn lands_on_the_end_of_the_step_with_the_exact_cost() {
        // x = 1 / (1 + t).
        let outcome = step_from_one(|x| -x * x, 3.0).unwrap();
        assert!((outcome.state[0] - 0.25).abs() < 1e-9);
        assert!((outcome.cost - (0.75 + 54.0)).abs() < 1e-9);
    }

    #[test]
    fn stiff_dynamics_are_integrated_and_a_blow_up_is_a_divergence() {
        assert!((step_from_one(|x| 2e4 * (2.0 - x), 1.0).unwrap().state[0] - 2.0).abs() < 1e-8);
        // x = 2 − e^(−kt), whose square has the integral 4 − 3.5 / k.
        let very_stiff = step_from_one(|x| 1e7 * (2.0 - x), 1.0).unwrap();
        assert!((very_stiff.state[0] - 2.0).abs() < 1e-9);
        assert!((very_stiff.cost - (22.0 - 3.5e-7)).abs() < 1e-8);
        assert!(matches!(step_from_one(|x| x * x, 2.0), Err(Error::Diverged(_))));
        assert!(matches!(step_from_one(|_| f64::NAN, 2.0), Err(Error::Failed(_))));
    }

    #[test]
    fn linearises_about_the_input_that_holds_the_set_point() {
        let at = OperatingPoint { time: 0.0, state: &dvector![2.0], inputs: 1, limits: None };
        let model = linearise(|x, u| dvector![u[0].exp() - x[0] * x[0]], &at).unwrap();
        assert!((model.a[0] + 4.0).abs() + (model.b[0] - 4.0).abs() < 1e-10);
        assert!(model.rate(at.state, &dvector![4_f64.ln()]).norm() < 1e-10);
    }
}
