//! The paper's Algorithm 1, one measurement at a time.

mod actuators;
mod aim;
mod design;
mod excitation;
mod filter_bank;
mod frozen;
mod job;
mod knowledge;
mod learner;
mod monitor;
mod parametrisation;
mod planning;
mod projection;
mod regression;
mod resumption;
mod start;
mod synthetic_log;

pub(crate) use actuators::{Actuators, MEMORY};
pub use design::Design;
pub(crate) use design::nonlinear_estimator;
pub(crate) use excitation::Lack;
pub(crate) use frozen::Law;
pub(crate) use job::{BOUND_PASSED, bound_slack};
pub(crate) use learner::Learner;
pub(crate) use parametrisation::{Learnt, Linear, Nonlinear, Parametrisation, SteadyState};
pub(crate) use regression::Regression;

use crate::bounds::MAGNITUDE;
use crate::component::Rng;
use crate::error::{Error, Result, require};
use crate::estimator::LazyUncertainty;
use crate::linalg::{all_finite, is_within, max_abs, overwrite, spare, stacked};
use crate::observer::{Observation, Observer, Reading, checked_observation};
use crate::planner::InnerPlanner;
use crate::problem::{LastMotion, Measured, Model, Task, check_vector};
use crate::scheme::{Round, Transition};
use aim::Aim;
use monitor::{Monitor, Snapshot};
use nalgebra::DVector;
use std::borrow::Cow;

const NEVER_PLANNED: &str = "the planner never found a plan: the plant ran without its feedback";

/// Controls a plant while it learns it.
///
/// Call [`step`](Self::step) every `dt` with the measured state, and hold its answer until the
/// next call. After each round of steps it updates the model, and then plans afresh. It has no path
/// to the plant: it knows its [`Task`] and what it is told. Its memory is constant.
///
/// If it is stepped past the task's horizon, it goes on with a receding horizon of that length.
pub struct Controller {
    /// As it was given, with the set point as it is now.
    given: Task,
    /// As the observer and the planner see it. It differs for a hidden state, or a target out of reach.
    task: Task,
    /// Whether a saved model is to say under which input the plant rested before the run.
    seeks_resting_input: bool,
    aim: Aim,
    job: job::Job,
    pub(crate) frozen: Option<Box<frozen::Frozen>>,
    /// False for a model that is known, but for a state that is not measured.
    is_learning: bool,
    pub(crate) observer: Box<dyn Observer>,
    pub(crate) learner: Learner,
    pub(crate) planner: InnerPlanner,
    pub(crate) round: Round,
    actuators: Actuators,
    monitor: Monitor,
    pub(crate) rng: Rng,
    step: usize,
    round_end: usize,
    plan_is_stale: bool,
    failed_plans: usize,
    has_planned: bool,
    /// The step since which every plan has come with a guarantee.
    guaranteed_from: Option<usize>,
    /// The model's step, once a delay or the observer has called for it.
    motion: LastMotion,
    /// The learner's next step is written over this one, whose `to` is the last sound measurement.
    last_step: Transition,
    /// Whether the last measurement was sound: neither missed nor doubted.
    was_sound: bool,
    /// For a nonlinear model, the last state that the observer gave.
    last_observed: Option<DVector<f64>>,
    /// The number of steps that have been learnt from or passed over.
    recorded_steps: usize,
    /// The number of steps after which the inputs' effects are next looked at.
    next_look: usize,
    warnings: Vec<String>,
}

impl Controller {
    /// Takes the measured state or outputs, and returns the control for the next step, within the limits.
    ///
    /// A state of the wrong length, or one that is not finite, is refused with
    /// [`Error::Invalid`] and changes nothing: call [`skip`](Self::skip) in its place.
    /// If a component fails, the step passes with the last control held, and later steps may go on.
    pub fn step(&mut self, state: &DVector<f64>) -> Result<&DVector<f64>> {
        check_measured("state", state, self.given.measurements())?;
        if let Err(error) = self.respond(state) {
            self.pass();
            return Err(error);
        }
        self.step += 1;
        Ok(self.answer())
    }

    /// Learns from a measurement, and gives the actuators their next command.
    fn respond(&mut self, state: &DVector<f64>) -> Result<()> {
        let observed = self.learn(state, Self::watch)?;
        if self.plan_is_stale {
            self.watch_effects(&observed)?;
        }
        match self.step.is_multiple_of(self.learner.regression.stencil.hold) {
            true => self.control(&observed)?,
            false => self.actuators.repeat(),
        }
        spare::leave(observed);
        Ok(())
    }

    /// A step in which another controller chose the command. This one learns, and never plans.
    pub(crate) fn follow(&mut self, state: &DVector<f64>, command: &DVector<f64>) -> Result<()> {
        // The warnings about the loop are the other's to give.
        spare::leave(self.learn(state, |_, _, _| {})?);
        self.actuators.push(&self.with_disturbances(command));
        self.answer();
        self.step += 1;
        Ok(())
    }

    /// Takes in a measurement, and returns the state as the observer sees it.
    fn learn(
        &mut self,
        state: &DVector<f64>,
        watch: impl FnOnce(&mut Self, &DVector<f64>, &Observation),
    ) -> Result<DVector<f64>> {
        self.follow_targets();
        self.follow_job()?;
        let measured = &*self.unwrapped(state);
        let state = &*self.with_memory(measured)?;
        let mut seen = self.observe(Some(state))?;
        self.watch_bounds(measured, &seen.state);
        self.about_target(&mut seen.state);
        watch(self, state, &seen);
        self.record(Some(state).filter(|_| !seen.is_doubted))?;
        if self.step >= self.round_end {
            self.update()?;
            let age = self.learner.regression.age()?.unwrap_or(self.step);
            self.round_end = self.step + self.round.length_at(age);
            self.plan_is_stale = true;
            let goal = self.job.preview.as_ref().and_then(|own| own.goal(0));
            self.monitor.follow(
                self.learner.model(),
                &self.task,
                self.round_end - self.step,
                goal.as_ref(),
            );
        }
        Ok(seen.state)
    }

    /// Lets a step pass whose measurement is missing, and returns the last control.
    ///
    /// Nothing is learnt from the steps on either side of it, and no window spans it.
    pub fn skip(&mut self) -> &DVector<f64> {
        self.follow_targets();
        // What fails here will fail again at the next step, which can say so.
        self.follow_job().ok();
        self.learner.state(self.actuators.command(self.task.delay), None).ok();
        self.observe(None).ok();
        self.pass();
        self.answer()
    }

    /// Says that the actuators were given `input` in place of the last control, so that the
    /// estimator learns from what really happened. Clipping to the task's limits needs no such call.
    pub fn applied(&mut self, input: &DVector<f64>) -> Result<()> {
        check_measured("input", input, self.task.controls())?;
        let input =
            &stacked(input.as_slice(), &self.actuators.command(0).as_slice()[input.len()..]);
        self.monitor.note_applied(input, &self.actuators);
        self.actuators.replace_last(input);
        self.seeks_resting_input = false;
        Ok(())
    }

    /// Ends the run: learns from the last, unfinished round, and from the final state if given.
    pub fn finish(&mut self, final_state: Option<&DVector<f64>>) -> Result<()> {
        if let Some(state) = final_state {
            check_measured("state", state, self.given.measurements())?;
            let measured = &*self.unwrapped(state);
            let state = &*self.with_memory(measured)?;
            let is_doubted = self.observe(Some(state))?.is_doubted;
            self.record(Some(state).filter(|_| !is_doubted))?;
            self.was_sound = false;
        }
        if self.failed_plans > 0 && !self.has_planned {
            self.warn(NEVER_PLANNED.into());
        }
        self.update()
    }

    /// In steps: the declared delay, and any more that the estimator has found.
    fn delay(&self) -> usize {
        self.task.delay + self.model().delay
    }

    fn time_before(&self, steps: usize) -> f64 {
        (self.step as f64 - steps as f64) * self.task.dt
    }

    /// A measurement as the observer is given it.
    fn with_memory<'a>(&mut self, measured: &'a DVector<f64>) -> Result<Cow<'a, DVector<f64>>> {
        if std::mem::take(&mut self.seeks_resting_input)
            && let resting = (Task { target: measured.clone(), ..self.given.widened()? })
            && let Ok(Some(SteadyState { mut input, .. })) = self.learner.aim(&resting)
        {
            self.task.limits.clip(&mut input);
            self.actuators = Actuators::new(&input, self.task.delay, self.task.dt);
        }
        let input = self.actuators.command(self.task.delay);
        Ok(self.learner.state(input, Some(measured))?.map_or(Cow::Borrowed(measured), Cow::Owned))
    }

    fn observe(&mut self, measurement: Option<&DVector<f64>>) -> Result<Observation> {
        if let Some(state) = self.observe_frozen(measurement) {
            return Ok(Observation::new(state));
        }
        let (delay, model) = (self.delay(), self.learner.model());
        let command = self.actuators.command(delay);
        let position =
            (model.lag > 0.0).then(|| self.actuators.position_after(delay + 1, model.lag));
        // With the tangent at the last state, a Kalman filter is the extended one.
        let tangent = self
            .last_observed
            .as_ref()
            .and_then(|state| self.tangent(state, position.as_ref().unwrap_or(command)));
        let reading = Reading {
            task: &self.task,
            model: tangent.as_deref().unwrap_or(model),
            noise: self.learner.noise(),
            measurement,
            command,
            actuators: position.as_ref().unwrap_or(command),
            uncertainty: LazyUncertainty::Asked(&|| self.learner.uncertainty()),
            motion: Some(&self.motion),
        };
        let seen = checked_observation(&mut *self.observer, &reading)?;
        position.into_iter().for_each(spare::leave);
        if seen.is_doubted {
            self.learner.parametrisation.replace_outlier(&seen.state);
        }
        if self.dynamics().is_some() {
            self.last_observed = Some(seen.state.clone());
        }
        Ok(seen)
    }

    /// A nonlinear model's tangent as the last step began, unless it is wild.
    ///
    /// Boxed, so that `None` is quick to hand back at every step of a linear model.
    fn tangent(&self, state: &DVector<f64>, input: &DVector<f64>) -> Option<Box<Model>> {
        let tangent = self.dynamics()?.linearised(self.time_before(1), state, input);
        let tangent = Model { lag: self.model().lag, ..tangent };
        all_finite(tangent.offset.as_slice()).then(|| Box::new(tangent))
    }

    fn watch(&mut self, measured: &DVector<f64>, seen: &Observation) {
        if self.anticipates(&seen.state) {
            self.monitor.excuse();
        }
        let snapshot = Snapshot {
            task: &self.task,
            model: self.learner.model(),
            dynamics: self.learner.dynamics(),
            last_time: self.time_before(1),
            ends_round: self.step >= self.round_end,
            actuators: &self.actuators,
            measured: (self.was_sound && !seen.is_doubted)
                .then_some([&self.last_step.to, measured]),
            state: &seen.state,
            noise: self.learner.noise(),
        };
        for warning in self.monitor.watch(&snapshot) {
            self.warn(warning);
        }
    }

    fn warn(&mut self, warning: String) {
        if !self.warnings.iter().any(|given| is_same_warning(given, &warning)) {
            self.warnings.push(warning);
        }
    }

    /// Gives the learner the step that ends at this measurement, if both its ends are sound.
    fn record(&mut self, measured: Option<&DVector<f64>>) -> Result<()> {
        let is_state = self.given.measured == Measured::State
            && (self.frozen.is_none() || self.task.view.is_none());
        let measured = measured.filter(|_| self.is_learning || is_state);
        let began_soundly = std::mem::replace(&mut self.was_sound, measured.is_some());
        let Some(measured) = measured else { return Ok(()) };
        std::mem::swap(&mut self.last_step.from, &mut self.last_step.to);
        overwrite(&mut self.last_step.to, measured);
        if !began_soundly {
            return Ok(());
        }
        let missed = self.step - 1 - self.recorded_steps;
        let input = |age: usize| self.actuators.command(self.task.delay + age);
        let step = &mut self.last_step;
        step.time = (self.step - 1) as f64 * self.task.dt;
        overwrite(&mut step.input, input(0));
        step.starts_segment = missed > 0 || self.recorded_steps == 0;
        step.missed_inputs.clear();
        for age in (0..missed.min(MEMORY)).rev() {
            step.missed_inputs.push(input(age + 1).clone());
        }
        self.recorded_steps = self.step;
        if self.frozen.is_some() { Ok(()) } else { self.learner.push(step) }
    }

    fn update(&mut self) -> Result<()> {
        self.learner.update()?;
        if self.dynamics().is_none() {
            self.motion.renew(self.learner.model(), self.task.dt);
        }
        for finding in self.learner.findings()? {
            self.warn(finding);
        }
        Ok(())
    }

    /// Ends a step that teaches nothing, with the last control held.
    fn pass(&mut self) {
        self.was_sound = false;
        self.actuators.repeat();
        self.step += 1;
    }
}

/// Two warnings are the same if they agree up to a colon.
pub(crate) fn is_same_warning(one: &str, other: &str) -> bool {
    one.split(':').next() == other.split(':').next()
}

fn check_measured(field: &str, vector: &DVector<f64>, length: usize) -> Result<()> {
    if vector.len() == length && is_within(vector.as_slice(), MAGNITUDE) {
        return Ok(());
    }
    check_vector("a vector", vector, length)
        .map_err(|what| Error::invalid(field, format!("is {what}")))?;
    let size = max_abs(vector.as_slice());
    require(size <= MAGNITUDE, field, size, "at most 1e100 in size")
}
