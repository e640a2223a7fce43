//! What is measured of a state.

use super::{Measured, OutputFormulas, Task};
use crate::linalg::Mat;
use nalgebra::DVector;

#[derive(Clone, Debug)]
pub(crate) struct View {
    /// C. With formulas, it is their Jacobian at the target.
    pub matrix: Mat,
    pub formulas: Option<OutputFormulas>,
}

impl View {
    /// Of the first so many states.
    pub fn of_first(measured: usize, states: usize) -> Self {
        Self { matrix: Mat::identity(measured, states), formulas: None }
    }

    pub fn values(&self, state: &DVector<f64>) -> DVector<f64> {
        self.formulas.as_ref().map_or_else(|| &self.matrix * state, |own| own.at(state).0)
    }

    /// The level and the C of `y = level + Cx` near a state.
    pub fn tangent(&self, state: &DVector<f64>) -> (DVector<f64>, Mat) {
        match self.formulas.as_ref().map(|own| own.at(state)) {
            Some((values, c)) => (values - &c * state, c),
            None => (DVector::zeros(self.matrix.nrows()), self.matrix.clone()),
        }
    }

    /// That C, and the `Cx` that stands for these values.
    pub fn linearised(&self, state: &DVector<f64>, values: &DVector<f64>) -> (Mat, DVector<f64>) {
        let (level, c) = self.tangent(state);
        (c, values - level)
    }

    /// Where Newton's method starts from to find a state with these values, and how many steps it takes.
    pub fn search(&self, values: &DVector<f64>, near: &DVector<f64>) -> (DVector<f64>, usize) {
        self.formulas.as_ref().map_or((near.clone(), 1), |own| (own.state_giving(values, near), 8))
    }

    /// The measured quantities that are one of these states, and nothing else.
    pub fn showing(&self, states: &[usize]) -> Vec<usize> {
        let elsewhere = DVector::from_fn(self.matrix.ncols(), |i, _| 0.7 + 1.0 / (2.0 + i as f64));
        let values = self.values(&elsewhere);
        (0..values.len())
            .filter(|&row| states.iter().any(|&state| values[row] == elsewhere[state]))
            .collect()
    }
}

impl Task {
    /// What the reference and the bounds are on.
    pub(crate) fn view(&self) -> View {
        match (&self.view, &self.measured) {
            (Some(view), _) => view.clone(),
            (_, Measured::Outputs(c)) => {
                View { matrix: c.clone(), formulas: self.output_formulas.clone() }
            }
            _ => View::of_first(self.states(), self.states()),
        }
    }
}
