//! Tells a change of the plant from noise and from a lone bad step.

/// An error of this many deviations is not learnt from until more steps confirm it.
const OUTLIER: f64 = 5.0;
/// Errors add to the sums by as much as they exceed this many deviations.
const SLACK: f64 = 1.5;
/// The sum at which a change is declared.
const ALARM: f64 = 13.0;
/// The steps over which the errors' true spread is followed.
const MEMORY: f64 = 100.0;

/// Page's cumulative sums over one state's errors of prediction, in deviations.
#[derive(Clone, Debug)]
pub struct Cusum {
    /// Of errors that stay high, that stay low, and that stay large.
    sums: [f64; 3],
    last: f64,
    /// By how much the errors' variance exceeds the one expected. It is taken from their changes,
    /// to which a lasting error adds nothing.
    excess: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// Nothing has been unusual of late.
    Calm,
    Uneasy,
    /// The error is too large to be noise.
    Outlier,
    /// It has also come all at once, as a bad measurement's or a push's does.
    Jolt,
    /// The errors have been too large for too long.
    Change,
}

impl Default for Cusum {
    fn default() -> Self {
        Self { sums: [0.0; 3], last: 0.0, excess: 1.0 }
    }
}

impl Cusum {
    pub fn excess(&self) -> f64 {
        self.excess.max(1.0)
    }

    pub fn judge(&mut self, error: f64) -> Verdict {
        let scale = self.excess().sqrt();
        let jump = (error - std::mem::replace(&mut self.last, error)).abs() / scale;
        self.excess += (0.5 * (jump.min(OUTLIER) * scale).powi(2) - self.excess) / MEMORY;
        // Capped, so that no one step can raise the alarm.
        let capped = (error / scale).clamp(-OUTLIER, OUTLIER);
        let increments = [capped - SLACK, -capped - SLACK, 0.2 * (capped * capped - 7.5)];
        for (sum, increment) in self.sums.iter_mut().zip(increments) {
            *sum = (*sum + increment).max(0.0);
        }
        match self.sums.into_iter().fold(0.0, f64::max) {
            sum if sum > ALARM => Verdict::Change,
            _ if capped.abs() == OUTLIER && jump > OUTLIER => Verdict::Jolt,
            _ if capped.abs() == OUTLIER => Verdict::Outlier,
            sum if sum > 0.0 => Verdict::Uneasy,
            _ => Verdict::Calm,
        }
    }
}
