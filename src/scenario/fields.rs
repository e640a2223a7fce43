//! The fields of one case, and what is built from them.

use crate::bounds::STEPS;
use crate::component::{Matrix, Rng};
use crate::controller::{Controller, Design};
use crate::error::{Error, Result, require_positive};
use crate::estimator::Estimator;
use crate::linalg::rounded;
use crate::planner::Planner;
use crate::plant::Plant;
use crate::problem::{Limits, Noise, Part, Task, Unknowns};
use crate::riccati::{Cost, RiccatiError};
use crate::scheme::{DerivativeScheme, Round};
use crate::simulation::{Simulation, Truth};
use nalgebra::DVector;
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
    #[serde(default)]
    target: Matrix,
    #[serde(default)]
    noise: NoiseLevels,
    #[serde(default)]
    limits: Range,
    #[serde(default = "only_a")]
    learn: Vec<Part>,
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

#[derive(Serialize, Deserialize)]
struct Weights {
    q: Matrix,
    r: Matrix,
    #[serde(default)]
    qf: Matrix,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct NoiseLevels {
    process: Matrix,
    measurement: Matrix,
}

impl NoiseLevels {
    pub fn sized(&self, states: usize) -> Result<Noise> {
        let process = self.process.vector("noise.process", states)?;
        Ok(Noise { process, measurement: self.measurement.vector("noise.measurement", states)? })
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
    pub cost: Cost,
    pub horizon: Option<f64>,
    pub design: Design,
    pub dt: Option<f64>,
    x0: Option<DVector<f64>>,
    learn: Vec<Part>,
    target: DVector<f64>,
    noise: Noise,
    limits: Limits,
    seed: u64,
    trial: usize,
}

impl Fields {
    pub fn build(self, trial: usize) -> Result<Case> {
        let mut truth = Truth::start(self.plant, &self.learn, self.seed, trial)?;
        let (n, m) = (truth.outline.states, truth.outline.inputs);
        let plural = |count| if count == 1 { "" } else { "s" };
        let sizes = |error: Error| {
            error.explained(&format!(
                "the plant has {n} state{} and {m} input{}",
                plural(n),
                plural(m)
            ))
        };
        let Weights { q, r, qf } = &self.cost;
        let [q, r, qf] = [(q, "cost.q", n), (r, "cost.r", m), (qf, "cost.qf", n)]
            .map(|(w, field, size)| w.shaped(field, size, size).map_err(sizes));
        let (q, r, qf) = (q?, r?, qf?);
        let cost =
            Cost::new(q, r).and_then(|cost| cost.with_terminal(qf)).map_err(
                |error| match error {
                    RiccatiError::Invalid { name, reason } => {
                        Error::invalid(format!("cost.{name}"), reason)
                    }
                    other => other.into(),
                },
            )?;
        let target = self.target.vector("target", n).map_err(sizes)?;
        truth.linearise(&target, &cost)?;
        self.horizon.map(|horizon| require_positive("horizon", horizon)).transpose()?;
        self.dt.map(|dt| require_positive("dt", dt)).transpose()?;
        let Self { scheme, estimator, planner, round, seed, .. } = self;
        let rng = Some(Rng::for_trial(seed, trial, crate::component::Stream::Controller));
        Ok(Case {
            truth,
            cost,
            horizon: self.horizon,
            design: Design { scheme, estimator, planner, round, rng },
            dt: self.dt,
            x0: self.x0.map(|x0| x0.vector("x0", n).map_err(sizes)).transpose()?,
            learn: self.learn,
            target,
            noise: self.noise.sized(n).map_err(sizes)?,
            limits: Limits {
                min: self.limits.min.unbounded_vector("limits.min", m).map_err(sizes)?,
                max: self.limits.max.unbounded_vector("limits.max", m).map_err(sizes)?,
            },
            seed,
            trial,
        })
    }
}

impl Case {
    pub fn task(&self) -> Result<Task> {
        let dt = self.dt.ok_or_else(|| Error::invalid("dt", "is missing"))?;
        let task = Task {
            unknowns: Unknowns::new(self.truth.phases[0].model.clone(), &self.learn),
            cost: self.cost.clone(),
            dt,
            steps: self.horizon.map(|horizon| whole_steps(horizon, dt)).transpose()?,
            noise: self.noise.clone(),
            limits: self.limits.clone(),
            target: self.target.clone(),
        };
        task.check().map(|()| task)
    }

    pub fn controller(self) -> Result<Controller> {
        Controller::new(self.task()?, self.design)
    }

    pub fn simulation(self) -> Result<(Simulation, Design)> {
        if !self.truth.outline.simulated {
            return Err(Error::invalid(
                "plant",
                "runs outside lqrlab, so it cannot be simulated; use `lqrlab control`",
            ));
        }
        let task = self.task()?;
        let x0 = self.x0.ok_or_else(|| Error::invalid("x0", "is missing"))?;
        Ok((Simulation::assemble(self.truth, task, x0, self.seed, self.trial)?, self.design))
    }
}

fn whole_steps(horizon: f64, dt: f64) -> Result<usize> {
    let steps = horizon / dt;
    let tidy = |value: f64| rounded(value, 12);
    let reason = if steps > STEPS as f64 + 0.5 {
        format!("is {steps:.3e} steps of dt = {dt:?}, over the limit of {STEPS}")
    } else if steps < 0.5 || (steps - steps.round()).abs() > 1e-6 {
        let below = steps.floor().max(1.0);
        let (below, above) = (tidy(below * dt), tidy((below + 1.0) * dt));
        format!(
            "is {horizon}, which is {} steps of dt = {dt}, not a whole number; {below} or {above} would be",
            tidy(steps)
        )
    } else {
        return Ok(steps.round() as usize);
    };
    Err(Error::invalid("horizon", reason))
}
