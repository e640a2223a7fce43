//! Takes a step's own process noise out of its mean state.

use super::{ErrorVariance, least_signal_to_noise};
use crate::linalg::{Mat, add_multiple};
use nalgebra::DVector;

/// Moves a step's mean state back by its share of the step's errors, and its rate by as much as A says.
///
/// The step keeps its errors, and its state is then independent of them. Without this even a few steps
/// bias a direction that nothing else excites, and one short run after another would add that up.
/// Errors that the noise does not explain are the model's own, and change nothing.
///
/// `state` is the trapezoid rule's mean, and the true one is that plus `from_rate` times the rate.
pub fn take_out_own_error(
    [state, rate]: [&mut [f64]; 2],
    errors: &[f64],
    noise: &[ErrorVariance],
    (a, from_rate, dt): (&Mat, &Mat, f64),
) {
    let shift = |i: usize| {
        let is_noise = errors[i].powi(2) < least_signal_to_noise(0) * noise[i].of_sum(2.0);
        // A fast state has forgotten part of its noise before the step ends.
        let remembered = 1.0 / (1.0 + 0.5 * dt * a[(i, i)].abs());
        if is_noise { -dt * remembered * noise[i].share_in_mean() * errors[i] } else { 0.0 }
    };
    let of_mean = DVector::from_fn(errors.len(), |i, _| shift(i));
    let of_rate = a * &of_mean;
    add_multiple(state, 1.0, (of_mean - from_rate * &of_rate).as_slice());
    add_multiple(rate, 1.0, of_rate.as_slice());
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::estimator::mean_state::trapezoid_error;

    #[test]
    fn a_step_keeps_its_error_however_fast_the_plant() {
        for pole in [-1.0, -500.0] {
            let (a, dt) = (Mat::from_element(1, 1, pole), 0.01);
            let from_rate = trapezoid_error(&a, dt).unwrap();
            let error = |state: f64, rate: f64| rate - pole * (state + from_rate[0] * rate);
            let (mut state, mut rate) = ([0.001], [0.3]);
            let before = error(state[0], rate[0]);
            let noise = [ErrorVariance { process: 4.0, sensor: 0.0 }];
            take_out_own_error([&mut state, &mut rate], &[before], &noise, (&a, &from_rate, dt));
            assert_ne!(state, [0.001]);
            assert!((error(state[0], rate[0]) - before).abs() < 1e-12, "{pole}");
        }
    }
}
