//! A scheme feeding an estimator: the half of the loop that control and identification share.

use super::excitation::Excitation;
use crate::bounds::WINDOW;
use crate::component::Guard;
use crate::error::Result;
use crate::estimator::{Batch, Estimator, EstimatorSetup, Uncertainty};
use crate::problem::{Model, Noise, Unknowns, check_vector};
use crate::scheme::{DerivativeScheme, Sample, Sampling, Stencil, Transition};

pub(crate) struct Learner {
    pub scheme: Box<dyn DerivativeScheme>,
    pub estimator: Box<dyn Estimator>,
    pub stencil: Stencil,
    pub model: Model,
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
        unknowns: &Unknowns,
        sampling: Sampling,
        noise: &Noise,
    ) -> Result<Self> {
        let guard = scheme_guard(&*scheme);
        let stencil = guard.call(|| scheme.start(&sampling))?;
        if !(1..=WINDOW).contains(&stencil.hold) {
            guard.returned(Err(format!("a hold of {} steps", stencil.hold)))?;
        }
        let setup = EstimatorSetup { unknowns, sampling, noise, order: stencil.order };
        let model = estimator_guard(&*estimator).call(|| estimator.start(&setup))?;
        let (excitation, unknowns) = (Excitation::new(unknowns), unknowns.clone());
        let learner = Self {
            scheme,
            estimator,
            stencil,
            model,
            excitation,
            unknowns,
            samples: Vec::new(),
            transitions: Vec::new(),
        };
        learner.check_model(&learner.model)?;
        Ok(learner)
    }

    /// Records a step for the next [`update`](Self::update).
    pub fn push(&mut self, step: Transition) -> Result<()> {
        let guard = scheme_guard(&*self.scheme);
        let sample = guard.call(|| {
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
        outcome?;
        self.check_model(&model)?;
        self.model = model;
        Ok(())
    }

    pub fn uncertainty(&self) -> Result<Option<Uncertainty>> {
        let guard = estimator_guard(&*self.estimator);
        let uncertainty = guard.call(|| Ok(self.estimator.uncertainty()))?;
        if let Some(uncertainty) = &uncertainty {
            guard.returned(uncertainty.check_shape(self.model.states(), self.unknowns.count()))?;
        }
        Ok(uncertainty)
    }

    fn check_model(&self, model: &Model) -> Result<()> {
        let known = self.unknowns.known();
        estimator_guard(&*self.estimator)
            .returned(model.check_shape(known.states(), known.inputs()))
    }
}
