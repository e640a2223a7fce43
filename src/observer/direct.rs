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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{Model, Task};
    use crate::riccati::Cost;
    use nalgebra::{dmatrix, dvector};

    #[test]
    fn it_gives_the_target_and_then_the_last_measurement() {
        let cost = Cost::new(dmatrix![1.0], dmatrix![1.0]).unwrap();
        let mut task = Task::new(dmatrix![1.0], cost, 1.0);
        task.target = dvector![2.0];
        let (model, input, mut direct) = (Model::default(), dvector![0.0], Direct::default());
        let states = [None, Some(dvector![5.0]), None].map(|measured| {
            direct.observe(&Reading::new(&task, &model, measured.as_ref(), &input)).unwrap().state
                [0]
        });
        assert_eq!(states, [2.0, 5.0, 5.0]);
    }
}
