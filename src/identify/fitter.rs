//! Which kind of fit the settings ask for.

use super::fit::with_warnings;
use super::grey_box::{self, TypedPlant};
use super::refine::{MAX_ENTRIES, Refined, refine};
use super::regression::LinearFit;
use super::replay::simulate;
use super::{Criterion, Fit, Log, nonlinear, outputs, terms};
use crate::component::Matrix;
use crate::controller::nonlinear_estimator;
use crate::error::{Error, Result};
use crate::estimator::{Estimator, EstimatorSetup, LeastSquares};
use crate::linalg::Mat;
use crate::plant::Equations;
use crate::problem::{Dynamics, Estimate, Form, Guess, Model, Part, Terms, Unknowns};
use crate::scenario::NoiseLevels;
use crate::scheme::{DerivativeScheme, Integral};
use indexmap::IndexMap;
use serde::Deserialize;
use std::f64::consts::PI;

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
    outputs: Option<Matrix>,
    x0: Option<Matrix>,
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

    /// `is_named` says whether the user chose the scheme, and the estimator. If neither, the model is
    /// the refined one.
    pub fn fit(
        &mut self,
        settings: impl Fn() -> Result<Settings>,
        is_named: [bool; 2],
    ) -> Result<Fit> {
        let fit = self.fit_as_logged(settings()?, is_named);
        let Some((mended, warning)) = self.log.without_spiky_inputs() else { return fit };
        let error = |fit: &Fit| -> f64 {
            let scores = fit.short_fit.as_ref().unwrap_or(&fit.fit).iter();
            scores
                .chain(fit.validation_fit.iter().flatten())
                .map(|own| 100.0 - own.unwrap_or(-1e9))
                .sum()
        };
        match Fitter::new(&mended, self.split).fit_as_logged(settings()?, is_named) {
            Ok(mut better) if !fit.as_ref().is_ok_and(|own| error(own) <= error(&better)) => {
                better.warnings.insert(0, warning);
                Ok(better)
            }
            _ => fit,
        }
    }

    fn fit_as_logged(&mut self, mut settings: Settings, is_named: [bool; 2]) -> Result<Fit> {
        settings.terms.take_if(|terms| terms.is_empty());
        let jumps = self.log.wrapped_angles();
        let mut fit = match (&settings.terms, &settings.plant) {
            (Some(_), Some(_)) => {
                return Err(Error::invalid("terms", "and `plant` are two ways to fit; give one"));
            }
            (_, None) if settings.guess.is_some() => {
                return Err(Error::invalid("guess", "needs `plant: Equations(…)`"));
            }
            (None, None) if self.log.is_of_outputs() => {
                outputs::fit(self.log, self.split, settings.order, settings.criterion)?
            }
            (None, None) => self.linear(settings, is_named)?,
            _ => Fitter::new(&self.log.unwrapped(&jumps), self.split)
                .nonlinear(settings, is_named)?,
        };
        let has_angles = fit.nonlinear.as_ref().is_some_and(|own| !own.dynamics.angles.is_empty());
        for name in jumps.iter().filter(|_| !has_angles).map(|&at| &self.log.state_names[at]) {
            let outcome = match fit.nonlinear {
                Some(_) => "it is taken for an angle, and fitted without the jumps",
                None => "a linear model cannot follow an angle that wraps, so unwrap it",
            };
            fit.warnings.push(format!("`{name}` jumps by 2π: {outcome}"));
        }
        Ok(with_warnings(fit, self.log))
    }

    fn nonlinear(&mut self, settings: Settings, is_named: [bool; 2]) -> Result<Fit> {
        let Settings { scheme, estimator, learn, criterion, plant, guess, outputs, x0, .. } =
            settings;
        let (log, split, is_refined) = (self.log, self.split, is_named == [false; 2]);
        let typed =
            |own| TypedPlant::typed(log, own, guess.as_ref(), [outputs.as_ref(), x0.as_ref()]);
        let plant = plant.as_ref().map(typed).transpose()?;
        if let Some(plant) = plant.as_ref().filter(|_| log.is_of_outputs()) {
            let (n, m) = (plant.dynamics.states(), plant.dynamics.inputs());
            let unknowns = Unknowns::new(Model::new(Mat::zeros(n, n), Mat::zeros(n, m)), &learn);
            return grey_box::fit((log, split), plant, criterion, &unknowns);
        }
        let noise = settings.noise.sized(log.states.nrows(), log.states.nrows())?;
        let regression =
            LinearFit { log, split, learn: &learn, noise: &noise, rests: self.rests(&learn) };
        let unknowns = regression.unknowns(&learn);
        let regress = |form: Form| {
            let estimator = if is_named[1] { estimator } else { nonlinear_estimator(&form) };
            let setup = EstimatorSetup::new(&unknowns, log.sampling, &noise);
            nonlinear::regress((log, split), &form, (scheme, estimator), setup)
        };
        let mut fit = match plant {
            Some(plant) if is_refined => grey_box::fit((log, split), &plant, criterion, &unknowns)?,
            Some(TypedPlant { dynamics, .. }) => {
                let guess = guess.unwrap_or_else(|| Guess::of_all(&dynamics));
                regress(Form::Guess(Guess::new(&dynamics, None, &guess, None)?))?
            }
            None => {
                let listed = settings.terms.unwrap_or(Terms::Listed(Vec::new()));
                let library = terms::library(log, &listed, &unknowns)?;
                let mut fit = regress(Form::Terms(library.clone()))?;
                if is_refined {
                    let linear = self.refinement(regression, &unknowns).map(|own| own.model);
                    fit = terms::refine((log, split), &library, (fit, linear), criterion);
                }
                terms::print_faithfully(log, split, &mut fit);
                fit
            }
        };
        let rough =
            regression.fit(Box::new(Integral::new(1)), Box::new(LeastSquares::default()), 0.0);
        if let (Some(own), Some(horizon)) = (&mut fit.nonlinear, fit.short_horizon)
            && let Some(linear) = rough.ok().and_then(|(model, _)| Dynamics::linear(&model))
        {
            own.linear_short_fit = nonlinear::plain_fit(log, split, &linear, horizon);
        }
        Ok(fit)
    }

    fn linear(&mut self, settings: Settings, is_named: [bool; 2]) -> Result<Fit> {
        let Settings { scheme, estimator, learn, noise, .. } = settings;
        let (log, split, wanted) = (self.log, self.split, is_named == [false; 2]);
        let noise = noise.sized(log.states.nrows(), log.states.nrows())?;
        let regression =
            LinearFit { log, split, learn: &learn, noise: &noise, rests: self.rests(&learn) };
        let unknowns = regression.unknowns(&learn);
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
    fn score(&self, fit: Fit, log: &Log) -> Result<Fit> {
        let Fit { model, estimate, refined, mut warnings, .. } = fit;
        let (split, poles) = (self.split, crate::riccati::poles(&model.a)?);
        let spans =
            log.segments_within(0..split).map(|rows| log.time[rows.end - 1] - log.time[rows.start]);
        let longest = spans.fold(0.0, f64::max);
        let horizon = (poles[0].re > 0.0).then(|| poles[0].re.recip().min(longest));
        let run = |restart: f64| {
            let mut run = simulate(log, &model, 0..split, restart);
            let held_out = simulate(log, &model, split..log.time.len(), restart);
            run.columns_range_mut(split..).copy_from(&held_out.columns_range(split..));
            run
        };
        if refined && poles.iter().any(|pole| pole.im.abs() * log.sampling.dt > PI) {
            let warning = "a pole turns by over half a cycle in a step, so a slower one may fit as well; \
                           log at a higher rate";
            warnings.push(warning.into());
        }
        let short = horizon.map(run);
        let scores = Fit::scored(log, split, &run(f64::INFINITY), horizon.zip(short.as_ref()));
        let poles = poles.iter().map(|pole| [pole.re, pole.im]).collect();
        Ok(Fit { model, estimate, refined, warnings, poles, ..scores })
    }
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
