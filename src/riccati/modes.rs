//! Finds the mode that is to blame when no stabilising solution exists.

use super::RiccatiError;
use super::frame::{Frame, Timing};
use crate::linalg::{
    Mat, complement, eigenvalues, exp_with_integral, from_blocks, invariant_span, max_abs, mul,
    shifted, singular_values, tr_mul,
};
use nalgebra::{Complex, DMatrix};
use std::borrow::Cow;

/// The eigenvalues of a square matrix such as `A − BK`, largest real part first.
pub fn poles(a: &DMatrix<f64>) -> super::Result<Vec<Complex<f64>>> {
    let values = a.is_square().then(|| eigenvalues(a)).flatten();
    values.ok_or_else(|| RiccatiError::invalid("a", "must be square and finite"))
}

/// Where the modes lie that neither grow nor decay.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Edge {
    ImaginaryAxis,
    UnitCircle,
}

impl Edge {
    pub fn of(timing: Timing) -> Self {
        if timing == Timing::Discrete { Self::UnitCircle } else { Self::ImaginaryAxis }
    }

    /// How far a mode lies beyond it. That is negative for one that decays.
    fn excess(self, mode: Complex<f64>) -> f64 {
        match self {
            Self::ImaginaryAxis => mode.re,
            Self::UnitCircle => mode.norm() - 1.0,
        }
    }

    fn nearest(self, mode: Complex<f64>) -> Complex<f64> {
        match self {
            Self::ImaginaryAxis => Complex::new(0.0, mode.im),
            Self::UnitCircle => mode / mode.norm(),
        }
    }

    fn unweighted(self, mode: Complex<f64>) -> RiccatiError {
        match self {
            Self::ImaginaryAxis => RiccatiError::UnweightedMode(mode),
            Self::UnitCircle => RiccatiError::UnweightedDiscreteMode(mode),
        }
    }

    fn least_stable(self, a: &Mat) -> Option<Complex<f64>> {
        eigenvalues(a)?.into_iter().min_by(|x, y| self.excess(*y).total_cmp(&self.excess(*x)))
    }
}

/// The dynamics of `a` outside the subspace that `seeds` reach.
pub(super) fn unreached(a: &Mat, seeds: &Mat, tolerance: f64) -> Mat {
    let rest = complement(&invariant_span(a, &[seeds], tolerance));
    tr_mul(&rest, &mul(a, &rest))
}

/// The most that a mode which Q all but misses can grow in this time, in bits. It is zero if Qf is
/// definite, since then the feedback holds every mode from the start.
pub(super) fn unseen_growth(frame: &Frame, time: f64) -> f64 {
    const FAINT: f64 = 1e-9;
    let is_definite = |weight: &Mat| {
        let size = max_abs(weight.as_slice());
        size > 0.0 && shifted(weight / size, -FAINT).cholesky().is_some()
    };
    let [a, q] = match frame.raised_r {
        Some(_) => super::discrete::under_free_control(frame).map(Cow::Owned),
        None => frame.without_cross(),
    };
    if a.is_empty() || is_definite(&q) || is_definite(&frame.qf) {
        return 0.0;
    }
    let least = FAINT * max_abs(q.as_slice()).max(max_abs(frame.q.as_slice()));
    let seeing: Vec<usize> = (0..q.ncols()).filter(|&j| q.column(j).amax() > least).collect();
    let unseen = unreached(&a.transpose(), &q.select_columns(&seeing), FAINT);
    let edge = Edge::of(frame.timing);
    let Some(mode) = edge.least_stable(&unseen) else { return 0.0 };
    // The transition also shows a chain of integrators, but it may overflow.
    let (transition, rate) = match edge {
        Edge::ImaginaryAxis => (exp_with_integral(&unseen, time).map(|parts| parts.0), mode.re),
        Edge::UnitCircle => (Some(power(unseen, time as u64)), mode.norm().ln()),
    };
    let size = transition.map_or(f64::INFINITY, |transition| max_abs(transition.as_slice()));
    if size.is_finite() {
        size.log2().max(0.0)
    } else {
        (rate * time * std::f64::consts::LOG2_E).max(1024.0)
    }
}

fn power(mut square: Mat, mut exponent: u64) -> Mat {
    let mut product = Mat::identity(square.nrows(), square.ncols());
    while exponent > 0 {
        if exponent % 2 == 1 {
            product = mul(&product, &square);
        }
        square = mul(&square, &square);
        exponent /= 2;
    }
    product
}

/// A mode that no input reaches and that does not decay.
pub(super) fn unstabilisable(a: &Mat, b: &Mat, tolerance: f64, edge: Edge) -> Option<RiccatiError> {
    let hidden = unreached(a, b, tolerance);
    let growing = Some(edge.least_stable(&hidden)?).filter(|&mode| edge.excess(mode) > 0.0);
    on_edge(&hidden, None, a, edge).or(growing).map(RiccatiError::Unstabilisable)
}

/// A mode on the edge that Q does not see. Quick, but rounding can hide one from it.
pub(super) fn plainly_unweighted(
    a: &Mat,
    q: &Mat,
    tolerance: f64,
    edge: Edge,
) -> Option<RiccatiError> {
    let unseen = unreached(&a.transpose(), q, tolerance);
    on_edge(&unseen, None, a, edge).map(|mode| edge.unweighted(mode))
}

/// The same by the Hautus test, which is slower and surer.
pub(super) fn unweighted(a: &Mat, q: &Mat, edge: Edge) -> Option<RiccatiError> {
    let mut rows = q.clone();
    for mut row in rows.row_iter_mut() {
        row /= row.amax().max(f64::MIN_POSITIVE);
        row *= max_abs(a.as_slice());
    }
    on_edge(a, Some(&rows), a, edge).map(|mode| edge.unweighted(mode))
}

/// An eigenvalue of `part` that is on the edge, to the rounding of the `whole` it was cut from, and
/// whose eigenvector the `observers` do not see.
///
/// Rounding moves a repeated eigenvalue far more than it moves the matrix, so the test is whether
/// `part − zI` is singular for a z on the edge, not whether an eigenvalue is near it.
fn on_edge(part: &Mat, observers: Option<&Mat>, whole: &Mat, edge: Edge) -> Option<Complex<f64>> {
    let (n, size) = (part.nrows(), max_abs(whole.as_slice()));
    let distance = |mode: &Complex<f64>| edge.excess(*mode).abs();
    let mut candidates = eigenvalues(part)?;
    candidates.retain(|mode| mode.im >= 0.0 && distance(mode) <= 1e-2 * size);
    candidates.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    let stack = |top: &Mat, bottom: &Mat| {
        from_blocks([[top, &Mat::zeros(n, 0)], [bottom, &Mat::zeros(bottom.nrows(), 0)]])
    };
    let is_singular_at = |point: &Complex<f64>| {
        let moved = shifted(part.clone(), -point.re);
        let real = observers.map_or_else(|| moved.clone(), |rows| stack(&moved, rows));
        let imaginary = Mat::identity(real.nrows(), n) * point.im;
        let values = singular_values(&from_blocks([[&real, &imaginary], [&-&imaginary, &real]]));
        values.is_some_and(|values| values[values.len() - 1] <= 1e-14 * size)
    };
    let real_points: &[f64] = match edge {
        _ if candidates.is_empty() => &[],
        Edge::ImaginaryAxis => &[0.0],
        Edge::UnitCircle => &[1.0, -1.0],
    };
    let oscillations = candidates.iter().filter(|mode| mode.im > 0.0).take(8);
    let points = real_points.iter().map(|&point| Complex::from(point));
    points.chain(oscillations.map(|&mode| edge.nearest(mode))).find(is_singular_at)
}
