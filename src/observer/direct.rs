//! The paper's observer, which is none.

use super::{Observation, Observer, Reading};
use crate::error::Result;
use crate::linalg::{overwrite, spare};
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

/// Takes each measurement for the state. It has no fields.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Direct {
    #[serde(skip)]
    last: Option<DVector<f64>>,
}

#[typetag::serde]
impl Observer for Direct {
    fn observe(&mut self, reading: &Reading) -> Result<Observation> {
        let last = self.last.get_or_insert_with(|| reading.task.target.clone());
        if let Some(measurement) = reading.measurement {
            overwrite(last, measurement);
        }
        Ok(Observation::new(spare::copy(last)))
    }

    fn description(&self) -> &'static str {
        "Takes each measurement for the state, as the paper does"
    }
}
