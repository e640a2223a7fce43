//! Everything that a controller is allowed to know.

use crate::bounds::{DELAY, STATES};
use crate::error::{Error, Result, require, require_count, require_non_negative, require_positive};
use crate::problem::{
    Bounds, Form, Model, OutputFormulas, Part, Signal, SignalNames, Unknowns, View, check_entries,
    check_vector,
};
use crate::riccati::Cost;
use nalgebra::{DMatrix, DVector};

/// The control problem, without the true dynamics.
///
/// Start from [`Task::new`] and set the fields that differ.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Task {
    /// The parts of the model that are known, and which are to be learnt.
    pub unknowns: Unknowns,
    /// The weights on the deviations from the target and from its steady input.
    pub cost: Cost,
    /// The time between measurements.
    pub dt: f64,
    /// The horizon, in steps. `None` for a run with no end.
    pub steps: Option<usize>,
    /// The noise levels.
    pub noise: Noise,
    /// The actuators' range.
    pub limits: Limits,
    /// The set point.
    pub target: DVector<f64>,
    /// Later set points, each with the step from which it holds, in order.
    pub targets: Vec<(usize, DVector<f64>)>,
    /// The steps from a control to its effect.
    pub delay: usize,
    /// What the sensors give.
    pub measured: Measured,
    /// The input before the first step. Without it, that is the [idle one](Self::idle_input).
    pub u0: Option<DVector<f64>>,
    /// What the plant's signals are called.
    pub names: SignalNames,
    /// The unit of the times, if it is stated. It is saved with the model.
    pub time_unit: Option<String>,
    /// What the measured quantities should follow, known in advance. It stands in place of `target`.
    pub reference: Option<Signal>,
    /// The measured quantities, counted from 0, whose target or reference is left to the steady state.
    pub free: Vec<usize>,
    /// The range in which the measured quantities are to stay.
    pub bounds: Option<Bounds>,
    /// Adds `u̇ᵀ · rate_weight · u̇` to the running cost, with `u̇ = (u − the previous u) / dt`. R may then be
    /// singular.
    pub rate_weight: Option<DMatrix<f64>>,
    /// The model's last inputs, which are measured and cannot be set. The cost, the limits and `u0` are of the others.
    /// The controller reads this only at the present time, and [only until it is
    /// told](crate::Controller::set_disturbances).
    pub disturbances: Option<Signal>,
    /// The states that are angles, for which 2π is 0.
    pub angles: Vec<usize>,
    /// Whether the controller learns and explores nothing.
    pub frozen: bool,
    /// Once the task has been [widened](Self::widened), the weights as they were given.
    pub(crate) scored: Option<Cost>,
    /// What is measured of the state, if the controller makes that state itself.
    pub(crate) view: Option<View>,
    /// Whether the offset counts as learnt only because a nonlinear model's linearisation has one.
    pub(crate) is_offset_implied: bool,
    /// What is known of a nonlinear plant. `unknowns` is then of its linearisation at the target.
    pub(crate) form: Option<Form>,
    /// If the outputs are nonlinear. The output matrix is then their Jacobian at the target.
    pub(crate) output_formulas: Option<OutputFormulas>,
}

/// What a controller's sensors give.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Measured {
    /// The whole state.
    #[default]
    State,
    /// `y = Cx`, for this C, of a model that is wholly known. The cost and the targets are on the
    /// state, and the measurement noise is on y.
    Outputs(DMatrix<f64>),
    /// Outputs of a plant of which nothing else is known, not even its number of states. Wherever the
    /// task speaks of states, it means these outputs.
    OutputsAlone,
}

/// Standard deviations of independent Gaussian noise, one per state.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Noise {
    /// White noise added to `ẋ`, per square root of time. In discrete time, noise added to `x⁺`.
    pub process: DVector<f64>,
    /// Noise added to each measurement.
    pub measurement: DVector<f64>,
}

/// The range of each input. An input with no limit has infinite ones.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// The least value of each input.
    pub min: DVector<f64>,
    /// The greatest value of each input.
    pub max: DVector<f64>,
    /// The most that each input may change per unit of time.
    pub rate: DVector<f64>,
}

impl Task {
    /// Regulation to the origin with B known and A unknown: no end, no noise, no limits.
    pub fn new(b: DMatrix<f64>, cost: Cost, dt: f64) -> Self {
        let (n, m) = b.shape();
        Self {
            unknowns: Unknowns::new(Model::new(DMatrix::zeros(n, n), b), &[Part::A]),
            cost,
            dt,
            steps: None,
            noise: Noise::none(n),
            limits: Limits::none(m),
            target: DVector::zeros(n),
            targets: Vec::new(),
            delay: 0,
            measured: Measured::State,
            u0: None,
            names: SignalNames::default(),
            time_unit: None,
            form: None,
            output_formulas: None,
            reference: None,
            free: Vec::new(),
            bounds: None,
            rate_weight: None,
            disturbances: None,
            angles: Vec::new(),
            frozen: false,
            scored: None,
            view: None,
            is_offset_implied: false,
        }
    }

    /// The number of states, n.
    pub fn states(&self) -> usize {
        self.unknowns.known().states()
    }

    /// The number of inputs, m. Only in the task that a component is given do the disturbances count among them.
    pub fn inputs(&self) -> usize {
        if self.scored.is_some() { self.unknowns.known().inputs() } else { self.controls() }
    }

    /// C, if the model is known and only `y = Cx` is measured.
    pub fn output_matrix(&self) -> Option<&DMatrix<f64>> {
        match &self.measured {
            Measured::Outputs(c) => Some(c),
            _ => None,
        }
    }

    /// The length of a measurement.
    pub fn measurements(&self) -> usize {
        self.output_matrix().map_or(self.states(), DMatrix::nrows)
    }

    /// Whether the plant is in discrete time, as the model in `unknowns` says. Then the cost is a
    /// plain sum over the steps, and `dt` only names the times.
    pub fn is_discrete(&self) -> bool {
        self.unknowns.known().is_discrete
    }

    /// What a step counts for in the cost and in the variance of the process noise: `dt`, or 1 in
    /// discrete time.
    pub fn step_length(&self) -> f64 {
        if self.is_discrete() { 1.0 } else { self.dt }
    }

    /// The control to give while there is no plan: the one that cancels the known load as far as
    /// the known B can. Without either, it is zero.
    pub fn idle_input(&self) -> DVector<f64> {
        let origin = DVector::zeros(self.states());
        // The tangent of an equation at a distant target says nothing of the origin.
        if matches!(self.form, Some(Form::Guess(_))) && self.target != origin {
            return DVector::zeros(self.inputs());
        }
        let cancelling = self.unknowns.known().steady_input(&origin, &self.cost);
        cancelling.unwrap_or_else(|_| DVector::zeros(self.inputs()))
    }

    /// What the actuators are taken to have been given before the run.
    pub(crate) fn first_input(&self) -> DVector<f64> {
        let mut input = self.u0.clone().unwrap_or_else(|| self.idle_input());
        self.limits.clip(&mut input);
        input
    }

    pub(crate) fn check(&self) -> Result<()> {
        require_positive("dt", self.dt)?;
        self.widened()?.check_widened()
    }

    fn check_widened(&self) -> Result<()> {
        let (n, m) = (self.states(), self.inputs());
        require_count("states", n, STATES)?;
        require_count("inputs", m, STATES)?;
        require(self.steps != Some(0), "steps", 0, "at least 1")?;
        let refuse = |field| move |reason| Error::invalid(field, format!("has {reason}"));
        self.unknowns.known().check_shape(n, m).map_err(refuse("unknowns"))?;
        let sizes = (self.cost.q().nrows(), self.cost.r().nrows());
        require(sizes == (n, m), "cost", sizes, &format!("for {n} states and {m} inputs"))?;
        if !self.is_discrete() {
            self.cost.require_definite_r()?;
        }
        check_vector("a vector", &self.target, n).map_err(refuse("target"))?;
        for (_, target) in &self.targets {
            check_vector("a vector", target, n).map_err(refuse("targets"))?;
        }
        if let Some(input) = &self.u0 {
            check_vector("a vector", input, m).map_err(refuse("u0"))?;
        }
        let steps: Vec<usize> = self.targets.iter().map(|(step, _)| *step).collect();
        require(
            [0].iter().chain(&steps).is_sorted_by(|a, b| a < b),
            "targets",
            &steps,
            "at rising steps from 1",
        )?;
        require(self.delay <= DELAY, "delay", self.delay, &format!("at most {DELAY} steps"))?;
        if let Some(c) = self.output_matrix() {
            check_entries("a C", c.as_slice(), c.shape(), (c.nrows().max(1), n))
                .map_err(refuse("outputs"))?;
        }
        self.noise.check(n, self.measurements())?;
        self.check_job()?;
        self.limits.check(m)
    }
}

impl Noise {
    /// No noise on so many states.
    pub fn none(states: usize) -> Self {
        Self { process: DVector::zeros(states), measurement: DVector::zeros(states) }
    }

    pub(crate) fn check(&self, states: usize, measurements: usize) -> Result<()> {
        for (field, levels, length) in [
            ("noise.process", &self.process, states),
            ("noise.measurement", &self.measurement, measurements),
        ] {
            check_vector("a vector", levels, length)
                .map_err(|reason| Error::invalid(field, format!("has {reason}")))?;
            levels.iter().try_for_each(|&level| require_non_negative(field, level))?;
        }
        Ok(())
    }
}

pub(super) fn check_range(
    field: &str,
    [min, max]: [&DVector<f64>; 2],
    length: usize,
) -> Result<()> {
    let lengths = (min.len(), max.len());
    require(lengths == (length, length), field, lengths, &format!("{length} long"))?;
    for (&min, &max) in min.iter().zip(max) {
        let ordered = min <= max && min < f64::INFINITY && max > f64::NEG_INFINITY;
        require(ordered, field, min..=max, "a range whose min is no more than its max")?;
    }
    Ok(())
}

impl Limits {
    /// The limits with these ends, and none on the rates.
    pub fn new(min: DVector<f64>, max: DVector<f64>) -> Self {
        Self { rate: DVector::repeat(min.len(), f64::INFINITY), min, max }
    }

    pub(crate) fn none(inputs: usize) -> Self {
        let unlimited = DVector::from_element(inputs, f64::INFINITY);
        Self::new(-&unlimited, unlimited)
    }

    pub(crate) fn check(&self, inputs: usize) -> Result<()> {
        check_range("limits", [&self.min, &self.max], inputs)?;
        require(
            self.rate.len() == inputs,
            "limits.rate",
            self.rate.len(),
            &format!("{inputs} long"),
        )?;
        self.rate.iter().try_for_each(|&rate| require(rate > 0.0, "limits.rate", rate, "positive"))
    }

    /// Adds a step to each input. On a limit, the control first moves inwards to make room for it.
    pub(crate) fn add_steps(&self, control: &mut DVector<f64>, steps: &[f64]) {
        self.clip(control);
        for (input, step) in steps.iter().enumerate() {
            let (min, max) = (self.min[input], self.max[input]);
            let length = step.abs().min(0.25 * (max - min));
            if length > 0.0 {
                control[input] =
                    control[input].clamp(min + length, max - length) + length.copysign(*step);
            }
        }
    }

    pub(crate) fn clip(&self, control: &mut DVector<f64>) {
        let bounds = self.min.as_slice().iter().zip(self.max.as_slice());
        for (value, (min, max)) in control.as_mut_slice().iter_mut().zip(bounds) {
            *value = value.clamp(*min, *max);
        }
    }
}
