//! What is known, and what is sought.

mod angles;
mod arrangement;
mod equilibrium;
mod estimate;
mod goals;
mod holding_input;
mod job;
mod model;
mod motion;
mod nonlinear;
mod prior;
mod regulator;
mod rest;
mod signal;
mod signal_names;
mod task;
mod units;
mod unknowns;
mod view;

pub(crate) use crate::linalg::rows;
pub(crate) use angles::{wrap, wrapped};
pub(crate) use equilibrium::pseudo_inverse;
pub use estimate::Estimate;
pub(crate) use estimate::{saved_matrix, saved_vector};
pub use goals::Goal;
pub(crate) use goals::{Goals, Wish};
pub(crate) use holding_input::holding_input;
pub use job::{Bounds, Demand};
pub(crate) use job::{scaled_cost, with_r};
pub use model::Model;
use model::cheapest_inputs;
pub(crate) use model::{
    MAX_FOUND_DELAY, cheapest_input, check_entries, check_vector, side_by_side,
};
pub(crate) use motion::LastMotion;
pub use motion::Motion;
pub use nonlinear::{Dynamics, GreyBox, Library};
pub(crate) use nonlinear::{
    Evaluator, Expansion, Field, Flow, Form, Formulas, Guess, Names, OutputFormulas, Place, Role,
    Span, StateFilter, Stepper, Terms,
};
pub use prior::Prior;
pub(crate) use prior::triangular_root;
pub(crate) use rest::{EXACT, Rest};
pub use signal::Signal;
pub use signal_names::SignalNames;
pub use task::{Limits, Measured, Noise, Task};
pub(crate) use units::{Units, per};
pub use unknowns::{Part, Unknowns};
pub(crate) use view::View;
