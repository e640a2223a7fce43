//! What nonlinear fits share, and the one that is a scheme's and an estimator's regression.

use super::grey_box::InputsBetween;
use super::replay::percent_fit;
use super::{Criterion, Fit, Log};
use crate::controller::{Learner, Nonlinear, Regression};
use crate::error::{Error, Result};
use crate::estimator::{Estimator, EstimatorSetup};
use crate::linalg::{Mat, all_finite};
use crate::problem::{Dynamics, Estimate, Form, Limits, Model, OutputFormulas, Stepper};
use crate::progress::checkpoint;
use crate::scheme::DerivativeScheme;
use nalgebra::{DMatrix, DVector};
use serde::Serialize;
use std::f64::consts::PI;
use std::ops::Range;

/// The model's fastest mode is sought at about so many rows.
const PROBES: usize = 20;
/// A short simulation lasts half a swing of that mode, and at least so many steps.
const LEAST_STEPS: f64 = 10.0;
pub(super) const UNSETTLED: &str =
    "the parameters did not settle, so they may be wrong; try other guesses";

/// What a [`Fit`] has besides, if its model is nonlinear.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct NonlinearFit {
    /// The `short_fit` of the linear model that least squares gives. Empty for a log of outputs.
    pub linear_short_fit: Vec<Option<f64>>,
    /// The model.
    #[serde(skip)]
    pub dynamics: Dynamics,
    /// What the inputs were found to do between the rows.
    pub inputs_between: InputsBetween,
    /// The error that the model was refined on, unless it is an estimator's own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub criterion: Option<Criterion>,
    /// The state at the first row that is fitted.
    pub first_state: Vec<f64>,
    /// The mean state over the log, at which the fit's `model` is the linearisation.
    #[serde(skip)]
    pub mean_state: DVector<f64>,
    /// The likeliest white noise on each state, as a scenario's `noise` has it. Empty unless refined.
    pub process_noise: Vec<f64>,
    /// The same for each sensor.
    pub measurement_noise: Vec<f64>,
    /// For a log of outputs, what they are.
    #[serde(skip)]
    pub(super) sensors: Option<OutputFormulas>,
    /// The [`causes`] of the log that it was refined on, and the run along that log that was scored.
    #[serde(skip)]
    pub(super) simulated: Option<(Vec<u64>, Mat)>,
    /// The fits by which it is called poor, if not the short ones.
    #[serde(skip)]
    pub(super) verdict: Option<Vec<Option<f64>>>,
}

impl NonlinearFit {
    pub(super) fn new(dynamics: Dynamics, mean_state: DVector<f64>) -> Self {
        Self {
            linear_short_fit: Vec::new(),
            dynamics,
            inputs_between: InputsBetween::Held,
            criterion: None,
            first_state: Vec::new(),
            mean_state,
            process_noise: Vec::new(),
            measurement_noise: Vec::new(),
            sensors: None,
            simulated: None,
            verdict: None,
        }
    }

    /// The formula of each output, if it was fitted to a log of outputs.
    pub fn outputs(&self) -> Option<&[String]> {
        self.sensors.as_ref().map(|own| &own.formulas.texts[..])
    }

    /// What the log's measured columns are in a state, and their Jacobian there.
    ///
    /// # Panics
    /// If the state's length is not n.
    pub fn measured(&self, state: &DVector<f64>) -> (DVector<f64>, DMatrix<f64>) {
        let whole = || (state.clone(), DMatrix::identity(state.len(), state.len()));
        self.sensors.as_ref().map_or_else(whole, |own| own.at(state))
    }

    /// As [`Fit::simulate`].
    pub(super) fn simulate(&self, log: &Log, restart: f64) -> Mat {
        let given = log.as_logged();
        match &self.simulated {
            Some((own, run)) if log.is_of_outputs() || own.starts_with(&causes(given)) => {
                let states = run.clone().resize_horizontally(given.time.len(), f64::NAN);
                let own = Log { states, ..given.clone() };
                if log.is_of_outputs() { own.on_even_steps().states } else { own.states }
            }
            _ => simulate(log, &self.dynamics, 0..log.time.len(), restart),
        }
    }
}

/// The bits of what a run along a log depends on: its first state, and then each row's time and inputs.
pub(super) fn causes(log: &Log) -> Vec<u64> {
    let first = log.states.iter().take(log.states.nrows());
    let rows = log.time.iter().zip(log.inputs.column_iter());
    let rows = rows.flat_map(|(time, inputs)| [time].into_iter().chain(inputs));
    first.chain(rows).map(|value| value.to_bits()).collect()
}

fn input_range(log: &Log) -> Limits {
    let m = log.inputs.nrows();
    Limits::new(
        DVector::from_fn(m, |input, _| log.inputs.row(input).min()),
        DVector::from_fn(m, |input, _| log.inputs.row(input).max()),
    )
}

/// At the first of these states that has one, with the logged input that comes nearest to holding it.
pub(super) fn linearisation(
    log: &Log,
    dynamics: &Dynamics,
    [first, second]: [&DVector<f64>; 2],
) -> Result<Model> {
    let about = |state| dynamics.about(0.0, state, &input_range(log));
    let failure = |reason| Error::Failed(format!("the fit cannot be linearised: {reason}"));
    about(first).or_else(|_| about(second)).map_err(failure)
}

/// The regression's fit to the rows before `split`, validated on the rest.
pub(super) fn regress(
    (log, split): (&Log, usize),
    form: &Form,
    (scheme, estimator): (Box<dyn DerivativeScheme>, Box<dyn Estimator>),
    setup: EstimatorSetup,
) -> Result<Fit> {
    let mean = log.states.column_mean();
    let (mut nonlinear, mut regression) =
        Nonlinear::start((form, None), scheme, estimator, setup, (&mean, &input_range(log)))?;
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

    let horizon = short_horizon(log, split, &dynamics, &log.states);
    let run = |restart: f64| {
        let mut run = simulate(log, &dynamics, 0..split, restart);
        let held_out = simulate(log, &dynamics, split..log.time.len(), restart);
        run.columns_range_mut(split..).copy_from(&held_out.columns_range(split..));
        run
    };
    let mut fit = Fit::scored(log, split, &run(f64::INFINITY), Some((horizon, &run(horizon))));
    let std = learner.uncertainty()?.map(|uncertainty| uncertainty.std());
    fit.set_model(learner.model().clone())?;
    fit.estimate = learner.completed(Estimate::new(learner.model(), std.as_ref(), setup.unknowns));
    fit.warnings.extend((!has_settled).then(|| UNSETTLED.into()));
    fit.warnings.extend(learner.undetermined());
    let first_state = log.states.column(0).as_slice().to_vec();
    fit.nonlinear = Some(NonlinearFit { first_state, ..NonlinearFit::new(dynamics, mean) });
    Ok(fit)
}

/// The fit of a model's runs from the measured states, over the rows before `split`.
pub(super) fn plain_fit(
    log: &Log,
    split: usize,
    model: &Dynamics,
    restart: f64,
) -> Vec<Option<f64>> {
    percent_fit(log, &simulate(log, model, 0..split, restart), 0..split)
}

/// How long a short simulation lasts, for a model that has these states along the log.
pub(super) fn short_horizon(log: &Log, split: usize, dynamics: &Dynamics, states: &Mat) -> f64 {
    let half_swing = PI / stepper(log, dynamics, states).pace;
    half_swing.max(LEAST_STEPS * log.sampling.dt).min(log.sampling.dt * split as f64)
}

/// With steps as fine as the model needs at these states along the log.
fn stepper(log: &Log, dynamics: &Dynamics, states: &Mat) -> Stepper {
    let mut stepper = Stepper::new(dynamics);
    let probes = (0..log.time.len()).step_by(log.time.len().div_ceil(PROBES));
    for row in probes.filter(|&row| all_finite(states.column(row).as_slice())) {
        let (state, input) = (states.column(row).into(), log.inputs.column(row).into());
        stepper.keep_pace_with(&dynamics.linearised(log.time[row], &state, &input).a);
    }
    stepper
}

/// The model's states over `rows`, restarted from the measured state at each segment, and again
/// whenever `restart` has passed. Rows that are not reached, or that overflow, hold NaN.
pub(super) fn simulate(log: &Log, dynamics: &Dynamics, rows: Range<usize>, restart: f64) -> Mat {
    let mut stepper = stepper(log, dynamics, &log.states);
    let mut simulated = log.states.map(|_| f64::NAN);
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
