//! One model fitted to one log, and how well it follows it.

use super::Log;
use super::nonlinear::{self, NonlinearFit};
use super::outputs::{self, Criterion, OutputFit};
use super::refine::{MAX_ENTRIES, Refined, refine};
use super::regression::LinearFit;
use super::replay::{percent_fit, simulate};
use crate::controller::nonlinear_estimator;
use crate::error::Result;
use crate::estimator::{Estimator, EstimatorSetup, LeastSquares};
use crate::experiment::Point;
use crate::linalg::{Mat, rounded};
use crate::plant::Equations;
use crate::problem::{Estimate, Model, Part, Terms, Unknowns};
use crate::riccati;
use crate::scenario::NoiseLevels;
use crate::scheme::{DerivativeScheme, Integral};
use indexmap::IndexMap;
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};
use std::f64::consts::PI;
use std::ops::Range;

/// Below this fit, in per cent, the model explains too little to be relied on.
const POOR_FIT: f64 = 50.0;
/// An estimate is called biased if it is further than this from the refined one, both in standard
/// errors and as a share of it.
const BIAS: (f64, f64) = (4.0, 0.1);

#[derive(Deserialize)]
pub(super) struct Settings {
    scheme: Box<dyn DerivativeScheme>,
    estimator: Box<dyn Estimator>,
    learn: Vec<Part>,
    #[serde(default)]
    noise: NoiseLevels,
    order: Option<usize>,
    criterion: Option<Criterion>,
    terms: Option<Terms>,
    plant: Option<Equations>,
    guess: Option<IndexMap<String, f64>>,
}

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
    /// The rest of a model from outputs. Its fits are then of the outputs, and its poles are the
    /// logarithms of the eigenvalues over `dt`.
    #[serde(flatten)]
    pub of_outputs: Option<OutputFit>,
    /// The rest of a nonlinear model. `model` and `poles` are then those of its linearisation at the
    /// log's mean, and it always has a short horizon.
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
            return fit.simulated.clone();
        }
        let (rows, restart) = (0..log.time.len(), self.short_horizon.unwrap_or(f64::INFINITY));
        if let Some(fit) = &self.nonlinear {
            return nonlinear::simulate(log, &fit.dynamics, rows, restart);
        }
        let delayed = log.delayed(rounded(self.estimate.delay / log.sampling.dt, 9));
        simulate(&delayed, &self.model, rows, restart)
    }
}

/// Fits models to the rows of a log before `split`, and validates them on the rest.
pub(super) struct Fitter<'a> {
    log: &'a Log,
    split: usize,
    /// The refinement for each choice of `learn` so far, which the cases of a sweep share.
    refinements: Vec<(Vec<Part>, Option<Refined>)>,
}

impl<'a> Fitter<'a> {
    pub fn new(log: &'a Log, split: usize) -> Self {
        Self { log, split, refinements: Vec::new() }
    }

    /// `is_named` says whether the user chose the scheme, and the estimator. If neither, a linear model
    /// is the refined one.
    pub fn fit(&mut self, settings: Settings, is_named: [bool; 2]) -> Result<Fit> {
        let Settings { scheme, estimator, learn, noise, order, criterion, terms, plant, guess } =
            settings;
        let wanted = is_named == [false; 2];
        if self.log.is_of_outputs() {
            return outputs::fit(self.log, self.split, order, criterion)
                .map(|fit| with_warnings(fit, self.log));
        }
        let (log, n) = (self.log, self.log.states.nrows());
        let noise = noise.sized(n, n)?;
        let regression = LinearFit {
            log,
            split: self.split,
            learn: &learn,
            noise: &noise,
            rests: self.rests(&learn),
        };
        let unknowns = regression.unknowns(&learn);
        if let Some(form) = nonlinear::form(log, &unknowns, terms, (plant, guess))? {
            let estimator = if is_named[1] { estimator } else { nonlinear_estimator(&form) };
            let (linear, _) = regression.fit(
                Box::new(Integral::new(1)),
                Box::new(LeastSquares::default()),
                0.0,
            )?;
            let setup = EstimatorSetup::new(&unknowns, log.sampling, &noise);
            let fit =
                nonlinear::fit((log, self.split), &form, (scheme, estimator), setup, &linear)?;
            return Ok(with_warnings(fit, log));
        }
        let refined = self.refinement(regression, &unknowns);
        let delay = refined.as_ref().map_or(0.0, |refined| refined.delay);
        let mut fit = Fit::default();
        if let Some(refined) = refined.as_ref().filter(|_| wanted) {
            (fit.model, fit.refined) = (refined.model.clone(), true);
        } else {
            // A log too short for the default window is no fault of the user's settings.
            let is_short = wanted && log.segments_within(0..self.split).all(|rows| rows.len() < 20);
            let scheme = if is_short { Box::new(Integral::new(1)) } else { scheme };
            let (model, lack) = regression.fit(scheme, estimator, delay)?;
            fit.model = model;
            fit.warnings.extend(lack.map(|lack| lack.to_string()));
        }
        if refined.is_none() && fit.warnings.is_empty() && unknowns.count() > 0 {
            fit.warnings.push(format!(
                "the model is not refined, so a fast pole may be off, and it has no standard errors: \
                 that needs several rows for each entry, and at most {MAX_ENTRIES} entries"
            ));
        }
        let errors = refined
            .and_then(|refined| errors_of(&fit.model, &refined, &unknowns, &mut fit.warnings));
        fit.estimate = Estimate::new(&fit.model, errors.as_ref(), &unknowns);
        fit.estimate.delay = delay * log.sampling.dt;
        self.score(fit, &log.delayed(delay))
    }

    /// Whether the log is one step from rest, which alone tells the input's effect from the offset.
    fn rests(&self, learn: &[Part]) -> bool {
        let (log, first) = (self.log, self.log.inputs.column(0));
        log.earlier_inputs.as_ref().is_some_and(|earlier| *earlier != first)
            && log.segments_within(0..self.split).count() == 1
            && log.inputs.column_iter().take(self.split).all(|input| input == first)
            && [Part::A, Part::Offset].iter().all(|part| learn.contains(part))
    }

    fn refinement(&mut self, regression: LinearFit, unknowns: &Unknowns) -> Option<Refined> {
        if let Some((_, known)) =
            self.refinements.iter().find(|(learn, _)| learn == regression.learn)
        {
            return known.clone();
        }
        let start = |window: usize, delay: f64| {
            regression.fit(
                Box::new(Integral::new(window)),
                Box::new(LeastSquares::default()),
                delay,
            )
        };
        let rough = |window, delay| start(window, delay).ok().map(|(model, _)| model);
        let entries = unknowns.count() * self.log.states.nrows();
        let is_determined =
            (1..=MAX_ENTRIES).contains(&entries) && matches!(start(1, 0.0), Ok((_, None)));
        let refined = is_determined
            .then(|| refine(self.log, self.split, unknowns, regression.rests, rough))
            .flatten();
        self.refinements.push((regression.learn.to_vec(), refined.clone()));
        refined
    }

    /// Adds the poles, and how well the model follows a log whose inputs are where they act.
    fn score(&self, mut fit: Fit, log: &Log) -> Result<Fit> {
        let (fitted, held_out) = (0..self.split, self.split..log.time.len());
        let poles = riccati::poles(&fit.model.a)?;
        let spans = log
            .segments_within(fitted.clone())
            .map(|rows| log.time[rows.end - 1] - log.time[rows.start]);
        let longest = spans.fold(0.0, f64::max);
        let short_horizon = (poles[0].re > 0.0).then(|| poles[0].re.recip().min(longest));
        let score = |rows: &Range<usize>, restart: Option<f64>| {
            let simulated =
                simulate(log, &fit.model, rows.clone(), restart.unwrap_or(f64::INFINITY));
            percent_fit(log, &simulated, rows.clone())
        };
        if fit.refined && poles.iter().any(|pole| pole.im.abs() * log.sampling.dt > PI) {
            let warning = "a pole turns by over half a cycle in a step, so a slower one may fit as well; \
                           log at a higher rate";
            fit.warnings.push(warning.into());
        }
        fit.poles = poles.iter().map(|pole| [pole.re, pole.im]).collect();
        fit.fit = score(&fitted, None);
        fit.short_horizon = short_horizon;
        fit.short_fit = short_horizon.map(|_| score(&fitted, short_horizon));
        fit.validation_start = log.time.get(self.split).copied();
        fit.validation_fit = (!held_out.is_empty()).then(|| score(&held_out, short_horizon));
        Ok(with_warnings(fit, log))
    }
}

/// Says so if the fit is poor.
fn with_warnings(mut fit: Fit, log: &Log) -> Fit {
    let cause = if log.is_of_outputs() {
        "The plant may be nonlinear over this range, or be moved mostly by what is not logged"
    } else if fit.nonlinear.is_some() {
        "A term, a state or an input may be missing, or the inputs may act late"
    } else {
        "No linear model in these states may fit: the plant may be nonlinear over this range, or a \
         state or input may be missing. Try `--set terms=…`, or if a state is not measured, --outputs"
    };
    // In closed loop the disturbances may be most of the outputs, and no simulation has them.
    if let Some(own) = fit.of_outputs.as_ref().filter(|own| own.criterion == Criterion::Prediction)
    {
        let scores: Vec<Option<f64>> = own.prediction_fit.iter().copied().map(Some).collect();
        fit.warnings.extend(poor_fit(log, &scores, "the log, even one step ahead", cause));
        return fit;
    }
    fit.warnings.extend(poor_fit(
        log,
        fit.short_fit.as_ref().unwrap_or(&fit.fit),
        "the log",
        cause,
    ));
    let held_out = fit.validation_fit.as_ref();
    fit.warnings
        .extend(held_out.and_then(|scores| poor_fit(log, scores, "the held-out part", cause)));
    fit
}

/// The root mean square error of each learnt entry of a model, given the refined one.
fn errors_of(
    model: &Model,
    refined: &Refined,
    unknowns: &Unknowns,
    warnings: &mut Vec<String>,
) -> Option<Mat> {
    let errors = unknowns.parameters(refined.errors.as_ref()?);
    let likeliest = unknowns.parameters(&refined.model);
    let distance = (unknowns.parameters(model) - &likeliest).abs();
    // An entry that is zero, as far as the data show, has no size to take a share of.
    let is_biased = |at: usize| {
        let size = likeliest[at].abs();
        distance[at] > (BIAS.0 * errors[at]).max(BIAS.1 * size)
            && size > BIAS.0 * errors[at]
            && size > 1e-6 * likeliest.amax()
    };
    if let Some(at) = (0..distance.len()).find(|&at| is_biased(at)) {
        let (own, likeliest) = (unknowns.parameters(model)[at], likeliest[at]);
        warnings.push(format!(
            "this scheme and estimator look biased on this log: they give {own:.3e} for an entry that \
             the refined fit, which you get by naming neither, puts at {likeliest:.3e}"
        ));
    }
    Some(errors.zip_map(&distance, f64::hypot))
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
