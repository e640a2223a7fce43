//! One model fitted to one log, and how well it follows it.

use super::Log;
use super::nonlinear::NonlinearFit;
use super::outputs::{Criterion, OutputFit};
use super::replay::{percent_fit, root_mean_square, simulate};
use crate::error::Result;
use crate::experiment::Point;
use crate::linalg::{Mat, rounded};
use crate::problem::{Estimate, Model};
use crate::riccati;
use nalgebra::DMatrix;
use serde::Serialize;

/// Below this fit, in per cent, the model explains too little to be relied on.
pub(super) const POOR_FIT: f64 = 50.0;
/// Errors on held-out rows are as small as the fitted ones up to this factor.
const AS_SMALL: f64 = 1.25;

/// A model fitted to a log.
///
/// A fit is per state, in per cent: `100 (1 − |measured − simulated| / |measured − its mean|)`.
/// It is `None` where the simulation overflows or the state never moves.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Fit {
    /// The label in `compare`, or "default".
    pub label: String,
    /// The sweep's values.
    pub point: Point,
    /// The model.
    #[serde(skip)]
    pub model: Model,
    /// The model as rows, with its delay and standard errors. Those of a model that is not refined include its
    /// distance from the refined one, and so its bias.
    #[serde(flatten)]
    pub estimate: Estimate,
    /// Whether this is the likeliest model on the exact held step, and not an estimator's own.
    pub refined: bool,
    /// The eigenvalues of A, as real and imaginary parts, the least stable first.
    pub poles: Vec<[f64; 2]>,
    /// The fit of a simulation that is given each segment's first state, and the inputs.
    pub fit: Vec<Option<f64>>,
    /// For an unstable model, the time in which its errors grow by a factor e.
    pub short_horizon: Option<f64>,
    /// For an unstable model, the fit of simulations that last that long.
    pub short_fit: Option<Vec<Option<f64>>>,
    /// The time at which the held-out part begins.
    pub validation_start: Option<f64>,
    /// The fit on the held-out part: over the short horizon if there is one, else free-running.
    pub validation_fit: Option<Vec<Option<f64>>>,
    /// The root mean square of each measured column's error in a free run, in the column's own unit.
    pub rms: Vec<Option<f64>>,
    /// The same on the held-out part.
    pub validation_rms: Option<Vec<Option<f64>>>,
    /// The rest of a model from outputs. Its fits are then of the outputs, and its poles are the
    /// logarithms of the eigenvalues over `dt`.
    #[serde(flatten)]
    pub of_outputs: Option<OutputFit>,
    /// The rest of a nonlinear model. `model` and `poles` are then those of its linearisation at the
    /// log's mean. From a log of states it always has a short horizon.
    #[serde(flatten)]
    pub nonlinear: Option<NonlinearFit>,
    /// What a reader of these numbers should know.
    #[serde(flatten, with = "crate::warning::WithCodes")]
    pub warnings: Vec<String>,
}

impl Fit {
    /// The model's states at each row of the log, a column for each; NaN where it overflows. An
    /// unstable model is restarted from the measurement after each short horizon.
    ///
    /// A model from outputs gives those, for the log that it was fitted to.
    ///
    /// # Panics
    /// If the log has other states or inputs than the model.
    pub fn simulate(&self, log: &Log) -> DMatrix<f64> {
        if let Some(fit) = &self.of_outputs {
            return fit.simulated.clone().resize_horizontally(log.time.len(), f64::NAN);
        }
        let (rows, restart) = (0..log.time.len(), self.short_horizon.unwrap_or(f64::INFINITY));
        if let Some(fit) = &self.nonlinear {
            return fit.simulate(log, restart);
        }
        let delayed = log.delayed(rounded(self.estimate.delay / log.sampling.dt, 9));
        simulate(&delayed, &self.model, rows, restart)
    }

    /// Only the scores: of a free run, and perhaps of one that is restarted after each horizon.
    pub(super) fn scored(log: &Log, split: usize, free: &Mat, short: Option<(f64, &Mat)>) -> Self {
        let held_out = (split < log.time.len()).then_some(split..log.time.len());
        let judged = short.map_or(free, |(_, run)| run);
        Self {
            fit: percent_fit(log, free, 0..split),
            rms: root_mean_square(log, free, 0..split),
            short_horizon: short.map(|(horizon, _)| horizon),
            short_fit: short.map(|(_, run)| percent_fit(log, run, 0..split)),
            validation_start: log.time.get(split).copied().filter(|_| log.leads.is_empty()),
            validation_fit: held_out.clone().map(|rows| percent_fit(log, judged, rows)),
            validation_rms: held_out.map(|rows| root_mean_square(log, free, rows)),
            ..Self::default()
        }
    }

    /// Sets a continuous model, and its poles.
    pub(super) fn set_model(&mut self, model: Model) -> Result<()> {
        self.poles = riccati::poles(&model.a)?.iter().map(|pole| [pole.re, pole.im]).collect();
        self.model = model;
        Ok(())
    }
}

/// Says so if the fit is poor.
pub(super) fn with_warnings(mut fit: Fit, log: &Log) -> Fit {
    let cause = if fit.of_outputs.is_some() {
        "The plant may be nonlinear over this range, or be moved mostly by what is not logged"
    } else if fit.nonlinear.is_some() {
        "A term, a state or an input may be missing, or the guesses may be too far off"
    } else {
        "No linear model in these states may fit: the plant may be nonlinear over this range, or a \
         state or input may be missing. Try `--set terms=…`, or if a state is not measured, --outputs"
    };
    // In closed loop the disturbances may be most of the outputs, and no simulation has them. White
    // errors vouch for a predictor whose free run explains anything at all.
    if let Some(own) = fit.of_outputs.as_ref().filter(|own| own.criterion == Criterion::Prediction)
    {
        let scores: Vec<Option<f64>> = own.prediction_fit.iter().copied().map(Some).collect();
        let warning = poor_fit(log, &scores, "the log, even one step ahead", cause);
        let mut free = fit
            .short_fit
            .as_ref()
            .unwrap_or(&fit.fit)
            .iter()
            .chain(fit.validation_fit.iter().flatten());
        if warning.is_some() || (own.is_white && free.all(|own| *own > Some(0.0))) {
            fit.warnings.extend(warning);
            return fit;
        }
    }
    let verdict = fit.nonlinear.as_ref().and_then(|own| own.verdict.as_ref());
    let scores = verdict.or(fit.short_fit.as_ref()).unwrap_or(&fit.fit);
    fit.warnings.extend(poor_fit(log, scores, "the log", cause));
    let held_out = fit.validation_fit.as_ref().filter(|_| !holds_as_well_on_new_rows(&fit));
    fit.warnings
        .extend(held_out.and_then(|scores| poor_fit(log, scores, "the held-out part", cause)));
    fit
}

/// A held-out part that is flat, as after a step, has a low score however small its errors are.
fn holds_as_well_on_new_rows(fit: &Fit) -> bool {
    let mut pairs = fit.validation_rms.iter().flatten().zip(&fit.rms);
    fit.short_fit.is_none()
        && pairs.all(|(new, fitted)| {
            new.zip(*fitted).is_some_and(|(new, fitted)| new <= AS_SMALL * fitted)
        })
}

fn poor_fit(log: &Log, scores: &[Option<f64>], part: &str, cause: &str) -> Option<String> {
    let score = |i: &usize| scores[*i].unwrap_or(f64::NEG_INFINITY);
    // The rate of a noisy column is mostly noise, and the column itself shows how good the model is.
    let first_rate = scores.len() - log.rate_sources.len();
    let worst = (0..scores.len())
        .filter(|&i| i < first_rate || log.rate_sources[i - first_rate].is_none())
        .min_by(|a, b| score(a).total_cmp(&score(b)))
        .filter(|i| score(i) < POOR_FIT)?;
    let amount = scores[worst]
        .filter(|&score| score > 0.0)
        .map_or("none".into(), |score| format!("only {score:.0} %"));
    let name = &log.state_names()[worst];
    Some(format!("poor fit: the model explains {amount} of `{name}` in {part}. {cause}"))
}
