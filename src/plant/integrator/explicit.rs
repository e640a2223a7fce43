//! The explicit Runge–Kutta pair of orders 5 and 4 (Dormand and Prince, 1980).

use super::{Method, Point, Problem, Vector};
use crate::linalg::add_multiple;

pub(super) const METHOD: Method =
    Method { step, first_length: |problem, _| problem.span, order: 5.0, noise_gain: 1.0 };

/// The weights of the earlier rates in each stage. The last stage is the step's end.
const STAGES: [&[f64]; 6] = [
    &[1.0 / 5.0],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
/// Their weights in the difference of the two orders.
const ERROR: [f64; 7] = [
    71.0 / 57600.0,
    0.0,
    -71.0 / 16695.0,
    71.0 / 1920.0,
    -17253.0 / 339200.0,
    22.0 / 525.0,
    -1.0 / 40.0,
];

fn step(problem: &Problem, from: &Point, length: f64, _: &Vector) -> (Point, Vector) {
    let combine = |sum: &mut Vector, weights: &[f64], later_rates: &[Vector]| {
        sum.fill(0.0);
        for (weight, rate) in weights.iter().zip([&from.rate].into_iter().chain(later_rates)) {
            add_multiple(sum.as_mut_slice(), weight * length, rate.as_slice());
        }
    };
    let (mut state, mut error) = (from.state.clone(), from.state.clone());
    let mut rates = Vec::with_capacity(STAGES.len());
    for weights in STAGES {
        combine(&mut state, weights, &rates);
        state += &from.state;
        rates.push((problem.rate)(&state));
    }
    combine(&mut error, &ERROR, &rates);
    (Point { state, rate: rates.swap_remove(STAGES.len() - 1) }, error)
}
