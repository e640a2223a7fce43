//! Control a system whose dynamics are unknown, and learn them in the same run.
//!
//! A [`Controller`] takes a measured state and gives a control. It is told B, the cost and the
//! time step. It learns A as it goes:
//!
//! ```
//! use lqrlab::nalgebra::{self, dmatrix, dvector};
//! use lqrlab::{Controller, Design, Task, riccati::Cost};
//!
//! let (b, dt) = (dmatrix![0.0; 1.0], 0.01);
//! let cost = Cost::new(dmatrix![1.0, 0.0; 0.0, 1.0], dmatrix![0.1])?;
//! let mut controller = Controller::new(Task::new(b.clone(), cost, dt), Design::default())?;
//!
//! // Your rig goes here. This one is an inverted pendulum, stepped by Euler's method.
//! let a = dmatrix![0.0, 1.0; 9.8, 0.0];
//! let mut x = dvector![0.1, 0.0];
//! for _ in 0..1000 {
//!     let u = controller.step(&x)?;
//!     x += (&a * &x + &b * u) * dt;
//! }
//! assert!(x.norm() < 1e-4);
//! # Ok::<(), lqrlab::Error>(())
//! ```
//!
//! The same from RON, here with the components of the paper by Pacifico, Pesare and Falcone:
//!
//! ```
//! let scenario = lqrlab::Scenario::parse(
//!     "Scenario(
//!         plant: External(states: 2, inputs: 1, b: [[0], [1]]),
//!         horizon: 10, dt: 0.01, cost: (q: Identity, r: 0.1),
//!         scheme: FiniteDifference(order: 2), estimator: Bayesian, planner: Riccati,
//!     )",
//! )?;
//! let mut controller = scenario.controller()?;
//! assert!(controller.step(&lqrlab::nalgebra::dvector![0.0, 1.0])?[0] < 0.0);
//! # Ok::<(), lqrlab::Error>(())
//! ```
//!
//! | To | See |
//! |---|---|
//! | swap a part | [`Plant`], [`Observer`], [`DerivativeScheme`], [`Estimator`] and [`Planner`] |
//! | test a part of your own | [`conformance`] |
//! | score a controller on a plant | [`Simulation`] |
//! | compare controllers, sweep and repeat | [`Scenario`] and [`Experiment`] |
//! | fit a model to a log | [`identify`] |
//! | see a controller's margins, and take it away as C | [`analyse`] and [`export`] |
//! | solve a Riccati equation | [`riccati`] |
//!
//! The default feature `files` reads matrices and logs. Without it there is no `identify`, and a
//! scenario cannot have `File(..)` or `Variable(..)`. Scenarios and saved models still load.

// What only `identify` uses is checked in the default build.
#![cfg_attr(not(feature = "files"), allow(dead_code, unused_imports))]

pub mod analyse;
mod bounds;
mod catalogue;
mod component;
pub mod conformance;
mod controller;
mod error;
pub mod estimator;
pub mod experiment;
pub mod export;
mod expression;
#[cfg(feature = "files")]
pub mod identify;
#[cfg(feature = "files")]
mod input;
mod linalg;
pub mod observer;
pub mod planner;
pub mod plant;
mod problem;
#[doc(hidden)]
pub mod progress;
pub mod qp;
pub mod riccati;
mod scenario;
pub mod scheme;
mod simulation;
mod text;
mod tree;
mod warning;

pub use catalogue::{Component, components};
pub use component::{Matrix, Rng, quiet_component_panics, register_name};
pub use controller::{Controller, Design};
pub use error::{Error, Result, require, suggest};
pub use estimator::Estimator;
pub use experiment::Experiment;
pub use observer::Observer;
pub use planner::Planner;
pub use plant::Plant;
pub use problem::{
    Bounds, Demand, Dynamics, Estimate, Limits, Measured, Model, Motion, Noise, Part, Signal,
    SignalNames, Task, Unknowns,
};
pub use scenario::{KnownProblem, Scenario, examples};
pub use scheme::{DerivativeScheme, Round};
pub use simulation::{MeasuredPath, RunResult, Simulation, Status, Trace, Trajectory};
pub use warning::warning_code;

/// The version of nalgebra whose matrices the API uses.
pub use nalgebra;
