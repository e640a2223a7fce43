//! Θ is the guessed parameters of known equations, or the coefficients of a library of terms.
//!
//! Either is [lifted](lift) to a linear regression. Parameters enter that about the estimate so far, so
//! the steps are learnt afresh while it moves: Gauss and Newton's method, with the estimator as its solver.
//!
//! In closed loop it also seeks the [faults] that a rig may hide. The regression is given the inputs as
//! they acted, so any estimator serves.

mod alarm;
mod evidence;
mod faults;
mod history;
mod lift;
mod parameters;
mod review;
mod terms;

use super::linearisation::Linearisation;
use super::{Learnt, Parametrisation, Regression};
use crate::controller::projection::Forecast;
use crate::controller::regression::{checked_sample, started};
use crate::error::Result;
use crate::estimator::{Estimator, EstimatorSetup, Hidden, Uncertainty};
use crate::problem::{Dynamics, Estimate, Form, Limits, Model, Noise};
use crate::scheme::{DerivativeScheme, Sample, Sampling, Transition};
use crate::tree::{Node, read, to_node};
use faults::{FaultSearch, Verdict};
use history::{History, weights};
use lift::{Lift, basis};
use nalgebra::DVector;
use std::f64::consts::SQRT_2;

const MOST_PASSES: usize = 25;

pub(crate) struct Nonlinear {
    lift: Lift,
    linear: Linearisation,
    /// As declared.
    noise: Noise,
    /// The estimator as it was before it started, if it can be copied.
    blank: Option<Node>,
    /// What the learning starts from.
    form: Form,
    saved: Option<Estimate>,
    /// Unless a log is being fitted.
    rig: Option<(History, FaultSearch)>,
}

/// What each noise adds to the deviation of one step's mean rate.
fn errors(noise: &Noise, dt: f64) -> Noise {
    Noise { process: &noise.process / dt.sqrt(), measurement: &noise.measurement * (SQRT_2 / dt) }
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
        let errors = errors(setup.noise, setup.sampling.dt);
        let mut lift = Lift::new(basis(form, saved, errors.clone())?, &stencil);
        let blank = to_node(&estimator).ok();
        let start = |own: EstimatorSetup| Regression::with_stencil(scheme, stencil, estimator, own);
        let regression = with_setup(&lift, setup.sampling, start)?;
        lift.adopt(&regression.theta(), regression.uncertainty()?.as_ref());
        let field = if matches!(form, Form::Guess(_)) { "guess" } else { "terms" };
        let model = lift.dynamics().first_model(field, target, limits)?;
        let lag = saved.map_or(0.0, |saved| saved.lag);
        let known = Hidden { lag: lag / setup.sampling.dt, ..Hidden::default() };
        let deviations = errors.process.zip_map(&errors.measurement, f64::hypot);
        let search = FaultSearch::new(basis(form, None, errors)?, deviations, known);
        let own = Self {
            lift,
            linear: Linearisation {
                model: Model { lag, ..model },
                unknowns: setup.unknowns.clone(),
                target: target.clone(),
                limits: limits.clone(),
            },
            noise: setup.noise.clone(),
            blank,
            form: form.clone(),
            saved: saved.cloned(),
            rig: setup.task.map(|task| (History::new(&task.first_input()), search)),
        };
        Ok((own, regression))
    }

    /// Gives the regression a new step, and returns what stood for its state and input, if anything did.
    fn learn_from(
        &mut self,
        step: &Transition,
        regression: &mut Regression,
    ) -> Result<Option<Forecast>> {
        let sample = self.sample(step, regression)?;
        let forecast = regression.projection.as_mut().and_then(|projection| {
            projection.observe(step, self.lift.errors(step));
            let Sample { state, input, .. } = sample.as_ref()?;
            projection.forecast([&state.as_slice()[..step.to.len()], input.as_slice()])
        });
        self.add_equations((step, sample), forecast.as_ref(), regression);
        Ok(forecast)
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
            let is_outdated = self.revise(regression);
            let Some(estimator) = is_outdated.then(|| self.blank_estimator()).flatten() else {
                return Ok(true);
            };
            self.learn_afresh(estimator, regression, &mut show)?;
        }
        Ok(!self.revise(regression))
    }

    /// Takes up the estimator's Θ, and says whether the equations so far are out of date.
    fn revise(&mut self, regression: &Regression) -> bool {
        let theta = regression.theta();
        let is_outdated = self.lift.basis.revise(&theta);
        self.lift.adopt(&theta, regression.uncertainty().ok().flatten().as_ref());
        self.linear.follow(self.lift.dynamics());
        is_outdated
    }

    /// A copy of the estimator as it was given, if it can be copied.
    fn blank_estimator(&self) -> Option<Box<dyn Estimator>> {
        read(self.blank.as_ref()?).ok()
    }

    fn learn_afresh(
        &mut self,
        estimator: Box<dyn Estimator>,
        regression: &mut Regression,
        show: impl FnOnce(&mut Self, &mut Regression) -> Result<()>,
    ) -> Result<()> {
        self.lift.basis.forget();
        with_setup(&self.lift, regression.sampling, |setup| regression.restart(estimator, setup))?;
        show(self, regression)?;
        regression.absorb()
    }

    /// Shows the regression the kept steps, with the inputs as they acted.
    fn replay(
        &mut self,
        history: &History,
        hidden: Hidden,
        regression: &mut Regression,
    ) -> Result<()> {
        let weights = weights(hidden);
        for entry in &history.entries {
            let step = entry.acted(&weights);
            let sample = self.sample(&step, regression)?;
            self.add_equations((&step, sample), entry.forecast.as_ref(), regression);
        }
        Ok(())
    }

    /// Begins again from the first model, or after a change from the last estimate.
    fn relearn(
        &mut self,
        (history, search): &mut (History, FaultSearch),
        verdict: Verdict,
        regression: &mut Regression,
    ) -> Result<()> {
        let (hidden, dt) = (search.hypothesis, regression.sampling.dt);
        if let Verdict::Outlier(steps) = verdict {
            history.forget(steps);
        } else if let Verdict::Change(steps) = verdict {
            history.forget(0..history.entries.len() - steps);
            match &mut self.form {
                Form::Guess(guess) => *guess = guess.clone().centred_on(self.lift.dynamics()),
                Form::Terms(_) => {
                    let last =
                        self.lift.basis.estimate(&regression.theta(), None, Estimate::default());
                    self.saved = Some(last);
                }
            }
        }
        if (self.linear.model.delay, self.linear.model.lag) != (hidden.delay, hidden.lag * dt) {
            // They foretold other inputs.
            history.entries.iter_mut().for_each(|entry| entry.forecast = None);
        }
        history.is_whole = true;
        let form = match self.form.clone() {
            Form::Guess(guess) if hidden.has_load => {
                Form::Guess(guess.with_loads(search.rates.iter().copied().enumerate()))
            }
            Form::Terms(library) if hidden.has_load => Form::Terms(library.with_load()),
            form => form,
        };
        (self.linear.model.delay, self.linear.model.lag) = (hidden.delay, hidden.lag * dt);
        // An estimator that cannot be copied goes on with what it has learnt.
        let Some(estimator) = self.blank_estimator() else { return Ok(()) };
        let basis = basis(&form, self.saved.as_ref(), errors(&self.noise, dt))?;
        self.lift = Lift::new(basis, &regression.stencil);
        let replay = |own: &mut Self, regression: &mut _| own.replay(history, hidden, regression);
        self.learn_afresh(estimator, regression, replay)?;
        self.learn_until_settled(regression, replay).map(drop)
    }

    fn adopt_on(
        &mut self,
        rig: &mut (History, FaultSearch),
        regression: &mut Regression,
    ) -> Result<()> {
        let (history, search) = &mut *rig;
        let hidden = search.hypothesis;
        let is_replayed = history.is_whole && matches!(self.form, Form::Guess(_));
        if regression.has_learnt && is_replayed {
            self.learn_until_settled(regression, |own, regression| {
                own.replay(history, hidden, regression)
            })?;
        } else if regression.has_learnt {
            self.revise(regression);
        }
        let verdict = search.review(history, self.lift.dynamics());
        verdict.map_or(Ok(()), |verdict| self.relearn(rig, verdict, regression))
    }
}

impl Parametrisation for Nonlinear {
    fn push(&mut self, step: &Transition, regression: &mut Regression) -> Result<()> {
        let Some((history, search)) = &mut self.rig else {
            return self.learn_from(step, regression).map(drop);
        };
        let mut entry = history.entry(step);
        let step = entry.acted(&weights(search.hypothesis));
        if search.accepts(&self.lift.errors(&step)) {
            entry.forecast = self.learn_from(&step, regression)?;
            if let Some((history, _)) = &mut self.rig {
                history.keep(entry);
            }
        }
        Ok(())
    }

    fn adopt(&mut self, regression: &mut Regression) -> Result<()> {
        let Some(mut rig) = self.rig.take() else { return Ok(()) };
        let outcome = self.adopt_on(&mut rig, regression);
        self.rig = Some(rig);
        outcome
    }

    fn findings(&self, regression: &Regression) -> Result<Vec<String>> {
        let mut found = self.rig.as_ref().map(|(_, search)| search.certain).unwrap_or_default();
        // A load is a further parameter, which only a copy of the estimator can be given.
        found.has_load = found.has_load && self.blank_estimator().is_some();
        Ok([found.sentences(regression.sampling.dt), regression.findings()?].concat())
    }

    fn model(&self, _: &Regression) -> &Model {
        &self.linear.model
    }

    fn noise(&self, _: &Regression) -> &Noise {
        &self.noise
    }

    fn uncertainty(&self, own: Uncertainty, regression: &Regression) -> Uncertainty {
        let of_all =
            |at: [&_; 2]| self.lift.basis.linear_uncertainty(&regression.theta(), &own, at);
        self.linear.uncertainty(self.lift.dynamics(), of_all)
    }

    fn dynamics(&self) -> Option<&Dynamics> {
        Some(self.lift.dynamics())
    }

    fn aim_at(&mut self, target: &DVector<f64>) {
        self.linear.target.clone_from(target);
        self.linear.follow(self.lift.dynamics());
    }

    fn estimate(&self, linear: Estimate, regression: &Regression) -> Estimate {
        let uncertainty = regression.uncertainty().ok().flatten();
        self.lift.basis.estimate(&regression.theta(), uncertainty.as_ref(), linear)
    }

    fn learnt(&self, regression: &Regression) -> Vec<Learnt> {
        self.lift.basis.learnt(&regression.theta(), regression.std().as_ref())
    }

    fn undetermined(&self, regression: &Regression) -> Option<String> {
        self.lift.basis.undetermined(&regression.std()?)
    }
}
