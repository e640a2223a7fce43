//! The ways in which a rig may differ from what the controller was told.

use crate::estimator::{IMPROBABILITY, LAGS, MAX_DELAY};
use nalgebra::DVector;

/// A step's inputs are recorded as this many vectors, of which each hypothesis takes a mixture: the
/// last few commands, then where each kind of actuator stood before the oldest of them.
pub const INPUT_BLOCKS: usize = MAX_DELAY + 1 + LAGS.len();

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Hypothesis {
    /// In steps.
    pub delay: usize,
    /// An index into [`LAGS`].
    pub lag: Option<usize>,
    /// Whether B, although given, is only roughly right.
    pub has_rough_b: bool,
    /// Whether there is a load, although the offset is given.
    pub has_load: bool,
}

impl Hypothesis {
    /// With the lag nearest to so many steps, and no other departure.
    pub fn with_lag(steps: f64) -> Self {
        let distance = |index: usize| (LAGS[index] / steps).ln().abs();
        let nearest = (0..LAGS.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        Self { lag: nearest.filter(|_| steps > 0.5 * LAGS[0]), ..Self::default() }
    }

    pub fn lag_in_steps(self) -> f64 {
        self.lag.map_or(0.0, |index| LAGS[index])
    }

    /// Minus the logarithm of its prior odds, against what was believed before.
    pub fn improbability(self, before: Self) -> f64 {
        let departures = [
            self.delay != before.delay,
            self.lag != before.lag,
            self.has_rough_b && !before.has_rough_b,
            self.has_load && !before.has_load,
        ];
        let count = departures.into_iter().filter(|&departs| departs).count();
        IMPROBABILITY * count as f64 + 0.5 * self.delay.abs_diff(before.delay) as f64
    }

    /// The hypotheses to be weighed against this one. The flags say which parts are given.
    pub fn rivals(self, b_is_given: bool, offset_is_given: bool) -> Vec<Self> {
        let lags = || (0..LAGS.len()).map(Some).chain([None]);
        let mut rivals: Vec<Self> = (0..=MAX_DELAY).map(|delay| Self { delay, ..self }).collect();
        rivals.extend(lags().map(|lag| Self { lag, ..self }));
        // A lag, a delay and a weaker B pass for one another at first, so each must be able to
        // give way to another in one move.
        let plain = Self { has_load: self.has_load, ..Self::default() };
        let (shorter, longer) = (self.delay.saturating_sub(1), MAX_DELAY.min(self.delay + 1));
        let neighbours = [shorter, longer]
            .into_iter()
            .flat_map(|delay| lags().map(move |lag| Self { delay, lag, ..self }));
        rivals.extend(neighbours.filter(|_| self != plain));
        rivals.extend((0..=MAX_DELAY).map(|delay| Self { delay, ..plain }));
        rivals.extend(lags().map(|lag| Self { lag, ..plain }));
        if b_is_given {
            rivals.extend([
                Self { has_rough_b: !self.has_rough_b, ..self },
                Self { has_rough_b: true, ..plain },
            ]);
        }
        if offset_is_given {
            rivals.push(Self { has_load: !self.has_load, ..self });
            rivals.push(Self { has_load: true, has_rough_b: false, ..self });
        }
        let mut distinct = Vec::new();
        for rival in rivals {
            if rival != self && !distinct.contains(&rival) {
                distinct.push(rival);
            }
        }
        distinct
    }

    /// The weights of the input blocks in the actuators' mean position over a step, and in how far
    /// they move in it.
    pub fn input_weights(self) -> [[f64; INPUT_BLOCKS]; 2] {
        let (mut mean, mut change) = ([0.0; INPUT_BLOCKS], [0.0; INPUT_BLOCKS]);
        mean[self.delay] = 1.0;
        let Some(index) = self.lag else { return [mean, change] };
        let fading = (-LAGS[index].recip()).exp();
        // How far the actuators are from the command when the step begins.
        let mut gap = [0.0; INPUT_BLOCKS];
        gap[MAX_DELAY + 1 + index] = 1.0;
        for age in (self.delay + 1..=MAX_DELAY).rev() {
            gap.iter_mut().for_each(|weight| *weight *= fading);
            gap[age] += 1.0 - fading;
        }
        gap[self.delay] -= 1.0;
        for block in 0..INPUT_BLOCKS {
            change[block] = -(1.0 - fading) * gap[block];
            mean[block] -= LAGS[index] * change[block];
        }
        [mean, change]
    }
}

/// The input blocks of the latest step.
#[derive(Clone, Debug, Default)]
pub struct InputHistory {
    pub blocks: Vec<DVector<f64>>,
}

impl InputHistory {
    /// After this input has been held for ever.
    pub fn steady(input: &DVector<f64>) -> Self {
        Self { blocks: vec![input.clone(); INPUT_BLOCKS] }
    }

    pub fn push(&mut self, input: &DVector<f64>) {
        let (commands, positions) = self.blocks.split_at_mut(MAX_DELAY + 1);
        for (position, lag) in positions.iter_mut().zip(LAGS) {
            let fading = (-lag.recip()).exp();
            position.zip_apply(&commands[MAX_DELAY], |entry, command| {
                *entry = command + fading * (*entry - command)
            });
        }
        commands.rotate_right(1);
        commands[0].copy_from(input);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::dvector;

    #[test]
    fn a_step_through_a_delay_and_a_lag_has_its_closed_form() {
        let [mean, change] =
            Hypothesis { delay: 2, lag: Some(2), ..Hypothesis::default() }.input_weights();
        let mut history = InputHistory::steady(&dvector![0.0]);
        for step in 0..12 {
            history.push(&dvector![1.0]);
            let mixed = |weights: &[f64]| -> f64 {
                weights.iter().zip(&history.blocks).map(|(weight, block)| weight * block[0]).sum()
            };
            let position = |step: i32| -(-f64::from((step - 2).max(0)) / 2.0).exp_m1();
            let rise = position(step + 1) - position(step);
            assert!((mixed(&change) - rise).abs() < 1e-14);
            assert!((mixed(&mean) - (f64::from(step >= 2) - 2.0 * rise)).abs() < 1e-14);
        }
    }
}
