//! A problem in the coordinates that suit floating point, and the way back from them.

use super::balance::{Parts, balance};
use super::{Cost, Result, RiccatiError, Solution};
use crate::linalg::{
    Mat, all_finite, complement, congruence, echelon, from_blocks, invariant_span, max_abs, mul,
    shifted, solve, symmetrised, tr_mul,
};
use nalgebra::DVector;

/// A coupling this far below the largest, after balancing, is rounding error.
pub(super) const ROUNDING: f64 = 2e-14;

/// Feedback this much faster than the plant makes the rounding of G act as an input of its own.
const CHEAP_CONTROL: f64 = 1e4;

/// The problem after some changes of coordinates.
#[derive(Clone)]
pub(super) struct Frame<'a> {
    pub a: Mat,
    pub b: Mat,
    /// `R⁻¹Bᵀ`.
    pub steer: Mat,
    /// `B R⁻¹ Bᵀ`.
    pub g: Mat,
    pub q: Mat,
    pub qf: Mat,
    pub cost: &'a Cost,
    changes: Vec<Change>,
}

/// The matrix that gives the new state from the old.
#[derive(Clone)]
enum Change {
    Diagonal(Vec<f64>),
    General(Mat),
}

impl<'a> Frame<'a> {
    /// Rescales the states by powers of two, which is exact, to shrink the Hamiltonian's norm.
    pub fn balanced(a: &Mat, b: &Mat, cost: &'a Cost) -> Result<Self> {
        cost.check_model(a, b)?;
        Self::assemble([a, b, cost.q(), cost.qf()].map(Mat::clone), cost, Vec::new())
    }

    fn assemble([a, b, q, qf]: [Mat; 4], cost: &'a Cost, changes: Vec<Change>) -> Result<Self> {
        let steer = solve(cost.r(), b.transpose());
        let g = symmetrised(mul(&b, &steer));
        if ![&a, &g, &q, &qf].iter().all(|m| all_finite(m.as_slice())) {
            return Err(RiccatiError::Overflow);
        }
        let mut frame = Self { a, b, steer, g, q, qf, cost, changes };
        let Self { a, b, steer, g, q, qf, .. } = &mut frame;
        let units = balance(Parts { a, b, steer, g, q, qf });
        if units.iter().any(|&unit| unit != 1.0) {
            frame.changes.push(Change::Diagonal(units));
        }
        Ok(frame)
    }

    /// What each of the caller's states was multiplied by in balancing.
    pub fn units(&self) -> Vec<f64> {
        match self.changes.first() {
            Some(Change::Diagonal(units)) => units.clone(),
            _ => vec![1.0; self.cost.q().nrows()],
        }
    }

    /// Drops the modes that neither Q nor Qf ever sees. Over a finite horizon they cost nothing,
    /// yet an unstable one would overflow the doubling.
    pub fn seen(self) -> Result<Self> {
        if self.cost.q_is_definite() {
            return Ok(self);
        }
        let seen = invariant_span(&self.a.transpose(), &[&self.q, &self.qf], ROUNDING);
        if seen.is_square() {
            return Ok(self);
        }
        // The new states are some of the old ones, so that dropping whole states rounds nothing.
        let (forward, kept) = echelon(seen.transpose());
        let back = Mat::from_fn(seen.nrows(), kept.len(), |i, j| f64::from(kept[j] == i));
        let b = mul(&forward, &self.b);
        self.changed(forward, &back, b)
    }

    /// The same problem with each state in a unit that is no power of two, so that every number
    /// is rounded anew.
    pub fn in_odd_units(&self) -> Result<Self> {
        const GOLDEN: f64 = 0.618_033_988_749_895;
        let n = self.a.nrows();
        let units: Vec<f64> = (1..=n).map(|i| 0.7 + 0.6 * (i as f64 * GOLDEN).fract()).collect();
        let weight = |w: &Mat| w.map_with_location(|i, j, entry| entry / (units[i] * units[j]));
        let parts = [
            self.a.map_with_location(|i, j, entry| entry * units[i] / units[j]),
            self.b.map_with_location(|i, _, entry| entry * units[i]),
            weight(&self.q),
            weight(&self.qf),
        ];
        Self::assemble(parts, self.cost, self.changes_then(Change::Diagonal(units)))
    }

    pub fn has_cheap_control(&self) -> bool {
        let [a, g, q, qf] = [&self.a, &self.g, &self.q, &self.qf].map(|m| max_abs(m.as_slice()));
        a > 0.0 && (g * qf).max((g * q).sqrt()) > CHEAP_CONTROL * a
    }

    /// Turns the axes so that the inputs drive the first states, and the others exactly not.
    pub fn aligned(self) -> Result<Self> {
        let n = self.a.nrows();
        let driven = invariant_span(&Mat::zeros(n, n), &[&self.b], ROUNDING);
        let rank = driven.ncols();
        if self.b.row_iter().filter(|row| row.amax() > 0.0).count() <= rank {
            return Ok(self);
        }
        let mut axes = driven.clone().resize_horizontally(n, 0.0);
        axes.columns_mut(rank, n - rank).copy_from(&complement(&driven));
        self.changed(axes.transpose(), &axes, tr_mul(&driven, &self.b).resize_vertically(n, 0.0))
    }

    /// Stretches the axes so that `p`, a guess at the solution, becomes about the identity.
    pub fn whitened(&self, p: &Mat) -> Result<Self> {
        let lifted = shifted(p.clone(), 1e-12 * max_abs(p.as_slice()));
        let forward = lifted.cholesky().ok_or(RiccatiError::IllConditioned)?.unpack().transpose();
        let (back, b) =
            (solve(&forward, Mat::identity(p.nrows(), p.nrows())), mul(&forward, &self.b));
        self.changed(forward, &back, b)
    }

    fn changed(&self, forward: Mat, back: &Mat, b: Mat) -> Result<Self> {
        let parts = [
            mul(&forward, &mul(&self.a, back)),
            b,
            congruence(&self.q, back),
            congruence(&self.qf, back),
        ];
        Self::assemble(parts, self.cost, self.changes_then(Change::General(forward)))
    }

    fn changes_then(&self, last: Change) -> Vec<Change> {
        self.changes.iter().cloned().chain([last]).collect()
    }

    /// A state of the caller's in these coordinates.
    pub fn enter(&self, state: &DVector<f64>) -> Mat {
        let column = Mat::from_column_slice(state.len(), 1, state.as_slice());
        self.changes.iter().fold(column, |column, change| match change {
            Change::General(forward) => mul(forward, &column),
            Change::Diagonal(units) => column.map_with_location(|i, _, entry| entry * units[i]),
        })
    }

    /// The matrix that carries `[x; Px]` backwards in time.
    pub fn hamiltonian(&self) -> Mat {
        from_blocks([[&-&self.a, &self.g], [&self.q, &self.a.transpose()]])
    }

    /// P and K in the caller's coordinates.
    pub fn restore(&self, mut p: Mat, mut k: Mat, residual: Option<f64>) -> Result<Solution> {
        for change in self.changes.iter().rev() {
            match change {
                Change::General(forward) => (p, k) = (congruence(&p, forward), mul(&k, forward)),
                Change::Diagonal(units) => {
                    let (n, m) = (p.nrows(), k.nrows());
                    for ((p, k), unit) in p
                        .as_mut_slice()
                        .chunks_mut(n.max(1))
                        .zip(k.as_mut_slice().chunks_mut(m))
                        .zip(units)
                    {
                        p.iter_mut().zip(units).for_each(|(entry, other)| *entry *= unit * other);
                        k.iter_mut().for_each(|entry| *entry *= unit);
                    }
                }
            }
        }
        let finite = all_finite(p.as_slice()) && all_finite(k.as_slice());
        let solution = Solution { p, k, residual, warnings: Vec::new() };
        finite.then_some(solution).ok_or(RiccatiError::Overflow)
    }
}
