//! Exploration by added noise.

use super::{InnerPlanner, Now, Planner, PlannerSetup, Request};
use crate::component::Matrix;
use crate::error::{Error, Result, require_non_negative, require_positive};
use crate::linalg::quadratic_form;
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

/// Adds white Gaussian noise of deviation `amplitude · e^(−t / decay)` to each control.
///
/// Under pure feedback the control is a function of the state, so the data show only `A − BK`.
/// Probing makes B identifiable.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `planner` | `SampledRiccati` | gives the control that the noise is added to |
/// | `amplitude` | from the cost | the first deviation: a number, or one per input |
/// | `decay` | 2 controls per column of Θ | the time in which the deviation falls by a factor e |
///
/// By default the noise at first costs a twentieth of what the first deviation from the target
/// does. If that costs nothing, the state is taken to be of size 1.
///
/// Source: Simchowitz and Foster, *Naive Exploration is Optimal for Online LQR*, 2020, for the idea.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Probing {
    planner: InnerPlanner,
    amplitude: Option<Matrix>,
    decay: Option<f64>,
    #[serde(skip)]
    deviations: Option<DVector<f64>>,
}

const COST_SHARE: f64 = 0.05;
const DECAY_PER_UNKNOWN: usize = 2;

impl Probing {
    /// Probing around this planner.
    pub fn new(planner: impl Planner + 'static) -> Self {
        Self { planner: InnerPlanner::new(planner), ..Self::default() }
    }

    /// Sets `amplitude`.
    pub fn with_amplitude(self, amplitude: impl Into<Matrix>) -> Self {
        Self { amplitude: Some(amplitude.into()), ..self }
    }

    /// Sets `decay`.
    pub fn with_decay(self, time: f64) -> Self {
        Self { decay: Some(time), ..self }
    }
}

fn default_deviations(now: &Now) -> DVector<f64> {
    let cost = &now.task.cost;
    let error = now.state - &now.task.target;
    let rates = [quadratic_form(cost.q(), error.as_slice()), cost.q().trace(), cost.r().trace()];
    let rate = rates.into_iter().find(|&rate| rate > 0.0).unwrap_or(1.0);
    cost.r()
        .diagonal()
        .map(|weight| (COST_SHARE * rate / (weight * cost.r().nrows() as f64)).sqrt())
}

#[typetag::serde]
impl Planner for Probing {
    fn start(&mut self, setup: &PlannerSetup) -> Result<()> {
        let task = setup.task;
        let steps = DECAY_PER_UNKNOWN * task.unknowns.count().max(1) * setup.hold;
        require_positive("decay", *self.decay.get_or_insert(steps as f64 * task.dt))?;
        if let Some(amplitude) = &self.amplitude {
            let deviations = self.deviations.insert(amplitude.vector("amplitude", task.inputs())?);
            deviations.iter().try_for_each(|&entry| require_non_negative("amplitude", entry))?;
        }
        if self.amplitude.is_none() && task.cost.r().diagonal().min() <= 0.0 {
            return Err(Error::invalid("amplitude", "is needed, as an input costs nothing"));
        }
        self.planner.start(setup)
    }

    fn plan(&mut self, request: &mut Request) -> Result<()> {
        self.planner.plan(request)
    }

    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        let mut control = self.planner.control(now)?;
        let envelope = self.decay.map_or(1.0, |decay| (-now.time() / decay).exp());
        let deviations = self.deviations.get_or_insert_with(|| default_deviations(now));
        control.zip_apply(deviations, |input, deviation| {
            *input += envelope * deviation * now.rng.normal()
        });
        Ok(control)
    }

    fn wrapped(&self) -> Option<&InnerPlanner> {
        Some(&self.planner)
    }

    fn description(&self) -> &'static str {
        "Adds decaying random excitation, so that B can be learnt; wraps any planner"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::planner::AlgebraicRiccati;
    use crate::planner::testing::{Scalar, gain, moments};

    #[test]
    fn its_noise_has_the_amplitude_about_the_inner_control() {
        let mut problem = Scalar::new(1.0, 0.1);
        let probing = || Probing::new(AlgebraicRiccati::default()).with_amplitude(0.5);
        let [mean, deviation] = moments(|| problem.control(probing(), 1.0));
        assert!((mean + gain(1.0)).abs() < 0.04 && (deviation - 0.5).abs() < 0.03);
    }
}
