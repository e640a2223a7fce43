//! Two nonlinear plants for lqrlab. Each is its parameters and its right-hand side;
//! [`lqrlab::plant::integrate`] and [`lqrlab::plant::linearise`] do the rest.

mod cart_pole;
mod pendulum;

pub use cart_pole::CartPole;
pub use pendulum::Pendulum;
