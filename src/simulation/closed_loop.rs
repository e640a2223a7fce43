//! One run of the loop, under the learner or under a baseline.

use super::curve::{Mark, marked_step};
use super::rig::Rig;
use super::{Trajectory, Truth};
use crate::controller::{Controller, Learnt};
use crate::error::{Error, Result};
use crate::linalg::{Mat, is_within, max_abs, overwrite};
use crate::problem::{Measured, Model};
use crate::progress;
use nalgebra::DVector;
use std::sync::atomic::{AtomicBool, Ordering};

/// Whatever closes the loop: the learner, or a baseline, for which the defaults are.
pub(super) trait Policy {
    /// The baseline is spared the spikes.
    const MEETS_SPIKES: bool = false;
    /// Its part of a run's progress. The baseline comes last, and has nothing to learn.
    const PROGRESS: [f64; 2] = [0.8, 1.0];
    fn control(
        &mut self,
        truth: &Truth,
        step: usize,
        measured: &DVector<f64>,
    ) -> Result<&DVector<f64>>;
    fn land(&mut self, _measured: &DVector<f64>) -> Result<()> {
        Ok(())
    }
    /// The largest errors in its A and its B. They are NaN if its states are not the plant's.
    fn model_errors(&self, _truth: &Model) -> [f64; 2] {
        [0.0; 2]
    }
    /// What it has learnt of a nonlinear model.
    fn parameters(&self) -> Vec<Learnt> {
        Vec::new()
    }
}

impl Policy for Controller {
    const MEETS_SPIKES: bool = true;
    const PROGRESS: [f64; 2] = [0.0, 0.8];

    fn control(&mut self, _: &Truth, _: usize, measured: &DVector<f64>) -> Result<&DVector<f64>> {
        self.step(measured)
    }

    fn land(&mut self, measured: &DVector<f64>) -> Result<()> {
        self.finish(Some(measured))
    }

    fn parameters(&self) -> Vec<Learnt> {
        self.learner.learnt()
    }

    fn model_errors(&self, truth: &Model) -> [f64; 2] {
        match self.task().measured {
            Measured::OutputsAlone => [f64::NAN; 2],
            _ => [distance(&self.model().a, &truth.a), distance(&self.model().b, &truth.b)],
        }
    }
}

pub(super) struct ClosedLoop<'a> {
    pub rig: Rig<'a>,
    pub path: Option<&'a mut Trajectory>,
    /// The steps that have begun.
    pub step: usize,
    pub steps: usize,
    pub dt: f64,
    pub cost: f64,
    pub marks: Vec<Mark>,
    /// The step at which the next is due.
    pub next_mark: usize,
    pub stop: &'a AtomicBool,
}

impl ClosedLoop<'_> {
    /// Runs to the horizon, or until an entry of the state is beyond `limit`.
    pub fn run(&mut self, policy: &mut impl Policy, limit: f64) -> Result<()> {
        let outcome = self.simulate(policy, limit);
        if let Some(path) = &mut self.path {
            let mut last = policy.parameters().into_iter();
            path.parameters.retain(|_| last.next().is_some_and(|own| own.counts));
        }
        outcome
    }

    fn simulate<P: Policy>(&mut self, policy: &mut P, limit: f64) -> Result<()> {
        let mut command = DVector::zeros(0);
        let [first, last] = P::PROGRESS;
        while self.step < self.steps {
            progress::reach(|| first + (last - first) * self.step as f64 / self.steps as f64);
            if self.stop.load(Ordering::Relaxed) {
                return Err(Error::stopped());
            }
            self.rig.measure(self.step, P::MEETS_SPIKES);
            overwrite(
                &mut command,
                policy.control(self.rig.truth, self.step, self.rig.measured())?,
            );
            self.rig.disturb(self.step, &mut command);
            if self.step == self.next_mark || self.path.is_some() {
                self.record(policy, &command);
            }
            self.step += 1;
            self.cost += self.rig.advance(self.step - 1, &command)?;
            if !is_within(self.rig.state.as_slice(), limit) || !self.cost.is_finite() {
                let size = max_abs(self.rig.state.as_slice());
                return Err(Error::Diverged(format!("the state reached {size:.1e}")));
            }
        }
        self.rig.measure(self.step, P::MEETS_SPIKES);
        policy.land(self.rig.measured())?;
        self.cost += self.rig.final_cost(self.steps - 1)?;
        self.record(policy, &command);
        match self.cost.is_finite() {
            true => Ok(()),
            false => Err(Error::Diverged("the final cost overflows".into())),
        }
    }

    fn record(&mut self, policy: &impl Policy, command: &DVector<f64>) {
        let truth = &self.rig.truth.phase_after(self.step.min(self.steps - 1), self.dt).model;
        let [error, b_error] = policy.model_errors(truth);
        if self.step == self.next_mark {
            self.marks.push(Mark { cost: self.cost, model_error: error.max(b_error) });
            self.next_mark = marked_step(self.marks.len(), self.steps);
        }
        if let Some(path) = &mut self.path {
            path.push(self.step as f64 * self.dt, &self.rig.state, command, self.cost, error);
            path.push_parameters(policy.parameters());
        }
    }
}

/// The largest difference between two entries in the same place.
fn distance(one: &Mat, other: &Mat) -> f64 {
    let pairs = one.as_slice().iter().zip(other.as_slice());
    pairs.map(|(ours, theirs)| (ours - theirs).abs()).fold(0.0, f64::max)
}
