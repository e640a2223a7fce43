//! Finds the mode that is to blame when no stabilising solution exists.

use super::RiccatiError;
use super::frame::Frame;
use crate::linalg::{
    Mat, complement, eigenvalues, exp_with_integral, from_blocks, invariant_span, max_abs, mul,
    shifted, singular_values, tr_mul,
};
use nalgebra::{Complex, DMatrix};

/// The eigenvalues of a square matrix such as `A − BK`, largest real part first.
pub fn poles(a: &DMatrix<f64>) -> super::Result<Vec<Complex<f64>>> {
    let values = a.is_square().then(|| eigenvalues(a)).flatten();
    values.ok_or_else(|| RiccatiError::invalid("a", "must be square and finite"))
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
    if frame.a.is_empty() || is_definite(&frame.q) || is_definite(&frame.qf) {
        return 0.0;
    }
    let least = FAINT * max_abs(frame.q.as_slice());
    let seeing: Vec<usize> =
        (0..frame.q.ncols()).filter(|&j| frame.q.column(j).amax() > least).collect();
    let unseen = unreached(&frame.a.transpose(), &frame.q.select_columns(&seeing), FAINT);
    let Some(rightmost) = eigenvalues(&unseen).and_then(|modes| modes.first().copied()) else {
        return 0.0;
    };
    // The exponential also shows a chain of integrators, but it may overflow.
    let size = exp_with_integral(&unseen, time)
        .map_or(f64::INFINITY, |(increment, _)| max_abs(increment.as_slice()));
    if size.is_finite() {
        size.log2().max(0.0)
    } else {
        (rightmost.re * time * std::f64::consts::LOG2_E).max(1024.0)
    }
}

/// A mode that no input reaches and that does not decay.
pub(super) fn unstabilisable(a: &Mat, b: &Mat, tolerance: f64) -> Option<RiccatiError> {
    let hidden = unreached(a, b, tolerance);
    let rightmost = *eigenvalues(&hidden)?.first()?;
    let mode = on_axis(&hidden, None, a).or((rightmost.re > 0.0).then_some(rightmost));
    mode.map(RiccatiError::Unstabilisable)
}

/// A mode on the imaginary axis that Q does not see. Quick, but rounding can hide one from it.
pub(super) fn plainly_unweighted(a: &Mat, q: &Mat, tolerance: f64) -> Option<RiccatiError> {
    on_axis(&unreached(&a.transpose(), q, tolerance), None, a).map(RiccatiError::UnweightedMode)
}

/// The same by the Hautus test, which is slower and surer.
pub(super) fn unweighted(a: &Mat, q: &Mat) -> Option<RiccatiError> {
    let mut rows = q.clone();
    for mut row in rows.row_iter_mut() {
        row /= row.amax().max(f64::MIN_POSITIVE);
        row *= max_abs(a.as_slice());
    }
    on_axis(a, Some(&rows), a).map(RiccatiError::UnweightedMode)
}

/// An eigenvalue of `part` that is imaginary, to the rounding of the `whole` it was cut from, and
/// whose eigenvector the `observers` do not see.
///
/// Rounding moves a repeated eigenvalue far more than it moves the matrix, so the test is whether
/// `part − iω` is singular, not whether the real part is small.
fn on_axis(part: &Mat, observers: Option<&Mat>, whole: &Mat) -> Option<Complex<f64>> {
    let (n, size) = (part.nrows(), max_abs(whole.as_slice()));
    let mut candidates = eigenvalues(part)?;
    candidates.retain(|mode| mode.im >= 0.0 && mode.re.abs() <= 1e-2 * size);
    candidates.sort_by(|a, b| a.re.abs().total_cmp(&b.re.abs()));
    let stack = |top: &Mat, bottom: &Mat| {
        from_blocks([[top, &Mat::zeros(n, 0)], [bottom, &Mat::zeros(bottom.nrows(), 0)]])
    };
    let real = observers.map_or_else(|| part.clone(), |rows| stack(part, rows));
    let is_singular_at = |frequency: &f64| {
        let imaginary = Mat::identity(real.nrows(), n) * *frequency;
        let values = singular_values(&from_blocks([[&real, &imaginary], [&-&imaginary, &real]]));
        values.is_some_and(|values| values[values.len() - 1] <= 1e-14 * size)
    };
    let oscillations = candidates.iter().map(|mode| mode.im).filter(|&frequency| frequency > 0.0);
    let mut frequencies = candidates.first().map(|_| 0.0).into_iter().chain(oscillations.take(8));
    frequencies.find(is_singular_at).map(|frequency| Complex::new(0.0, frequency))
}
