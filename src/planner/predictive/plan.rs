//! What stays the same over a round: the model, the horizon, and the cost to go beyond it.

use super::caution::{Doubt, NEAR};
use super::program::{Program, nth};
use super::stage::Stage;
use crate::error::Result;
use crate::linalg::{Mat, mul, stacked, tr_mul};
use crate::planner::{Now, Request};
use crate::problem::{Dynamics, Goal, Task, View};
use crate::riccati::Solution;
use nalgebra::DVector;

/// The default horizon lasts until the cost to go has fallen to this share, and for twice the time that an input takes
/// to cross its range. It has at least so many controls, and beyond those at most so many variables.
const SETTLED: f64 = 1e-2;
const FEWEST_CONTROLS: usize = 30;
const MOST_VARIABLES: usize = 120;
/// While the inputs are still limited at its end, it is doubled, up to so many variables.
const MOST_STRETCHED: usize = 480;
/// A drift at the last goal counts for up to 2 to this power of the controls after the horizon.
const DOUBLINGS: u32 = 12;

#[derive(Debug)]
pub(super) struct Plan {
    /// Of the linear model, which for a nonlinear one is its linearisation at the target.
    pub stage: Stage,
    pub dynamics: Option<Dynamics>,
    pub doubt: Option<Doubt>,
    pub view: View,
    pub hold: usize,
    /// In controls.
    pub delay: usize,
    first_step: usize,
    /// The controls of the round.
    round: usize,
    /// The usual horizon and the longest, and the present one.
    horizons: [usize; 2],
    horizon: usize,
    regulator: Solution,
    left: Option<usize>,
    /// The Hessian of the cost to go after the horizon, for each control of the round.
    tails: Vec<Mat>,
    terminal: Mat,
    /// What a constant drift at the last goal adds to that cost's gradient.
    of_drift: Mat,
    /// The goal, if the moment brings none.
    steady: Goal,
}

impl Plan {
    /// Unless `steps` is given, the default horizon is doubled `stretch` times.
    pub fn new(request: &Request, steps: Option<usize>, stretch: u32) -> Result<Self> {
        let (task, hold, lag) = (request.task, request.hold, request.model.lag);
        let stage = Stage::new(request.model.with_actuators(task.dt), task, hold)?;
        let left = request
            .time_to_go
            .map(|time| (time / request.interval() - 1e-6).ceil().max(1.0) as usize);
        let (size, qf) = (stage.sizes().0, task.cost.qf());
        let regulator = stage.regulators(qf, left, 1)?.remove(0);
        let usual = steps.unwrap_or_else(|| default_horizon(&stage, &regulator, task));
        let longest = steps.unwrap_or(usual.max(MOST_STRETCHED / task.controls()));
        let input = request.model.steady_input(&task.target, &task.cost)?;
        let mut plan = Self {
            dynamics: request
                .dynamics
                .map(|own| if lag > 0.0 { own.clone().with_actuators(lag) } else { own.clone() }),
            doubt: Doubt::of(request, &regulator.p)?,
            view: task.view(),
            hold,
            delay: (task.delay + request.model.delay).div_ceil(hold),
            first_step: request.step,
            round: request.controls,
            horizons: [usual, longest],
            horizon: 0,
            left,
            tails: Vec::new(),
            terminal: qf.clone().resize(size, size, 0.0),
            of_drift: Mat::zeros(size, size),
            steady: Goal { state: task.target.clone(), input },
            regulator,
            stage,
        };
        plan.stretch(task, stretch)?;
        Ok(plan)
    }

    /// Sets the horizon to the usual one, doubled so many times. Returns whether that changed it.
    pub fn stretch(&mut self, task: &Task, times: u32) -> Result<bool> {
        let horizon = (self.horizons[0] << times).min(self.horizons[1]);
        if horizon == self.horizon {
            return Ok(false);
        }
        let beyond = self.left.map(|left| left.saturating_sub(horizon));
        let tails = match beyond {
            None => vec![self.regulator.clone()],
            Some(0) => Vec::new(),
            Some(beyond) => {
                self.stage.regulators(task.cost.qf(), Some(beyond), self.round.min(beyond))?
            }
        };
        if let Some(tail) = tails.first() {
            self.of_drift = drift_gain(&self.stage, tail, beyond);
        }
        self.tails = tails.into_iter().map(|tail| tail.p).collect();
        self.horizon = horizon;
        Ok(true)
    }

    /// The controls to plan for now, and the Hessian of the cost after them.
    pub fn horizon(&self, now: &Now) -> (usize, &Mat) {
        let passed = now.step.saturating_sub(self.first_step) / self.hold;
        match self.left.map(|left| left.saturating_sub(passed).max(1)) {
            Some(left) if left <= self.horizon => (left, &self.terminal),
            _ => (self.horizon, nth(&self.tails, passed)),
        }
    }

    /// The goal as each control begins, and after the last. It has the actuators' positions, if they lag.
    pub fn goals(
        &self,
        now: &Now,
        controls: usize,
        restrain: impl Fn(&mut DVector<f64>),
    ) -> Vec<Goal> {
        let mut goals: Vec<Goal> = Vec::with_capacity(controls + 1);
        for index in 0..=controls {
            // A reference may have no value beyond the end of the run.
            let Some(mut goal) =
                now.goal(index * self.hold).or((index == 0).then(|| self.steady.clone()))
            else {
                goals.push(goals[index - 1].clone());
                continue;
            };
            restrain(&mut goal.input);
            goal.state = self.with_actuators(&goal.state, &goal.input);
            goals.push(goal);
        }
        goals
    }

    /// A state of the task, as one of the stage's model.
    pub fn with_actuators(&self, state: &DVector<f64>, positions: &DVector<f64>) -> DVector<f64> {
        stacked(state.as_slice(), &positions.as_slice()[..self.stage.model.states() - state.len()])
    }

    /// The gradient at zero of the cost after the horizon.
    pub fn last_gradient(&self, tail: &Mat, goal: &Goal) -> DVector<f64> {
        let point = self.stage.point(goal);
        let state = point.rows(0, tail.nrows());
        let drift = &self.stage.step * &point + self.stage.offset(goal) - state;
        let is_the_end = std::ptr::eq(tail, &self.terminal);
        &self.of_drift * drift * f64::from(!is_the_end) - tail * state
    }

    /// The program for these controls. A nonlinear model, or output, is linearised along the points of a plan.
    pub fn program(
        &self,
        now: &Now,
        (path, goals): (&[DVector<f64>], &[Goal]),
        constrained: &[usize],
        earlier: Option<Program>,
    ) -> Option<Program> {
        let ((controls, tail), (size, m), n) =
            (self.horizon(now), self.stage.sizes(), self.stage.model.states());
        let tangent = |dynamics: &Dynamics, index: usize| {
            let halfway = path[index].rows(0, n).lerp(&path[index + 1].rows(0, n), 0.5);
            let input =
                stacked(&path[index].as_slice()[size..], &goals[index].input.as_slice()[m..]);
            let time = now.acting_time() + (index as f64 + 0.5) * self.hold as f64 * now.task.dt;
            // Where the equations have no slope, the one at the target stands in.
            Stage::new(dynamics.linearised(time, &halfway, &input), now.task, self.hold)
                .ok()
                .filter(|own| own.model.check_shape(n, input.len()).is_ok())
                .unwrap_or_else(|| self.stage.clone())
        };
        let stages = match &self.dynamics {
            Some(dynamics) => (0..controls).map(|index| tangent(dynamics, index)).collect(),
            None => vec![self.stage.clone()],
        };
        let output = |point: &DVector<f64>| {
            let (level, c) = self.view.tangent(&point.rows(0, now.task.states()).into());
            (level, c.resize_horizontally(size, 0.0))
        };
        let outputs = path[1..]
            .iter()
            .take(if self.view.formulas.is_some() { controls } else { 1 })
            .map(output)
            .collect();
        let extra: Vec<&Mat> = self.doubt.iter().flat_map(|doubt| [&doubt.weight; NEAR]).collect();
        Program::new((stages, outputs), &extra, (controls, tail), constrained, earlier)
    }

    pub fn is_linear(&self) -> bool {
        self.dynamics.is_none() && self.view.formulas.is_none()
    }
}

fn default_horizon(stage: &Stage, regulator: &Solution, task: &Task) -> usize {
    let (limits, most) = (&task.limits, (MOST_VARIABLES / task.controls()).max(FEWEST_CONTROLS));
    let crossings = (&limits.max - &limits.min).component_div(&(&limits.rate * task.dt));
    let crossing = crossings
        .iter()
        .filter(|steps| steps.is_finite())
        .fold(0.0_f64, |most, &own| most.max(own));
    stage
        .settling(regulator, SETTLED, most)
        .max((2.0 * crossing) as usize)
        .clamp(FEWEST_CONTROLS, most)
}

/// `Σ (Fᵀ)ᵏ P` from k = 1, for the closed loop F.
fn drift_gain(stage: &Stage, tail: &Solution, controls: Option<usize>) -> Mat {
    let mut power = stage.closed_loop(&tail.k);
    let mut sum = tr_mul(&power, &tail.p);
    for _ in 0..controls.map_or(DOUBLINGS, |controls| controls.ilog2().min(DOUBLINGS)) {
        // It has either died away, or is of a mode that no input moves.
        if !(f64::EPSILON..1.0 / f64::EPSILON).contains(&power.amax()) {
            break;
        }
        sum += tr_mul(&power, &sum);
        power = mul(&power, &power);
    }
    sum
}
