//! A planner that does not count on what it does not know.

use super::{InnerPlanner, Now, Planner, PlannerSetup, Request};
use crate::error::{Result, require_non_negative};
use crate::linalg::{Mat, block, quadratic_form, symmetric_root};
use crate::problem::Part;
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

/// Weighs the posterior covariance, so that a half-learnt model calls for no violent control.
///
/// Let S be the square root of the covariance of a row of A. A state x can be predicted for about
/// `|x| / |Sx|`, so the plan is made for `A − caution · S`, in which the cost of each direction
/// fades over the time that it can be foreseen. Where A is known the horizon stays whole.
///
/// While S is more than 5 % of A, the control is also kept in bounds. Its size is that of its
/// difference from the steady input, in the cost's norm:
///
/// - It is at most twice that of any control or state so far. A large control is then reached in a
///   few steps, during which the model catches up.
/// - If it is under a thousandth of the state's, a random nudge of that size is added. Otherwise a
///   plant that rests away from its target would never be moved, and so never learnt.
///
/// If A is not learnt, or the estimator has no uncertainty, this is its inner planner.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `planner` | `SampledRiccati` | plans for the discounted model |
/// | `caution` | 1 | how many standard deviations to discount by |
#[derive(Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct Cautious {
    planner: InnerPlanner,
    caution: f64,
    #[serde(skip)]
    in_doubt: bool,
    /// The largest control or state so far.
    #[serde(skip)]
    peak: f64,
    /// The input that holds the target, as far as it can be trusted.
    #[serde(skip)]
    steady_input: DVector<f64>,
}

const DOUBT: f64 = 0.05;
const MAX_GROWTH: f64 = 2.0;
const NUDGE: f64 = 1e-3;

impl Cautious {
    /// Caution around this planner.
    pub fn new(planner: impl Planner + 'static) -> Self {
        Self { planner: InnerPlanner::new(planner), ..Self::default() }
    }

    /// Sets `caution`.
    pub fn with_caution(self, caution: f64) -> Self {
        Self { caution, ..self }
    }
}

impl Default for Cautious {
    fn default() -> Self {
        Self {
            planner: InnerPlanner::default(),
            caution: 1.0,
            in_doubt: false,
            peak: 0.0,
            steady_input: DVector::zeros(0),
        }
    }
}

/// S, averaged over the rows.
fn spread(request: &Request) -> Result<Option<Mat>> {
    let n = request.task.states();
    let uncertainty = request.uncertainty()?.filter(|_| request.task.unknowns.includes(Part::A));
    Ok(uncertainty.and_then(|uncertainty| {
        symmetric_root(&(block(&uncertainty.total_covariance(), (0, 0), (n, n)) / n as f64))
    }))
}

#[typetag::serde]
impl Planner for Cautious {
    fn start(&mut self, setup: &PlannerSetup) -> Result<()> {
        require_non_negative("caution", self.caution)?;
        self.steady_input = setup.task.idle_input();
        self.planner.start(setup)
    }

    fn plan(&mut self, request: &mut Request) -> Result<()> {
        let (mut model, discount) =
            (request.model.clone(), spread(request)?.map(|spread| spread * self.caution));
        self.in_doubt =
            discount.as_ref().is_some_and(|discount| discount.norm() > DOUBT * model.a.norm());
        if let Some(discount) = discount {
            // About the target, so that its steady input stays the same.
            model.offset += &discount * &request.task.target;
            model.a -= discount;
        }
        self.planner.plan(&mut request.with_model(&model))?;
        // Dividing by a half-learnt B would give the very controls that are to be kept in bounds.
        if !request.task.unknowns.includes(Part::B) {
            self.steady_input = model.steady_input(&request.task.target, &request.task.cost)?;
        }
        Ok(())
    }

    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        let mut control = self.planner.control(now)? - &self.steady_input;
        let size = |weight, vector: &DVector<f64>| {
            quadratic_form(weight, vector.as_slice()).max(0.0).sqrt()
        };
        let (cost, error) = (&now.task.cost, now.state - &now.task.target);
        let (distance, effort) = (size(cost.q(), &error), size(cost.r(), &control));
        self.peak = self.peak.max(distance);
        let allowed =
            if self.in_doubt && self.peak > 0.0 { MAX_GROWTH * self.peak } else { f64::INFINITY };
        if effort > allowed {
            control *= allowed / effort;
        } else if self.in_doubt && effort < NUDGE * distance {
            control += cost
                .r()
                .diagonal()
                .map(|weight| NUDGE * distance * now.rng.normal() / weight.sqrt());
        }
        self.peak = self.peak.max(effort.min(allowed));
        Ok(control + &self.steady_input)
    }

    fn description(&self) -> &'static str {
        "Looks ahead only as far as the model can be trusted; wraps any planner"
    }
}
