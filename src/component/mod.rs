//! What components of every kind share.

mod dynamic;
mod guard;
mod matrix;
mod rng;

pub(crate) use dynamic::adapter_for;
pub use dynamic::register_name;
pub(crate) use guard::Guard;
pub use guard::quiet_component_panics;
pub(crate) use matrix::Entry;
pub use matrix::Matrix;
pub use rng::Rng;
pub(crate) use rng::Stream;
