//! The likelihood of a log, and its maximum by Fisher's method of scoring.

use super::predictor::Predictor;
use super::{Data, Parameters};
use crate::identify::marquardt::{Marquardt, Objective, bounded_step};
use crate::linalg::{Mat, all_finite, mul, mul_tr, solve};
use crate::progress::checkpoint;

/// The steps for derivatives by differences: of an entry of Θ, and of a variance as a share of it.
const ENTRY_STEP: f64 = 1e-7;
const VARIANCE_STEP: f64 = 1e-4;
/// The least and most by which a variance may change in one iteration, as a share of it.
const VARIANCE_CHANGE: (f64, f64) = (-0.95, 20.0);
/// A variance stays above this, which is rounding error in values of about 1.
const LEAST_VARIANCE: f64 = 1e-32;
/// The parts of the log whose gradients are compared, for errors that need no white residual.
const BLOCKS: usize = 20;
/// Rows are gathered this many at a time, so that the products are of matrices.
const BATCH: usize = 128;

/// Parameters, and minus the logarithm of their likelihood.
#[derive(Clone)]
pub(super) struct Scored {
    pub parameters: Parameters,
    pub misfit: f64,
}

/// The first and second derivatives of the misfit, by the free entries of Θ and then the variances.
pub(super) struct Derivatives {
    /// A column for each block of the log.
    gradients: Mat,
    information: Mat,
}

impl Objective for Data {
    type Point = Scored;
    type Tangent = Derivatives;

    fn linearise(&self, at: &Scored) -> Option<(Derivatives, f64)> {
        Some((self.derivatives(&at.parameters)?, at.misfit))
    }

    fn step(&self, from: &Scored, tangent: &Derivatives, damping: f64) -> Option<(Scored, f64)> {
        let (entries, mut system) = (self.free.len(), tangent.information.clone());
        for i in 0..system.nrows() {
            let ridge = 1e-12 + if i < entries { 0.0 } else { damping };
            system[(i, i)] = system[(i, i)] * (1.0 + damping) + ridge;
        }
        let gradient = tangent.gradients.column_sum();
        let right = Mat::from_column_slice(system.nrows(), 1, (-gradient).as_slice());
        let bounds = |i: usize| if i < entries { (f64::MIN, f64::MAX) } else { VARIANCE_CHANGE };
        let next =
            self.score(self.moved(&from.parameters, &bounded_step(system, right, bounds)))?;
        let misfit = next.misfit;
        Some((next, misfit))
    }
}

impl Data {
    /// Scores parameters, with their variances scaled together to suit the errors best.
    pub fn score(&self, mut parameters: Parameters) -> Option<Scored> {
        let mut predictor = Predictor::new(self, &parameters, None)?;
        let stages = predictor.stages();
        let variances: Vec<f64> =
            predictor.weightings().iter().map(|weighting| weighting.variance).collect();
        let (mut errors, mut squares, mut counts) =
            (vec![0.0; self.measured], 0.0, vec![0.0; stages]);
        for (row, age) in self.rows() {
            checkpoint();
            predictor.take(row, age, &mut errors);
            if age >= self.first_scored {
                let stage = age.min(stages - 1);
                let variances = &variances[stage * self.measured..];
                squares += errors
                    .iter()
                    .zip(variances)
                    .map(|(error, variance)| error * error / variance)
                    .sum::<f64>();
                counts[stage] += 1.0;
            }
        }
        let stages = variances.chunks(self.measured).zip(counts).skip(self.first_scored);
        let logarithms: f64 = stages
            .map(|(stage, count)| count * stage.iter().map(|variance| variance.ln()).sum::<f64>())
            .sum();
        let count = self.scored_values() as f64;
        let largest = parameters.variances.iter().copied().fold(0.0, f64::max);
        let scale = (squares / count).max(LEAST_VARIANCE / largest);
        parameters
            .variances
            .iter_mut()
            .for_each(|variance| *variance = (*variance * scale).max(1e-8 * LEAST_VARIANCE));
        let misfit = 0.5 * (count * scale.ln() + logarithms);
        (misfit.is_finite() && squares.is_finite()).then_some(Scored { parameters, misfit })
    }

    /// Climbs from `best` for at most so many iterations, damped as Levenberg and Marquardt do.
    pub fn maximise(&self, best: Scored, iterations: usize) -> Scored {
        // A step of one standard error in every entry gains half their number.
        let tolerance = (1e-6 * self.scored_values() as f64).max(5e-3 * self.free.len() as f64);
        Marquardt { iterations, tolerance, patience: 1, damping: 1e-9, factors: [30.0; 2] }
            .minimise(self, best)
            .0
    }

    /// Two covariances of the free entries of Θ: one for white errors of prediction, and one from
    /// how the blocks of the log disagree.
    pub fn covariances(&self, parameters: &Parameters) -> Option<[Mat; 2]> {
        let Derivatives { gradients, mut information } = self.derivatives(parameters)?;
        let (entries, size) = (self.free.len(), information.nrows());
        // A variance that the data put at zero has no curvature of its own.
        (entries..size).for_each(|i| information[(i, i)] += 0.01);
        let inverse = solve(&information, Mat::identity(size, size));
        let scores = mul(&inverse, &gradients);
        let count = self.scored_values() as f64;
        // As Student's t allows for estimating the variance, and with a margin for short logs.
        let inflation = (count + 2.0 * size as f64) / (count - size as f64);
        let part = |covariance: Mat| covariance.view((0, 0), (entries, entries)) * inflation;
        let covariances = [part(inverse), part(mul_tr(&scores, &scores))];
        let is_sound = |covariance: &Mat| {
            all_finite(covariance.as_slice())
                && covariance.diagonal().iter().all(|&variance| variance >= 0.0)
        };
        covariances.iter().all(is_sound).then_some(covariances)
    }

    fn moved(&self, parameters: &Parameters, step: &[f64]) -> Parameters {
        let mut moved = parameters.clone();
        let (of_entries, of_variances) = step.split_at(self.free.len());
        self.free.iter().zip(of_entries).for_each(|(&place, change)| moved.theta[place] += change);
        moved
            .variances
            .iter_mut()
            .zip(of_variances)
            .for_each(|(variance, share)| *variance *= 1.0 + share);
        moved
    }

    /// By differences: a predictor for each parameter, all taken through the log side by side.
    fn derivatives(&self, parameters: &Parameters) -> Option<Derivatives> {
        let size = self.free.len() + parameters.variances.len();
        let difference =
            |index: usize| if index < self.free.len() { ENTRY_STEP } else { VARIANCE_STEP };
        let mut centre = Predictor::new(self, parameters, None)?;
        let stages = centre.stages();
        let mut others = Vec::with_capacity(size);
        for index in 0..size {
            let mut step = vec![0.0; size];
            step[index] = difference(index);
            others.push(Predictor::new(self, &self.moved(parameters, &step), Some(stages))?);
        }
        let variance = |predictor: &Predictor, at: usize| predictor.weightings()[at].variance;
        let deviations: Vec<f64> =
            centre.weightings().iter().map(|weighting| weighting.variance.sqrt()).collect();
        // How the logarithm of each error's variance moves with each parameter.
        let spreads = Mat::from_fn(size, deviations.len(), |index, at| {
            (variance(&others[index], at) / variance(&centre, at)).ln() / difference(index)
        });

        let mut derivatives = Derivatives {
            gradients: Mat::zeros(size, BLOCKS),
            information: Mat::zeros(size, size),
        };
        // Per weighting: how often it is used, and per block, by how much its errors fall short of it.
        let (mut uses, mut shortfalls) =
            (vec![0.0; deviations.len()], Mat::zeros(deviations.len(), BLOCKS));
        let (mut errors, mut other_errors) = (vec![0.0; self.measured], vec![0.0; self.measured]);
        let rows: Vec<(usize, usize)> = self.rows().collect();
        for (block, rows) in rows.chunks(rows.len().div_ceil(BLOCKS)).enumerate() {
            for batch in rows.chunks(BATCH) {
                checkpoint();
                let mut jacobian = Mat::zeros(size, batch.len() * self.measured);
                let mut residuals = Mat::zeros(jacobian.ncols(), 1);
                for (number, &(row, age)) in batch.iter().enumerate() {
                    let (first_column, first_weighting) =
                        (number * self.measured, age.min(stages - 1) * self.measured);
                    let scored = if age >= self.first_scored { self.measured } else { 0 };
                    centre.take(row, age, &mut errors);
                    for i in 0..scored {
                        let residual = errors[i] / deviations[first_weighting + i];
                        residuals[first_column + i] = residual;
                        uses[first_weighting + i] += 1.0;
                        shortfalls[(first_weighting + i, block)] +=
                            0.5 * (1.0 - residual * residual);
                    }
                    for (index, other) in others.iter_mut().enumerate() {
                        other.take(row, age, &mut other_errors);
                        for i in 0..scored {
                            jacobian[(index, first_column + i)] = (other_errors[i] - errors[i])
                                / (difference(index) * deviations[first_weighting + i]);
                        }
                    }
                }
                derivatives.information += mul_tr(&jacobian, &jacobian);
                let mut gradient = derivatives.gradients.column_mut(block);
                gradient += mul(&jacobian, &residuals).column(0);
            }
        }
        derivatives.gradients += mul(&spreads, &shortfalls);
        let weighted = spreads.map_with_location(|_, at, spread| 0.5 * uses[at] * spread);
        derivatives.information += mul_tr(&weighted, &spreads);
        all_finite(derivatives.information.as_slice()).then_some(derivatives)
    }
}
