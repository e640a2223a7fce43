//! Matrix products.

use super::{
    Mat, add_multiple, add_product, add_scaled, by_size, fast_dot, for_each_mirrored, from_entries,
    spare, symmetrised, transpose,
};
use crate::progress::checkpoint;
use multiversion::multiversion;
use nalgebra::{DMatrixView, DMatrixViewMut, Dyn};

/// A block of a matrix or of its transpose.
pub(super) type View<'a> = DMatrixView<'a, f64, Dyn, Dyn>;
pub(super) type ViewMut<'a> = DMatrixViewMut<'a, f64, Dyn, Dyn>;

/// nalgebra hands a product to matrixmultiply only if every size is over this.
const THIN: usize = 5;
/// Half of a symmetric product is worked out in bands of so many columns.
const BAND: usize = 32;
/// Up to so many rows, plain loops are about as quick as matrixmultiply, which allocates.
const FEW: usize = 16;

/// A matrix of so many rows, from its columns.
pub(super) fn view(entries: &[f64], rows: usize) -> View<'_> {
    View::from_slice_with_strides(entries, rows, entries.len() / rows, 1, rows)
}

pub(super) fn view_mut(entries: &mut [f64], rows: usize) -> ViewMut<'_> {
    ViewMut::from_slice_with_strides_mut(entries, rows, entries.len() / rows, 1, rows)
}

fn plain(m: &Mat) -> View<'_> {
    view(m.as_slice(), m.nrows())
}

fn transposed(m: &Mat) -> View<'_> {
    View::from_slice_with_strides(m.as_slice(), m.ncols(), m.nrows(), m.nrows(), 1)
}

/// `sum += factor · a b`. Every large product comes here, so that it is compiled once.
#[inline(never)]
pub(super) fn add_large(mut sum: ViewMut, factor: f64, a: View, b: View) {
    checkpoint();
    sum.gemm(factor, &a, &b, 1.0);
}

/// `a b`.
pub(crate) fn mul(a: &Mat, b: &Mat) -> Mat {
    assert_eq!(a.ncols(), b.nrows());
    let strides = (1, b.nrows());
    by_size!(a.nrows(), combine_columns(a, b), large(a, b, b.ncols(), strides))
}

/// Overwrites a square matrix with `a b`. New memory for a large one takes long to touch.
pub(super) fn set_to_product(product: &mut Mat, a: &Mat, b: &Mat) {
    let n = product.nrows();
    if n <= FEW {
        *product = mul(a, b);
        return;
    }
    product.as_mut_slice().fill(0.0);
    add_large(view_mut(product.as_mut_slice(), n), 1.0, plain(a), plain(b));
}

/// `a s`, for a symmetric `s`. A large right factor is quicker to read by rows.
pub(crate) fn mul_symmetric(a: &Mat, s: &Mat) -> Mat {
    if a.nrows() <= 8 { mul(a, s) } else { mul_tr(a, s) }
}

/// `a bᵀ`.
pub(crate) fn mul_tr(a: &Mat, b: &Mat) -> Mat {
    assert_eq!(a.ncols(), b.ncols());
    let strides = (b.nrows(), 1);
    if a.nrows() <= 8 { mul(a, &transpose(b)) } else { large(a, b, b.nrows(), strides) }
}

/// `aᵀ b`.
pub(crate) fn tr_mul(a: &Mat, b: &Mat) -> Mat {
    assert_eq!(a.nrows(), b.nrows());
    by_size!(a.nrows(), dot_columns(a, b), large_transposed(a, b))
}

/// Overwrites a symmetric `m` with `t m tᵀ`. For a few rows, it allocates nothing.
pub(crate) fn carry_covariance(m: &mut Mat, t: &Mat, scratch: &mut Mat) {
    let n = m.nrows();
    if n > FEW {
        *m = mul_tr(&mul(t, m), t);
        return;
    }
    scratch.fill(0.0);
    let columns = scratch.as_mut_slice().chunks_exact_mut(n).zip(m.as_slice().chunks_exact(n));
    columns.for_each(|(image, column)| add_product(image, t, column));
    m.fill(0.0);
    for (j, image) in m.as_mut_slice().chunks_exact_mut(n).enumerate() {
        let row = spare::from_fn(n, |k| t[(j, k)]);
        add_product(image, scratch, row.as_slice());
        spare::leave(row);
    }
}

/// `sum + a bᵀ`, where that is known to be symmetric. Of a large one, only half is computed.
pub(crate) fn add_mul_tr_symmetric(sum: &Mat, a: &Mat, b: &Mat) -> Mat {
    match sum.nrows() >= 2 * BAND && a.ncols() > THIN {
        true => half_product(sum, plain(a), transposed(b)),
        false => symmetric_sum(mul_tr(a, b), sum),
    }
}

/// `sum + aᵀ b`, likewise.
pub(crate) fn add_tr_mul_symmetric(sum: &Mat, a: &Mat, b: &Mat) -> Mat {
    match sum.nrows() >= 2 * BAND && a.nrows() > THIN {
        true => half_product(sum, transposed(a), plain(b)),
        false => symmetric_sum(tr_mul(a, b), sum),
    }
}

fn symmetric_sum(mut product: Mat, sum: &Mat) -> Mat {
    add_scaled(&mut product, 1.0, sum);
    symmetrised(product)
}

fn half_product(sum: &Mat, a: View, b: View) -> Mat {
    let n = sum.nrows();
    let mut result = sum.clone();
    let mut whole = view_mut(result.as_mut_slice(), n);
    let bands = n / BAND;
    for band in 0..bands {
        let (first, end) = (band * BAND, if band + 1 == bands { n } else { (band + 1) * BAND });
        let lower = whole.view_range_mut(first.., first..end);
        add_large(lower, 1.0, a.rows_range(first..), b.columns_range(first..end));
    }
    for_each_mirrored(&mut result, |_, lower| lower);
    result
}

/// Each column of the result is a weighted sum of the columns of `a`, kept in registers.
#[multiversion(targets("x86_64+avx2"))]
fn combine_columns<const N: usize>(a: &Mat, b: &Mat) -> Mat {
    let sources = a.as_slice().as_chunks::<N>().0;
    let (inner, mut columns) = (sources.len(), Vec::with_capacity(b.ncols()));
    for column in 0..b.ncols() {
        let weights = &b.as_slice()[column * inner..][..inner];
        // The loops unroll wholly for a square `a`, which is the usual one.
        columns.push(match inner == N {
            true => combination(&sources[..N], &weights[..N]),
            false => combination(sources, weights),
        });
    }
    from_entries(N, b.ncols(), columns.into_flattened())
}

#[inline(always)]
fn combination<const N: usize>(sources: &[[f64; N]], weights: &[f64]) -> [f64; N] {
    let mut sum = [0.0; N];
    for (source, weight) in sources.iter().zip(weights) {
        for i in 0..N {
            sum[i] += weight * source[i];
        }
    }
    sum
}

fn dot_columns<const N: usize>(a: &Mat, b: &Mat) -> Mat {
    let mut entries = Vec::with_capacity(a.ncols() * b.ncols());
    for right in b.as_slice().as_chunks::<N>().0 {
        let lefts = a.as_slice().as_chunks::<N>().0.iter();
        entries.extend(lefts.map(|left| (0..N).map(|i| left[i] * right[i]).sum::<f64>()));
    }
    from_entries(a.ncols(), b.ncols(), entries)
}

fn large(a: &Mat, b: &Mat, columns: usize, (inner_stride, outer_stride): (usize, usize)) -> Mat {
    let (rows, inner) = a.shape();
    let mut product = Mat::zeros(rows, columns);
    if rows.min(inner).min(columns) > THIN {
        let b =
            View::from_slice_with_strides(b.as_slice(), inner, columns, inner_stride, outer_stride);
        add_large(view_mut(product.as_mut_slice(), rows), 1.0, plain(a), b);
        return product;
    }
    for (column, sum) in product.as_mut_slice().chunks_exact_mut(rows.max(1)).enumerate() {
        for (k, source) in a.as_slice().chunks_exact(rows).enumerate() {
            let weight = b.as_slice()[k * inner_stride + column * outer_stride];
            add_multiple(sum, weight, source);
        }
    }
    product
}

fn large_transposed(a: &Mat, b: &Mat) -> Mat {
    let inner = a.nrows();
    if inner.min(a.ncols()).min(b.ncols()) <= THIN {
        let entry = |i: usize, j: usize| {
            fast_dot(&a.as_slice()[i * inner..][..inner], &b.as_slice()[j * inner..][..inner])
        };
        return Mat::from_fn(a.ncols(), b.ncols(), entry);
    }
    let mut product = Mat::zeros(a.ncols(), b.ncols());
    add_large(view_mut(product.as_mut_slice(), a.ncols()), 1.0, transposed(a), plain(b));
    product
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
            assert!((add_mul_tr_symmetric(&sum, &a, &a) - &expected).norm() < 1e-12);
            assert!(
                (add_tr_mul_symmetric(&sum, &a.transpose(), &a.transpose()) - expected).norm()
                    < 1e-12
            );
        }
    }

    #[test]
    fn a_product_in_place_forgets_what_was_there() {
        for n in [3, 20] {
            let (a, mut product) = (scrambled(n, n), Mat::repeat(n, n, f64::NAN));
            set_to_product(&mut product, &a, &a.transpose());
            assert!((product - &a * a.transpose()).norm() < 1e-13);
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
