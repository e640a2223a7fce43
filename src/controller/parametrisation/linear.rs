//! Θ is the learnt parts of `[A | B | c]`, as in the paper.

use super::{Parametrisation, Regression};
use crate::error::Result;
use crate::problem::Part;
use crate::scheme::Transition;

pub(crate) struct Linear;

impl Parametrisation for Linear {
    fn push(&mut self, step: &Transition, regression: &mut Regression) -> Result<()> {
        regression.push(step)
    }

    fn inputs_with_no_effect(&self, regression: &Regression) -> Result<Vec<usize>> {
        let Some(uncertainty) = regression.uncertainty()? else { return Ok(Vec::new()) };
        Ok(uncertainty.inputs_with_no_effect(&regression.model, &regression.unknowns))
    }

    fn undetermined(&self, regression: &Regression) -> Option<String> {
        let of_b = regression.unknowns.columns(Part::B);
        let b_std = regression.std().filter(|_| !of_b.is_empty());
        let is_sure_of_b = b_std
            .is_some_and(|std| std.columns_range(of_b).amax() < 0.01 * regression.model.b.amax());
        let lack = regression.excitation.lack(&regression.unknowns, is_sure_of_b)?;
        Some(format!("{lack}. The planner `Probing` adds excitation"))
    }
}
