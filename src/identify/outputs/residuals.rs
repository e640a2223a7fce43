//! What a system's errors show.

use super::refine::Fitted;
use super::signals::Stretch;
use crate::identify::residuals::{Series, WHITE, are_white, series, steps_per_error};

/// Errors that go together are slow ones, and leave the fast parameters better determined than their
/// number suggests. So that number is raised to this power.
const DISCOUNT: f64 = 0.7;

impl Fitted {
    pub fn errors(&self) -> impl Iterator<Item = Series> {
        (0..self.levels.len()).map(|row| series(self.responses.iter().map(|own| &own.errors), row))
    }

    /// How many steps are worth one independent error, on average over the outputs.
    pub fn steps_per_error(&self) -> f64 {
        let sum: f64 = self.errors().map(|errors| steps_per_error(&errors)).sum();
        (sum / self.levels.len() as f64).powf(DISCOUNT)
    }

    /// Whether the errors are as a right predictor's are.
    pub fn is_white(&self, stretches: &[Stretch]) -> bool {
        let input = |row| series(stretches.iter().map(|own| &own.inputs), row);
        let inputs: Vec<Series> = (0..stretches[0].inputs.nrows() - 1).map(input).collect();
        self.errors().all(|errors| are_white(&errors, &inputs, WHITE))
    }
}
