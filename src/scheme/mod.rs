//! Derivative schemes turn measurements into samples of `ẋ = Ax + Bu + c`.

mod finite_difference;
mod integral;
mod round;

pub use finite_difference::FiniteDifference;
pub use integral::Integral;
pub use round::Round;

use crate::error::{Error, Result};
use crate::linalg::{overwrite, spare};
use nalgebra::DVector;

/// Estimates the state's rate of change from measured steps.
///
/// The controller calls [`start`](Self::start) once, then [`push`](Self::push) for every step, in
/// order. Windows may span rounds. In discrete time each step is a sample as it stands, and no scheme
/// plays a part.
#[typetag::serde]
pub trait DerivativeScheme: Send {
    /// Checks the fields, and says what the scheme needs and gives.
    fn start(&mut self, sampling: &Sampling) -> Result<Stencil>;

    /// Takes the next step, and returns a sample if that completes one.
    ///
    /// For the true model, a sample's `rate` must equal `A state + B input + c`, up to an error
    /// of the stencil's order.
    fn push(&mut self, step: &Transition) -> Result<Option<Sample>>;

    /// Forgets the steps so far. Called at a gap in the data, which no window may span.
    fn reset(&mut self);

    /// One line for `lqrlab list`.
    fn description(&self) -> &'static str {
        ""
    }
}

/// How the measurements are spaced.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Sampling {
    /// The time between measurements. In a log with uneven steps, the median.
    pub dt: f64,
    /// Whether every step lasts `dt`. Only a log can have uneven steps.
    pub even: bool,
}

impl Sampling {
    /// Even steps of this length.
    pub fn new(dt: f64) -> Self {
        Self { dt, even: true }
    }

    /// For a component that needs even steps: an error, if they are not, that says what to use.
    pub fn require_even(&self) -> Result<()> {
        let reason = "needs evenly spaced time stamps, and these are uneven; \
                      the scheme `Integral` with the estimator `LeastSquares` works on any";
        self.even.then_some(()).ok_or_else(|| Error::invalid("", reason))
    }
}

/// What a scheme needs and gives.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Stencil {
    /// A sample's error shrinks as `dt` to this power.
    pub order: u32,
    /// The number of steps for which the controller must hold each control.
    pub hold: usize,
    /// The steps between updates of the model, unless the scenario gives `round`.
    pub round: Round,
    /// For a scheme that averages over a sliding window, the number of steps in that.
    ///
    /// Noise is in a sample's state and input as well as in its error, and biases a regression on them.
    /// Given the window, the controller prevents that with instruments from before it. Without one, it
    /// passes the samples on as they are, and warns if such noise is declared.
    pub window: Option<usize>,
}

impl Stencil {
    /// A scheme of this order that lets the control change at every step.
    pub fn new(order: u32) -> Self {
        Self { order, hold: 1, round: Round::UpTo(8), window: None }
    }
}

/// One measured step.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Transition {
    /// When the step began.
    pub time: f64,
    /// How long it lasted.
    pub duration: f64,
    /// The state measured at its start.
    pub from: DVector<f64>,
    /// The state measured at its end.
    pub to: DVector<f64>,
    /// The control that was applied throughout, after clipping and any declared delay.
    pub input: DVector<f64>,
    /// Whether this is the first step, or the first after a gap.
    pub starts_segment: bool,
    /// The controls that were applied during that gap, or the last 128 of them, the oldest first.
    pub missed_inputs: Vec<DVector<f64>>,
}

impl Transition {
    /// A step that follows on from the one before it.
    pub fn new(
        time: f64,
        duration: f64,
        from: DVector<f64>,
        to: DVector<f64>,
        input: DVector<f64>,
    ) -> Self {
        Self { time, duration, from, to, input, starts_segment: false, missed_inputs: Vec::new() }
    }

    /// The state's mean rate of change.
    pub(crate) fn rate(&self) -> DVector<f64> {
        (&self.to - &self.from) / self.duration
    }

    /// As `clone_from`, but it allocates nothing.
    pub(crate) fn overwrite(&mut self, other: &Self) {
        overwrite(&mut self.from, &other.from);
        overwrite(&mut self.to, &other.to);
        overwrite(&mut self.input, &other.input);
        self.missed_inputs.clone_from(&other.missed_inputs);
        (self.time, self.duration) = (other.time, other.duration);
        self.starts_segment = other.starts_segment;
    }
}

/// One equation for the regression: `rate ≈ A state + B input + c`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sample {
    /// The state, or a weighted mean of states.
    pub state: DVector<f64>,
    /// The control, averaged with the same weights.
    pub input: DVector<f64>,
    /// The state's rate of change, averaged with the same weights. In discrete time, the next state.
    pub rate: DVector<f64>,
    /// Whether the state and input are what earlier steps foretold of them.
    pub(crate) is_forecast: bool,
}

impl Sample {
    /// A sample from its three parts.
    pub fn new(state: DVector<f64>, input: DVector<f64>, rate: DVector<f64>) -> Self {
        Self { state, input, rate, is_forecast: false }
    }

    pub(crate) fn copied(state: &DVector<f64>, input: &DVector<f64>, rate: &DVector<f64>) -> Self {
        Self::new(spare::copy(state), spare::copy(input), spare::copy(rate))
    }

    pub(crate) fn recycle(self) {
        spare::leave(self.state);
        spare::leave(self.input);
        spare::leave(self.rate);
    }
}

#[cfg(test)]
impl Transition {
    /// A step along a scalar curve.
    fn along(curve: impl Fn(f64) -> f64, time: f64, duration: f64, input: f64) -> Self {
        let [from, to, input] =
            [curve(time), curve(time + duration), input].map(|v| nalgebra::dvector![v]);
        Self::new(time, duration, from, to, input)
    }
}
