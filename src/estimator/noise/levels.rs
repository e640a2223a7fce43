//! Tells process noise from sensor noise, by the errors that a model leaves.

use super::Whitener;
use crate::linalg::Mat;
use crate::problem::{Noise, per};

/// The sensor's variance over the process noise's is tried at 0, and at these powers of two. Below them
/// no run of ordinary length shows it. Above them the process noise adds up only over 64 steps.
const POWERS: std::ops::RangeInclusive<i32> = -6..=12;
/// Sensor noise is shown if it makes the errors likelier by e to this power. Chance does that in
/// under 1 % of reviews.
const SHOWN: f64 = 3.0;
/// The steps between reviews. Fewer could hardly change the answer.
const REVIEW: usize = 16;

/// The variance of a step's error `w + v⁺ − v`, in its two parts.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ErrorVariance {
    /// Of w.
    pub process: f64,
    /// Of v.
    pub sensor: f64,
}

impl ErrorVariance {
    /// For each state, that of its mean rate over a step in this noise.
    pub fn declared(noise: &Noise, dt: f64) -> Vec<Self> {
        let of_state = |(process, sensor): (&f64, &f64)| Self {
            process: process * process / dt,
            sensor: (sensor / dt).powi(2),
        };
        noise.process.iter().zip(&noise.measurement).map(of_state).collect()
    }

    /// For each state, the variance that the sensors' noise adds through `A x`, which does not cancel
    /// between steps. `increment` is what the model adds to a state in a step, per unit of each state.
    pub fn uncancelled(all: &[Self], increment: &Mat) -> Vec<f64> {
        let through = |(entry, other): (&f64, &Self)| entry * entry * other.sensor;
        increment.row_iter().map(|row| row.iter().zip(all).map(through).sum()).collect()
    }

    /// The share of a step's error that its mean state is expected to hold: half of w, and none of v.
    pub fn share_in_mean(self) -> f64 {
        0.5 * self.process * per(self.of_sum(2.0))
    }

    /// The larger of each part.
    pub fn max(self, other: Self) -> Self {
        Self { process: self.process.max(other.process), sensor: self.sensor.max(other.sensor) }
    }

    /// The variance of `Σ zₖ eₖ`, where `Σ zₖ² = 1` and `Σ (zₖ − zₖ₋₁)² = roughness`. A lone step's is 2.
    pub fn of_sum(self, roughness: f64) -> f64 {
        self.process + roughness * self.sensor
    }
}

/// The likelihood of each state's errors under each mixture of the two noises.
///
/// An error counts in proportion to its place in the run, so those of an early, poor model fade.
#[derive(Clone, Debug, Default)]
pub(crate) struct NoiseLevels {
    mixtures: Vec<Mixture>,
    pub steps: usize,
    /// Whether any state's errors showed sensor noise at the last review.
    pub shows_sensor_noise: bool,
}

#[derive(Clone, Debug)]
struct Mixture {
    whitener: Whitener,
    /// For each state, the weighted sum of the squares of its whitened errors.
    squares: Vec<f64>,
    log_determinant: f64,
}

impl NoiseLevels {
    pub fn new(states: usize) -> Self {
        let mixture = |ratio: f64| Mixture {
            whitener: Whitener::new(ratio / (1.0 + ratio), states),
            squares: vec![0.0; states],
            log_determinant: 0.0,
        };
        let ratios = [0.0].into_iter().chain(POWERS.map(|power| 2_f64.powi(power)));
        Self { mixtures: ratios.map(mixture).collect(), steps: 0, shows_sensor_noise: false }
    }

    pub fn push(&mut self, errors: &[f64], starts_segment: bool) {
        self.steps += 1;
        let fading = 1.0 - 1.0 / self.steps as f64;
        for Mixture { whitener, squares, log_determinant } in &mut self.mixtures {
            whitener.push(errors, starts_segment);
            *log_determinant = fading * *log_determinant + whitener.log_variance();
            for (sum, error) in squares.iter_mut().zip(whitener.row()) {
                *sum = fading * *sum + error * error;
            }
        }
        if self.steps.is_multiple_of(REVIEW) {
            self.shows_sensor_noise = (0..errors.len()).any(|state| self.shows_it_in(state));
        }
    }

    /// The sum of the errors' weights.
    fn weight(&self) -> f64 {
        0.5 * (self.steps + 1) as f64
    }

    /// For each mixture, the logarithm of the likelihood at its best level, but for a constant.
    fn likelihoods(&self, state: usize) -> Vec<f64> {
        let of_mixture = |mixture: &Mixture| {
            let squares = mixture.squares[state].max(f64::MIN_POSITIVE);
            -0.5 * (self.weight() * squares.ln() + mixture.log_determinant)
        };
        self.mixtures.iter().map(of_mixture).collect()
    }

    /// The logarithm of the likelihood of the mixture nearest to each of these shares of sensor noise,
    /// less the best one's.
    pub fn odds<const N: usize>(&self, state: usize, shares: [f64; N]) -> [f64; N] {
        let likelihoods = self.likelihoods(state);
        let of_share = |share: f64| {
            let is_below = |mixture: &Mixture| mixture.whitener.sensor_share() < share;
            likelihoods[self.mixtures.partition_point(is_below).min(likelihoods.len() - 1)]
        };
        let best = shares.map(of_share).into_iter().fold(f64::MIN, f64::max);
        shares.map(|share| of_share(share) - best)
    }

    /// The posterior mean. Unlike the likeliest value, it is not zero for a noise that could be there unseen.
    pub fn variance(&self, state: usize) -> ErrorVariance {
        let likelihoods = self.likelihoods(state);
        let best = likelihoods.iter().copied().fold(f64::MIN, f64::max);
        let odds: Vec<f64> = likelihoods.iter().map(|own| (own - best).exp()).collect();
        let total: f64 = odds.iter().sum();
        let mut mean = ErrorVariance::default();
        for (mixture, odds) in self.mixtures.iter().zip(odds) {
            let level = odds / total * mixture.squares[state] / self.weight();
            mean.process += level * (1.0 - mixture.whitener.sensor_share());
            mean.sensor += level * mixture.whitener.sensor_share();
        }
        mean
    }

    fn shows_it_in(&self, state: usize) -> bool {
        let likelihoods = self.likelihoods(state);
        likelihoods.iter().any(|with| *with > likelihoods[0] + SHOWN)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::component::Rng;

    #[test]
    fn it_finds_each_part_of_a_mixture() {
        let deviations = [(1.0, 0.0), (1.0, 0.7), (0.2, 1.0_f64)];
        let (mut rng, mut levels, mut sensors) = (Rng::new(1), NoiseLevels::new(3), [0.0; 3]);
        for _ in 0..40_000 {
            let errors: [f64; 3] = std::array::from_fn(|state| {
                let (process, sensor) = deviations[state];
                let last = std::mem::replace(&mut sensors[state], sensor * rng.normal());
                process * rng.normal() + sensors[state] - last
            });
            levels.push(&errors, false);
        }
        for (state, (process, sensor)) in deviations.into_iter().enumerate() {
            let found = levels.variance(state);
            assert!((found.process.sqrt() / process - 1.0).abs() < 0.2, "{found:?}");
            assert!((found.sensor.sqrt() - sensor).abs() < 0.12, "{found:?}");
            assert_eq!(levels.shows_it_in(state), sensor > 0.0);
        }
    }
}
