//! Dynamics whose rate is a function in Rust. Its derivatives are central differences.

use super::formulas::Role;
use super::{Dynamics, Formulas, Names};
use crate::expression::{Events, Graph, Program};
use nalgebra::DVector;
use std::sync::Arc;

/// The cube root of the rounding error, which balances that against a central difference's own error.
const NUDGE: f64 = 6e-6;

/// Sets the rates, from the states, the inputs, the time and the parameters in a row.
type Rates = Arc<dyn Fn(&[f64], &mut [f64]) + Send + Sync>;

impl Dynamics {
    /// The dynamics `ẋ = rate(t, x, u, p)`, where p holds the `parameters` in order. A rate of another
    /// length than the state counts as not a number.
    ///
    /// ```
    /// use lqrlab::{Dynamics, nalgebra::{self, dvector}};
    ///
    /// let spring = Dynamics::new(&["x", "v"], &["u"], &[("k", 4.0)], |_, x, u, p| {
    ///     dvector![x[1], u[0] - p[0] * x[0].powi(3)]
    /// });
    /// let model = spring.linearised(0.0, &dvector![1.0, 0.0], &dvector![0.0]);
    /// assert!((model.a[(1, 0)] + 12.0).abs() < 1e-8);
    /// ```
    pub fn new(
        states: &[&str],
        inputs: &[&str],
        parameters: &[(&str, f64)],
        rate: impl Fn(f64, &[f64], &[f64], &[f64]) -> DVector<f64> + Send + Sync + 'static,
    ) -> Self {
        let owned = |names: &[&str]| names.iter().map(|&name| name.into()).collect();
        let (names, values): (Vec<&str>, Vec<f64>) = parameters.iter().copied().unzip();
        let names =
            Names { states: owned(states), inputs: owned(inputs), parameters: owned(&names) };
        let (n, time) = (states.len(), names.time());
        let rates: Rates = Arc::new(move |point, rates| {
            let found = rate(point[time], &point[..n], &point[n..time], &point[time + 1..]);
            if found.len() == n {
                rates.copy_from_slice(found.as_slice())
            } else {
                rates.fill(f64::NAN)
            }
        });
        let variables = time + 1 + values.len();
        let program = |by: Vec<usize>| with_derivatives(&rates, &names, by);
        let formulas = Formulas {
            texts: vec![String::new(); n],
            ids: Vec::new(),
            values: program(Vec::new()),
            jacobian: program((0..time).collect()),
            jacobian_places: (0..time).flat_map(|by| (0..n).map(move |of| (of, by))).collect(),
            sensitivities: program((time + 1..variables).collect()),
            all_derivatives: program((0..time).chain(time + 1..variables).collect()),
            parameter_roles: (0..values.len())
                .map(|index| role(&rates, &names, &values, index))
                .collect(),
            events: Events::new(&mut Graph::default(), &[], variables),
            uses_time: true,
            names,
        };
        Self::of(Arc::new(formulas), values, None)
    }
}

/// The program for the n rates, and then for their derivatives by each of these variables.
fn with_derivatives(rates: &Rates, names: &Names, by: Vec<usize>) -> Program {
    let (rates, n, time) = (rates.clone(), names.states.len(), names.time());
    Program::of_function(
        time + 1 + names.parameters.len(),
        n * (1 + by.len()),
        move |point, results| {
            let (values, derivatives) = results.split_at_mut(n);
            for (&variable, derivative) in by.iter().zip(derivatives.chunks_mut(n.max(1))) {
                let centre = point[variable];
                // A parameter may be tiny and yet matter, whereas a state passes through zero.
                let is_parameter = variable > time && centre != 0.0;
                let nudge = NUDGE * if is_parameter { centre.abs() } else { centre.abs().max(1.0) };
                for (shift, side) in [(nudge, &mut *derivative), (-nudge, &mut *values)] {
                    point[variable] = centre + shift;
                    rates(point, side);
                }
                point[variable] = centre;
                derivative
                    .iter_mut()
                    .zip(&*values)
                    .for_each(|(up, down)| *up = (*up - down) / (2.0 * nudge));
            }
            rates(point, values);
        },
    )
}

/// Judged by a second difference, at a point with nothing special about it.
fn role(rates: &Rates, names: &Names, values: &[f64], index: usize) -> Role {
    let [low, middle, high] = [1.0, 1.5, 2.0].map(|factor| {
        let signals = (0..=names.time()).map(|i| 0.3 + 0.6 / (2.0 + i as f64));
        let mut point: Vec<f64> = signals.chain(values.iter().copied()).collect();
        point[names.time() + 1 + index] =
            factor * if values[index] == 0.0 { 1.0 } else { values[index] };
        let mut found = DVector::zeros(names.states.len());
        rates(&point, found.as_mut_slice());
        found
    });
    let is_linear = (&high + &low - middle * 2.0).norm() <= 1e-9 * (high.norm() + low.norm());
    if is_linear { Role::Linear } else { Role::Nonlinear }
}
