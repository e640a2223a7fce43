//! Order statistics. Costs have heavy tails, and a run that diverged counts as infinite, so these
//! stand where a mean and a deviation would mislead.

use crate::linalg::sorted;
use serde::Serialize;

/// How a figure varies over trials. An entry is `None` where it falls on runs that did not finish.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Spread {
    /// The least value.
    pub min: Option<f64>,
    /// The first quartile.
    pub q25: Option<f64>,
    /// The median.
    pub median: Option<f64>,
    /// The third quartile.
    pub q75: Option<f64>,
    /// The greatest value.
    pub max: Option<f64>,
    /// The mean, if every run finished.
    pub mean: Option<f64>,
}

/// The median of the differences in a figure between two controllers, trial by trial.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// The number of trials in which at least one of the two finished.
    pub pairs: usize,
    /// Negative if this controller's figure is the smaller. `None` if infinite.
    pub median: Option<f64>,
    /// The lower end of a 95 % confidence interval for the median, which needs 6 pairs.
    pub low: Option<f64>,
    /// Its upper end.
    pub high: Option<f64>,
}

fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}

/// Interpolated between neighbours, as NumPy does by default.
pub(super) fn quantile(sorted: &[f64], share: f64) -> Option<f64> {
    let position = share * sorted.len().checked_sub(1)? as f64;
    let (below, above) = (sorted[position.floor() as usize], sorted[position.ceil() as usize]);
    finite(below + position.fract() * (above - below))
}

impl Spread {
    pub(super) fn of(values: impl IntoIterator<Item = Option<f64>>) -> Self {
        let values = sorted(values.into_iter().map(|value| value.unwrap_or(f64::INFINITY)));
        let [min, q25, median, q75, max] =
            [0.0, 0.25, 0.5, 0.75, 1.0].map(|share| quantile(&values, share));
        Self {
            min,
            q25,
            median,
            q75,
            max,
            mean: finite(values.iter().sum::<f64>() / values.len() as f64),
        }
    }
}

impl Difference {
    pub(super) fn of(pairs: impl IntoIterator<Item = [Option<f64>; 2]>) -> Self {
        let differences =
            pairs.into_iter().map(|pair| pair.map(|cost| cost.unwrap_or(f64::INFINITY)));
        let values =
            sorted(differences.map(|[ours, theirs]| ours - theirs).filter(|value| !value.is_nan()));
        let trimmed = sign_test_trim(values.len());
        Self {
            pairs: values.len(),
            median: quantile(&values, 0.5),
            low: trimmed.and_then(|count| finite(values[count])),
            high: trimmed.and_then(|count| finite(values[values.len() - 1 - count])),
        }
    }
}

/// How many of n sorted values can go from each end while the rest still hold the median with 95 %
/// confidence: the largest k with P(Binomial(n, ½) ≤ k) ≤ 2.5 %.
fn sign_test_trim(n: usize) -> Option<usize> {
    let (mut log_mass, mut total) = (-(n as f64) * std::f64::consts::LN_2, 0.0);
    let within = (0..n).take_while(|&k| {
        total += log_mass.exp();
        log_mass += ((n - k) as f64 / (k + 1) as f64).ln();
        total <= 0.025
    });
    within.last()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_interval_has_the_ranks_of_the_binomial_table() {
        assert_eq!(
            [5, 6, 10, 20, 100].map(sign_test_trim),
            [None, Some(0), Some(1), Some(5), Some(39)]
        );
        // The normal approximation: n/2 − 0.98 √n, less the continuity correction.
        assert_eq!(sign_test_trim(1_000_000), Some(499_019));
    }

    #[test]
    fn runs_that_did_not_finish_count_as_the_worst() {
        let spread = Spread::of([Some(3.0), None, Some(1.0), Some(2.0), None]);
        assert_eq!(
            (spread.q25, spread.median, spread.q75, spread.mean),
            (Some(2.0), Some(3.0), None, None)
        );
        let difference = Difference::of([
            [None, Some(1.0)],
            [Some(1.0), Some(3.0)],
            [Some(2.0), Some(1.0)],
            [None, None],
        ]);
        assert_eq!((difference.pairs, difference.median), (3, Some(1.0)));
    }
}
