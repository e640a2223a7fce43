//! What is known, and what is sought.

mod estimate;
mod model;
mod motion;
mod regulator;
mod task;
mod units;
mod unknowns;

pub use estimate::{Estimate, Prior};
pub use model::Model;
pub(crate) use model::{cheapest_input, check_entries, check_vector, rows};
pub use motion::Motion;
pub use task::{Limits, Noise, Task};
pub(crate) use units::{Units, per};
pub use unknowns::{Part, Unknowns};
