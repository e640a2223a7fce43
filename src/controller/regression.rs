//! The regression `y = Θφ`: a scheme that makes samples of steps, feeding an estimator.

use super::excitation::Excitation;
use super::projection::{Forecast, Projection};
use crate::bounds::WINDOW;
use crate::component::Guard;
use crate::error::Result;
use crate::estimator::{Batch, Estimator, EstimatorSetup, Uncertainty};
use crate::linalg::Mat;
use crate::problem::{Model, Noise, Part, Unknowns, check_vector};
use crate::scheme::{DerivativeScheme, Sample, Sampling, Stencil, Transition};
use nalgebra::DVector;
use std::cell::OnceCell;

pub(crate) struct Regression {
    pub scheme: Box<dyn DerivativeScheme>,
    pub estimator: Box<dyn Estimator>,
    pub stencil: Stencil,
    pub model: Model,
    /// As the estimator finds it, or else as declared.
    pub(super) noise: Noise,
    /// If the estimator is to be given samples that the noise does not bias.
    pub(super) projection: Option<Projection>,
    pub(super) sampling: Sampling,
    /// Whether the estimator had an account of the noise when it started.
    pub finds_noise: bool,
    /// Whether there was anything to [`absorb`](Self::absorb) the last time.
    pub(super) has_learnt: bool,
    /// Once it has been asked for since the last update.
    uncertainty: OnceCell<Option<Uncertainty>>,
    pub excitation: Excitation,
    pub unknowns: Unknowns,
    /// The data since the last update. Only so many `steps` count, and the rest are there to be written over.
    pub samples: Vec<Sample>,
    transitions: Vec<Transition>,
    steps: usize,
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
pub(super) fn checked_sample(
    scheme: &mut dyn DerivativeScheme,
    step: &Transition,
) -> Result<Option<Sample>> {
    let guard = scheme_guard(scheme);
    let sample = guard.call(|| {
        if step.starts_segment {
            scheme.reset();
        }
        scheme.push(step)
    })?;
    if let Some(Sample { state, input, rate, .. }) = &sample {
        guard.returned(check_vector("a state", state, step.to.len()))?;
        guard.returned(check_vector("an input", input, step.input.len()))?;
        guard.returned(check_vector("a rate", rate, step.to.len()))?;
    }
    Ok(sample)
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

impl Regression {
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
            noise: setup.noise.clone(),
            projection: None,
            sampling: setup.sampling,
            finds_noise,
            has_learnt: false,
            uncertainty: OnceCell::new(),
            excitation: Excitation::new(setup.unknowns),
            unknowns: setup.unknowns.clone(),
            samples: Vec::new(),
            transitions: Vec::new(),
            steps: 0,
        })
    }

    /// From now on it keeps the noise from biasing the samples, as far as it can. Returns a warning if the
    /// declared noise will bias them all the same.
    pub fn allow_for_noise(&mut self, noise: &Noise, is_linear: bool) -> Result<Option<String>> {
        let reads_samples =
            estimator_guard(&*self.estimator).call(|| Ok(self.estimator.reads_samples()))?;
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
        self.unknowns.clone_from(setup.unknowns);
        self.uncertainty.take();
        Ok(())
    }

    pub fn theta(&self) -> Mat {
        self.unknowns.parameters(&self.model)
    }

    /// Records a step for the next [`absorb`](Self::absorb).
    pub fn push(&mut self, step: &Transition) -> Result<()> {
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
        self.keep(step);
        Ok(())
    }

    fn keep(&mut self, step: &Transition) {
        match self.transitions.get_mut(self.steps) {
            Some(old) => old.overwrite(step),
            None => self.transitions.push(step.clone()),
        }
        self.steps += 1;
    }

    /// Records a row as it stands. For an estimator that reads steps, it is a step of its own.
    pub fn push_equation(&mut self, time: f64, equation: Sample) {
        let [from, to, input] =
            [&equation.state, &equation.rate, &equation.input].map(Clone::clone);
        let alone = Transition::new(time, 1.0, from, to, input);
        self.keep(&Transition { starts_segment: true, ..alone });
        self.samples.push(equation);
    }

    /// Gives a step to an estimator that tracks the state, and returns that state, which has this length.
    pub(super) fn track(&mut self, step: &Transition, states: usize) -> Result<DVector<f64>> {
        self.keep(step);
        self.absorb()?;
        let guard = estimator_guard(&*self.estimator);
        let state = guard.call(|| Ok(self.estimator.state()))?.unwrap_or_default();
        guard.returned(check_vector("a state", &state, states)).map(|()| state)
    }

    /// Gives the estimator the steps since the last time, if there are any.
    pub fn absorb(&mut self) -> Result<()> {
        self.has_learnt = self.steps > 0;
        if !self.has_learnt {
            return Ok(());
        }
        let transitions = &self.transitions[..std::mem::take(&mut self.steps)];
        let batch = Batch { unknowns: &self.unknowns, samples: &self.samples, transitions };
        // A copy, so that the last good estimate outlives a failure.
        let mut draft = self.model.clone();
        let guard = estimator_guard(&*self.estimator);
        let outcome = guard.call(|| self.estimator.update(&batch, &mut draft));
        self.samples.drain(..).for_each(Sample::recycle);
        self.uncertainty.take();
        outcome?;
        guard.returned(draft.check_shape(self.model.states(), self.model.inputs()))?;
        self.model = Model { is_discrete: self.model.is_discrete, ..draft };
        self.adopt_noise()
    }

    /// Takes up the noise that the estimator finds.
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
        Ok(())
    }

    pub fn age(&self) -> Result<Option<usize>> {
        estimator_guard(&*self.estimator).call(|| Ok(self.estimator.age()))
    }

    pub fn findings(&self) -> Result<Vec<String>> {
        estimator_guard(&*self.estimator).call(|| Ok(self.estimator.findings()))
    }

    /// The standard deviations of Θ, if there are any.
    pub fn std(&self) -> Option<Mat> {
        self.uncertainty().ok().flatten().map(|uncertainty| uncertainty.std())
    }

    pub fn uncertainty(&self) -> Result<Option<Uncertainty>> {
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
}
