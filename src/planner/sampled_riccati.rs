//! The regulator that is optimal for a held control.

use super::{Feedback, Now, Planner, Request};
use crate::error::Result;
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

/// Minimises the continuous cost over controls that are held as the controller holds them, so it
/// is optimal for the model at any `dt`. On a discrete plant it is `dlqr`'s regulator. With no
/// horizon it plans for an infinite one. It has no fields.
///
/// Source: Van Loan, *Computing Integrals Involving the Matrix Exponential*, 1978, for the step's cost.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SampledRiccati {
    #[serde(skip)]
    feedback: Feedback,
}

#[typetag::serde]
impl Planner for SampledRiccati {
    fn plan(&mut self, request: &mut Request) -> Result<()> {
        let (model, cost) = request.regulator_problem();
        let path = match request.time_to_go {
            Some(time) => model.held_path(&cost, time, request.interval(), request.controls)?,
            None => vec![model.held_for_ever(&cost, request.interval())?],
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
        "The optimal held control at any dt, over the horizon or for ever"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::planner::testing::Scalar;

    #[test]
    fn one_held_step_of_an_integrator_minimises_its_exact_cost() {
        // ∫ (1 + ut)² + u² dt over a unit of time is least at u = −½ / (⅓ + 1).
        let mut problem = Scalar::new(0.0, 1.0);
        problem.task.steps = Some(1);
        assert!((problem.control(SampledRiccati::default(), 1.0) + 0.375).abs() < 1e-12);
    }
}
