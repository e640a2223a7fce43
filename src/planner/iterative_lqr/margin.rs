//! The room that a plan leaves to the limits.
//!
//! The best plan often just reaches the target with an input on its limit. If the model is a little
//! off, that plan falls short, and so does the next.

/// The margin is so many times the model's miss in a step, and at most this share of the inputs' room.
const SAFETY: f64 = 4.0;
const WIDEST: f64 = 0.25;
/// How much of it is kept from one step to the next.
const FADING: f64 = 0.98;

#[derive(Debug, Default)]
pub(super) struct Margin {
    /// The last misses. Only what they all reach counts, since a model that learns soon stops missing.
    misses: [f64; 4],
    share: f64,
}

impl Margin {
    /// Takes a miss, as a share of what the inputs can do in a step, and returns the margin.
    pub fn after(&mut self, miss: f64) -> f64 {
        self.misses.rotate_right(1);
        self.misses[0] = miss;
        let lasting = self.misses.into_iter().fold(f64::INFINITY, f64::min);
        self.share = (SAFETY * lasting).min(WIDEST).max(FADING * self.share);
        self.share
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_lasting_miss_opens_the_margin() {
        let mut margin = Margin::default();
        assert_eq!([1.0, 1.0, 1.0, 0.0].map(|miss| margin.after(miss)), [0.0; 4]);
        assert_eq!([0.01; 4].map(|miss| margin.after(miss))[3], SAFETY * 0.01);
        assert_eq!([1.0; 4].map(|miss| margin.after(miss))[3], WIDEST);
        assert_eq!(margin.after(0.0), FADING * WIDEST);
    }
}
