//! A log's inputs as functions of time: held, or a cubic spline through the samples, and delayed.

use crate::identify::Log;
use crate::linalg::Mat;
use crate::problem::Span;
use serde::Serialize;
use std::ops::Range;

/// Instants that are closer than this share of a step are the same.
const INSTANT: f64 = 1e-7;

/// What the inputs do between a log's rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum InputsBetween {
    /// Each value lasts until the next row, as a digital controller's does.
    Held,
    /// They follow the cubic spline through the rows, as a measured signal does.
    Smooth,
}

/// The second derivatives of the natural cubic splines through each segment's inputs.
pub(super) fn curvatures(log: &Log) -> Mat {
    let (time, inputs) = (&log.time, &log.inputs);
    let (mut all, mut ratios) = (inputs * 0.0, vec![0.0; time.len()]);
    for rows in log.segments_within(0..time.len()) {
        // Thomas's algorithm for the tridiagonal system.
        for row in rows.start + 1..rows.end - 1 {
            let (before, after) = (time[row] - time[row - 1], time[row + 1] - time[row]);
            let pivot = 2.0 * (before + after) - before * ratios[row - 1];
            ratios[row] = after / pivot;
            for i in 0..inputs.nrows() {
                let bend = (inputs[(i, row + 1)] - inputs[(i, row)]) / after
                    - (inputs[(i, row)] - inputs[(i, row - 1)]) / before;
                all[(i, row)] = (6.0 * bend - before * all[(i, row - 1)]) / pivot;
            }
        }
        for row in (rows.start + 1..rows.end - 1).rev() {
            (0..inputs.nrows()).for_each(|i| all[(i, row)] -= ratios[row] * all[(i, row + 1)]);
        }
    }
    all
}

/// The inputs of one segment, as they act.
pub(super) struct Inputs<'a> {
    log: &'a Log,
    segment: Range<usize>,
    /// Those of the splines, unless the inputs are held.
    curvatures: Option<&'a Mat>,
    delay: f64,
}

impl<'a> Inputs<'a> {
    /// For the segment that has this row.
    pub fn new(log: &'a Log, row: usize, curvatures: Option<&'a Mat>, delay: f64) -> Self {
        let segment = log.segments[log.segments.partition_point(|rows| rows.end <= row)].clone();
        Self { log, segment, curvatures, delay }
    }

    /// The first row whose input has yet to act at this time, sought from the row of that time.
    fn next_row(&self, time: f64, row: usize) -> usize {
        let back = (self.delay / self.log.sampling.dt) as usize;
        let mut next = row.saturating_sub(back).max(self.segment.start);
        let has_acted = |row: usize| self.log.time[row] + self.delay <= time;
        while next > self.segment.start && !has_acted(next - 1) {
            next -= 1;
        }
        while next < self.segment.end && has_acted(next) {
            next += 1;
        }
        next
    }

    /// The input at a time before the row `next` acts. Before the segment it is as it first is,
    /// unless the log shows otherwise.
    fn set(&self, time: f64, next: usize, input: &mut [f64]) {
        let (log, m) = (self.log, input.len());
        let logged = |row: usize| &log.inputs.as_slice()[row * m..][..m];
        let is_within = next > self.segment.start && next < self.segment.end;
        let Some(curvatures) = self.curvatures.filter(|_| is_within) else {
            let earlier = log.earlier_inputs.as_ref().filter(|_| next == 0);
            let last = logged(next.max(self.segment.start + 1) - 1);
            let values = earlier.map_or(last, |earlier| earlier.as_slice());
            return input.iter_mut().zip(values).for_each(|(own, value)| *own = *value);
        };
        let step = log.time[next] - log.time[next - 1];
        let late = (time - self.delay - log.time[next - 1]) / step;
        let early = 1.0 - late;
        for (i, own) in input.iter_mut().enumerate() {
            let bend =
                (1.0 + early) * curvatures[(i, next - 1)] + (1.0 + late) * curvatures[(i, next)];
            let chord = early * logged(next - 1)[i] + late * logged(next)[i];
            *own = chord - early * late * bend * step * step / 6.0;
        }
    }

    /// The input just before a row's time.
    pub fn before(&self, row: usize, input: &mut [f64]) {
        let time = self.log.time[row];
        self.set(time, self.next_row(time - INSTANT * self.log.sampling.dt, row), input);
    }

    /// Visits the parts of the step from a row. The input has no jump within a part.
    pub fn for_each_span(&self, row: usize, mut visit: impl FnMut(Span)) {
        let (mut time, end) = (self.log.time[row], self.log.time[row + 1]);
        if self.curvatures.is_some() {
            let input = |share: f64, input: &mut [f64]| {
                let now = time + share * (end - time);
                self.set(now, self.next_row(now, row), input);
            };
            return visit(Span { time, duration: end - time, input: &input });
        }
        let instant = INSTANT * (end - time);
        let mut next = self.next_row(time + instant, row);
        while time < end {
            let jump = (next < self.segment.end).then(|| self.log.time[next] + self.delay);
            let until = jump.filter(|&jump| jump < end - instant).unwrap_or(end);
            let input = |_: f64, input: &mut [f64]| self.set(time, next, input);
            visit(Span { time, duration: until - time, input: &input });
            (time, next) = (until, next + 1);
        }
    }
}
