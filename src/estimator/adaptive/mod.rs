//! The estimator for a real rig.

mod equation;
mod findings;
mod fit;
mod hypothesis;
mod prior;
mod record;
mod regime;
mod resolution;
mod search;
mod signals;
mod tracker;

use super::{Batch, Bayesian, Estimator, EstimatorSetup, Relevance, Uncertainty};
use crate::error::{Error, Result};
use crate::problem::{Model, Noise};
use serde::{Deserialize, Serialize};
use tracker::Tracker;

/// In states and inputs. Beyond this, a fit takes minutes.
const LARGEST: usize = 200;

/// Bayesian regression on the exact relation for a held input, like [`ExactHold`](super::ExactHold),
/// in which all that a rig may hide is inferred too. It has no fields.
///
/// - **Each state's noise:** its level, and whether it is the sensor's or the plant's. A declared
///   level is the least that is believed.
/// - **What it was not told:** a delay of up to 5 steps, a lag of up to 8, a given B that is only
///   roughly right, a load that is not in `learn`. Each is weighed by its marginal likelihood.
/// - **How large the entries not yet seen are,** from those that have been, in the cost's units.
/// - **A change of the plant,** from errors of prediction that stay too large. It then starts
///   again, with the last estimate for its prior.
///
/// The steps that are mostly noise are fitted by instrumental variables, so the estimate is consistent
/// under process noise, sensor noise and both, declared or not. It reads the steps themselves, and needs them even.
///
/// With `guess` it is [`Bayesian`], and with `terms` it is [`Relevance`]. The controller then looks for
/// what is hidden itself, as it does under any estimator.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Adaptive {
    #[serde(skip)]
    engine: Option<Box<Engine>>,
}

/// The rows of a nonlinear model's regression are no series in time, which the tracker needs.
#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "it is boxed")]
enum Engine {
    Tracker(Tracker),
    Parameters(Bayesian),
    Terms(Relevance),
}

impl Adaptive {
    fn tracker(&self) -> Option<&Tracker> {
        match self.engine.as_deref()? {
            Engine::Tracker(tracker) => Some(tracker),
            _ => None,
        }
    }
}

#[typetag::serde]
impl Estimator for Adaptive {
    fn start(&mut self, setup: &EstimatorSetup) -> Result<Model> {
        setup.sampling.require_even()?;
        let (states, inputs) = setup.unknowns.known().b.shape();
        if states + inputs > LARGEST {
            let reason =
                format!("takes at most {LARGEST} states and inputs together; use `ExactHold`");
            return Err(Error::invalid("", reason));
        }
        let engine = match setup.library {
            Some(_) => Engine::Terms(Relevance::default()),
            None if setup.is_nonlinear => Engine::Parameters(Bayesian::default()),
            None => Engine::Tracker(Tracker::new(setup)),
        };
        match &mut **self.engine.insert(Box::new(engine)) {
            Engine::Tracker(tracker) => Ok(tracker.model()),
            Engine::Parameters(estimator) => estimator.start(setup),
            Engine::Terms(estimator) => estimator.start(setup),
        }
    }

    fn update(&mut self, batch: &Batch, model: &mut Model) -> Result<()> {
        match self.engine.as_deref_mut() {
            Some(Engine::Tracker(tracker)) => {
                batch.transitions.iter().for_each(|step| tracker.take(step));
                tracker.refit();
                *model = tracker.model();
                Ok(())
            }
            Some(Engine::Parameters(estimator)) => estimator.update(batch, model),
            Some(Engine::Terms(estimator)) => estimator.update(batch, model),
            None => Ok(()),
        }
    }

    fn uncertainty(&self) -> Option<Uncertainty> {
        match self.engine.as_deref()? {
            Engine::Tracker(tracker) => Some(tracker.regime.uncertainty()),
            Engine::Parameters(estimator) => estimator.uncertainty(),
            Engine::Terms(estimator) => estimator.uncertainty(),
        }
    }

    fn noise(&self) -> Option<Noise> {
        self.tracker().map(Tracker::noise)
    }

    fn age(&self) -> Option<usize> {
        self.tracker().map(|tracker| tracker.regime.steps)
    }

    fn findings(&self) -> Vec<String> {
        self.tracker().map_or_else(Vec::new, Tracker::findings)
    }

    fn reads_samples(&self) -> bool {
        false
    }

    fn description(&self) -> &'static str {
        "For a real rig: also finds the noise, a delay, a lag, a rough B, a load, and any change"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::estimator::testing::oscillator_found_by;

    #[test]
    fn it_has_no_truncation_error_at_a_long_step() {
        let [found, truth] = oscillator_found_by(Adaptive::default());
        assert!((found.parts() - truth.parts()).amax() < 1e-6, "{found:?}");
    }
}
