//! What Θ means.
//!
//! Every estimator solves one problem, the [`Regression`] `y = Θφ`. A parametrisation makes its rows
//! from the measured steps, and makes the planner's model from its solution. A new kind of model is
//! one more file here, and one more arm in `Controller::assemble`.

mod guessed;
mod joint;
mod linear;
mod linearisation;
mod nonlinear;
mod outputs;

pub(super) use joint::Joint;
pub(crate) use linear::Linear;
pub(crate) use nonlinear::Nonlinear;
pub(super) use outputs::Outputs;

use super::Regression;
use crate::error::Result;
use crate::estimator::Uncertainty;
use crate::problem::{Dynamics, Estimate, Model, Noise, Task, View};
use crate::scheme::Transition;
use nalgebra::DVector;

/// A parameter or a coefficient.
pub(crate) struct Learnt {
    pub name: String,
    pub value: f64,
    /// False for a coefficient that the data do not tell from zero.
    pub counts: bool,
}

/// A state and an input at which the measurements are on target, and a model that rests there.
pub(crate) struct SteadyState {
    pub state: DVector<f64>,
    pub input: DVector<f64>,
    pub model: Model,
}

/// The defaults are for a Θ that is the model itself.
pub(crate) trait Parametrisation: Send {
    /// Gives the regression what a step teaches.
    fn push(&mut self, step: &Transition, regression: &mut Regression) -> Result<()>;

    /// Takes up the regression's new solution.
    fn adopt(&mut self, _regression: &mut Regression) -> Result<()> {
        Ok(())
    }

    /// The linear model for the planner.
    fn model<'a>(&'a self, regression: &'a Regression) -> &'a Model {
        &regression.model
    }

    /// The noise on that model's states.
    fn noise<'a>(&'a self, regression: &'a Regression) -> &'a Noise {
        &regression.noise
    }

    /// That model's uncertainty, from Θ's.
    fn uncertainty(&self, own: Uncertainty, _regression: &Regression) -> Uncertainty {
        own
    }

    /// The model, if it is nonlinear. The linear one is then its linearisation at the target.
    fn dynamics(&self) -> Option<&Dynamics> {
        None
    }

    /// The model's state after a step under this input, unless that is the measurement itself.
    fn state(
        &mut self,
        _input: &DVector<f64>,
        _measured: Option<&DVector<f64>>,
        _regression: &mut Regression,
    ) -> Result<Option<DVector<f64>>> {
        Ok(None)
    }

    /// What is measured of that state, if that depends on what has been learnt.
    fn view(&self) -> Option<View> {
        None
    }

    /// Is told what the observer believes in place of that state, whose measurement was an outlier.
    fn replace_outlier(&mut self, _believed: &DVector<f64>) {}

    /// Where to steer, if the model's state is more than the measurement.
    fn aim(&self, _given: &Task, _regression: &Regression) -> Result<Option<SteadyState>> {
        Ok(None)
    }

    /// Is told that the target has moved.
    fn aim_at(&mut self, _target: &DVector<f64>) {}

    /// The saved form, from that of the linear model.
    fn estimate(&self, linear: Estimate, _regression: &Regression) -> Estimate {
        linear
    }

    /// The entries of Θ that have names.
    fn learnt(&self, _regression: &Regression) -> Vec<Learnt> {
        Vec::new()
    }

    /// The inputs whose effect is learnt, and is not yet clearly other than none.
    fn inputs_with_no_effect(&self, _regression: &Regression) -> Result<Vec<usize>> {
        Ok(Vec::new())
    }

    /// What has been found that the rig hides.
    fn findings(&self, regression: &Regression) -> Result<Vec<String>> {
        regression.findings()
    }

    /// A sentence, if the data leave open what they should settle.
    fn undetermined(&self, _regression: &Regression) -> Option<String> {
        None
    }
}
