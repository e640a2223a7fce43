//! The memory of a signal: a chain of all-pass filters, of which the first are plain delays.

use crate::linalg::{Mat, shifted, solve};

/// The slowest filter's pole is 1 less this.
const SLOWEST: f64 = 0.08;

/// What a column of a model from outputs is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lag {
    /// Which of the outputs and then the inputs it remembers, from 0.
    pub signal: usize,
    /// 0 for the signal's present value. A higher one reaches further back.
    pub age: usize,
}

/// A and B of one signal's chain. Under white noise its states are independent, and of equal size.
pub(crate) fn chain(length: usize) -> (Mat, Mat) {
    let delays = length.div_ceil(2);
    let (mut a, mut b) = (Mat::zeros(length, length), Mat::zeros(length, 1));
    // What enters each filter, in terms of the earlier filters' states and of the signal.
    let (mut from_states, mut from_signal) = (Mat::zeros(1, length), 1.0);
    for index in 0..length {
        let slowness = (index + 1).saturating_sub(delays) as f64 / (length - delays).max(1) as f64;
        let pole = 1.0 - SLOWEST.powf(slowness);
        let gain = (1.0 - pole * pole).sqrt();
        a.row_mut(index).copy_from(&(&from_states * gain));
        (a[(index, index)], b[index]) = (pole, gain * from_signal);
        (from_states, from_signal) = (from_states * -pole, from_signal * -pole);
        from_states[index] = gain;
    }
    (a, b)
}

/// The weights, by age from 0, that best make up the sum of a signal's past values times `pole` to their age.
pub(super) fn weights_of_decay(length: usize, pole: f64) -> Mat {
    let (a, b) = chain(length);
    solve(&shifted(a * -pole, 1.0), b * pole).insert_row(0, 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_chain_is_orthonormal_and_begins_with_delays() {
        let (a, b) = chain(8);
        assert!((&a * a.transpose() + &b * b.transpose() - Mat::identity(8, 8)).amax() < 1e-15);
        assert_eq!((&a * &a * &b).as_slice()[..4], [0.0, 0.0, 1.0, 0.0]);
    }

    #[test]
    fn the_weights_of_a_decay_give_back_its_impulse_response() {
        let ((a, mut memory), weights) = (chain(14), weights_of_decay(14, 0.9));
        for age in 1..60 {
            assert!((weights.rows(1, 14).dot(&memory) - 0.9_f64.powi(age)).abs() < 1e-3);
            memory = &a * memory;
        }
    }
}
