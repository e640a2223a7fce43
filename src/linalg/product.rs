//! Matrix products. Up to 8 rows the loops unroll, and larger ones are faer's.

use super::{
    Mat, SMALL, Square, add_column, add_product_of_slices, as_faer, as_faer_mut, by_size,
    from_entries, transpose,
};
use crate::progress::checkpoint;
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, MatMut, MatRef, Par};

/// From so many rows on, only half of a symmetric product is worked out. Below that, the mean of both halves
/// keeps more digits of an ill-conditioned form than either does.
const MANY: usize = 64;

/// `a b`.
pub(crate) fn mul(a: &Mat, b: &Mat) -> Mat {
    assert_eq!(a.ncols(), b.nrows());
    by_size!(a.nrows(), combine_columns(a, b), large(as_faer(a), as_faer(b)))
}

/// `a bᵀ`.
pub(crate) fn mul_tr(a: &Mat, b: &Mat) -> Mat {
    if a.nrows() <= SMALL {
        mul(a, &transpose(b))
    } else {
        large(as_faer(a), as_faer(b).transpose())
    }
}

/// `aᵀ b`.
pub(crate) fn tr_mul(a: &Mat, b: &Mat) -> Mat {
    assert_eq!(a.nrows(), b.nrows());
    by_size!(a.nrows(), dot_columns(a, b), large(as_faer(a).transpose(), as_faer(b)))
}

/// Overwrites a symmetric `m` with `t m tᵀ`, and allocates nothing. `product` is room to work in.
pub(crate) fn carry_covariance(m: &mut Mat, t: &[f64], product: &mut Mat) {
    let (n, m, product) = (m.nrows(), m.as_mut_slice(), product.as_mut_slice());
    set_to_product(product, [t, m], n);
    (0..n).for_each(|i| (0..i).for_each(|j| product.swap(i * n + j, j * n + i)));
    set_to_product(m, [t, product], n);
    (0..n).for_each(|i| (0..i).for_each(|j| m[i * n + j] = m[j * n + i]));
}

/// `sum + a bᵀ`, where that is known to be symmetric.
pub(super) fn plus_mul_tr(sum: &Mat, a: &Mat, b: &Mat) -> Mat {
    match sum.nrows() < MANY {
        true => mul_tr(a, b).plus(1.0, sum).symmetrised(),
        false => plus_half_product(sum, as_faer(a), as_faer(b).transpose()),
    }
}

/// `sum + aᵀ b`, likewise.
pub(super) fn plus_tr_mul(sum: &Mat, a: &Mat, b: &Mat) -> Mat {
    match sum.nrows() < MANY {
        true => tr_mul(a, b).plus(1.0, sum).symmetrised(),
        false => plus_half_product(sum, as_faer(a).transpose(), as_faer(b)),
    }
}

fn plus_half_product(sum: &Mat, a: MatRef<f64>, b: MatRef<f64>) -> Mat {
    checkpoint();
    let mut result = sum.clone();
    let (lower, whole) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    let half = as_faer_mut(&mut result);
    triangular::matmul(half, lower, Accum::Add, a, whole, b, whole, 1.0, Par::Seq);
    result.fill_upper_triangle_with_lower_triangle();
    result
}

fn large(a: MatRef<f64>, b: MatRef<f64>) -> Mat {
    checkpoint();
    let mut product = Mat::zeros(a.nrows(), b.ncols());
    matmul(as_faer_mut(&mut product), Accum::Replace, a, b, 1.0, Par::Seq);
    product
}

/// Of n×n matrices.
fn set_to_product(product: &mut [f64], factors: [&[f64]; 2], n: usize) {
    product.fill(0.0);
    if n <= SMALL {
        return add_product_of_slices(product, 1.0, factors, n);
    }
    checkpoint();
    let [a, b] = factors.map(|entries| MatRef::from_column_major_slice(entries, n, n));
    matmul(MatMut::from_column_major_slice_mut(product, n, n), Accum::Add, a, b, 1.0, Par::Seq);
}

/// Each column of the result is a weighted sum of the columns of `a`, kept in registers.
fn combine_columns<const N: usize>(a: &Mat, b: &Mat) -> Mat {
    let sources = a.as_slice().as_chunks::<N>().0;
    let column = |index: usize| {
        let mut sum = [0.0; N];
        for (source, weight) in sources.iter().zip(&b.as_slice()[index * sources.len()..]) {
            add_column(&mut sum, *weight, source);
        }
        sum
    };
    let columns: Vec<[f64; N]> = (0..b.ncols()).map(column).collect();
    from_entries(N, b.ncols(), columns.into_flattened())
}

fn dot_columns<const N: usize>(a: &Mat, b: &Mat) -> Mat {
    let mut entries = Vec::with_capacity(a.ncols() * b.ncols());
    for right in b.as_slice().as_chunks::<N>().0 {
        let lefts = a.as_slice().as_chunks::<N>().0.iter();
        entries.extend(lefts.map(|left| (0..N).map(|i| left[i] * right[i]).sum::<f64>()));
    }
    from_entries(a.ncols(), b.ncols(), entries)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::scrambled;

    #[test]
    fn half_products_are_whole_and_symmetric() {
        for n in [3, 50, 150] {
            let (a, sum) = (scrambled(n, 7), Mat::identity(n, n));
            let expected = &sum + &a * a.transpose();
            assert!((sum.plus_mul_tr(&a, &a) - &expected).norm() < 1e-12);
            assert!((sum.plus_tr_mul(&a.transpose(), &a.transpose()) - expected).norm() < 1e-12);
        }
    }

    #[test]
    fn products_agree_with_nalgebra_on_both_sides_of_the_size_switch() {
        for rows in 0..12 {
            for (inner, columns) in [(0, 3), (1, 3), (5, 9), (11, 3), (11, 0), (11, 7), (6, 6)] {
                let (a, b) = (scrambled(rows, inner), scrambled(inner, columns));
                let expected = &a * &b;
                assert!((mul(&a, &b) - &expected).norm() < 1e-13);
                assert!((mul_tr(&a, &b.transpose()) - &expected).norm() < 1e-13);
                assert!((tr_mul(&a.transpose(), &b) - &expected).norm() < 1e-13);
            }
        }
    }
}
