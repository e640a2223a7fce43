//! Estimators fit the model to the data, a round at a time.

mod bayesian;
mod exact_hold;
mod fixed;
mod least_squares;
mod posterior;
mod recursive_least_squares;
mod uncertainty;

pub use bayesian::Bayesian;
pub use exact_hold::ExactHold;
pub use fixed::Fixed;
pub use least_squares::LeastSquares;
pub use recursive_least_squares::RecursiveLeastSquares;
pub use uncertainty::Uncertainty;

use crate::error::Result;
use crate::problem::{Model, Noise, Unknowns};
use crate::scheme::{Sample, Sampling, Transition};

/// Learns the unknown parts of `ẋ = Ax + Bu + c`.
///
/// The controller calls [`start`](Self::start) once, and [`update`](Self::update) after every
/// round, the last one too. [`Unknowns`] turns a sample into a row of a linear regression.
#[typetag::serde]
pub trait Estimator: Send {
    /// Checks the fields, and returns the model to plan with before there are data.
    ///
    /// By default the unknown parts start at zero.
    fn start(&mut self, setup: &EstimatorSetup) -> Result<Model> {
        Ok(setup.unknowns.known().clone())
    }

    /// Improves `model`, the estimate so far, with one round's data. The round may have no sample.
    ///
    /// The model must keep its shape and its known parts, and stay finite.
    fn update(&mut self, batch: &Batch, model: &mut Model) -> Result<()>;

    /// How unsure the estimate is, if the estimator can say.
    fn uncertainty(&self) -> Option<Uncertainty> {
        None
    }

    /// One line for `lqrlab list`.
    fn description(&self) -> &'static str {
        ""
    }
}

/// What an estimator is told before the run.
#[derive(Debug)]
#[non_exhaustive]
pub struct EstimatorSetup<'a> {
    /// What is known, and what is to be learnt.
    pub unknowns: &'a Unknowns,
    /// How the measurements are spaced.
    pub sampling: Sampling,
    /// The declared noise levels.
    pub noise: &'a Noise,
    /// The order of the derivative scheme.
    pub order: u32,
}

/// The data of one round.
#[derive(Debug)]
#[non_exhaustive]
pub struct Batch<'a> {
    /// What is known, and what is to be learnt.
    pub unknowns: &'a Unknowns,
    /// The samples that the scheme completed in this round.
    pub samples: &'a [Sample],
    /// The round's steps as measured, for an estimator that does without the scheme.
    pub transitions: &'a [Transition],
}

impl Batch<'_> {
    /// Calls `take` with each sample's regressor and response, in one slice that it may overwrite.
    fn for_each_row(&self, mut take: impl FnMut(&mut [f64])) {
        let mut row = Vec::with_capacity(self.unknowns.count() + self.unknowns.known().states());
        for sample in self.samples {
            self.unknowns.fill_sample(&mut row, sample);
            take(&mut row);
        }
    }
}

#[cfg(test)]
mod testing {
    use super::*;
    use crate::component::Rng;
    use crate::problem::Part;
    use nalgebra::{DMatrix, DVector};

    /// Noisy samples of a model with two states and one input, of which A and B are unknown.
    pub struct Data {
        pub truth: Model,
        pub unknowns: Unknowns,
        pub samples: Vec<Sample>,
    }

    impl Data {
        pub fn new(count: usize, noise: f64, seed: u64) -> Self {
            let mut rng = Rng::new(seed);
            let mut draw = |rows, columns| DMatrix::from_fn(rows, columns, |_, _| rng.normal());
            let truth = Model::new(draw(2, 2), draw(2, 1));
            let mut vector = |length| DVector::from_fn(length, |_, _| rng.normal());
            let sample = |_| {
                let (state, input) = (vector(2), vector(1));
                let rate = truth.rate(&state, &input) + vector(2) * noise;
                Sample::new(state, input, rate)
            };
            let samples = (0..count).map(sample).collect();
            Self { unknowns: Unknowns::new(truth.clone(), &[Part::A, Part::B]), truth, samples }
        }

        /// Θ after feeding the samples in rounds of this length.
        pub fn fit(&self, estimator: &mut dyn Estimator, round: usize) -> DMatrix<f64> {
            let (unknowns, sampling) = (&self.unknowns, Sampling { dt: 0.1, even: true });
            let setup = EstimatorSetup { unknowns, sampling, noise: &Noise::none(2), order: 2 };
            let mut model = estimator.start(&setup).unwrap();
            for samples in self.samples.chunks(round) {
                estimator
                    .update(&Batch { unknowns, samples, transitions: &[] }, &mut model)
                    .unwrap();
            }
            unknowns.parameters(&model)
        }

        /// ΦΦᵀ and YΦᵀ, for the normal equations.
        pub fn moments(&self) -> (DMatrix<f64>, DMatrix<f64>) {
            let columns = |f: fn(&Unknowns, &Sample) -> DVector<f64>| {
                DMatrix::from_columns(
                    &self.samples.iter().map(|s| f(&self.unknowns, s)).collect::<Vec<_>>(),
                )
            };
            let (phi, y) = (columns(Unknowns::regressor), columns(Unknowns::response));
            (&phi * phi.transpose(), y * phi.transpose())
        }
    }
}
