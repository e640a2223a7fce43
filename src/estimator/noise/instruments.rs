//! Instrumental variables: signals that foretell a step's regressors, and are independent of its error.
//!
//! Source: Söderström and Stoica, *Instrumental Variable Methods for System Identification*, 1983.

use super::least_signal_to_noise;
use crate::linalg::{
    Mat, add_multiple, add_product, add_product_of_slices, all_finite, complement, congruence, dot,
    mul, mul_tr, symmetric_eigen, tr_mul,
};
use crate::scheme::Transition;

/// The poles of the filters that remember the past, over 1, 4 and 16 steps. Together they stand in
/// for a Kalman filter at any ratio of the noises.
const POLES: [f64; 3] = [0.0, 0.75, 0.9375];
/// An instrument counts if the others leave this share of its variance. Less may be rounding error.
const DISTINCT: f64 = 1e-9;

/// The sums `Σ z · row` over steps, where `z` holds a step's instruments:
///
/// ```text
/// z = [1, the signals' past through each filter, any other earlier values, the signals]
/// ```
///
/// The signals are the state and the input as the step begins. They are independent of its process
/// noise, but not of its sensor noise, so they can be left out when the sums are used.
#[derive(Clone, Debug, Default)]
pub(crate) struct Instruments {
    signals: usize,
    /// How many steps were added.
    pub steps: usize,
    /// For the latest step.
    latest: Vec<f64>,
    /// They are counted from those of the first step that was added, which keeps the digits of a
    /// small movement about a set point.
    origin: Vec<f64>,
    /// Those of the last step that was added, from the origin.
    added: Vec<f64>,
    /// How many steps have begun since one was added or passed, if they lie in its segment.
    since_added: Option<usize>,
    /// `Σ z zᵀ`, `Σ Δz Δzᵀ` and `Σ z rowᵀ`.
    gram: Mat,
    roughness: Mat,
    sums: Mat,
}

fn add_outer(sum: &mut Mat, left: &[f64], right: &[f64]) {
    add_product_of_slices(sum.as_mut_slice(), 1.0, [left, right], left.len());
}

impl Instruments {
    /// Moves on to the next step.
    pub fn observe(&mut self, step: &Transition, earlier: &[f64], starts_segment: bool) {
        let signals = &[step.from.as_slice(), step.input.as_slice()].concat()[..];
        if self.latest.is_empty() {
            self.signals = signals.len();
            self.latest = [&[1.0], &signals.repeat(POLES.len())[..], earlier, signals].concat();
        }
        let (filtered, rest) = self.latest[1..].split_at_mut(POLES.len() * signals.len());
        let (old_earlier, old_signals) = rest.split_at_mut(earlier.len());
        for (values, pole) in filtered.chunks_mut(signals.len()).zip(POLES) {
            for (value, signal) in values.iter_mut().zip(&*old_signals) {
                *value = signal + pole * (*value - signal);
            }
        }
        old_earlier.copy_from_slice(earlier);
        old_signals.copy_from_slice(signals);
        self.since_added = self.since_added.filter(|_| !starts_segment).map(|steps| steps + 1);
    }

    pub fn count(&self) -> usize {
        self.latest.len()
    }

    /// The signals of the step before the latest.
    pub fn previous_signals(&self) -> &[f64] {
        &self.latest[1..][..self.signals]
    }

    /// Whether the step before the latest was added or passed, and shares a measurement with it.
    pub fn follows_on(&self) -> bool {
        self.since_added == Some(1)
    }

    fn counted_from_origin(&self) -> Vec<f64> {
        self.latest.iter().zip(&self.origin).map(|(value, origin)| value - origin).collect()
    }

    /// Adds the latest step, whose row this is.
    pub fn add(&mut self, row: &[f64]) {
        if self.origin.is_empty() {
            let count = self.latest.len();
            self.origin = [&[0.0], &self.latest[1..]].concat();
            self.added = vec![0.0; count];
            (self.gram, self.roughness) = (Mat::zeros(count, count), Mat::zeros(count, count));
            self.sums = Mat::zeros(count, row.len());
        }
        let values = self.counted_from_origin();
        if !self.follows_on() {
            self.pass();
        }
        add_multiple(&mut self.added, -1.0, &values);
        add_outer(&mut self.roughness, &self.added, &self.added);
        add_outer(&mut self.gram, &values, &values);
        add_outer(&mut self.sums, &values, row);
        (self.added, self.since_added) = (values, Some(0));
        self.steps += 1;
    }

    /// Multiplies the instruments of all the steps so far by a factor.
    pub fn fade(&mut self, factor: f64) {
        self.added.iter_mut().for_each(|value| *value *= factor);
        self.gram *= factor * factor;
        self.roughness *= factor * factor;
        self.sums *= factor;
    }

    /// Takes note of the latest step, as one whose instruments are 0.
    pub fn pass(&mut self) {
        if !self.origin.is_empty() {
            add_outer(&mut self.roughness, &self.added, &self.added);
            self.added.fill(0.0);
        }
        self.since_added = Some(0);
    }

    /// Mixtures of the usable instruments that are orthonormal over the added steps, as columns.
    fn basis(&self, has_sensor_noise: bool) -> Mat {
        let count = self.gram.nrows();
        if !has_sensor_noise || count == 0 {
            return self.orthonormal(0..count);
        }
        let first_signal = count - self.signals;
        let past = self.orthonormal(0..first_signal);
        let signals = self.orthonormal([0].into_iter().chain(first_signal..count));
        self.without_weak(&past, &signals).unwrap_or_else(|| past.columns(0, 1).into())
    }

    /// The same for these instruments, by Gram and Schmidt's method.
    fn orthonormal(&self, indices: impl Iterator<Item = usize>) -> Mat {
        let (count, mut basis) = (self.gram.nrows(), Vec::<Vec<f64>>::new());
        for index in indices {
            let products = &self.gram.as_slice()[index * count..][..=index];
            let mut mixture = vec![0.0; count];
            mixture[index] = 1.0;
            let mut variance = products[index];
            for earlier in &basis {
                let overlap = dot(&earlier[..index], &products[..index]);
                add_multiple(&mut mixture[..index], -overlap, earlier);
                variance -= overlap * overlap;
            }
            if variance > DISTINCT * products[index] {
                basis.push(mixture.iter().map(|weight| weight / variance.sqrt()).collect());
            }
        }
        Mat::from_vec(count, basis.len(), basis.concat())
    }

    /// The `past` without its weak instruments. Both bases begin with the constant, which is kept.
    ///
    /// Each of p instruments fits a step's worth of the signals' noise by chance, and so brings the bias
    /// of one step. Where the past foretells little more than that, it must say nothing. Such directions
    /// are the canonical variates whose correlation is low.
    fn without_weak(&self, past: &Mat, signals: &Mat) -> Option<Mat> {
        let mut correlations = tr_mul(past, &mul(&self.gram, signals));
        correlations.row_mut(0).fill(0.0);
        let (squares, directions) = symmetric_eigen(&tr_mul(&correlations, &correlations))?;
        let count = past.ncols();
        let least = count as f64 * least_signal_to_noise(count);
        let is_weak = |square: f64| self.steps as f64 * square < least * (1.0 - square);
        let weak: Vec<usize> =
            (0..squares.len()).filter(|&i| squares[i] > DISTINCT && is_weak(squares[i])).collect();
        let mut variates = mul(&correlations, &directions.select_columns(&weak));
        variates.column_iter_mut().for_each(|mut variate| variate /= variate.norm());
        Some(mul(past, &complement(&variates)))
    }

    /// Weighted sums of the rows, as columns, whose errors are uncorrelated under any mixture of the
    /// noises. With them comes the [roughness](super::ErrorVariance::of_sum) of each one's weights.
    pub fn independent_sums(&self, has_sensor_noise: bool) -> Option<(Mat, Vec<f64>)> {
        self.sums_over(self.basis(has_sensor_noise))
    }

    /// The same for all the instruments from before each step, however weak.
    pub fn sums_of_the_past(&self) -> Option<(Mat, Vec<f64>)> {
        self.sums_over(self.orthonormal(0..self.gram.nrows().saturating_sub(self.signals)))
    }

    fn sums_over(&self, basis: Mat) -> Option<(Mat, Vec<f64>)> {
        let basis = Some(basis).filter(|basis| basis.ncols() > 0)?;
        let mut roughness = self.roughness.clone();
        add_outer(&mut roughness, &self.added, &self.added);
        let roughness =
            Some(congruence(&roughness, &basis)).filter(|own| all_finite(own.as_slice()))?;
        // Jacobi's method takes ten times as long, and any orthogonal matrix gives true sums.
        let vectors = roughness.clone().try_symmetric_eigen(1e-6, 30 * basis.ncols())?.eigenvectors;
        let values =
            congruence(&roughness, &vectors).diagonal().iter().map(|own| own.max(0.0)).collect();
        Some((tr_mul(&self.sums, &mul(&basis, &vectors)), values))
    }

    /// The least-squares regression of the rows on the instruments, for [`predict`](Self::predict).
    pub fn regression(&self, has_sensor_noise: bool) -> Mat {
        let basis = self.basis(has_sensor_noise);
        mul_tr(&tr_mul(&self.sums, &basis), &basis)
    }

    /// The latest step's row, as far as its instruments foretell it.
    pub fn predict(&self, regression: &Mat) -> Vec<f64> {
        let mut row = vec![0.0; regression.nrows()];
        add_product(&mut row, regression, &self.counted_from_origin());
        row
    }
}
