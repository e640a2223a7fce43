//! A plan as the model follows it, and the adjoint equation back along that.
//!
//! Each part of a control is the linearly implicit step `x ← x + h (I − θhJ)⁻¹ f`.

use super::gains::{Gains, Law};
use crate::error::Result;
use crate::linalg::{Mat, Skyline, all_finite, stacked};
use crate::planner::{Now, Request};
use crate::problem::{Dynamics, Field};
use nalgebra::DVector;

/// θ. At ½ the step would be of second order, but would not damp the stiff modes.
const IMPLICITNESS: f64 = 0.55;
const PARTS: usize = 2;

type Entries = Vec<(usize, usize, f64)>;

/// The model and the cost, ready to be followed.
#[derive(Debug)]
pub(super) struct Shooting {
    field: Field,
    factors: Skyline,
    steady_input: DVector<f64>,
    /// The running cost's entries that are not zero, as a form in the distance of `[x; u]` from the goal.
    weights: Entries,
    /// The time that a part takes.
    length: f64,
}

impl Shooting {
    pub fn new(dynamics: &Dynamics, request: &Request) -> Result<Self> {
        let (field, task) = (Field::new(dynamics, &[]), request.task);
        let (weight, size): (Mat, _) = (task.cost.weight(), task.states() + task.inputs());
        let entries = weight.iter().enumerate().filter(|(_, own)| **own != 0.0);
        Ok(Self {
            factors: Skyline::new(field.states(), field.pattern()),
            field,
            steady_input: request.model.steady_input(&task.target, &task.cost)?,
            weights: entries.map(|(index, &own)| (index % size, index / size, own)).collect(),
            length: request.interval() / PARTS as f64,
        })
    }

    /// Factorises `(I − θhJ)ᵀ`.
    fn factorise_transpose(&mut self, jacobian: &Entries) {
        let scale = -IMPLICITNESS * self.length;
        self.factors.factorise(jacobian.iter().map(|&(i, j, slope)| (j, i, scale * slope)));
    }

    /// Carries the Hessian of the cost to go, in `[x; u]`, back through a part. The sparsity makes that O(n²).
    fn carry_back(&mut self, hessian: &mut Mat, part: &Part) {
        let (n, size) = (self.field.states(), hessian.nrows());
        self.factorise_transpose(&part.by_states);
        self.add_half_cost(hessian);
        for _side in 0..2 {
            let mut by_rate = hessian.columns(0, n) * self.length;
            self.factors.solve(by_rate.as_mut_slice(), size);
            for (first, entries) in [(0, &part.by_states), (n, &part.by_inputs)] {
                for &(i, j, slope) in entries {
                    hessian.column_mut(first + j).axpy(slope, &by_rate.column(i), 1.0);
                }
            }
            hessian.transpose_mut();
        }
        self.add_half_cost(hessian);
    }

    fn add_half_cost(&self, hessian: &mut Mat) {
        for &(i, j, weight) in &self.weights {
            hessian[(i, j)] += 0.5 * self.length * weight;
        }
    }
}

pub(super) struct Path {
    pub cost: f64,
    /// `x − x*` at each control.
    errors: Vec<DVector<f64>>,
    inputs: Vec<DVector<f64>>,
    /// What the limits added to each. A descent begins from there.
    clipped: Vec<DVector<f64>>,
    parts: Vec<Part>,
    /// Half the gradient of the cost after the last control.
    last_gradient: DVector<f64>,
}

struct Part {
    by_states: Entries,
    by_inputs: Entries,
    /// Half the gradient of its cost, by `[x; u]` half way through it.
    gradient: DVector<f64>,
}

impl Path {
    /// Its cost is infinite if the state escapes.
    pub fn follow(shooting: &mut Shooting, gains: &Gains, now: &Now, laws: &[Law]) -> Self {
        let Shooting { field, factors, steady_input, weights, length } = shooting;
        let (target, mut state, mut rate) =
            (&now.task.target, now.state.clone(), now.state.clone());
        let mut path = Self {
            cost: 0.0,
            errors: Vec::new(),
            inputs: Vec::new(),
            clipped: Vec::new(),
            parts: Vec::new(),
            last_gradient: target * 0.0,
        };
        for law in laws {
            let error = &state - target;
            let mut input = &*steady_input - &law.gain * &error + &law.correction;
            path.errors.push(error);
            let wish = input.clone();
            now.task.limits.clip(&mut input);
            path.clipped.push(&input - wish);
            for _ in 0..PARTS {
                let time = now.acting_time() + (path.parts.len() as f64 + 0.5) * *length;
                field.linearise(time, (state.as_slice(), 1), input.as_slice());
                field.linearised_rates(rate.as_mut_slice());
                factors.factorise(
                    field.jacobian().map(|(i, j, slope)| (i, j, -IMPLICITNESS * *length * slope)),
                );
                factors.solve(rate.as_mut_slice(), 1);
                let halfway = &state + &rate * (0.5 * *length) - target;
                let error = stacked(halfway.as_slice(), (&input - &*steady_input).as_slice());
                let mut gradient = DVector::zeros(error.len());
                weights
                    .iter()
                    .for_each(|&(i, j, weight)| gradient[i] += *length * weight * error[j]);
                path.cost += gradient.dot(&error);
                path.parts.push(Part {
                    by_states: field.jacobian().collect(),
                    by_inputs: field.input_jacobian().collect(),
                    gradient,
                });
                state.axpy(*length, &rate, 1.0);
            }
            path.inputs.push(input);
            if !(all_finite(state.as_slice()) && path.cost.is_finite()) {
                return Self { cost: f64::INFINITY, ..path };
            }
        }
        path.last_gradient = &gains.law(now.step, laws.len() - 1).1 * (&state - target);
        path.cost += path.last_gradient.dot(&(state - target));
        path
    }

    pub fn first_input(&self) -> DVector<f64> {
        self.inputs[0].clone()
    }

    /// The laws of the Riccati recursion along this path, with the corrections that keep to it.
    pub fn own_laws(&mut self, shooting: &mut Shooting, gains: &Gains, now: &Now) -> Vec<Law> {
        let (n, size) = (now.state.len(), now.state.len() + now.task.inputs());
        let mut later = gains.law(now.step, self.inputs.len() - 1).1.clone();
        let mut laws = Vec::new();
        for (index, parts) in self.parts.chunks(PARTS).enumerate().rev() {
            let mut total = later.resize(size, size, 0.0);
            parts.iter().rev().for_each(|part| shooting.carry_back(&mut total, part));
            let (law, earlier) = Law::minimising(&total, n);
            let correction =
                &self.inputs[index] - &shooting.steady_input + &law.gain * &self.errors[index];
            self.clipped[index].fill(0.0);
            laws.push(Law { correction, ..law });
            later = earlier;
        }
        laws.reverse();
        laws
    }

    /// The step of each correction, and the saving that those promise.
    pub fn descent(
        &self,
        shooting: &mut Shooting,
        laws: &[Law],
        now: &Now,
    ) -> (Vec<DVector<f64>>, f64) {
        let (n, length) = (now.state.len(), shooting.length);
        let (mut adjoint, mut steps, mut promised) = (self.last_gradient.clone(), Vec::new(), 0.0);
        for (index, (input, parts)) in
            self.inputs.iter().zip(self.parts.chunks(PARTS)).enumerate().rev()
        {
            let mut by_input = input * 0.0;
            for Part { by_states, by_inputs, gradient } in parts.iter().rev() {
                let mut by_rate = (&adjoint + gradient.rows(0, n) * 0.5) * length;
                shooting.factorise_transpose(by_states);
                shooting.factors.solve(by_rate.as_mut_slice(), 1);
                adjoint += gradient.rows(0, n);
                by_input += gradient.rows_range(n..);
                by_states.iter().for_each(|&(i, j, slope)| adjoint[j] += slope * by_rate[i]);
                by_inputs.iter().for_each(|&(i, j, slope)| by_input[j] += slope * by_rate[i]);
            }
            // An input that its limit holds back neither moves nor answers the state.
            let (limits, law) = (&now.task.limits, &laws[index]);
            let is_held = |i: usize, slope: f64| {
                input[i] == if slope > 0.0 { limits.min[i] } else { limits.max[i] }
            };
            let by_input = by_input
                .map_with_location(|i, _, slope| if is_held(i, slope) { 0.0 } else { slope });
            let step = -(&law.inverse_hessian * &by_input);
            adjoint -= law.gain.tr_mul(&by_input);
            promised -= step.dot(&by_input);
            steps.push(step + &self.clipped[index]);
        }
        steps.reverse();
        (steps, promised)
    }
}
