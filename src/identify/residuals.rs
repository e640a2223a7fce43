//! What a model's errors show: how they go with their own past, and with the inputs'.

use crate::linalg::{Mat, dot};

/// The lags that are tested.
const LAGS: usize = 20;
/// Chance alone exceeds these once in 100,000 times, and once in 1000.
pub(super) const WHITE: f64 = 59.0;
const STEADY: f64 = 45.3;

/// One signal, as its stretches.
pub(super) type Series = Vec<Vec<f64>>;

pub(super) fn series<'a>(parts: impl Iterator<Item = &'a Mat>, row: usize) -> Series {
    parts.map(|part| part.row(row).iter().copied().collect()).collect()
}

fn length(series: &Series) -> usize {
    series.iter().map(Vec::len).sum()
}

/// The correlation of `later` with `earlier` so many steps before it, for each lag up to `lags`.
pub(super) fn correlations(later: &Series, earlier: &Series, lags: usize) -> Vec<f64> {
    let centred = |series: &Series| -> Series {
        let mean = series.iter().flatten().sum::<f64>() / length(series) as f64;
        series.iter().map(|part| part.iter().map(|value| value - mean).collect()).collect()
    };
    let (later, earlier) = (centred(later), centred(earlier));
    let product = |one: &Series, other: &Series, lag: usize| -> f64 {
        one.iter().zip(other).map(|(one, other)| dot(&one[lag.min(one.len())..], other)).sum()
    };
    let size = (product(&later, &later, 0) * product(&earlier, &earlier, 0)).sqrt();
    (0..=lags).map(|lag| product(&later, &earlier, lag) / size.max(f64::MIN_POSITIVE)).collect()
}

/// How many steps are worth one independent error.
pub(super) fn steps_per_error(errors: &Series) -> f64 {
    let steps = length(errors);
    let own = correlations(errors, errors, (steps / 10).min(200));
    // Until it is lost in the noise of its own estimate.
    let clear = own[1..].iter().map(|rho| rho * rho).take_while(|own| own * steps as f64 > 4.0);
    1.0 + 2.0 * clear.sum::<f64>()
}

/// Whether the errors are as a right predictor's are: white, of a steady size, and owing nothing
/// to earlier inputs. `bound` is for the test against their own past.
pub(super) fn are_white(errors: &Series, inputs: &[Series], bound: f64) -> bool {
    // The statistic of Box and Pierce. Its mean is the number of lags, if nothing is amiss.
    let statistic = |later: &Series, earlier: &Series| {
        let squares = correlations(later, earlier, LAGS).into_iter().skip(1).map(|rho| rho * rho);
        squares.sum::<f64>() * length(errors) as f64
    };
    let sizes: Series =
        errors.iter().map(|part| part.iter().map(|error| error * error).collect()).collect();
    statistic(&sizes, &sizes) < STEADY
        && statistic(errors, errors) < bound
        && inputs.iter().all(|input| statistic(errors, input) < WHITE)
}

/// The autoregression `e[k] = Σ aᵢ e[k − 1 − i] + w[k]` of at most this order that Schwarz's
/// criterion prefers, by Levinson's recursion, and the share of the variance that is w's.
pub(super) fn autoregression(errors: &Series, most: usize) -> (Vec<f64>, f64) {
    let steps = length(errors) as f64;
    let rho = correlations(errors, errors, most);
    let (mut weights, mut share) = (Vec::<f64>::new(), 1.0_f64);
    let (mut best, mut least) = ((Vec::new(), 1.0), 0.0);
    for order in 1..=most {
        let foreseen: f64 = weights.iter().zip(rho[..order].iter().rev()).map(|(a, r)| a * r).sum();
        let reflection = ((rho[order] - foreseen) / share).clamp(-0.9999, 0.9999);
        let pairs = weights.iter().zip(weights.iter().rev());
        weights = pairs.map(|(own, other)| own - reflection * other).chain([reflection]).collect();
        share *= 1.0 - reflection * reflection;
        let criterion = steps * share.ln() + order as f64 * steps.ln();
        if criterion < least {
            (best, least) = ((weights.clone(), share), criterion);
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::component::Rng;

    #[test]
    fn an_autoregression_is_found_and_what_it_leaves_is_white() {
        let (mut rng, mut coloured) = (Rng::new(1), vec![0.0, 0.0]);
        let white: Vec<f64> = (0..20_000).map(|_| rng.normal()).collect();
        for (k, noise) in white.iter().enumerate() {
            coloured.push(1.2 * coloured[k + 1] - 0.5 * coloured[k] + noise);
        }
        let (white, coloured) = (vec![white], vec![coloured]);
        let (weights, _) = autoregression(&coloured, 10);
        assert!(weights.len() == 2 && (weights[0] - 1.2).hypot(weights[1] + 0.5) < 0.03);
        assert!(are_white(&white, &[], WHITE) && !are_white(&coloured, &[], WHITE));
    }
}
