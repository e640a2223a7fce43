//! Riccati solvers for the linear-quadratic regulator.
//!
//! Every function here minimises
//!
//! ```text
//! ∫₀ᵀ xᵀQx + 2xᵀNu + uᵀRu dt + x(T)ᵀ Qf x(T)    subject to    ẋ = Ax + Bu
//! ```
//!
//! with no factor ½, or in discrete time the plain sum over steps, subject to `x⁺ = Ax + Bu`. The
//! least cost from a state `x` is `xᵀPx`, and the control is `u = −Kx`. See [`Cost`] for the weights.
//!
//! | | Finite horizon | Infinite horizon | Kalman filter |
//! |---|---|---|---|
//! | Any control | [`differential`], [`differential_path`] | [`algebraic`] | [`kalman`] |
//! | Control held over steps | [`sampled`], [`sampled_path`] | [`sampled_algebraic`] | [`sampled_kalman`] |
//! | Discrete time | [`discrete`], [`discrete_path`] | [`discrete_algebraic`] | [`discrete_kalman`] |
//!
//! Every answer is checked. A finite-horizon one that double precision cannot give is worked out in
//! extended precision, and one that is still in doubt has [`warnings`](Solution::warnings).
//! A planner should call the solvers in [`unchecked`] instead.
//!
//! ```
//! use lqrlab::nalgebra::dmatrix;
//! use lqrlab::riccati::{self, Cost};
//!
//! let (a, b) = (dmatrix![0.0, 1.0; 0.0, 0.0], dmatrix![0.0; 1.0]);
//! let cost = Cost::new(dmatrix![1.0, 0.0; 0.0, 1.0], dmatrix![1.0])?;
//! let solution = riccati::algebraic(&a, &b, &cost)?;
//! assert!((solution.k - dmatrix![1.0, 3_f64.sqrt()]).norm() < 1e-14);
//! # Ok::<(), riccati::RiccatiError>(())
//! ```

mod algebraic;
mod balance;
mod blame;
mod cost;
mod differential;
mod discrete;
mod error;
mod extended;
mod filter;
mod finite;
mod flow;
mod frame;
mod held;
mod horizon;
mod low_rank;
mod modes;
mod newton;
mod problem;
mod response;
mod sampled;
mod shift;
mod stabilising;
mod stationary;
pub mod unchecked;

pub use algebraic::algebraic;
pub use cost::Cost;
pub use error::RiccatiError;
pub use filter::{Filter, discrete_kalman, kalman, sampled_kalman};
pub use held::HeldStep;
pub(crate) use horizon::least_cost;
pub use horizon::{
    differential, differential_path, discrete, discrete_path, sampled, sampled_path,
};
pub use modes::poles;
pub use stationary::{discrete_algebraic, sampled_algebraic};

use nalgebra::DMatrix;

/// An answer that may be further off than this gets a warning.
const PROMISED: f64 = 1e-7;

/// The least cost to go, and the feedback that attains it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// The cost to go from `x` is `xᵀPx`. Symmetric, n×n.
    pub p: DMatrix<f64>,
    /// The control is `u = −Kx`. m×n.
    pub k: DMatrix<f64>,
    /// For an algebraic equation, the norm of its residual over the norms of its terms.
    pub residual: Option<f64>,
    /// Why the answer may be inaccurate. Empty if it passed its checks.
    pub warnings: Vec<String>,
}

type Result<T> = std::result::Result<T, RiccatiError>;
