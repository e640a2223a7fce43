//! Products of small matrices that are kept as slices, by columns, for loops that must not allocate.

/// Adds `factor · a b` to `sum`. The shape is that of `a`.
#[inline]
pub(crate) fn add_product_of_slices(
    sum: &mut [f64],
    factor: f64,
    [a, b]: [&[f64]; 2],
    [rows, columns]: [usize; 2],
) {
    for (sum, weights) in sum.chunks_exact_mut(rows).zip(b.chunks_exact(columns)) {
        for (column, weight) in a.chunks_exact(rows).zip(weights) {
            let weight = factor * weight;
            sum.iter_mut().zip(column).for_each(|(sum, entry)| *sum += weight * entry);
        }
    }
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
            *sum += factor * super::dot(left, right);
        }
    }
}
