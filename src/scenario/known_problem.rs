//! A scenario's problem for the Riccati solvers.

use crate::plant::Outline;
use crate::problem::{Model, Noise};
use crate::riccati::{self, Cost, Filter, RiccatiError};
use nalgebra::{DMatrix, DVector};

/// A scenario's problem with the plant's model known: all that a Riccati solver needs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct KnownProblem {
    /// The plant's model at the start, linearised about the target.
    pub model: Model,
    /// The weights.
    pub cost: Cost,
    /// The horizon, if the scenario has one.
    pub horizon: Option<f64>,
    /// Whether the plant changes later on, so that `model` is not all of it.
    pub changes: bool,
    /// The time between measurements, if the scenario has one.
    pub dt: Option<f64>,
    /// Whether the scenario sweeps the plant, the cost, the horizon or the target. The problem is
    /// as written outside the sweep.
    pub swept: bool,
    /// Whether the scenario has a `delay` or `hidden`, which `model` leaves out.
    pub is_imperfect: bool,
    /// The plant's sizes and names.
    pub outline: Outline,
    /// C, if only `y = Cx` is measured. `cost` has already been carried over to the state.
    pub outputs: Option<DMatrix<f64>>,
    /// A name for each of those outputs, or none.
    pub output_names: Vec<String>,
    /// The noise levels. With `outputs`, there is a measurement's level for each output.
    pub noise: Noise,
}

impl KnownProblem {
    /// The steady Kalman filter for the outputs, or else for the whole state. It does not depend on
    /// the cost, and may exist where no gain stabilises the plant.
    ///
    /// A continuous plant is measured every `period`, or without one all the time. A discrete
    /// plant is measured at each step.
    pub fn filter(&self, period: Option<f64>) -> Result<Filter, RiccatiError> {
        let Self { model, noise, outputs, .. } = self;
        let squared = |levels: &DVector<f64>| DMatrix::from_diagonal(&levels.component_mul(levels));
        let (process, measurement) = (&squared(&noise.process), &squared(&noise.measurement));
        let whole_state = DMatrix::identity(model.states(), model.states());
        let (a, c) = (&model.a, outputs.as_ref().unwrap_or(&whole_state));
        match period {
            _ if model.is_discrete => riccati::discrete_kalman(a, c, process, measurement),
            Some(dt) => riccati::sampled_kalman(a, c, process, measurement, dt),
            None => riccati::kalman(a, c, process, measurement),
        }
    }
}
