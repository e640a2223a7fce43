//! The two helpers that make a plant of a right-hand side `ẋ = f(x, u)`.

use super::stiff::integrate_stiff;
use super::{OperatingPoint, Outcome, Step};
use crate::error::{Error, Result};
use crate::linalg::{Mat, all_finite, quadratic_form};
use crate::problem::{Model, holding_input};
use nalgebra::DVector;
use ode_solvers::{Dopri5, OutputType, System};
use std::cell::Cell;

const TOLERANCE: f64 = 1e-10;
/// More explicit steps than this within one control step mean that the dynamics are stiff.
const MAX_EXPLICIT_STEPS: u32 = 2000;
/// Dynamics that are fast and not stiff, such as a quick oscillation, get this many in the end.
const MAX_STEPS: u32 = 20_000;

/// Takes a step of `ẋ = rate(x, u)` and integrates its cost, to a relative error of about 1e-10.
///
/// The method is explicit (Dormand–Prince), or linearly implicit where the dynamics are stiff.
pub fn integrate(
    rate: impl Fn(&DVector<f64>, &DVector<f64>) -> DVector<f64>,
    step: &Step,
) -> Result<Outcome> {
    let (n, span) = (step.state.len(), step.duration);
    let first_move = checked_rate(&rate, step.state, step.input)?.amax() * span;
    let start = step.state.clone().resize_vertically(n + 1, 0.0);
    let effort = step.input - step.steady_input;
    let cross = step.cost.cross().map(|cross| cross * &effort * 2.0);
    // The state's running cost is one more state.
    let extended_rate = |extended: &DVector<f64>| {
        let state = extended.rows(0, n).into_owned();
        let error = &state - step.target;
        let mixed = cross.as_ref().map_or(0.0, |cross| cross.dot(&error));
        let cost = quadratic_form(step.cost.q(), error.as_slice()) + mixed;
        rate(&state, step.input).resize_vertically(n + 1, cost)
    };
    let floor = 1e-2 * step.state.amax().max(first_move).max(1e-100);
    // A stiff state moves far less than its first rate suggests.
    let stiff_floor = 1e-2 * step.state.amax().max(1e-6 * first_move).max(1e-100);
    let explicit = |most| integrate_explicit(&extended_rate, start.clone(), span, floor, most);
    let end = explicit(MAX_EXPLICIT_STEPS)
        .or_else(|| integrate_stiff(extended_rate, start.clone(), span, TOLERANCE, stiff_floor))
        .or_else(|| explicit(MAX_STEPS))
        .ok_or_else(|| {
            let causes = "it escapes to infinity, or oscillates thousands of times within the step";
            Error::Diverged(format!("the state changes too fast to integrate: {causes}"))
        })?;
    let effort = quadratic_form(step.cost.r(), effort.as_slice());
    Ok(Outcome::new(end.rows(0, n).into_owned(), end[n] + effort * span))
}

fn integrate_explicit(
    rate: &impl Fn(&DVector<f64>) -> DVector<f64>,
    start: DVector<f64>,
    span: f64,
    floor: f64,
    most_steps: u32,
) -> Option<DVector<f64>> {
    let broke = Cell::new(false);
    // Dense output, the default, misses the end point; the stiffness test would abort good runs.
    let mut solver = Dopri5::from_param(
        Watched { rate, broke: &broke },
        0.0,
        span,
        span,
        start,
        TOLERANCE,
        TOLERANCE * floor,
        0.9,
        0.04,
        0.2,
        10.0,
        span,
        span,
        most_steps,
        u32::MAX,
        OutputType::Sparse,
    );
    let finished = solver.integrate().is_ok() && !broke.get();
    solver.y_out().last().filter(|end| finished && all_finite(end.as_slice())).cloned()
}

/// Dynamics whose integration stops as soon as the state is not finite.
struct Watched<'a, F> {
    rate: F,
    broke: &'a Cell<bool>,
}

impl<F: Fn(&DVector<f64>) -> DVector<f64>> System<f64, DVector<f64>> for Watched<'_, F> {
    fn system(&self, _: f64, state: &DVector<f64>, derivative: &mut DVector<f64>) {
        *derivative = (self.rate)(state);
    }

    fn solout(&mut self, _: f64, state: &DVector<f64>, _: &DVector<f64>) -> bool {
        self.broke.set(!all_finite(state.as_slice()));
        self.broke.get()
    }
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
