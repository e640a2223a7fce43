//! Θ is the θ of a [`GreyBox`], and the estimator finds the state with it.

use super::linearisation::Linearisation;
use super::{Learnt, Parametrisation, Regression, guessed};
use crate::error::{Error, Result};
use crate::estimator::{Estimator, EstimatorSetup, Uncertainty};
use crate::problem::{
    Dynamics, Estimate, Form, GreyBox, Guess, Model, Noise, Task, Unknowns, View, pseudo_inverse,
};
use crate::scheme::{DerivativeScheme, Sampling, Transition};
use nalgebra::DVector;

pub(crate) struct Joint {
    grey_box: GreyBox,
    dynamics: Dynamics,
    /// Whether the task's model is linear and known, so that only what the rig hides is learnt.
    is_linear: bool,
    linear: Linearisation,
    noise: Noise,
    /// The step that the estimator is given next. It holds the last measurement, and any inputs since.
    step: Transition,
}

impl Joint {
    /// With its regression.
    pub fn start(
        task: &Task,
        scheme: Box<dyn DerivativeScheme>,
        estimator: Box<dyn Estimator>,
    ) -> Result<(Self, Regression)> {
        let (known, view) = (task.unknowns.known(), task.view());
        let guess = match &task.form {
            Some(Form::Guess(guess)) => Some(guess.clone()),
            _ => Dynamics::linear(known).as_ref().map(Guess::known),
        };
        let guess = guess.ok_or_else(|| Error::invalid("plant", "has no formulas"))?;
        let grey_box = GreyBox::new(&guess, view.clone(), task.is_discrete());
        let (unknowns, none) = (Unknowns::row(grey_box.guess.free.len()), Noise::none(1));
        let setup = EstimatorSetup {
            task: Some(task),
            grey_box: Some(&grey_box),
            is_nonlinear: true,
            ..EstimatorSetup::new(&unknowns, Sampling::new(task.dt), &none)
        };
        let regression = Regression::new(scheme, estimator, setup)?;
        let dynamics = grey_box.dynamics(&[]);
        let model = match task.form {
            Some(_) => dynamics.first_model("guess", &task.target, &task.limits)?,
            None => known.clone(),
        };
        let (target, limits) = (task.target.clone(), task.limits.clone());
        let measurement = pseudo_inverse(&view.matrix, 0.0)?.abs() * &task.noise.measurement;
        let [from, to, input] = Default::default();
        let own = Self {
            grey_box,
            dynamics,
            is_linear: task.form.is_none(),
            linear: Linearisation { model, unknowns: task.unknowns.clone(), target, limits },
            noise: Noise { measurement, ..task.noise.clone() },
            step: Transition::new(-task.dt, task.dt, from, to, input),
        };
        Ok((own, regression))
    }

    fn linearise(&mut self) {
        if !self.is_linear {
            return self.linear.follow(&self.dynamics);
        }
        let known = &self.linear.unknowns.known().offset;
        self.linear.model.offset =
            self.dynamics.load.as_ref().map_or(known.clone(), |load| known + load);
    }
}

fn theta(regression: &Regression) -> &[f64] {
    regression.model.b.as_slice()
}

impl Parametrisation for Joint {
    /// The step was learnt from as its state was found.
    fn push(&mut self, _: &Transition, _: &mut Regression) -> Result<()> {
        Ok(())
    }

    fn state(
        &mut self,
        input: &DVector<f64>,
        measured: Option<&DVector<f64>>,
        regression: &mut Regression,
    ) -> Result<Option<DVector<f64>>> {
        let step = &mut self.step;
        let Some(measured) = measured else {
            // Before the first measurement there is no state to carry through a gap, and a long gap forgets it.
            if !step.to.is_empty() && step.missed_inputs.len() < crate::bounds::DELAY {
                step.missed_inputs.push(input.clone());
            }
            step.time += step.duration;
            return Ok(None);
        };
        step.starts_segment = step.to.is_empty() || !step.missed_inputs.is_empty();
        step.from = if step.to.is_empty() { measured.clone() } else { step.to.clone() };
        (step.to, step.input) = (measured.clone(), input.clone());
        let outcome = regression.track(step, self.linear.target.len());
        step.missed_inputs.clear();
        step.time += step.duration;
        outcome.map(Some)
    }

    fn adopt(&mut self, regression: &mut Regression) -> Result<()> {
        self.dynamics = self.grey_box.dynamics(theta(regression));
        self.linear.model.delay = regression.model.delay;
        self.linear.model.lag = regression.model.lag;
        self.linearise();
        Ok(())
    }

    fn model(&self, _: &Regression) -> &Model {
        &self.linear.model
    }

    fn noise(&self, _: &Regression) -> &Noise {
        &self.noise
    }

    fn uncertainty(&self, own: Uncertainty, regression: &Regression) -> Uncertainty {
        let (guess, theta) = (&self.grey_box.guess, theta(regression));
        self.linear
            .uncertainty(&self.dynamics, |at| guessed::linear_uncertainty(guess, theta, &own, at))
    }

    fn dynamics(&self) -> Option<&Dynamics> {
        (!self.is_linear).then_some(&self.dynamics)
    }

    fn view(&self) -> Option<View> {
        Some(self.grey_box.view(&self.dynamics))
    }

    fn aim_at(&mut self, target: &DVector<f64>) {
        self.linear.target.clone_from(target);
        self.linearise();
    }

    fn estimate(&self, linear: Estimate, regression: &Regression) -> Estimate {
        if self.is_linear {
            return linear;
        }
        let uncertainty = regression.uncertainty().ok().flatten();
        guessed::estimate(&self.grey_box.guess, theta(regression), uncertainty.as_ref(), linear)
    }

    fn learnt(&self, regression: &Regression) -> Vec<Learnt> {
        guessed::learnt(&self.grey_box.guess, theta(regression))
    }

    fn undetermined(&self, regression: &Regression) -> Option<String> {
        guessed::undetermined(&self.grey_box.guess, theta(regression), &regression.std()?)
    }
}
