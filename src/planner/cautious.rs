//! A planner that does not count on what it does not know.

use super::discount::{discount, spread};
use super::{InnerPlanner, Now, Planner, PlannerSetup, Request};
use crate::error::{Result, require_non_negative};
use crate::linalg::{Mat, weighted_distance, weighted_norm};
use crate::problem::{Model, Task, Units, per};
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

/// Weighs the posterior covariance, so that a half-learnt model calls for no violent control.
///
/// Let S be the square root of the covariance of a row of A. A state x can be predicted for about
/// `|x| / |Sx|`, so the plan is made for `A − caution · S`, in which the cost of each direction
/// fades over the time that it can be foreseen. Where A is known the horizon stays whole. In
/// discrete time the plan is for `(I + caution · S)⁻¹ A`.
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
    /// The input that cancels the known load.
    #[serde(skip)]
    idle_input: DVector<f64>,
    /// The size of the largest control or state so far, and of the last control.
    #[serde(skip)]
    peak: f64,
    #[serde(skip)]
    last_effort: f64,
    #[serde(skip)]
    units: Units,
    /// How many controls have been nudged.
    #[serde(skip)]
    nudges: i32,
    /// The estimate of A at the last plan.
    #[serde(skip)]
    last_a: Option<Mat>,
}

/// A is in doubt while its deviation is over this share of it.
const DOUBT: f64 = 0.05;
/// A budget cannot replace this limit: a hidden lag or noise misleads all of its first draws alike.
const MAX_GROWTH: f64 = 1.7;
/// As a share of the state, in the cost's norm. The last adds a hundredth to the cost.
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

    /// In doubt, shrinks a control's `departure` from the idle input. Returns its size before that.
    fn limit_growth(&mut self, now: &Now, distance: f64, departure: &mut DVector<f64>) -> f64 {
        let weight = now.task.cost.r();
        // A control that never reached the plant has shown nothing.
        let given = now
            .last_input
            .map_or(f64::INFINITY, |input| weighted_distance(weight, input, &self.idle_input));
        self.peak = self.peak.max(distance).max(given.min(self.last_effort));
        let effort = weighted_norm(weight, departure.as_slice());
        self.last_effort = effort;
        if self.in_doubt && self.peak > 0.0 && effort > MAX_GROWTH * self.peak {
            self.last_effort = MAX_GROWTH * self.peak;
            *departure *= self.last_effort / effort;
        }
        effort
    }
}

impl Default for Cautious {
    fn default() -> Self {
        Self {
            planner: InnerPlanner::default(),
            caution: 1.0,
            in_doubt: false,
            idle_input: DVector::default(),
            peak: 0.0,
            last_effort: 0.0,
            units: Units::default(),
            nudges: 0,
            last_a: None,
        }
    }
}

/// A half-learnt model can seldom hold its target. This leaves it the drift there that its inputs
/// can cancel, judged in these sizes and not in the states' own units.
fn keep_what_can_be_held(model: &mut Model, task: &Task, sizes: &DVector<f64>) -> Result<()> {
    let weigh = |m: &Mat| m.map_with_location(|i, _, entry| entry * per(sizes[i]));
    let offset = model.offset.component_mul(&sizes.map(per));
    let weighed = Model { offset, ..Model::new(weigh(&model.of_drift().a), weigh(&model.b)) };
    let input = weighed.steady_input(&task.target, &task.cost)?;
    model.offset -= model.drift(&task.target, &input);
    Ok(())
}

#[typetag::serde]
impl Planner for Cautious {
    fn start(&mut self, setup: &PlannerSetup) -> Result<()> {
        require_non_negative("caution", self.caution)?;
        self.units = Units::of_states(&setup.task.cost);
        (self.idle_input, self.peak, self.last_effort) = (setup.task.idle_input(), 0.0, 0.0);
        self.planner.start(setup)
    }

    fn plan(&mut self, request: &mut Request) -> Result<()> {
        let (mut model, sizes) = (request.model.clone(), self.units.sizes());
        self.in_doubt = false;
        if let Some(spread) = spread(request.task, request.uncertainty()?.as_ref(), &sizes) {
            let spread = spread * self.caution;
            let size = |a: &Mat| {
                a.map_with_location(|i, j, entry| entry * sizes[j] * per(sizes[i])).norm()
            };
            // An estimator that has not yet seen the noise is surer than it should be.
            let last_a = self.last_a.replace(model.a.clone());
            let change = last_a.map_or(0.0, |last_a| size(&(last_a - &model.a)));
            self.in_doubt = spread.norm().max(change) > DOUBT * size(&model.a);
            let discount = discount(&model, &spread, &sizes);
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
        let cost = &now.task.cost;
        let distance = weighted_distance(cost.q(), now.observed, &now.task.target);
        self.units.observe(now.observed.as_slice(), now.task.target.as_slice());
        let effort = self.limit_growth(now, distance, &mut control);
        let nudge = (FIRST_NUDGE * 1.5_f64.powi(self.nudges)).min(LAST_NUDGE) * distance;
        if self.in_doubt && effort < nudge {
            for (input, value) in control.iter_mut().enumerate() {
                *value += nudge * now.rng.normal() * per(cost.r()[(input, input)].sqrt());
            }
            self.nudges = (self.nudges + 1).min(100);
        }
        Ok(control + &self.idle_input)
    }

    fn wrapped(&self) -> Option<&InnerPlanner> {
        Some(&self.planner)
    }

    fn description(&self) -> &'static str {
        "Looks ahead only as far as the model can be trusted; wraps any planner"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::planner::AlgebraicRiccati;
    use crate::planner::testing::{Scalar, gain};
    use crate::problem::Part;

    #[test]
    fn it_plans_for_an_a_that_is_less_by_its_deviation() {
        let mut problem = Scalar::new(0.5, 0.1).doubting(&[Part::A], 0.3);
        let control = problem.control(Cautious::new(AlgebraicRiccati::default()), 1.0);
        assert!((control + gain(0.2)).abs() < 1e-10);
    }

    #[test]
    fn in_doubt_its_first_control_is_bounded_by_the_state() {
        let mut problem = Scalar::new(20.0, 0.01).doubting(&[Part::A], 2.0);
        assert!((problem.control(Cautious::default(), 1.0) + MAX_GROWTH).abs() < 1e-12);
    }
}
