//! The levels of the noise that make a tape likeliest, by Fisher's method of scoring.

use super::candidate::{Candidate, Levels};
use super::tape::Tape;
use crate::identify::marquardt::{Marquardt, Objective, bounded_step};
use crate::linalg::{Mat, mul, mul_tr};
use std::f64::consts::FRAC_1_SQRT_2;

/// The step for derivatives by differences, as a share of a level.
const NUDGE: f64 = 1e-4;
/// The least and most by which a level may change in one iteration, as a share of it.
const CHANGE: (f64, f64) = (-0.97, 30.0);
/// A state keeps this share of its first variance for its noise, so that the filter never quite lets go.
const LEAST_PROCESS: f64 = 1e-12;
/// Few iterations, so that the levels fall no faster than the parameters can follow.
const SCORING: Marquardt =
    Marquardt { iterations: 3, tolerance: 0.3, patience: 1, damping: 1e-4, factors: [30.0; 2] };

impl Levels {
    fn changed(&self, factor: impl Fn(usize) -> f64) -> Self {
        let mut levels = self.clone();
        let all = levels.process.iter_mut().chain(&mut levels.sensors);
        all.enumerate().for_each(|(index, level)| *level *= factor(index));
        levels
    }
}

struct Likelihood<'a> {
    candidate: &'a Candidate<'a>,
    tape: &'a Tape,
}

struct Scored {
    levels: Levels,
    /// The innovations and their variances, but for those of each stretch's first row.
    innovations: Vec<f64>,
    variances: Vec<f64>,
    /// The factor on all the levels that suits the innovations best.
    scale: f64,
    /// Minus the logarithm of the likelihood, at that scale.
    misfit: f64,
}

impl Likelihood<'_> {
    /// The first state is fitted to the first row, which would pass for a perfect sensor.
    fn scored(&self, levels: Levels) -> Scored {
        let (candidate, p) = (self.candidate, levels.sensors.len());
        let [innovations, variances] = candidate.refiltered(self.tape, &levels).map(|all| {
            let (mut kept, mut first) = (Vec::with_capacity(all.len()), 0);
            for rows in &candidate.stretches {
                kept.extend_from_slice(&all[first..][p..p * rows.len()]);
                first += p * rows.len();
            }
            kept
        });
        let scale = candidate.mean_square(&innovations, &variances);
        let misfit = 0.5 * variances.iter().map(|own| (own * scale).ln()).sum::<f64>();
        Scored { levels, innovations, variances, scale, misfit }
    }
}

impl Objective for Likelihood<'_> {
    type Point = Scored;
    /// The information and the gradient, by the levels' relative changes.
    type Tangent = (Mat, Mat);

    fn linearise(&self, at: &Scored) -> Option<((Mat, Mat), f64)> {
        let (size, count) = (at.levels.process.len() + at.levels.sensors.len(), at.variances.len());
        let weights: Vec<f64> =
            at.variances.iter().map(|v| (v * at.scale).sqrt().recip()).collect();
        // Each innovation gives two rows of a regression: by its value, and by its variance.
        let (mut slopes, mut residuals) = (Mat::zeros(size, 2 * count), Mat::zeros(2 * count, 1));
        for level in 0..size {
            let other = self.scored(at.levels.changed(|i| 1.0 + NUDGE * f64::from(i == level)));
            for k in 0..count {
                slopes[(level, k)] =
                    (other.innovations[k] - at.innovations[k]) * weights[k] / NUDGE;
                let change = other.variances[k] / at.variances[k] - 1.0;
                slopes[(level, count + k)] = change * FRAC_1_SQRT_2 / NUDGE;
            }
        }
        for k in 0..count {
            let error = at.innovations[k] * weights[k];
            residuals[k] = -error;
            residuals[count + k] = (error * error - 1.0) * FRAC_1_SQRT_2;
        }
        Some(((mul_tr(&slopes, &slopes), mul(&slopes, &residuals)), at.misfit))
    }

    fn step(&self, from: &Scored, tangent: &(Mat, Mat), damping: f64) -> Option<(Scored, f64)> {
        let (mut system, right) = tangent.clone();
        system.set_diagonal(&system.diagonal().map(|own| own * (1.0 + damping) + 0.01 * damping));
        let shares = bounded_step(system, right, |_| CHANGE);
        let next = self.scored(from.levels.changed(|i| from.scale * (1.0 + shares[i])));
        let misfit = next.misfit;
        misfit.is_finite().then_some((next, misfit))
    }
}

impl Candidate<'_> {
    /// Minus the logarithm of the likelihood, with the levels scaled together to suit.
    pub fn misfit(&self, tape: &Tape) -> f64 {
        let misfit = Likelihood { candidate: self, tape }.scored(self.levels.clone()).misfit;
        if misfit.is_finite() { misfit } else { f64::INFINITY }
    }

    /// Moves the levels towards the likeliest, and returns the misfit there.
    pub fn fit_noise(&mut self, tape: &Tape) -> f64 {
        let likelihood = Likelihood { candidate: self, tape };
        let (best, _) = SCORING.minimise(&likelihood, likelihood.scored(self.levels.clone()));
        if !best.misfit.is_finite() {
            return f64::INFINITY;
        }
        self.levels = best.levels.changed(|_| best.scale);
        for (sensor, level) in self.levels.sensors.iter_mut().enumerate() {
            *level = level.max(self.data.rounding(sensor));
        }
        let least = LEAST_PROCESS * self.data.share(&self.levels.sensors);
        for (level, first) in self.levels.process.iter_mut().zip(&self.levels.first) {
            *level = level.max(least * first);
        }
        best.misfit
    }

    /// Gives each sensor the mean square of its innovations on a tape for its level.
    pub fn blame_sensors(&mut self, tape: &Tape) {
        let (p, rows) = (self.data.sensors(), self.rows() as f64);
        for (sensor, level) in self.levels.sensors.iter_mut().enumerate() {
            let squares = tape.innovations.iter().skip(sensor).step_by(p).map(|own| own * own);
            *level = squares.sum::<f64>() / rows + self.data.rounding(sensor);
        }
    }
}
