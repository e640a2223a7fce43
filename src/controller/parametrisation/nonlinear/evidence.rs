//! How well the latest steps are explained under a hypothesis about what the rig hides.
//!
//! Each state's mean rate is regressed on all that the model leaves open, and a hypothesis is scored by
//! the marginal likelihood of those regressions. Their regressors are taken where the estimate carries
//! the step's first state, and never from its last. So they hold none of the step's own noise, which a
//! wrong hypothesis could otherwise "explain".

use super::lift::{Basis, mean_rate};
use crate::estimator::noise::Whitener;
use crate::linalg::{Mat, mul_tr, shifted};
use crate::problem::{Evaluator, per};
use crate::scheme::Transition;
use nalgebra::DVector;
use std::ops::Range;

/// The midpoint rule, with Euler's half step, is trusted to this share of a rate's usual size.
pub(super) const PRECISION: f64 = 0.01;
/// Errors within this factor of the least that is credited leave nothing to explain.
pub(super) const GOOD_FIT: f64 = 1.3;
/// Errors change slowly if their differences are under this share of them.
const SMOOTH: f64 = 0.8;
/// The shares of the sensors' noise in a step's error that are tried.
const SENSOR_SHARES: [f64; 3] = [0.0, 0.9, 0.995];

/// For each state, a row for each regressor and then one for the response, with a column for each step.
pub(super) struct Rows {
    of_states: Vec<Mat>,
    starts_segment: Vec<bool>,
}

/// One state's regression.
#[derive(Clone, Copy)]
pub(super) struct Score {
    /// The logarithm of the marginal likelihood, but for a constant.
    pub evidence: f64,
    /// The deviation of its errors, as a multiple of the least that is credited.
    pub misfit: f64,
    /// That deviation once they are whitened, as a share of the rate's usual size, and the sensors' share in it.
    pub sigma: f64,
    pub sensor_share: f64,
    /// Whether its errors change slowly, as a wrong form of the model's do and those of noise do not.
    pub is_misspecified: bool,
}

/// What a state's regression is measured against, which is the same under every hypothesis.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    /// The usual size of its rate. Each regressor may explain that much.
    pub rate: f64,
    /// The declared deviation of a step's mean rate.
    pub noise: f64,
}

impl Rows {
    /// `basis` is about the first model, which no wrong hypothesis has spoilt, and the estimate's departure
    /// from that is one more regressor.
    pub fn new(steps: &[Transition], basis: &mut dyn Basis, estimate: &mut Evaluator) -> Self {
        let n = estimate.dynamics.states();
        let longest = steps
            .iter()
            .fold(DVector::zeros(n), |most, step| most.sup(&(&step.to - &step.from).abs()));
        let (mut entries, mut rows) = (vec![Vec::new(); n], Vec::new());
        let (mut rate, mut middle) = (vec![0.0; n], vec![0.0; n]);
        for step in steps {
            let (half, from, input) = (0.5 * step.duration, step.from.as_slice(), &step.input);
            let is_stiff = estimate.is_stiff(step.time, [from, input.as_slice()], step.duration);
            if let Some(means) = is_stiff.then(|| basis.shoot(step)).flatten() {
                (rate, rows) = (mean_rate(&estimate.dynamics, step).data.into(), means);
            } else {
                estimate.rate(step.time, from, input.as_slice(), &mut rate);
                for i in 0..n {
                    middle[i] = from[i] + (half * rate[i]).max(-longest[i]).min(longest[i]);
                }
                estimate.rate(step.time + half, &middle, input.as_slice(), &mut rate);
                rows.clear();
                basis.rows(step.time + half, [&middle, input.as_slice()], &mut rows);
            }
            for (i, row) in rows.chunks(rows.len() / n).enumerate() {
                let measured = (step.to[i] - step.from[i]) / step.duration;
                entries[i].extend_from_slice(&row[1..]);
                entries[i].extend([rate[i] - row[0], measured - row[0]]);
            }
        }
        let count = steps.len();
        let matrix = |entries: Vec<f64>| Mat::from_vec(entries.len() / count, count, entries);
        Self {
            of_states: entries.into_iter().map(matrix).collect(),
            starts_segment: steps.iter().map(|step| step.starts_segment).collect(),
        }
    }

    pub fn steps(&self) -> usize {
        self.starts_segment.len()
    }

    pub fn regressors(&self) -> usize {
        self.of_states[0].nrows() - 1
    }

    /// The same without the regressor that is the estimate's departure from the first model.
    pub fn without_estimate(self) -> Self {
        let last = self.regressors() - 1;
        Self {
            of_states: self.of_states.into_iter().map(|rows| rows.remove_row(last)).collect(),
            ..self
        }
    }

    /// The same with a gap in place of these steps.
    pub fn without(&self, steps: Range<usize>) -> Self {
        let mut starts_segment = self.starts_segment.clone();
        starts_segment.drain(steps.clone());
        starts_segment.iter_mut().skip(steps.start).take(1).for_each(|starts| *starts = true);
        let shortened = |rows: &Mat| rows.clone().remove_columns(steps.start, steps.len());
        Self { of_states: self.of_states.iter().map(shortened).collect(), starts_segment }
    }

    /// The root mean square of what the first model leaves of a state's rate.
    pub fn response(&self, state: usize) -> f64 {
        let rows = &self.of_states[state];
        rows.row(rows.nrows() - 1).norm() / (self.steps() as f64).sqrt()
    }

    /// Over these steps, with a constant among the regressors if there is a load, and in the likeliest kind
    /// of noise. `None` if the numbers overflow.
    pub fn score(
        &self,
        state: usize,
        steps: Range<usize>,
        has_load: bool,
        scale: Scale,
    ) -> Option<Score> {
        let rows = self.of_states[state].columns_range(steps.clone()).into_owned();
        let mut rows = rows.insert_rows(0, usize::from(has_load), 1.0) / scale.rate;
        // The prior: each regressor's share of the rate has the deviation 1.
        for mut row in rows.rows_range_mut(..rows.nrows() - 1).row_iter_mut() {
            row *= per(row.norm()) * (steps.len() as f64).sqrt();
        }
        let least = PRECISION.max(scale.noise / scale.rate);
        let in_noise = |share: f64| {
            let (mut whitener, mut whitened) = (Whitener::new(share, rows.nrows()), rows.clone());
            let mut log_variances = 0.0;
            for (mut column, step) in whitened.column_iter_mut().zip(steps.clone()) {
                whitener.push(column.as_slice(), step == steps.start || self.starts_segment[step]);
                column.copy_from_slice(whitener.row());
                log_variances += whitener.log_variance();
            }
            let own = best_level(
                &mul_tr(&whitened, &whitened),
                steps.len(),
                least / (1.0 + share).sqrt(),
            )?;
            Some(Score { evidence: own.evidence - 0.5 * log_variances, sensor_share: share, ..own })
        };
        let best = SENSOR_SHARES.into_iter().filter_map(in_noise).max_by(by_evidence)?;
        if best.misfit < GOOD_FIT || best.sensor_share > 0.0 {
            return Some(best);
        }
        // The differences of white noise are larger than it is, by √2.
        let count = steps.len() - 1;
        let differences = rows.columns(1, count) - rows.columns(0, count);
        let of_differences =
            best_level(&mul_tr(&differences, &differences), count.max(1), SMOOTH * least)?;
        Some(Score { is_misspecified: of_differences.sigma < SMOOTH * best.sigma, ..best })
    }
}

fn by_evidence(one: &Score, other: &Score) -> std::cmp::Ordering {
    one.evidence.total_cmp(&other.evidence)
}

/// The score at the likeliest level of noise σ, from the Gram matrix of the regressors and the response:
///
/// ```text
/// evidence = −N ln σ − ½ ln det(I + ΦΦᵀ/σ²) − min (|y − θΦ|² + σ²|θ|²) / 2σ²
/// ```
fn best_level(gram: &Mat, steps: usize, least: f64) -> Option<Score> {
    let count = gram.nrows() - 1;
    let (mut sigma, mut scores) = (least, Vec::new());
    // Each level follows from the errors that the last one leaves.
    for _ in 0..3 {
        let factor = shifted(gram / (sigma * sigma), 1.0).cholesky()?.unpack().diagonal();
        let errors = factor[count].powi(2) - 1.0;
        let log_determinant: f64 = factor.iter().take(count).map(|entry| entry.ln()).sum();
        let evidence = -(steps as f64) * sigma.ln() - log_determinant - 0.5 * errors;
        scores.push(Score {
            evidence,
            misfit: sigma / least,
            sigma,
            sensor_share: 0.0,
            is_misspecified: false,
        });
        if errors <= steps as f64 && sigma == least {
            break;
        }
        sigma = least.max(sigma * (errors / steps as f64).sqrt());
    }
    scores.into_iter().filter(|score| score.evidence.is_finite()).max_by(by_evidence)
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::dmatrix;

    #[test]
    fn the_evidence_is_the_density_of_the_responses_under_the_prior() {
        let rows = dmatrix![1.0, 0.5, -1.0; 0.0, 2.0, 1.0; 0.3, 1.1, 0.2];
        let (regressors, responses) = (rows.rows(0, 2), rows.row(2).transpose());
        let covariance = shifted(regressors.tr_mul(&regressors), 4.0);
        let distance = responses.dot(&(covariance.clone().try_inverse().unwrap() * &responses));
        let density = -0.5 * (covariance.determinant().ln() + distance);
        let score = best_level(&mul_tr(&rows, &rows), 3, 2.0).unwrap();
        assert!((score.evidence - density).abs() < 1e-12);
    }
}
