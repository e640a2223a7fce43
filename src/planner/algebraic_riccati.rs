//! The infinite-horizon regulator.

use super::{Feedback, Now, Planner, Request};
use crate::error::Result;
use crate::riccati;
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

/// Applies the constant gain of the algebraic Riccati equation, continuous or discrete as the plant is.
/// It ignores the horizon and Qf, and has no fields.
///
/// There is no plan for a model that cannot be stabilised. The usual first estimate, A = 0, is one
/// such unless every state has its own input, so the first round often applies no control.
///
/// Source: Kalman, *Contributions to the Theory of Optimal Control*, 1960.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct AlgebraicRiccati {
    #[serde(skip)]
    feedback: Feedback,
}

#[typetag::serde]
impl Planner for AlgebraicRiccati {
    fn plan(&mut self, request: &mut Request) -> Result<()> {
        let (model, cost) = request.regulator_problem();
        let solution = match model.is_discrete {
            true => riccati::discrete_algebraic(&model.a, &model.b, &cost)?,
            false => riccati::algebraic(&model.a, &model.b, &cost)?,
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
        "The infinite-horizon gain of the algebraic Riccati equation"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::planner::testing::{Scalar, gain};

    #[test]
    fn the_gain_is_the_root_of_the_scalar_equation() {
        assert!(
            (Scalar::new(2.0, 0.1).control(AlgebraicRiccati::default(), 3.0) + 3.0 * gain(2.0))
                .abs()
                < 1e-10
        );
    }
}
