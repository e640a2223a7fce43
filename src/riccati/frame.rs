//! A problem in the coordinates that suit floating point, and the way back from them.

use super::{Cost, Result, RiccatiError, Solution};
use crate::linalg::{
    Mat, all_finite, congruence, from_blocks, invariant_span, max_abs, mul, mul_tr, solve,
    symmetrised, tr_mul,
};

/// A coupling this far below the largest, after balancing, is rounding error.
pub(super) const ROUNDING: f64 = 2e-14;

/// The problem in the state `z`, where `x = diag(scale) · basis · z` plus what the cost ignores.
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
    scale: Vec<f64>,
    basis: Option<Mat>,
}

impl<'a> Frame<'a> {
    /// Rescales the states by powers of two, which is exact, to shrink the Hamiltonian's norm.
    pub fn balanced(a: &Mat, b: &Mat, cost: &'a Cost) -> Result<Self> {
        cost.check_model(a, b)?;
        let steer = solve(cost.r(), b.transpose());
        let g = symmetrised(mul(b, &steer));
        if !all_finite(g.as_slice()) {
            return Err(RiccatiError::Overflow);
        }
        let (q, qf, scale) = (cost.q().clone(), cost.qf().clone(), vec![1.0; a.nrows()]);
        let mut frame =
            Self { a: a.clone(), b: b.clone(), steer, g, q, qf, cost, scale, basis: None };
        frame.balance();
        Ok(frame)
    }

    /// Also drops the modes that neither Q nor Qf ever sees. Over a finite horizon they cost
    /// nothing, yet an unstable one would overflow the doubling.
    pub fn visible(a: &Mat, b: &Mat, cost: &'a Cost) -> Result<Self> {
        let frame = Self::balanced(a, b, cost)?;
        if cost.q_is_definite() {
            return Ok(frame);
        }
        let seen = invariant_span(&frame.a.transpose(), &[&frame.q, &frame.qf], ROUNDING);
        if seen.is_square() {
            return Ok(frame);
        }
        Ok(Self {
            a: tr_mul(&seen, &mul(&frame.a, &seen)),
            b: tr_mul(&seen, &frame.b),
            steer: mul(&frame.steer, &seen),
            g: congruence(&frame.g, &seen),
            q: congruence(&frame.q, &seen),
            qf: congruence(&frame.qf, &seen),
            basis: Some(seen),
            ..frame
        })
    }

    /// The matrix that carries `[x; Px]` backwards in time.
    pub fn hamiltonian(&self) -> Mat {
        from_blocks([[&-&self.a, &self.g], [&self.q, &self.a.transpose()]])
    }

    /// P and K in the caller's coordinates.
    pub fn restore(&self, mut p: Mat, mut k: Mat, residual: Option<f64>) -> Result<Solution> {
        if let Some(basis) = &self.basis {
            (p, k) = (congruence(&p, &basis.transpose()), mul_tr(&k, basis));
        }
        for (i, &scale) in self.scale.iter().enumerate().filter(|(_, scale)| **scale != 1.0) {
            p.row_mut(i).unscale_mut(scale);
            p.column_mut(i).unscale_mut(scale);
            k.column_mut(i).unscale_mut(scale);
        }
        let finite = all_finite(p.as_slice()) && all_finite(k.as_slice());
        finite.then_some(Solution { p, k, residual }).ok_or(RiccatiError::Overflow)
    }

    /// Symplectic balancing (Benner, 2001): coordinate descent on the Hamiltonian's entry sum.
    fn balance(&mut self) {
        // One state at a time cannot trade G against Q while A ties the states together.
        let ratio = max_abs(self.g.as_slice()) / max_abs(self.q.as_slice());
        if ratio.is_normal() && !(1.0 / 256.0..=256.0).contains(&ratio) {
            let factor = (0.25 * ratio.log2()).round().exp2();
            (0..self.a.nrows()).for_each(|i| self.rescale(i, factor));
        }
        for _ in 0..100 {
            let mut settled = true;
            for i in 0..self.a.nrows() {
                let factor = self.best_factor(i);
                if factor != 1.0 {
                    self.rescale(i, factor);
                    settled = false;
                }
            }
            if settled {
                break;
            }
        }
    }

    /// The power of two by which to enlarge the unit of state `i`.
    fn best_factor(&self, i: usize) -> f64 {
        let (mut outflow, mut inflow) = (0.0, 0.0);
        for j in (0..self.a.nrows()).filter(|&j| j != i) {
            outflow += 2.0 * (self.a[(j, i)].abs() + self.q[(j, i)].abs());
            inflow += 2.0 * (self.a[(i, j)].abs() + self.g[(j, i)].abs());
        }
        let (weight, drive) = (self.q[(i, i)].abs(), self.g[(i, i)].abs());
        // A state coupled in one direction only would be scaled without end. Its coupling is
        // brought to the size of a rate that no scaling changes.
        let one_way = (outflow + weight == 0.0) != (inflow + drive == 0.0);
        let rate = if one_way { self.unit_free_rate() } else { 0.0 };
        let size = |f: f64| {
            let size = f * (outflow + f * weight) + (inflow + drive / f) / f;
            if one_way { (size / rate).max(rate / size) } else { size }
        };
        let direction = if size(2.0) < size(0.5) { 2.0 } else { 0.5 };
        let mut factor = 1.0;
        while size(factor * direction) < 0.95 * size(factor) {
            factor *= direction;
        }
        factor
    }

    fn unit_free_rate(&self) -> f64 {
        let cycles = self.a.component_mul(&self.a.transpose()).amax();
        cycles.max(self.g.component_mul(&self.q).amax()).sqrt()
    }

    fn rescale(&mut self, i: usize, factor: f64) {
        self.scale[i] *= factor;
        for m in [&mut self.a, &mut self.q, &mut self.qf] {
            m.column_mut(i).scale_mut(factor);
        }
        for m in [&mut self.q, &mut self.qf] {
            m.row_mut(i).scale_mut(factor);
        }
        for m in [&mut self.a, &mut self.b, &mut self.g] {
            m.row_mut(i).unscale_mut(factor);
        }
        for m in [&mut self.g, &mut self.steer] {
            m.column_mut(i).unscale_mut(factor);
        }
    }
}
