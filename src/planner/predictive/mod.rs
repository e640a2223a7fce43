//! Model predictive control for a reference, bounds, rates and measured disturbances.

mod caution;
mod margin;
mod plan;
mod program;
mod stage;

pub(crate) use stage::Stage;

use super::{Now, Planner, PlannerSetup, Request};
use crate::error::{Result, require_count};
use crate::linalg::{all_finite, stacked};
use crate::problem::{Demand, Goal, Part, Task};
use caution::{NEAR, Trials};
use margin::Margin;
use nalgebra::DVector;
use plan::Plan;
use program::{Data, Program, nth};
use serde::{Deserialize, Serialize};

/// The constraints are dense, so the work grows with the cube of the variables.
const MOST_VARIABLES: usize = 1000;
/// A nonlinear model is linearised afresh at most so many times for one control, until the plan moves by less than this
/// share of its length. Each time, the path that it is linearised along moves this share of the way to the plan.
const ITERATIONS: usize = 8;
const SETTLED: f64 = 0.05;
const RELAXATION: f64 = 0.7;

/// Model predictive control (MPC) with preview of the reference, feedforward of the disturbances, hard limits on the
/// inputs and their rates, and soft bounds on what is measured. It is the default with any of those.
///
/// Each control is the first of those that minimise the cost over `steps` controls, plus the Riccati cost to go after
/// them. For a known model, a constant target and no active constraint, that is `SampledRiccati`'s. A nonlinear model
/// is linearised along the last plan, so it finds only the nearest optimum.
///
/// - **A bound** is tightened by two standard deviations of the predicted output, from the noise and from the model's
///   uncertainty. If it cannot be kept, the sum of the squares of its violations is made least.
/// - **While the model is uncertain,** the first 8 controls also pay the expected cost of its errors, as in `Dual`,
///   and an input's distance from `u0` grows at most fourfold in a step unless a bound needs more.
/// - **If B is learnt,** a random step is added to the first control before the constraints are imposed.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `steps` | the settling time, from 30 to 120 / m | the controls that it looks ahead, up to 1000 / m |
///
/// With a linear model, the default doubles while the inputs are still limited at the plan's end, up to 480 / m.
///
/// Source: Rawlings, Mayne and Diehl, *Model Predictive Control*, 2017.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Predictive {
    steps: Option<usize>,
    #[serde(skip)]
    plan: Option<Plan>,
    #[serde(skip)]
    warm_start: WarmStart,
}

/// What passes from one control to the next.
#[derive(Debug, Default)]
struct WarmStart {
    program: Option<Program>,
    /// Whether that is for the present plan's model.
    is_current: bool,
    /// The points of the last plan.
    path: Vec<DVector<f64>>,
    margin: Margin,
    trials: Trials,
    /// The running cost that the noise alone brings.
    noise_cost: f64,
    /// How often the horizon has been doubled.
    stretch: u32,
}

impl Predictive {
    /// Sets `steps`.
    pub fn with_steps(self, steps: usize) -> Self {
        Self { steps: Some(steps), ..self }
    }
}

/// The least and the greatest `[u; u − the previous u; outputs]`.
fn ranges(task: &Task, outputs: Option<[DVector<f64>; 2]>) -> [DVector<f64>; 2] {
    let (limits, m) = (&task.limits, task.controls());
    let (change, [least, most]) = (limits.rate.rows(0, m) * task.dt, outputs.unwrap_or_default());
    [(&limits.min, -&change, least), (&limits.max, change, most)].map(|(input, change, outputs)| {
        [&input.as_slice()[..m], change.as_slice(), outputs.as_slice()].concat().into()
    })
}

impl WarmStart {
    fn control(&mut self, plan: &Plan, now: &mut Now) -> Option<DVector<f64>> {
        let (task, (size, m), controls) = (now.task, plan.stage.sizes(), plan.horizon(now).0);
        let mut before = now.last_input.cloned().unwrap_or_else(|| task.first_input());
        task.limits.clip(&mut before);
        let last = before.rows(0, m).into_owned();
        let state = stacked(
            plan.with_actuators(now.state, now.actuators.unwrap_or(&before)).as_slice(),
            last.as_slice(),
        );
        self.margin.observe(&plan.view.values(now.state));
        self.trials.note(now, &last, &plan.goals(now, 0, |_| {})[0], (plan.delay, self.noise_cost));
        // A half-learnt B can call for a steady input of any size.
        let is_unsure =
            plan.doubt.is_some() && task.unknowns.includes(Part::B) && plan.dynamics.is_none();
        let goals = plan.goals(now, controls, |input| {
            if is_unsure {
                self.trials.restrain(input)
            }
        });

        self.recede(stacked(state.as_slice(), last.as_slice()), controls);
        let rng = now.rng.clone();
        for iteration in 1..=ITERATIONS {
            // Every iteration explores with the same random step.
            now.rng.clone_from(&rng);
            let points = self.improve(plan, now, &goals)?;
            if plan.is_linear() || iteration == ITERATIONS || has_settled(&self.path, &points, size)
            {
                self.path = points;
                break;
            }
            self.path.iter_mut().zip(&points).for_each(|(own, point)| {
                own.rows_mut(0, point.len()).axpy(RELAXATION, point, 1.0 - RELAXATION)
            });
        }
        self.margin.foreseen = Some(plan.view.values(&self.path[1].rows(0, task.states()).into()));
        Some(stacked(&self.path[0].as_slice()[size..], &goals[0].input.as_slice()[m..]))
    }

    /// The cost to go ignores the limits, so a plan that ends on one is too short to brake in time, and the next is
    /// longer (Scokaert and Rawlings, 1998). That cannot help if the goal itself is beyond the limits.
    fn fit_horizon(&mut self, plan: &mut Plan, now: &Now) {
        let (task, (size, m), controls) = (now.task, plan.stage.sizes(), self.path.len() - 1);
        let [least, most] = ranges(task, None);
        let is_limited = |point: &DVector<f64>| {
            let change = point.rows(size, m) - point.rows(size - m, m);
            let values = point.as_slice()[size..].iter().chain(&change);
            values.zip(least.iter().zip(&most)).any(|(&value, (&least, &most))| {
                least < most && (value - least).min(most - value) <= 1e-6 * value.abs()
            })
        };
        let last_limited = self.path[..controls].iter().rposition(is_limited).unwrap_or(0);
        let steady = &plan.goals(now, 0, |_| {})[0].input;
        let is_within_reach = (0..m).all(|i| least[i] < steady[i] && steady[i] < most[i]);
        let times = match is_within_reach && plan.is_linear() {
            true if last_limited + 2 >= controls => self.stretch + 1,
            true if 4 * last_limited >= controls => return,
            _ => self.stretch.saturating_sub(1),
        };
        if plan.stretch(task, times).unwrap_or(false) {
            self.stretch = times;
        }
    }

    /// Moves the last plan on by a control, so that it begins with the s of this point and has so many controls.
    fn recede(&mut self, present: DVector<f64>, controls: usize) {
        self.path.retain(|point| point.len() == present.len());
        self.path.drain(..self.path.len().min(1));
        self.path.resize(controls + 1, self.path.last().unwrap_or(&present).clone());
        let size = present.len() - self.trials.controls();
        self.path[0].rows_mut(0, size).copy_from(&present.rows(0, size));
    }

    /// The best plan, for the model as it is linearised along the last. `None` if it overflows.
    fn improve(&mut self, plan: &Plan, now: &mut Now, goals: &[Goal]) -> Option<Vec<DVector<f64>>> {
        let (task, (controls, tail)) = (now.task, plan.horizon(now));
        let fits = |own: &Program| {
            own.laws.len() == controls && (own.tail() - tail).amax() <= 1e-13 * tail.amax()
        };
        let program = match self.program.take() {
            Some(program) if self.is_current && plan.is_linear() && fits(&program) => program,
            earlier => {
                let [least, most] = ranges(task, task.bounds.clone().map(|own| [own.min, own.max]));
                let constrained: Vec<usize> = (0..least.len())
                    .filter(|&row| least[row].is_finite() || most[row].is_finite())
                    .collect();
                plan.program(now, (&self.path, goals), &constrained, earlier)?
            }
        };
        let data = self.data(plan, now, &program, goals);
        self.is_current = true;
        let (program, trials) = (self.program.insert(program), &self.trials);
        let price = program.laws[0].hessian.clone();
        let points = program.solve(&data, |control| {
            let Some(doubt) = &plan.doubt else { return };
            doubt.explore(control, &price, trials.running_cost, now.rng);
            trials.prompt(control, now.rng);
            trials.restrain(control);
        });
        points.iter().all(|point| all_finite(point.as_slice())).then_some(points)
    }

    fn data(&self, plan: &Plan, now: &Now, program: &Program, goals: &[Goal]) -> Data {
        let (task, (size, m), controls) = (now.task, plan.stage.sizes(), program.laws.len());
        let (state, n) = (self.path[0].rows(0, size).into_owned(), plan.stage.model.states());
        let stages = || {
            (0..controls)
                .map(|index| (nth(&program.stages, index), &goals[index], &goals[index + 1]))
        };
        let mut gradients: Vec<DVector<f64>> =
            stages().map(|(stage, goal, next)| stage.gradient(goal, next)).collect();
        if let Some(doubt) = &plan.doubt {
            // The uncertainty weighs the distance from where the plant is, and so leaves no steady error.
            for (gradient, goal) in gradients.iter_mut().zip(goals).take(NEAR) {
                let mut centre = stacked(state.as_slice(), &state.as_slice()[n..]);
                centre.rows_mut(0, n).axpy(1.0, &(&goal.state - &goals[0].state), 1.0);
                *gradient -= &doubt.weight * centre;
            }
        }
        let model_errors = |index: usize| {
            let point = self.path[index].as_slice();
            let input = [&point[size..], &goals[index].input.as_slice()[m..]].concat();
            Some(plan.doubt.as_ref()?.deviations(task, point, &input))
        };
        let tighten = |bounds| {
            let wanted = plan.view.values(&goals[0].state.rows(0, task.states()).into());
            self.margin.tighten(
                bounds,
                program,
                [&plan.view.values(now.state), &wanted],
                model_errors,
            )
        };
        Data {
            offsets: stages().map(|(stage, goal, _)| stage.offset(goal)).collect(),
            gradients,
            last_gradient: plan.last_gradient(plan.horizon(now).1, &goals[controls]),
            ranges: match task.bounds.as_ref().map(tighten) {
                Some(bounds) => bounds.into_iter().map(|own| ranges(task, Some(own))).collect(),
                None => vec![ranges(task, None); controls],
            },
            state,
        }
    }
}

/// Whether each entry of s has moved by little beside its range in the new plan.
fn has_settled(old: &[DVector<f64>], new: &[DVector<f64>], size: usize) -> bool {
    (0..size).all(|entry| {
        let furthest = |from: &dyn Fn(usize) -> f64| {
            (0..new.len()).map(|k| (new[k][entry] - from(k)).abs()).fold(0.0, f64::max)
        };
        furthest(&|k| old[k][entry])
            <= SETTLED * (furthest(&|_| new[0][entry]) + new[0][entry].abs())
    })
}

#[typetag::serde]
impl Planner for Predictive {
    fn start(&mut self, setup: &PlannerSetup) -> Result<()> {
        setup.task.require_dense("", "no other planner follows a reference or keeps bounds")?;
        let most = (MOST_VARIABLES / setup.task.controls()).max(1);
        self.steps.map_or(Ok(()), |steps| require_count("steps", steps, most))
    }

    fn plan(&mut self, request: &mut Request) -> Result<()> {
        let (task, plan) = (request.task, Plan::new(request, self.steps, self.warm_start.stretch)?);
        let (warm_start, noise) = (&mut self.warm_start, request.noise);
        let sensors = match task.output_matrix() {
            Some(_) => task.noise.measurement.clone(),
            None => plan.view.matrix.abs() * &noise.measurement,
        };
        warm_start.margin.sensors = sensors.map(|level| level * level);
        warm_start.margin.process =
            &noise.process * (request.hold as f64 * task.step_length()).sqrt();
        warm_start.noise_cost = task
            .cost
            .q()
            .diagonal()
            .dot(&warm_start.margin.process.map(|level| level * level))
            .max(0.0);
        (warm_start.is_current, self.plan) = (false, Some(plan));
        Ok(())
    }

    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        let control = self.plan.as_mut().and_then(|plan| {
            let control = self.warm_start.control(plan, now)?;
            self.warm_start.fit_horizon(plan, now);
            Some(control)
        });
        Ok(control.unwrap_or_else(|| {
            self.warm_start.path.clear();
            now.last_input.cloned().unwrap_or_else(|| now.task.first_input())
        }))
    }

    fn serves_discrete_time(&self) -> bool {
        true
    }

    fn uses_dynamics(&self) -> bool {
        true
    }

    fn honours(&self, _: Demand) -> bool {
        true
    }

    fn description(&self) -> &'static str {
        "Model predictive control for a reference, bounds, rate limits and measured disturbances"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::planner::testing::Scalar;
    use crate::problem::{Bounds, Model};
    use nalgebra::{dmatrix, dvector};

    /// `x⁺ = x + u` has the gain `1/φ`, for the golden ratio φ.
    fn integrator() -> Scalar {
        let mut scalar = Scalar::new(0.0, 1.0);
        scalar.model = Model::discrete(dmatrix![1.0], dmatrix![1.0]);
        scalar.task.unknowns = crate::problem::Unknowns::new(scalar.model.clone(), &[]);
        scalar
    }

    #[test]
    fn is_the_regulator_until_a_bound_or_a_rate_stops_it() {
        let mut scalar = integrator();
        assert!(
            (scalar.control(Predictive::default(), 1.0) + (5_f64.sqrt() - 1.0) / 2.0).abs() < 1e-12
        );
        scalar.task.bounds = Some(Bounds::new(dvector![0.7], dvector![f64::INFINITY]));
        assert!((scalar.control(Predictive::default(), 1.0) + 0.3).abs() < 1e-6);
        scalar.task.limits.rate = dvector![0.1];
        assert!((scalar.control(Predictive::default(), 1.0) + 0.1).abs() < 1e-9);
    }
}
