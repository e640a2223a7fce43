//! An lqrlab planner. Put your own in place of this one.

use lqrlab::nalgebra::{DMatrix, DVector};
use lqrlab::planner::{Feedback, Now, Request};
use lqrlab::{Planner, Result, riccati};
use serde::{Deserialize, Serialize};

/// A regulator whose poles all decay at least at the rate `margin`.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct StabilityMargin {
    margin: f64,
    /// Skipped fields are state, not settings.
    #[serde(skip)]
    feedback: Feedback,
}

#[typetag::serde]
impl Planner for StabilityMargin {
    fn plan(&mut self, request: &mut Request) -> Result<()> {
        let (model, n) = (request.model, request.task.states());
        // If a solver fails, the last plan stays and the run goes on.
        let solution = if model.is_discrete {
            let growth = (self.margin * request.task.dt).exp();
            let (a, b) = (&model.a * growth, &model.b * growth);
            riccati::discrete_algebraic(&a, &b, &request.task.cost)?
        } else {
            let shifted = &model.a + DMatrix::identity(n, n) * self.margin;
            riccati::algebraic(&shifted, &model.b, &request.task.cost)?
        };
        self.feedback = Feedback::new(request, [solution.k])?;
        Ok(())
    }

    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        Ok(self.feedback.control(now))
    }

    fn serves_discrete_time(&self) -> bool {
        true
    }

    fn description(&self) -> &'static str {
        "An infinite-horizon regulator with a least rate of decay"
    }
}

#[test]
fn conforms() {
    lqrlab::conformance::planner(StabilityMargin::default()).unwrap();
}
