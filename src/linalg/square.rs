//! Square matrices, on the heap or the stack, for an iteration that is written once for both.

use super::product::{plus_mul_tr, plus_tr_mul};
use super::small_lu::SmallLu;
use super::{Mat, abs_sum, add_column, add_multiple, from_entries, is_within, mul, solve_each};

pub(crate) trait Square: Clone {
    fn from_fn(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self;
    fn size(&self) -> usize;
    /// Column by column.
    fn entries(&self) -> &[f64];
    fn entries_mut(&mut self) -> &mut [f64];
    fn times(&self, other: &Self) -> Self;
    /// `self + a bᵀ`, where that is known to be symmetric.
    fn plus_mul_tr(&self, a: &Self, b: &Self) -> Self;
    /// `self + aᵀ b`, likewise.
    fn plus_tr_mul(&self, a: &Self, b: &Self) -> Self;
    /// Overwrites each of `rights` that is given with the inverse times itself.
    fn divide(&self, rights: [Option<&mut Self>; 3]);

    fn from_matrix(m: &Mat) -> Self {
        let entries = m.as_slice();
        Self::from_fn(m.nrows(), |i, j| entries[j * m.nrows() + i])
    }

    /// The largest absolute column sum, or infinity if any entry is not finite.
    fn one_norm(&self) -> f64 {
        let sums = self.entries().chunks_exact(self.size().max(1)).map(abs_sum);
        sums.fold(0.0, |largest, sum| if sum.is_nan() { f64::INFINITY } else { sum.max(largest) })
    }

    fn scaled(mut self, factor: f64) -> Self {
        self.entries_mut().iter_mut().for_each(|entry| *entry *= factor);
        self
    }

    /// Its four quarters, by rows.
    fn blocks<Half: Square>(&self) -> [Half; 4] {
        let n = self.size() / 2;
        let block =
            |row, column| Half::from_fn(n, |i, j| self.entries()[(column + j) * 2 * n + row + i]);
        [block(0, 0), block(0, n), block(n, 0), block(n, n)]
    }

    /// `(self + selfᵀ) / 2`.
    fn symmetrised(mut self) -> Self {
        let (n, entries) = (self.size(), self.entries_mut());
        for column in 1..n {
            for row in 0..column {
                let mean = 0.5 * (entries[column * n + row] + entries[row * n + column]);
                entries[column * n + row] = mean;
                entries[row * n + column] = mean;
            }
        }
        self
    }

    fn transposed(&self) -> Self {
        Self::from_fn(self.size(), |i, j| self.entries()[i * self.size() + j])
    }

    fn to_matrix(&self) -> Mat {
        from_entries(self.size(), self.size(), self.entries().to_vec())
    }

    /// Whether no entry is larger than this, or NaN.
    fn is_within(&self, bound: f64) -> bool {
        is_within(self.entries(), bound)
    }

    fn plus_identity(mut self) -> Self {
        let size = self.size();
        (0..size).for_each(|i| self.entries_mut()[i * (size + 1)] += 1.0);
        self
    }

    /// `self + factor · other`.
    fn plus(mut self, factor: f64, other: &Self) -> Self {
        add_multiple(self.entries_mut(), factor, other.entries());
        self
    }
}

impl Square for Mat {
    fn from_fn(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut entries = Vec::with_capacity(size * size);
        (0..size).for_each(|j| entries.extend((0..size).map(|i| entry(i, j))));
        from_entries(size, size, entries)
    }

    fn size(&self) -> usize {
        self.nrows()
    }

    fn entries(&self) -> &[f64] {
        self.as_slice()
    }

    fn entries_mut(&mut self) -> &mut [f64] {
        self.as_mut_slice()
    }

    fn times(&self, other: &Self) -> Self {
        mul(self, other)
    }

    fn plus_mul_tr(&self, a: &Self, b: &Self) -> Self {
        plus_mul_tr(self, a, b)
    }

    fn plus_tr_mul(&self, a: &Self, b: &Self) -> Self {
        plus_tr_mul(self, a, b)
    }

    fn divide(&self, rights: [Option<&mut Self>; 3]) {
        solve_each(self, &mut rights.into_iter().flatten().collect::<Vec<_>>());
    }
}

/// Its columns. At this size, allocating a matrix takes as long as multiplying two.
#[derive(Clone, Copy)]
pub(crate) struct Fixed<const N: usize>([[f64; N]; N]);

impl<const N: usize> Square for Fixed<N> {
    fn from_fn(_: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        Self(std::array::from_fn(|j| std::array::from_fn(|i| entry(i, j))))
    }

    fn size(&self) -> usize {
        N
    }

    fn entries(&self) -> &[f64] {
        self.0.as_flattened()
    }

    fn entries_mut(&mut self) -> &mut [f64] {
        self.0.as_flattened_mut()
    }

    fn times(&self, other: &Self) -> Self {
        let mut result = Self([[0.0; N]; N]);
        for (sum, weights) in result.0.iter_mut().zip(&other.0) {
            for (column, weight) in self.0.iter().zip(weights) {
                add_column(sum, *weight, column);
            }
        }
        result
    }

    fn plus_mul_tr(&self, a: &Self, b: &Self) -> Self {
        a.times(&b.transposed()).plus(1.0, self).symmetrised()
    }

    fn plus_tr_mul(&self, a: &Self, b: &Self) -> Self {
        a.transposed().times(b).plus(1.0, self).symmetrised()
    }

    fn divide(&self, rights: [Option<&mut Self>; 3]) {
        let lu = SmallLu::new(self.0);
        for right in rights.into_iter().flatten() {
            let mut rows = right.transposed();
            lu.solve(&mut rows.0);
            *right = rows.transposed();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::scrambled;

    fn every_operation<S: Square>() -> Mat {
        let (a, one) = (S::from_matrix(&scrambled(3, 3)), S::from_matrix(&Mat::identity(3, 3)));
        let mut b = a.times(&a).plus_identity().plus(-2.0, &a);
        a.divide([None, Some(&mut b), None]);
        one.plus_mul_tr(&a, &b).plus_tr_mul(&b, &a).to_matrix()
    }

    #[test]
    fn the_stack_gives_what_the_heap_does() {
        assert!((every_operation::<Fixed<3>>() - every_operation::<Mat>()).amax() < 1e-13);
    }
}
