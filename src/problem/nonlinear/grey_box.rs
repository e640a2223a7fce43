//! Equations with guessed parameters, and what is measured of their state.

use super::{Dynamics, Guess, Place};
use crate::linalg::Mat;
use crate::problem::{OutputFormulas, View};
use nalgebra::DVector;

/// The model `ẋ = f(t, x, u, θ)` and `y = h(x, θ)`, for an estimator that [tracks the state](crate::Estimator::state).
///
/// θ has each guessed parameter's relative change from its guess, and then a constant load on some of the rates.
/// It is zero before there are data.
#[derive(Clone, Debug)]
pub struct GreyBox {
    pub(crate) guess: Guess,
    /// A square root of the covariance of the parameters' part of θ, before there are data.
    pub(crate) prior_root: Mat,
    view: View,
    pub(crate) is_discrete: bool,
}

impl GreyBox {
    pub(crate) fn new(guess: &Guess, view: View, is_discrete: bool) -> Self {
        let (first, prior_root) = (guess.dynamics(&[]), guess.prior_root());
        let states = &first.formulas.names.states;
        // A rate that is only another state, as a position's is, takes no load.
        let is_kinematic = |&state: &usize| {
            !is_discrete && states.contains(&first.right_side(state, 17, |_, _| true))
        };
        let loaded = (0..states.len()).filter(|state| !first.is_large() && !is_kinematic(state));
        Self {
            guess: guess.clone().with_loads(loaded.map(|state| (state, 1.0))),
            prior_root,
            view,
            is_discrete,
        }
    }

    /// The dynamics for a θ. In discrete time their rate is the next state.
    pub fn dynamics(&self, theta: &[f64]) -> Dynamics {
        self.guess.dynamics(theta)
    }

    /// What is measured at a state, for a θ.
    pub fn outputs(&self, theta: &[f64], state: &DVector<f64>) -> DVector<f64> {
        self.view(&self.dynamics(theta)).values(state)
    }

    /// With the parameters of these dynamics.
    pub(crate) fn view(&self, dynamics: &Dynamics) -> View {
        let with_estimate =
            |own: &OutputFormulas| match dynamics.parameters.len() == own.parameters.len() {
                true => OutputFormulas { parameters: dynamics.parameters.clone(), ..own.clone() },
                false => own.clone(),
            };
        View {
            formulas: self.view.formulas.as_ref().map(with_estimate),
            matrix: self.view.matrix.clone(),
        }
    }

    pub(crate) fn places(&self) -> Vec<Place> {
        self.guess.free.iter().map(|free| free.place).collect()
    }
}
