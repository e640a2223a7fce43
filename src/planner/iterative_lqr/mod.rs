//! Planning over a horizon for a nonlinear model, within the limits.

mod descent;
mod lagging;
mod margin;
mod multi_start;
mod opening;
mod path;
mod problem;
mod search;

use super::{Now, Planner, Request, SampledRiccati};
use crate::error::{Error, Result, require_positive};
use crate::planner::PlannerSetup;
use crate::problem::{Demand, Dynamics, Task};
use nalgebra::DVector;
use problem::Problem;
use search::PlanSearch;
use serde::{Deserialize, Serialize};

/// Model predictive control by iterative LQR (Li and Todorov, 2004), with the limits kept in its
/// backward pass (Tassa, Mansard and Todorov, 2014).
///
/// At each step it improves the last plan, for the state and the model as they now are. A descent
/// finds only the nearest optimum, which for a hanging pendulum is to stay there. So it also tries
/// candidate plans that begin by swinging the inputs, and takes any that costs less. The work of a step
/// is bounded, and the same on every machine; only the first does more.
///
/// While the plant keeps missing what the model foresaw, plans leave up to a quarter of each input's
/// room unused after their first controls, to correct with.
///
/// With `terms`, it opens with a steady push of four controls, and then looks ahead only as far as
/// the model can be trusted.
///
/// Actuators that lag are planned for as further states.
///
/// Where the linearisation holds and no limit is met, it is `SampledRiccati`.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `horizon` | four swings of the plant, and from 50 to 1500 controls | the time that it looks ahead |
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct IterativeLqr {
    horizon: Option<f64>,
    #[serde(skip)]
    linear: SampledRiccati,
    #[serde(skip)]
    problem: Option<Problem>,
    #[serde(skip)]
    search: PlanSearch,
    #[serde(skip)]
    knows_only_b: bool,
    #[serde(skip)]
    opening: Option<DVector<f64>>,
    /// The task that is planned for, if the actuators lag.
    #[serde(skip)]
    lagging: Option<Task>,
}

impl IterativeLqr {
    /// Sets `horizon`.
    pub fn with_horizon(self, time: f64) -> Self {
        Self { horizon: Some(time), ..self }
    }
}

#[typetag::serde]
impl Planner for IterativeLqr {
    fn start(&mut self, setup: &PlannerSetup) -> Result<()> {
        setup.task.require_dense("", "`AdjointLqr` serves more")?;
        self.horizon.map_or(Ok(()), |horizon| require_positive("horizon", horizon))
    }

    fn plan(&mut self, request: &mut Request) -> Result<()> {
        let has_linear_plan = self.linear.plan(request).is_ok();
        let dynamics = request.dynamics.cloned().or_else(|| Dynamics::linear(request.model));
        let dynamics = dynamics.ok_or_else(|| Error::NoPlan("the model has no formulas".into()))?;
        let dynamics = dynamics.with_angles(&request.task.angles);
        if request.step == 0 {
            let has_terms = request.dynamics.is_some_and(|own| own.coefficients.is_some());
            self.knows_only_b = has_terms && request.model.a.amax() == 0.0;
        }
        let had_lag = std::mem::replace(&mut self.lagging, lagging::task(request)?).is_some();
        if had_lag != self.lagging.is_some() {
            self.search.rest();
        }
        self.problem = None;
        let (effect, (model, _)) = (request.model.b.clone(), request.regulator_problem());
        let (task, dynamics) = match &self.lagging {
            Some(task) => (task, dynamics.with_actuators(request.model.lag)),
            None => (request.task, dynamics),
        };
        let request = Request { task, ..request.with_model(&model) };
        self.problem =
            Some(Problem::new(&request, (&dynamics, effect), self.horizon, has_linear_plan)?);
        Ok(())
    }

    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        let linear = self.linear.control(now)?;
        let Some(problem) = &mut self.problem else { return Ok(linear) };
        if self.knows_only_b
            && self.lagging.is_none()
            && now.step < opening::CONTROLS * problem.hold
        {
            let push =
                || opening::push(now, &problem.model.b, problem.interval) + now.task.idle_input();
            return Ok(self.opening.get_or_insert_with(push).clone());
        }
        let state = self.lagging.as_ref().map(|task| lagging::state(now, task));
        let now = &Now { state: state.as_ref().unwrap_or(now.state), rng: now.rng, ..*now };
        if problem.is_linear_from(now, &linear) {
            self.search.rest();
            return Ok(linear);
        }
        problem.move_to(now, self.search.horizon(problem));
        Ok(self.search.first_input(problem).unwrap_or(linear))
    }

    fn uses_dynamics(&self) -> bool {
        true
    }

    fn honours(&self, demand: Demand) -> bool {
        demand == Demand::Limits
    }

    fn description(&self) -> &'static str {
        "Plans over a horizon for a nonlinear model, within the limits; swings a pendulum up"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::planner::testing::{Scalar, gain};

    #[test]
    fn with_a_short_step_it_nears_the_optimum_of_a_cubic_plant() {
        let control = Scalar::cubic(0.005).control(IterativeLqr::default(), 1.0);
        assert!((control / gain(1.0) + 1.0).abs() < 0.03, "{control}");
    }
}
