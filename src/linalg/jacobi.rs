//! Symmetric eigenvalues and singular values, by Jacobi's rotations (Golub and Van Loan, Matrix
//! Computations, chapter 8). Each function returns `None` on input that is not finite.
//!
//! They always converge, and are right on matrices of low rank, where nalgebra's SVD can be wrong.

use super::{Mat, all_finite, fast_dot, mul_tr, normalised};
use crate::progress::checkpoint;

const MAX_SWEEPS: usize = 100;
/// Beside a largest entry of 1, this is lost in rounding.
const NEGLIGIBLE: f64 = 0.05 * f64::EPSILON;

/// Offers `turn` every pair of indices, again and again, until it has changed none.
fn sweep_pairs(size: usize, mut turn: impl FnMut(usize, usize) -> bool) -> Option<()> {
    for _ in 0..MAX_SWEEPS {
        let mut has_turned = false;
        for p in 0..size {
            checkpoint();
            for q in p + 1..size {
                has_turned |= turn(p, q);
            }
        }
        if !has_turned {
            return Some(());
        }
    }
    None
}

/// The tangent of the least angle that makes `[first, coupling; coupling, second]` diagonal.
fn tangent(first: f64, second: f64, coupling: f64) -> f64 {
    let half_gap = 0.5 * (second - first);
    coupling / (half_gap + (half_gap * half_gap + coupling * coupling).sqrt().copysign(half_gap))
}

fn turn_columns(m: &mut Mat, p: usize, q: usize, tangent: f64) {
    let cosine = (1.0 + tangent * tangent).sqrt().recip();
    let (sine, rows) = (cosine * tangent, m.nrows());
    let (before, rest) = m.as_mut_slice().split_at_mut(q * rows);
    for (x, y) in before[p * rows..][..rows].iter_mut().zip(rest) {
        (*x, *y) = (cosine * *x - sine * *y, sine * *x + cosine * *y);
    }
}

/// The eigenvalues of a symmetric matrix, smallest first, and its eigenvectors as columns.
pub(crate) fn symmetric_eigen(m: &Mat) -> Option<(Vec<f64>, Mat)> {
    let (mut m, scale) = normalised(m)?;
    m.fill_upper_triangle_with_lower_triangle();
    let n = m.nrows();
    let mut vectors = Mat::identity(n, n);
    sweep_pairs(n, |p, q| {
        let (first, second, coupling) = (m[(p, p)], m[(q, q)], m[(q, p)]);
        if coupling.abs() <= NEGLIGIBLE {
            return false;
        }
        let tangent = tangent(first, second, coupling);
        turn_columns(&mut vectors, p, q, tangent);
        turn_columns(&mut m, p, q, tangent);
        (m[(p, p)], m[(q, q)]) = (first - tangent * coupling, second + tangent * coupling);
        (m[(p, q)], m[(q, p)]) = (0.0, 0.0);
        let entries = m.as_mut_slice();
        for i in 0..n {
            entries[i * n + p] = entries[p * n + i];
            entries[i * n + q] = entries[q * n + i];
        }
        true
    })?;
    let mut order: Vec<usize> = (0..n).collect();
    order.sort_by(|&i, &j| m[(i, i)].total_cmp(&m[(j, j)]));
    Some((order.iter().map(|&i| m[(i, i)] * scale).collect(), vectors.select_columns(&order)))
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
    // The equations are turned until they are orthogonal. Their lengths are then the singular values.
    let (mut equations, mut targets) = (m.transpose(), right.transpose());
    let (count, unknowns) = m.shape();
    let product = |equations: &Mat, p: usize, q: usize| {
        let equation = |i: usize| &equations.as_slice()[i * unknowns..][..unknowns];
        fast_dot(equation(p), equation(q))
    };
    let mut squares: Vec<f64> = (0..count).map(|i| product(&equations, i, i)).collect();
    let orthogonal = f64::EPSILON.powi(2) * (unknowns + 4) as f64;
    sweep_pairs(count, |p, q| {
        if squares[p].min(squares[q]) <= NEGLIGIBLE * NEGLIGIBLE {
            return false;
        }
        let coupling = product(&equations, p, q);
        if coupling * coupling <= orthogonal * squares[p] * squares[q] {
            return false;
        }
        let tangent = tangent(squares[p], squares[q], coupling);
        turn_columns(&mut equations, p, q, tangent);
        turn_columns(&mut targets, p, q, tangent);
        (squares[p], squares[q]) = (product(&equations, p, p), product(&equations, q, q));
        true
    })?;
    let least = tolerance * tolerance * squares.iter().copied().fold(0.0, f64::max);
    for (mut target, &square) in targets.column_iter_mut().zip(&squares) {
        target *= if square > least { 1.0 / square } else { 0.0 };
    }
    Some(mul_tr(&equations, &targets) / scale).filter(|x| all_finite(x.as_slice()))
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
