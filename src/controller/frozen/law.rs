//! The one description of a frozen controller, which the live loop, `analyse` and `export` all read.

use super::filter::{LoadObserver, kalman_gain};
use super::model::FrozenModel;
use crate::error::{Error, Result};
use crate::linalg::{Mat, block, mul, stacked};
use crate::planner::Stage;
use crate::problem::{
    EXACT, Goal, Goals, Limits, Model, Rest, Task, View, Wish, side_by_side, with_r,
};
use nalgebra::DVector;

/// The regulator's cost to go falls to this share in two of its time constants.
const SETTLED: f64 = 0.018;
const MOST_SETTLING: usize = 1 << 20;
/// The most numbers in its state and its memory. Its analysis is dense.
const LARGEST: usize = 500;

/// At each step, with y the measurement, r the set point and d the disturbances:
///
/// ```text
/// x ← x + filter_gain (y − Cx)
/// u = clip(bias + feedforward [r; d] − gain x − memory_gain [the last controls, the latest first])
/// x ← a x + b [the control of `delay` steps ago; d] + offset
/// ```
///
/// x has the model's states, then the actuators' positions if they lag, and then the loads. The observer is given the
/// control as it was clipped, so the loads do not wind up.
#[derive(Clone, Debug)]
pub(crate) struct Law {
    pub dt: f64,
    pub delay: usize,
    pub a: Mat,
    pub b: Mat,
    pub offset: DVector<f64>,
    /// On the model's own states.
    pub view: View,
    pub filter_gain: Mat,
    /// What a unit of each load adds to the model's rates.
    pub loads: Mat,
    pub gain: Mat,
    pub memory_gain: Mat,
    pub feedforward: Mat,
    pub bias: DVector<f64>,
    pub limits: Limits,
    /// Before the first measurement y, x is this times `[y; 1]`, and the last controls are `first_input`.
    pub start: Mat,
    pub first_input: DVector<f64>,
    /// The measured quantities that are angles.
    pub angles: Vec<usize>,
    /// The steps in which the regulator settles.
    pub settling: usize,
}

impl Law {
    pub(super) fn new(frozen: &FrozenModel) -> Result<Self> {
        let (task, model) = (&frozen.task, frozen.task.unknowns.known());
        let stage = Stage::new(
            Model { lag: frozen.lag, ..model.clone() }.with_actuators(task.dt),
            task,
            1,
        )?;
        let (n, m, order, view) =
            (model.states(), task.controls(), stage.model.states(), task.view());
        let size = order + task.measurements() + m * task.delay;
        if size > LARGEST {
            let reason = format!(
                "takes at most {LARGEST} states, outputs and delayed inputs, and there are {size}"
            );
            return Err(Error::invalid("frozen", reason));
        }
        let regulator = stage.regulators(task.cost.qf(), None, 1)?.remove(0);
        let settling = stage.settling(&regulator, SETTLED, MOST_SETTLING).max(1);

        let (a, b) =
            (block(&stage.step, (0, 0), (order, order)), mul(&stage.integral, &stage.model.b));
        let filter_gain = match &frozen.filter_gain {
            Some(stated) => stated.clone(),
            None => kalman_gain(
                task,
                &block(&a, (0, 0), (n, n)),
                &mul(&block(&stage.integral, (0, 0), (n, n)), &model.b),
                &view.matrix,
            )?,
        };
        let mut law = Self {
            dt: task.dt,
            delay: task.delay,
            offset: &stage.integral * &stage.model.offset,
            filter_gain: filter_gain.resize_vertically(order, 0.0),
            loads: Mat::zeros(n, 0),
            gain: block(&regulator.k, (0, 0), (m, order)),
            memory_gain: block(
                &regulator.k,
                (0, order),
                (m, if task.rate_weight.is_some() { m } else { 0 }),
            ),
            feedforward: Mat::zeros(m, 0),
            bias: DVector::zeros(m),
            limits: task.limits.clone(),
            start: first_state(task, &view, order)?,
            first_input: task.first_input().rows(0, m).into(),
            angles: view.showing(&task.angles),
            a,
            b,
            view,
            settling,
        };
        if frozen.has_load {
            law.observe_loads(model, &stage.integral)?;
        }
        law.aim(task, &regulator.k)?;
        law.look_through_delay();
        Ok(law)
    }

    /// Adds as many loads as the outputs can tell apart: on the controls first, and then on the states.
    fn observe_loads(&mut self, model: &Model, integral: &Mat) -> Result<()> {
        let (n, order) = (model.states(), self.a.nrows());
        let candidates =
            side_by_side(&model.b.columns(0, self.bias.len()).into(), &Mat::identity(n, n));
        let effects = integral.columns(0, n) * &candidates;
        // Half as fast as the regulator, so that it takes little of the margins.
        let share = -(-1.0 / self.settling as f64).exp_m1();
        let observer = LoadObserver::new(
            [&self.a, &self.output_matrix(), &self.filter_gain],
            &effects,
            share,
        )?;
        let (count, size) = (observer.chosen.len(), order + observer.chosen.len());
        self.loads = candidates.select_columns(&observer.chosen);
        self.a.resize_mut(size, size, 0.0);
        self.a
            .view_mut((0, order), (order, count))
            .copy_from(&effects.select_columns(&observer.chosen));
        self.a.view_mut((order, order), (count, count)).fill_diagonal(1.0);
        self.filter_gain = (&self.filter_gain + observer.on_states).resize_vertically(size, 0.0);
        self.filter_gain.rows_mut(order, count).copy_from(&observer.on_loads);
        self.b.resize_vertically_mut(size, 0.0);
        self.offset.resize_vertically_mut(size, 0.0);
        self.start.resize_vertically_mut(size, 0.0);
        self.gain.resize_horizontally_mut(size, 0.0);
        Ok(())
    }

    /// Finds `u* + K s*` for the steady state, which is affine in the set point, the disturbances and the loads.
    fn aim(&mut self, task: &Task, regulator: &Mat) -> Result<()> {
        let (p, d, m) = (task.measurements(), task.disturbance_count(), task.controls());
        let order = self.a.nrows() - self.loads.ncols();
        let pull = |argument: &DVector<f64>| -> Result<DVector<f64>> {
            let mut model = task.unknowns.known().clone();
            model.offset += &self.loads * argument.rows_range(p + d..);
            let Goal { state, input } = steady_state(
                &model,
                task,
                [&argument.rows(0, p).into(), &argument.rows(p, d).into()],
            )?;
            let (positions, control) = (&input.as_slice()[..order - state.len()], input.rows(0, m));
            Ok(control
                + regulator
                    * DVector::from([state.as_slice(), positions, control.as_slice()].concat()))
        };
        let wanted = task
            .reference
            .as_ref()
            .map_or_else(|| self.view.values(&task.target), |own| own.at(0.0));
        let centre = stacked(wanted.as_slice(), task.disturbances_at(0.0).as_slice())
            .resize_vertically(p + d + self.loads.ncols(), 0.0);
        let (at_centre, mut slopes) = (pull(&centre)?, Mat::zeros(m, centre.len()));
        for entry in 0..centre.len() {
            let (mut moved, step) = (centre.clone(), centre.amax().max(1.0));
            moved[entry] += step;
            slopes.set_column(entry, &((pull(&moved)? - &at_centre) / step));
        }
        self.bias = at_centre - &slopes * centre;
        self.feedforward = slopes.columns(0, p + d).into();
        self.gain.columns_range_mut(order..).copy_from(&-slopes.columns_range(p + d..));
        Ok(())
    }

    /// Has the gain act on the state that there will be when the control does.
    fn look_through_delay(&mut self) {
        let (m, d) = (self.bias.len(), self.b.ncols() - self.bias.len());
        self.memory_gain.resize_horizontally_mut(self.memory_gain.ncols().max(m * self.delay), 0.0);
        for age in 0..self.delay {
            let effects = mul(&self.gain, &self.b);
            let mut of_control = self.memory_gain.columns_mut(m * age, m);
            of_control += effects.columns(0, m);
            let mut of_disturbances =
                self.feedforward.columns_range_mut(self.view.matrix.nrows()..);
            of_disturbances -= effects.columns(m, d);
            self.bias -= &self.gain * &self.offset;
            self.gain = mul(&self.gain, &self.a);
        }
    }

    /// C, on all of x.
    pub fn output_matrix(&self) -> Mat {
        self.view.matrix.clone().resize_horizontally(self.a.nrows(), 0.0)
    }

    /// The number of past controls that it keeps.
    pub fn memory(&self) -> usize {
        self.memory_gain.ncols() / self.bias.len()
    }

    pub(super) fn first_state(&self, measured: &DVector<f64>) -> DVector<f64> {
        &self.start * measured.push(1.0)
    }

    pub(super) fn predict(&self, state: &DVector<f64>, input: &DVector<f64>) -> DVector<f64> {
        &self.a * state + &self.b * input + &self.offset
    }

    /// Before it is clipped. `known` is the set point and then the disturbances.
    pub(super) fn control(
        &self,
        state: &DVector<f64>,
        past: &DVector<f64>,
        known: &DVector<f64>,
    ) -> DVector<f64> {
        &self.bias + &self.feedforward * known - &self.gain * state - &self.memory_gain * past
    }
}

/// The steady state that gives the `wanted` values, or else the one that Q finds nearest.
fn steady_state(
    model: &Model,
    task: &Task,
    [wanted, disturbances]: [&DVector<f64>; 2],
) -> Result<Goal> {
    let wish =
        Wish { view: &task.view(), free: &task.free, cost: &task.cost, wanted, disturbances };
    let (goal, m) =
        (Goals::of_linear(model, &wish, &task.target)?.at(wanted, disturbances), task.controls());
    let offset = &model.offset + model.b.columns_range(m..) * disturbances;
    let controlled = Model { b: model.b.columns(0, m).into(), offset, ..model.clone() };
    if controlled.can_hold(&goal.state, EXACT, &DVector::zeros(model.states())) {
        return Ok(goal);
    }
    let cost = with_r(&task.cost, block(task.cost.r(), (0, 0), (m, m)))?;
    let rest = Rest::nearest(&goal.state, &cost, |_| Some(controlled.clone()));
    Ok(rest.map_or(goal, |rest| Goal {
        state: rest.state,
        input: stacked(rest.input.as_slice(), disturbances.as_slice()),
    }))
}

/// From `[y; 1]` to the state that comes nearest to rest with those outputs, with the actuators at the first input.
fn first_state(task: &Task, view: &View, order: usize) -> Result<Mat> {
    let (p, n, disturbances) = (task.measurements(), task.states(), &task.disturbances_at(0.0));
    let wish = Wish { view, free: &[], cost: &task.cost, wanted: &DVector::zeros(p), disturbances };
    let goals = Goals::of_linear(task.unknowns.known(), &wish, &task.target)?;
    let (origin, mut start) = (goals.at(wish.wanted, disturbances).state, Mat::zeros(order, p + 1));
    for (output, unit) in Mat::identity(p, p).column_iter().enumerate() {
        start
            .view_mut((0, output), (n, 1))
            .copy_from(&(goals.at(&unit.into(), disturbances).state - &origin));
    }
    start.set_column(p, &stacked(origin.as_slice(), &task.first_input().as_slice()[..order - n]));
    Ok(start)
}
