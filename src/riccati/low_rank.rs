//! A quicker start for a large algebraic equation, which has few inputs or weighs few outputs.
//!
//! With G = ZZᵀ and H = YYᵀ, a doubling needs one whole product in place of eight, for as long as Z
//! and Y are thin (Li, Chu, Lin and Weng, Solving large-scale continuous-time algebraic Riccati
//! equations by doubling, 2013). What it rounds away, Newton's method puts back.

use super::flow::Flow;
use super::frame::Frame;
use super::shift::{LARGE, Rates};
use crate::linalg::{Lu, Mat, Square, mul, mul_tr, shifted, solve, thin_root, tr_mul};

/// A rank of up to this share of the states is worth factoring for.
const THIN: f64 = 0.6;
const MAX_DOUBLINGS: u32 = 30;
/// While a further shift is cheap, there is one for each such ratio of rates.
const BAND: f64 = 50.0;

/// The equation's flow, doubled until it is near its limit or no longer tame, or one `gives_up` after
/// so many doublings.
pub(super) fn head_start(frame: &Frame, gives_up: &dyn Fn(u32) -> bool) -> Option<Flow> {
    if frame.a.nrows() < LARGE || frame.cost.is_indefinite() {
        return None;
    }
    let (mut flow, mut is_thin) = (first_flow(frame)?, true);
    for done in 0..MAX_DOUBLINGS {
        if flow.is_near_its_limit() || gives_up(done) {
            break;
        }
        let by_factors = if is_thin { composed(&flow, &flow) } else { None };
        is_thin = by_factors.is_some();
        let Some(longer) = by_factors.or_else(|| doubled(&flow)) else { break };
        flow = longer;
    }
    Some(flow)
}

/// As a flow doubles itself, but with no care for the last digits of a slow mode.
fn doubled(flow: &Flow) -> Option<Flow> {
    let open = flow.increment.clone().plus_identity();
    let g = solve(&mul(&flow.g, &flow.h).plus_identity(), flow.g.clone());
    // One product in place of a second solve, as (I + GH)⁻¹ = I − (I + GH)⁻¹GH.
    let weighed = mul(&flow.h, &open);
    let closed = mul(&g, &weighed).scaled(-1.0).plus(1.0, &open);
    let longer = Flow {
        increment: shifted(mul(&open, &closed), -1.0),
        g: flow.g.plus_mul_tr(&mul(&open, &g), &open),
        h: flow.h.plus_tr_mul(&weighed, &closed),
        may_escape: false,
    };
    Some(longer).filter(Flow::is_tame)
}

/// Those of the Hamiltonian's Cayley transforms, one after another, with shifts across its spectrum.
fn first_flow(frame: &Frame) -> Option<Flow> {
    let ([a, q], n) = (frame.without_cross(), frame.a.nrows());
    let (z, y) = (thin_root(&frame.g, n)?, thin_root(&q, n)?);
    let with_shift = |shift: f64| {
        let resolvent = solve(&shifted(a.clone().into_owned(), -shift), Mat::identity(n, n));
        let driven = mul(&resolvent, &z);
        let feedback = Feedback::new(&driven, &tr_mul(&resolvent, &y), &tr_mul(&y, &driven));
        let parts = [resolvent - feedback.a, feedback.g, feedback.h];
        let [increment, g, h] = parts.map(|part| part * (2.0 * shift));
        Some(Flow { increment, g, h, may_escape: false }).filter(Flow::is_tame)
    };
    let hamiltonian: Mat = frame.hamiltonian();
    let rates = Rates::of(&hamiltonian, &Lu::new(&hamiltonian))?;
    let is_thin = 8 * z.ncols().max(y.ncols()) <= n;
    let mut shifts = rates.shifts(if is_thin { BAND } else { f64::INFINITY });
    let first = with_shift(shifts.next()?)?;
    shifts.try_fold(first, |flow, shift| composed(&flow, &with_shift(shift)?))
}

/// The flow over the span of `early` and then that of `late`, unless they are too thick.
fn composed(early: &Flow, late: &Flow) -> Option<Flow> {
    let most = (THIN * early.g.nrows() as f64) as usize;
    let (y, z) = (thin_root(&late.h, most)?, thin_root(&early.g, most)?);
    let [first, second] = [early, late].map(|flow| flow.increment.clone().plus_identity());
    let feedback = Feedback::new(&mul(&second, &z), &tr_mul(&first, &y), &tr_mul(&y, &z));
    let increment =
        mul(&second, &early.increment).plus(1.0, &late.increment).plus(-1.0, &feedback.a);
    let (g, h) = (feedback.g.plus(1.0, &late.g), feedback.h.plus(1.0, &early.h));
    Some(Flow { increment, g, h, may_escape: false }).filter(Flow::is_tame)
}

/// What closing the loop through the factors adds to each part of a flow, by Woodbury's identity.
struct Feedback {
    /// `U (I + MᵀM)⁻¹ Mᵀ Vᵀ`.
    a: Mat,
    /// `U (I + MᵀM)⁻¹ Uᵀ`.
    g: Mat,
    /// `V (I + MMᵀ)⁻¹ Vᵀ`.
    h: Mat,
}

impl Feedback {
    fn new(u: &Mat, v: &Mat, m: &Mat) -> Self {
        let zero = Mat::zeros(u.nrows(), u.nrows());
        let divided = |factor: &Mat, gram: Mat| {
            mul(factor, &solve(&shifted(gram, 1.0), Mat::identity(factor.ncols(), factor.ncols())))
        };
        let (closed_u, closed_v) = (divided(u, tr_mul(m, m)), divided(v, mul_tr(m, m)));
        Self {
            a: mul_tr(&mul_tr(&closed_u, m), v),
            g: zero.plus_mul_tr(&closed_u, u),
            h: zero.plus_mul_tr(&closed_v, v),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::scrambled;
    use crate::riccati::frame::Timing;
    use crate::riccati::{Cost, algebraic};

    #[test]
    fn it_is_the_plain_doubling_and_has_the_same_limit() {
        let (n, c, skew) = (40, scrambled(2, 40), scrambled(40, 40));
        let a = shifted(&skew - skew.transpose(), -0.01);
        let (b, cost) = (scrambled(n, 1), Cost::new(tr_mul(&c, &c), Mat::identity(1, 1)).unwrap());
        let frame = Frame::balanced(&a, &b, &cost, Timing::Continuous).unwrap();
        let quick = head_start(&frame, &|done| done == 4).unwrap();
        let first = first_flow(&frame).unwrap();
        let plain = (0..4).fold(first, |flow, _| flow.doubled(f64::INFINITY).unwrap());
        for (ours, theirs) in
            [(&quick.increment, plain.increment), (&quick.g, plain.g), (&quick.h, plain.h)]
        {
            assert!((ours - &theirs).amax() < 1e-11 * theirs.amax());
        }
        let limit = quick.advance(Mat::zeros(n, n), 1 << 40).unwrap();
        let p = frame.restore(limit, b.transpose(), None).unwrap().p;
        assert!((algebraic(&a, &b, &cost).unwrap().p - &p).amax() < 1e-10 * p.amax());
    }
}
