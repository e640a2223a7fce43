//! A planner that does not count on what it does not know.

use super::{InnerPlanner, Now, Planner, PlannerSetup, Request};
use crate::error::{Result, require_non_negative};
use crate::linalg::{Mat, block, symmetric_root, weighted_norm};
use crate::problem::{Model, Part, Task, Units, per};
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

/// Weighs the posterior covariance, so that a half-learnt model calls for no violent control.
///
/// Let S be the square root of the covariance of a row of A. A state x can be predicted for about
/// `|x| / |Sx|`, so the plan is made for `A − caution · S`, in which the cost of each direction
/// fades over the time that it can be foreseen. Where A is known the horizon stays whole.
///
/// While S, or the last change of A, is more than 5 % of A, the control is also kept in bounds. Its
/// size is that of its difference from the input that cancels the known load, in the cost's norm:
///
/// - It is at most 1.7 times that of any control or state so far. A large control is then reached in
///   a few steps, during which the model catches up.
/// - If it is under a hundredth of the state's, a random nudge of that size is added. Otherwise a
///   plant that rests away from its target would never be moved, and so never learnt. The nudges
///   grow to a tenth, so as to show through noise.
///
/// If A is not learnt, or the estimator has no uncertainty, none of that applies. Whatever is
/// learnt, a target that the estimate cannot hold is approached in the cost's units.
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
    /// The size of its last control.
    #[serde(skip)]
    last_effort: f64,
    /// The input that cancels the known load.
    #[serde(skip)]
    idle_input: DVector<f64>,
    #[serde(skip)]
    units: Units,
    /// How many controls have been nudged.
    #[serde(skip)]
    nudges: i32,
    /// The estimate of A at the last plan.
    #[serde(skip)]
    last_a: Option<Mat>,
}

const DOUBT: f64 = 0.05;
const MAX_GROWTH: f64 = 1.7;
const FIRST_NUDGE: f64 = 0.01;
const LAST_NUDGE: f64 = 0.1;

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
            last_effort: 0.0,
            idle_input: DVector::zeros(0),
            units: Units::default(),
            nudges: 0,
            last_a: None,
        }
    }
}

/// S, averaged over the rows, for states that are measured in these sizes.
fn spread(request: &Request, sizes: &DVector<f64>) -> Result<Option<Mat>> {
    let n = request.task.states();
    let uncertainty = request.uncertainty()?.filter(|_| request.task.unknowns.includes(Part::A));
    Ok(uncertainty.and_then(|uncertainty| {
        let total = block(&uncertainty.total_covariance(&sizes.map(per)), (0, 0), (n, n));
        symmetric_root(
            &total.map_with_location(|i, j, entry| entry * sizes[i] * sizes[j] / n as f64),
        )
    }))
}

/// A half-learnt model can seldom hold its target. This leaves it the drift there that its inputs
/// can cancel, judged in these sizes and not in the states' own units.
fn keep_what_can_be_held(model: &mut Model, task: &Task, sizes: &DVector<f64>) -> Result<()> {
    let weigh = |m: &Mat| m.map_with_location(|i, _, entry| entry * per(sizes[i]));
    let offset = model.offset.component_mul(&sizes.map(per));
    let weighed = Model { offset, ..Model::new(weigh(&model.a), weigh(&model.b)) };
    let input = weighed.steady_input(&task.target, &task.cost)?;
    model.offset -= model.rate(&task.target, &input);
    Ok(())
}

#[typetag::serde]
impl Planner for Cautious {
    fn start(&mut self, setup: &PlannerSetup) -> Result<()> {
        require_non_negative("caution", self.caution)?;
        self.units = Units::of_states(&setup.task.cost);
        self.idle_input = setup.task.idle_input();
        self.planner.start(setup)
    }

    fn plan(&mut self, request: &mut Request) -> Result<()> {
        let (mut model, sizes) = (request.model.clone(), self.units.sizes());
        self.in_doubt = false;
        if let Some(spread) = spread(request, &sizes)? {
            let discount = spread * self.caution;
            let size = |a: &Mat| {
                a.map_with_location(|i, j, entry| entry * sizes[j] * per(sizes[i])).norm()
            };
            // An estimator that has not yet seen the noise is surer than it should be.
            let last_a = self.last_a.replace(model.a.clone());
            let change = last_a.map_or(0.0, |last_a| size(&(last_a - &model.a)));
            self.in_doubt = discount.norm().max(change) > DOUBT * size(&model.a);
            let discount =
                discount.map_with_location(|i, j, entry| entry * sizes[i] * per(sizes[j]));
            // About the target, so that its steady input stays the same.
            model.offset += &discount * &request.task.target;
            model.a -= discount;
        }
        if request.task.unknowns.count() > 0 {
            keep_what_can_be_held(&mut model, request.task, &sizes)?;
        }
        self.planner.plan(&mut request.with_model(&model))
    }

    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        let mut control = self.planner.control(now)? - &self.idle_input;
        let size = |weight, vector: &DVector<f64>| weighted_norm(weight, vector.as_slice());
        let (cost, error) = (&now.task.cost, now.observed - &now.task.target);
        let (distance, effort) = (size(cost.q(), &error), size(cost.r(), &control));
        self.units.observe(now.observed.as_slice(), now.task.target.as_slice());
        // A control that never reached the plant has shown nothing.
        let given = now.last_input.map(|input| size(cost.r(), &(input - &self.idle_input)));
        self.peak =
            self.peak.max(distance).max(given.unwrap_or(f64::INFINITY).min(self.last_effort));
        let is_bounded = self.in_doubt && self.peak > 0.0;
        let allowed = if is_bounded { MAX_GROWTH * self.peak } else { f64::INFINITY };
        let nudge = (FIRST_NUDGE * 1.5_f64.powi(self.nudges)).min(LAST_NUDGE) * distance;
        if effort > allowed {
            control *= allowed / effort;
        } else if self.in_doubt && effort < nudge {
            control += cost.r().diagonal().map(|weight| nudge * now.rng.normal() / weight.sqrt());
            self.nudges = (self.nudges + 1).min(100);
        }
        self.last_effort = effort.min(allowed);
        Ok(control + &self.idle_input)
    }

    fn description(&self) -> &'static str {
        "Looks ahead only as far as the model can be trusted; wraps any planner"
    }
}
