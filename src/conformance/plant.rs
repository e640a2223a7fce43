//! The check of a plant.

use super::Specimen;
use crate::error::{Error, Result};
use crate::linalg::Mat;
use crate::plant::{Outcome, Plant, Step};
use crate::problem::{Part, check_vector};
use crate::riccati::Cost;
use crate::simulation::{Truth, checked_step};
use nalgebra::DVector;

/// How far from the operating point the plant is tried: near enough for its linearisation to hold.
const NEAR: f64 = 1e-4;

/// Tries the plant near this state, or else near the origin. A failure says where.
pub(super) fn check(specimen: &Specimen<Box<dyn Plant>>, state: Option<&[f64]>) -> Result<()> {
    let outline = Truth::start(specimen.fresh()?, &[Part::A], None, 0, 0)?.outline;
    let target = state.map_or(DVector::zeros(outline.states), DVector::from_column_slice);
    check_vector("a vector", &target, outline.states)
        .map_err(|what| Error::invalid("state", format!("is {what}")))?;
    let named = |(index, value)| format!("{} = {value}", outline.state_name(index));
    let place: Vec<String> = target.iter().enumerate().map(named).collect();
    let advice = if state.is_none() { "; `conformance::plant_at` takes another state" } else { "" };
    let remark = format!("It was tried near {}{advice}", place.join(", "));
    check_near(specimen, &target).map_err(|error| match error {
        Error::Component { component, reason } => {
            Error::Component { component, reason: format!("{reason}. {remark}") }
        }
        other => other.explained(&remark),
    })
}

fn check_near(specimen: &Specimen<Box<dyn Plant>>, target: &DVector<f64>) -> Result<()> {
    let start = || -> Result<(Truth, Cost)> {
        let mut truth = Truth::start(specimen.fresh()?, &[Part::A], None, 0, 0)?;
        let (n, m) = (truth.outline.states, truth.outline.inputs);
        let cost = Cost::new(Mat::identity(n, n), Mat::identity(m, m) * 3.0)?;
        truth.linearise(&[(0.0, target.clone())], &cost).map(|()| (truth, cost))
    };
    let model = specimen.repeatable(|| Ok(start()?.0.phases.swap_remove(0).model))?;
    let (mut truth, cost) = start()?;
    if !truth.outline.simulated {
        return Ok(());
    }
    let steady_input = truth.phases[0].steady_input.clone();
    // A state of a few millimetres is linear over a few thousandths of the range that one of a metre is.
    let sizes = target.iter().map(|entry| entry.abs()).filter(|&size| size > NEAR * NEAR);
    let near = NEAR * sizes.fold(1.0, f64::min);
    let state = target + DVector::from_fn(model.states(), |i, _| near * (1.0 + i as f64).cos());
    let input =
        &steady_input + DVector::from_fn(model.inputs(), |i, _| near * (1.0 + i as f64).sin());
    let first_change = truth.outline.changes.first().copied().unwrap_or(f64::INFINITY);
    let short = (1e-3 / model.a.norm().max(model.b.norm()).max(1.0)).min(0.5 * first_change);
    let duration = if model.is_discrete { 1.0 } else { short };
    let mut take =
        |time, duration, state: &DVector<f64>, input: &DVector<f64>| -> Result<Outcome> {
            checked_step(
                &mut *truth.plant,
                &Step {
                    time,
                    duration,
                    state,
                    input,
                    cost: &cost,
                    target,
                    steady_input: &steady_input,
                },
            )
        };

    let whole = take(0.0, duration, &state, &input)?;
    let change = &whole.state - &state;
    // The share of its change that the state has, on average, made while the step's cost runs.
    let share = if model.is_discrete { 0.0 } else { 0.5 };
    let middle = &state + &change * share;
    let expected = model.drift(&middle, &input) * duration;
    let agrees = (&change - &expected).norm() <= 1e-2 * expected.norm() + 1e-6 * near * duration;
    specimen.ensure(agrees, "takes a step that disagrees with its model")?;
    let running = (middle - target).norm_squared()
        + change.norm_squared() * share / 6.0
        + 3.0 * (&input - &steady_input).norm_squared();
    specimen.ensure(
        (whole.cost / (running * duration) - 1.0).abs() < 1e-2,
        "gives a step's cost that is not the integral of the running cost",
    )?;

    if !model.is_discrete {
        let half = take(0.0, duration / 2.0, &state, &input)?;
        let rest = take(duration / 2.0, duration / 2.0, &half.state, &input)?;
        specimen.ensure(
            (rest.state - &whole.state).norm() <= 1e-2 * change.norm() + 1e-12 * near,
            "ends elsewhere after two half steps than after a whole one",
        )?;
    }
    take(0.0, duration, target, &steady_input)?;
    let again = take(0.0, duration, &state, &input)?;
    specimen.ensure(
        (again.state, again.cost) == (whole.state, whole.cost),
        "gives another result for the same step",
    )
}
