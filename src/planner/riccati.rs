//! The paper's planner.

use super::{Feedback, Now, Planner, PlannerSetup, Request};
use crate::error::{Error, Result};
use crate::riccati::unchecked::differential_path;
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

/// Solves the Riccati differential equation from the horizon back to the present, and applies
/// `u = −R⁻¹BᵀP(t) x`. A plan costs O(n³ log N) for N steps to go. It has no fields.
///
/// The gain is the one for a control that varies continuously. Held over a long step it is not
/// optimal, and can even destabilise; [`SampledRiccati`](super::SampledRiccati) allows for that.
/// On a discrete plant the two are the same.
///
/// Source: Pacifico, Pesare and Falcone, *A New Algorithm for the LQR Problem with Partially Unknown
/// Dynamics*.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Riccati {
    #[serde(skip)]
    feedback: Feedback,
}

#[typetag::serde]
impl Planner for Riccati {
    fn start(&mut self, setup: &PlannerSetup) -> Result<()> {
        let reason = "needs a `horizon`; `SampledRiccati` and `AlgebraicRiccati` plan without one";
        setup.task.steps.map(drop).ok_or_else(|| Error::invalid("", reason))
    }

    fn plan(&mut self, request: &mut Request) -> Result<()> {
        let (model, cost) = request.regulator_problem();
        let time_to_go = request.time_to_go.unwrap_or_default();
        let (interval, count) = (request.interval(), request.controls);
        let path = match model.is_discrete {
            true => model.held_path(&cost, time_to_go, interval, count)?,
            false => differential_path(&model.a, &model.b, &cost, time_to_go, interval, count)?,
        };
        self.feedback = Feedback::new(request, path.into_iter().map(|solution| solution.k))?;
        Ok(())
    }

    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        Ok(self.feedback.control(now))
    }

    fn serves_discrete_time(&self) -> bool {
        true
    }

    fn description(&self) -> &'static str {
        "The paper's finite-horizon Riccati differential equation"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::planner::testing::Scalar;

    #[test]
    fn an_integrators_gain_is_the_hyperbolic_tangent_of_the_time_to_go() {
        let mut problem = Scalar::new(0.0, 0.1);
        problem.task.steps = Some(7);
        assert!((problem.control(Riccati::default(), 1.0) + 0.7_f64.tanh()).abs() < 1e-10);
    }
}
