//! Notices a change of the plant that is too small to show in any one step.

use super::{ErrorVariance, Instruments};
use crate::scheme::Transition;

/// The steps between tests.
const BLOCK: usize = 32;
/// How much of the earlier blocks each test keeps. A lasting error of half a deviation then shows in
/// about 200 steps, and a larger one sooner.
const FADING: f64 = 0.85;
/// The odds against an alarm by chance, in one block and state, are at least e to this power.
const SIGNIFICANCE: f64 = 12.0;

/// The score test: while a model holds, its errors are uncorrelated with the instruments. The sum of
/// the squares of those correlations, in deviations, then has a χ² distribution.
#[derive(Clone, Debug, Default)]
pub struct ScoreTest {
    instruments: Instruments,
    /// The share that those steps add to what is known. The model's own doubt adds as much to the errors.
    information: f64,
    last_errors: Vec<f64>,
    /// For each state, the block's sums of the squares of the errors and of their changes.
    squares: Vec<[f64; 2]>,
}

impl ScoreTest {
    pub fn observe(&mut self, step: &Transition, starts_segment: bool) {
        self.instruments.observe(step, &[], starts_segment);
    }

    /// Takes the latest step's errors, and says whether they complete a block that refutes the model.
    pub fn refutes(&mut self, errors: &[f64], information: f64, noise: &[ErrorVariance]) -> bool {
        self.instruments.add(errors);
        self.information += information;
        self.squares.resize(errors.len(), [0.0; 2]);
        for ((sums, error), last) in self.squares.iter_mut().zip(errors).zip(&self.last_errors) {
            *sums = [sums[0] + error * error, sums[1] + (error - last).powi(2)];
        }
        errors.clone_into(&mut self.last_errors);
        if !self.instruments.steps.is_multiple_of(BLOCK) {
            return false;
        }
        let is_refuted = self.is_refuted(noise);
        self.instruments.fade(FADING);
        self.squares.clear();
        self.information *= FADING;
        is_refuted
    }

    fn is_refuted(&self, noise: &[ErrorVariance]) -> bool {
        let Some((sums, roughness)) = self.instruments.sums_of_the_past() else { return false };
        // The bound of Laurent and Massart (2000) on the tail of χ².
        let freedom = roughness.len() as f64;
        let bound = freedom + 2.0 * (freedom * SIGNIFICANCE).sqrt() + 2.0 * SIGNIFICANCE;
        noise.iter().zip(&self.squares).enumerate().any(|(state, (variance, [errors, changes]))| {
            let square = |(sum, &roughness): (&f64, &f64)| sum * sum / variance.of_sum(roughness);
            let statistic: f64 = sums.row(state).iter().zip(&roughness).map(square).sum();
            // Errors that hardly change are no noise but a nonlinear plant's misfit, and their level is moot.
            4.0 * changes > *errors && statistic > (1.0 + self.information) * bound
        })
    }
}
