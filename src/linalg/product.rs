//! Matrix products.

use super::{Mat, add_scaled, by_size, for_each_mirrored, symmetrised, view, view_mut};
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, MatRef, Par, linalg::matmul::matmul};

/// `a b`.
pub(crate) fn mul(a: &Mat, b: &Mat) -> Mat {
    assert_eq!(a.ncols(), b.nrows());
    let strides = (1, b.nrows());
    by_size!(a.nrows(), combine_columns(a, b, b.ncols(), strides), large(view(a), view(b)))
}

/// `a bᵀ`.
pub(crate) fn mul_tr(a: &Mat, b: &Mat) -> Mat {
    assert_eq!(a.ncols(), b.ncols());
    let strides = (b.nrows(), 1);
    by_size!(
        a.nrows(),
        combine_columns(a, b, b.nrows(), strides),
        large(view(a), view(b).transpose())
    )
}

/// `aᵀ b`.
pub(crate) fn tr_mul(a: &Mat, b: &Mat) -> Mat {
    assert_eq!(a.nrows(), b.nrows());
    by_size!(a.nrows(), dot_columns(a, b), large(view(a).transpose(), view(b)))
}

/// `sum + a bᵀ`, where that is known to be symmetric. Of a large one, only half is computed.
pub(crate) fn add_mul_tr_symmetric(sum: &Mat, a: &Mat, b: &Mat) -> Mat {
    half_product(sum, view(a), view(b).transpose())
        .unwrap_or_else(|| symmetric_sum(mul_tr(a, b), sum))
}

/// `sum + aᵀ b`, likewise.
pub(crate) fn add_tr_mul_symmetric(sum: &Mat, a: &Mat, b: &Mat) -> Mat {
    half_product(sum, view(a).transpose(), view(b))
        .unwrap_or_else(|| symmetric_sum(tr_mul(a, b), sum))
}

fn symmetric_sum(mut product: Mat, sum: &Mat) -> Mat {
    add_scaled(&mut product, 1.0, sum);
    symmetrised(product)
}

fn half_product(sum: &Mat, a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Option<Mat> {
    use BlockStructure::{Rectangular, TriangularLower};
    let mut result = (sum.nrows() >= 48).then(|| sum.clone())?;
    triangular::matmul(
        view_mut(&mut result),
        TriangularLower,
        Accum::Add,
        a,
        Rectangular,
        b,
        Rectangular,
        1.0,
        Par::Seq,
    );
    for_each_mirrored(&mut result, |_, lower| lower);
    Some(result)
}

/// Each column of the result is a weighted sum of the columns of `a`, kept in registers.
fn combine_columns<const N: usize>(
    a: &Mat,
    weights: &Mat,
    columns: usize,
    (inner_stride, outer_stride): (usize, usize),
) -> Mat {
    let (sources, weights) = (a.as_slice().as_chunks::<N>().0, weights.as_slice());
    let combine = |column: usize| {
        let mut sum = [0.0; N];
        for (k, source) in sources.iter().enumerate() {
            let weight = weights[k * inner_stride + column * outer_stride];
            for i in 0..N {
                sum[i] += weight * source[i];
            }
        }
        sum
    };
    Mat::from_vec(N, columns, (0..columns).map(combine).collect::<Vec<_>>().into_flattened())
}

fn dot_columns<const N: usize>(a: &Mat, b: &Mat) -> Mat {
    let mut entries = Vec::with_capacity(a.ncols() * b.ncols());
    for right in b.as_slice().as_chunks::<N>().0 {
        let lefts = a.as_slice().as_chunks::<N>().0.iter();
        entries.extend(lefts.map(|left| (0..N).map(|i| left[i] * right[i]).sum::<f64>()));
    }
    Mat::from_vec(a.ncols(), b.ncols(), entries)
}

fn large(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat {
    let mut product = Mat::zeros(a.nrows(), b.ncols());
    matmul(view_mut(&mut product), Accum::Replace, a, b, 1.0, Par::Seq);
    product
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::scrambled;

    #[test]
    fn half_products_are_whole_and_symmetric() {
        for n in [3, 50] {
            let (a, sum) = (scrambled(n, 7), Mat::identity(n, n));
            let expected = &sum + &a * a.transpose();
            assert!((add_mul_tr_symmetric(&sum, &a, &a) - &expected).norm() < 1e-12);
            assert!(
                (add_tr_mul_symmetric(&sum, &a.transpose(), &a.transpose()) - expected).norm()
                    < 1e-12
            );
        }
    }

    #[test]
    fn products_agree_with_nalgebra_on_both_sides_of_the_size_switch() {
        for rows in 0..12 {
            for inner in [0, 1, 5, 11] {
                let (a, b) = (scrambled(rows, inner), scrambled(inner, 3));
                let expected = &a * &b;
                assert!((mul(&a, &b) - &expected).norm() < 1e-13);
                assert!((mul_tr(&a, &b.transpose()) - &expected).norm() < 1e-13);
                assert!((tr_mul(&a.transpose(), &b) - &expected).norm() < 1e-13);
            }
        }
    }
}
