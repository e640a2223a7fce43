//! Control a system whose dynamics are unknown, and learn them in the same run.
mod linalg;
pub mod riccati;
pub use nalgebra;
