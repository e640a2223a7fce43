//! A scheme feeding an estimator: the half of the loop that control and identification share.

use super::excitation::Excitation;
use super::lift::Lift;
use super::memory::Memory;
use super::projection::{Forecast, Projection};
use super::steps::Steps;
use crate::bounds::WINDOW;
use crate::component::Guard;
use crate::error::Result;
use crate::estimator::{Batch, Estimator, EstimatorSetup, Uncertainty};
use crate::problem::{Dynamics, Library, Model, Noise, Part, Unknowns, check_vector};
use crate::scheme::{DerivativeScheme, Sample, Sampling, Stencil, Transition};
use nalgebra::DVector;
use std::cell::OnceCell;

pub(crate) struct Learner {
    pub scheme: Box<dyn DerivativeScheme>,
    pub estimator: Box<dyn Estimator>,
    pub stencil: Stencil,
    pub model: Model,
    /// What the estimator works on, so that the last good estimate outlives a failure.
    draft: Model,
    /// As the estimator finds it, or else as declared.
    noise: Noise,
    /// If only outputs are measured: the memory, with the model and the noise that the planner sees.
    planning: Option<(Memory, Model, Noise)>,
    /// If the model is nonlinear, what makes a regression of it.
    pub(super) lift: Option<Box<Lift>>,
    /// If the estimator is to be given samples that the noise does not bias.
    pub(super) projection: Option<Projection>,
    pub(super) library: Option<Library>,
    pub(super) sampling: Sampling,
    /// Whether the estimator had an account of the noise when it started.
    pub finds_noise: bool,
    /// Once it has been asked for since the last update.
    uncertainty: OnceCell<Option<Uncertainty>>,
    pub excitation: Excitation,
    pub unknowns: Unknowns,
    /// The data since the last update.
    pub samples: Vec<Sample>,
    pub(super) transitions: Steps,
}

fn scheme_guard(scheme: &(dyn DerivativeScheme + '_)) -> Guard {
    Guard { role: "scheme", name: scheme.typetag_name() }
}

fn estimator_guard(estimator: &dyn Estimator) -> Guard {
    Guard { role: "estimator", name: estimator.typetag_name() }
}

/// Starts a scheme.
pub(super) fn started(scheme: &mut dyn DerivativeScheme, sampling: &Sampling) -> Result<Stencil> {
    let guard = scheme_guard(scheme);
    let stencil = guard.call(|| scheme.start(sampling))?;
    if !(1..=WINDOW).contains(&stencil.hold) {
        guard.returned(Err(format!("a hold of {} steps", stencil.hold)))?;
    }
    Ok(stencil)
}

/// Gives a scheme a step, and checks any sample that this completes.
#[inline(always)]
pub(super) fn checked_sample(
    scheme: &mut (dyn DerivativeScheme + 'static),
    step: &Transition,
) -> Result<Option<Sample>> {
    let push = |scheme: &mut (dyn DerivativeScheme + 'static)| {
        if step.starts_segment {
            scheme.reset();
        }
        scheme.push(step)
    };
    let check = |sample: &Option<Sample>| {
        let Some(Sample { state, input, rate, .. }) = sample else { return Ok(()) };
        check_vector("a state", state, step.to.len())?;
        check_vector("an input", input, step.input.len())?;
        check_vector("a rate", rate, step.to.len())
    };
    Guard::checked_call(scheme_guard, scheme, push, check)
}

/// Starts an estimator, and returns its first model.
fn first_model(estimator: &mut dyn Estimator, setup: &EstimatorSetup) -> Result<Model> {
    let (guard, known) = (estimator_guard(estimator), setup.unknowns.known());
    let mut model = guard.call(|| estimator.start(setup))?;
    model.is_discrete = known.is_discrete;
    if let Some(prior) = setup.prior.filter(|_| model == *known) {
        model = Model { lag: 0.0, ..prior.mean.clone() };
    }
    guard.returned(model.check_shape(known.states(), known.inputs())).map(|()| model)
}

impl Learner {
    pub fn new(
        mut scheme: Box<dyn DerivativeScheme>,
        estimator: Box<dyn Estimator>,
        setup: EstimatorSetup,
    ) -> Result<Self> {
        let stencil = started(&mut *scheme, &setup.sampling)?;
        let stencil = if setup.unknowns.known().is_discrete { Stencil::new(1) } else { stencil };
        Self::with_stencil(scheme, stencil, estimator, setup)
    }

    /// The same for a scheme that has been started.
    pub(super) fn with_stencil(
        scheme: Box<dyn DerivativeScheme>,
        stencil: Stencil,
        mut estimator: Box<dyn Estimator>,
        setup: EstimatorSetup,
    ) -> Result<Self> {
        let model =
            first_model(&mut *estimator, &EstimatorSetup { order: stencil.order, ..setup })?;
        let finds_noise = estimator_guard(&*estimator).call(|| Ok(estimator.noise().is_some()))?;
        Ok(Self {
            scheme,
            estimator,
            stencil,
            model,
            draft: Model::default(),
            noise: setup.noise.clone(),
            planning: None,
            lift: None,
            projection: None,
            library: None,
            sampling: setup.sampling,
            finds_noise,
            uncertainty: OnceCell::new(),
            excitation: Excitation::new(setup.unknowns),
            unknowns: setup.unknowns.clone(),
            samples: Vec::new(),
            transitions: Steps::default(),
        })
    }

    /// From now on it keeps the noise from biasing the samples, as far as it can. Returns a warning if the
    /// declared noise will bias them all the same.
    pub fn allow_for_noise(&mut self, noise: &Noise) -> Result<Option<String>> {
        let reads_samples =
            estimator_guard(&*self.estimator).call(|| Ok(self.estimator.reads_samples()))?;
        let is_linear = self.lift.is_none();
        if self.unknowns.count() == 0 || (is_linear && !reads_samples) {
            return Ok(None);
        }
        let learns_b = is_linear && self.unknowns.includes(Part::B);
        let projection = |window| Projection::new(window, noise, self.sampling.dt, learns_b);
        self.projection = self.stencil.window.filter(|&window| window > 0).map(projection);
        if self.projection.as_ref().is_some_and(|projection| !projection.is_powerless()) {
            return Ok(None);
        }
        let is_declared = |levels: &DVector<f64>| levels.iter().any(|&level| level > 0.0);
        // At order 1 a sample's state is the first of its step, which holds none of that step's process noise.
        let kind = match is_declared(&noise.measurement) {
            true => "measurement",
            false if is_declared(&noise.process) && self.stencil.order > 1 => "process",
            false => return Ok(None),
        };
        let remedy = if is_linear {
            "The estimators `Adaptive` and `ExactHold` are"
        } else {
            "The scheme `Integral` is"
        };
        Ok(Some(format!(
            "the estimate is biased by {kind} noise: that noise is in the regressors too, so more data \
             will not mend it, and the standard deviations do not show it. {remedy} free of this bias"
        )))
    }

    /// Forgets all that was learnt, and goes on with another estimator.
    pub(super) fn restart(
        &mut self,
        mut estimator: Box<dyn Estimator>,
        setup: EstimatorSetup,
    ) -> Result<()> {
        self.model =
            first_model(&mut *estimator, &EstimatorSetup { order: self.stencil.order, ..setup })?;
        self.estimator = estimator;
        self.uncertainty.take();
        Ok(())
    }

    /// From now on it takes steps of the outputs and this memory, and gives models for them.
    pub fn remember_with(&mut self, memory: Memory) {
        let model = memory.planning_model(&self.model);
        let errors = self.noise.process.zip_map(&self.noise.measurement, f64::hypot);
        let noise = Noise {
            process: errors.resize_vertically(model.states(), 0.0),
            ..Noise::none(model.states())
        };
        self.planning = Some((memory, model, noise));
    }

    /// The estimate, for the state that the planner acts on.
    pub fn model(&self) -> &Model {
        match (&self.planning, &self.lift) {
            (Some((_, model, _)), _) => model,
            (_, Some(lift)) => lift.model(),
            _ => &self.model,
        }
    }

    /// The estimate, if it is nonlinear.
    pub fn dynamics(&self) -> Option<&Dynamics> {
        self.lift.as_deref().map(Lift::dynamics)
    }

    /// The estimate as the estimator has it.
    pub fn regression_model(&self) -> &Model {
        &self.model
    }

    pub fn noise(&self) -> &Noise {
        match (&self.planning, &self.lift) {
            (Some((.., noise)), _) => noise,
            (_, Some(lift)) => lift.noise(),
            _ => &self.noise,
        }
    }

    /// Records a step for the next [`update`](Self::update).
    pub fn push(&mut self, step: &Transition) -> Result<()> {
        match &self.planning {
            _ if self.lift.is_some() => self.push_lifted(step),
            Some((memory, ..)) => self.push_linear(&memory.regression_step(step)),
            None => self.push_linear(step),
        }
    }

    fn push_linear(&mut self, step: &Transition) -> Result<()> {
        let sample = match self.model.is_discrete {
            true => Some(Sample::copied(&step.from, &step.input, &step.to)),
            false => checked_sample(&mut *self.scheme, step)?,
        };
        if let Some(projection) = &mut self.projection {
            let mean = (&step.from + &step.to) * 0.5;
            projection.observe(step, step.rate() - self.model.rate(&mean, &step.input));
        }
        if let Some(mut sample) = sample {
            self.excitation.observe(&self.unknowns, &sample);
            let point = [&sample.state, &sample.input].map(DVector::as_slice);
            if let Some(Forecast { state, input }) =
                self.projection.as_mut().and_then(|own| own.forecast(point))
            {
                let errors = &sample.rate - self.model.rate(&sample.state, &sample.input);
                let rate = self.model.rate(&state, &input) + errors;
                sample = Sample { state, input, rate, is_forecast: true };
            }
            self.samples.push(sample);
        }
        self.transitions.push(step);
        Ok(())
    }

    /// Gives the estimator the steps since the last update, if there are any.
    pub fn update(&mut self) -> Result<()> {
        let is_settled = self.lift.is_none() || self.transitions.is_empty();
        self.absorb()?;
        if is_settled { Ok(()) } else { self.settle() }
    }

    /// The same, but a nonlinear model stays as it is.
    pub fn absorb(&mut self) -> Result<()> {
        if self.transitions.is_empty() {
            return Ok(());
        }
        let batch = Batch {
            unknowns: &self.unknowns,
            samples: &self.samples,
            transitions: self.transitions.as_slice(),
        };
        self.draft.overwrite(&self.model);
        let outcome = estimator_guard(&*self.estimator)
            .call(|| self.estimator.update(&batch, &mut self.draft));
        self.samples.drain(..).for_each(Sample::recycle);
        self.transitions.clear();
        self.uncertainty.take();
        outcome?;
        self.check_model(&self.draft)?;
        self.draft.is_discrete = self.model.is_discrete;
        std::mem::swap(&mut self.model, &mut self.draft);
        self.adopt_noise()
    }

    /// Takes up the noise that the estimator finds, and renews what the planner sees.
    pub(super) fn adopt_noise(&mut self) -> Result<()> {
        let guard = estimator_guard(&*self.estimator);
        if let Some(noise) = guard.call(|| Ok(self.estimator.noise()))? {
            guard.returned(
                noise
                    .check(self.model.states(), self.model.states())
                    .map_err(|error| format!("a noise whose {error}")),
            )?;
            self.noise = noise;
        }
        if let Some((memory, ..)) = self.planning.take() {
            self.remember_with(memory);
        }
        Ok(())
    }

    pub fn age(&self) -> Result<Option<usize>> {
        estimator_guard(&*self.estimator).call(|| Ok(self.estimator.age()))
    }

    pub fn findings(&self) -> Result<Vec<String>> {
        estimator_guard(&*self.estimator).call(|| Ok(self.estimator.findings()))
    }

    /// That of [`model`](Self::model).
    pub fn uncertainty(&self) -> Result<Option<Uncertainty>> {
        let own = self.regression_uncertainty()?;
        if let Some(lift) = &self.lift {
            return Ok(own.map(|own| self.linear_uncertainty(lift, &own)));
        }
        let Some((memory, ..)) = &self.planning else { return Ok(own) };
        Ok(own.map(|own| memory.planning_uncertainty(&own, self.unknowns.count())))
    }

    pub fn regression_uncertainty(&self) -> Result<Option<Uncertainty>> {
        if let Some(known) = self.uncertainty.get() {
            return Ok(known.clone());
        }
        let guard = estimator_guard(&*self.estimator);
        let uncertainty = guard.call(|| Ok(self.estimator.uncertainty()))?;
        if let Some(uncertainty) = &uncertainty {
            guard.returned(uncertainty.check_shape(self.model.states(), self.unknowns.count()))?;
        }
        Ok(self.uncertainty.get_or_init(|| uncertainty).clone())
    }

    fn check_model(&self, model: &Model) -> Result<()> {
        let known = self.unknowns.known();
        estimator_guard(&*self.estimator)
            .returned(model.check_shape(known.states(), known.inputs()))
    }
}
