//! The margins of one input's loop, `L = 1/S − 1`.

use super::frequency::{LEAST_ANGLE, Sensitivity};
use nalgebra::Complex;
use serde::Serialize;
use std::f64::consts::{PI, TAU};

/// A factor on the gain beyond this, or below its inverse, is rounding about a pole or a zero of L.
const WIDEST: f64 = 1e8;

/// How far one input's loop may change before it is unstable. `None` means that there is no limit.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Margins {
    /// The least and the greatest positive factor on its gain.
    pub gain: [Option<f64>; 2],
    /// In degrees, the least at any gain crossover.
    pub phase: Option<f64>,
    /// The further dead time: the least phase lag at a gain crossover, over its frequency.
    pub delay: Option<f64>,
    /// The symmetric disk margin, `1 / max |S − ½|`.
    pub disk: f64,
}

impl Margins {
    pub(super) fn of(sensitivity: &Sensitivity, input: usize, dt: f64, is_stable: bool) -> Self {
        if !is_stable {
            return Self { gain: [Some(1.0); 2], phase: Some(0.0), delay: Some(0.0), disk: 0.0 };
        }
        let at = |angle: f64| sensitivity.at(angle)[(input, input)];
        // A factor k puts a pole on the circle where 1 + kL = 0.
        let factor = |own: Complex<f64>| own / (own - 1.0);
        let real = crossings(sensitivity, input, |own| factor(own).im)
            .into_iter()
            .chain([LEAST_ANGLE, PI]);
        let factors = real
            .map(|angle| factor(at(angle)))
            .filter(|own| own.im.abs() < 1e-3 * own.re)
            .map(|own| own.re);
        let factors: Vec<f64> =
            factors.filter(|own| (WIDEST.recip()..WIDEST).contains(own)).collect();
        let least = factors.iter().copied().filter(|&own| own < 1.0).reduce(f64::max);
        let most = factors.iter().copied().filter(|&own| own >= 1.0).reduce(f64::min);

        // |L| = 1 where S is as far from 0 as from 1. Each comes with the phase lag that takes L to −1.
        let lag = |angle: f64| (angle, ((at(angle).inv() - 1.0).arg() + PI).rem_euclid(TAU));
        let crossovers: Vec<(f64, f64)> =
            crossings(sensitivity, input, |own| own.re - 0.5).into_iter().map(lag).collect();
        // If |L| > 1 at the Nyquist frequency, a step of delay turns it past −1.
        let at_nyquist = (at(PI).re < 0.5).then_some(dt);
        Self {
            gain: [least, most],
            phase: crossovers
                .iter()
                .map(|(_, lag)| lag.min(TAU - lag).to_degrees())
                .reduce(f64::min),
            delay: crossovers
                .iter()
                .map(|(angle, lag)| lag / angle * dt)
                .chain(at_nyquist)
                .reduce(f64::min),
            disk: sensitivity.largest(|own| (own[(input, input)] - 0.5).norm()).recip(),
        }
    }
}

/// The angles at which a function of one input's S changes its sign, by bisection.
fn crossings(
    sensitivity: &Sensitivity,
    input: usize,
    function: impl Fn(Complex<f64>) -> f64,
) -> Vec<f64> {
    let signs: Vec<(f64, bool)> =
        sensitivity.on_grid(input).map(|(angle, own)| (angle, function(own) > 0.0)).collect();
    let bisect = |pair: &[(f64, bool)]| {
        let (mut low, mut high) = (pair[0].0, pair[1].0);
        for _ in 0..40 {
            let middle = 0.5 * (low + high);
            let is_as_low = (function(sensitivity.at(middle)[(input, input)]) > 0.0) == pair[0].1;
            (low, high) = if is_as_low { (middle, high) } else { (low, middle) };
        }
        low
    };
    signs.windows(2).filter(|pair| pair[0].1 != pair[1].1).map(bisect).collect()
}
