//! The regulator that is optimal for a held control.

use super::{Feedback, Now, Planner, Request};
use crate::error::Result;
use crate::riccati;
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

/// Minimises the continuous cost over controls that are held as the controller holds them, so it
/// is optimal for the model at any `dt`. With no horizon it plans for an infinite one. It has no
/// fields.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SampledRiccati {
    #[serde(skip)]
    feedback: Feedback,
}

#[typetag::serde]
impl Planner for SampledRiccati {
    fn plan(&mut self, request: &mut Request) -> Result<()> {
        let (model, cost) = request.regulator_problem();
        let (a, b, cost) = (&model.a, &model.b, &*cost);
        let path = match request.time_to_go {
            Some(time) => riccati::unchecked::sampled_path(
                a,
                b,
                cost,
                time,
                request.interval(),
                request.controls,
            )?,
            None => vec![riccati::sampled_algebraic(a, b, cost, request.interval())?],
        };
        self.feedback = Feedback::new(request, path.into_iter().map(|solution| solution.k))?;
        Ok(())
    }

    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        Ok(self.feedback.control(now))
    }

    fn description(&self) -> &'static str {
        "The optimal held control at any dt, over the horizon or for ever"
    }
}
