//! What is known, and what is sought.

mod estimate;
mod model;
mod task;
mod unknowns;

pub use estimate::Estimate;
pub use model::Model;
pub(crate) use model::{check_entries, check_vector, rows};
pub use task::{Limits, Noise, Task};
pub use unknowns::{Part, Unknowns};
