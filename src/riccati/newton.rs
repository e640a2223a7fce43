//! Newton's method on an algebraic equation.
//!
//! Each step sums powers of the closed loop until they vanish, so a step that succeeds has also
//! proved the loop stable.

use super::flow::Flow;
use crate::linalg::{Mat, Square, max_abs, mul, shifted};

/// A loop that needs more squarings than this to vanish is stable only by rounding.
const MAX_SQUARINGS: u32 = 56;
/// A power of the closed loop that is this small adds nothing that counts to Newton's correction.
const VANISHED: f64 = 1e-3;
const MAX_RESIDUAL: f64 = 1e-11;

/// An algebraic Riccati equation.
pub(super) trait Equation {
    /// A flow whose fixed points are the solutions. It need not watch for escapes.
    fn flow(&self) -> Flow;
    fn gain(&self, p: &Mat) -> Mat;
    /// By the closed loop's eigenvalues.
    fn is_stabilised_by(&self, gain: &Mat) -> bool;
    fn defect(&self, p: &Mat) -> Defect;
    fn newton_step(&self, defect: &Defect) -> Stein;
    /// A flow that is sooner at its limit but less sure. One may give it up after so many doublings.
    fn head_start(&self, _gives_up: &dyn Fn(u32) -> bool) -> Option<Flow> {
        None
    }
}

/// How far a candidate P is from solving its equation.
pub(super) struct Defect {
    /// `A − BK`, or for a sampled equation its difference from I.
    pub closed_loop: Mat,
    pub residual: Mat,
    /// The size of the equation's terms.
    pub terms: f64,
}

impl Defect {
    fn relative(&self) -> f64 {
        self.residual.norm() / self.terms.max(f64::MIN_POSITIVE)
    }
}

/// Newton's correction X solves `X = FᵀXF + C`.
pub(super) struct Stein {
    /// `Fᵀ − I`.
    pub increment: Mat,
    /// C.
    pub source: Mat,
    /// The squarings that its shift has saved. They count in judging how slow the loop is.
    pub saved: u32,
}

/// A solution whose closed loop has been shown to be stable.
pub(super) struct Verified {
    pub p: Mat,
    /// The relative size of the next correction.
    pub error: f64,
    pub residual: f64,
    pub squarings: u32,
    /// Whether a change in P's last digits moves the closed loop.
    pub is_loose: bool,
}

/// Newton's method, until the correction is rounding error or stops shrinking.
pub(super) fn refine(equation: &impl Equation, mut p: Mat) -> Option<Verified> {
    let mut best: Option<Verified> = None;
    let (mut stalls, mut defect) = (0, equation.defect(&p));
    for _ in 0..100 {
        let residual = defect.relative();
        let Some((correction, squarings)) = equation.newton_step(&defect).solve() else { break };
        let change = relative_change(&correction, &p);
        let corrected = &p + correction;
        let Defect { closed_loop, .. } =
            std::mem::replace(&mut defect, equation.defect(&corrected));
        let movement = relative_change(&(&defect.closed_loop - &closed_loop), &closed_loop);
        let is_loose = change < 1e-9 && movement > 1e-5;
        // So far inside the margin of stability that the proof holds for the corrected P too, and so
        // small that a further step would change nothing.
        let slowness = f64::from(squarings).exp2();
        let second_order = change.min(movement).max(1e-14) * slowness;
        let next_change = change * second_order.max(VANISHED * VANISHED);
        let is_last = change * slowness < 1e-9 || next_change < 1e-16;
        if is_last && movement * slowness < 1e-3 {
            let residual = defect.relative();
            best =
                Some(Verified { p: corrected, error: next_change, residual, squarings, is_loose });
            break;
        }
        if best.as_ref().is_none_or(|best| change < best.error) {
            best = Some(Verified { p, error: change, residual, squarings, is_loose });
        } else if change < 1e-3 {
            stalls += 1;
        }
        if change < 1e-14 || stalls == 3 {
            break;
        }
        p = corrected;
    }
    best.filter(|found| found.error < 1e-5 && found.residual < MAX_RESIDUAL)
}

fn relative_change(correction: &Mat, p: &Mat) -> f64 {
    max_abs(correction.as_slice()) / max_abs(p.as_slice()).max(f64::MIN_POSITIVE)
}

impl Stein {
    /// `Σ (Fᵀ)ᵏ C Fᵏ` by squaring (Smith's method), and the squarings. `None` if F is unstable.
    pub fn solve(self) -> Option<(Mat, u32)> {
        let Self { mut increment, source: mut sum, saved } = self;
        for squarings in saved..MAX_SQUARINGS {
            let power = shifted(increment.clone(), 1.0);
            let norm = power.one_norm();
            if norm < VANISHED {
                return Some((sum, squarings));
            } else if norm.is_infinite() {
                return None;
            }
            sum = sum.plus_mul_tr(&mul(&power, &sum), &power);
            if norm * norm < VANISHED {
                return Some((sum, squarings + 1));
            }
            increment = mul(&increment, &shifted(power, 1.0));
        }
        None
    }
}
