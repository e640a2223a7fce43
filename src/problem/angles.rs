//! Angles, for which a whole turn is nothing.

use std::f64::consts::TAU;

/// The same angle, within half a turn of `centre`.
pub(crate) fn wrapped(angle: f64, centre: f64) -> f64 {
    angle - TAU * ((angle - centre) / TAU).round()
}

/// Brings those of the `values` that are `angles` within half a turn of their `centres`.
pub(crate) fn wrap(values: &mut [f64], angles: &[usize], centres: &[f64]) {
    angles.iter().for_each(|&index| values[index] = wrapped(values[index], centres[index]));
}
