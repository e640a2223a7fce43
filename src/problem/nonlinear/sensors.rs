//! Sensors that give a nonlinear function of the state, `y = h(x)`.

use super::Formulas;
use crate::linalg::Mat;
use nalgebra::DVector;
use std::sync::Arc;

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
        let mut values = jacobian.values(&[state.as_slice(), &[0.0], &self.parameters].concat());
        let mut c = Mat::zeros(texts.len(), state.len());
        jacobian_places.iter().zip(values.drain(texts.len()..)).for_each(|(&at, own)| c[at] = own);
        (values.into(), c)
    }

    /// The steps of Newton's method that find a state from outputs, with formulas or without.
    pub fn iterations(formulas: Option<&Self>) -> usize {
        if formulas.is_some() { 8 } else { 1 }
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

/// C and `Cx` for these outputs. For `formulas` they are those of the tangent at the state.
pub(crate) fn linearised(
    c: &Mat,
    formulas: Option<&OutputFormulas>,
    state: &DVector<f64>,
    outputs: &DVector<f64>,
) -> (Mat, DVector<f64>) {
    let Some((here, c)) = formulas.map(|own| own.at(state)) else {
        return (c.clone(), outputs.clone());
    };
    let on_tangent = outputs - here + &c * state;
    (c, on_tangent)
}
