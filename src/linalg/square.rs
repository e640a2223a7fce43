//! Square matrices, on the heap or the stack, for an iteration that is written once for both.

use super::gauss_jordan::divide_on_the_right;
use super::product::set_to_product;
use super::small_lu::SmallLu;
use super::{
    Mat, abs_sum, add_mul_tr_symmetric, add_tr_mul_symmetric, from_entries, is_within, mul, solve,
    solve_each, symmetrised, transpose,
};
use multiversion::multiversion;

pub(crate) trait Square: Clone {
    fn from_fn(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self;
    fn size(&self) -> usize;
    /// Column by column.
    fn entries(&self) -> &[f64];
    fn entries_mut(&mut self) -> &mut [f64];
    fn times(&self, other: &Self) -> Self;
    /// As `times`, but in the room that this one has.
    fn set_to_product(&mut self, a: &Self, b: &Self);
    /// `self + a bᵀ`, where that is known to be symmetric.
    fn plus_mul_tr(&self, a: &Self, b: &Self) -> Self;
    /// `self + aᵀ b`, likewise.
    fn plus_tr_mul(&self, a: &Self, b: &Self) -> Self;
    /// Overwrites each of `rights` that is given with the inverse times itself.
    fn divide(&self, rights: [Option<&mut Self>; 3]);
    /// `self · divisor⁻¹`.
    fn over(self, divisor: Self) -> Self;

    #[inline(always)]
    fn from_matrix(m: &Mat) -> Self {
        let entries = m.as_slice();
        Self::from_fn(m.nrows(), |i, j| entries[j * m.nrows() + i])
    }

    #[inline(always)]
    fn at(&self, row: usize, column: usize) -> f64 {
        self.entries()[column * self.size() + row]
    }

    /// The largest absolute column sum, or infinity if any entry is not finite.
    #[inline(always)]
    fn one_norm(&self) -> f64 {
        let sums = self.entries().chunks_exact(self.size().max(1)).map(abs_sum);
        sums.fold(0.0, |largest, sum| if sum.is_nan() { f64::INFINITY } else { sum.max(largest) })
    }

    #[inline(always)]
    fn scaled(mut self, factor: f64) -> Self {
        self.entries_mut().iter_mut().for_each(|entry| *entry *= factor);
        self
    }

    /// Its four quarters, by rows.
    #[inline(always)]
    fn blocks<Half: Square>(&self) -> [Half; 4] {
        let n = self.size() / 2;
        let block = |row, column| Half::from_fn(n, |i, j| self.at(row + i, column + j));
        [block(0, 0), block(0, n), block(n, 0), block(n, n)]
    }

    fn symmetrised(self) -> Self;

    fn to_matrix(&self) -> Mat {
        from_entries(self.size(), self.size(), self.entries().to_vec())
    }

    /// Whether no entry is larger than this, or NaN.
    #[inline(always)]
    fn is_within(&self, bound: f64) -> bool {
        is_within(self.entries(), bound)
    }

    #[inline(always)]
    fn plus_identity(mut self) -> Self {
        let size = self.size();
        (0..size).for_each(|i| self.entries_mut()[i * (size + 1)] += 1.0);
        self
    }

    /// `self + factor · other`.
    #[inline(always)]
    fn plus(mut self, factor: f64, other: &Self) -> Self {
        let pairs = self.entries_mut().iter_mut().zip(other.entries());
        pairs.for_each(|(entry, addend)| *entry += factor * addend);
        self
    }
}

impl Square for Mat {
    fn from_fn(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut entries = Vec::with_capacity(size * size);
        (0..size).for_each(|j| entries.extend((0..size).map(|i| entry(i, j))));
        from_entries(size, size, entries)
    }

    fn symmetrised(self) -> Self {
        symmetrised(self)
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

    fn set_to_product(&mut self, a: &Self, b: &Self) {
        set_to_product(self, a, b);
    }

    fn plus_mul_tr(&self, a: &Self, b: &Self) -> Self {
        add_mul_tr_symmetric(self, a, b)
    }

    fn plus_tr_mul(&self, a: &Self, b: &Self) -> Self {
        add_tr_mul_symmetric(self, a, b)
    }

    fn divide(&self, rights: [Option<&mut Self>; 3]) {
        solve_each(self, &mut rights.into_iter().flatten().collect::<Vec<_>>());
    }

    fn over(self, divisor: Self) -> Self {
        transpose(&solve(&transpose(&divisor), transpose(&self)))
    }
}

/// Its columns. At this size, allocating a matrix takes as long as multiplying two.
/// Aligned, so that no vector's load spans two lines of the cache.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub(crate) struct Fixed<const N: usize>([[f64; N]; N]);

impl<const N: usize> Fixed<N> {
    #[inline(always)]
    fn transposed(&self) -> Self {
        Self::from_fn(N, |i, j| self.0[i][j])
    }
}

impl<const N: usize> Square for Fixed<N> {
    #[inline(always)]
    fn from_fn(_: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut columns = [[0.0; N]; N];
        for (j, column) in columns.iter_mut().enumerate() {
            for (i, place) in column.iter_mut().enumerate() {
                *place = entry(i, j);
            }
        }
        Self(columns)
    }

    /// Adds to every entry, as a vector is slow to load just after part of it was stored.
    #[inline(always)]
    fn plus_identity(self) -> Self {
        Self::from_fn(N, |i, j| self.0[j][i] + f64::from(i == j))
    }

    #[inline(always)]
    fn symmetrised(self) -> Self {
        Self::from_fn(N, |i, j| 0.5 * (self.0[i][j] + self.0[j][i]))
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

    #[inline(always)]
    fn times(&self, other: &Self) -> Self {
        let mut result = Self([[0.0; N]; N]);
        result.set_to_product(self, other);
        result
    }

    #[inline(always)]
    fn set_to_product(&mut self, a: &Self, b: &Self) {
        product(&a.0, &b.0, &mut self.0);
    }

    #[inline(always)]
    fn plus_mul_tr(&self, a: &Self, b: &Self) -> Self {
        a.times(&b.transposed()).plus(1.0, self).symmetrised()
    }

    #[inline(always)]
    fn plus_tr_mul(&self, a: &Self, b: &Self) -> Self {
        a.transposed().times(b).plus(1.0, self).symmetrised()
    }

    #[inline(always)]
    fn divide(&self, rights: [Option<&mut Self>; 3]) {
        divide(self, rights);
    }

    #[inline(always)]
    fn over(mut self, mut divisor: Self) -> Self {
        divide_on_the_right(&mut self.0, &mut divisor.0);
        self
    }
}

/// The compiler vectorises this well only while it stands alone.
#[multiversion(targets("x86_64+avx2"))]
#[inline(never)]
fn product<const N: usize>(a: &[[f64; N]; N], b: &[[f64; N]; N], result: &mut [[f64; N]; N]) {
    // As many columns at once as the registers hold, so that `a` is seldom read.
    const { assert!(N <= 4 || N.is_multiple_of(2)) };
    let together = if N > 4 { N / 2 } else { N };
    for first in (0..N).step_by(together) {
        let mut sums = [[-0.0; N]; N];
        for k in 0..N {
            // Or it would vectorise across the columns, which is half as fast.
            if N > 4 {
                std::hint::black_box(());
            }
            for j in 0..together {
                for i in 0..N {
                    sums[j][i] += b[first + j][k] * a[k][i];
                }
            }
        }
        result[first..first + together].copy_from_slice(&sums[..together]);
    }
}

#[multiversion(targets("x86_64+avx2"))]
#[inline(never)]
fn divide<const N: usize>(divisor: &Fixed<N>, rights: [Option<&mut Fixed<N>>; 3]) {
    let lu = SmallLu::new(divisor.0);
    for right in rights.into_iter().flatten() {
        let mut rows = right.transposed();
        lu.solve(&mut rows.0);
        *right = rows.transposed();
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
        one.plus_mul_tr(&a, &b).plus_tr_mul(&b, &a).over(a).to_matrix()
    }

    #[test]
    fn the_stack_gives_what_the_heap_does() {
        assert!((every_operation::<Fixed<3>>() - every_operation::<Mat>()).amax() < 1e-13);
    }
}
