//! The linear model `ẋ = Ax + Bu + c`, or `x⁺ = Ax + Bu + c`.

use crate::error::{Error, Result};
use crate::linalg::{all_finite, min_norm_solve, shifted};
use crate::riccati::{Cost, RiccatiError};
use nalgebra::{DMatrix, DVector};

/// The controller remembers enough commands for this.
pub(crate) const MAX_FOUND_DELAY: usize = 64;

/// The dynamics `ẋ = Ax + Bu + c`, with n states and m inputs. In discrete time, `x⁺ = Ax + Bu + c`.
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
    /// Whether `Ax + Bu + c` is the next state, and not the state's rate.
    pub is_discrete: bool,
}

impl Model {
    /// A model with no offset.
    pub fn new(a: DMatrix<f64>, b: DMatrix<f64>) -> Self {
        Self { offset: DVector::zeros(a.nrows()), a, b, delay: 0, lag: 0.0, is_discrete: false }
    }

    /// The same in discrete time.
    pub fn discrete(a: DMatrix<f64>, b: DMatrix<f64>) -> Self {
        Self { is_discrete: true, ..Self::new(a, b) }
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
    ///
    /// A discrete plant, whose steps last `dt`, is given their mean position over each step.
    pub fn with_actuators(&self, dt: f64) -> Self {
        if self.lag <= 0.0 {
            return self.clone();
        }
        let (n, m) = self.b.shape();
        // How much the position and the command each count: for the plant, then for the actuators.
        let [plant, actuators] = if self.is_discrete {
            let closed = -(-dt / self.lag).exp_m1();
            let left = closed * self.lag / dt;
            [[left, 1.0 - left], [1.0 - closed, closed]]
        } else {
            [[1.0, 0.0], [-self.lag.recip(), self.lag.recip()]]
        };
        let [from_position, from_command] = [0, 1].map(|source| {
            let mut columns = (&self.b * plant[source]).resize_vertically(n + m, 0.0);
            columns.rows_mut(n, m).fill_diagonal(actuators[source]);
            columns
        });
        let mut a = self.a.clone().resize(n + m, n + m, 0.0);
        a.columns_mut(n, m).copy_from(&from_position);
        let offset = self.offset.clone().resize_vertically(n + m, 0.0);
        Self { a, b: from_command, offset, lag: 0.0, ..*self }
    }

    /// The number of states, n.
    pub fn states(&self) -> usize {
        self.a.nrows()
    }

    /// The number of inputs, m.
    pub fn inputs(&self) -> usize {
        self.b.ncols()
    }

    /// `Ax + Bu + c`: the state's rate, or in discrete time the next state.
    ///
    /// # Panics
    /// If the vectors' lengths are not n and m.
    pub fn rate(&self, state: &DVector<f64>, input: &DVector<f64>) -> DVector<f64> {
        &self.a * state + &self.b * input + &self.offset
    }

    /// How fast the state moves: per unit of time, or in discrete time per step.
    pub(crate) fn drift(&self, state: &DVector<f64>, input: &DVector<f64>) -> DVector<f64> {
        let rate = self.rate(state, input);
        if self.is_discrete { rate - state } else { rate }
    }

    /// The continuous model whose rate is this one's [`drift`](Self::drift).
    pub(crate) fn of_drift(&self) -> Self {
        let a = shifted(self.a.clone(), -f64::from(self.is_discrete));
        Self { a, b: self.b.clone(), offset: self.offset.clone(), is_discrete: false, ..*self }
    }

    /// The constant input that comes nearest to holding `target`. Of several, the cheapest.
    pub fn steady_input(&self, target: &DVector<f64>, cost: &Cost) -> Result<DVector<f64>> {
        self.check_shape(target.len(), cost.r().nrows()).map_err(Error::Failed)?;
        if target.as_slice().iter().chain(self.offset.as_slice()).all(|&entry| entry == 0.0) {
            return Ok(vec![0.0; self.inputs()].into());
        }
        let drift = -self.drift(target, &DVector::zeros(self.inputs()));
        cheapest_input(&self.b, &drift, cost)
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

/// The u for which `b u` comes nearest to `wanted`. Of several, the cheapest.
pub(crate) fn cheapest_input(
    b: &DMatrix<f64>,
    wanted: &DVector<f64>,
    cost: &Cost,
) -> Result<DVector<f64>> {
    let wanted = DMatrix::from_column_slice(wanted.len(), 1, wanted.as_slice());
    Ok(cheapest_inputs(b, &wanted, cost)?.column(0).into_owned())
}

/// The same for each column of `wanted`.
pub(super) fn cheapest_inputs(
    b: &DMatrix<f64>,
    wanted: &DMatrix<f64>,
    cost: &Cost,
) -> Result<DMatrix<f64>> {
    // With R = LLᵀ and u = L⁻ᵀv, the v of least norm is the u of least cost.
    let cheapest = || {
        let root = shifted(cost.r().clone(), least_price(cost)).cholesky()?.unpack();
        let scaled = root.solve_lower_triangular(&b.transpose())?.transpose();
        root.tr_solve_lower_triangular(&min_norm_solve(&scaled, wanted, 1e-12)?)
    };
    Ok(cheapest().ok_or(RiccatiError::Overflow)?)
}

/// What is added to a singular R, so that the inputs that are free are used first.
fn least_price(cost: &Cost) -> f64 {
    match cost.r().amax() {
        _ if cost.r_is_definite() => 0.0,
        0.0 => 1.0,
        largest => 1e-12 * largest,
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

/// `[left | right]`.
pub(crate) fn side_by_side(left: &DMatrix<f64>, right: &DMatrix<f64>) -> DMatrix<f64> {
    let entries = [left.as_slice(), right.as_slice()].concat();
    DMatrix::from_vec(left.nrows(), left.ncols() + right.ncols(), entries)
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
