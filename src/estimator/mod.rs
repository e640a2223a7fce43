//! Estimators fit the model to the data, a round at a time.

mod adaptive;
mod arx;
mod bayesian;
mod cusum;
mod exact_hold;
mod extended_kalman;
mod fixed;
mod hidden;
mod lag;
mod least_squares;
mod mean_state;
pub(crate) mod noise;
mod posterior;
mod prior_root;
mod recursive_least_squares;
mod relevance;
mod uncertainty;

pub use crate::problem::{GreyBox, Library, Prior};
pub use adaptive::Adaptive;
pub use arx::Arx;
pub use bayesian::Bayesian;
pub use exact_hold::ExactHold;
pub use extended_kalman::ExtendedKalman;
pub use fixed::Fixed;
pub(crate) use hidden::{CONVINCING, Hidden, IMPROBABILITY, LAGS, MAX_DELAY};
pub use lag::Lag;
pub(crate) use lag::chain;
pub use least_squares::LeastSquares;
pub use recursive_least_squares::RecursiveLeastSquares;
pub use relevance::Relevance;
pub use uncertainty::Uncertainty;
pub(crate) use uncertainty::{Covariances, LazyUncertainty};

use crate::error::Result;
use crate::problem::{Model, Noise, Task, Unknowns};
use crate::scheme::{Sample, Sampling, Transition};

/// Learns the unknown parts of `ẋ = Ax + Bu + c`, or of `x⁺ = Ax + Bu + c`.
///
/// The controller calls [`start`](Self::start) once, and [`update`](Self::update) after every
/// round, the last one too. [`Unknowns`] turns a sample into a row of a linear regression.
#[typetag::serde]
pub trait Estimator: Send {
    /// Checks the fields, and returns the model to plan with before there are data.
    ///
    /// By default the unknown parts start at zero. An estimator that starts there is started from the
    /// setup's `prior` instead, if there is one.
    fn start(&mut self, setup: &EstimatorSetup) -> Result<Model> {
        Ok(setup.unknowns.known().clone())
    }

    /// Improves `model`, the estimate so far, with one round's data. The round may have no sample.
    ///
    /// The model must keep its shape and stay finite. It must keep its known parts too, unless the
    /// data refute them.
    fn update(&mut self, batch: &Batch, model: &mut Model) -> Result<()>;

    /// How unsure the estimate is, if the estimator can say.
    fn uncertainty(&self) -> Option<Uncertainty> {
        None
    }

    /// The noise levels that the data show, if the estimator finds them. Observers go by these.
    ///
    /// An estimator that has them from the start gets `Kalman` for its observer, unless one is named.
    fn noise(&self) -> Option<Noise> {
        None
    }

    /// The number of steps since the estimator last started afresh, if it ever does. Rounds that
    /// lengthen as a run goes on are then short again.
    fn age(&self) -> Option<usize> {
        None
    }

    /// A sentence for each thing that the data have shown and the user should know. The controller
    /// reports each once, and takes two for the same if they agree up to a colon.
    fn findings(&self) -> Vec<String> {
        Vec::new()
    }

    /// Whether it regresses on the scheme's samples. The controller then keeps the noise from biasing
    /// them, or warns that it cannot. An estimator that reads only the steps must see to that itself.
    fn reads_samples(&self) -> bool {
        true
    }

    /// Whether it fits a setup's [`grey_box`](EstimatorSetup::grey_box) to the measurements, and estimates the
    /// [`state`](Self::state) as it goes. Only such an estimator serves `guess` with `outputs`.
    ///
    /// It is updated at every step, with one transition between two measurements. Its Θ is the one row θ.
    fn tracks_state(&self) -> bool {
        false
    }

    /// The state at the last measurement, if it tracks that.
    fn state(&self) -> Option<nalgebra::DVector<f64>> {
        None
    }

    /// One line for `lqrlab list`.
    fn description(&self) -> &'static str {
        ""
    }
}

/// What an estimator is told before the run.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct EstimatorSetup<'a> {
    /// What is known, and what is to be learnt.
    pub unknowns: &'a Unknowns,
    /// How the measurements are spaced. In discrete time, a step counts as 1.
    pub sampling: Sampling,
    /// The declared noise levels.
    pub noise: &'a Noise,
    /// The order of the derivative scheme.
    pub order: u32,
    /// The control problem, unless a log is being fitted.
    pub task: Option<&'a Task>,
    /// The model to begin from, if the scenario has `start_from`.
    pub prior: Option<&'a Prior>,
    /// If only outputs are measured, what each column of A and B is. The model's states are then the
    /// outputs, and its inputs are the plant's followed by a memory of both.
    pub lags: Option<&'a [Lag]>,
    /// Whether the regression stands for a nonlinear model. It is then marked as discrete, since each
    /// sample is an equation as it stands, and `noise` is the error of a response.
    pub is_nonlinear: bool,
    /// With `terms`, what is known of them. They are the last of the regression's inputs.
    pub library: Option<&'a Library>,
    /// The equations, for an estimator that [tracks the state](Estimator::tracks_state).
    pub grey_box: Option<&'a GreyBox>,
}

impl<'a> EstimatorSetup<'a> {
    /// The setup for a scheme of order 2, with no task and no prior.
    pub fn new(unknowns: &'a Unknowns, sampling: Sampling, noise: &'a Noise) -> Self {
        Self {
            unknowns,
            sampling,
            noise,
            order: 2,
            task: None,
            prior: None,
            lags: None,
            is_nonlinear: false,
            library: None,
            grey_box: None,
        }
    }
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

impl<'a> Batch<'a> {
    /// A round's data from its parts.
    pub fn new(
        unknowns: &'a Unknowns,
        samples: &'a [Sample],
        transitions: &'a [Transition],
    ) -> Self {
        Self { unknowns, samples, transitions }
    }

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

    /// The oscillator that an estimator finds in exact steps of half a unit, under a random input, and
    /// the true one.
    pub fn oscillator_found_by(mut estimator: impl Estimator) -> [Model; 2] {
        let truth =
            Model::new(nalgebra::dmatrix![0.0, 1.0; -1.0, 0.0], nalgebra::dmatrix![0.0; 1.0]);
        let (unknowns, noise) = (Unknowns::new(truth.clone(), &[Part::A, Part::B]), Noise::none(2));
        let mut model =
            estimator.start(&EstimatorSetup::new(&unknowns, Sampling::new(0.5), &noise)).unwrap();
        let (mut rng, mut state, (sin, cos)) =
            (Rng::new(0), nalgebra::dvector![1.0, 0.0], 0.5_f64.sin_cos());
        for index in 0..40 {
            // It turns about the point (u, 0).
            let input = rng.normal();
            let (x, v) = (state[0] - input, state[1]);
            let to = nalgebra::dvector![input + cos * x + sin * v, cos * v - sin * x];
            let from = std::mem::replace(&mut state, to.clone());
            let step =
                Transition::new(0.5 * index as f64, 0.5, from, to, nalgebra::dvector![input]);
            let steps = [Transition { starts_segment: index == 0, ..step }];
            estimator.update(&Batch::new(&unknowns, &[], &steps), &mut model).unwrap();
        }
        [model, truth]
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
            let noise = Noise::none(2);
            let setup = EstimatorSetup::new(unknowns, sampling, &noise);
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
