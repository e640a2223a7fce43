//! Notices that a sensor reads in whole steps.

/// A remainder within this share of a step is the rounding of a printed number.
const TOLERANCE: f64 = 1e-3;
/// The noise of a sensor that has never moved, as a share of its state's size.
const UNSEEN_STEP: f64 = 0.01;

/// The greatest common divisor of a sensor's changes.
#[derive(Clone, Debug, Default)]
pub struct Resolution {
    divisor: f64,
    has_stood_still: bool,
    /// The changes have been shown to have no common divisor.
    is_continuous: bool,
}

impl Resolution {
    pub fn observe(&mut self, change: f64) {
        self.has_stood_still |= change == 0.0;
        if change == 0.0 || self.is_continuous {
            return;
        }
        let (mut larger, mut smaller) =
            (change.abs().max(self.divisor), change.abs().min(self.divisor));
        let least = 1e-2 * smaller;
        while smaller > TOLERANCE * self.divisor.min(larger) {
            (larger, smaller) = (smaller, (larger - (larger / smaller).round() * smaller).abs());
        }
        self.is_continuous = larger < least;
        self.divisor = larger;
    }

    /// The deviation of the error that rounding to whole steps makes, or zero if there are none.
    ///
    /// A sensor that has never moved may have steps of any length, up to a share of this `size`.
    pub fn noise(&self, size: f64) -> f64 {
        match self.has_stood_still && !self.is_continuous {
            true if self.divisor == 0.0 => UNSEEN_STEP * size,
            true => self.divisor / 12_f64.sqrt(),
            false => 0.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_steps_are_found_and_a_smooth_signal_has_none() {
        let noise_of = |changes: &[f64]| {
            let mut resolution = Resolution::default();
            changes.iter().for_each(|&change| resolution.observe(change));
            resolution.noise(1.0) * 12_f64.sqrt()
        };
        assert!((noise_of(&[0.09, 0.0, -0.15, 0.06]) - 0.03).abs() < 1e-12);
        assert_eq!(noise_of(&[0.0, 1.0, 2_f64.sqrt(), 3_f64.sqrt()]), 0.0);
    }
}
