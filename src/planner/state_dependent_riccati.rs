//! The Riccati equation for a linear model that depends on the state.

use super::{AlgebraicRiccati, InnerPlanner, Now, Planner, PlannerSetup, Request};
use crate::error::{Error, Result};
use crate::problem::{Dynamics, Model};
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

/// Gauss and Legendre's rule on `[0, 1]`, which is exact to degree 7: each point, and its weight.
const RULE: [(f64, f64); 4] = [
    (0.069_431_844_202_973_71, 0.173_927_422_568_726_93),
    (0.330_009_478_207_571_87, 0.326_072_577_431_273_07),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_07),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_93),
];

/// Writes the dynamics as `ẋ = A(x)(x − x*) + B(x)(u − u*)` about the target, and solves the Riccati
/// equation for A(x) and B(x) at every step. With learning, this is the method of Alla, Pacifico,
/// Palladino and Pesare (2024).
///
/// ```text
/// A(x) = ∫₀¹ ∂f/∂x (x* + s (x − x*), u*) ds        B(x) = ∂f/∂u (x, u*)
/// ```
///
/// It is optimal for one state, and often near that for more. It does not look ahead, so it neither
/// plans for the limits nor swings a pendulum up. For a linear model it is its inner planner.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `planner` | `AlgebraicRiccati` | solves each linear problem. `SampledRiccati` suits a long `dt` |
#[derive(Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct StateDependentRiccati {
    planner: InnerPlanner,
    #[serde(skip)]
    plan: Option<Plan>,
}

#[derive(Debug)]
struct Plan {
    dynamics: Dynamics,
    steady_input: DVector<f64>,
    lag: f64,
    step: usize,
    hold: usize,
    time_to_go: Option<f64>,
}

impl Default for StateDependentRiccati {
    fn default() -> Self {
        Self { planner: InnerPlanner::new(AlgebraicRiccati::default()), plan: None }
    }
}

impl Plan {
    fn model_at(&self, now: &Now) -> Model {
        let (time, target, input) = (now.acting_time(), &now.task.target, &self.steady_input);
        let mut model = self.dynamics.linearised(time, now.state, input);
        model.a.fill(0.0);
        for (along, weight) in RULE {
            let between = target.lerp(now.state, along);
            model.a += self.dynamics.linearised(time, &between, input).a * weight;
        }
        model.offset += self.dynamics.rate(time, target, input) - model.rate(target, input);
        Model { lag: self.lag, ..model }
    }
}

#[typetag::serde]
impl Planner for StateDependentRiccati {
    fn start(&mut self, setup: &PlannerSetup) -> Result<()> {
        self.planner.start(setup)
    }

    fn plan(&mut self, request: &mut Request) -> Result<()> {
        if let Some(dynamics) = request.dynamics {
            let Request { task, step, hold, time_to_go, .. } = *request;
            let steady_input = request.model.steady_input(&task.target, &task.cost)?;
            self.plan = Some(Plan {
                dynamics: dynamics.clone(),
                steady_input,
                lag: request.model.lag,
                step,
                hold,
                time_to_go,
            });
        }
        self.planner.plan(request)
    }

    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        let Some(plan) = &self.plan else { return self.planner.control(now) };
        let (task, model) = (now.task, plan.model_at(now));
        if model.check_shape(task.states(), task.inputs()).is_ok() {
            let passed = now.step.saturating_sub(plan.step) as f64 * task.dt;
            let time_to_go = plan.time_to_go.map(|time| (time - passed).max(task.dt));
            let request = Request::new(task, &model, now.rng);
            let mut request = Request { step: now.step, hold: plan.hold, time_to_go, ..request };
            match self.planner.plan(&mut request) {
                // The gain of the last state that had one stays.
                Err(Error::NoPlan(_) | Error::Riccati(_)) => {}
                other => other?,
            }
        }
        self.planner.control(now)
    }

    fn serves_discrete_time(&self) -> bool {
        true
    }

    fn uses_dynamics(&self) -> bool {
        true
    }

    fn description(&self) -> &'static str {
        "Solves the Riccati equation at each state, for a nonlinear model"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::planner::testing::{Scalar, gain};

    #[test]
    fn for_one_state_it_solves_the_hamilton_jacobi_equation() {
        let control = Scalar::cubic(0.1).control(StateDependentRiccati::default(), 1.5);
        assert!((control + 1.5 * gain(1.5 * 1.5)).abs() < 1e-7);
    }
}
