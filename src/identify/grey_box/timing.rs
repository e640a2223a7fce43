//! When the inputs act: how late, and whether they are held or smooth between the rows.

use super::candidate::Candidate;
use super::inputs::InputsBetween;
use crate::identify::outputs::rough_delay;
use std::ops::Range;

/// A delay, and smooth inputs, must each raise the logarithm of the likelihood by so much.
pub(super) const EVIDENCE_OF_DELAY: f64 = 6.0;
const EVIDENCE_OF_SMOOTHNESS: f64 = 3.0;
/// Up to so many steps, a delay leaves the parameters close enough to start from.
const SHORT_DELAY: f64 = 3.0;
/// A delay of less than this share of a step is none.
const LEAST_DELAY: f64 = 0.02;

/// A candidate with its misfit.
type Scored<'a> = (Candidate<'a>, f64);

impl<'a> Candidate<'a> {
    /// These stretches, less the first rows of a segment, on which inputs from before the log act.
    pub fn with_known_inputs(&self, all: &[Range<usize>], delay: f64) -> Vec<Range<usize>> {
        let log = self.data.log;
        let known = |rows: &Range<usize>| {
            let first =
                log.segments[log.segments.partition_point(|own| own.end <= rows.start)].start;
            let unknown =
                log.time[rows.clone()].partition_point(|&time| time < log.time[first] + delay);
            let is_shown = first == 0 && log.earlier_inputs.is_some();
            if is_shown || 3 * unknown > rows.len() {
                rows.clone()
            } else {
                rows.start + unknown..rows.end
            }
        };
        all.iter().map(known).collect()
    }

    /// From a fit with held inputs and no delay.
    pub fn with_best_timing(mut self) -> Self {
        let log = self.data.log;
        let moves = |&row: &usize| log.inputs.column(row) != log.inputs.column(row - 1);
        let changes = (1..self.data.split).filter(moves).count();
        if changes == 0 && log.earlier_inputs.is_none() {
            return self;
        }
        // An error of the integration could pass for either.
        self.refine_steps();
        let Some(pass) = self.pass(&self.point) else { return self };
        let weight = self.steps_per_error(&pass.tape);
        let rough = rough_delay(log, self.data.split) as f64;
        let misfit = self.misfit(&pass.tape);

        let first = if rough <= SHORT_DELAY { rough * log.sampling.dt } else { 0.0 };
        let mut held = Self::delayed_if_likelier((self.clone(), misfit), first, weight);
        // A fit that missed a delay may have gone far astray, so each delay gets a fit afresh.
        let near = held.0.fits_delay.then_some(held.0.point.delay);
        let is_far = rough > SHORT_DELAY && rough > held.0.point.delay / log.sampling.dt + 1.5;
        for delay in near.into_iter().chain(is_far.then_some(rough * log.sampling.dt)) {
            held = self.afresh_if_likelier(held, delay, weight);
        }
        // Inputs that mostly stand still are steps.
        if 2 * changes < self.data.split {
            return held.0;
        }
        let mut smooth = Self { inputs_between: InputsBetween::Smooth, ..held.0.clone() };
        if smooth.fits_delay {
            // A hold is itself half a step late.
            smooth.point.delay += 0.5 * log.sampling.dt;
        }
        let misfit = smooth.settle();
        let smooth = Self::delayed_if_likelier((smooth, misfit), first, weight);
        let cost = |(own, misfit): &Scored| {
            misfit + weight * EVIDENCE_OF_DELAY * f64::from(own.fits_delay)
        };
        // Behind a delay the two are much alike, and neither is the simpler.
        let evidence = weight * EVIDENCE_OF_SMOOTHNESS * f64::from(!held.0.fits_delay);
        let is_smooth = cost(&smooth) + evidence < cost(&held);
        if is_smooth { smooth.0 } else { held.0 }
    }

    /// Fits a delay, from this first one. `weight` is the number of steps that are worth one error.
    fn delayed_if_likelier(prompt: Scored<'a>, first: f64, weight: f64) -> Scored<'a> {
        if prompt.0.fits_delay {
            return prompt;
        }
        let least = LEAST_DELAY * prompt.0.data.log.sampling.dt;
        let mut delayed = Self { fits_delay: true, ..prompt.0.clone() };
        delayed.point.delay = first;
        delayed.descend(super::descent::Start::Near, 1, 0.0);
        if delayed.point.delay < least {
            return prompt;
        }
        let misfit = delayed.settle();
        let is_likelier = misfit + weight * EVIDENCE_OF_DELAY < prompt.1;
        if is_likelier && delayed.point.delay > least { (delayed, misfit) } else { prompt }
    }

    /// A fit afresh near a delay, or else the best so far. They are compared on rows that both can explain.
    fn afresh_if_likelier(&self, best: Scored<'a>, delay: f64, weight: f64) -> Scored<'a> {
        let rows =
            self.with_known_inputs(&best.0.stretches, 1.2 * delay + self.data.log.sampling.dt);
        let mut known = best.0.on(rows.clone());
        let to_beat = known.settle();
        let evidence = weight * EVIDENCE_OF_DELAY * f64::from(!known.fits_delay);
        if let Some((mut fresh, _)) = Self::from_afar(self.data, rows, delay) {
            (fresh.fits_delay, fresh.fineness) = (true, self.fineness);
            let misfit = fresh.settle();
            if misfit + evidence < to_beat {
                return (fresh, misfit);
            }
        }
        if known.fits_delay { (known, to_beat) } else { best }
    }

    /// Halves the integration's steps while that changes the innovations by much of their size.
    fn refine_steps(&mut self) {
        for _ in 0..5 {
            let Some(pass) = self.pass(&self.point) else { return };
            let (tape, finer) = (pass.tape, Self { fineness: 2.0 * self.fineness, ..self.clone() });
            let Some(mut changes) = finer.innovations(&self.point, &tape, f64::INFINITY) else {
                return;
            };
            crate::linalg::add_multiple(&mut changes, -1.0, &tape.innovations);
            let [change, size] =
                [&changes, &tape.innovations].map(|own| self.mean_square(own, &tape.variances));
            if change < 0.01 * size
                || size < 2.0 * self.mean_square(&vec![0.0; changes.len()], &tape.variances)
            {
                return;
            }
            *self = finer;
            self.settle();
        }
    }
}
