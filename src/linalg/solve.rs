//! Linear systems, by LU with partial pivoting.
//!
//! A singular matrix gives entries that are not finite. Callers check their final result once.

use super::small_lu::SmallLu;
use super::{Mat, as_faer, as_faer_mut, by_size};
use crate::progress::checkpoint;
use faer::linalg::solvers::{PartialPivLu, Solve};

/// The factors of a large matrix.
pub(crate) struct Lu(PartialPivLu<f64>);

impl Lu {
    pub fn new(m: &Mat) -> Self {
        checkpoint();
        Self(as_faer(m).partial_piv_lu())
    }

    /// Overwrites `right` with the solution.
    pub fn solve(&self, right: &mut Mat) {
        self.0.solve_in_place(as_faer_mut(right));
    }
}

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
    for column in rights.iter_mut().flat_map(|right| right.as_mut_slice().as_chunks_mut::<N>().0) {
        let mut rows = column.map(|entry| [entry]);
        lu.solve(&mut rows);
        *column = rows.map(|[entry]| entry);
    }
}

fn large(w: &Mat, rights: &mut [&mut Mat]) {
    let lu = Lu::new(w);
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
