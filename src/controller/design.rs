//! The choice of components for a controller.

use crate::component::Rng;
use crate::estimator::{Bayesian, Estimator, ExactHold};
use crate::planner::{Cautious, Planner, Probing, Riccati};
use crate::problem::{Part, Unknowns};
use crate::scheme::{DerivativeScheme, FiniteDifference, Integral, Round};

/// The components of a [`Controller`](crate::Controller). Any that is not given is the
/// recommended one, so `Design::default()` is the recommended controller.
#[derive(Default)]
pub struct Design {
    pub(crate) scheme: Option<Box<dyn DerivativeScheme>>,
    pub(crate) estimator: Option<Box<dyn Estimator>>,
    pub(crate) planner: Option<Box<dyn Planner>>,
    pub(crate) round: Option<Round>,
    pub(crate) rng: Option<Rng>,
}

impl Design {
    /// The paper's controller, with finite differences of this order.
    pub fn paper(order: usize) -> Self {
        let design = Self::default().with_scheme(FiniteDifference::new(order));
        design.with_estimator(Bayesian::default()).with_planner(Riccati::default())
    }

    /// Sets the derivative scheme.
    pub fn with_scheme(self, scheme: impl DerivativeScheme + 'static) -> Self {
        Self { scheme: Some(Box::new(scheme)), ..self }
    }

    /// Sets the estimator.
    pub fn with_estimator(self, estimator: impl Estimator + 'static) -> Self {
        Self { estimator: Some(Box::new(estimator)), ..self }
    }

    /// Sets the planner.
    pub fn with_planner(self, planner: impl Planner + 'static) -> Self {
        Self { planner: Some(Box::new(planner)), ..self }
    }

    /// Sets the steps between updates of the model, which the scheme otherwise chooses.
    pub fn with_round(self, round: Round) -> Self {
        Self { round: Some(round), ..self }
    }

    /// Seeds the planner's random stream. The default is 0.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { rng: Some(Rng::new(seed)), ..self }
    }
}

pub(crate) fn recommended_scheme() -> Box<dyn DerivativeScheme> {
    Box::new(Integral::new(1))
}

pub(crate) fn recommended_estimator() -> Box<dyn Estimator> {
    Box::new(ExactHold::default())
}

pub(crate) fn recommended_planner(unknowns: &Unknowns) -> Box<dyn Planner> {
    match unknowns.includes(Part::B) {
        true => Box::new(Probing::new(Cautious::default())),
        false => Box::new(Cautious::default()),
    }
}
