//! A nonlinear model's step under a held input, with its cost and their derivatives.
//!
//! The method is Runge and Kutta's of order 4. Matrices are slices, by columns, and z is the state
//! and then the input.

use super::flow::STAGES;
use super::{Dynamics, Evaluator};
use crate::linalg::{Mat, add_product_of_slices, add_transposed_product, eigenvalues};
use crate::problem::wrap;

/// A step lasts at most this many of the fastest time constant, and is cut into at most so many.
const REACH: f64 = 1.5;
const MOST_PARTS: f64 = 200.0;

#[derive(Clone, Debug)]
pub(crate) struct Stepper {
    evaluator: Evaluator,
    /// The running cost is `(z − goal)ᵀ weight (z − goal)`.
    weight: Mat,
    goal: Vec<f64>,
    /// The rate of the fastest mode.
    pub pace: f64,
    /// At a stage: z, the rate, and `weight (z − goal)`. Then the state at the end of the step.
    point: Vec<f64>,
    rate: Vec<f64>,
    cost_gradient: Vec<f64>,
    next: Vec<f64>,
}

/// A step to second order, as in Gauss and Newton's method. A change δ of z moves the next state by
/// `transition δ`, and the cost by `2 gradientᵀδ + δᵀ hessian δ`.
#[derive(Clone, Debug)]
pub(crate) struct Expansion {
    pub transition: Vec<f64>,
    pub gradient: Vec<f64>,
    pub hessian: Vec<f64>,
    /// The derivatives by δ of the state as a part of the step begins, and of z and the rate at a stage.
    of_start: Vec<f64>,
    of_point: Vec<f64>,
    of_rate: Vec<f64>,
    jacobian: Vec<f64>,
    weighed: Vec<f64>,
}

impl Expansion {
    pub fn new(states: usize, inputs: usize) -> Self {
        let size = states + inputs;
        let (wide, square) = (vec![0.0; states * size], vec![0.0; size * size]);
        Self {
            transition: wide.clone(),
            gradient: vec![0.0; size],
            hessian: square.clone(),
            of_start: wide.clone(),
            of_point: Mat::identity(size, size).data.into(),
            of_rate: wide.clone(),
            jacobian: wide,
            weighed: square,
        }
    }

    fn reset(&mut self, states: usize) {
        self.gradient.fill(0.0);
        self.hessian.fill(0.0);
        self.transition.fill(0.0);
        self.transition.iter_mut().step_by(states + 1).take(states).for_each(|one| *one = 1.0);
    }

    /// Follows a stage that lies `lead` into its part of the step, and has this share of the time.
    fn follow(&mut self, stepper: &Stepper, lead: f64, share: f64) {
        let (n, size) = (stepper.rate.len(), stepper.point.len());
        if lead == 0.0 {
            self.of_start.copy_from_slice(&self.transition);
        }
        let columns = self.of_start.chunks_exact(n).zip(self.of_rate.chunks_exact(n));
        for (point, (start, rate)) in self.of_point.chunks_exact_mut(size).zip(columns) {
            moved(point, start, lead, rate);
        }
        self.of_rate.fill(0.0);
        add_product_of_slices(&mut self.of_rate, 1.0, [&self.jacobian, &self.of_point], n);
        self.transition.iter_mut().zip(&self.of_rate).for_each(|(sum, rate)| *sum += share * rate);
        self.weighed.fill(0.0);
        let factors = [stepper.weight.as_slice(), &self.of_point];
        add_product_of_slices(&mut self.weighed, 1.0, factors, size);
        add_transposed_product(&mut self.hessian, share, [&self.of_point, &self.weighed], size);
        add_transposed_product(
            &mut self.gradient,
            share,
            [&self.of_point, &stepper.cost_gradient],
            size,
        );
    }
}

fn moved(point: &mut [f64], start: &[f64], time: f64, rate: &[f64]) {
    for (entry, (start, rate)) in point.iter_mut().zip(start.iter().zip(rate)) {
        *entry = if time == 0.0 { *start } else { start + time * rate };
    }
}

impl Stepper {
    /// With no cost.
    pub fn new(dynamics: &Dynamics) -> Self {
        let (n, size) = (dynamics.states(), dynamics.states() + dynamics.inputs());
        Self {
            evaluator: Evaluator::new(dynamics),
            weight: Mat::zeros(size, size),
            goal: vec![0.0; size],
            pace: 0.0,
            point: vec![0.0; size],
            rate: vec![0.0; n],
            cost_gradient: vec![0.0; size],
            next: vec![0.0; n],
        }
    }

    pub fn with_cost(self, weight: Mat, goal: Vec<f64>) -> Self {
        Self { weight, goal, ..self }
    }

    pub fn dynamics(&self) -> &Dynamics {
        &self.evaluator.dynamics
    }

    /// Cuts the steps finely enough for the modes of this A.
    pub fn keep_pace_with(&mut self, a: &Mat) {
        let rates = eigenvalues(a).into_iter().flatten().map(|pole| pole.re.hypot(pole.im));
        self.pace = rates.fold(self.pace, f64::max);
    }

    /// Whether a step of this length would have to be cut into too many parts.
    pub fn is_stiff_over(&self, duration: f64) -> bool {
        self.pace * duration > REACH * MOST_PARTS
    }

    /// Moves the state over a step, and returns the step's cost.
    pub fn advance(&mut self, time: f64, state: &mut [f64], input: &[f64], duration: f64) -> f64 {
        self.run([time, duration], state, input, None)
    }

    /// The same, with the derivatives.
    pub fn expand(
        &mut self,
        span: [f64; 2],
        state: &mut [f64],
        input: &[f64],
        into: &mut Expansion,
    ) {
        into.reset(state.len());
        self.run(span, state, input, Some(into));
    }

    fn run(
        &mut self,
        [time, duration]: [f64; 2],
        state: &mut [f64],
        input: &[f64],
        mut expansion: Option<&mut Expansion>,
    ) -> f64 {
        let parts = (self.pace * duration / REACH).ceil().clamp(1.0, MOST_PARTS);
        let (n, length, mut cost) = (state.len(), duration / parts, 0.0);
        self.point[n..].copy_from_slice(input);
        self.next.copy_from_slice(state);
        for part in 0..parts as usize {
            for (along, weight) in STAGES {
                let (lead, share) = (along * length, weight * length);
                let now = time + part as f64 * length + lead;
                moved(&mut self.point, state, lead, &self.rate);
                cost += share * self.running_cost();
                let point = [&self.point[..n], input];
                match expansion.as_deref_mut() {
                    Some(expansion) => {
                        self.evaluator.jacobian(
                            now,
                            point,
                            &mut self.rate,
                            &mut expansion.jacobian,
                        );
                        // A root has no slope at zero, where a plan may begin all the same.
                        let unusable =
                            expansion.jacobian.iter_mut().filter(|slope| !slope.is_finite());
                        unusable.for_each(|slope| *slope = 0.0);
                        expansion.follow(self, lead, share);
                    }
                    None => self.evaluator.rate(now, point[0], input, &mut self.rate),
                }
                self.next.iter_mut().zip(&self.rate).for_each(|(next, rate)| *next += share * rate);
            }
            state.copy_from_slice(&self.next);
        }
        cost
    }

    fn running_cost(&mut self) -> f64 {
        wrap(&mut self.goal, &self.evaluator.dynamics.angles, &self.point);
        let errors = || self.point.iter().zip(&self.goal).map(|(value, goal)| value - goal);
        let columns = self.weight.as_slice().chunks_exact(self.point.len());
        for (cost_gradient, column) in self.cost_gradient.iter_mut().zip(columns) {
            *cost_gradient = errors().zip(column).map(|(error, weight)| error * weight).sum();
        }
        errors().zip(&self.cost_gradient).map(|(error, cost_gradient)| error * cost_gradient).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::Model;
    use crate::riccati::Cost;
    use nalgebra::dmatrix;

    #[test]
    fn a_linear_model_expands_to_its_exact_held_step() {
        let model = Model::new(dmatrix![0.0, 1.0; -3.0, -0.5], dmatrix![0.2; 1.0]);
        let cost = Cost::new(dmatrix![2.0, 0.5; 0.5, 1.0], dmatrix![0.3]).unwrap();
        let cost = cost.with_cross(dmatrix![0.1; -0.2]).unwrap();
        let stepper = Stepper::new(&Dynamics::linear(&model).unwrap());
        let mut stepper = Stepper { pace: 300.0, ..stepper.with_cost(cost.weight(), vec![0.0; 3]) };
        let mut expansion = Expansion::new(2, 1);
        stepper.expand([0.0, 0.4], &mut [1.0, -2.0], &[0.5], &mut expansion);
        let exact = model.held_step(&cost, 0.4).unwrap();
        let is_near = |found: &[f64], expected: &[f64]| {
            found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-9)
        };
        assert!(is_near(
            &expansion.transition,
            &[exact.a().as_slice(), exact.b().as_slice()].concat()
        ));
        assert!(is_near(&expansion.hessian, exact.weight().as_slice()));
        assert!(is_near(
            &expansion.gradient,
            (exact.weight() * dmatrix![1.0; -2.0; 0.5]).as_slice()
        ));
    }
}
