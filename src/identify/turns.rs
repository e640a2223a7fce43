//! Angles that a logger keeps within one turn, so that they jump by 2π.

use super::Log;
use crate::problem::wrapped;
use std::f64::consts::{PI, TAU};

/// A column is a wrapped angle if, but for whole turns, it never moves by more than this in a step.
const LONGEST_MOVE: f64 = 0.5 * PI;
/// It then spans one turn, and its noise may add this.
const SLACK: f64 = 0.5;

impl Log {
    /// The measured columns that jump by a whole turn, and otherwise move little.
    pub(super) fn wrapped_angles(&self) -> Vec<usize> {
        let is_wrapped = |&column: &usize| {
            let values = self.states.row(column);
            let rows = self.segments.iter().flat_map(|rows| rows.start + 1..rows.end);
            let moves = rows.map(|row| values[row] - values[row - 1]);
            values.max() - values.min() < TAU + SLACK
                && values.amax() < TAU + SLACK
                && moves.clone().any(|own| own.abs() > PI)
                && moves.clone().all(|own| wrapped(own, 0.0).abs() < LONGEST_MOVE)
        };
        (0..self.states.nrows() - self.rate_sources.len()).filter(is_wrapped).collect()
    }

    /// The same log with the jumps taken out of these columns, and out of their rates.
    pub(super) fn unwrapped(&self, angles: &[usize]) -> Self {
        let (mut log, first_rate) = (self.clone(), self.states.nrows() - self.rate_sources.len());
        for &angle in angles {
            let rate = self.rate_sources.iter().position(|&source| source == Some(angle));
            for rows in self.segments_within(0..self.time.len()) {
                for row in rows.start + 1..rows.end {
                    let last = log.states[(angle, row - 1)];
                    log.states[(angle, row)] = wrapped(self.states[(angle, row)], last);
                }
                let Some(rate) = rate else { continue };
                for row in rows.clone() {
                    let (before, after) =
                        (row.max(rows.start + 1) - 1, (row + 1).min(rows.end - 1));
                    let rise = log.states[(angle, after)] - log.states[(angle, before)];
                    log.states[(first_rate + rate, row)] =
                        rise / (self.time[after] - self.time[before]);
                }
            }
        }
        log
    }
}
