//! A scheme feeding an estimator: the half of the loop that control and identification share.

use super::excitation::Excitation;
use super::memory::Memory;
use crate::bounds::WINDOW;
use crate::component::Guard;
use crate::error::Result;
use crate::estimator::{Batch, Estimator, EstimatorSetup, Uncertainty};
use crate::problem::{Model, Noise, Unknowns, check_vector};
use crate::scheme::{DerivativeScheme, Sample, Stencil, Transition};
use std::cell::OnceCell;

pub(crate) struct Learner {
    pub scheme: Box<dyn DerivativeScheme>,
    pub estimator: Box<dyn Estimator>,
    pub stencil: Stencil,
    pub model: Model,
    /// As the estimator finds it, or else as declared.
    noise: Noise,
    /// If only outputs are measured: the memory, with the model and the noise that the planner sees.
    planning: Option<(Memory, Model, Noise)>,
    /// Whether the estimator had an account of the noise when it started.
    pub finds_noise: bool,
    /// Once it has been asked for since the last update.
    uncertainty: OnceCell<Option<Uncertainty>>,
    pub excitation: Excitation,
    pub unknowns: Unknowns,
    /// The data since the last update.
    pub samples: Vec<Sample>,
    transitions: Vec<Transition>,
}

fn scheme_guard(scheme: &dyn DerivativeScheme) -> Guard {
    Guard { role: "scheme", name: scheme.typetag_name() }
}

fn estimator_guard(estimator: &dyn Estimator) -> Guard {
    Guard { role: "estimator", name: estimator.typetag_name() }
}

impl Learner {
    pub fn new(
        mut scheme: Box<dyn DerivativeScheme>,
        mut estimator: Box<dyn Estimator>,
        mut setup: EstimatorSetup,
    ) -> Result<Self> {
        let guard = scheme_guard(&*scheme);
        let mut stencil = guard.call(|| scheme.start(&setup.sampling))?;
        let is_discrete = setup.unknowns.known().is_discrete;
        if is_discrete {
            stencil = Stencil::new(1);
        }
        if !(1..=WINDOW).contains(&stencil.hold) {
            guard.returned(Err(format!("a hold of {} steps", stencil.hold)))?;
        }
        setup.order = stencil.order;
        let mut model = estimator_guard(&*estimator).call(|| estimator.start(&setup))?;
        model.is_discrete = is_discrete;
        if let Some(prior) = setup.prior.filter(|_| model == *setup.unknowns.known()) {
            model = Model { lag: 0.0, ..prior.mean.clone() };
        }
        let (excitation, unknowns) = (Excitation::new(setup.unknowns), setup.unknowns.clone());
        let finds_noise = estimator_guard(&*estimator).call(|| Ok(estimator.noise().is_some()))?;
        let learner = Self {
            scheme,
            estimator,
            stencil,
            model,
            noise: setup.noise.clone(),
            planning: None,
            finds_noise,
            uncertainty: OnceCell::new(),
            excitation,
            unknowns,
            samples: Vec::new(),
            transitions: Vec::new(),
        };
        learner.check_model(&learner.model)?;
        Ok(learner)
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
        self.planning.as_ref().map_or(&self.model, |(_, model, _)| model)
    }

    /// The estimate as the estimator has it.
    pub fn regression_model(&self) -> &Model {
        &self.model
    }

    pub fn noise(&self) -> &Noise {
        self.planning.as_ref().map_or(&self.noise, |(.., noise)| noise)
    }

    /// Records a step for the next [`update`](Self::update).
    pub fn push(&mut self, step: Transition) -> Result<()> {
        let step = match &self.planning {
            Some((memory, ..)) => memory.regression_step(step),
            None => step,
        };
        let guard = scheme_guard(&*self.scheme);
        let sample = guard.call(|| {
            if self.model.is_discrete {
                return Ok(Some(Sample::new(
                    step.from.clone(),
                    step.input.clone(),
                    step.to.clone(),
                )));
            }
            if step.starts_segment {
                self.scheme.reset();
            }
            self.scheme.push(&step)
        })?;
        if let Some(sample) = sample {
            guard.returned(check_vector("a state", &sample.state, step.to.len()))?;
            guard.returned(check_vector("an input", &sample.input, step.input.len()))?;
            guard.returned(check_vector("a rate", &sample.rate, step.to.len()))?;
            self.excitation.observe(&self.unknowns, &sample);
            self.samples.push(sample);
        }
        self.transitions.push(step);
        Ok(())
    }

    /// Gives the estimator the steps since the last update, if there are any.
    pub fn update(&mut self) -> Result<()> {
        if self.transitions.is_empty() {
            return Ok(());
        }
        let batch = Batch {
            unknowns: &self.unknowns,
            samples: &self.samples,
            transitions: &self.transitions,
        };
        // On a copy, so that the last good estimate outlives a failure.
        let mut model = self.model.clone();
        let outcome =
            estimator_guard(&*self.estimator).call(|| self.estimator.update(&batch, &mut model));
        self.samples.clear();
        self.transitions.clear();
        self.uncertainty.take();
        outcome?;
        self.check_model(&model)?;
        self.model = Model { is_discrete: self.model.is_discrete, ..model };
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
