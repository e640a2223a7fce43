//! Matrices of [`Wide`] numbers.

use super::{Mat, Wide};
use crate::progress::checkpoint;
use std::ops::{Add, Index, Mul, Sub};

#[derive(Clone, Debug)]
pub(crate) struct WideMatrix<const WORDS: usize> {
    rows: usize,
    columns: usize,
    /// Row by row.
    entries: Vec<Wide<WORDS>>,
}

impl<const WORDS: usize> WideMatrix<WORDS> {
    pub fn new(m: &Mat) -> Self {
        Self::from_fn(m.nrows(), m.ncols(), &|i, j| Wide::new(m[(i, j)]))
    }

    pub fn identity(size: usize) -> Self {
        Self::new(&Mat::identity(size, size))
    }

    /// It is compiled once for each length of number, as building takes longer with each copy.
    #[inline(never)]
    pub fn from_fn(
        rows: usize,
        columns: usize,
        entry: &dyn Fn(usize, usize) -> Wide<WORDS>,
    ) -> Self {
        let entries = (0..rows * columns).map(|at| entry(at / columns, at % columns)).collect();
        Self { rows, columns, entries }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn rounded(&self) -> Mat {
        Mat::from_fn(self.rows, self.columns, |i, j| self[(i, j)].rounded())
    }

    pub fn transpose(&self) -> Self {
        Self::from_fn(self.columns, self.rows, &|i, j| self[(j, i)])
    }

    pub fn symmetrised(&self) -> Self {
        Self::from_fn(self.rows, self.rows, &|i, j| (self[(i, j)] + self[(j, i)]).times_two_to(-1))
    }

    pub fn scaled(&self, factor: Wide<WORDS>) -> Self {
        Self::from_fn(self.rows, self.columns, &|i, j| self[(i, j)] * factor)
    }

    pub fn block(&self, corner: (usize, usize), shape: (usize, usize)) -> Self {
        Self::from_fn(shape.0, shape.1, &|i, j| self[(corner.0 + i, corner.1 + j)])
    }

    /// The least e for which every entry's size is below 2ᵉ.
    pub fn exponent(&self) -> i64 {
        let least = Wide::<WORDS>::ZERO.exponent();
        self.entries.iter().map(|entry| entry.exponent()).fold(least, i64::max)
    }

    /// `self⁻¹ right` by Gauss–Jordan elimination, or `None` if it is singular.
    pub fn solve(&self, right: &Self) -> Option<Self> {
        let (n, width) = (self.rows, self.rows + right.columns);
        let mut rows: Vec<Vec<_>> = (0..n).map(|i| [self.row(i), right.row(i)].concat()).collect();
        for k in 0..n {
            checkpoint();
            let largest = (k..n).max_by_key(|&i| rows[i][k].exponent())?;
            rows.swap(k, largest);
            let inverse = rows[k][k].reciprocal()?;
            let pivot_row: Vec<_> = rows[k][k..].iter().map(|&entry| entry * inverse).collect();
            for row in &mut rows {
                let factor = -row[k];
                add_multiple(&mut row[k..], factor, &pivot_row);
            }
            rows[k][k..].copy_from_slice(&pivot_row);
        }
        Some(Self::from_fn(n, width - n, &|i, j| rows[i][n + j]))
    }

    fn row(&self, index: usize) -> &[Wide<WORDS>] {
        &self.entries[index * self.columns..][..self.columns]
    }
}

/// `sum += factor * row`.
fn add_multiple<const WORDS: usize>(
    sum: &mut [Wide<WORDS>],
    factor: Wide<WORDS>,
    row: &[Wide<WORDS>],
) {
    if !factor.is_zero() {
        for (total, &entry) in sum.iter_mut().zip(row) {
            *total = *total + factor * entry;
        }
    }
}

impl<const WORDS: usize> Index<(usize, usize)> for WideMatrix<WORDS> {
    type Output = Wide<WORDS>;

    fn index(&self, (row, column): (usize, usize)) -> &Wide<WORDS> {
        &self.entries[row * self.columns + column]
    }
}

impl<const WORDS: usize> Add for &WideMatrix<WORDS> {
    type Output = WideMatrix<WORDS>;

    fn add(self, other: Self) -> Self::Output {
        WideMatrix::from_fn(self.rows, self.columns, &|i, j| self[(i, j)] + other[(i, j)])
    }
}

impl<const WORDS: usize> Sub for &WideMatrix<WORDS> {
    type Output = WideMatrix<WORDS>;

    fn sub(self, other: Self) -> Self::Output {
        WideMatrix::from_fn(self.rows, self.columns, &|i, j| self[(i, j)] - other[(i, j)])
    }
}

impl<const WORDS: usize> Mul for &WideMatrix<WORDS> {
    type Output = WideMatrix<WORDS>;

    fn mul(self, other: Self) -> Self::Output {
        let mut product = WideMatrix::from_fn(self.rows, other.columns, &|_, _| Wide::ZERO);
        for (i, sum) in product.entries.chunks_mut(other.columns.max(1)).enumerate() {
            checkpoint();
            for (k, &factor) in self.row(i).iter().enumerate() {
                add_multiple(sum, factor, other.row(k));
            }
        }
        product
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hilbert_matrix_of_order_30_has_its_known_inverse() {
        let entry = |i: usize, j: usize| Wide::new((i + j + 1) as f64).reciprocal().unwrap();
        let hilbert = WideMatrix::<4>::from_fn(30, 30, &entry);
        let inverse = hilbert.solve(&WideMatrix::identity(30)).unwrap();
        // Its condition number is 4e43. The entries of the inverse sum to n².
        let ones = WideMatrix::new(&Mat::from_element(30, 1, 1.0));
        assert_eq!((&ones.transpose() * &(&inverse * &ones)).rounded()[0], 900.0);
    }
}
