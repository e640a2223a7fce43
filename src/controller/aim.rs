//! The set point, and where the controller steers if no input can hold it.

use super::{Controller, check_measured};
use crate::error::{Error, Result};
use crate::problem::{EXACT, Measured, Model, Rest, Signal, Task};
use nalgebra::DVector;

/// A learnt model rules a target out if its drift there is over this share of the drift's terms, and
/// this many standard deviations.
const LEARNT_SHARE: f64 = 0.01;
const DEVIATIONS: f64 = 5.0;
/// A large model's steady state is found again once its drift is this share of the drift's terms.
const STALE: f64 = 1e-6;
/// It must go on doing so for this many steps before that is reported.
const PATIENCE: usize = 100;

#[derive(Default)]
pub(super) struct Aim {
    /// What stands in for the target.
    pub rest: Option<Rest>,
    /// The step since which a learnt model has ruled the target out.
    since: Option<usize>,
    /// Whether it has been chosen for the known model, which is done once for each target.
    is_chosen: bool,
}

impl Aim {
    /// The model with its offset moved so that it rests there, as the planners expect of a target.
    fn resting(&self, model: &Model) -> Option<Model> {
        let drift = self.rest.as_ref().map(|rest| model.drift(&rest.state, &rest.input))?;
        Some(Model { offset: &model.offset - drift, ..model.clone() })
    }
}

impl Controller {
    /// Moves the set point of what is measured, from the next step on. The task's later `targets` still apply.
    pub fn set_target(&mut self, target: &DVector<f64>) -> Result<()> {
        check_measured("target", target, self.given.measurements())?;
        if self.given.reference.is_some() {
            self.given.reference = Some(Signal::constant(target));
            self.task.reference.clone_from(&self.given.reference);
            self.plan_is_stale = true;
            self.monitor.excuse();
            return Ok(());
        }
        let mut state = target.clone();
        if self.given.output_matrix().is_some() {
            let view = self.given.view();
            let (start, steps) = view.search(target, &self.given.target);
            state = start;
            for _ in 0..steps {
                let (c, wanted) = view.linearised(&state, target);
                state = self.model().state_for(&c, &wanted, &self.task.cost)?;
            }
        }
        self.move_target(state);
        Ok(())
    }

    pub(super) fn follow_targets(&mut self) {
        if let Ok(index) = self.given.targets.binary_search_by_key(&self.step, |(step, _)| *step) {
            self.move_target(self.given.targets[index].1.clone());
        }
    }

    fn move_target(&mut self, target: DVector<f64>) {
        if target != self.given.target {
            // The rest of a hidden state's target follows at the next plan.
            self.task.target.rows_mut(0, target.len()).copy_from(&target);
            self.learner.aim_at(&target);
            self.given.target = target;
            self.plan_is_stale = true;
            self.aim = Aim::default();
            self.monitor.excuse();
        }
    }

    /// Gives the planner the target, or the nearest steady state if the model rules the target out. Returns
    /// the model to plan with, if that is not the estimate as it stands.
    pub(super) fn take_aim(&mut self) -> Result<Option<Model>> {
        let mut resolved = None;
        if self.seeks_goals() {
            match self.renew_goals().and_then(|()| self.follow_job()) {
                Err(Error::NoPlan(_) | Error::Riccati(_)) => return Ok(None),
                outcome => outcome?,
            }
            if self.given.is_job()
                || self.frozen.is_some()
                || self.given.measured != Measured::OutputsAlone
            {
                return Ok(None);
            }
            let target = self.task.view().values(&self.task.target);
            resolved = Some(Task { target, ..self.given.clone() });
        }
        match self.learner.aim(resolved.as_ref().unwrap_or(&self.given)) {
            Err(Error::NoPlan(_) | Error::Riccati(_)) => return Ok(None),
            Err(error) => return Err(error),
            Ok(Some(steady)) => {
                self.task.target = steady.state;
                return Ok(Some(steady.model));
            }
            Ok(None) => {}
        }
        if !self.is_learning || self.dynamics().is_none() && self.is_as_given() {
            self.aim_with_known_model();
        } else if let Some(dynamics) = self.dynamics().filter(|own| own.is_large()) {
            // A few inputs can hold hardly any target of so many states, whatever the parameters.
            if !self.model().can_hold(&self.task.target, STALE, &DVector::zeros(self.task.states()))
            {
                let model_at =
                    |state: &DVector<f64>| dynamics.about(0.0, state, &self.given.limits).ok();
                let rest = Rest::nearest(&self.given.target, &self.given.cost, model_at);
                self.aim.rest = rest.or(self.aim.rest.take());
            }
        } else if self.learner.regression.finds_noise && self.dynamics().is_none() {
            // Only an estimator with an account of its own errors can be trusted to rule a target out.
            self.aim_with_learnt_model()?;
        }
        let aim = self.aim.rest.as_ref().map_or(&self.given.target, |rest| &rest.state);
        if *aim != self.task.target {
            self.task.target.clone_from(aim);
            self.learner.aim_at(aim);
        }
        Ok(self.aim.resting(self.model()))
    }

    fn is_as_given(&self) -> bool {
        self.task.unknowns.count() == 0 && self.model() == self.task.unknowns.known()
    }

    fn aim_with_known_model(&mut self) {
        if std::mem::replace(&mut self.aim.is_chosen, true) {
            return;
        }
        let (task, model) = (&self.given, self.model());
        let model_at = |state: &DVector<f64>| match self.dynamics() {
            Some(dynamics) => dynamics.about(0.0, state, &task.limits).ok(),
            None => Some(model.clone()),
        };
        let is_held = model.can_hold(&task.target, EXACT, &DVector::zeros(task.states()));
        let rest = (!is_held).then(|| Rest::nearest(&task.target, &task.cost, model_at));
        let warning = rest.as_ref().and_then(|rest| Rest::warning(rest.as_ref()));
        let rest = rest.flatten();
        let warning = warning.or_else(|| {
            let input = match &rest {
                Some(rest) => rest.input.clone(),
                None => model.steady_input(&task.target, &task.cost).ok()?,
            };
            model.limits_warning(&input, &task.limits)
        });
        self.aim.rest = rest;
        warning.into_iter().for_each(|warning| self.warn(warning));
    }

    fn aim_with_learnt_model(&mut self) -> Result<()> {
        self.aim.rest = self.learnt_rest()?;
        self.aim.is_chosen = false;
        let falls_short = self.aim.rest.as_ref().is_some_and(|rest| rest.falls_short);
        self.aim.since = self.aim.since.or(Some(self.step)).filter(|_| falls_short);
        if self.aim.since.is_some_and(|since| self.step >= since + PATIENCE) {
            Rest::warning(self.aim.rest.as_ref())
                .into_iter()
                .for_each(|warning| self.warn(warning));
        }
        Ok(())
    }

    /// The nearest steady state, if the model's errors neither there nor at the target could explain why
    /// the target is not one.
    fn learnt_rest(&self) -> Result<Option<Rest>> {
        let (task, model) = (&self.given, self.model());
        let is_origin = task.target.iter().chain(&model.offset).all(|&entry| entry == 0.0);
        let is_held = |errors: &DVector<f64>| model.can_hold(&task.target, LEARNT_SHARE, errors);
        if is_origin || is_held(&DVector::zeros(task.states())) {
            return Ok(None);
        }
        // A load or a B that was found, though not in `learn`, has errors that the uncertainty leaves out.
        if task.unknowns.model(&task.unknowns.parameters(model)).parts() != model.parts() {
            return Ok(None);
        }
        let Some(uncertainty) = self.learner.uncertainty()? else { return Ok(None) };
        let is_explained_at = |state: &DVector<f64>, input: &DVector<f64>| {
            let regressor = task.unknowns.regressor_at([state.as_slice(), input.as_slice()]);
            is_held(&(uncertainty.variances_along(&regressor).map(f64::sqrt) * DEVIATIONS))
        };
        let steady_input = model.steady_input(&task.target, &task.cost).ok();
        if steady_input.is_none_or(|input| is_explained_at(&task.target, &input)) {
            return Ok(None);
        }
        let rest = Rest::nearest(&task.target, &task.cost, |_| Some(model.clone()));
        Ok(rest.filter(|rest| !is_explained_at(&rest.state, &rest.input)))
    }
}
