//! A log on even steps, as a discrete model needs.

use super::Log;
use crate::linalg::{Mat, rounded};
use crate::scheme::Sampling;
use std::ops::Range;

/// Rows count as evenly spaced if none is further from its place than this share of a step.
const JITTER: f64 = 0.4;
/// So they do if no span of so many steps is off by more than such a share.
const WANDER: [(usize, f64); 2] = [(1, 0.2), (30, 0.04)];

impl Log {
    /// Outputs are interpolated. An input, which is held, is averaged over each new step.
    pub(super) fn on_even_steps(mut self) -> Self {
        if self.sampling.even {
            return self;
        }
        self.uneven = Some(Box::new(self.clone()));
        if let Some((dt, time)) = self.grid() {
            self.notes.push(format!(
                "the time stamps jitter, so a discrete model takes the rows to be {} apart",
                rounded(dt, 6)
            ));
            (self.time, self.sampling) = (time, Sampling { dt, even: true });
            return self;
        }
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

    /// The step and the times of an even grid that every row is close to, if there is one. To interpolate
    /// would blur the jump with which a feedthrough answers an input.
    fn grid(&self) -> Option<(f64, Vec<f64>)> {
        let span = |rows: &Range<usize>| self.time[rows.end - 1] - self.time[rows.start];
        let steps: usize = self.segments.iter().map(|rows| rows.len() - 1).sum();
        let (dt, mut time) =
            (self.segments.iter().map(span).sum::<f64>() / steps as f64, self.time.clone());
        for rows in &self.segments {
            let first = self.time[rows.start];
            time[rows.clone()]
                .iter_mut()
                .zip(0..)
                .for_each(|(own, step)| *own = first + f64::from(step) * dt);
        }
        let is_close =
            time.iter().zip(&self.time).all(|(own, stamp)| (own - stamp).abs() < JITTER * dt);
        let is_steady = |rows: &Range<usize>| {
            WANDER.iter().all(|&(steps, share)| {
                let spans =
                    self.time[rows.clone()].windows(steps + 1).map(|own| own[steps] - own[0]);
                spans.into_iter().all(|span| (span / (steps as f64 * dt) - 1.0).abs() < share)
            })
        };
        (is_close || self.segments.iter().all(is_steady)).then_some((dt, time))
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
