//! Checks that a component keeps its trait's promises. Call one from your plugin's test:
//!
//! ```
//! lqrlab::conformance::estimator(lqrlab::estimator::LeastSquares::default()).unwrap();
//! ```
//!
//! Every check asks for a description, a round trip through RON, right shapes and finite values on
//! degenerate data too, no panic, and the same result from the same seed. All but plants are
//! tried on two states and one input, so a field with a size must suit that.
//!
//! [`convergence`] and [`honesty`] ask more of an estimator than its trait does. They say whether its
//! estimates and its error bars can be trusted in noise.

mod estimator;
#[doc(hidden)]
pub mod in_noise;
mod observer;
mod planner;
mod plant;
mod scheme;

use crate::component::Rng;
use crate::error::{Error, Result};
use crate::estimator::Estimator;
use crate::observer::Observer;
use crate::planner::Planner;
use crate::plant::Plant;
use crate::problem::Model;
use crate::riccati;
use crate::scheme::{DerivativeScheme, Transition};
use crate::tree::{from_ron, to_node};
use nalgebra::{DVector, dmatrix, dvector};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Checks a plant. Near the origin its steps must agree with its model, and their cost with the
/// running cost. Two half steps must make a whole one, and a step must not depend on earlier ones.
pub fn plant(plant: impl Plant + 'static) -> Result<()> {
    let description = plant.description();
    plant::check(&Specimen::<Box<dyn Plant>>::new(Box::new(plant), description)?, None)
}

/// As [`plant`], near an operating point in place of the origin. Some input must hold the plant there.
pub fn plant_at(plant: impl Plant + 'static, state: &[f64]) -> Result<()> {
    let description = plant.description();
    plant::check(&Specimen::<Box<dyn Plant>>::new(Box::new(plant), description)?, Some(state))
}

/// Checks an observer. Given the true model it must stay near the state under noise. Given a wild
/// one, or no measurement, it must give a finite state all the same.
pub fn observer(observer: impl Observer + 'static) -> Result<()> {
    let description = observer.description();
    observer::check(&Specimen::<Box<dyn Observer>>::new(Box::new(observer), description)?)
}

/// Checks a scheme. Its samples must fit the true model ever better as `dt` shrinks, at the order
/// that it claims, while the control jumps as often as its `hold` allows. No sample may span a gap.
pub fn scheme(scheme: impl DerivativeScheme + 'static) -> Result<()> {
    let description = scheme.description();
    scheme::check(&Specimen::<Box<dyn DerivativeScheme>>::new(Box::new(scheme), description)?)
}

/// Checks an estimator. Whatever is in `learn`, it must leave the known parts as it began with
/// them, and on rich, clean data it must cut its error by a quarter, unless it never moves at all.
pub fn estimator(estimator: impl Estimator + 'static) -> Result<()> {
    let description = estimator.description();
    estimator::check(&Specimen::<Box<dyn Estimator>>::new(Box::new(estimator), description)?)
}

/// Checks that an estimator converges to the truth in closed loop: without noise, and with process
/// noise, sensor noise and both, declared or not. 16 times the data must at least halve its error.
///
/// The error names each case that fails. An estimator that forgets, or has a fixed step, cannot pass.
pub fn convergence(estimator: impl Estimator + 'static) -> Result<()> {
    let description = estimator.description();
    let specimen = Specimen::<Box<dyn Estimator>>::new(Box::new(estimator), description)?;
    estimator::check_convergence(&specimen)
}

/// Checks that an estimator's standard deviations are honest in each kind of declared noise: the root
/// mean square of its errors must be from 0.2 to 1.6 of them. The error names each case that fails.
pub fn honesty(estimator: impl Estimator + 'static) -> Result<()> {
    let description = estimator.description();
    let specimen = Specimen::<Box<dyn Estimator>>::new(Box::new(estimator), description)?;
    estimator::check_honesty(&specimen)
}

/// Checks a planner. Given the true model it must bring an unstable plant to its target. Given a
/// wild one it must plan or say that it cannot, and give finite controls all the same.
pub fn planner(planner: impl Planner + 'static) -> Result<()> {
    let description = planner.description();
    planner::check(&Specimen::<Box<dyn Planner>>::new(Box::new(planner), description)?)
}

/// A component as RON, from which fresh copies are made.
struct Specimen<T> {
    text: String,
    kind: std::marker::PhantomData<T>,
}

impl<T: Serialize + DeserializeOwned> Specimen<T> {
    fn new(component: T, description: &str) -> Result<Self> {
        let specimen =
            Self { text: to_node(&component)?.to_string(), kind: std::marker::PhantomData };
        specimen.ensure(!description.trim().is_empty(), "has no description")?;
        let again = to_node(&specimen.fresh()?)?.to_string();
        specimen.ensure(
            again == specimen.text,
            &format!("comes back from a round trip through RON as {again}"),
        )?;
        Ok(specimen)
    }

    fn fresh(&self) -> Result<T> {
        from_ron(&self.text)
    }

    fn ensure(&self, holds: bool, failure: &str) -> Result<()> {
        holds.then_some(()).ok_or_else(|| Error::Component {
            component: format!("`{}`", self.text),
            reason: failure.into(),
        })
    }

    /// Does the same twice, and returns the outcome if it was the same.
    fn repeatable<R: PartialEq>(&self, trial: impl Fn() -> Result<R>) -> Result<R> {
        let outcome = trial()?;
        self.ensure(outcome == trial()?, "gives another result from the same seed and data")?;
        Ok(outcome)
    }
}

/// A mildly unstable plant in which every part matters.
fn test_model() -> Model {
    Model {
        offset: dvector![0.0, 0.3],
        ..Model::new(dmatrix![0.1, 1.0; -2.0, 0.1], dmatrix![0.0; 1.0])
    }
}

/// Exact steps of the test model from `state`, under a random control that jumps every `hold`.
fn test_steps(
    mut state: DVector<f64>,
    dt: f64,
    hold: usize,
    count: usize,
) -> Result<Vec<Transition>> {
    let model = test_model();
    let (identity, mut rng) = (dmatrix![1.0, 0.0; 0.0, 1.0], Rng::new(0));
    let held =
        riccati::HeldStep::from_weight(&model.a, &identity, &nalgebra::DMatrix::zeros(4, 4), dt)?;
    let mut input = dvector![0.0];
    let step = |index: usize| {
        if index.is_multiple_of(hold) {
            input[0] = rng.normal();
        }
        let to = &state + held.b() * model.rate(&state, &input);
        let from = std::mem::replace(&mut state, to.clone());
        Transition {
            starts_segment: index == 0,
            ..Transition::new(index as f64 * dt, dt, from, to, input.clone())
        }
    };
    Ok((0..count).map(step).collect())
}

/// Steps in which nothing moves: at rest, far away, and close to underflow.
fn degenerate_steps(dt: f64, count: usize) -> [Vec<Transition>; 4] {
    [0.0, 1.0, 1e30, 1e-170].map(|size| {
        let step = |index: usize| {
            let (from, to, input) = (dvector![size, size], dvector![size, size], dvector![size]);
            Transition {
                starts_segment: index == 0,
                ..Transition::new(index as f64 * dt, dt, from, to, input)
            }
        };
        (0..count).map(step).collect()
    })
}
