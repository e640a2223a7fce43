//! Model predictive control for lqrlab.

mod program;

use lqrlab::nalgebra::{DMatrix, DVector};
use lqrlab::planner::{Now, PlannerSetup, Request};
use lqrlab::{Demand, Model, Planner, Result, require};
use program::{Program, Stage};
use serde::{Deserialize, Serialize};

/// Receding-horizon control of the learnt model, within the scenario's `limits`.
///
/// Each control is the first of the `steps` that minimise the exact cost of holding them, plus the
/// Riccati cost to go after them. Where no limit would be reached, that is the control of
/// `SampledRiccati`, and no program is solved. If the solver fails, that control is used too.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `steps` | 30 | how many controls ahead the limits are foreseen; times the inputs, at most 1000 |
///
/// Source: Rawlings, Mayne and Diehl, *Model Predictive Control*, 2017. The solver is [`lqrlab::qp`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct Mpc {
    steps: usize,
    #[serde(skip)]
    plan: Option<Plan>,
    #[serde(skip)]
    program: Option<Program>,
}

#[derive(Clone, Debug)]
struct Plan {
    first_step: usize,
    hold: usize,
    /// The states that it is for, with the actuators' positions if they lag.
    states: usize,
    steady_input: DVector<f64>,
    /// One for each control of the round, and for those foreseen after it.
    stages: Vec<Stage>,
    /// The model that they are for, if the run has no end, so that they are all the same.
    endless: Option<Model>,
    /// Whether the program has been checked against them.
    is_checked: bool,
}

impl Default for Mpc {
    fn default() -> Self {
        Self { steps: 30, plan: None, program: None }
    }
}

/// The unconstrained optimum for the next `wanted` controls, or as many as the horizon leaves.
fn stages(request: &Request, wanted: usize) -> Result<Vec<Stage>> {
    let (model, cost) = request.regulator_problem();
    let cost = &*cost;
    let interval = request.interval();
    let step = model.held_step(cost, interval)?;
    let Some(time) = request.time_to_go else {
        let solution = model.held_for_ever(cost, interval)?;
        return Ok(vec![Stage::new(&step, &solution.k, &solution.p); wanted]);
    };
    let left = ((time / request.task.dt).round() as usize).div_ceil(request.hold);
    let path = model.held_path(cost, time, interval, left.min(wanted + 1))?;
    let mut stages: Vec<_> =
        path.windows(2).map(|pair| Stage::new(&step, &pair[0].k, &pair[1].p)).collect();
    if left <= wanted {
        let last = model.held_step(cost, time - (left - 1) as f64 * interval)?;
        stages.push(Stage::new(&last, &path[left - 1].k, cost.qf()));
    }
    Ok(stages)
}

#[typetag::serde]
impl Planner for Mpc {
    fn start(&mut self, setup: &PlannerSetup) -> Result<()> {
        let most = (program::MAX_VARIABLES / setup.task.inputs()).max(1);
        require((1..=most).contains(&self.steps), "steps", self.steps, &format!("from 1 to {most}"))
    }

    fn plan(&mut self, request: &mut Request) -> Result<()> {
        let steady_input = request.model.steady_input(&request.task.target, &request.task.cost)?;
        if let Some(plan) =
            self.plan.as_mut().filter(|plan| plan.endless.as_ref() == Some(request.model))
        {
            plan.steady_input = steady_input;
            return Ok(());
        }
        self.plan = Some(Plan {
            endless: request.time_to_go.is_none().then(|| request.model.clone()),
            is_checked: false,
            first_step: request.step,
            hold: request.hold,
            states: request.regulator_problem().0.states(),
            steady_input,
            stages: stages(
                request,
                self.steps + request.time_to_go.map_or(0, |_| request.controls - 1),
            )?,
        });
        Ok(())
    }

    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        let Some(plan) = &mut self.plan else { return Ok(now.task.idle_input()) };
        // A plan that outlives its round keeps its last stage.
        let passed =
            if plan.endless.is_some() { 0 } else { (now.step - plan.first_step) / plan.hold };
        let first = passed.min(plan.stages.len() - 1);
        let stages = &plan.stages[first..plan.stages.len().min(first + self.steps)];
        if !std::mem::replace(&mut plan.is_checked, plan.endless.is_some()) {
            self.program.take_if(|program| !program.serves(stages));
        }
        let program = self.program.get_or_insert_with(|| Program::new(stages));
        let range =
            [&now.task.limits.min, &now.task.limits.max].map(|limit| limit - &plan.steady_input);
        Ok(&plan.steady_input
            + program.first_control(&now.error(&plan.steady_input, plan.states), &range))
    }

    fn serves_discrete_time(&self) -> bool {
        true
    }

    fn honours(&self, demand: Demand) -> bool {
        demand == Demand::Limits
    }

    fn description(&self) -> &'static str {
        "Model predictive control that foresees the actuators' limits"
    }
}

type Mat = DMatrix<f64>;

#[cfg(test)]
mod tests {
    use super::*;
    use lqrlab::{Experiment, Scenario};

    #[test]
    fn conforms() {
        lqrlab::conformance::planner(Mpc::default()).unwrap();
    }

    #[test]
    fn agrees_with_sampled_riccati_where_no_limit_is_active() {
        let text = r#"(plant: Random(states: 3, inputs: 2), x0: 1, horizon: 2.05, dt: 0.05,
            cost: (q: 1, r: 1, qf: 2), limits: (min: -1e4, max: 1e4), estimator: Bayesian, trials: 3,
            sweep: {"scheme": [Integral(window: 2), FiniteDifference(order: 2)]},
            compare: {"mpc": (planner: Mpc), "riccati": (planner: SampledRiccati)})"#;
        let runs = Experiment::new(&Scenario::parse(text).unwrap()).unwrap().run_all();
        for point in runs.chunks(6) {
            for (mpc, riccati) in point[..3].iter().zip(&point[3..]) {
                assert!(
                    (mpc.result.cost.unwrap() / riccati.result.cost.unwrap() - 1.0).abs() < 1e-9
                );
            }
        }
    }
}
