//! An output's drift: how it is kept out of a fit, and where it stands when the fitted rows end.
//!
//! Under a random walk and white noise, the innovations are the errors less their fading mean. A fit to those spends
//! no states on the drift, and is not bent by it.

use super::signals::Stretch;
use crate::linalg::Mat;
use nalgebra::DVector;

/// The rates that are tried in a fit, times its steps. The first is taken that keeps this share of each input's
/// variance. Both were chosen on made-up plants: faster rates gained nothing, and blur a slow plant's gain.
const RATES: [f64; 3] = [30.0, 15.0, 7.5];
const KEPT: f64 = 0.7;

/// The memories that are tried for the last level, as shares of the stretch. The first weighs all rows alike.
const MEMORIES: [f64; 3] = [f64::INFINITY, 0.25, 0.1];
const TRIALS: usize = 8;
/// Slow noise that comes back to its mean often looks like a drift, so a memory must cut the squared
/// misses to this share.
const CLEARLY: f64 = 0.5;

/// The rate at which a drift is followed, for each step. It is zero where a drift cannot be told from the response
/// to the inputs, as in a step test.
pub fn drift_rate(stretches: &[Stretch]) -> f64 {
    let steps = stretches.iter().map(Stretch::len).sum::<usize>() as f64;
    let inputs = stretches[0].inputs.nrows() - 1;
    let squares = |rate: f64| -> DVector<f64> {
        let filtered = |own: &Stretch| without_drift(own.inputs.clone(), rate).remove_row(inputs);
        stretches.iter().map(|own| filtered(own).map(|value| value * value).column_sum()).sum()
    };
    let least = squares(0.0) * KEPT;
    let mut rates = RATES.into_iter().map(|rate| rate / steps).filter(|&rate| rate < 1.0);
    rates.find(|&rate| least.sum() > 0.0 && squares(rate) >= least).unwrap_or(0.0)
}

/// Takes from each column of some signals the fading mean of the columns before it, so many `rows` at a time.
/// That is the high-pass filter `(1 − z⁻¹) / (1 − (1 − rate) z⁻¹)`.
pub fn remove_drift(signals: &mut [f64], rows: usize, rate: f64) {
    let mut means = vec![0.0; rows];
    for column in signals.chunks_exact_mut(rows) {
        for (value, mean) in column.iter_mut().zip(&mut means) {
            *value -= *mean;
            *mean += rate * *value;
        }
    }
}

/// The same for a matrix with a column for each step.
pub fn without_drift(mut signals: Mat, rate: f64) -> Mat {
    let rows = signals.nrows();
    remove_drift(signals.as_mut_slice(), rows, rate);
    signals
}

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
    fn the_filter_turns_a_ramp_into_its_lag() {
        let ramp = without_drift(Mat::from_fn(1, 400, |_, k| 3.0 * k as f64), 0.1);
        assert!((ramp[399] - 3.0 / 0.1).abs() < 1e-9);
    }

    #[test]
    fn a_drift_is_followed_under_a_busy_input_but_not_under_one_step() {
        let rate = |period: usize| {
            let square_wave = |k: usize| if k % period < period / 2 { -1.0 } else { 1.0 };
            let inputs = Mat::from_fn(2, 1000, |i, k| [square_wave(k), 1.0][i]);
            drift_rate(&[Stretch { outputs: Mat::zeros(1, 1000), inputs, drift_rate: 0.0 }])
        };
        assert_eq!([rate(20), rate(1000)], [0.03, 0.0]);
    }

    #[test]
    fn a_ramp_is_followed_and_a_ripple_is_not() {
        let errors = Mat::from_fn(2, 1000, |i, k| [k as f64 - 499.5, (0.02 * k as f64).sin()][i]);
        let level = recent_level(&errors);
        // A memory of 100 steps lags a ramp by as many.
        assert!((level[0] - 400.0).abs() < 1.0 && level[1] == 0.0, "{level}");
    }
}
