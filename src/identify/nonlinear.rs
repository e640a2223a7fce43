//! Fits a library of terms, or the parameters of typed equations, to a log.

use super::replay::percent_fit;
use super::{Fit, Log};
use crate::controller::{Learner, Nonlinear, Regression};
use crate::error::{Error, Result};
use crate::estimator::{Estimator, EstimatorSetup};
use crate::linalg::{Mat, all_finite};
use crate::plant::Equations;
use crate::problem::{
    Dynamics, Estimate, Form, Guess, Library, Limits, Model, Names, Stepper, Terms, Units,
    Unknowns, per,
};
use crate::progress::checkpoint;
use crate::scheme::DerivativeScheme;
use indexmap::IndexMap;
use nalgebra::DVector;
use serde::Serialize;
use std::f64::consts::PI;
use std::ops::Range;

/// The model's fastest mode is sought at about so many rows.
const PROBES: usize = 20;
/// A short simulation lasts half a swing of that mode, and at least so many steps.
const LEAST_STEPS: f64 = 10.0;

const UNSETTLED: &str = "the parameters did not settle, so they may be wrong; try other guesses";

/// What a [`Fit`] has besides, if its model is nonlinear.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct NonlinearFit {
    /// The `short_fit` of the linear model that least squares gives.
    pub linear_short_fit: Vec<Option<f64>>,
    /// The model.
    #[serde(skip)]
    pub dynamics: Dynamics,
}

/// What the settings ask for, if it is nonlinear.
pub(super) fn form(
    log: &Log,
    linear: &Unknowns,
    terms: Option<Terms>,
    (plant, guess): (Option<Equations>, Option<IndexMap<String, f64>>),
) -> Result<Option<Form>> {
    match (terms, plant) {
        (Some(_), Some(_)) => {
            Err(Error::invalid("terms", "and `plant` are two ways to fit; give one"))
        }
        (_, None) if guess.is_some() => Err(Error::invalid("guess", "needs `plant: Equations(…)`")),
        (Some(terms), None) if !terms.is_empty() => {
            let names = Names {
                states: log.state_names.clone(),
                inputs: log.input_names.clone(),
                parameters: Vec::new(),
            };
            let library = Library::new(&terms, names, linear, &log.states.column_mean())?;
            let units = [&log.states, &log.inputs]
                .map(|own| Units::from_weights(own.column_variance().map(per)));
            Ok(Some(Form::Terms(
                library.sized(units, DVector::repeat(log.inputs.nrows(), f64::INFINITY)),
            )))
        }
        (_, Some(plant)) => {
            let equations = plant.compiled().map_err(|error| error.within("plant"))?;
            let (own, logged) =
                ((equations.states(), equations.inputs()), linear.known().b.shape());
            if own != logged {
                let reason = format!(
                    "has {} states and {} inputs, but {} and {} columns are named for them",
                    own.0, own.1, logged.0, logged.1
                );
                return Err(Error::invalid("plant", reason));
            }
            let Names { states, inputs, .. } = &equations.formulas.names;
            for (kind, typed, columns) in
                [("states", states, &log.state_names), ("inputs", inputs, &log.input_names)]
            {
                if typed != columns && typed.iter().all(|name| columns.contains(name)) {
                    let reason =
                        format!("has the {kind} {typed:?}; name the columns in that order");
                    return Err(Error::invalid("plant", reason));
                }
            }
            let guess = guess.unwrap_or_else(|| Guess::of_all(&equations));
            Ok(Some(Form::Guess(Guess::new(&equations, &guess, None)?)))
        }
        _ => Ok(None),
    }
}

/// Fits the rows before `split`, and validates on the rest. `linear` is there to be compared with.
pub(super) fn fit(
    (log, split): (&Log, usize),
    form: &Form,
    (scheme, estimator): (Box<dyn DerivativeScheme>, Box<dyn Estimator>),
    setup: EstimatorSetup,
    linear: &Model,
) -> Result<Fit> {
    let (mean, m) = (log.states.column_mean(), log.inputs.nrows());
    let limits = Limits::new(
        DVector::from_fn(m, |input, _| log.inputs.row(input).min()),
        DVector::from_fn(m, |input, _| log.inputs.row(input).max()),
    );
    let (mut nonlinear, mut regression) =
        Nonlinear::start((form, None), scheme, estimator, setup, (&mean, &limits))?;
    let show = |nonlinear: &mut Nonlinear, regression: &mut Regression| {
        super::regression::show(log, split, nonlinear, regression)
    };
    if show(&mut nonlinear, &mut regression)?.samples == 0 {
        let reason =
            "makes no sample of the log: its window is too long, or a formula has no value there";
        return Err(Error::invalid("scheme", reason));
    }
    regression.absorb()?;
    let has_settled = nonlinear
        .learn_until_settled(&mut regression, |own, regression| show(own, regression).map(drop))?;
    let learner = Learner::new(regression, nonlinear);
    let dynamics =
        learner.dynamics().cloned().ok_or_else(|| Error::Failed("no model was fitted".into()))?;
    let std = learner.uncertainty()?.map(|uncertainty| uncertainty.std());
    let estimate = learner.completed(Estimate::new(learner.model(), std.as_ref(), setup.unknowns));

    let horizon = (PI / stepper(log, &dynamics).pace).max(LEAST_STEPS * log.sampling.dt);
    let horizon = horizon.min(log.sampling.dt * split as f64);
    let score = |dynamics: &Dynamics, rows: Range<usize>, restart: f64| {
        percent_fit(log, &simulate(log, dynamics, rows.clone(), restart), rows)
    };
    let linear_short_fit = Dynamics::linear(linear).map(|linear| score(&linear, 0..split, horizon));
    let poles = crate::riccati::poles(&learner.model().a)?;
    Ok(Fit {
        model: learner.model().clone(),
        estimate,
        poles: poles.iter().map(|pole| [pole.re, pole.im]).collect(),
        fit: score(&dynamics, 0..split, f64::INFINITY),
        short_horizon: Some(horizon),
        short_fit: Some(score(&dynamics, 0..split, horizon)),
        validation_start: log.time.get(split).copied(),
        validation_fit: (split < log.time.len())
            .then(|| score(&dynamics, split..log.time.len(), horizon)),
        warnings: (!has_settled)
            .then(|| UNSETTLED.into())
            .into_iter()
            .chain(learner.undetermined())
            .collect(),
        nonlinear: Some(NonlinearFit {
            linear_short_fit: linear_short_fit.unwrap_or_default(),
            dynamics,
        }),
        ..Fit::default()
    })
}

/// With steps as fine as the model needs along the log.
fn stepper(log: &Log, dynamics: &Dynamics) -> Stepper {
    let mut stepper = Stepper::new(dynamics);
    for row in (0..log.time.len()).step_by(log.time.len().div_ceil(PROBES)) {
        let (state, input) = (log.states.column(row).into(), log.inputs.column(row).into());
        stepper.keep_pace_with(&dynamics.linearised(log.time[row], &state, &input).a);
    }
    stepper
}

/// The model's states over `rows`, restarted from the measured state at each segment, and again
/// whenever `restart` has passed. Rows that are not reached, or that overflow, hold NaN.
pub(super) fn simulate(log: &Log, dynamics: &Dynamics, rows: Range<usize>, restart: f64) -> Mat {
    let (mut stepper, mut simulated) = (stepper(log, dynamics), log.states.map(|_| f64::NAN));
    for segment in log.segments_within(rows) {
        let (mut state, mut began) =
            (log.states.column(segment.start).into_owned(), log.time[segment.start]);
        simulated.set_column(segment.start, &state);
        for row in segment.start..segment.end - 1 {
            checkpoint();
            let time = log.time[row];
            if time - began >= restart {
                state.copy_from(&log.states.column(row));
                began = time;
            }
            let input = &log.inputs.as_slice()[row * dynamics.inputs()..][..dynamics.inputs()];
            stepper.advance(time, state.as_mut_slice(), input, log.time[row + 1] - time);
            if all_finite(state.as_slice()) {
                simulated.set_column(row + 1, &state);
            }
        }
    }
    simulated
}
