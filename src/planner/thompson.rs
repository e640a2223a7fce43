//! Exploration by posterior sampling.

use super::{InnerPlanner, Now, Planner, PlannerSetup, Request};
use crate::error::{Error, Result};
use crate::problem::Demand;
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

/// Plans each round for a model drawn from the posterior, in place of its mean. It explores for as
/// long as the estimator is unsure, and needs one that has an uncertainty from the start.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `planner` | `SampledRiccati` | plans for the drawn model |
///
/// Source: Abeille and Lazaric, *Thompson Sampling for Linear-Quadratic Control Problems*, 2017.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Thompson {
    planner: InnerPlanner,
}

impl Thompson {
    /// Thompson sampling around this planner.
    pub fn new(planner: impl Planner + 'static) -> Self {
        Self { planner: InnerPlanner::new(planner) }
    }
}

#[typetag::serde]
impl Planner for Thompson {
    fn start(&mut self, setup: &PlannerSetup) -> Result<()> {
        if !setup.has_uncertainty {
            let reason = "is `Thompson`, which needs an estimator with a posterior covariance, \
                          such as `Bayesian` or `ExactHold`";
            return Err(Error::invalid("", reason));
        }
        self.planner.start(setup)
    }

    fn plan(&mut self, request: &mut Request) -> Result<()> {
        let uncertainty =
            request.uncertainty()?.ok_or_else(|| Error::NoPlan("no posterior".into()))?;
        let unknowns = &request.task.unknowns;
        let mut drawn = request.model.clone();
        unknowns
            .put(&mut drawn, &(unknowns.parameters(request.model) + uncertainty.draw(request.rng)));
        self.planner.plan(&mut request.with_model(&drawn))
    }

    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        self.planner.control(now)
    }

    fn wrapped(&self) -> Option<&InnerPlanner> {
        Some(&self.planner)
    }

    fn honours(&self, demand: Demand) -> bool {
        self.planner.honours(demand)
    }

    fn description(&self) -> &'static str {
        "Plans for a model drawn from the posterior; wraps any planner"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::planner::AlgebraicRiccati;
    use crate::planner::testing::{Scalar, moments};
    use crate::problem::Part;

    #[test]
    fn the_models_that_it_plans_for_have_the_posteriors_mean_and_deviation() {
        let mut problem = Scalar::new(1.0, 0.1).doubting(&[Part::A], 0.5);
        let [mean, deviation] = moments(|| {
            let gain = -problem.control(Thompson::new(AlgebraicRiccati::default()), 1.0);
            (gain - gain.recip()) / 2.0
        });
        assert!((mean - 1.0).abs() < 0.04 && (deviation - 0.5).abs() < 0.03);
    }
}
