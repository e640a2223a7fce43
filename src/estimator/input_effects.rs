//! How large the inputs' effects are, judged without a model.

use crate::linalg::{Mat, add_product_of_slices};
use crate::problem::per;
use nalgebra::DVector;

/// What an input explains by chance, as a multiple of its mean: two standard deviations.
const BY_CHANCE: f64 = 4.0;

/// The correlation of each input with each signal's change in a step.
///
/// The cost says how large an effect to expect. A cheap input may do far more, and under a prior that
/// narrow its effect is taken for noise, or for an unstable A. This shows the prior to be wrong.
#[derive(Clone, Debug)]
pub(super) struct InputEffects {
    /// The sums of each change times each input, and of their squares.
    products: Mat,
    changes: DVector<f64>,
    inputs: DVector<f64>,
    steps: f64,
}

impl InputEffects {
    pub fn new(signals: usize, inputs: usize) -> Self {
        let (changes, products) = (DVector::zeros(signals), Mat::zeros(signals, inputs));
        Self { products, changes, inputs: DVector::zeros(inputs), steps: 0.0 }
    }

    pub fn observe(&mut self, changes: &[f64], inputs: &[f64]) {
        add_product_of_slices(self.products.as_mut_slice(), 1.0, [changes, inputs], changes.len());
        self.changes.iter_mut().zip(changes).for_each(|(sum, value)| *sum += value * value);
        self.inputs.iter_mut().zip(inputs).for_each(|(sum, value)| *sum += value * value);
        self.steps += 1.0;
    }

    /// How much of an input moves the signals by twice their `sizes` in a step. A prior that expects
    /// it to move them by those sizes is then wide enough to learn from. Infinite if chance explains all.
    pub fn size(&self, input: usize, sizes: &[f64]) -> f64 {
        let explained = |(signal, &size): (usize, &f64)| {
            let squares = self.products[(signal, input)].powi(2) * per(self.inputs[input]);
            let by_chance = BY_CHANCE * self.changes[signal] * per(self.steps);
            (squares - by_chance).max(0.0) * per(size * size)
        };
        let total: f64 = sizes.iter().enumerate().map(explained).sum();
        if total > 0.0 { 2.0 * (self.inputs[input] / total).sqrt() } else { f64::INFINITY }
    }
}
