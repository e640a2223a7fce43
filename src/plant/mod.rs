//! Plants are the true systems, which the controller never sees.

mod discrete;
mod equations;
mod event_search;
mod external;
mod integrator;
mod linear;
mod nonlinear;
mod random;
mod right_hand_side;
mod sparse_step;
mod switching;

pub use discrete::Discrete;
pub use equations::Equations;
pub use external::External;
pub(crate) use linear::Exact;
pub use linear::Linear;
pub use nonlinear::{integrate, linearise};
pub use random::Random;
pub(crate) use right_hand_side::equations_of;
pub use switching::Switching;

use crate::component::Rng;
use crate::error::Result;
use crate::problem::{Dynamics, Estimate, Limits, Model, Part};
use crate::riccati::Cost;
use nalgebra::DVector;

/// A system to be controlled.
///
/// The simulation owns the state and adds the noise, so a plant is only its dynamics. It calls
/// [`start`](Self::start) once, and then steps the plant for the learner and again for the
/// baseline: a step must depend on its arguments alone. A nonlinear plant passes its right-hand
/// side to [`linearise`] and [`integrate`].
#[typetag::serde]
pub trait Plant: Send {
    /// Checks the fields, draws whatever is random, and gives the sizes.
    fn start(&mut self, setup: &mut PlantSetup) -> Result<Outline>;

    /// The dynamics at a time, linearised about a state.
    ///
    /// It supplies the parts of the model that the scenario calls known, and the truth for scoring.
    fn model(&self, at: &OperatingPoint) -> Result<Model>;

    /// Holds a control for one step, without noise.
    fn step(&mut self, step: &Step) -> Result<Outcome>;

    /// The rate `ẋ = f(t, x, u)` of a nonlinear plant in continuous time.
    ///
    /// With it, the plant is as good as a typed one: its baseline knows its nonlinearity, and `guess` can
    /// name any of its fields that is an `f64`. It is called on copies that have other values in those.
    fn right_hand_side(
        &self,
        _time: f64,
        _state: &DVector<f64>,
        _input: &DVector<f64>,
    ) -> Option<DVector<f64>> {
        None
    }

    /// Its equations, once it has started, if it is typed as [`Equations`] or wraps such a plant. They
    /// stand in place of [`right_hand_side`](Self::right_hand_side).
    fn equations(&self) -> Option<&Dynamics> {
        None
    }

    /// One line for `lqrlab list`.
    fn description(&self) -> &'static str {
        ""
    }
}

/// What a plant is told before the run.
#[derive(Debug)]
#[non_exhaustive]
pub struct PlantSetup<'a> {
    /// The parts of the model that the controller will have to learn.
    pub learn: &'a [Part],
    /// A stream that is new in each trial, and the same for every controller.
    pub rng: &'a mut Rng,
    /// The scenario's `start_from`, which can supply what a plant outside lqrlab leaves out.
    pub saved: Option<&'a Estimate>,
}

impl<'a> PlantSetup<'a> {
    /// A setup with no saved model.
    pub fn new(learn: &'a [Part], rng: &'a mut Rng) -> Self {
        Self { learn, rng, saved: None }
    }
}

/// A plant's sizes, and what else the simulation must know of it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outline {
    /// The number of states, n.
    pub states: usize,
    /// The number of inputs, m.
    pub inputs: usize,
    /// The times, rising, at which the dynamics change. No [`Step`] spans one.
    pub changes: Vec<f64>,
    /// False for a plant that runs outside lqrlab, and so cannot be stepped.
    pub simulated: bool,
    /// Whether the plant is in discrete time. Then its model gives the next state, each [`Step`] is
    /// a whole one, and a step's cost is the running cost at its start.
    pub is_discrete: bool,
    /// Whether what it calls its states are only outputs, of a plant outside lqrlab.
    pub has_only_outputs: bool,
    /// A name for each state, or none.
    pub state_names: Vec<String>,
    /// A name for each input, or none.
    pub input_names: Vec<String>,
    /// The first state, for a scenario that has no `x0`.
    pub first_state: Option<DVector<f64>>,
    /// Where the states lie, if they are the values of one quantity along a line.
    pub grid: Option<Grid>,
}

/// The nodes at which a plant's states are. A report then draws them over space and time.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Grid {
    /// Each node's position, rising.
    pub positions: DVector<f64>,
    /// The length that each stands for. A `q` or `qf` that is a number is multiplied by these, and so weighs an
    /// integral.
    pub widths: DVector<f64>,
}

impl Grid {
    /// The grid with these nodes.
    pub fn new(positions: DVector<f64>, widths: DVector<f64>) -> Self {
        Self { positions, widths }
    }
}

impl Outline {
    /// A plant of these sizes whose dynamics never change.
    pub fn new(states: usize, inputs: usize) -> Self {
        let [state_names, input_names] = Default::default();
        let changes = Vec::new();
        Self {
            states,
            inputs,
            changes,
            simulated: true,
            is_discrete: false,
            has_only_outputs: false,
            state_names,
            input_names,
            first_state: None,
            grid: None,
        }
    }

    /// The same with as many states and inputs as there are names. Tables and figures use them.
    pub fn named(states: &[&str], inputs: &[&str]) -> Self {
        let owned = |names: &[&str]| names.iter().map(ToString::to_string).collect();
        let outline = Self::new(states.len(), inputs.len());
        Self { state_names: owned(states), input_names: owned(inputs), ..outline }
    }

    /// What a state is called, counted from 0: its name, or else `x1`, `x2`, …
    pub fn state_name(&self, index: usize) -> String {
        self.state_names.get(index).cloned().unwrap_or_else(|| format!("x{}", index + 1))
    }

    /// What an input is called: its name, or else `u1`, `u2`, …
    pub fn input_name(&self, index: usize) -> String {
        self.input_names.get(index).cloned().unwrap_or_else(|| format!("u{}", index + 1))
    }
}

/// Where to linearise.
#[derive(Debug)]
#[non_exhaustive]
pub struct OperatingPoint<'a> {
    /// Zero, or a time at which the dynamics or the set point change, meaning just after that.
    pub time: f64,
    /// The set point.
    pub state: &'a DVector<f64>,
    /// The number of inputs.
    pub inputs: usize,
    /// The range in which the input that holds the set point is to be sought, if there is one.
    pub limits: Option<&'a Limits>,
}

impl<'a> OperatingPoint<'a> {
    /// This state, at the start.
    pub fn new(state: &'a DVector<f64>, inputs: usize) -> Self {
        Self { time: 0.0, state, inputs, limits: None }
    }

    pub(crate) fn range(&self) -> Limits {
        self.limits.cloned().unwrap_or_else(|| Limits::none(self.inputs))
    }
}

/// One step to be taken.
#[derive(Debug)]
#[non_exhaustive]
pub struct Step<'a> {
    /// When it begins.
    pub time: f64,
    /// How long it lasts.
    pub duration: f64,
    /// The true state at its start.
    pub state: &'a DVector<f64>,
    /// The control, held throughout.
    pub input: &'a DVector<f64>,
    /// The weights on `state − target` and `input − steady_input`.
    pub cost: &'a Cost,
    /// The set point.
    pub target: &'a DVector<f64>,
    /// The input that holds the set point.
    pub steady_input: &'a DVector<f64>,
}

impl<'a> Step<'a> {
    /// A step that begins at time zero. `goal` is the set point and its steady input.
    pub fn new(
        duration: f64,
        state: &'a DVector<f64>,
        input: &'a DVector<f64>,
        cost: &'a Cost,
        goal: [&'a DVector<f64>; 2],
    ) -> Self {
        let [target, steady_input] = goal;
        Self { time: 0.0, duration, state, input, cost, target, steady_input }
    }
}

/// Where a step ended, and what it cost.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The state at its end.
    pub state: DVector<f64>,
    /// The integral of the running cost over it.
    pub cost: f64,
}

impl Outcome {
    /// An outcome from its parts.
    pub fn new(state: DVector<f64>, cost: f64) -> Self {
        Self { state, cost }
    }
}
