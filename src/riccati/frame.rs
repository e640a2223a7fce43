//! A problem in the coordinates that suit floating point, and the way back from them.

use super::balance::{Parts, balance};
use super::cost::{is_definite, joined};
use super::{Cost, Result, RiccatiError, Solution};
use crate::linalg::{
    Mat, Square, all_finite, complement, congruence, echelon, from_blocks, invariant_span, max_abs,
    max_abs_of_finite, mul, rescale, shifted, solve, tr_mul, transpose,
};
use crate::progress::checkpoint;
use nalgebra::DVector;
use std::borrow::Cow;

/// A coupling this far below the largest, after balancing, is rounding error.
pub(super) const ROUNDING: f64 = 2e-14;

/// Feedback this much faster than the plant makes the rounding of G act as an input of its own.
const CHEAP_CONTROL: f64 = 1e4;

/// An R this far below the effect of its inputs on the cost is not safe to invert.
const FAINT_R: f64 = 1e-8;

/// How the control acts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Timing {
    Continuous,
    /// On a continuous plant, held over each step.
    Held,
    Discrete,
}

/// The problem after some changes of coordinates.
#[derive(Clone, Debug)]
pub(super) struct Frame<'a> {
    pub a: Mat,
    pub b: Mat,
    /// `R⁻¹Bᵀ`.
    pub steer: Mat,
    /// `B R⁻¹ Bᵀ`.
    pub g: Mat,
    pub q: Mat,
    pub qf: Mat,
    pub cross: Option<Mat>,
    /// In discrete time, a slightly larger R to stand in for one that cannot be inverted.
    pub raised_r: Option<Mat>,
    pub cost: &'a Cost,
    pub timing: Timing,
    changes: Vec<Change>,
}

/// The matrix that gives the new state from the old.
#[derive(Clone, Debug)]
enum Change {
    Diagonal(Vec<f64>),
    General(Mat),
}

impl<'a> Frame<'a> {
    /// Rescales the states by powers of two, which is exact, to shrink the Hamiltonian's norm.
    pub fn balanced(a: &Mat, b: &Mat, cost: &'a Cost, timing: Timing) -> Result<Self> {
        cost.check_model(a, b)?;
        let raised_r = match timing {
            Timing::Discrete => raised_r(b, cost),
            _ => cost.require_definite_r().map(|()| None)?,
        };
        let mut frame = Self {
            a: a.clone(),
            b: b.clone(),
            steer: Mat::default(),
            g: Mat::default(),
            q: cost.q().clone(),
            qf: cost.qf().clone(),
            cross: cost.cross().cloned(),
            raised_r,
            cost,
            timing,
            changes: Vec::new(),
        };
        frame.complete()?;
        Ok(frame)
    }

    /// Works out `steer` and G from the other parts, and balances them all.
    fn complete(&mut self) -> Result<()> {
        self.steer = solve(self.invertible_r(), transpose(&self.b));
        self.g = mul(&self.b, &self.steer).symmetrised();
        if ![&self.a, &self.g, &self.q, &self.qf].iter().all(|m| all_finite(m.as_slice())) {
            return Err(RiccatiError::Overflow);
        }
        let Self { a, b, steer, g, q, qf, .. } = self;
        let units = balance(Parts { a, b, steer, g, q, qf });
        if units.iter().any(|&unit| unit != 1.0) {
            if let Some(cross) = &mut self.cross {
                *cross = cross.map_with_location(|i, _, entry| entry / units[i]);
            }
            self.changes.push(Change::Diagonal(units));
        }
        Ok(())
    }

    pub fn invertible_r(&self) -> &Mat {
        self.raised_r.as_ref().unwrap_or(self.cost.r())
    }

    /// `[Q N; Nᵀ R]`.
    pub fn weight(&self) -> Mat {
        joined(&self.q, self.cross.as_ref(), self.cost.r())
    }

    /// `R⁻¹(BᵀP + Nᵀ)`, the gain in continuous time.
    pub fn continuous_gain(&self, p: &Mat) -> Mat {
        match self.cancelling_gain() {
            Some(cancel) => mul(&self.steer, p) + cancel,
            None => mul(&self.steer, p),
        }
    }

    /// `R⁻¹Nᵀ`: the feedback that leaves no cross term.
    fn cancelling_gain(&self) -> Option<Mat> {
        self.cross.as_ref().map(|cross| solve(self.invertible_r(), cross.transpose()))
    }

    /// A and Q under that feedback. A held control cannot apply it, so for one they are as given.
    pub fn without_cross(&self) -> [Cow<'_, Mat>; 2] {
        let can_cancel = self.timing != Timing::Held && self.raised_r.is_none();
        let (Some(cross), Some(cancel), true) = (&self.cross, self.cancelling_gain(), can_cancel)
        else {
            return [&self.a, &self.q].map(Cow::Borrowed);
        };
        let rest = (&self.q - mul(cross, &cancel)).symmetrised();
        // What is left of a weight that cancels exactly must not pass for a weight.
        let cleaned = |i: usize, j: usize, entry: f64| {
            let size = (self.q[(i, i)] * self.q[(j, j)]).abs().sqrt();
            if entry.abs() > 4.0 * f64::EPSILON * size { entry } else { 0.0 }
        };
        [&self.a - mul(&self.b, &cancel), rest.map_with_location(cleaned)].map(Cow::Owned)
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
    pub fn drop_unseen(&mut self) -> Result<()> {
        if self.cost.weighs_every_state() {
            return Ok(());
        }
        let weights: Vec<&Mat> = [&self.q, &self.qf].into_iter().chain(&self.cross).collect();
        let seen = invariant_span(&self.a.transpose(), &weights, ROUNDING);
        if seen.is_square() {
            return Ok(());
        }
        // The new states are some of the old ones, so that dropping whole states rounds nothing.
        let (forward, kept) = echelon(seen.transpose());
        let back = Mat::from_fn(seen.nrows(), kept.len(), |i, j| f64::from(kept[j] == i));
        let b = mul(&forward, &self.b);
        *self = self.changed(forward, &back, b)?;
        Ok(())
    }

    /// The same problem with each state in a unit that is no power of two, so that every number
    /// is rounded anew.
    pub fn in_odd_units(&self) -> Result<Self> {
        const GOLDEN: f64 = 0.618_033_988_749_895;
        let n = self.a.nrows();
        let units: Vec<f64> = (1..=n).map(|i| 0.7 + 0.6 * (i as f64 * GOLDEN).fract()).collect();
        let weight = |w: &Mat| w.map_with_location(|i, j, entry| entry / (units[i] * units[j]));
        let cross = |n: &Mat| n.map_with_location(|i, _, entry| entry / units[i]);
        let mut frame = Self {
            a: self.a.map_with_location(|i, j, entry| entry * units[i] / units[j]),
            b: self.b.map_with_location(|i, _, entry| entry * units[i]),
            q: weight(&self.q),
            qf: weight(&self.qf),
            cross: self.cross.as_ref().map(cross),
            ..self.after(Change::Diagonal(units.clone()))
        };
        frame.complete()?;
        Ok(frame)
    }

    pub fn has_cheap_control(&self) -> bool {
        let size = |m: &Mat| max_abs_of_finite(m.as_slice());
        let (a, g) = (size(&self.a), size(&self.g));
        (g * size(&self.qf)).max((g * size(&self.q)).sqrt()) > CHEAP_CONTROL * a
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
        let mut frame = Self {
            a: mul(&forward, &mul(&self.a, back)),
            b,
            q: congruence(&self.q, back),
            qf: congruence(&self.qf, back),
            cross: self.cross.as_ref().map(|cross| tr_mul(back, cross)),
            ..self.after(Change::General(forward))
        };
        frame.complete()?;
        Ok(frame)
    }

    /// A frame with one more change on record, whose matrices have yet to be filled in.
    fn after(&self, change: Change) -> Self {
        let [a, b, steer, g, q, qf] = Default::default();
        let changes = self.changes.iter().cloned().chain([change]).collect();
        let raised_r = self.raised_r.clone();
        Self { a, b, steer, g, q, qf, cross: None, raised_r, changes, ..*self }
    }

    /// A state of the caller's in these coordinates.
    pub fn enter(&self, state: &DVector<f64>) -> Mat {
        let column = Mat::from_column_slice(state.len(), 1, state.as_slice());
        self.changes.iter().fold(column, |column, change| match change {
            Change::General(forward) => mul(forward, &column),
            Change::Diagonal(units) => column.map_with_location(|i, _, entry| entry * units[i]),
        })
    }

    /// `[−A G; Q Aᵀ]`, which carries `[x; Px]` backwards in time.
    pub fn hamiltonian<M: Square>(&self) -> M {
        let [a, q] = self.without_cross();
        M::from_matrix(&from_blocks([[&-&*a, &self.g], [&q, &transpose(&a)]]))
    }

    /// P and K in the caller's coordinates.
    pub fn restore(&self, mut p: Mat, mut k: Mat, residual: Option<f64>) -> Result<Solution> {
        checkpoint();
        for change in self.changes.iter().rev() {
            match change {
                Change::General(forward) => (p, k) = (congruence(&p, forward), mul(&k, forward)),
                Change::Diagonal(units) => {
                    rescale(&mut p, |i, j| units[i] * units[j]);
                    rescale(&mut k, |_, j| units[j]);
                }
            }
        }
        match all_finite(p.as_slice()) && all_finite(k.as_slice()) {
            true => Ok(Solution { p, k, residual, warnings: Vec::new() }),
            false => Err(RiccatiError::Overflow),
        }
    }
}

/// A definite R near the cost's own, unless that is far enough from singular to serve as it is.
fn raised_r(b: &Mat, cost: &Cost) -> Option<Mat> {
    let (r, weights) = (cost.r(), cost.q().diagonal().abs());
    // An input may act on the cost only after some steps, so every state counts a little.
    let least = if weights.amax() > 0.0 { FAINT_R * weights.amax() } else { 1.0 };
    let effect = |input: usize| {
        let column = b.column(input);
        column.zip_fold(&weights, r[(input, input)].abs(), |sum, entry, weight| {
            sum + entry * entry * weight.max(least)
        })
    };
    // An input that neither costs nor acts may be given any cost.
    let rise = |input: usize, _| if effect(input) > 0.0 { FAINT_R * effect(input) } else { 1.0 };
    let rise = Mat::from_diagonal(&DVector::from_fn(r.nrows(), rise));
    let serves = cost.r_is_definite() && is_definite(&(r - &rise), 0.0);
    (!serves).then(|| r + rise)
}
