//! A saved model of any form, turned into data that an estimator can learn from.
//!
//! A model from outputs has states of its own choosing, so its entries are no prior for a memory's.
//! What it would have logged is: the model is run in closed loop, with its noise, for as long as the
//! data that it came from. A model that a controller saved needs none of this: see `resumption`.

use crate::component::Rng;
use crate::error::{Error, Result};
use crate::linalg::{Mat, Square, congruence, mul, mul_tr, rounded, shifted};
use crate::problem::{
    Estimate, Model, Motion, Task, per, saved_matrix, saved_vector, side_by_side,
};
use crate::riccati::{self, Cost};
use nalgebra::DVector;

const FIELD: &str = "start_from";
/// The steps that a model is worth if it does not say, and at the most.
const USUAL_STEPS: usize = 500;
const MOST_STEPS: usize = 3000;
/// If it states no noise, the inputs are taken to be disturbed by this share of their size.
const DISTURBANCE: f64 = 0.1;

/// `x⁺ = Ax + Bu + c + Ke` and `y = Cx + Du + level + e`, on the task's steps.
pub(super) struct SyntheticLog {
    pub model: Model,
    pub c: Mat,
    pub d: Mat,
    pub level: DVector<f64>,
    pub gain: Mat,
    innovation_std: DVector<f64>,
    input_std: DVector<f64>,
    steps: usize,
}

impl SyntheticLog {
    pub fn new(saved: &Estimate, task: &Task) -> Result<Self> {
        let (p, m, n) = (task.states(), task.inputs(), saved.order());
        let outputs = saved.c.as_ref().map_or(n, Vec::len);
        if outputs != p {
            return Err(Error::invalid(
                FIELD,
                format!("has {outputs} outputs, but the plant has {p}"),
            ));
        }
        let c = saved_matrix("c", &saved.c, (p, n))?.unwrap_or(Mat::identity(p, n));
        let by_cost =
            task.cost.r().diagonal().map(|weight| per(weight.sqrt()) * usual_length(task));
        let input_std = saved_vector("input_std", &saved.input_std, m)?.unwrap_or(by_cost);
        let own =
            Model { is_discrete: saved.discrete == Some(true), lag: 0.0, ..saved.model(n, m)? };
        let (model, substeps) = on_the_tasks_steps(&own, saved, task.dt)?;
        let gain = saved_matrix("k", &saved.k, (n, p))?;
        let stated = gain.zip(saved_vector("innovation_std", &saved.innovation_std, p)?);
        let (gain, innovation_std) = match stated {
            Some(noise) if substeps == 1 => noise,
            stated => likely_noise(&own, &model, &c, (stated, substeps), &input_std, task)?,
        };
        Ok(Self {
            d: saved_matrix("d", &saved.d, (p, m))?.unwrap_or(Mat::zeros(p, m)),
            level: saved_vector("output_offset", &saved.output_offset, p)?
                .unwrap_or(DVector::zeros(p)),
            innovation_std: innovation_std.sup(&task.noise.measurement),
            steps: saved.samples.map_or(USUAL_STEPS, |samples| samples / substeps).min(MOST_STEPS),
            model,
            c,
            gain,
            input_std,
        })
    }

    /// Each step's outputs, and the input that follows them, about the task's target. It lasts half the
    /// steps. The noise has this `sign`: in two logs with both signs, what it adds to a fit cancels.
    pub fn log(&self, task: &Task, sign: f64) -> Result<Vec<[DVector<f64>; 2]>> {
        let (model, m) = (&self.model, self.model.inputs());
        // In the units of the noise and the excitation, so that it serves whatever the task's weights.
        let weight =
            |sizes: &DVector<f64>| Mat::from_diagonal(&sizes.map(|size| per(size).powi(2)));
        let on_states = congruence(&weight(&self.innovation_std), &self.c) * 1e-6;
        let cost = Cost::new(
            shifted(on_states.clone(), 1e-9 * on_states.amax()),
            shifted(weight(&self.input_std), 1e-90),
        )?;
        let feedback = riccati::discrete_algebraic(&model.a, &model.b, &cost)
            .map_err(|error| Error::invalid(FIELD, format!("cannot be controlled: {error}")))?;
        let [rest, steady] = self.operating_point(task)?;
        let (mut state, mut input) = (rest.clone(), steady.clone());
        // Its first step is at rest, as a memory takes all before it to have been.
        let mut log = vec![[&self.c * &rest + &self.d * &steady + &self.level, steady.clone()]];
        let mut rng = Rng::new(self.steps as u64);
        for _ in 0..self.steps.div_ceil(2).max(1) {
            let error = self.innovation_std.map(|std| sign * std * rng.normal());
            // A controller reads the outputs before it acts, so a feedthrough is of its last input.
            let outputs = &self.c * &state + &self.d * &input + &self.level + &error;
            let excitation = DVector::from_fn(m, |i, _| self.input_std[i] * rng.normal());
            input = &steady - &feedback.k * (&state - &rest) + excitation;
            state = model.rate(&state, &input) + &self.gain * error;
            log.push([outputs, input.clone()]);
        }
        Ok(log)
    }

    /// The state and the input at which the outputs rest on the task's target.
    fn operating_point(&self, task: &Task) -> Result<[DVector<f64>; 2]> {
        // With the last input as further states, the feedthrough is part of C.
        let (n, m) = self.model.b.shape();
        let mut b = self.model.b.clone().resize_vertically(n + m, 0.0);
        b.rows_mut(n, m).fill_diagonal(1.0);
        let model = Model {
            offset: self.model.offset.clone().resize_vertically(n + m, 0.0),
            ..Model::discrete(self.model.a.clone().resize(n + m, n + m, 0.0), b)
        };
        let c = side_by_side(&self.c, &self.d);
        let rest = model.state_for(&c, &(&task.target - &self.level), &task.cost)?;
        Ok([rest.rows(0, n).into(), model.steady_input(&rest, &task.cost)?])
    }
}

/// A size for the errors from the target, in the cost's norm: well above the noise.
fn usual_length(task: &Task) -> f64 {
    let noise = crate::linalg::weighted_norm(task.cost.q(), task.noise.measurement.as_slice());
    if noise > 0.0 { 100.0 * noise } else { 1.0 }
}

/// The discrete model for a step of `dt`, and how many of the saved model's own steps that is.
fn on_the_tasks_steps(own: &Model, saved: &Estimate, dt: f64) -> Result<(Model, usize)> {
    let (n, m) = own.b.shape();
    if !own.is_discrete {
        let overflow = || Error::invalid(FIELD, "overflows within one step");
        let cost = Cost::new(Mat::zeros(n, n), Mat::identity(m, m))?;
        let (step, motion) =
            (own.held_step(&cost, dt)?, Motion::new(own, dt).ok_or_else(overflow)?);
        let offset = motion.advance(&DVector::zeros(n), &DVector::zeros(m), &DVector::zeros(m));
        return Ok((Model { offset, ..Model::discrete(step.a(), step.b().clone()) }, 1));
    }
    let period = saved.period.unwrap_or(dt);
    let substeps = (dt / period).round();
    if !(1.0..=1e4).contains(&substeps) || (substeps * period / dt - 1.0).abs() > 0.02 {
        let period = rounded(period, 9);
        let reason =
            format!("has steps of {period}, so `dt` must be a whole number of those, not {dt}");
        return Err(Error::invalid(FIELD, reason));
    }
    let mut model = own.clone();
    for _ in 1..substeps as usize {
        model.offset = &own.a * &model.offset + &own.offset;
        model.b = mul(&own.a, &model.b) + &own.b;
        model.a = mul(&own.a, &model.a);
    }
    Ok((model, substeps as usize))
}

/// K and the deviation of e, from a noise that is stated for shorter steps, or not at all.
fn likely_noise(
    own: &Model,
    model: &Model,
    c: &Mat,
    (stated, substeps): (Option<(Mat, DVector<f64>)>, usize),
    input_std: &DVector<f64>,
    task: &Task,
) -> Result<(Mat, DVector<f64>)> {
    let scaled =
        |m: &Mat, sizes: &DVector<f64>| m.map_with_location(|_, j, entry| entry * sizes[j]);
    let (process, sensors) = match stated {
        Some((gain, std)) => {
            let (root, zero) = (scaled(&gain, &std), own.a.clone() * 0.0);
            let added = mul_tr(&root, &root);
            ((0..substeps).fold(zero, |sum, _| congruence(&sum, &own.a.transpose()) + &added), std)
        }
        None => {
            let root = scaled(&model.b, &(input_std * DISTURBANCE));
            let least = task
                .cost
                .q()
                .diagonal()
                .map(|weight| 1e-3 * usual_length(task) * per(weight.sqrt()));
            (mul_tr(&root, &root), task.noise.measurement.sup(&least))
        }
    };
    let process = shifted(process.clone(), 1e-6 * process.amax() + 1e-60).symmetrised();
    let sensors = Mat::from_diagonal(&sensors.map(|std| std * std + 1e-60));
    let filter = riccati::discrete_kalman(&model.a, c, &process, &sensors)
        .map_err(|error| Error::invalid(FIELD, format!("cannot be observed: {error}")))?;
    let variances = (congruence(&filter.p, &c.transpose()) + sensors).diagonal();
    Ok((mul(&model.a, &filter.l), variances.map(f64::sqrt)))
}
