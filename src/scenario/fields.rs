//! The fields of one case, and what is built from them.

use super::nonlinear_fields::Wanted;
use super::rig_fields::{
    HiddenFields, LaterTarget, delay_in_steps, horizon_in_steps, sized_targets,
};
use super::weights::{Weights, output_matrix};
use crate::component::{Matrix, Rng, Stream};
use crate::controller::{Controller, Design};
use crate::error::{Error, Result, require_positive};
use crate::estimator::Estimator;
use crate::observer::Observer;
use crate::planner::Planner;
use crate::plant::Plant;
use crate::problem::{Estimate, Limits, Measured, Model, Noise, Part, Task, Terms, Unknowns, rows};
use crate::riccati::Cost;
use crate::scheme::{DerivativeScheme, Round};
use crate::simulation::{Simulation, Truth, timed_targets};
use indexmap::IndexMap;
use nalgebra::{DMatrix, DVector};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(crate) struct Fields {
    pub name: Option<String>,
    plant: Box<dyn Plant>,
    x0: Option<Matrix>,
    horizon: Option<f64>,
    pub dt: Option<f64>,
    cost: Weights,
    outputs: Option<Matrix>,
    #[serde(default)]
    target: Matrix,
    targets: Option<Vec<LaterTarget>>,
    delay: Option<f64>,
    hidden: Option<HiddenFields>,
    #[serde(default)]
    noise: NoiseLevels,
    #[serde(default)]
    limits: Range,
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

#[derive(Serialize, Deserialize)]
#[serde(default)]
struct Range {
    min: Matrix,
    max: Matrix,
}

impl Default for Range {
    fn default() -> Self {
        Self { min: f64::NEG_INFINITY.into(), max: f64::INFINITY.into() }
    }
}

/// A case with its sizes fixed and its plant drawn.
pub(crate) struct Case {
    pub truth: Truth,
    /// On the state, and on what is measured.
    pub cost: Cost,
    measured_cost: Cost,
    pub horizon: Option<f64>,
    pub design: Design,
    pub dt: Option<f64>,
    /// C, if only `y = Cx` is measured.
    pub outputs: Option<DMatrix<f64>>,
    x0: Option<DVector<f64>>,
    learn: Vec<Part>,
    /// Whether the controller has `outputs`, and is told nothing of the state behind them.
    hides_the_state: bool,
    nonlinear: Option<Wanted>,
    target: DVector<f64>,
    targets: Vec<(usize, DVector<f64>)>,
    /// In steps.
    pub delay: usize,
    /// Whether the scenario has `hidden`.
    pub hides: bool,
    pub noise: Noise,
    limits: Limits,
    seed: u64,
    trial: usize,
}

impl Fields {
    pub fn build(self, trial: usize) -> Result<Case> {
        let mut truth =
            Truth::start(self.plant, &self.learn, self.start_from.as_ref(), self.seed, trial)?;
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
        let outputs =
            self.outputs.as_ref().map(|c| output_matrix(c, n).map_err(sizes)).transpose()?;
        let measured_cost = self.cost.sized(&truth.outline, outputs.as_ref(), sizes)?;
        let cost = match &outputs {
            Some(_) if truth.outline.has_only_outputs => {
                return Err(Error::invalid(
                    "outputs",
                    "has no state to refer to: the plant gives only outputs",
                ));
            }
            Some(c) => {
                truth.measure_only(c.clone());
                measured_cost.of_outputs(c)?
            }
            None => measured_cost.clone(),
        };
        let measured = outputs.as_ref().map_or(n, DMatrix::nrows);
        let target = self.target.vector("target", measured).map_err(sizes)?;
        let given_dt = self.dt.or(is_discrete.then_some(1.0));
        self.horizon.map(|horizon| require_positive("horizon", horizon)).transpose()?;
        self.dt.map(|dt| require_positive("dt", dt)).transpose()?;
        let counts_steps = self.delay.is_some() || self.hidden.is_some() || self.targets.is_some();
        let dt = match given_dt {
            None if counts_steps => return Err(Error::invalid("dt", "is missing")),
            dt => dt.unwrap_or(1.0),
        };
        let targets = sized_targets(self.targets.as_deref().unwrap_or_default(), measured, dt)?;
        if let Some(hidden) = &self.hidden {
            truth.hidden =
                hidden.sized(n, m, measured, dt).map_err(|error| error.within("hidden"))?;
        }
        let limits = Limits {
            min: self.limits.min.unbounded_vector("limits.min", m).map_err(sizes)?,
            max: self.limits.max.unbounded_vector("limits.max", m).map_err(sizes)?,
        };
        // `solve` has no use for the limits, so bad ones are refused only with the task.
        truth.limits = Some(limits.clone()).filter(|limits| limits.check(m).is_ok());
        truth.linearise(&timed_targets(&target, &targets, dt), &cost)?;
        let is_told_all = self.learn.is_empty()
            && self.terms.is_none()
            && truth.plant.equations().is_some()
            && self.planner.as_ref().is_some_and(|planner| planner.uses_dynamics());
        let guess = self.guess.or(is_told_all.then(IndexMap::new));
        let plant = (&*truth.plant, &truth.outline);
        let nonlinear = Wanted::new(plant, guess, self.terms, self.start_from.as_ref())?;
        if let Some(wanted) = &nonlinear {
            wanted.require_none_of([
                ("a discrete plant", is_discrete),
                (
                    "`outputs`: it needs the whole state",
                    outputs.is_some() || truth.outline.has_only_outputs,
                ),
                ("`prior_error`", self.prior_error.is_some()),
            ])?;
        }
        let Self { observer, scheme, estimator, planner, round, seed, .. } = self;
        let starts_from_outputs = self.start_from.as_ref().is_some_and(|saved| saved.c.is_some());
        let hides_the_state = outputs.is_some() && (starts_from_outputs || !self.learn.is_empty());
        // A delay that is declared, even as zero, overrules a saved one.
        let start = self
            .start_from
            .map(|saved| Estimate { delay: self.delay.map_or(saved.delay, |_| 0.0), ..saved });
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
        let rng = Some(Rng::for_trial(seed, trial, Stream::Controller));
        Ok(Case {
            truth,
            cost,
            measured_cost,
            horizon: self.horizon,
            design: Design { observer, scheme, estimator, planner, round, rng, start },
            dt: given_dt,
            outputs,
            x0: self.x0.map(|x0| x0.vector("x0", n).map_err(sizes)).transpose()?,
            learn: self.learn,
            hides_the_state,
            nonlinear,
            target,
            targets,
            delay: delay_in_steps(self.delay.unwrap_or_default(), dt)?,
            hides: self.hidden.is_some(),
            noise: self.noise.sized(n, measured).map_err(sizes)?,
            limits,
            seed,
            trial,
        })
    }
}

/// A model of the plant's own states has the scenario's outputs.
fn with_outputs(saved: Estimate, outputs: Option<&DMatrix<f64>>) -> Estimate {
    let states = saved.a.as_ref().map_or(0, Vec::len);
    let c = outputs.filter(|c| c.ncols() == states).map(rows);
    Estimate { c: saved.c.clone().or(c), ..saved }
}

impl Case {
    /// The task on what is measured, as if that were the state.
    fn task_on_measurements(&self, model: Model, learn: &[Part]) -> Result<Task> {
        let dt = self.dt.ok_or_else(|| Error::invalid("dt", "is missing"))?;
        Ok(Task {
            unknowns: Unknowns::new(model, learn),
            cost: self.measured_cost.clone(),
            dt,
            steps: self.horizon.map(|horizon| horizon_in_steps(horizon, dt)).transpose()?,
            noise: self.noise.clone(),
            limits: self.limits.clone(),
            target: self.target.clone(),
            targets: self.targets.clone(),
            delay: self.delay,
            measured: if self.truth.outline.has_only_outputs {
                Measured::OutputsAlone
            } else {
                Measured::State
            },
            form: None,
        })
    }

    /// The task on the plant's state.
    pub fn task(&self) -> Result<Task> {
        let model = &self.truth.phases[0].plant_model;
        let learn: &[Part] = if self.hides_the_state { &[Part::A, Part::B] } else { &self.learn };
        let mut task = self.task_on_measurements(model.clone(), learn)?;
        if let Some(c) = &self.outputs {
            let later = task.targets.iter_mut().map(|(_, target)| target);
            for target in later.chain([&mut task.target]) {
                *target = model.state_for(c, target, &self.cost)?;
            }
            (task.cost, task.measured) = (self.cost.clone(), Measured::Outputs(c.clone()));
        }
        task.check()?;
        self.nonlinear.iter().try_for_each(|wanted| wanted.apply(&mut task))?;
        Ok(task)
    }

    /// What a controller that learns from `outputs` is told in place of the task: nothing of the state.
    fn task_of_outputs(&self) -> Result<Option<Task>> {
        if !self.hides_the_state {
            return Ok(None);
        }
        let (p, m) = (self.target.len(), self.truth.outline.inputs);
        let nothing = Model::new(DMatrix::zeros(p, p), DMatrix::zeros(p, m));
        let nothing = Model { is_discrete: self.truth.outline.is_discrete, ..nothing };
        let mut task = self.task_on_measurements(nothing, &self.learn)?;
        (task.noise.process, task.measured) = (DVector::zeros(p), Measured::OutputsAlone);
        Ok(Some(task))
    }

    pub fn controller(self) -> Result<Controller> {
        let task = self.task()?;
        Controller::new(self.task_of_outputs()?.unwrap_or(task), self.design)
    }

    pub fn simulation(self) -> Result<(Simulation, Design)> {
        if !self.truth.outline.simulated {
            return Err(Error::invalid(
                "plant",
                "runs outside lqrlab, so it cannot be simulated; use `lqrlab control`",
            ));
        }
        let (task, told) = (self.task()?, self.task_of_outputs()?);
        let x0 = self.x0.ok_or_else(|| Error::invalid("x0", "is missing"))?;
        Ok((
            Simulation::assemble(self.truth, task, x0, self.seed, self.trial)?.telling(told),
            self.design,
        ))
    }
}
