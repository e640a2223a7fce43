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
//! | swap a part, or write your own | the traits [`Plant`], [`DerivativeScheme`], [`Estimator`] and [`Planner`], and [`conformance`] |
//! | score a controller on a plant | [`Simulation`] |
//! | compare controllers, sweep and repeat | [`Scenario`] and [`Experiment`] |
//! | fit a model to a log | [`identify`] |
//! | solve a Riccati equation | [`riccati`] |

mod bounds;
mod catalogue;
pub mod conformance;
mod controller;
mod design;
mod error;
mod estimate;
pub mod estimator;
mod excitation;
pub mod experiment;
mod guard;
pub mod identify;
mod input;
mod learner;
mod linalg;
mod matrix;
mod model;
pub mod planner;
pub mod plant;
pub mod riccati;
mod rng;
mod scenario;
pub mod scheme;
mod simulation;
mod task;
mod unknowns;

pub use catalogue::{Component, components};
pub use controller::Controller;
pub use design::{Design, Round};
pub use error::{Error, Result, require, suggest};
pub use estimate::Estimate;
pub use estimator::Estimator;
pub use experiment::Experiment;
pub use guard::quiet_component_panics;
pub use matrix::Matrix;
pub use model::Model;
pub use planner::Planner;
pub use plant::Plant;
pub use rng::Rng;
pub use scenario::{KnownProblem, Scenario, examples};
pub use scheme::DerivativeScheme;
pub use simulation::{RunResult, Simulation, Status, Trace, Trajectory};
pub use task::{Limits, Noise, Task};
pub use unknowns::{Part, Unknowns};

/// The version of nalgebra whose matrices the API uses.
pub use nalgebra;
