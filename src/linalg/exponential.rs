//! The matrix exponential and its quadratic integral.
//!
//! Both hand back `eᴹ − I`. Near the identity that keeps the digits which `eᴹ` would round away,
//! so slow modes survive the many squarings that fast modes need.

use super::{
    Mat, Square, add_scaled, block, congruence, from_blocks, mul, one_norm, shifted, symmetrised,
    tr_mul,
};

/// The norm up to which the degree-12 Taylor polynomial is exact to rounding.
const TAYLOR_RADIUS: f64 = 0.3;
/// Past this many squarings a rate times a time is beyond any physical meaning.
const MAX_HALVINGS: u32 = 80;

/// How often a matrix of this norm must be halved for its series. `None` if absurd.
pub(crate) fn halvings(norm: f64) -> Option<u32> {
    let mut radii = std::iter::successors(Some(TAYLOR_RADIUS), |radius| Some(2.0 * radius));
    (0..=MAX_HALVINGS).find(|_| radii.next().is_some_and(|radius| norm <= radius))
}

/// `eᴹ − I`, or `None` if M is absurdly large. The result may overflow.
fn exp_minus_identity(m: Mat) -> Option<Mat> {
    let (increment, count) = Powers::of(m).exp_of_fraction(1.0)?;
    Some((0..count).fold(increment, |increment, _| squared(&increment)))
}

/// `e^(M t) − I` and `∫₀ᵗ e^(M s) ds`, or `None` if M is absurdly large. They may overflow.
pub(crate) fn exp_with_integral(m: &Mat, time: f64) -> Option<(Mat, Mat)> {
    let n = m.nrows();
    let zero = Mat::zeros(n, n);
    let increment =
        exp_minus_identity(from_blocks([[m, &Mat::identity(n, n)], [&zero, &zero]]) * time)?;
    Some((block(&increment, (0, 0), (n, n)), block(&increment, (0, n), (n, n))))
}

fn squared(increment: &Mat) -> Mat {
    mul(increment, &shifted(increment.clone(), 2.0))
}

/// What the series of `e^(M t)` needs of M, whatever t is.
pub(crate) struct Powers<M> {
    m: M,
    square: M,
    cube: M,
    /// The powers' norms bound the series more tightly than M's own (Al-Mohy and Higham, 2009).
    rate: f64,
}

impl<M: Square> Powers<M> {
    #[inline(always)]
    pub fn of(m: M) -> Self {
        let square = m.times(&m);
        let cube = square.times(&m);
        let rate = square.one_norm().sqrt().max(cube.one_norm().cbrt());
        Self { m, square, cube, rate }
    }

    /// `e^(M t/2ˢ) − I` and s, for the least s at which the series is exact. `None` if M t is
    /// absurdly large.
    ///
    /// The Taylor polynomial takes three more products (Paterson–Stockmeyer).
    #[inline(always)]
    pub fn exp_of_fraction(&self, time: f64) -> Option<(M, u32)> {
        let count = halvings(self.rate * time)?;
        let fraction = (0..count).fold(time, |span, _| 0.5 * span);
        let mut coefficients = [1.0; 13];
        for degree in 1..13 {
            coefficients[degree] = coefficients[degree - 1] * (fraction / degree as f64);
        }
        let mut sum = M::from_fn(self.m.size(), |_, _| 0.0);
        for degree in [9, 6, 3, 0] {
            let [first, second, third] =
                [coefficients[degree + 1], coefficients[degree + 2], coefficients[degree + 3]];
            let powers =
                self.m.entries().iter().zip(self.square.entries()).zip(self.cube.entries());
            for (entry, ((m, square), cube)) in sum.entries_mut().iter_mut().zip(powers) {
                *entry += third * cube + second * square + first * m;
            }
            if degree > 0 {
                sum = sum.times(&self.cube);
            }
        }
        Some((sum, count))
    }
}

/// `e^(M t) − I` and `∫₀ᵗ e^(Mᵀs) W e^(M s) ds` (Van Loan's integral), or `None` on overflow.
///
/// The integral is summed over a short step and doubled. Van Loan's own block matrix holds
/// `e^(−Mᵀt)`, which overflows on stiff stable systems.
pub(crate) fn exp_with_gramian(m: &Mat, weight: &Mat, time: f64) -> Option<(Mat, Mat)> {
    let norm = one_norm(m) * time;
    let count = halvings(norm)?;
    let step = time / (1_u128 << count) as f64;
    let scaled = m * step;
    let mut increment = exp_minus_identity(scaled.clone())?;

    let mut term = weight * step;
    let mut gramian = term.clone();
    let (rate, mut bound) = (2.0 * one_norm(&scaled), 1.0);
    for order in 2..20 {
        term = symmetrised(tr_mul(&scaled, &term));
        term *= 2.0 / f64::from(order);
        add_scaled(&mut gramian, 1.0, &term);
        bound *= rate / f64::from(order);
        // A few terms always, since blocks that start at second order can be all that counts.
        if order > 6 && bound < 1e-18 {
            break;
        }
    }

    for _ in 0..count {
        let later = congruence(&gramian, &shifted(increment.clone(), 1.0));
        add_scaled(&mut gramian, 1.0, &later);
        increment = squared(&increment);
    }
    (one_norm(&increment) + one_norm(&gramian)).is_finite().then_some((increment, gramian))
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::dmatrix;

    #[test]
    fn a_rotation_matches_its_closed_form() {
        let t = 7.3;
        let (increment, gramian) =
            exp_with_gramian(&dmatrix![0.0, 1.0; -1.0, 0.0], &Mat::identity(2, 2), t).unwrap();
        let expected = dmatrix![t.cos() - 1.0, t.sin(); -t.sin(), t.cos() - 1.0];
        assert!((increment - expected).norm() < 1e-14);
        assert!((gramian - Mat::identity(2, 2) * t).norm() < 1e-13);
    }

    #[test]
    fn a_slow_mode_keeps_its_digits_beside_a_fast_one() {
        let (increment, gramian) =
            exp_with_gramian(&dmatrix![-1e20, 0.0; 0.0, -1.0], &Mat::identity(2, 2), 1.0).unwrap();
        assert!((increment[(1, 1)] - (-1_f64).exp_m1()).abs() < 1e-14);
        assert!((gramian[(0, 0)] * 2e20 - 1.0).abs() < 1e-14);
    }

    #[test]
    fn wild_matrices_are_refused_promptly() {
        for entry in [1e3, 1e39, f64::INFINITY, f64::NAN] {
            assert!(exp_with_gramian(&dmatrix![entry], &dmatrix![1.0], 1.0).is_none());
        }
    }
}
