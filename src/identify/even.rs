//! A log on even steps, as a discrete model needs.

use super::Log;
use crate::linalg::{Mat, rounded};
use std::ops::Range;

impl Log {
    /// Outputs are interpolated. An input, which is held, is averaged over each new step.
    pub(super) fn on_even_steps(mut self) -> Self {
        if self.sampling.even {
            return self;
        }
        self.uneven = Some(Box::new(self.clone()));
        let (dt, [mut time, mut outputs, mut inputs]) =
            (self.sampling.dt, [const { Vec::new() }; 3]);
        let mut segments = Vec::new();
        for rows in self.segments_within(0..self.time.len()) {
            let (start, first) = (self.time[rows.start], time.len());
            let steps = ((self.time[rows.end - 1] - start) / dt + 1e-6) as usize;
            for instant in (0..=steps).map(|step| start + step as f64 * dt) {
                let row = self.row_before(instant, &rows);
                let share = (instant - self.time[row]) / (self.time[row + 1] - self.time[row]);
                let (before, after) = (self.states.column(row), self.states.column(row + 1));
                time.push(instant);
                outputs
                    .extend(before.iter().zip(&after).map(|(from, to)| from + share * (to - from)));
                inputs
                    .extend(self.mean_input(instant..instant + dt, row..rows.end).iter().copied());
            }
            segments.push(first..time.len());
        }
        self.states = Mat::from_vec(self.states.nrows(), time.len(), outputs);
        self.inputs = Mat::from_vec(self.inputs.nrows(), time.len(), inputs);
        self.notes.push(format!(
            "the steps are uneven, so a discrete model has the log resampled every {}",
            rounded(dt, 6)
        ));
        (self.time, self.segments, self.sampling.even) = (time, segments, true);
        self
    }

    /// The row that begins the step in which an instant lies.
    fn row_before(&self, instant: f64, rows: &Range<usize>) -> usize {
        let later =
            self.time[rows.start + 1..rows.end - 1].partition_point(|&time| time <= instant);
        rows.start + later
    }

    /// `rows` begins with the one whose input acts as the span begins.
    fn mean_input(&self, span: Range<f64>, rows: Range<usize>) -> nalgebra::DVector<f64> {
        let mut mean = self.inputs.column(rows.start).into_owned();
        for row in (rows.start + 1..rows.end).take_while(|&row| self.time[row] < span.end) {
            let share = (span.end - self.time[row]) / (span.end - span.start);
            mean += (self.inputs.column(row) - self.inputs.column(row - 1)) * share.min(1.0);
        }
        mean
    }
}
