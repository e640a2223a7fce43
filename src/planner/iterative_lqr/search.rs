//! Keeps the best plan from step to step, and tries candidates against it.

use super::descent::improve;
use super::margin::Margin;
use super::multi_start::Candidate;
use super::path::Path;
use super::problem::{Horizon, Problem, STRETCHES};
use crate::component::Rng;
use crate::problem::per;
use nalgebra::DVector;

/// The work of the first step and of each later one, in descents along a whole plan.
const FIRST_WORK: usize = 100;
const WORK: usize = 14;
/// A plan has settled once a descent saves less than this share, or the second if it stops short.
const SETTLED: [f64; 2] = [2e-3, 0.05];
/// Candidates are tried until so many have lost since the best plan's cost last moved by this share.
const PATIENCE: usize = 30;
const SURPRISE: f64 = 0.1;
/// A plan arrives if its last quarter has less than this share of its cost. No candidate is tried once
/// the cost is down to this share of the dearest plan's.
const NEGLIGIBLE: f64 = 0.01;
/// If no plan arrives, the horizon is doubled, up to this factor.
const LONGEST: f64 = 4.0;
/// A model that is being learnt is followed for at least so many controls, and at most so many
/// times as far as at the last step.
const LEAST_TRUSTED: usize = 30;
const GROWTH: usize = 3;

#[derive(Debug)]
pub(super) struct PlanSearch {
    best: Option<Path>,
    candidate: Option<Candidate>,
    losers: usize,
    margin: Margin,
    /// The factor on the usual horizon.
    lengthening: f64,
    /// The dearest running cost and the dearest plan of the run.
    peak: f64,
    dearest: f64,
    /// Its own stream, so that a run with no noise is the same in every trial.
    rng: Rng,
}

impl Default for PlanSearch {
    fn default() -> Self {
        let (best, candidate, rng) = (None, None, Rng::new(0));
        Self {
            best,
            candidate,
            losers: 0,
            margin: Margin::default(),
            lengthening: 1.0,
            peak: 0.0,
            dearest: 0.0,
            rng,
        }
    }
}

impl PlanSearch {
    /// Drops the plans, as the linear one serves.
    pub fn rest(&mut self) {
        (self.best, self.candidate, self.losers, self.lengthening) = (None, None, 0, 1.0);
    }

    /// A model that is being learnt is followed until its doubt has added up to the largest error.
    pub fn horizon(&mut self, problem: &Problem) -> Horizon {
        let trusted = match &mut self.best {
            _ if problem.stepper.dynamics().spread.is_empty() => usize::MAX,
            Some(best) => {
                let until = best.controls_until(problem, self.peak.sqrt());
                until.unwrap_or(GROWTH * best.controls()).max(LEAST_TRUSTED)
            }
            None => LEAST_TRUSTED,
        };
        Horizon { lengthening: self.lengthening, trusted }
    }

    /// `None` if the model escapes at once under every plan that was tried.
    pub fn first_input(&mut self, problem: &mut Problem) -> Option<DVector<f64>> {
        let mut work = STRETCHES * if self.peak == 0.0 { FIRST_WORK } else { WORK };
        self.peak = self.peak.max(problem.running_cost());
        problem.peak = self.peak;
        let mut best = self.best.take().unwrap_or_else(|| Path::empty(problem));
        let miss = best.miss(problem).unwrap_or(0.0);
        problem.margin = self.margin.after(miss * per(problem.authority()));
        let expected = best.cost - best.first_cost;
        refine(&mut best, problem, &mut work);
        if (best.cost / expected).ln().abs() > SURPRISE {
            self.losers = 0;
        }
        let is_whole = best.controls() == problem.horizon;
        if is_whole {
            self.dearest = self.dearest.max(best.cost);
        }
        if is_whole && best.cost <= NEGLIGIBLE * self.dearest {
            self.candidate = None;
        } else if self.losers < PATIENCE {
            self.challenge(&mut best, problem, work);
        } else if best.late_cost > NEGLIGIBLE * best.cost && problem.could_look_further() {
            self.lengthening = LONGEST.min(2.0 * self.lengthening);
        }
        let input = (best.controls() > 0).then(|| DVector::from_column_slice(best.stretch(0)[1]));
        self.best = Some(best);
        input
    }

    fn challenge(&mut self, best: &mut Path, problem: &mut Problem, mut work: usize) {
        if let Some(Candidate { path, .. }) = &mut self.candidate {
            path.keep_up(problem);
        }
        while work > 0 {
            let mut candidate = self.candidate.take().unwrap_or_else(|| {
                work = work.saturating_sub(STRETCHES / 2);
                Candidate::new(best, problem, &mut self.rng)
            });
            work = work.saturating_sub(candidate.path.work());
            let goes_on = candidate.advance(best, problem);
            if candidate.beats(best) {
                *best = candidate.path;
            } else if goes_on {
                self.candidate = Some(candidate);
            } else {
                self.losers += 1;
            }
        }
    }
}

/// Brings a plan up to date and improves it, with up to half the work. One that escapes is cut short
/// and drawn towards the target, and then lengthened again.
fn refine(path: &mut Path, problem: &mut Problem, work: &mut usize) {
    path.lengthen(problem);
    let kept = *work / 2;
    while *work > kept {
        *work = work.saturating_sub(path.work());
        let is_short = path.controls() < problem.horizon;
        let saved = improve(path, problem);
        if saved.is_none_or(|saved| saved > 0.0 && saved < SETTLED[usize::from(is_short)]) {
            if !is_short {
                return;
            }
            path.lengthen(problem);
        }
    }
}
