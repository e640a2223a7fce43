//! Eigenvalues and singular values. Each returns `None` on input that is not finite.

use super::{Mat, all_finite, max_abs, mul, mul_tr, tr_mul, view};
use nalgebra::Complex;

/// `m` divided by its largest entry, and that entry, so that no square overflows.
fn normalised(m: &Mat) -> Option<(Mat, f64)> {
    let scale = max_abs(m.as_slice()).max(f64::MIN_POSITIVE);
    scale.is_finite().then(|| (m / scale, scale))
}

fn owned(m: faer::MatRef<'_, f64>) -> Mat {
    Mat::from_fn(m.nrows(), m.ncols(), |i, j| m[(i, j)])
}

/// The eigenvalues, largest real part first.
pub(crate) fn eigenvalues(m: &Mat) -> Option<Vec<Complex<f64>>> {
    let (m, scale) = normalised(&balanced(m))?;
    if m.is_empty() {
        return Some(Vec::new());
    }
    let values = view(&m).eigenvalues().ok()?;
    let mut values: Vec<_> = values.iter().map(|v| Complex::new(v.re, v.im) * scale).collect();
    values.sort_by(|a, b| b.re.total_cmp(&a.re).then(b.im.total_cmp(&a.im)));
    values.iter().all(|v| v.re.is_finite() && v.im.is_finite()).then_some(values)
}

/// A similar matrix whose rows and columns are of like size, so that units cost no digits.
fn balanced(m: &Mat) -> Mat {
    let mut m = m.clone();
    for _ in 0..if all_finite(m.as_slice()) { 50 } else { 0 } {
        let mut settled = true;
        for i in 0..m.nrows() {
            let ratio = m.row(i).lp_norm(1) / m.column(i).lp_norm(1);
            if ratio.is_normal() && !(0.25..=4.0).contains(&ratio) {
                let factor = (0.5 * ratio.log2()).round().exp2();
                m.row_mut(i).unscale_mut(factor);
                m.column_mut(i).scale_mut(factor);
                settled = false;
            }
        }
        if settled {
            break;
        }
    }
    m
}

/// The eigenvalues of a symmetric matrix, smallest first, and its eigenvectors as columns.
pub(crate) fn symmetric_eigen(m: &Mat) -> Option<(Vec<f64>, Mat)> {
    let (m, scale) = normalised(m)?;
    let eigen = view(&m).self_adjoint_eigen(faer::Side::Lower).ok()?;
    Some((eigen.S().column_vector().iter().map(|v| v * scale).collect(), owned(eigen.U())))
}

/// The symmetric square root of a matrix that is semidefinite to rounding.
pub(crate) fn symmetric_root(m: &Mat) -> Option<Mat> {
    let (values, vectors) = symmetric_eigen(m)?;
    let roots: Vec<f64> = values.iter().map(|value| value.max(0.0).sqrt()).collect();
    let scaled = Mat::from_fn(m.nrows(), m.ncols(), |i, j| vectors[(i, j)] * roots[j]);
    Some(mul_tr(&scaled, &vectors))
}

/// The singular values, largest first.
pub(crate) fn singular_values(m: &Mat) -> Option<Vec<f64>> {
    let (m, scale) = normalised(m)?;
    Some(view(&m).singular_values().ok()?.iter().map(|v| v * scale).collect())
}

/// The least-squares solution of `m x = right` that has the least norm.
///
/// Singular values below `tolerance` times the largest count as zero.
pub(crate) fn min_norm_solve(m: &Mat, right: &Mat, tolerance: f64) -> Option<Mat> {
    let (m, scale) = normalised(m)?;
    if m.is_empty() {
        return Some(Mat::zeros(m.ncols(), right.ncols()));
    }
    let svd = view(&m).thin_svd().ok()?;
    let values = svd.S().column_vector();
    let mut coordinates = tr_mul(&owned(svd.U()), right);
    for (mut row, &value) in coordinates.row_iter_mut().zip(values.iter()) {
        row *= if value > tolerance * values[0] { 1.0 / (value * scale) } else { 0.0 };
    }
    Some(mul(&owned(svd.V()), &coordinates)).filter(|x| all_finite(x.as_slice()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::scrambled;

    #[test]
    fn a_cyclic_permutation_has_the_roots_of_unity() {
        for n in 1..10 {
            let shift = Mat::from_fn(n, n, |i, j| f64::from((i + 1) % n == j));
            let values = eigenvalues(&shift).unwrap();
            assert_eq!(values.len(), n);
            assert!(values.iter().all(|v| (v.powu(n as u32) - 1.0).norm() < 1e-12));
        }
    }

    #[test]
    fn nan_is_refused_promptly() {
        let m = Mat::from_element(3, 3, f64::NAN);
        assert!(eigenvalues(&m).is_none() && symmetric_root(&m).is_none());
        assert!(singular_values(&m).is_none() && min_norm_solve(&m, &m, 1e-12).is_none());
    }

    #[test]
    fn the_pseudoinverse_meets_the_penrose_conditions_when_rank_deficient() {
        for n in 2..10 {
            for rank in 0..n {
                let m = scrambled(n, rank) * scrambled(rank, n);
                let inverse = min_norm_solve(&m, &Mat::identity(n, n), 1e-12).unwrap();
                let projector = &inverse * &m;
                assert!((&m * &projector - &m).norm() < 1e-9);
                assert!((&projector - projector.transpose()).norm() < 1e-9);
                assert!((projector.trace() - rank as f64).abs() < 1e-9);
            }
        }
    }
}
