//! A controller that learns from the run of another, which drives the plant.

use super::closed_loop::Policy;
use super::curve::Mark;
use super::{RunResult, Simulation, Trajectory, Truth};
use crate::component::{Rng, Stream};
use crate::controller::{Controller, Design, Learnt};
use crate::error::{Error, Result};
use crate::problem::{Model, Task};
use nalgebra::DVector;
use std::time::{Duration, Instant};

const NO_ERRORS: &str = "there are no errors to compare: a model from outputs has states of its own. \
    Leave out `driver`, and compare the costs";

/// What it takes to make the driver.
pub(super) struct Driver {
    task: Task,
    design: Design,
}

/// The driver and its follower. The errors and the parameters are the follower's.
struct Driven<'a> {
    driver: Controller,
    follower: &'a mut Controller,
    /// What the follower has taken.
    time: Duration,
}

impl Simulation {
    /// Has the controller of another simulation, of the same plant and trial, give the controls.
    pub(crate) fn drive_by(&mut self, other: &Self, mut design: Design) {
        design.rng.get_or_insert_with(|| Rng::for_trial(self.seed, self.trial, Stream::Controller));
        self.truth.drawn.prior |= other.truth.drawn.prior;
        self.driver = Some(Driver { task: other.task().clone(), design });
    }

    /// Checks that a controller can learn from the driver's data, if there is a driver.
    pub(crate) fn check_follower(&mut self, follower: &mut Controller) -> Result<()> {
        self.driver.take().map_or(Ok(()), |driver| driver.lead(follower).map(drop))
    }

    /// Runs the driver while a controller learns beside it. The cost is the driver's, and is left out.
    pub(super) fn follow(
        &mut self,
        driver: Driver,
        mut follower: Controller,
        mut path: Option<&mut Trajectory>,
    ) -> (RunResult, Vec<Mark>) {
        let mut pair = match driver.lead(&mut follower) {
            Ok(pair) => pair,
            Err(error) => return (RunResult::failed(&error), Vec::new()),
        };
        let (mut progress, outcome) = self.simulate(&mut pair, path.as_deref_mut());
        progress.is_disturbed |= pair.driver.rng.is_used();
        progress.marks.iter_mut().for_each(|mark| mark.cost = f64::NAN);
        path.into_iter().for_each(|path| path.cost.clear());
        let seconds = pair.time.as_secs_f64();
        let mut result = self.describe(&follower, &progress, outcome);
        result.warnings.extend(result.a_error.is_none().then(|| NO_ERRORS.into()));
        (RunResult { cost: None, seconds, ..result }, progress.marks)
    }
}

impl Driver {
    fn lead(self, follower: &mut Controller) -> Result<Driven<'_>> {
        let driver = Controller::new(self.task, self.design)?;
        let (held, needed) =
            (driver.learner.regression.stencil.hold, follower.learner.regression.stencil.hold);
        if !held.is_multiple_of(needed) {
            let reason = format!(
                "does not hold each control for {needed} steps, as the scheme `{}` of another label \
                 needs. Let that label drive, or give it the scheme `Integral`",
                follower.learner.regression.scheme.typetag_name()
            );
            return Err(Error::invalid("driver", reason));
        }
        Ok(Driven { driver, follower, time: Duration::ZERO })
    }
}

impl Policy for Driven<'_> {
    const MEETS_SPIKES: bool = Controller::MEETS_SPIKES;
    const PROGRESS: [f64; 2] = Controller::PROGRESS;

    fn control(&mut self, _: &Truth, _: usize, measured: &DVector<f64>) -> Result<&DVector<f64>> {
        let command = self.driver.step(measured)?;
        let started = Instant::now();
        self.follower.follow(measured, command)?;
        self.time += started.elapsed();
        Ok(command)
    }

    fn land(&mut self, measured: &DVector<f64>) -> Result<()> {
        self.follower.land(measured)
    }

    fn model_errors(&self, truth: &Model) -> [f64; 2] {
        self.follower.model_errors(truth)
    }

    fn parameters(&self) -> Vec<Learnt> {
        self.follower.parameters()
    }
}
