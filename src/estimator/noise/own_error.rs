//! Takes a step's own process noise out of its mean state.

use super::{ErrorVariance, least_signal_to_noise};
use crate::linalg::{Mat, add_product};

/// Moves a step's mean state back by its share of the step's errors, and its rate by as much as A says.
///
/// The step keeps its errors, and its state is then independent of them. Without this even a few steps
/// bias a direction that nothing else excites, and one short run after another would add that up.
/// Errors that the noise does not explain are the model's own, and change nothing.
pub fn take_out_own_error(
    [state, rate]: [&mut [f64]; 2],
    errors: &[f64],
    noise: &[ErrorVariance],
    (a, dt): (&Mat, f64),
) {
    let shift = |(error, noise): (&f64, &ErrorVariance)| {
        let is_noise = error * error < least_signal_to_noise(0) * noise.of_sum(2.0);
        if is_noise { -dt * noise.share_in_mean() * error } else { 0.0 }
    };
    let shifts: Vec<f64> = errors.iter().zip(noise).map(shift).collect();
    state.iter_mut().zip(&shifts).for_each(|(entry, shift)| *entry += shift);
    add_product(rate, a, &shifts);
}
