//! Symmetric eigenvalues and singular values, by faer. Each function returns `None` on input that is
//! not finite.

use super::{Mat, all_finite, as_faer, mul, mul_tr, normalised, tr_mul};

fn from_faer(m: faer::MatRef<f64>) -> Mat {
    Mat::from_fn(m.nrows(), m.ncols(), |i, j| m[(i, j)])
}

/// The eigenvalues of a symmetric matrix, smallest first, and its eigenvectors as columns.
pub(crate) fn symmetric_eigen(m: &Mat) -> Option<(Vec<f64>, Mat)> {
    let (m, scale) = normalised(m)?;
    if m.is_empty() {
        return Some((Vec::new(), m));
    }
    let eigen = as_faer(&m).self_adjoint_eigen(faer::Side::Lower).ok()?;
    let values = eigen.S().column_vector().iter().map(|value| value * scale);
    Some((values.collect(), from_faer(eigen.U())))
}

/// The symmetric square root of a matrix that is semidefinite to rounding.
pub(crate) fn symmetric_root(m: &Mat) -> Option<Mat> {
    let (values, vectors) = symmetric_eigen(m)?;
    let roots: Vec<f64> = values.iter().map(|value| value.max(0.0).sqrt()).collect();
    let scaled = Mat::from_fn(m.nrows(), m.ncols(), |i, j| vectors[(i, j)] * roots[j]);
    Some(mul_tr(&scaled, &vectors))
}

/// The least-squares solution of `m x = right` that has the least norm.
///
/// Singular values below `tolerance` times the largest count as zero.
pub(crate) fn min_norm_solve(m: &Mat, right: &Mat, tolerance: f64) -> Option<Mat> {
    let (m, scale) = normalised(m)?;
    if m.is_empty() {
        return Some(Mat::zeros(m.ncols(), right.ncols()));
    }
    let svd = as_faer(&m).thin_svd().ok()?;
    let values = svd.S().column_vector();
    let mut coordinates = tr_mul(&from_faer(svd.U()), right);
    for (mut row, &value) in coordinates.row_iter_mut().zip(values.iter()) {
        row *= if value > tolerance * values[0] { 1.0 / (value * scale) } else { 0.0 };
    }
    Some(mul(&from_faer(svd.V()), &coordinates)).filter(|x| all_finite(x.as_slice()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::scrambled;

    #[test]
    fn a_turned_diagonal_gives_back_its_entries_and_its_axes() {
        for n in [0, 1, 2, 7, 30] {
            let entries: Vec<f64> = (0..n).map(|i| (i / 2) as f64 - 2.0).collect();
            let diagonal = Mat::from_diagonal(&entries.clone().into());
            let axes = scrambled(n, n).qr().q();
            let m = &axes * &diagonal * axes.transpose();
            let (values, vectors) = symmetric_eigen(&m).unwrap();
            assert!(values.iter().zip(entries).all(|(value, entry)| (value - entry).abs() < 1e-13));
            assert!((&m * &vectors - &vectors * diagonal).norm() < 1e-12);
            assert!((vectors.tr_mul(&vectors) - Mat::identity(n, n)).norm() < 1e-13);
        }
    }

    #[test]
    fn nan_is_refused_promptly() {
        let m = Mat::from_element(3, 3, f64::NAN);
        assert!(symmetric_root(&m).is_none() && min_norm_solve(&m, &m, 1e-12).is_none());
    }

    #[test]
    fn the_pseudoinverse_meets_the_penrose_conditions_when_rank_deficient() {
        for (rows, columns) in (1..12).flat_map(|rows| (1..12).map(move |columns| (rows, columns)))
        {
            for rank in 0..=rows.min(columns) {
                let m = scrambled(rows, rank) * scrambled(rank, columns);
                let inverse = min_norm_solve(&m, &Mat::identity(rows, rows), 1e-12).unwrap();
                for projector in [&inverse * &m, &m * &inverse] {
                    assert!((&projector - projector.transpose()).norm() < 1e-9);
                    assert!((projector.trace() - rank as f64).abs() < 1e-9);
                }
                assert!((&m * &inverse * &m - &m).norm() < 1e-9);
            }
        }
    }
}
