//! The quadratic program behind each control.
//!
//! A Riccati recursion gives the best feedback without constraints, and the variables are corrections w to that:
//! `u = −Ks − feedforward + L⁻ᵀw`, where LLᵀ is the Hessian of the cost to go by the control. Completing the square,
//! the cost is its minimum plus `|w|²`. Predictions run through the stable closed loop, so the program stays well
//! conditioned for an unstable plant.

use super::stage::Stage;
use crate::linalg::{Mat, Square, block, congruence, mul, mul_tr, shifted, stacked, tr_mul};
use crate::qp::Solver;
use nalgebra::DVector;

/// To pass a bound costs this many times as much as it does to move that output as far, where that is cheapest.
const HARDNESS: f64 = 1e8;
/// The share of a singular Hessian's size that is added to its diagonal, as for two free inputs that do the same.
const RIDGE: f64 = 1e-12;

/// The parts of a plan that do not depend on the present state. The last of each list serves all later controls.
#[derive(Debug)]
pub(super) struct Program {
    pub stages: Vec<Stage>,
    /// The level and the C of the bounded outputs after each control, with C on s.
    pub outputs: Vec<(DVector<f64>, Mat)>,
    pub laws: Vec<Law>,
    /// Which of a control's `[u; u − the previous u; outputs]` are constrained.
    constrained: Vec<usize>,
    /// Made when a constraint is first met.
    solver: Option<Solver>,
    /// The last program's, if this has none yet.
    earlier: Option<Solver>,
}

#[derive(Debug)]
pub(super) struct Law {
    gain: Mat,
    /// L⁻ᵀ.
    correction: Mat,
    pub hessian: Mat,
    pub closed_loop: Mat,
    /// The Hessian of the cost to go after the control.
    later: Mat,
}

/// What a plan takes from the present moment, with an entry of each list for each control.
pub(super) struct Data {
    pub state: DVector<f64>,
    pub offsets: Vec<DVector<f64>>,
    pub gradients: Vec<DVector<f64>>,
    pub last_gradient: DVector<f64>,
    /// The least and the greatest `[u; u − the previous u; outputs]`.
    pub ranges: Vec<[DVector<f64>; 2]>,
}

pub(super) fn nth<T>(list: &[T], index: usize) -> &T {
    &list[index.min(list.len() - 1)]
}

impl Program {
    /// `extra` is added to the weights of the first controls. `None` if the cost to go overflows.
    pub fn new(
        (stages, outputs): (Vec<Stage>, Vec<(DVector<f64>, Mat)>),
        extra: &[&Mat],
        (controls, tail): (usize, &Mat),
        constrained: &[usize],
        earlier: Option<Self>,
    ) -> Option<Self> {
        let ((size, m), mut later, mut laws) = (stages[0].sizes(), tail.clone(), Vec::new());
        for index in (0..controls).rev() {
            let stage = nth(&stages, index);
            let mut total = &stage.weight + congruence(&later, &stage.step);
            extra.get(index).into_iter().for_each(|extra| total += *extra);
            let (hessian, coupling) =
                (block(&total, (size, size), (m, m)), block(&total, (size, 0), (m, size)));
            let ridged = || {
                shifted(hessian.clone(), RIDGE * hessian.amax() + f64::MIN_POSITIVE.sqrt())
                    .cholesky()
            };
            let root = hessian.clone().cholesky().or_else(ridged)?.unpack();
            let correction = root.tr_solve_lower_triangular(&Mat::identity(m, m))?;
            let gain = mul(&mul_tr(&correction, &correction), &coupling);
            let earlier =
                (block(&total, (0, 0), (size, size)) - tr_mul(&coupling, &gain)).symmetrised();
            let later = std::mem::replace(&mut later, earlier);
            laws.push(Law {
                closed_loop: stage.closed_loop(&gain),
                gain,
                correction,
                hessian,
                later,
            });
        }
        laws.reverse();
        let earlier = earlier.and_then(|own| own.solver.or(own.earlier));
        Some(Self {
            stages,
            outputs,
            laws,
            constrained: constrained.to_vec(),
            solver: None,
            earlier,
        })
    }

    pub fn tail(&self) -> &Mat {
        &self.laws[self.laws.len() - 1].later
    }

    /// The point of each control in the best plan, and then its last s. `amend` may change the first control that
    /// would be best without constraints, which are then kept all the same.
    pub fn solve(
        &mut self,
        data: &Data,
        amend: impl FnOnce(&mut DVector<f64>),
    ) -> Vec<DVector<f64>> {
        let mut feedforwards = self.feedforwards(data);
        let feedback = -(&self.laws[0].gain * &data.state);
        let mut first = &feedback + &feedforwards[0];
        amend(&mut first);
        feedforwards[0] = first - feedback;
        let free = self.follow(data, &feedforwards);
        let [lower, upper] = self.room(data, &free);
        if lower.iter().all(|&least| least <= 0.0) && upper.iter().all(|&most| most >= 0.0) {
            return free;
        }
        let mut solver = self.solver.take().unwrap_or_else(|| self.make_solver());
        solver.recede(self.constrained.len(), self.earlier.take().as_ref());
        // If the solver fails, the free plan stands, and the controller clips it to the limits.
        if let Ok(corrections) = solver.solve(&lower, &upper) {
            let of_controls =
                corrections.chunks(self.stages[0].sizes().1).map(DVector::from_column_slice);
            for ((feedforward, law), own) in
                feedforwards.iter_mut().zip(&self.laws).zip(of_controls)
            {
                *feedforward += &law.correction * own;
            }
        }
        self.solver = Some(solver);
        self.follow(data, &feedforwards)
    }

    /// The backward pass for the linear terms.
    fn feedforwards(&self, data: &Data) -> Vec<DVector<f64>> {
        let ((size, m), mut later) = (self.stages[0].sizes(), data.last_gradient.clone());
        let mut feedforwards = Vec::with_capacity(self.laws.len());
        for (index, law) in self.laws.iter().enumerate().rev() {
            later.gemv(1.0, &law.later, &data.offsets[index], 1.0);
            let total = &data.gradients[index] + nth(&self.stages, index).step.tr_mul(&later);
            let by_control = total.rows(size, m);
            feedforwards.push(-(&law.correction * law.correction.tr_mul(&by_control)));
            later = total.rows(0, size) - law.gain.tr_mul(&by_control);
        }
        feedforwards.reverse();
        feedforwards
    }

    fn follow(&self, data: &Data, feedforwards: &[DVector<f64>]) -> Vec<DVector<f64>> {
        let (mut state, mut points) = (data.state.clone(), Vec::with_capacity(self.laws.len() + 1));
        for (index, (law, feedforward)) in self.laws.iter().zip(feedforwards).enumerate() {
            let point = stacked(state.as_slice(), (feedforward - &law.gain * &state).as_slice());
            state = &nth(&self.stages, index).step * &point + &data.offsets[index];
            points.push(point);
        }
        points.push(state);
        points
    }

    /// How far each constrained quantity may move from a plan's, down and up.
    fn room(&self, data: &Data, points: &[DVector<f64>]) -> [Vec<f64>; 2] {
        let ((size, m), mut room) = (self.stages[0].sizes(), [Vec::new(), Vec::new()]);
        for (index, (pair, ranges)) in points.windows(2).zip(&data.ranges).enumerate() {
            let (control, (level, c)) = (pair[0].rows(size, m), nth(&self.outputs, index));
            let (change, outputs) =
                (control - pair[0].rows(size - m, m), level + c * pair[1].rows(0, size));
            let values = [control.as_slice(), change.as_slice(), outputs.as_slice()].concat();
            for (room, ends) in room.iter_mut().zip(ranges) {
                room.extend(self.constrained.iter().map(|&row| ends[row] - values[row]));
            }
        }
        room
    }

    /// Finds each constrained quantity's derivatives by the corrections.
    fn make_solver(&self) -> Solver {
        let ((size, m), count) = (self.stages[0].sizes(), self.constrained.len());
        let mut rows = Mat::zeros(count * self.laws.len(), m * self.laws.len());
        let (mut state, mut reaches) = (Mat::zeros(size, 0), vec![0.0_f64; count]);
        for (index, law) in self.laws.iter().enumerate() {
            let previous = state.rows(size - m, m).resize_horizontally(m * (index + 1), 0.0);
            let pushed = nth(&self.stages, index).step.columns(size, m) * &law.correction;
            state = mul(&law.closed_loop, &state).resize_horizontally(m * (index + 1), 0.0);
            state.columns_mut(m * index, m).copy_from(&pushed);
            let (control, outputs) =
                (state.rows(size - m, m), mul(&nth(&self.outputs, index).1, &state));
            for (place, &row) in self.constrained.iter().enumerate() {
                let own = match row.checked_sub(2 * m) {
                    Some(output) => outputs.row(output).into_owned(),
                    None if row >= m => control.row(row - m) - previous.row(row - m),
                    None => control.row(row).into_owned(),
                };
                reaches[place] = reaches[place].max(own.norm_squared());
                rows.view_mut((count * index + place, 0), (1, own.len())).copy_from(&own);
            }
        }
        // A bound that no input can move is soft too, so that it leaves the others to be kept.
        let soften = |(&row, &reach): (&usize, &f64)| {
            f64::from(row >= 2 * m) * if reach > 0.0 { reach / HARDNESS } else { 1.0 }
        };
        let softness: Vec<f64> = self.constrained.iter().zip(&reaches).map(soften).collect();
        Solver::with_softness(&rows, &softness.repeat(self.laws.len()))
    }
}
