//! Levenberg and Marquardt's method on a system's errors, with each first state solved for exactly.

use super::drift::without_drift;
use super::signals::Stretch;
use super::system::{Response, System, with_ridge};
use crate::component::Rng;
use crate::identify::marquardt::{Marquardt, Objective};
use crate::linalg::{
    Mat, add_multiple, add_scaled, all_finite, block, from_entries, mul, mul_tr, solve, tr_mul,
};
use crate::progress::checkpoint;
use nalgebra::DVector;

/// A relative error below this is rounding, and no better for being smaller.
pub const ROUNDING: f64 = 1e-8;
/// The steps whose sensitivities are in memory at once.
const BATCH: usize = 256;
/// The curvature of a large fit is summed over only some steps: those that give so many errors for each
/// parameter, or this many steps if that is more. The gradient is over all, so the optimum is the same.
const ERRORS_PER_PARAMETER: usize = 12;
const LEAST_STEPS: usize = 600;
/// A stretch's first steps all count, as they tell its first state.
const FIRST_STEPS: usize = 64;

/// A system, and how it follows the stretches.
pub struct Fitted {
    pub system: System,
    pub responses: Vec<Response>,
    /// The root mean square of each output's errors.
    pub levels: DVector<f64>,
}

impl Fitted {
    pub fn new(system: System, responses: Vec<Response>) -> Self {
        let steps: usize = responses.iter().map(|own| own.errors.ncols()).sum();
        let level = |output: usize, _| {
            let squares = responses.iter().map(|own| own.errors.row(output).norm_squared());
            (squares.sum::<f64>() / steps as f64).sqrt().hypot(ROUNDING)
        };
        let levels = DVector::from_fn(system.c.nrows(), level);
        Self { system, responses, levels }
    }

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
        let steps: usize = self.stretches.iter().map(Stretch::len).sum();
        let enough =
            LEAST_STEPS.max(ERRORS_PER_PARAMETER * self.parameters(&at.system) / at.levels.len());
        Some((self.normal_equations(at, (steps / enough).max(1)), at.loss()))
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
        Some(Fitted::new(system, responses)).filter(|own| all_finite(own.levels.as_slice()))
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
    pub fn moved(&self, system: &System, change: &[f64]) -> System {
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

    fn parameters(&self, system: &System) -> usize {
        let (p, n) = system.c.shape();
        n * p + system.b.len() + p * (n + self.direct_columns().len())
    }

    /// `JᵀJ` from one step in `stride`, and `Jᵀe`, with each stretch's first state eliminated.
    pub fn normal_equations(&self, fitted: &Fitted, stride: usize) -> (Mat, Mat) {
        let (count, n) = (self.parameters(&fitted.system), fitted.system.order());
        let mut total = Mat::zeros(count + 1, count + 1);
        for (stretch, response) in self.stretches.iter().zip(&fitted.responses) {
            let gram = self.gram(fitted, stretch, response, stride);
            let coupling = block(&gram, (count + 1, 0), (n, count + 1));
            let own = with_ridge(block(&gram, (count + 1, count + 1), (n, n)));
            total += block(&gram, (0, 0), total.shape())
                - tr_mul(&coupling, &solve(&own, coupling.clone()));
        }
        (block(&total, (0, 0), (count, count)), block(&total, (0, count), (count, 1)))
    }

    /// The Gram matrix of the outputs' sensitivities to the parameters, of their errors, and of their
    /// sensitivities to the first state.
    fn gram(&self, fitted: &Fitted, stretch: &Stretch, response: &Response, stride: usize) -> Mat {
        let (system, (p, n)) = (&fitted.system, fitted.system.c.shape());
        // The errors' filter commutes with the system, so it can act on what drives the sensitivities.
        let impulse = Mat::from_fn(1, stretch.len() + 1, |_, step| f64::from(step == 0));
        let [drive, states, impulse] = [system.drive(stretch), response.states.clone(), impulse]
            .map(|own| without_drift(own, stretch.drift_rate));
        let own_outputs = mul(&system.c, &states);
        let (count, sources, direct) =
            (self.parameters(system), p + drive.nrows(), self.direct_columns());
        let (height, row_length) = (count + 1 + n, n + direct.len());
        let weighted =
            system.c.transpose().map_with_location(|_, j, entry| entry / fitted.levels[j]);
        // For each output, each source filtered by the transposed system, and last of all an impulse.
        let mut filtered = Mat::zeros(n, p * (sources + 1));
        (0..p).for_each(|j| filtered.set_column(j * (sources + 1) + sources, &weighted.column(j)));

        let (transposed, mut gram) = (system.a.transpose(), Mat::zeros(height, height));
        let (mut gradient, mut batch) = (vec![0.0; height], Vec::new());
        // A fixed stride could keep in step with an input.
        let mut rng = Rng::new(0);
        for step in 0..stretch.len() {
            let state = &states.as_slice()[step * n..][..n];
            let given = &drive.as_slice()[step * drive.nrows()..][..drive.nrows()];
            let share = if step < FIRST_STEPS { 1.0 } else { stride as f64 };
            let is_summed = share == 1.0 || rng.uniform() * share < 1.0;
            for (output, own) in filtered.as_slice().chunks_exact(n * (sources + 1)).enumerate() {
                let (of_sources, of_first_state) = own.split_at(n * sources);
                let weight = fitted.levels[output].recip();
                let error = response.errors[(output, step)] * weight;
                let add = |sum: &mut [f64], factor: f64| {
                    add_multiple(sum, factor, of_sources);
                    let of_row = &mut sum[n * sources + output * row_length..][..row_length];
                    add_multiple(of_row, factor * weight, state);
                    add_multiple(&mut of_row[n..], factor * weight, &given[direct.clone()]);
                    sum[count] += factor * error;
                    add_multiple(&mut sum[count + 1..], factor, of_first_state);
                };
                add(&mut gradient, error);
                if is_summed {
                    let first = batch.len();
                    batch.resize(first + height, 0.0);
                    add(&mut batch[first..], share.sqrt());
                }
            }
            filtered = mul(&transposed, &filtered);
            let blocks = filtered.as_mut_slice().chunks_exact_mut(n * (sources + 1));
            for (own, row) in blocks.zip(weighted.as_slice().chunks_exact(n)) {
                let values = own_outputs.as_slice()[step * p..][..p]
                    .iter()
                    .chain(given)
                    .chain([&impulse[step + 1]]);
                own.chunks_exact_mut(n)
                    .zip(values)
                    .for_each(|(sum, &value)| add_multiple(sum, value, row));
            }
            if (step + 1).is_multiple_of(BATCH) {
                // What has died away would otherwise become subnormal, and slow.
                filtered.apply(|entry| *entry *= f64::from(entry.abs() > 1e-30));
            }
            if batch.len() >= BATCH * height || step + 1 == stretch.len() {
                checkpoint();
                let columns =
                    from_entries(height, batch.len() / height, std::mem::take(&mut batch));
                add_scaled(&mut gram, 1.0, &mul_tr(&columns, &columns));
            }
        }
        gram.column_mut(count).copy_from_slice(&gradient);
        gram.row_mut(count).copy_from_slice(&gradient);
        gram
    }
}
