//! The estimator that never learns.

use super::{Batch, Estimator, EstimatorSetup};
use crate::component::Matrix;
use crate::error::{Error, Result};
use crate::problem::{Model, Part};
use serde::{Deserialize, Serialize};

/// A nominal model, kept whatever the data say: the baseline that learning has to beat.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `a` | required | the nominal A |
/// | `b` | the known B | the nominal B; required if B is in `learn` |
/// | `offset` | the known offset, or 0 | the nominal offset |
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fixed {
    a: Matrix,
    b: Option<Matrix>,
    offset: Option<Matrix>,
}

impl Fixed {
    /// The estimator that always answers with this model.
    pub fn new(model: Model) -> Self {
        Self { a: model.a.into(), b: Some(model.b.into()), offset: Some(model.offset.into()) }
    }
}

#[typetag::serde]
impl Estimator for Fixed {
    fn start(&mut self, setup: &EstimatorSetup) -> Result<Model> {
        let mut model = setup.unknowns.known().clone();
        let (n, m) = (model.states(), model.inputs());
        model.a = self.a.shaped("a", n, n)?;
        if let Some(b) = &self.b {
            model.b = b.shaped("b", n, m)?;
        } else if setup.unknowns.includes(Part::B) {
            return Err(Error::invalid(
                "b",
                "is missing: B is in `learn`, so a nominal one is needed",
            ));
        }
        if let Some(offset) = &self.offset {
            model.offset = offset.vector("offset", n)?;
        }
        Ok(model)
    }

    fn update(&mut self, _: &Batch, _: &mut Model) -> Result<()> {
        Ok(())
    }

    fn reads_samples(&self) -> bool {
        false
    }

    fn description(&self) -> &'static str {
        "A nominal model that never learns"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::estimator::testing::Data;

    #[test]
    fn no_data_move_it() {
        let (data, other) = (Data::new(30, 0.0, 0), Data::new(0, 0.0, 1).truth);
        assert_eq!(data.fit(&mut Fixed::new(other.clone()), 5), data.unknowns.parameters(&other));
    }
}
