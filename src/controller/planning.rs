//! The controller's dealings with its planner.

use super::Controller;
use crate::bounds::MAGNITUDE;
use crate::error::{Error, Result};
use crate::estimator::LazyUncertainty;
use crate::linalg::{max_abs, spare};
use crate::planner::{Now, Request};
use nalgebra::DVector;

impl Controller {
    /// Gives the actuators the planner's control, for the state that there will be when it acts.
    pub(super) fn control(&mut self, observed: &DVector<f64>) -> Result<()> {
        if let Some(mut control) = self.frozen_control() {
            self.task.limits.clip(&mut control);
            self.actuators.push(&control);
            return Ok(());
        }
        if std::mem::take(&mut self.plan_is_stale) {
            self.plan()?;
        }
        let mut state = self.when_it_acts(observed);
        state.iter_mut().for_each(|state| self.about_target(state));
        let lag = self.model().lag;
        let position = (lag > 0.0).then(|| self.actuators.position_after(0, lag));
        let actuators = position.as_ref().unwrap_or(self.actuators.command(0));
        let mut now = Now {
            task: &self.task,
            step: self.step,
            state: state.as_ref().unwrap_or(observed),
            observed,
            last_input: Some(self.actuators.command(0)),
            actuators: Some(actuators),
            rng: &mut self.rng,
            preview: self.job.preview.as_ref().filter(|_| self.given.is_job()),
        };
        let mut control = self.planner.control(&mut now)?;
        self.task.limits.clip_after(&mut control, self.actuators.command(0), self.task.dt);
        self.actuators.push(&control);
        spare::leave(control);
        state.into_iter().for_each(spare::leave);
        position.into_iter().for_each(spare::leave);
        Ok(())
    }

    /// Carries a state through the commands that have yet to act. `None` with none, or a wild model.
    fn when_it_acts(&self, state: &DVector<f64>) -> Option<DVector<f64>> {
        let (delay, model) = (self.delay(), self.learner.model());
        if delay == 0 {
            return None;
        }
        let mut later = spare::copy(state);
        if let Some(dynamics) = self.learner.dynamics() {
            for (age, ahead) in (0..delay).rev().zip(0..) {
                let time = (self.step + ahead) as f64 * self.task.dt;
                later = dynamics.advance(
                    time,
                    &later,
                    &self.actuators.mean_position(age, model.lag),
                    self.task.dt,
                );
            }
        } else if let Some(motion) = self.motion.of(model, self.task.dt) {
            for age in (0..delay).rev() {
                let next = self.actuators.advance(&later, age, &motion, model.lag);
                spare::leave(std::mem::replace(&mut later, next));
            }
        }
        (max_abs(later.as_slice()) <= MAGNITUDE).then_some(later)
    }

    fn plan(&mut self) -> Result<()> {
        let (step, hold) = (self.step, self.learner.regression.stencil.hold);
        let steps_to_go =
            self.task.steps.map(|steps| if step < steps { steps - step } else { steps });
        // A command has the less time to repay its cost, the later it acts.
        let steps_to_go = steps_to_go.map(|steps| steps.saturating_sub(self.delay()).max(1));
        let span = self.round_end.saturating_sub(step).clamp(1, steps_to_go.unwrap_or(usize::MAX));
        let aimed_model = self.take_aim()?;
        let mut request = Request {
            task: &self.task,
            model: aimed_model.as_ref().unwrap_or(self.learner.model()),
            dynamics: self.learner.dynamics(),
            noise: self.learner.noise(),
            step,
            time_to_go: steps_to_go.map(|steps| steps as f64 * self.task.dt),
            hold,
            controls: span.div_ceil(hold),
            rng: &mut self.rng,
            is_guaranteed: false,
            uncertainty: LazyUncertainty::Asked(&|| self.learner.uncertainty()),
        };
        let outcome = self.planner.plan(&mut request);
        self.guaranteed_from =
            self.guaranteed_from.or(Some(step)).filter(|_| request.is_guaranteed);
        match outcome {
            Err(Error::NoPlan(_) | Error::Riccati(_)) => self.failed_plans += 1,
            Err(error) => return Err(error),
            Ok(()) => self.has_planned = true,
        }
        Ok(())
    }
}
