//! A problem in the coordinates that suit floating point, and the way back from them.

use super::balance::balance;
use super::{Cost, Result, RiccatiError, Solution};
use crate::linalg::{
    Mat, all_finite, complement, congruence, from_blocks, invariant_span, max_abs, mul, shifted,
    solve, symmetrised, tr_mul,
};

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
        let units = balance(&mut frame);
        if units.iter().any(|&unit| unit != 1.0) {
            frame.changes.push(Change::Diagonal(units));
        }
        Ok(frame)
    }

    /// The frame for a finite horizon. It drops the modes that neither Q nor Qf ever sees: they
    /// cost nothing, yet an unstable one would overflow the doubling.
    pub fn finite(a: &Mat, b: &Mat, cost: &'a Cost) -> Result<Self> {
        let mut frame = Self::balanced(a, b, cost)?;
        if !cost.q_is_definite() {
            let seen = invariant_span(&frame.a.transpose(), &[&frame.q, &frame.qf], ROUNDING);
            if !seen.is_square() {
                frame = frame.changed(seen.transpose(), &seen, tr_mul(&seen, &frame.b))?;
            }
        }
        let [a, g, q, qf] =
            [&frame.a, &frame.g, &frame.q, &frame.qf].map(|m| max_abs(m.as_slice()));
        if a > 0.0 && (g * qf).max((g * q).sqrt()) > CHEAP_CONTROL * a {
            frame.aligned()
        } else {
            Ok(frame)
        }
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
        Self::assemble(
            parts,
            self.cost,
            self.changes.iter().cloned().chain([Change::General(forward)]).collect(),
        )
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
                        .chunks_mut(n)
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
        finite.then_some(Solution { p, k, residual }).ok_or(RiccatiError::Overflow)
    }
}
