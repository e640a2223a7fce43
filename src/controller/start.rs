//! Puts a controller together, and checks that its parts suit each other.

use super::design::{
    Design, nonlinear_estimator, nonlinear_planner, recommended_estimator, recommended_observer,
    recommended_planner, recommended_scheme, require_a_size_for_each_input, tracks_state,
};
use super::filter_bank::FilterBank;
use super::job::Job;
use super::monitor::{Monitor, no_effect};
use super::parametrisation::{Joint, Linear, Nonlinear, Outputs};
use super::resumption::resumed_prior;
use super::{Actuators, Controller, Learner, Regression};
use crate::bounds::WINDOW;
use crate::component::Rng;
use crate::error::{Error, Result, require_count, require_room};
use crate::estimator::{EstimatorSetup, ExtendedKalman, Lag};
use crate::observer::{self, Direct};
use crate::planner::{InnerPlanner, PlannerSetup, Predictive, SampledRiccati};
use crate::problem::{Estimate, Form, Measured, Noise, Part, Prior, Task};
use crate::scheme::{Sampling, Transition};

/// In outputs and inputs together. Each brings a chain of filters into the state.
const MOST_SIGNALS: usize = 40;

const UNSAID: &str = "`start_from` does not say which kind of time it is in: it is taken for a \
    discrete model, as the plant is one. If it is, add `discrete: true` to it";

impl Controller {
    /// Checks the task and the components, and that they suit each other.
    pub fn new(mut given: Task, mut design: Design) -> Result<Self> {
        given.check()?;
        let start = design.start.take().map(|start| suited(start, &given)).transpose()?;
        if let Some(start) = start.as_ref().filter(|_| given.delay == 0) {
            given.delay = start.delay_in_steps(given.dt)?;
        }
        if given.frozen {
            Self::new_frozen(given, design, start)
        } else {
            Self::assemble(given, design, start)
        }
    }

    /// For a task that has been checked, and a saved model that suits it.
    pub(super) fn assemble(
        given: Task,
        mut design: Design,
        start: Option<Estimate>,
    ) -> Result<Self> {
        let is_known = matches!(&given.form, Some(Form::Guess(guess)) if guess.free.is_empty());
        let is_learning =
            !is_known && (given.measured == Measured::State || given.unknowns.count() > 0);
        let (has_outputs_alone, is_joint) =
            (given.measured == Measured::OutputsAlone, tracks_state(&given, &design));
        check_model(&given, is_learning, is_joint)?;
        let wide = given.widened()?;
        let (task, mut learner) = match given.measured {
            Measured::OutputsAlone => learner_of_outputs(&wide, &mut design, start.as_ref())?,
            _ if is_joint => joint_learner(&wide, &mut design)?,
            _ => {
                let linear = start.as_ref().filter(|_| given.form.is_none());
                let prior = linear.map(|start| start.prior(&given.unknowns)).transpose()?;
                let learner = learner(&wide, &mut design, (start.as_ref(), prior.as_ref()), None)?;
                (wide, learner)
            }
        };
        let bias = match is_learning && !has_outputs_alone && !is_joint {
            true => learner.regression.allow_for_noise(&task.noise, task.form.is_none())?,
            false => None,
        };
        let Design { observer, planner, round, rng, .. } = design;
        let mut observer = observer.unwrap_or_else(|| {
            if is_joint {
                Box::new(Direct::default())
            } else {
                recommended_observer(&task, &learner)
            }
        });
        let has_uncertainty = learner.uncertainty()?.is_some();
        let mut planner = match planner {
            Some(planner) => InnerPlanner::from(planner),
            None if task.is_job() => {
                require_a_size_for_each_input(&task, learner.model())?;
                InnerPlanner::new(Predictive::default())
            }
            None if task.form.is_some() => {
                nonlinear_planner(&learner, has_uncertainty, start.is_none()).into()
            }
            None if !is_learning => InnerPlanner::new(SampledRiccati::default()),
            None => {
                require_a_size_for_each_input(&task, &learner.regression.model)?;
                recommended_planner(&learner, has_uncertainty, start.is_none()).into()
            }
        };
        let round = round.unwrap_or(learner.regression.stencil.round);
        let longest_round = round.length_at(usize::MAX);
        require_count("round", longest_round, WINDOW)?;
        require_room("round", &[longest_round, task.states(), task.states() + task.inputs()])?;
        planner.start(&PlannerSetup {
            task: &task,
            hold: learner.regression.stencil.hold,
            has_uncertainty,
        })?;
        observer::start(&mut *observer, &task)?;
        let seeks_resting_input = start.is_some() && given.u0.is_none();
        let misnamed = start.as_ref().and_then(|start| start.misnamed(&given.names));
        let is_unsaid = given.is_discrete() && start.is_some_and(|start| start.discrete.is_none());
        let unsaid = is_unsaid.then(|| UNSAID.into());
        let [from, to, input] = Default::default();
        let last_step = Transition::new(0.0, task.step_length(), from, to, input);
        Ok(Self {
            monitor: Monitor::new(&task, has_outputs_alone),
            actuators: Actuators::new(&task.first_input(), task.delay, task.dt),
            job: Job::new(&given),
            frozen: None,
            given,
            task,
            seeks_resting_input,
            aim: Default::default(),
            is_learning,
            observer,
            learner,
            planner,
            round,
            rng: rng.unwrap_or_else(|| Rng::new(0)),
            step: 0,
            round_end: 0,
            plan_is_stale: true,
            failed_plans: 0,
            has_planned: false,
            guaranteed_from: None,
            motion: Default::default(),
            last_step,
            was_sound: false,
            last_observed: None,
            recorded_steps: 0,
            next_look: no_effect::PATIENCE,
            warnings: unsaid.into_iter().chain(misnamed).chain(bias).collect(),
        })
    }
}

/// Refuses a kind of model that cannot be learnt from what is measured.
fn check_model(task: &Task, is_learning: bool, is_joint: bool) -> Result<()> {
    let lacks_state = is_learning
        && task.measured != Measured::State
        && (!is_joint || task.output_matrix().is_none());
    let (field, reason) = match (&task.form, &task.measured) {
        (Some(_), _) if task.is_discrete() => ("task", "is nonlinear, which needs continuous time"),
        (Some(Form::Guess(_)), Measured::Outputs(_)) if lacks_state => (
            "estimator",
            "needs the whole state measured; `ExtendedKalman` learns `guess` from `outputs`",
        ),
        (Some(_), _) if lacks_state => {
            ("task", "is nonlinear, and needs the whole state to learn from")
        }
        (None, Measured::Outputs(_)) if is_learning => (
            "measured",
            "has an output matrix, which needs the whole model known; to learn, use `OutputsAlone`",
        ),
        _ => return Ok(()),
    };
    Err(Error::invalid(field, reason))
}

/// The task to plan for, in which the estimator's state stands for the measurement, and its learner.
fn joint_learner(given: &Task, design: &mut Design) -> Result<(Task, Learner)> {
    let estimator = design.estimator.take().unwrap_or_else(|| Box::new(ExtendedKalman::default()));
    let (joint, regression) =
        Joint::start(given, design.scheme.take().unwrap_or_else(recommended_scheme), estimator)?;
    let learner = Learner::new(regression, joint);
    let (noise, view) = (learner.noise().clone(), Some(given.view()));
    Ok((
        Task { measured: Measured::State, output_formulas: None, noise, view, ..given.clone() },
        learner,
    ))
}

/// A saved model in the task's order, and on its steps.
fn suited(saved: Estimate, task: &Task) -> Result<Estimate> {
    if saved.input_std.iter().chain(&saved.innovation_std).flatten().any(|&std| std < 0.0) {
        return Err(Error::invalid("start_from", "has a standard deviation below zero"));
    }
    let saved = saved.arranged(&task.names).with_period(task.dt);
    // A declared delay that is as long as the saved one leaves no step for the model to take.
    let has_a_step_to_spare = (task.delay as f64 + 0.5) * task.dt < saved.delay;
    match task.measured == Measured::OutputsAlone && has_a_step_to_spare {
        true => saved
            .with_delayed_feedthrough_as_states([task.states(), task.unknowns.known().inputs()]),
        false => Ok(saved),
    }
}

/// Takes the scheme and the estimator out of the design.
fn learner(
    task: &Task,
    design: &mut Design,
    (start, prior): (Option<&Estimate>, Option<&Prior>),
    lags: Option<&[Lag]>,
) -> Result<Learner> {
    let of_states = Noise { process: task.noise.process.clone(), ..Noise::none(task.states()) };
    let noise = if task.output_matrix().is_some() { &of_states } else { &task.noise };
    let setup = EstimatorSetup {
        task: Some(task),
        prior,
        lags,
        ..EstimatorSetup::new(&task.unknowns, Sampling::new(task.step_length()), noise)
    };
    let scheme = design.scheme.take().unwrap_or_else(recommended_scheme);
    if let Some(form) = &task.form {
        if task.unknowns.count() > 0 {
            task.require_dense("estimator", "`ExtendedKalman` learns `guess` for more")?;
        }
        let estimator = design.estimator.take().unwrap_or_else(|| nonlinear_estimator(form));
        let place = (&task.target, &task.limits);
        let (nonlinear, regression) =
            Nonlinear::start((form, start), scheme, estimator, setup, place)?;
        return Ok(Learner::new(regression, nonlinear));
    }
    let estimator = design.estimator.take().unwrap_or_else(|| recommended_estimator(&setup));
    Ok(Learner::new(Regression::new(scheme, estimator, setup)?, Linear))
}

/// The task to plan for, and a learner for the outputs and their memory.
fn learner_of_outputs(
    given: &Task,
    design: &mut Design,
    start: Option<&Estimate>,
) -> Result<(Task, Learner)> {
    require_count("outputs and inputs", given.states() + given.inputs(), MOST_SIGNALS)?;
    if given.unknowns.count() == 0 && start.is_none() {
        return Err(Error::invalid("learn", "is empty, but no model is given: add `start_from`"));
    }
    let filters = FilterBank::new(given.states(), given.inputs());
    // A saved model may have any offset.
    let has_offset = start.is_some() || given.unknowns.includes(Part::Offset);
    let learn = &[Part::A, Part::B, Part::Offset][..2 + usize::from(has_offset)];
    let (seen, planned) =
        (filters.regression_task(given, learn)?, filters.planning_task(given, learn)?);
    let prior = start.map_or(Ok(None), |start| resumed_prior(start, given, &filters))?;
    let mut regression =
        learner(&seen, design, (None, prior.as_ref()), Some(&filters.lags()))?.regression;
    let mut outputs = Outputs::new(filters, given.inputs(), &regression);
    match start {
        // An estimator with no uncertainty can be told how sure the model is only by data.
        Some(start) if prior.is_some() && regression.uncertainty()?.is_some() => {
            outputs.resume(start, &mut regression)?
        }
        Some(start) => outputs.learn_from_synthetic_log(start, given, &mut regression)?,
        None => {}
    }
    Ok((planned, Learner::new(regression, outputs)))
}
