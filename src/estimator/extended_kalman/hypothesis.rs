//! What the rig may hide from the filter, and the rivals of each such hypothesis.

use crate::estimator::{IMPROBABILITY, LAGS, MAX_DELAY};
use nalgebra::DVector;

/// The shares of its usual scale at which a noise that is absent is tried.
const SHARES: [f64; 3] = [0.005, 0.05, 0.5];
/// The factors by which a level and a lag are refined.
const LEVEL_FACTOR: f64 = 2.5;
const LAG_FACTOR: f64 = 1.25;
/// The first state's spread is also tried this many times wider and narrower.
const SPREAD_FACTOR: f64 = 30.0;

/// The places in [`Hypothesis::levels`].
pub(super) const SENSORS: usize = 0;
pub(super) const PROCESS: usize = 1;
pub(super) const LOAD: usize = 2;
pub(super) const DRIFT: usize = 3;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Hypothesis {
    /// Both in steps.
    pub delay: usize,
    pub lag: f64,
    /// Deviations beyond the declared ones: of each sensor, of each state in a step, of each load, and of each
    /// parameter's relative change in a step.
    pub levels: [DVector<f64>; 4],
    /// The factor on the deviation of what the first measurement leaves unknown.
    pub spread: f64,
}

impl Hypothesis {
    pub fn has(&self, kind: usize) -> bool {
        self.levels[kind].iter().any(|&level| level > 0.0)
    }

    pub fn with_levels(&self, kind: usize, levels: DVector<f64>) -> Self {
        let mut other = self.clone();
        other.levels[kind] = levels;
        other
    }

    /// The logarithm of the prior odds against it.
    pub fn improbability(&self) -> f64 {
        let others = [self.delay > 0, self.lag > 0.0, self.spread != 1.0];
        let departures = (0..self.levels.len()).map(|kind| self.has(kind)).chain(others);
        IMPROBABILITY * departures.filter(|&departs| departs).count() as f64
    }

    /// Those that differ in one thing, the commonest first. `scales` are the usual sizes for the levels.
    pub fn rivals(&self, scales: &[DVector<f64>; 4], has_first_step: bool) -> Vec<Self> {
        let mut rivals = Vec::new();
        for (kind, (own, scale)) in self.levels.iter().zip(scales).enumerate() {
            let levels = match self.has(kind) {
                true => [0.0, LEVEL_FACTOR.recip(), LEVEL_FACTOR].map(|factor| own * factor),
                false => SHARES.map(|share| scale * share),
            };
            rivals.extend(levels.map(|levels| self.with_levels(kind, levels)));
        }
        // A delay and a lag can pass for each other, so each is also tried without the other.
        let timings = (0..=MAX_DELAY).flat_map(|delay| [(delay, self.lag), (delay, 0.0)]);
        let lags = LAGS.into_iter().chain([self.lag * LAG_FACTOR, self.lag / LAG_FACTOR]);
        let timings = timings
            .chain(lags.flat_map(|lag| [(self.delay, lag), (self.delay.saturating_sub(1), lag)]));
        rivals.extend(timings.map(|(delay, lag)| Self { delay, lag, ..self.clone() }));
        let spreads =
            [1.0, SPREAD_FACTOR, SPREAD_FACTOR.recip()].into_iter().filter(|_| has_first_step);
        rivals.extend(spreads.map(|spread| Self { spread, ..self.clone() }));
        rivals
    }
}
