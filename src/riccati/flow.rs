//! The map that carries a cost to go back over a span of time, and its doubling.

use super::{Result, RiccatiError};
use crate::linalg::{
    Mat, add_mul_tr_symmetric, add_scaled, add_tr_mul_symmetric, all_finite, block, eigenvalues,
    max_abs, mul, shifted, solve_each, symmetrised, tr_mul,
};

/// Doubling loses about the square of the transition's norm in accuracy, so it stops here.
const SAFE_GROWTH: f64 = 100.0;
/// Below this the transition's square is rounding error: the flow has forgotten its argument.
const FORGOTTEN: f64 = 1e-12;

/// The map `P ↦ H + Aᵀ P (I + G P)⁻¹ A`.
///
/// Continuous and sampled Riccati equations both have flows of this form, and two of them compose
/// to a third. So N steps take log₂ N compositions: structure-preserving doubling.
#[derive(Clone)]
pub(super) struct Flow {
    /// `A − I`, which keeps slow modes accurate over very short spans.
    pub increment: Mat,
    pub g: Mat,
    pub h: Mat,
    /// Whether P can escape to −∞, so that each step must be watched.
    pub may_escape: bool,
}

/// A flow's transition under the feedback that a given P calls for.
struct Closed {
    increment: Mat,
    transition: Mat,
    g: Option<Mat>,
}

impl Flow {
    /// The flow of a symplectic matrix near the identity, given as its difference from it.
    pub fn from_symplectic(increment: &Mat, may_escape: bool) -> Self {
        let n = increment.nrows() / 2;
        let part = |row, column| block(increment, (row, column), (n, n));
        let (mut increment, mut g) = (-part(0, 0), part(0, n));
        solve_each(&shifted(part(0, 0), 1.0), &mut [&mut increment, &mut g]);
        let h = mul(&part(n, 0), &shifted(increment.clone(), 1.0));
        Self { increment, g: symmetrised(g), h: symmetrised(h), may_escape }
    }

    fn transition(&self) -> Mat {
        shifted(self.increment.clone(), 1.0)
    }

    /// `(I + GP)⁻¹` applied to this flow's parts. `None` if P escapes within the span.
    fn close(&self, p: &Mat, with_g: bool) -> Option<Closed> {
        let coupling = mul(&self.g, p);
        let strong = max_abs(coupling.as_slice()) > 16.0;
        let mut increment = self.increment.clone();
        add_scaled(&mut increment, -1.0, &coupling);
        let w = shifted(coupling, 1.0);
        if self.may_escape && eigenvalues(&w)?.iter().any(|value| value.re <= 0.0) {
            return None;
        }
        // Strong feedback leaves a small transition, which I + increment would round away.
        let mut transition = strong.then(|| self.transition());
        let mut g = with_g.then(|| self.g.clone());
        match (&mut transition, &mut g) {
            (Some(x), Some(y)) => solve_each(&w, &mut [&mut increment, x, y]),
            (Some(x), None) | (None, Some(x)) => solve_each(&w, &mut [&mut increment, x]),
            (None, None) => solve_each(&w, &mut [&mut increment]),
        }
        let transition = transition.unwrap_or_else(|| shifted(increment.clone(), 1.0));
        Some(Closed { increment, transition, g })
    }

    fn image(&self, open: &Mat, p: &Mat, closed: &Closed) -> Mat {
        add_tr_mul_symmetric(&self.h, open, &mul(p, &closed.transition))
    }

    pub fn apply(&self, p: &Mat) -> Result<Mat> {
        let image = match p.as_slice().iter().all(|&entry| entry == 0.0) {
            true => self.h.clone(),
            false => self.image(
                &self.transition(),
                p,
                &self.close(p, false).ok_or(RiccatiError::Unbounded)?,
            ),
        };
        all_finite(image.as_slice()).then_some(image).ok_or(RiccatiError::Overflow)
    }

    /// The flow over twice the span, unless its transition would exceed `growth`.
    fn doubled(&self, growth: f64) -> Option<Self> {
        let closed = self.close(&self.h, true)?;
        let open = self.transition();
        let mut increment = mul(&open, &closed.increment);
        add_scaled(&mut increment, 1.0, &self.increment);
        let g = add_mul_tr_symmetric(&self.g, &mul(&open, closed.g.as_ref()?), &open);
        let h = self.image(&open, &self.h, &closed);
        let safe = max_abs(increment.as_slice()) <= growth && all_finite(g.as_slice());
        safe.then_some(Self { increment, g, h, may_escape: self.may_escape })
    }

    /// The flow of `P − base`. Its transition is the closed loop that `base` calls for.
    fn rebased(&self, base: &Mat) -> Result<Self> {
        let closed = self.close(base, true).ok_or(RiccatiError::Unbounded)?;
        let change =
            mul(base, &closed.increment) + tr_mul(&self.increment, &mul(base, &closed.transition));
        Ok(Self {
            increment: closed.increment,
            g: symmetrised(closed.g.ok_or(RiccatiError::Overflow)?),
            h: symmetrised(change + &self.h),
            may_escape: self.may_escape,
        })
    }

    fn has_forgotten(&self) -> bool {
        let mut diagonal = self.increment.as_slice().iter().step_by(self.increment.nrows() + 1);
        diagonal.all(|entry| (entry + 1.0).abs() < FORGOTTEN)
            && max_abs(self.transition().as_slice()) < FORGOTTEN
    }

    /// Doubles up to `most` times, as far as is safe. Returns how many doublings are left.
    pub fn coarsen(&mut self, most: u32) -> u32 {
        for done in 0..most {
            if self.has_forgotten() {
                break;
            }
            match self.doubled(SAFE_GROWTH) {
                Some(doubled) => *self = doubled,
                None => return most - done,
            }
        }
        0
    }

    /// Applies the flow `steps` times to `p`.
    ///
    /// Doubling describes the feedback that a terminal weight of zero calls for. An unstable mode
    /// that Q sees weakly or not at all is left alone by that feedback, and its transition grows.
    /// The doubling then starts again about the P reached so far, whose feedback does act on it.
    pub fn advance(&self, mut p: Mat, mut steps: u128) -> Result<Mat> {
        let mut flow = std::borrow::Cow::Borrowed(self);
        let mut base: Option<Mat> = None;
        let mut growth = SAFE_GROWTH;
        while steps > 0 {
            if flow.has_forgotten() {
                steps = 1;
            }
            if steps % 2 == 1 {
                p = flow.apply(&p)?;
                steps -= 1;
            } else if steps == 2 {
                p = flow.apply(&flow.apply(&p)?)?;
                steps = 0;
            } else if let Some(doubled) = flow.doubled(growth) {
                flow = std::borrow::Cow::Owned(doubled);
                steps /= 2;
            } else {
                p = flow.apply(&flow.apply(&p)?)?;
                steps -= 2;
                flow = std::borrow::Cow::Owned(flow.rebased(&p)?);
                let zero = Mat::zeros(p.nrows(), p.ncols());
                let reached = std::mem::replace(&mut p, zero);
                base = Some(base.map_or_else(|| reached.clone(), |base| base + &reached));
                // Growth that no feedback can stop must not make the work linear in the steps.
                growth = growth.powf(1.05);
                if growth > 1e100 {
                    return Err(RiccatiError::Overflow);
                }
            }
        }
        Ok(match base {
            Some(base) => base + p,
            None => p,
        })
    }
}

/// Splits a time to go into whole steps of `dt` and a shorter last one, which may be zero.
///
/// Checks on the way that `count` instants, `dt` apart, fit the time to go.
pub(super) fn split_time(time_to_go: f64, dt: f64, count: usize) -> Result<(u128, f64)> {
    check_step(dt)?;
    let ratio = time_to_go / dt;
    if !(0.0..=1e14).contains(&ratio) {
        let reason = format!("is {time_to_go}, but must be between 0 and 1e14 steps");
        return Err(RiccatiError::invalid("time_to_go", reason));
    }
    let (whole, rest) = if (ratio - ratio.round()).abs() <= 1e-13 * ratio {
        (ratio.round(), 0.0)
    } else {
        (ratio.floor(), time_to_go - ratio.floor() * dt)
    };
    if count as f64 > whole + 1.0 {
        let reason = format!("is {count}, but only {} instants fit the time to go", whole + 1.0);
        return Err(RiccatiError::invalid("count", reason));
    }
    Ok((whole as u128, rest))
}

pub(super) fn check_step(dt: f64) -> Result<()> {
    if dt > 0.0 && dt.is_finite() {
        return Ok(());
    }
    Err(RiccatiError::invalid("dt", format!("is {dt}, but must be positive and finite")))
}
