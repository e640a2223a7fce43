//! The linear model `ẋ = Ax + Bu + c`.

use crate::error::{Error, Result};
use crate::linalg::{all_finite, from_blocks, min_norm_solve};
use crate::riccati::{Cost, RiccatiError};
use nalgebra::{DMatrix, DVector};

/// The controller remembers enough commands for this.
const MAX_FOUND_DELAY: usize = 64;

/// The dynamics `ẋ = Ax + Bu + c`, with n states and m inputs.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Model {
    /// A, n×n.
    pub a: DMatrix<f64>,
    /// B, n×m.
    pub b: DMatrix<f64>,
    /// c, of length n.
    pub offset: DVector<f64>,
    /// The steps by which the inputs act later than the task declares. At most 64.
    pub delay: usize,
    /// The time constant with which the actuators follow their commands, or zero.
    pub lag: f64,
}

impl Model {
    /// A model with no offset.
    pub fn new(a: DMatrix<f64>, b: DMatrix<f64>) -> Self {
        Self { offset: DVector::zeros(a.nrows()), a, b, delay: 0, lag: 0.0 }
    }

    /// The model of `[A | B | c]`.
    pub(crate) fn from_parts(parts: &DMatrix<f64>) -> Self {
        let (n, last) = (parts.nrows(), parts.ncols() - 1);
        let model = Self::new(parts.columns(0, n).into(), parts.columns_range(n..last).into());
        Self { offset: parts.column(last).into(), ..model }
    }

    /// `[A | B | c]`.
    pub(crate) fn parts(&self) -> DMatrix<f64> {
        let entries = [self.a.as_slice(), self.b.as_slice(), self.offset.as_slice()].concat();
        DMatrix::from_vec(self.states(), self.states() + self.inputs() + 1, entries)
    }

    /// The same dynamics with no lag: if there is one, the actuators' positions become m more states.
    pub fn with_actuators(&self) -> Self {
        if self.lag <= 0.0 {
            return self.clone();
        }
        let (n, m) = self.b.shape();
        let rate = DMatrix::identity(m, m) / self.lag;
        let a = from_blocks([[&self.a, &self.b], [&DMatrix::zeros(m, n), &-&rate]]);
        let offset = self.offset.clone().resize_vertically(n + m, 0.0);
        Self { a, b: rate.insert_rows(0, n, 0.0), offset, delay: self.delay, lag: 0.0 }
    }

    /// The number of states, n.
    pub fn states(&self) -> usize {
        self.a.nrows()
    }

    /// The number of inputs, m.
    pub fn inputs(&self) -> usize {
        self.b.ncols()
    }

    /// `Ax + Bu + c`.
    ///
    /// # Panics
    /// If the vectors' lengths are not n and m.
    pub fn rate(&self, state: &DVector<f64>, input: &DVector<f64>) -> DVector<f64> {
        &self.a * state + &self.b * input + &self.offset
    }

    /// The constant input that comes nearest to holding `target`. Of several, the cheapest.
    pub fn steady_input(&self, target: &DVector<f64>, cost: &Cost) -> Result<DVector<f64>> {
        self.check_shape(target.len(), cost.r().nrows()).map_err(Error::Failed)?;
        if target.iter().chain(&self.offset).all(|&entry| entry == 0.0) {
            return Ok(DVector::zeros(self.inputs()));
        }
        let drift = -(&self.a * target + &self.offset);
        let drift = DMatrix::from_column_slice(drift.len(), 1, drift.as_slice());
        // With R = LLᵀ and u = L⁻ᵀv, the v of least norm is the u of least cost.
        let cheapest = || {
            let root = cost.r().clone().cholesky()?.unpack();
            let scaled = root.solve_lower_triangular(&self.b.transpose())?.transpose();
            root.tr_solve_lower_triangular(&min_norm_solve(&scaled, &drift, 1e-12)?)
        };
        Ok(cheapest().ok_or(RiccatiError::Overflow)?.column(0).into_owned())
    }

    /// Describes the first part that has the wrong shape or is not finite.
    pub(crate) fn check_shape(
        &self,
        states: usize,
        inputs: usize,
    ) -> std::result::Result<(), String> {
        check_entries("an A", self.a.as_slice(), self.a.shape(), (states, states))?;
        check_entries("a B", self.b.as_slice(), self.b.shape(), (states, inputs))?;
        if self.delay > MAX_FOUND_DELAY || !(0.0..f64::INFINITY).contains(&self.lag) {
            return Err(format!("a delay of {} steps and a lag of {}", self.delay, self.lag));
        }
        check_vector("an offset", &self.offset, states)
    }
}

pub(crate) fn check_entries(
    what: &str,
    entries: &[f64],
    shape: (usize, usize),
    expected: (usize, usize),
) -> std::result::Result<(), String> {
    if shape != expected {
        return Err(format!(
            "{what} that is {}×{}, not {}×{}",
            shape.0, shape.1, expected.0, expected.1
        ));
    }
    all_finite(entries).then_some(()).ok_or_else(|| format!("{what} with a NaN or an infinity"))
}

pub(crate) fn check_vector(
    what: &str,
    vector: &DVector<f64>,
    length: usize,
) -> std::result::Result<(), String> {
    if vector.len() != length {
        return Err(format!("{what} of length {}, not {length}", vector.len()));
    }
    check_entries(what, vector.as_slice(), (length, 1), (length, 1))
}

/// A matrix as the list of its rows, which is how files hold it.
pub(crate) fn rows(m: &DMatrix<f64>) -> Vec<Vec<f64>> {
    m.row_iter().map(|row| row.iter().copied().collect()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::{dmatrix, dvector};

    #[test]
    fn redundant_inputs_share_a_load_in_inverse_proportion_to_their_cost() {
        let model =
            Model { offset: dvector![-2.0], ..Model::new(dmatrix![-1.0], dmatrix![1.0, 1.0]) };
        let cost = Cost::new(dmatrix![1.0], dmatrix![1.0, 0.0; 0.0, 3.0]).unwrap();
        let input = model.steady_input(&dvector![2.0], &cost).unwrap();
        assert!((input - dvector![3.0, 1.0]).norm() < 1e-14);
    }
}
