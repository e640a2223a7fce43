//! Linear systems, by LU with partial pivoting.
//!
//! A singular matrix gives entries that are not finite. Callers check their final result once.

use super::{Mat, by_size, mul, view, view_mut};
use faer::linalg::solvers::Solve;

/// `w⁻¹ right`.
pub(crate) fn solve(w: &Mat, mut right: Mat) -> Mat {
    solve_each(w, &mut [&mut right]);
    right
}

/// Overwrites each of `rights` with `w⁻¹` times itself, factoring `w` once.
pub(crate) fn solve_each(w: &Mat, rights: &mut [&mut Mat]) {
    assert!(w.is_square() && rights.iter().all(|right| right.nrows() == w.nrows()));
    by_size!(w.nrows(), small(w, rights), large(w, rights));
}

/// Works a column at a time throughout, which is the order that vectorises.
fn small<const N: usize>(w: &Mat, rights: &mut [&mut Mat]) {
    let columns = w.as_slice().as_chunks::<N>().0;
    let mut lu: [[f64; N]; N] = std::array::from_fn(|j| columns[j]);
    let mut pivots: [usize; N] = std::array::from_fn(|k| k);
    for k in 0..N {
        if (k + 1..N).any(|i| lu[k][i].abs() > lu[k][k].abs()) {
            pivots[k] =
                (k..N).max_by(|&a, &b| lu[k][a].abs().total_cmp(&lu[k][b].abs())).unwrap_or(k);
            lu.iter_mut().for_each(|column| column.swap(k, pivots[k]));
        }
        lu[k][k] = lu[k][k].recip();
        for i in k + 1..N {
            lu[k][i] *= lu[k][k];
        }
        for j in k + 1..N {
            for i in k + 1..N {
                lu[j][i] -= lu[k][i] * lu[j][k];
            }
        }
    }
    for right in rights {
        let columns = right.as_mut_slice().as_chunks_mut::<N>().0;
        for k in (0..N).filter(|&k| pivots[k] != k) {
            columns.iter_mut().for_each(|column| column.swap(k, pivots[k]));
        }
        for column in columns {
            let mut x = *column;
            for j in 0..N {
                for i in j + 1..N {
                    x[i] -= lu[j][i] * x[j];
                }
            }
            for j in (0..N).rev() {
                x[j] *= lu[j][j];
                for i in 0..j {
                    x[i] -= lu[j][i] * x[j];
                }
            }
            *column = x;
        }
    }
}

fn large(w: &Mat, rights: &mut [&mut Mat]) {
    if w.is_empty() {
        return;
    }
    let lu = view(w).partial_piv_lu();
    // Products run several times faster than substitutions, so many columns repay an inverse. It
    // is as accurate only while the matrix is well conditioned.
    if rights.iter().map(|right| right.ncols()).sum::<usize>() > w.ncols() {
        let mut inverse = Mat::identity(w.nrows(), w.ncols());
        lu.solve_in_place(view_mut(&mut inverse));
        if w.norm() * inverse.norm() < 20.0 * w.nrows() as f64 {
            return rights.iter_mut().for_each(|right| **right = mul(&inverse, right));
        }
    }
    rights.iter_mut().for_each(|right| lu.solve_in_place(view_mut(right)));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{all_finite, scrambled};

    #[test]
    fn recovers_a_known_solution_at_every_size() {
        for n in 0..12 {
            let (w, x) = (scrambled(n, n), scrambled(n, 3));
            assert!((solve(&w, &w * &x) - x).norm() < 1e-10, "size {n}");
        }
    }

    #[test]
    fn singular_and_nan_systems_give_no_finite_answer() {
        for n in [3, 12] {
            for entry in [0.0, f64::NAN] {
                let answer = solve(&Mat::from_element(n, n, entry), scrambled(n, 1));
                assert!(!all_finite(answer.as_slice()));
            }
        }
    }
}
