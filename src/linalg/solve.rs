//! Linear systems, by LU with partial pivoting.
//!
//! A singular matrix gives entries that are not finite. Callers check their final result once.

use super::lu::Lu;
use super::small_lu::{SmallLu, in_lanes};
use super::{Mat, by_size};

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

fn small<const N: usize>(w: &Mat, rights: &mut [&mut Mat]) {
    let columns = w.as_slice().as_chunks::<N>().0;
    let lu = SmallLu::<N>::new(std::array::from_fn(|j| columns[j]));
    for right in rights {
        in_lanes(right.as_mut_slice(), N, 0..N, |rows| lu.solve(rows));
    }
}

fn large(w: &Mat, rights: &mut [&mut Mat]) {
    let lu = Lu::new(w.clone());
    rights.iter_mut().for_each(|right| lu.solve(right));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{all_finite, scrambled};

    #[test]
    fn recovers_a_known_solution_at_every_size() {
        for n in (0..35).chain([64, 101]) {
            for columns in [0, 1, 3, 20] {
                let (w, x) = (scrambled(n, n), scrambled(n, columns));
                assert!((solve(&w, &w * &x) - x).norm() < 1e-9, "size {n}");
            }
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
