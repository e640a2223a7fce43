//! Linear systems, by LU with partial pivoting.
//!
//! A singular matrix gives entries that are not finite. Callers check their final result once.

use super::{Mat, by_size, view, view_mut};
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

#[expect(clippy::needless_range_loop, reason = "the indices are the algorithm")]
fn small<const N: usize>(w: &Mat, rights: &mut [&mut Mat]) {
    let mut lu: [[f64; N]; N] = std::array::from_fn(|i| std::array::from_fn(|j| w[j * N + i]));
    let mut order: [usize; N] = std::array::from_fn(|i| i);
    for k in 0..N {
        let larger =
            |best: usize, i: usize| if lu[i][k].abs() > lu[best][k].abs() { i } else { best };
        let pivot = (k + 1..N).fold(k, larger);
        lu.swap(k, pivot);
        order.swap(k, pivot);
        lu[k][k] = lu[k][k].recip();
        for i in k + 1..N {
            lu[i][k] *= lu[k][k];
            for j in k + 1..N {
                lu[i][j] -= lu[i][k] * lu[k][j];
            }
        }
    }
    for right in rights {
        for column in right.as_mut_slice().as_chunks_mut::<N>().0 {
            let mut x = order.map(|row| column[row]);
            for i in 0..N {
                for j in 0..i {
                    x[i] -= lu[i][j] * x[j];
                }
            }
            for i in (0..N).rev() {
                for j in i + 1..N {
                    x[i] -= lu[i][j] * x[j];
                }
                x[i] *= lu[i][i];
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
    for right in rights {
        lu.solve_in_place(view_mut(right));
    }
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
