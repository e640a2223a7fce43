//! Random numbers that are the same on every platform and thread.

use chacha20::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

/// A seeded stream of random numbers (ChaCha8). Components draw from the one that they are given,
/// so that a run can be replayed.
#[derive(Debug)]
pub struct Rng(ChaCha8Rng);

impl Clone for Rng {
    fn clone(&self) -> Self {
        let mut copy = ChaCha8Rng::from_seed(self.0.get_seed());
        copy.set_word_pos(self.0.get_word_pos());
        Self(copy)
    }
}

/// Who draws. Each has its own stream, so one's draws never shift another's.
#[derive(Clone, Copy)]
pub(crate) enum Stream {
    Plant = 0,
    ProcessNoise = 1,
    MeasurementNoise = 2,
    Controller = 3,
    Spikes = 4,
    Prior = 5,
    FirstState = 6,
}

impl Rng {
    /// The stream for a seed.
    pub fn new(seed: u64) -> Self {
        Self::for_trial(seed, 0, Stream::Controller)
    }

    pub(crate) fn for_trial(seed: u64, trial: usize, stream: Stream) -> Self {
        let words = [seed, trial as u64, stream as u64, 0].map(u64::to_le_bytes);
        Self(ChaCha8Rng::from_seed(std::array::from_fn(|i| words[i / 8][i % 8])))
    }

    /// Whether anything has been drawn yet.
    pub(crate) fn is_used(&self) -> bool {
        self.0.get_word_pos() > 0
    }

    /// A draw from the standard normal distribution.
    pub fn normal(&mut self) -> f64 {
        self.0.sample(rand_distr::StandardNormal)
    }

    /// A uniform draw from `[0, 1)`.
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clone_goes_on_from_the_same_place() {
        let mut original = Rng::new(3);
        assert!(!original.clone().is_used());
        for _ in 0..200 {
            assert_eq!(original.clone().uniform(), original.uniform());
            assert!(original.is_used() && original.clone().is_used());
        }
    }
}
