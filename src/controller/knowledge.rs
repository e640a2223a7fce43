//! What a controller tells of its task, its model and its run so far.

use super::Controller;
use crate::error::Result;
use crate::estimator::Uncertainty;
use crate::linalg::Mat;
use crate::problem::{Dynamics, Estimate, Measured, Model, Part, Task};

impl Controller {
    /// The task that it was given, with the set point as it is now.
    #[expect(clippy::misnamed_getters, reason = "the field `task` is the planner's view of it")]
    pub fn task(&self) -> &Task {
        &self.given
    }

    /// The current estimate of the dynamics. With outputs alone it is a discrete model, whose state
    /// is the outputs and then a memory of them and of the inputs.
    pub fn model(&self) -> &Model {
        self.learner.model()
    }

    /// The current estimate, if it is nonlinear. [`model`](Self::model) is then its linearisation at
    /// the target.
    pub fn dynamics(&self) -> Option<&Dynamics> {
        self.learner.dynamics()
    }

    /// The uncertainty of [`model`](Self::model), if the estimator has one.
    pub fn uncertainty(&self) -> Result<Option<Uncertainty>> {
        self.learner.uncertainty()
    }

    /// The estimate and its uncertainty, in the form in which they are saved.
    pub fn estimate(&self) -> Estimate {
        let estimate = self.brief_estimate();
        if let Some(dynamics) = self.dynamics() {
            return estimate.with_covariance_roots(dynamics.spread.iter().cloned());
        }
        let Some(uncertainty) = self.uncertainty().ok().flatten() else { return estimate };
        let (n, m) = self.model().b.shape();
        // The roots are saved for all of [A | B | c], whatever was learnt.
        let parts = [(Part::A, 0, n), (Part::B, n, m), (Part::Offset, n + m, 1)];
        let known = parts.iter().filter(|(part, ..)| !self.task.unknowns.includes(*part));
        let with_zeros = |root: Mat, &(_, at, count): &_| root.insert_rows(at, count, 0.0);
        let roots = (0..n).map(|row| known.clone().fold(uncertainty.root(row), with_zeros));
        estimate.with_covariance_roots(roots)
    }

    /// The same without the covariances, which grow as the cube of the number of states.
    pub(crate) fn brief_estimate(&self) -> Estimate {
        let std = self.uncertainty().ok().flatten().map(|uncertainty| uncertainty.std());
        let linear = Estimate::new(self.model(), std.as_ref(), &self.task.unknowns);
        let estimate = self.learner.completed(linear);
        let named = |names: &Vec<String>| (!names.is_empty()).then(|| names.clone());
        let (names, is_of_outputs) =
            (&self.given.names, self.given.measured == Measured::OutputsAlone);
        Estimate {
            delay: self.delay() as f64 * self.task.dt,
            period: self.task.is_discrete().then_some(self.task.dt),
            states: named(&names.states).filter(|_| !is_of_outputs),
            outputs: named(&names.outputs).filter(|_| is_of_outputs),
            inputs: named(&names.inputs),
            time_unit: self.given.time_unit.clone(),
            ..estimate
        }
    }

    /// The number of rounds in which the planner found no plan, so that the last one stayed.
    pub fn failed_plans(&self) -> usize {
        self.failed_plans
    }

    /// The time since which every plan has been [guaranteed](crate::planner::Request::is_guaranteed) to stabilise
    /// the plant, if the present one is.
    pub fn guaranteed_from(&self) -> Option<f64> {
        self.guaranteed_from.map(|step| step as f64 * self.task.dt)
    }

    /// What has gone wrong or been found so far, each said once, in the order in which it was
    /// noticed. The list only grows.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// A sentence that says why, if the data so far do not determine the model.
    pub fn excitation_warning(&self) -> Option<String> {
        self.learner.undetermined()
    }
}
