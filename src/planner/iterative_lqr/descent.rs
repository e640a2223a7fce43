//! One step of iterative LQR: a Riccati recursion along a plan, and a search along what it proposes.

use super::path::{FINE, Path};
use super::problem::Problem;
use crate::linalg::{Mat, add_product_of_slices, add_transposed_product, all_finite, dot};
use crate::problem::Expansion;
use crate::qp::Solver;
use nalgebra::DVector;

/// The shares of the proposed change that are tried.
const SHARES: [f64; 4] = [1.0, 0.5, 0.2, 0.05];
const DAMPINGS: [f64; 2] = [1e-4, 1e5];

/// Improves a plan, and returns the share of its cost that was saved. `None` if there is none to save.
pub(super) fn improve(path: &mut Path, problem: &mut Problem) -> Option<f64> {
    let mut proposal = path.clone();
    let (changes, promised) = backward_pass(&mut proposal, problem)?;
    if promised <= 1e-7 * path.cost {
        // The gains are better all the same.
        *path = proposal;
        return None;
    }
    for share in SHARES {
        let mut trial = proposal.clone();
        for (index, change) in changes.chunks(problem.steady_input.len()).enumerate() {
            let [_, input, _] = trial.stretch(index);
            input.iter_mut().zip(change).for_each(|(input, change)| *input += share * change);
        }
        trial.follow(problem);
        if trial.cost < path.cost {
            let saved = 1.0 - trial.cost / path.cost;
            trial.damping = (path.damping * 0.3 / share).clamp(DAMPINGS[0], DAMPINGS[1]);
            *path = trial;
            return Some(saved);
        }
    }
    path.damping = (path.damping * 30.0).clamp(0.1, DAMPINGS[1]);
    (path.damping < DAMPINGS[1]).then_some(0.0)
}

/// Sets the plan's gains, and returns the change of each input, with the saving that this promises.
///
/// The cost to go is `2 gradientᵀδ + δᵀ hessian δ` in a change δ of the state.
fn backward_pass(path: &mut Path, problem: &mut Problem) -> Option<(Vec<f64>, f64)> {
    let (n, m) = (problem.target.len(), problem.steady_input.len());
    let (size, mut elapsed, count) = (n + m, path.controls(), path.lengths.len());
    let mut hessian = Vec::from((problem.terminal(elapsed) * path.urgency).data);
    let error = problem.difference(&path.last_state, problem.target.as_slice());
    let mut gradient: Vec<f64> = hessian.chunks(n).map(|column| dot(column, &error)).collect();
    let (mut step, mut choice) = (Expansion::new(n, m), Choice::new(n, m));
    let (mut next, mut carried) = (vec![0.0; n], vec![0.0; n * size]);
    let (mut changes, mut promised) = (vec![0.0; count * m], 0.0);
    let damping = path.damping * path.cost / (elapsed as f64 * problem.interval);
    let stiffness: Vec<f64> = (0..m).map(|i| damping / problem.reaches[i].powi(2)).collect();
    for (index, change) in changes.chunks_mut(m).enumerate().rev() {
        elapsed -= path.lengths[index];
        let time = problem.time + elapsed as f64 * problem.interval;
        let duration = path.lengths[index] as f64 * problem.interval;
        let [state, input, gain] = path.stretch(index);
        next.copy_from_slice(state);
        problem.stepper.expand([time, duration], &mut next, input, &mut step);
        carried.fill(0.0);
        add_product_of_slices(&mut carried, 1.0, [&hessian, &step.transition], n);
        add_transposed_product(&mut step.hessian, 1.0, [&step.transition, &carried], n);
        add_transposed_product(&mut step.gradient, 1.0, [&step.transition, &gradient], n);
        for i in 0..m {
            step.hessian[(n + i) * (size + 1)] += stiffness[i] * duration;
            choice.ranges[i] = problem.range(i, index >= FINE).map(|end| end - input[i]);
        }
        promised += choice.make(&step, change, gain);
        choice.cost_to_go(&step, [change, gain], &mut gradient, &mut hessian);
    }
    (count > 0 && promised.is_finite() && all_finite(&hessian)).then_some((changes, promised))
}

/// The best change of one stretch's inputs within their limits, and its gain on the state.
struct Choice {
    states: usize,
    /// How far each input may move, down and up.
    ranges: Vec<[f64; 2]>,
    /// The inputs that rest on no limit, and the equations for them, by rows.
    free: Vec<usize>,
    equations: Vec<f64>,
}

impl Choice {
    fn new(states: usize, inputs: usize) -> Self {
        Self { states, ranges: vec![[0.0; 2]; inputs], free: Vec::new(), equations: Vec::new() }
    }

    /// Returns the saving.
    fn make(&mut self, step: &Expansion, change: &mut [f64], gain: &mut [f64]) -> f64 {
        let (n, m) = (self.states, change.len());
        let row = |input: usize| &step.hessian[(n + input) * (n + m)..][..n + m];
        let gradient_at =
            |input: usize, change: &[f64]| step.gradient[n + input] + dot(&row(input)[n..], change);
        match &mut *change {
            [only] => {
                *only =
                    (-step.gradient[n] / row(0)[n]).max(self.ranges[0][0]).min(self.ranges[0][1])
            }
            several => {
                let hessian = Mat::from_fn(m, m, |i, j| row(i)[n + j]);
                several.copy_from_slice(
                    &least_within(hessian, &step.gradient[n..], &self.ranges)
                        .unwrap_or(vec![0.0; m]),
                );
            }
        }
        self.free.clear();
        self.free.extend((0..m).filter(|&i| !self.ranges[i].contains(&change[i])));
        self.equations.clear();
        for &i in &self.free {
            self.equations.extend(self.free.iter().map(|&j| row(i)[n + j]));
            self.equations.extend_from_slice(&row(i)[..n]);
            self.equations.push(gradient_at(i, change));
        }
        let width = self.free.len() + n + 1;
        eliminate(&mut self.equations, width);
        gain.fill(0.0);
        for (&i, solved) in self.free.iter().zip(self.equations.chunks(width)) {
            let solved = &solved[self.free.len()..];
            (0..n).for_each(|state| gain[state * m + i] = -solved[state]);
            change[i] = (change[i] - solved[n]).max(self.ranges[i][0]).min(self.ranges[i][1]);
        }
        -(0..m).map(|i| change[i] * (step.gradient[n + i] + gradient_at(i, change))).sum::<f64>()
    }

    /// The cost to go before the stretch, under that choice.
    fn cost_to_go(
        &self,
        step: &Expansion,
        [change, gain]: [&[f64]; 2],
        gradient: &mut [f64],
        hessian: &mut [f64],
    ) {
        let (n, m) = (self.states, change.len());
        for (i, column) in step.hessian.chunks(n + m).take(n).enumerate() {
            let (of_states, of_inputs) = column.split_at(n);
            gradient[i] = step.gradient[i] + dot(of_inputs, change);
            for j in 0..=i {
                hessian[i * n + j] = of_states[j] + dot(of_inputs, &gain[j * m..][..m]);
                hessian[j * n + i] = hessian[i * n + j];
            }
        }
    }
}

/// The x within these ranges that minimises `xᵀHx + 2gᵀx`. An entry on a limit is exactly there.
fn least_within(hessian: Mat, gradient: &[f64], ranges: &[[f64; 2]]) -> Option<Vec<f64>> {
    let m = gradient.len();
    let correction =
        hessian.cholesky()?.unpack().tr_solve_lower_triangular(&Mat::identity(m, m))?;
    let free = -(&correction * correction.tr_mul(&DVector::from_column_slice(gradient)));
    let [lower, upper] =
        [0, 1].map(|end| (0..m).map(|i| ranges[i][end] - free[i]).collect::<Vec<_>>());
    let moved = &correction
        * DVector::from_column_slice(Solver::new(&correction).solve(&lower, &upper).ok()?);
    let settle = |i: usize| {
        let is_near =
            |end: &f64| (free[i] + moved[i] - end).abs() <= 1e-9 * (free[i].abs() + moved[i].abs());
        ranges[i].into_iter().find(is_near).unwrap_or(free[i] + moved[i])
    };
    Some((0..m).map(settle).collect())
}

/// Gauss and Jordan's elimination, for rows that begin with a positive definite matrix.
fn eliminate(rows: &mut [f64], width: usize) {
    for pivot in 0..rows.len() / width {
        let (before, rest) = rows.split_at_mut(pivot * width);
        let (own, after) = rest.split_at_mut(width);
        let scale = own[pivot].recip();
        own.iter_mut().for_each(|entry| *entry *= scale);
        for other in before.chunks_mut(width).chain(after.chunks_mut(width)) {
            let factor = other[pivot];
            other.iter_mut().zip(&*own).for_each(|(entry, own)| *entry -= factor * own);
        }
    }
}
