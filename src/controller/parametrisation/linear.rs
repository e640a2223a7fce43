//! Θ is the learnt parts of `[A | B | c]`, as in the paper.

use super::{Parametrisation, Regression};
use crate::error::Result;
use crate::scheme::Transition;

pub(crate) struct Linear;

impl Parametrisation for Linear {
    fn push(&mut self, step: &Transition, regression: &mut Regression) -> Result<()> {
        regression.push(step)
    }
}
