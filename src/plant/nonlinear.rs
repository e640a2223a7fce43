//! The two helpers that make a plant of a right-hand side `ẋ = f(x, u)`.

use super::{OperatingPoint, Outcome, Step};
use crate::linalg::{Mat, all_finite, min_norm_solve, quadratic_form};
use crate::{Error, Model, Result};
use nalgebra::DVector;
use ode_solvers::{Dopri5, OutputType, System};
use std::cell::Cell;

const TOLERANCE: f64 = 1e-10;
/// More solver steps than this within one control step mean that the state is running away.
const MAX_SOLVER_STEPS: u32 = 20_000;

/// Takes a step of `ẋ = rate(x, u)` and integrates its cost, to a relative error of about 1e-10.
///
/// The method is explicit (Dormand–Prince), so it is slow on very stiff dynamics.
pub fn integrate(
    rate: impl Fn(&DVector<f64>, &DVector<f64>) -> DVector<f64>,
    step: &Step,
) -> Result<Outcome> {
    let n = step.state.len();
    let first = checked_rate(&rate, step.state, step.input)?;
    let scale = step.state.amax().max(first.amax() * step.duration).max(1e-100);
    let broke = Cell::new(false);
    let system = WithCost { rate, step, broke: &broke };
    let start = step.state.clone().resize_vertically(n + 1, 0.0);
    let span = step.duration;
    // Dense output, the default, misses the end point; the stiffness test would abort good runs.
    let mut solver = Dopri5::from_param(
        system,
        0.0,
        span,
        span,
        start,
        TOLERANCE,
        TOLERANCE * 1e-2 * scale,
        0.9,
        0.04,
        0.2,
        10.0,
        span,
        span,
        MAX_SOLVER_STEPS,
        u32::MAX,
        OutputType::Sparse,
    );
    let finished = solver.integrate().is_ok() && !broke.get();
    match solver.y_out().last().filter(|end| finished && all_finite(end.as_slice())) {
        Some(end) => {
            let effort = quadratic_form(step.cost.r(), (step.input - step.steady_input).as_slice());
            Ok(Outcome::new(end.rows(0, n).into_owned(), end[n] + effort * span))
        }
        None => Err(Error::Diverged("the state changes too fast to integrate".into())),
    }
}

/// The dynamics, with the state's running cost as one more state.
struct WithCost<'a, F> {
    rate: F,
    step: &'a Step<'a>,
    broke: &'a Cell<bool>,
}

impl<F: Fn(&DVector<f64>, &DVector<f64>) -> DVector<f64>> System<f64, DVector<f64>>
    for WithCost<'_, F>
{
    fn system(&self, _: f64, extended: &DVector<f64>, derivative: &mut DVector<f64>) {
        let n = self.step.state.len();
        let state = extended.rows(0, n).into_owned();
        derivative.rows_mut(0, n).copy_from(&(self.rate)(&state, self.step.input));
        derivative[n] = quadratic_form(self.step.cost.q(), (state - self.step.target).as_slice());
    }

    fn solout(&mut self, _: f64, extended: &DVector<f64>, _: &DVector<f64>) -> bool {
        self.broke.set(!all_finite(extended.as_slice()));
        self.broke.get()
    }
}

fn checked_rate(
    rate: &impl Fn(&DVector<f64>, &DVector<f64>) -> DVector<f64>,
    state: &DVector<f64>,
    input: &DVector<f64>,
) -> Result<DVector<f64>> {
    let value = rate(state, input);
    crate::model::check_vector("a rate", &value, state.len())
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
    let mut input = DVector::zeros(at.inputs);
    let input_jacobian =
        |input: &DVector<f64>| jacobian(|u| checked_rate(&rate, state, u), input, n);
    // Gauss–Newton, which ends after one step if the input enters linearly.
    for _ in 0..20 {
        let drift = Mat::from_column_slice(n, 1, checked_rate(&rate, state, &input)?.as_slice());
        let change = min_norm_solve(&input_jacobian(&input)?, &drift, 1e-12)
            .unwrap_or_else(|| Mat::zeros(at.inputs, 1));
        input -= change.column(0);
        if change.norm() <= 1e-12 * input.norm() {
            break;
        }
    }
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
        assert!(matches!(step_from_one(|x| x * x, 2.0), Err(Error::Diverged(_))));
        assert!(matches!(step_from_one(|_| f64::NAN, 2.0), Err(Error::Failed(_))));
    }

    #[test]
    fn linearises_about_the_input_that_holds_the_set_point() {
        let at = OperatingPoint { time: 0.0, state: &dvector![2.0], inputs: 1 };
        let model = linearise(|x, u| dvector![u[0].exp() - x[0] * x[0]], &at).unwrap();
        assert!((model.a[0] + 4.0).abs() + (model.b[0] - 4.0).abs() < 1e-10);
        assert!(model.rate(at.state, &dvector![4_f64.ln()]).norm() < 1e-10);
    }
}
