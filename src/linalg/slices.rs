//! Products of small matrices that are kept as slices, by columns, for loops that must not allocate.

use super::{Mat, add_column, add_multiple, by_size, dot, spare};
use nalgebra::DVector;

/// `sum += m x`.
pub(crate) fn add_product(sum: &mut [f64], m: &Mat, x: &[f64]) {
    assert_eq!(m.shape(), (sum.len(), x.len()));
    add_product_of_slices(sum, 1.0, [m.as_slice(), x], m.nrows());
}

/// Adds `factor · a b` to `sum`. It and `a` have so many rows.
pub(crate) fn add_product_of_slices(
    sum: &mut [f64],
    factor: f64,
    [a, b]: [&[f64]; 2],
    rows: usize,
) {
    by_size!(rows, add_small(sum, factor, a, b), add_tall(sum, factor, [a, b], rows.max(1)));
}

fn add_small<const N: usize>(sum: &mut [f64], factor: f64, a: &[f64], b: &[f64]) {
    let mut weights = b.iter();
    for place in sum.as_chunks_mut::<N>().0 {
        let mut total = *place;
        for (column, weight) in a.as_chunks::<N>().0.iter().zip(&mut weights) {
            add_column(&mut total, factor * weight, column);
        }
        *place = total;
    }
}

fn add_tall(sum: &mut [f64], factor: f64, [a, b]: [&[f64]; 2], rows: usize) {
    let mut weights = b.iter();
    for total in sum.chunks_exact_mut(rows) {
        for (column, weight) in a.chunks_exact(rows).zip(&mut weights) {
            add_multiple(total, factor * weight, column);
        }
    }
}

/// `origin + factor · Σ m x`, over pairs of a matrix and a vector.
pub(crate) fn affine(origin: &DVector<f64>, factor: f64, terms: &[(&Mat, &[f64])]) -> DVector<f64> {
    let mut image = spare::copy(origin);
    for (m, x) in terms {
        assert_eq!(m.shape(), (origin.len(), x.len()));
        add_product_of_slices(image.as_mut_slice(), factor, [m.as_slice(), x], origin.len());
    }
    image
}

/// Adds `factor · aᵀb` to `sum`. Both have so many rows.
pub(crate) fn add_transposed_product(
    sum: &mut [f64],
    factor: f64,
    [a, b]: [&[f64]; 2],
    rows: usize,
) {
    let mut sums = sum.iter_mut();
    for right in b.chunks_exact(rows) {
        for (left, sum) in a.chunks_exact(rows).zip(&mut sums) {
            *sum += factor * dot(left, right);
        }
    }
}

/// Multiplies each entry by a factor for its row and its column.
pub(crate) fn rescale(m: &mut Mat, factor: impl Fn(usize, usize) -> f64) {
    let rows = m.nrows().max(1);
    for (j, column) in m.as_mut_slice().chunks_exact_mut(rows).enumerate() {
        column.iter_mut().enumerate().for_each(|(i, entry)| *entry *= factor(i, j));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::scrambled;

    #[test]
    fn a_product_matches_nalgebras_at_every_size() {
        for rows in 0..12 {
            for (inner, columns) in [(0, 2), (1, 3), (5, 1), (9, 4)] {
                let (a, b) = (scrambled(rows, inner), scrambled(inner, columns));
                let mut sum = scrambled(rows, columns);
                let expected = &sum - 2.0 * &a * &b;
                add_product_of_slices(sum.as_mut_slice(), -2.0, [a.as_slice(), b.as_slice()], rows);
                assert!((sum - expected).norm() < 1e-13, "{rows}×{inner}×{columns}");
            }
        }
    }

    #[test]
    fn so_does_a_sum_of_products() {
        let vector = |length| DVector::from_fn(length, |i, _| i as f64 - 1.5);
        for rows in 0..12 {
            let (a, b, x, y) = (scrambled(rows, 5), scrambled(rows, 2), vector(5), vector(2));
            let expected = vector(rows) - 2.0 * (&a * &x + &b * &y);
            let found = affine(&vector(rows), -2.0, &[(&a, x.as_slice()), (&b, y.as_slice())]);
            assert!((found - expected).norm() < 1e-13, "{rows} rows");
        }
    }
}
