//! Levenberg and Marquardt's method on a system's errors, with each first state solved for exactly.

use super::signals::Stretch;
use super::system::{Response, System, with_ridge};
use crate::identify::marquardt::{Marquardt, Objective};
use crate::linalg::{Mat, add_scaled, block, mul, mul_tr, solve, tr_mul};
use crate::progress::checkpoint;
use nalgebra::DVector;

/// A relative error below this is rounding, and no better for being smaller.
const ROUNDING: f64 = 1e-8;
/// The steps whose sensitivities are in memory at once.
const BATCH: usize = 256;

/// A system, and how it follows the stretches.
pub struct Fitted {
    pub system: System,
    pub responses: Vec<Response>,
    /// The root mean square of each output's errors.
    pub levels: DVector<f64>,
}

impl Fitted {
    /// The sum of the logarithms of the levels: minus the logarithm of the likelihood, per step.
    pub fn loss(&self) -> f64 {
        self.levels.iter().map(|level| level.ln()).sum()
    }
}

pub struct Refiner<'a> {
    pub stretches: &'a [Stretch],
    /// Whether the inputs may act on the outputs at once.
    pub has_feedthrough: bool,
    /// No eigenvalue of the system may be larger.
    pub largest_radius: f64,
}

impl Objective for Refiner<'_> {
    type Point = Fitted;
    type Tangent = (Mat, Mat);

    fn linearise(&self, at: &Fitted) -> Option<((Mat, Mat), f64)> {
        Some((self.normal_equations(at, &at.levels.map(f64::recip)), at.loss()))
    }

    fn step(&self, from: &Fitted, tangent: &(Mat, Mat), damping: f64) -> Option<(Fitted, f64)> {
        let (mut normal, gradient) = tangent.clone();
        let floor = 1e-9 * normal.diagonal().mean();
        normal.set_diagonal(&normal.diagonal().map(|entry| entry + damping * entry.max(floor)));
        let moved = self.moved(&from.system, solve(&normal, gradient).as_slice());
        let next = self.evaluate(moved, &from.levels.map(f64::recip))?;
        let loss = next.loss();
        Some((next, loss))
    }
}

impl Refiner<'_> {
    /// `None` if the system is too unstable to run.
    pub fn evaluate(&self, system: System, weights: &DVector<f64>) -> Option<Fitted> {
        if system.radius() > self.largest_radius {
            return None;
        }
        let responses: Vec<Response> =
            self.stretches.iter().map(|stretch| system.run(stretch, weights, usize::MAX)).collect();
        let steps: usize = self.stretches.iter().map(Stretch::len).sum();
        let level = |output: usize, _| {
            let squares =
                responses.iter().map(|response| response.errors.row(output).norm_squared());
            (squares.sum::<f64>() / steps as f64).sqrt().hypot(ROUNDING)
        };
        let levels = DVector::from_fn(weights.len(), level);
        levels.iter().all(|level| level.is_finite()).then_some(Fitted { system, responses, levels })
    }

    /// Improves a system until a step gains less than `tolerance` in the loss, or so many are taken.
    pub fn refine(&self, mut system: System, most_steps: usize, tolerance: f64) -> Option<Fitted> {
        if !self.has_feedthrough {
            system.d.columns_mut(0, self.inputs()).fill(0.0);
        }
        let radius = system.radius();
        if radius > self.largest_radius {
            // As far inside the limit as it was outside, or a tenth.
            let inside = self.largest_radius / radius;
            system.a *= inside * inside.clamp(0.9, 1.0 - 1e-9);
        }
        let even = DVector::repeat(system.c.nrows(), 1.0);
        let method = Marquardt {
            iterations: most_steps,
            tolerance,
            patience: 2,
            damping: 1e-4,
            factors: [8.0, 6.0],
        };
        Some(method.minimise(self, self.evaluate(system, &even)?).0)
    }

    fn inputs(&self) -> usize {
        self.stretches[0].inputs.nrows() - 1
    }

    /// The columns of D that are fitted. The last is the outputs' offset.
    fn direct_columns(&self) -> std::ops::Range<usize> {
        let first = if self.has_feedthrough { 0 } else { self.inputs() };
        first..self.inputs() + 1
    }

    /// The parameters are L in `A + LC`, then B, then each output's row of C and D. A change of the
    /// state's coordinates reaches every other A, and does nothing.
    fn moved(&self, system: &System, change: &[f64]) -> System {
        let ((p, n), mut moved) = (system.c.shape(), system.clone());
        let (injection, rest) = change.split_at(n * p);
        let (of_b, of_rows) = rest.split_at(system.b.len());
        moved.a += mul(&Mat::from_column_slice(n, p, injection), &system.c);
        moved.b += Mat::from_column_slice(n, system.b.ncols(), of_b);
        for (output, row) in of_rows.chunks(n + self.direct_columns().len()).enumerate() {
            (0..n).for_each(|j| moved.c[(output, j)] += row[j]);
            self.direct_columns().zip(&row[n..]).for_each(|(j, by)| moved.d[(output, j)] += by);
        }
        moved
    }

    /// `JᵀJ` and `Jᵀe`, with each stretch's first state eliminated.
    fn normal_equations(&self, fitted: &Fitted, weights: &DVector<f64>) -> (Mat, Mat) {
        let (system, (p, n)) = (&fitted.system, fitted.system.c.shape());
        let count = n * p + system.b.len() + p * (n + self.direct_columns().len());
        let mut total = Mat::zeros(count + 1, count + 1);
        for (stretch, response) in self.stretches.iter().zip(&fitted.responses) {
            let gram = self.gram(system, stretch, response, weights, count);
            let coupling = block(&gram, (count + 1, 0), (n, count + 1));
            let own = with_ridge(block(&gram, (count + 1, count + 1), (n, n)));
            total += block(&gram, (0, 0), total.shape())
                - tr_mul(&coupling, &solve(&own, coupling.clone()));
        }
        (block(&total, (0, 0), (count, count)), block(&total, (0, count), (count, 1)))
    }

    /// The Gram matrix of the outputs' sensitivities to the `count` parameters, of their errors, and
    /// of their sensitivities to the first state.
    fn gram(
        &self,
        system: &System,
        stretch: &Stretch,
        response: &Response,
        weights: &DVector<f64>,
        count: usize,
    ) -> Mat {
        let ((p, n), drive) = (system.c.shape(), system.drive(stretch));
        let (own_outputs, transposed) = (mul(&system.c, &response.states), system.a.transpose());
        let (sources, direct) = (p + drive.nrows(), self.direct_columns());
        let (height, row_length) = (count + 1 + n, n + direct.len());
        let mut gram = Mat::zeros(height, height);
        for output in 0..p {
            let row = system.c.row(output).transpose() * weights[output];
            // Each source filtered by the transposed system, and last of all an impulse.
            let mut filtered = Mat::zeros(n, sources + 1);
            filtered.set_column(sources, &row);
            for first in (0..stretch.len()).step_by(BATCH) {
                checkpoint();
                let mut batch = Mat::zeros(height, BATCH.min(stretch.len() - first));
                for (column, step) in batch.as_mut_slice().chunks_mut(height).zip(first..) {
                    let (of_sources, of_first_state) = filtered.as_slice().split_at(n * sources);
                    column[..n * sources].copy_from_slice(of_sources);
                    let own = &mut column[n * sources + output * row_length..][..row_length];
                    let state = &response.states.as_slice()[step * n..][..n];
                    let given = &drive.as_slice()[step * drive.nrows()..][..drive.nrows()];
                    let values = state.iter().chain(&given[direct.clone()]);
                    own.iter_mut()
                        .zip(values)
                        .for_each(|(entry, value)| *entry = value * weights[output]);
                    column[count] = response.errors[(output, step)] * weights[output];
                    column[count + 1..].copy_from_slice(of_first_state);

                    filtered = mul(&transposed, &filtered);
                    let values = own_outputs.as_slice()[step * p..][..p].iter().chain(given);
                    for (column, value) in filtered.as_mut_slice().chunks_mut(n).zip(values) {
                        column.iter_mut().zip(&row).for_each(|(entry, c)| *entry += c * value);
                    }
                }
                add_scaled(&mut gram, 1.0, &mul_tr(&batch, &batch));
                // What has died away would otherwise become subnormal, and slow.
                filtered.apply(|entry| *entry *= f64::from(entry.abs() > 1e-30));
            }
        }
        gram
    }
}
