//! The level of an output that drifts, as it stands where the fitted rows end.

use crate::linalg::Mat;
use nalgebra::DVector;

/// The memories that are tried, as shares of the stretch. The first weighs all rows alike.
const MEMORIES: [f64; 3] = [f64::INFINITY, 0.25, 0.1];
const TRIALS: usize = 8;
/// Slow noise that comes back to its mean often looks like a drift, so a memory must cut the squared
/// misses to this share.
const CLEARLY: f64 = 0.5;

/// For each output, the recent mean of these errors, if that foretells their coming mean clearly better than
/// their whole mean does. Otherwise zero.
pub fn recent_level(errors: &Mat) -> DVector<f64> {
    let steps = errors.ncols();
    let level = |output: usize, _| {
        let errors: Vec<f64> = errors.row(output).iter().copied().collect();
        let miss = |memory: f64| -> f64 {
            let cuts = (0..TRIALS).map(|trial| steps * 3 / 10 + trial * steps / (2 * (TRIALS - 1)));
            let of_cut = |cut: usize| {
                let coming = &errors[cut..steps.min(cut + steps / 4)];
                fading_mean(coming, f64::INFINITY)
                    - fading_mean(&errors[..cut], memory * steps as f64)
            };
            cuts.map(|cut| of_cut(cut).powi(2)).sum()
        };
        let best = MEMORIES.into_iter().min_by(|&a, &b| miss(a).total_cmp(&miss(b)));
        best.filter(|&memory| miss(memory) < CLEARLY * miss(f64::INFINITY))
            .map_or(0.0, |memory| fading_mean(&errors, memory * steps as f64))
    };
    DVector::from_fn(errors.nrows(), level)
}

/// The mean in which a value's weight falls by a factor e in so many steps back from the last.
fn fading_mean(values: &[f64], steps: f64) -> f64 {
    let fading = (-steps.recip()).exp();
    let (sum, weight) = values
        .iter()
        .fold((0.0, 0.0), |(sum, weight), value| (fading * sum + value, fading * weight + 1.0));
    sum / f64::max(weight, 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ramp_is_followed_and_a_ripple_is_not() {
        let errors = Mat::from_fn(2, 1000, |i, k| [k as f64 - 499.5, (0.02 * k as f64).sin()][i]);
        let level = recent_level(&errors);
        // A memory of 100 steps lags a ramp by as many.
        assert!((level[0] - 400.0).abs() < 1.0 && level[1] == 0.0, "{level}");
    }
}
