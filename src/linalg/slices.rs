//! Products of small matrices that are kept as slices, by columns, for loops that must not allocate.

use super::{Mat, add_multiple, by_size, dot, spare};
use nalgebra::DVector;

/// `sum += m x`.
#[inline]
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
            add_multiple(&mut total, factor * weight, column);
        }
        *place = total;
    }
}

#[inline(never)]
fn add_tall(sum: &mut [f64], factor: f64, [a, b]: [&[f64]; 2], rows: usize) {
    let mut weights = b.iter();
    for total in sum.chunks_exact_mut(rows) {
        for (column, weight) in a.chunks_exact(rows).zip(&mut weights) {
            add_multiple(total, factor * weight, column);
        }
    }
}

/// A matrix and the vector that it multiplies.
type Term<'a> = (&'a Mat, &'a [f64]);

/// `origin + factor · Σ m x`.
#[inline(always)]
pub(crate) fn affine(origin: &DVector<f64>, factor: f64, terms: &[Term]) -> DVector<f64> {
    for (m, x) in terms {
        assert!(m.shape() == (origin.len(), x.len()), "the shape of a term");
    }
    let mut image = spare::take(origin.len());
    set_to_affine(image.as_mut_slice(), origin.as_slice(), factor, terms);
    image
}

fn set_to_affine(image: &mut [f64], origin: &[f64], factor: f64, terms: &[Term]) {
    by_size!(
        image.len(),
        small_affine(image, origin, factor, terms),
        tall_affine(image, origin, factor, terms)
    );
}

fn small_affine<const N: usize>(image: &mut [f64], origin: &[f64], factor: f64, terms: &[Term]) {
    let mut sum = [0.0; N];
    for (m, x) in terms {
        for (column, weight) in m.as_slice().as_chunks::<N>().0.iter().zip(*x) {
            add_multiple(&mut sum, *weight, column);
        }
    }
    let origin = &origin[..N];
    image.copy_from_slice(&std::array::from_fn::<_, N, _>(|i| origin[i] + factor * sum[i]));
}

#[inline(never)]
fn tall_affine(image: &mut [f64], origin: &[f64], factor: f64, terms: &[Term]) {
    image.fill(0.0);
    for (m, x) in terms {
        add_tall(image, factor, [m.as_slice(), x], origin.len().max(1));
    }
    add_multiple(image, 1.0, origin);
}

/// Adds `factor · aᵀb` to `sum`. Both have so many rows.
#[inline]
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

/// Multiplies each entry by the factor of its column, and of its row if there are any.
pub(crate) fn rescale(m: &mut Mat, of_rows: Option<&[f64]>, of_columns: &[f64]) {
    let (rows, entries) = (m.nrows(), m.as_mut_slice());
    by_size!(
        rows,
        rescale_small(entries, of_rows, of_columns),
        rescale_columns(entries, rows, of_rows, of_columns)
    );
}

fn rescale_small<const N: usize>(entries: &mut [f64], of_rows: Option<&[f64]>, of_columns: &[f64]) {
    rescale_columns(entries, N, of_rows, of_columns);
}

#[inline(always)]
fn rescale_columns(entries: &mut [f64], rows: usize, of_rows: Option<&[f64]>, of_columns: &[f64]) {
    for (column, factor) in entries.chunks_exact_mut(rows.max(1)).zip(of_columns) {
        for (i, entry) in column.iter_mut().enumerate() {
            *entry *= factor * of_rows.map_or(1.0, |factors| factors[i]);
        }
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
