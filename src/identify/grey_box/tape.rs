//! The model linearised along one pass, on which other levels of noise are cheap to try.

use super::candidate::{Candidate, Levels};
use crate::identify::residuals::{Series, are_white, steps_per_error};
use crate::linalg::{
    Mat, add_multiple, add_product_of_slices, carry_covariance, dot, eigenvalues, max_abs,
};
use crate::progress::checkpoint;

/// Chance alone takes the statistic of white errors beyond this once in 200 times. A false alarm costs
/// little, as the simulation error is then sound too.
const WHITE: f64 = 40.0;

/// Each list has its rows one after another, and within a row its sensors.
#[derive(Default)]
pub(super) struct Tape {
    /// Φ of the step that led to each row, and its duration in usual steps.
    pub transitions: Vec<f64>,
    pub durations: Vec<f64>,
    pub gradients: Vec<f64>,
    pub gains: Vec<f64>,
    pub innovations: Vec<f64>,
    pub variances: Vec<f64>,
}

/// Adds `∫ Φ(s) Q Φ(s)ᵀ ds` to a covariance, with Φ(s) on the line from I to `transition`.
pub(super) fn add_process_noise(sum: &mut [f64], transition: &[f64], levels: &[f64], time: f64) {
    let n = levels.len();
    for (k, column) in transition.chunks_exact(n).enumerate().filter(|(k, _)| levels[*k] > 0.0) {
        let third = levels[k] * time / 3.0;
        for (j, own) in sum.chunks_exact_mut(n).enumerate() {
            let is_source = f64::from(j == k);
            add_multiple(own, third * (column[j] + 0.5 * is_source), column);
            own[k] += third * (0.5 * column[j] + is_source);
        }
    }
}

/// The variance of an innovation. A sensor at the end of its range reads what it is expected to, which would
/// pass for a perfect prediction. So it keeps the `last` variance that it had.
pub(super) fn innovation_variance(of_state: f64, level: f64, last: &mut f64) -> f64 {
    if of_state > 0.0 || *last < level {
        *last = of_state.max(0.0) + level;
    }
    *last
}

impl Candidate<'_> {
    /// The innovations and their variances that the filter would have had with other levels.
    pub fn refiltered(&self, tape: &Tape, levels: &Levels) -> [Vec<f64>; 2] {
        let (n, count) = (self.data.states(), tape.innovations.len());
        let [mut innovations, mut variances] = [(); 2].map(|()| Vec::with_capacity(count));
        let [mut covariance, mut product] = [(); 2].map(|()| Mat::zeros(n, n));
        // `shift` is this filter's state less the tape's.
        let [mut shift, mut gain] = [(); 2].map(|()| vec![0.0; n]);
        let mut lasts = vec![0.0; levels.sensors.len()];
        let mut steps = tape.transitions.chunks_exact(n * n).zip(&tape.durations);
        for stretch in &self.stretches {
            checkpoint();
            self.data.set_first_covariance(levels, covariance.as_mut_slice());
            shift.fill(0.0);
            for (transition, &duration) in steps.by_ref().take(stretch.len()) {
                gain.fill(0.0);
                add_product_of_slices(&mut gain, 1.0, [transition, &shift], n);
                std::mem::swap(&mut gain, &mut shift);
                carry_covariance(&mut covariance, transition, &mut product);
                let covariance = covariance.as_mut_slice();
                add_process_noise(covariance, transition, &levels.process, duration);
                for (&level, last) in levels.sensors.iter().zip(&mut lasts) {
                    let at = innovations.len();
                    let gradient = &tape.gradients[at * n..][..n];
                    gain.fill(0.0);
                    add_product_of_slices(&mut gain, 1.0, [covariance, gradient], n);
                    let variance = innovation_variance(dot(gradient, &gain), level, last);
                    let innovation = tape.innovations[at] - dot(gradient, &shift);
                    add_multiple(&mut shift, innovation / variance, &gain);
                    add_multiple(&mut shift, -tape.innovations[at], &tape.gains[at * n..][..n]);
                    add_product_of_slices(covariance, -variance.recip(), [&gain, &gain], n);
                    innovations.push(innovation);
                    variances.push(variance);
                }
            }
        }
        [innovations, variances]
    }

    /// The mean of the squared innovations over their variances.
    pub fn mean_square(&self, innovations: &[f64], variances: &[f64]) -> f64 {
        let roundings: Vec<f64> = (0..self.data.sensors()).map(|i| self.data.rounding(i)).collect();
        let terms = innovations.iter().zip(variances).zip(roundings.iter().cycle());
        let sum: f64 =
            terms.map(|((error, variance), least)| (error * error + least) / variance).sum();
        sum / innovations.len() as f64
    }

    /// Each sensor's innovations, in their own deviations.
    pub fn errors(&self, tape: &Tape) -> Vec<Series> {
        let p = self.data.sensors();
        let of_sensor = |sensor: usize| {
            let pairs = tape.innovations.iter().zip(&tape.variances).skip(sensor).step_by(p);
            let mut errors = pairs.map(|(error, variance)| error / variance.sqrt());
            self.stretches.iter().map(|rows| errors.by_ref().take(rows.len()).collect()).collect()
        };
        (0..p).map(of_sensor).collect()
    }

    /// Whether the innovations are those of a right model. They are compared with the inputs'
    /// changes, as the test takes its series to be white.
    pub fn is_white(&self, tape: &Tape) -> bool {
        let inputs = &self.data.log.inputs;
        let changes = |input: usize| -> Series {
            let change = |row: usize| inputs[(input, row)] - inputs[(input, row.saturating_sub(1))];
            self.stretches.iter().map(|rows| rows.clone().map(change).collect()).collect()
        };
        let changes: Vec<Series> = (0..inputs.nrows()).map(changes).collect();
        self.errors(tape).iter().all(|errors| are_white(errors, &changes, WHITE))
    }

    pub fn steps_per_error(&self, tape: &Tape) -> f64 {
        self.errors(tape).iter().map(steps_per_error).sum::<f64>() / self.data.sensors() as f64
    }

    /// The logarithm of the most by which a free run's error grows over a stretch.
    pub fn growth(&self, tape: &Tape) -> f64 {
        let n = self.data.states();
        let mut transitions = tape.transitions.chunks_exact(n * n);
        let of_stretch = |rows: &std::ops::Range<usize>| {
            let (mut product, mut next, mut logarithm) =
                (Mat::identity(n, n), Mat::zeros(n, n), 0.0);
            for transition in transitions.by_ref().take(rows.len()) {
                let size = max_abs(product.as_slice()).max(1e-300);
                next.fill(0.0);
                let factors = [transition, product.as_slice()];
                add_product_of_slices(next.as_mut_slice(), size.recip(), factors, n);
                std::mem::swap(&mut product, &mut next);
                logarithm += size.ln();
            }
            let poles = eigenvalues(&product).unwrap_or_default();
            logarithm + poles.iter().map(|pole| pole.norm()).fold(0.0, f64::max).ln()
        };
        self.stretches.iter().map(of_stretch).fold(f64::NEG_INFINITY, f64::max)
    }
}
