//! What is known, and what is sought.

mod equilibrium;
mod estimate;
mod holding_input;
mod model;
mod motion;
mod nonlinear;
mod regulator;
mod task;
mod units;
mod unknowns;

pub(crate) use equilibrium::pseudo_inverse;
pub(crate) use estimate::saved_matrix;
pub use estimate::{Estimate, Prior};
pub(crate) use holding_input::holding_input;
pub use model::Model;
pub(crate) use model::{cheapest_input, check_entries, check_vector, rows};
pub(crate) use motion::LastMotion;
pub use motion::Motion;
pub use nonlinear::{Dynamics, Library};
pub(crate) use nonlinear::{Evaluator, Expansion, Form, Formulas, Guess, Names, Stepper, Terms};
pub use task::{Limits, Measured, Noise, Task};
pub(crate) use units::{Units, per};
pub use unknowns::{Part, Unknowns};
