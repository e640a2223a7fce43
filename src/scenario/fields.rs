//! The fields of one case, as they are written and with their sizes fixed.

use super::case::Case;
use super::job_fields::{self, BoundFields, LimitFields};
use super::names::{name_plant, require_same_time_unit};
use super::nonlinear_fields::Wanted;
use super::rig_fields::{HiddenFields, LaterTarget, delay_in_steps, sized_targets};
use super::weights::{Weights, outputs};
use crate::component::{Matrix, Rng, Stream};
use crate::controller::Design;
use crate::error::{Error, Result, require_positive};
use crate::estimator::Estimator;
use crate::observer::Observer;
use crate::planner::Planner;
use crate::plant::Plant;
use crate::problem::{Estimate, Noise, Part, SignalNames, Terms, View, rows, scaled_cost, with_r};
use crate::scheme::{DerivativeScheme, Round};
use crate::simulation::{Truth, timed_targets};
use indexmap::IndexMap;
use nalgebra::{DMatrix, DVector};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(crate) struct Fields {
    pub name: Option<String>,
    plant: Box<dyn Plant>,
    names: Option<SignalNames>,
    time_unit: Option<String>,
    x0: Option<Matrix>,
    u0: Option<Matrix>,
    horizon: Option<f64>,
    pub dt: Option<f64>,
    cost: Weights,
    outputs: Option<Matrix>,
    #[serde(default)]
    target: Matrix,
    targets: Option<Vec<LaterTarget>>,
    reference: Option<Matrix>,
    disturbances: Option<Matrix>,
    bounds: Option<BoundFields>,
    delay: Option<f64>,
    hidden: Option<HiddenFields>,
    #[serde(default)]
    noise: NoiseLevels,
    #[serde(default)]
    limits: LimitFields,
    #[serde(default = "only_a")]
    learn: Vec<Part>,
    guess: Option<IndexMap<String, f64>>,
    terms: Option<Terms>,
    start_from: Option<Estimate>,
    prior_error: Option<Matrix>,
    observer: Option<Box<dyn Observer>>,
    scheme: Option<Box<dyn DerivativeScheme>>,
    estimator: Option<Box<dyn Estimator>>,
    planner: Option<Box<dyn Planner>>,
    round: Option<Round>,
    frozen: Option<bool>,
    baseline: Option<bool>,
    pub driver: Option<String>,
    #[serde(default = "one")]
    pub trials: usize,
    #[serde(default)]
    seed: u64,
    /// The grid has taken these two out. They are here to be suggested for a misspelling.
    #[serde(default, skip_serializing, rename = "compare")]
    _compare: IgnoredAny,
    #[serde(default, skip_serializing, rename = "sweep")]
    _sweep: IgnoredAny,
}

fn only_a() -> Vec<Part> {
    vec![Part::A]
}

fn one() -> usize {
    1
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct NoiseLevels {
    process: Matrix,
    measurement: Matrix,
}

impl NoiseLevels {
    pub fn sized(&self, states: usize, outputs: usize) -> Result<Noise> {
        let process = self.process.vector("noise.process", states)?;
        Ok(Noise { process, measurement: self.measurement.vector("noise.measurement", outputs)? })
    }
}

impl Fields {
    pub fn build(self, trial: usize) -> Result<Case> {
        let (written_names, time_unit) = (self.names.unwrap_or_default(), self.time_unit);
        // A plant outside lqrlab takes what it leaves out from the saved model, as it starts.
        let saved = self.start_from.map(|saved| saved.arranged(&written_names));
        saved.iter().try_for_each(|saved| require_same_time_unit(saved, time_unit.as_deref()))?;
        let mut truth = Truth::start(self.plant, &self.learn, saved.as_ref(), self.seed, trial)?;
        let (n, m) = (truth.outline.states, truth.outline.inputs);
        let plural = |count| if count == 1 { "" } else { "s" };
        let sizes = |error: Error| {
            error.explained(&format!(
                "the plant has {n} state{} and {m} input{}",
                plural(n),
                plural(m)
            ))
        };
        let is_discrete = truth.outline.is_discrete;
        let disturbances =
            self.disturbances.as_ref().map(|own| job_fields::disturbances(own, m)).transpose()?;
        truth.disturbances = disturbances.as_ref().map_or(DVector::zeros(0), |own| own.at(0.0));
        let (controls, count) = (m - truth.disturbances.len(), truth.disturbances.len());
        let sizes = |error: Error| {
            if count > 0 {
                sizes(error).explained(&format!("{count} of those inputs are `disturbances`"))
            } else {
                sizes(error)
            }
        };
        let x0 = self.x0.or(truth.outline.first_state.clone().map(Matrix::from));
        let near = x0.as_ref().and_then(|x0| x0.vector("x0", n).ok()).unwrap_or(DVector::zeros(n));
        let sensors = self
            .outputs
            .as_ref()
            .map(|own| outputs(own, &truth, (&written_names, self.guess.as_ref()), &near));
        let (outputs, formulas) = sensors.transpose().map_err(sizes)?.unzip();
        let output_count = outputs.as_ref().map(DMatrix::nrows);
        let names = name_plant(&written_names, &mut truth.outline, output_count)?;
        let saved = saved.map(|saved| saved.arranged(&names));
        let weighs_states = self.cost.are_on_states();
        let weighed_outputs = outputs.as_ref().filter(|_| !weighs_states);
        let written_cost = self.cost.sized((&truth.outline, controls), weighed_outputs, sizes)?;
        let rate_weight = self.cost.rate_weight(controls).map_err(sizes)?;
        if let Some(c) = &outputs {
            if truth.outline.has_only_outputs {
                let reason = "has no state to refer to: the plant gives only outputs";
                return Err(Error::invalid("outputs", reason));
            }
            truth.measure_only(View { matrix: c.clone(), formulas: formulas.flatten() });
        }
        let measured = output_count.unwrap_or(n);
        let job_fields::Wanted { target, reference, free } =
            job_fields::Wanted::new(&self.target, self.reference.as_ref(), measured)
                .map_err(sizes)?;
        let bounds =
            self.bounds.as_ref().map(|own| own.sized(measured)).transpose().map_err(sizes)?;
        truth.free.clone_from(&free);
        let given_dt = self.dt.or(is_discrete.then_some(1.0));
        self.horizon.map(|horizon| require_positive("horizon", horizon)).transpose()?;
        self.dt.map(|dt| require_positive("dt", dt)).transpose()?;
        let counts_steps = self.delay.is_some()
            || self.hidden.is_some()
            || self.targets.is_some()
            || rate_weight.is_some();
        let dt = match given_dt {
            None if counts_steps => return Err(Error::invalid("dt", "is missing")),
            dt => dt.unwrap_or(1.0),
        };
        let targets =
            sized_targets(self.targets.as_deref().unwrap_or_default(), (measured, &free), dt)?;
        if let Some(hidden) = &self.hidden {
            truth.hidden =
                hidden.sized(n, m, measured, dt).map_err(|error| error.within("hidden"))?;
        }
        let limits = self.limits.sized(controls).map_err(sizes)?;
        // `solve` has no use for the limits, so bad ones are refused only with the task.
        truth.limits = limits
            .check(controls)
            .ok()
            .map(|()| limits.widened(count).pinned(truth.disturbances.as_slice()));
        let is_job = reference.is_some()
            || bounds.is_some()
            || count > 0
            || rate_weight.is_some()
            || limits.rate.min().is_finite();
        let is_told_all = self.learn.is_empty()
            && self.terms.is_none()
            && self.prior_error.is_none()
            && saved.as_ref().is_none_or(|saved| saved.parameters.is_some())
            && truth.equations.is_some()
            && self.planner.as_ref().map_or(is_job, |planner| planner.uses_dynamics());
        let guess = self.guess.or(is_told_all.then(IndexMap::new));
        truth.near = (guess.is_some()
            || truth.output_formulas().is_some()
            || truth.equations.is_some() && !free.is_empty())
        .then_some(near);
        let on_states = |c: &Option<DMatrix<f64>>| match c {
            Some(c) if !weighs_states => written_cost.of_outputs(c),
            _ => Ok(written_cost.clone()),
        };
        let scale = match count > 0 || rate_weight.is_some() {
            true => scaled_cost(&on_states(&outputs)?, rate_weight.as_ref(), dt, count)?,
            false => on_states(&outputs)?,
        };
        truth.linearise(&timed_targets(&target, &targets, dt), &scale)?;
        // Nonlinear outputs now have their Jacobian at the target.
        let outputs = truth.outputs.as_ref().map(|view| view.matrix.clone());
        let cost = on_states(&outputs)?;
        let scores_outputs = truth.output_formulas().is_some() && !weighs_states;
        truth.output_cost = scores_outputs
            .then(|| with_r(&written_cost, written_cost.r().clone().resize(m, m, 0.0)))
            .transpose()?;
        let plant = (truth.equations.as_ref(), truth.output_formulas(), &truth.outline);
        let nonlinear = Wanted::new(plant, guess, self.terms, saved.as_ref())?;
        if let Some(wanted) = &nonlinear {
            wanted.require_none_of([
                ("a discrete plant", is_discrete),
                (
                    "`outputs`: to learn, it needs the whole state",
                    (outputs.is_some() && matches!(wanted, Wanted::Terms(..)))
                        || truth.outline.has_only_outputs,
                ),
                ("`prior_error`", self.prior_error.is_some()),
            ])?;
        }
        let Self { observer, scheme, estimator, planner, round, seed, .. } = self;
        let starts_from_outputs = saved.as_ref().is_some_and(|saved| saved.c.is_some());
        let is_learnt = starts_from_outputs || !self.learn.is_empty();
        // A frozen controller only observes a load, which leaves the rest of the model known.
        let observes_only =
            self.frozen == Some(true) && self.learn == [Part::Offset] && !starts_from_outputs;
        let hides_the_state =
            outputs.is_some() && is_learnt && !observes_only && nonlinear.is_none();
        // Any declared delay overrules a saved one, but a task cannot tell one of zero from none.
        let delay = delay_in_steps(self.delay.unwrap_or_default(), dt)?;
        let drops_delay = self.delay.is_some() && delay == 0;
        let start = saved
            .map(|saved| Estimate { delay: if drops_delay { 0.0 } else { saved.delay }, ..saved });
        let start = match (&self.prior_error, start) {
            (Some(_), Some(_)) => {
                let reason = "and `start_from` both give a first model; give one";
                return Err(Error::invalid("prior_error", reason));
            }
            (Some(_), None) if outputs.is_some() => {
                return Err(Error::invalid(
                    "prior_error",
                    "needs the whole state measured; give `start_from`",
                ));
            }
            (Some(std), None) => Some(truth.drawn_prior(
                std,
                &self.learn,
                Rng::for_trial(seed, trial, Stream::Prior),
            )?),
            (None, start) => start.map(|saved| with_outputs(saved, outputs.as_ref())),
        };
        let x0 = x0.map(|x0| truth.first_state(&x0, seed, trial).map_err(sizes)).transpose()?;
        let rng = Some(Rng::for_trial(seed, trial, Stream::Controller));
        Ok(Case {
            truth,
            names,
            time_unit,
            cost,
            written_cost,
            weighs_states,
            horizon: self.horizon,
            design: Design { observer, scheme, estimator, planner, round, rng, start },
            dt: given_dt,
            outputs,
            x0,
            u0: self.u0.map(|u0| u0.vector("u0", controls).map_err(sizes)).transpose()?,
            learn: self.learn,
            hides_the_state,
            nonlinear,
            target,
            targets,
            delay,
            hides: self.hidden.is_some(),
            noise: self.noise.sized(n, measured).map_err(sizes)?,
            limits,
            reference,
            free,
            bounds,
            rate_weight,
            disturbances,
            frozen: self.frozen.unwrap_or(false),
            has_baseline: self.baseline.unwrap_or(true),
            seed,
            trial,
        })
    }
}

/// A model of the plant's own states has the scenario's outputs.
fn with_outputs(saved: Estimate, outputs: Option<&DMatrix<f64>>) -> Estimate {
    let c = outputs.filter(|c| c.ncols() == saved.order()).map(rows);
    Estimate { c: saved.c.clone().or(c), ..saved }
}
