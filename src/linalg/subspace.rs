//! Bases of subspaces: invariant ones by Gram–Schmidt on a Krylov sequence, and a form's range.

use super::{Mat, add_multiple, add_product, dot, max_abs};
use crate::progress::checkpoint;
use nalgebra::DVector;

/// Adds what is new in `vector` to the basis, if that is longer than `threshold`.
fn extend(basis: &mut Vec<DVector<f64>>, mut vector: DVector<f64>, threshold: f64) {
    checkpoint();
    if basis.len() == vector.len() {
        return;
    }
    // The second pass restores the orthogonality that cancellation took from the first.
    for _ in 0..2 {
        for known in basis.iter() {
            let along = dot(known.as_slice(), vector.as_slice());
            add_multiple(vector.as_mut_slice(), -along, known.as_slice());
        }
    }
    let length = vector.norm();
    if length > threshold {
        basis.push(vector / length);
    }
}

fn as_columns(rows: usize, vectors: &[DVector<f64>]) -> Mat {
    Mat::from_iterator(rows, vectors.len(), vectors.iter().flatten().copied())
}

/// A basis of the smallest subspace that holds the columns of `seeds` and is invariant under `a`.
///
/// Each seed counts at its own scale. Couplings below `tolerance` times `a`'s largest entry are
/// taken for zero.
pub(crate) fn invariant_span(a: &Mat, seeds: &[&Mat], tolerance: f64) -> Mat {
    let mut basis = Vec::new();
    for seed in seeds.iter().flat_map(|seeds| seeds.column_iter()) {
        if seed.amax() > 0.0 {
            extend(&mut basis, seed / seed.amax(), tolerance);
        }
    }
    let threshold = tolerance * max_abs(a.as_slice());
    let mut next = 0;
    while next < basis.len() && basis.len() < a.nrows() {
        let mut image = DVector::zeros(a.nrows());
        add_product(image.as_mut_slice(), a, basis[next].as_slice());
        extend(&mut basis, image, threshold);
        next += 1;
    }
    as_columns(a.nrows(), &basis)
}

/// A basis of all that is orthogonal to the orthonormal columns of `span`.
pub(crate) fn complement(span: &Mat) -> Mat {
    let n = span.nrows();
    let mut basis: Vec<_> = span.column_iter().map(|column| column.into_owned()).collect();
    // While a direction is missing, some axis has at least 1/√n of its length outside the basis.
    for axis in 0..n {
        let axis = DVector::from_fn(n, |i, _| f64::from(i == axis));
        extend(&mut basis, axis, 0.5 / (n as f64).sqrt());
    }
    as_columns(n, &basis[span.ncols()..])
}

/// A matrix Z with `ZZᵀ = m` to rounding, for a semidefinite m, by Cholesky's method with pivoting.
/// `None` if that takes more than so many columns.
pub(crate) fn thin_root(m: &Mat, most: usize) -> Option<Mat> {
    let n = m.nrows();
    let mut left = m.diagonal();
    let negligible = 8.0 * f64::EPSILON * left.max();
    let mut root: Vec<f64> = Vec::new();
    for rank in 0..=most {
        let (pivot, largest) = left.argmax();
        if largest <= negligible {
            return Some(Mat::from_vec(n, rank, root));
        }
        root.extend_from_slice(&m.as_slice()[pivot * n..][..n]);
        let (earlier, column) = root.split_at_mut(rank * n);
        for other in earlier.chunks_exact(n).filter(|other| other[pivot] != 0.0) {
            add_multiple(column, -other[pivot], other);
        }
        let factor = largest.sqrt().recip();
        for (entry, left) in column.iter_mut().zip(left.as_mut_slice()) {
            *entry *= factor;
            *left -= *entry * *entry;
        }
        left[pivot] = 0.0;
    }
    None
}

/// Independent rows recombined so that some columns form the identity, and which columns those are.
pub(crate) fn echelon(mut rows: Mat) -> (Mat, Vec<usize>) {
    let mut pivots = Vec::new();
    for k in 0..rows.nrows() {
        let pivot = rows.row(k).transpose().iamax();
        let unit_row = rows.row(k) / rows[(k, pivot)];
        rows -= rows.column(pivot) * &unit_row;
        rows.set_row(k, &unit_row);
        pivots.push(pivot);
    }
    (rows, pivots)
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::dmatrix;

    #[test]
    fn a_root_has_the_rank_of_its_form() {
        let factor = crate::linalg::scrambled(9, 3);
        let form = &factor * factor.transpose();
        let root = thin_root(&form, 4).unwrap();
        assert!(root.ncols() == 3 && (&root * root.transpose() - &form).amax() < 1e-14);
        assert!(thin_root(&form, 2).is_none());
    }

    #[test]
    fn a_decoupled_state_is_left_in_the_complement() {
        let a = dmatrix![0.0, 1.0, 0.0; 0.0, 0.0, 0.0; 0.0, 0.0, 2.0];
        let span = invariant_span(&a, &[&dmatrix![0.0; 1e-30; 0.0]], 1e-14);
        assert_eq!(span.ncols(), 2);
        assert_eq!(complement(&span), dmatrix![0.0; 0.0; 1.0]);
    }
}
