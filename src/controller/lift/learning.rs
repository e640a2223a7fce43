//! What a learner does differently for a nonlinear model.

use super::{Learnt, Lift, is_trapezoid, regression_for};
use crate::controller::learner::{Learner, checked_sample, started};
use crate::controller::projection::Forecast;
use crate::error::{Error, Result};
use crate::estimator::{Estimator, EstimatorSetup, Uncertainty};
use crate::linalg::Mat;
use crate::problem::{Estimate, Evaluator, Form, Limits, Noise, Part};
use crate::scenario::{read, to_node};
use crate::scheme::{DerivativeScheme, Sample, Transition};
use nalgebra::DVector;
use std::f64::consts::SQRT_2;

/// While there are no more steps than this, they are learnt afresh whenever the estimate has moved.
const HISTORY: usize = 512;
const MOST_PASSES: usize = 25;

impl Learner {
    /// `setup` is that of the linear model, with the noise as declared.
    pub fn of_form(
        (form, saved): (&Form, Option<&Estimate>),
        mut scheme: Box<dyn DerivativeScheme>,
        estimator: Box<dyn Estimator>,
        setup: EstimatorSetup,
        (target, limits): (&DVector<f64>, &Limits),
    ) -> Result<Self> {
        let (stencil, dt) = (started(&mut *scheme, &setup.sampling)?, setup.sampling.dt);
        // What each noise adds to the deviation of one step's mean rate.
        let errors = Noise {
            process: &setup.noise.process / dt.sqrt(),
            measurement: &setup.noise.measurement * (SQRT_2 / dt),
        };
        let regression = regression_for(form, errors, saved)?;
        let (unknowns, noise, prior) =
            (regression.unknowns(), regression.noise(), regression.prior());
        let own_setup = EstimatorSetup {
            prior: prior.as_ref(),
            is_nonlinear: true,
            library: if let Form::Terms(library) = form { Some(library) } else { None },
            ..EstimatorSetup::new(&unknowns, setup.sampling, &noise)
        };
        let blank = to_node(&estimator).ok();
        let mut learner = Self::with_stencil(scheme, stencil, estimator, own_setup)?;
        let dynamics = regression.dynamics(&learner.theta());
        let field = if matches!(form, Form::Guess(_)) { "guess" } else { "terms" };
        let model = dynamics
            .about(0.0, target, limits)
            .map_err(|reason| Error::invalid(field, format!("is of no use: {reason}")))?;
        let is_replayed = setup.task.is_some() && matches!(form, Form::Guess(_));
        learner.lift = Some(Box::new(Lift {
            regression,
            evaluator: Evaluator::new(&dynamics),
            model,
            target: target.clone(),
            limits: limits.clone(),
            linear_unknowns: setup.unknowns.clone(),
            noise: setup.noise.clone(),
            is_trapezoid: is_trapezoid(&stencil),
            blank,
            history: is_replayed.then(Vec::new),
            has_gap: false,
        }));
        let (theta, uncertainty) = (learner.theta(), learner.regression_uncertainty()?);
        learner.lift.iter_mut().for_each(|lift| lift.adopt(&theta, uncertainty.as_ref()));
        learner.library = own_setup.library.cloned();
        Ok(learner)
    }

    fn theta(&self) -> Mat {
        self.unknowns.parameters(&self.model)
    }

    pub(in crate::controller) fn push_lifted(&mut self, step: &Transition) -> Result<()> {
        let sample = self.lifted_sample(step)?;
        let Some(lift) = &mut self.lift else { return Ok(()) };
        let forecast = self.projection.as_mut().and_then(|projection| {
            projection.observe(step, lift.errors(step));
            let Sample { state, input, .. } = sample.as_ref()?;
            projection.forecast([&state.as_slice()[..step.to.len()], input.as_slice()])
        });
        lift.history.take_if(|history| history.len() == HISTORY);
        if let Some(history) = &mut lift.history {
            history.push((step.clone(), forecast.clone()));
        }
        self.add_equations(step, sample, forecast.as_ref());
        Ok(())
    }

    /// Gives the scheme a lifted step, and returns any sample that this completes.
    fn lifted_sample(&mut self, step: &Transition) -> Result<Option<Sample>> {
        let lifted = self.lift.as_mut().and_then(|lift| lift.lifted(step));
        lifted.map_or(Ok(None), |lifted| checked_sample(&mut *self.scheme, &lifted))
    }

    /// Records the equations of the sample that a step completed, each as a step of its own too.
    fn add_equations(
        &mut self,
        step: &Transition,
        sample: Option<Sample>,
        forecast: Option<&Forecast>,
    ) {
        let Some((lift, sample)) = self.lift.as_mut().zip(sample) else { return };
        let span = self.stencil.window.unwrap_or(1) as f64 * step.duration;
        let (first, middle) = (self.samples.len(), step.time + step.duration - 0.5 * span);
        lift.add_equations((middle, &sample), forecast, &mut self.samples);
        for equation in &self.samples[first..] {
            let [from, to, input] =
                [&equation.state, &equation.rate, &equation.input].map(Clone::clone);
            let alone = Transition::new(step.time, 1.0, from, to, input);
            self.transitions.push(&Transition { starts_segment: true, ..alone });
        }
    }

    /// After an update: learns the steps so far afresh until the estimate stays where it is.
    pub(in crate::controller) fn settle(&mut self) -> Result<()> {
        let history = self.lift.as_mut().and_then(|lift| lift.history.take());
        let Some(steps) = history.as_ref() else {
            self.revise();
            return Ok(());
        };
        self.learn_until_settled(|learner| {
            for (step, forecast) in steps {
                let sample = learner.lifted_sample(step)?;
                learner.add_equations(step, sample, forecast.as_ref());
            }
            Ok(())
        })?;
        self.lift.iter_mut().for_each(|lift| lift.history = history.clone());
        Ok(())
    }

    /// Gauss and Newton's method, with the estimator as its solver. `show` pushes all the steps.
    ///
    /// Returns whether the estimate has settled.
    pub fn learn_until_settled(
        &mut self,
        mut show: impl FnMut(&mut Self) -> Result<()>,
    ) -> Result<bool> {
        for _ in 0..MOST_PASSES {
            if !self.revise() || !self.start_afresh()? {
                return Ok(true);
            }
            show(self)?;
            self.absorb()?;
        }
        Ok(!self.revise())
    }

    /// Takes up the estimator's model, and says whether the equations so far are out of date.
    fn revise(&mut self) -> bool {
        let (theta, uncertainty) = (self.theta(), self.regression_uncertainty().ok().flatten());
        let Some(lift) = &mut self.lift else { return false };
        let is_outdated = lift.regression.revise(&theta);
        lift.adopt(&theta, uncertainty.as_ref());
        is_outdated
    }

    /// With a copy of the estimator as it was given. False if it cannot be copied.
    fn start_afresh(&mut self) -> Result<bool> {
        let Some(lift) = &mut self.lift else { return Ok(false) };
        let Some(Ok(estimator)) = lift.blank.as_ref().map(read) else {
            return Ok(false);
        };
        lift.regression.forget();
        let (noise, prior) = (lift.regression.noise(), lift.regression.prior());
        let (unknowns, library) = (self.unknowns.clone(), self.library.clone());
        let setup = EstimatorSetup {
            prior: prior.as_ref(),
            is_nonlinear: true,
            library: library.as_ref(),
            ..EstimatorSetup::new(&unknowns, self.sampling, &noise)
        };
        self.restart(estimator, setup).map(|()| true)
    }

    /// The uncertainty of the linearisation at the target.
    pub(in crate::controller) fn linear_uncertainty(
        &self,
        lift: &Lift,
        own: &Uncertainty,
    ) -> Uncertainty {
        let input = lift.dynamics().holding_input(0.0, &lift.target, &lift.limits);
        let whole = lift.regression.linear_uncertainty(&self.theta(), own, [&lift.target, &input]);
        let (n, m) = lift.model.b.shape();
        let parts = [(Part::A, 0..n), (Part::B, n..n + m), (Part::Offset, n + m..n + m + 1)];
        let learnt = parts.into_iter().filter(|(part, _)| lift.linear_unknowns.includes(*part));
        let columns: Vec<usize> = learnt.flat_map(|(_, columns)| columns).collect();
        whole.mapped(|root| root.select_rows(&columns))
    }

    fn std(&self) -> Option<Mat> {
        self.regression_uncertainty().ok().flatten().map(|uncertainty| uncertainty.std())
    }

    /// An estimate of the linearisation, with what is learnt beyond that.
    pub fn completed(&self, linear: Estimate) -> Estimate {
        let own = self.regression_uncertainty().ok().flatten();
        match &self.lift {
            Some(lift) => lift.regression.estimate(&self.theta(), own.as_ref(), linear),
            None => linear,
        }
    }

    /// Each parameter or coefficient of a nonlinear model.
    pub fn learnt(&self) -> Vec<Learnt> {
        self.lift
            .iter()
            .flat_map(|lift| lift.regression.learnt(&self.theta(), self.std().as_ref()))
            .collect()
    }

    /// A sentence, if the data do not determine a nonlinear model's parameters.
    pub fn undetermined(&self) -> Option<String> {
        self.lift.as_ref()?.regression.lack(&self.std()?)
    }
}
