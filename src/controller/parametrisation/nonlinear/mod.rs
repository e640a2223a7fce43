//! Θ is the guessed parameters of known equations, or the coefficients of a library of terms.
//!
//! Either is [lifted](lift) to a linear regression. Parameters enter that about the estimate so far, so
//! the steps are learnt afresh while it moves: Gauss and Newton's method, with the estimator as its solver.

mod lift;
mod parameters;
mod terms;

use super::{Learnt, Parametrisation, Regression};
use crate::controller::projection::Forecast;
use crate::controller::regression::{checked_sample, started};
use crate::error::{Error, Result};
use crate::estimator::{Estimator, EstimatorSetup, Uncertainty};
use crate::problem::{Dynamics, Estimate, Form, Limits, Model, Noise, Part, Unknowns};
use crate::scheme::{DerivativeScheme, Sample, Sampling, Transition};
use crate::tree::{Node, read, to_node};
use lift::Lift;
use nalgebra::DVector;

/// While there are no more steps than this, they are learnt afresh whenever the estimate has moved.
const HISTORY: usize = 512;
const MOST_PASSES: usize = 25;

pub(crate) struct Nonlinear {
    lift: Lift,
    /// The estimate's linearisation at the target, and the parts of that which count as learnt.
    model: Model,
    linear_unknowns: Unknowns,
    target: DVector<f64>,
    limits: Limits,
    /// As declared.
    noise: Noise,
    /// The estimator as it was before it started, and the steps so far while they are few.
    blank: Option<Node>,
    history: Option<Vec<(Transition, Option<Forecast>)>>,
}

/// Calls `start` with what an estimator is told of the lifted regression.
fn with_setup<T>(lift: &Lift, sampling: Sampling, start: impl FnOnce(EstimatorSetup) -> T) -> T {
    let (unknowns, noise, prior) = (lift.basis.unknowns(), lift.basis.noise(), lift.basis.prior());
    start(EstimatorSetup {
        prior: prior.as_ref(),
        is_nonlinear: true,
        library: lift.basis.library(),
        ..EstimatorSetup::new(&unknowns, sampling, &noise)
    })
}

impl Nonlinear {
    /// With its regression. `setup` is that of the linear model, with the noise as declared.
    pub fn start(
        (form, saved): (&Form, Option<&Estimate>),
        mut scheme: Box<dyn DerivativeScheme>,
        estimator: Box<dyn Estimator>,
        setup: EstimatorSetup,
        (target, limits): (&DVector<f64>, &Limits),
    ) -> Result<(Self, Regression)> {
        let stencil = started(&mut *scheme, &setup.sampling)?;
        let mut lift = Lift::new(form, saved, &setup, &stencil)?;
        let blank = to_node(&estimator).ok();
        let start = |own: EstimatorSetup| Regression::with_stencil(scheme, stencil, estimator, own);
        let regression = with_setup(&lift, setup.sampling, start)?;
        lift.adopt(&regression.theta(), regression.uncertainty()?.as_ref());
        let is_guess = matches!(form, Form::Guess(_));
        let model = lift.dynamics().about(0.0, target, limits).map_err(|reason| {
            Error::invalid(
                if is_guess { "guess" } else { "terms" },
                format!("is of no use: {reason}"),
            )
        })?;
        let own = Self {
            lift,
            model,
            linear_unknowns: setup.unknowns.clone(),
            target: target.clone(),
            limits: limits.clone(),
            noise: setup.noise.clone(),
            blank,
            history: (setup.task.is_some() && is_guess).then(Vec::new),
        };
        Ok((own, regression))
    }

    /// Gives the scheme a lifted step, and returns any sample that this completes.
    fn sample(&mut self, step: &Transition, regression: &mut Regression) -> Result<Option<Sample>> {
        let lifted = self.lift.lifted(step);
        lifted.map_or(Ok(None), |lifted| checked_sample(&mut *regression.scheme, &lifted))
    }

    /// Gives the regression the equations of the sample that a step completed.
    fn add_equations(
        &mut self,
        (step, sample): (&Transition, Option<Sample>),
        forecast: Option<&Forecast>,
        regression: &mut Regression,
    ) {
        let Some(sample) = sample else { return };
        let span = regression.stencil.window.unwrap_or(1) as f64 * step.duration;
        let middle = step.time + step.duration - 0.5 * span;
        for equation in self.lift.equations(middle, &sample, forecast) {
            regression.push_equation(step.time, equation);
        }
    }

    /// Learns afresh until the estimate stays where it is, and says whether it did. `show` pushes all
    /// the steps.
    pub fn learn_until_settled(
        &mut self,
        regression: &mut Regression,
        mut show: impl FnMut(&mut Self, &mut Regression) -> Result<()>,
    ) -> Result<bool> {
        for _ in 0..MOST_PASSES {
            if !self.revise(regression) || !self.start_afresh(regression)? {
                return Ok(true);
            }
            show(self, regression)?;
            regression.absorb()?;
        }
        Ok(!self.revise(regression))
    }

    /// Takes up the estimator's Θ, and says whether the equations so far are out of date.
    fn revise(&mut self, regression: &Regression) -> bool {
        let theta = regression.theta();
        let is_outdated = self.lift.basis.revise(&theta);
        self.lift.adopt(&theta, regression.uncertainty().ok().flatten().as_ref());
        self.linearise();
        is_outdated
    }

    /// An estimate that cannot be linearised leaves the last linear model.
    fn linearise(&mut self) {
        if let Ok(model) = self.lift.dynamics().about(0.0, &self.target, &self.limits) {
            self.model = model;
        }
    }

    /// With a copy of the estimator as it was given. False if it cannot be copied.
    fn start_afresh(&mut self, regression: &mut Regression) -> Result<bool> {
        let Some(Ok(estimator)) = self.blank.as_ref().map(read) else { return Ok(false) };
        self.lift.basis.forget();
        with_setup(&self.lift, regression.sampling, |setup| regression.restart(estimator, setup))?;
        Ok(true)
    }
}

impl Parametrisation for Nonlinear {
    fn push(&mut self, step: &Transition, regression: &mut Regression) -> Result<()> {
        let sample = self.sample(step, regression)?;
        let forecast = regression.projection.as_mut().and_then(|projection| {
            projection.observe(step, self.lift.errors(step));
            let Sample { state, input, .. } = sample.as_ref()?;
            projection.forecast([&state.as_slice()[..step.to.len()], input.as_slice()])
        });
        self.history.take_if(|history| history.len() == HISTORY);
        if let Some(history) = &mut self.history {
            history.push((step.clone(), forecast.clone()));
        }
        self.add_equations((step, sample), forecast.as_ref(), regression);
        Ok(())
    }

    fn adopt(&mut self, regression: &mut Regression) -> Result<()> {
        let Some(history) = self.history.take() else {
            self.revise(regression);
            return Ok(());
        };
        self.learn_until_settled(regression, |own, regression| {
            for (step, forecast) in &history {
                let sample = own.sample(step, regression)?;
                own.add_equations((step, sample), forecast.as_ref(), regression);
            }
            Ok(())
        })?;
        self.history = Some(history);
        Ok(())
    }

    fn model(&self, _: &Regression) -> &Model {
        &self.model
    }

    fn noise(&self, _: &Regression) -> &Noise {
        &self.noise
    }

    fn uncertainty(&self, own: Uncertainty, regression: &Regression) -> Uncertainty {
        let input = self.lift.dynamics().holding_input(0.0, &self.target, &self.limits);
        let whole =
            self.lift.basis.linear_uncertainty(&regression.theta(), &own, [&self.target, &input]);
        let (n, m) = self.model.b.shape();
        let parts = [(Part::A, 0..n), (Part::B, n..n + m), (Part::Offset, n + m..n + m + 1)];
        let learnt = parts.into_iter().filter(|(part, _)| self.linear_unknowns.includes(*part));
        let columns: Vec<usize> = learnt.flat_map(|(_, columns)| columns).collect();
        whole.mapped(|root| root.select_rows(&columns))
    }

    fn dynamics(&self) -> Option<&Dynamics> {
        Some(self.lift.dynamics())
    }

    fn aim_at(&mut self, target: &DVector<f64>) {
        self.target.clone_from(target);
        self.linearise();
    }

    fn estimate(&self, linear: Estimate, regression: &Regression) -> Estimate {
        let uncertainty = regression.uncertainty().ok().flatten();
        self.lift.basis.estimate(&regression.theta(), uncertainty.as_ref(), linear)
    }

    fn learnt(&self, regression: &Regression) -> Vec<Learnt> {
        self.lift.basis.learnt(&regression.theta(), regression.std().as_ref())
    }

    fn undetermined(&self, regression: &Regression) -> Option<String> {
        self.lift.basis.lack(&regression.std()?)
    }
}
