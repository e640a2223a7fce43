//! Sensors that give a nonlinear function of the state, `y = h(x)`.

use super::Formulas;
use super::formulas::Role;
use crate::linalg::Mat;
use crate::problem::pseudo_inverse;
use nalgebra::DVector;
use std::sync::Arc;

/// The most steps of the Gauss-Newton method, and the most halvings of each.
const ATTEMPTS: i32 = 50;

#[derive(Clone, Debug)]
pub(crate) struct OutputFormulas {
    /// In the states and the parameters.
    pub formulas: Arc<Formulas>,
    pub parameters: Vec<f64>,
}

impl OutputFormulas {
    /// `h(x)`, and its Jacobian C.
    pub fn at(&self, state: &DVector<f64>) -> (DVector<f64>, Mat) {
        let Formulas { texts, jacobian, jacobian_places, .. } = &*self.formulas;
        let mut values = jacobian.values(&self.variables(state));
        let mut c = Mat::zeros(texts.len(), state.len());
        jacobian_places.iter().zip(values.drain(texts.len()..)).for_each(|(&at, own)| c[at] = own);
        (values.into(), c)
    }

    /// The derivatives of `h(x)`, with a column for each parameter.
    pub fn by_parameters(&self, state: &DVector<f64>) -> Mat {
        let count = self.formulas.texts.len();
        let values = self.formulas.sensitivities.values(&self.variables(state));
        Mat::from_column_slice(count, self.parameters.len(), &values[count..])
    }

    fn variables(&self, state: &DVector<f64>) -> Vec<f64> {
        [state.as_slice(), &[0.0], &self.parameters].concat()
    }

    /// Whether any formula has this parameter in it.
    pub fn uses(&self, parameter: &str) -> bool {
        let Formulas { names, parameter_roles, .. } = &*self.formulas;
        names
            .parameters
            .iter()
            .zip(parameter_roles)
            .any(|(name, role)| name == parameter && *role != Role::Unused)
    }

    /// A state whose outputs are closest to these, found from `near` by the damped Gauss-Newton method.
    pub fn state_giving(&self, outputs: &DVector<f64>, near: &DVector<f64>) -> DVector<f64> {
        let mut state = near.clone();
        for _ in 0..ATTEMPTS {
            let (here, c) = self.at(&state);
            let error = outputs - here;
            let Ok(inverse) = pseudo_inverse(&c, 0.0) else { break };
            let step = inverse * &error;
            if step.amax() <= 1e-10 * state.amax() {
                break;
            }
            let mut trials = (0..ATTEMPTS).map(|halvings| &state + &step * 0.5_f64.powi(halvings));
            match trials.find(|trial| (outputs - self.at(trial).0).norm() <= error.norm()) {
                Some(closer) => state = closer,
                None => break,
            }
        }
        state
    }

    /// Whether it is `Cx`, at two points with nothing special about them.
    pub fn is_linear(&self) -> bool {
        let point = |size: f64| {
            DVector::from_fn(self.formulas.names.time(), |i, _| size + 1.0 / (2.0 + i as f64))
        };
        let ((_, c), other) = (self.at(&point(1.7)), point(-3.1));
        (self.at(&other).0 - &c * other).norm() <= 1e-9 * c.norm()
    }
}
