//! LU factors of a sparse matrix, kept within its envelope. A band, or a ring, takes O(n) work.

use super::dot;

/// There is no pivoting, so it is for matrices near the identity or with a dominant symmetric part, such as
/// the `I − hJ` of an implicit step. A bad pivot gives entries that are not finite.
#[derive(Clone, Debug)]
pub(crate) struct Skyline {
    /// For each index, the first that shares an entry with it, and where its row and its column begin.
    firsts: Vec<usize>,
    starts: Vec<usize>,
    /// The rows left of the diagonal, the columns above it, and the diagonal.
    lower: Vec<f64>,
    upper: Vec<f64>,
    diagonal: Vec<f64>,
}

impl Skyline {
    /// For matrices of this size with entries only in these rows and columns.
    pub fn new(size: usize, places: impl Iterator<Item = (usize, usize)>) -> Self {
        let mut firsts: Vec<usize> = (0..size).collect();
        for (row, column) in places {
            let later = row.max(column);
            firsts[later] = firsts[later].min(row.min(column));
        }
        let mut starts = vec![0];
        for (index, first) in firsts.iter().enumerate() {
            starts.push(starts[index] + index - first);
        }
        let zeros = vec![0.0; starts[size]];
        Self { firsts, starts, lower: zeros.clone(), upper: zeros, diagonal: vec![0.0; size] }
    }

    /// Where the entry between an index and an earlier one is kept.
    fn place(&self, later: usize, earlier: usize) -> usize {
        self.starts[later] + earlier - self.firsts[later]
    }

    /// Factorises the identity plus these entries.
    pub fn factorise(&mut self, entries: impl Iterator<Item = (usize, usize, f64)>) {
        self.lower.fill(0.0);
        self.upper.fill(0.0);
        self.diagonal.fill(1.0);
        for (row, column, value) in entries {
            let place = self.place(row.max(column), row.min(column));
            match row.cmp(&column) {
                std::cmp::Ordering::Greater => self.lower[place] += value,
                std::cmp::Ordering::Less => self.upper[place] += value,
                std::cmp::Ordering::Equal => self.diagonal[row] += value,
            }
        }
        for i in 0..self.diagonal.len() {
            for j in self.firsts[i]..i {
                let shared = self.firsts[i].max(self.firsts[j]);
                let own = self.place(i, shared)..self.place(i, j);
                let other = self.place(j, shared)..self.place(j, j);
                let of_row = dot(&self.lower[own.clone()], &self.upper[other.clone()]);
                let of_column = dot(&self.lower[other], &self.upper[own.clone()]);
                self.lower[own.end] = (self.lower[own.end] - of_row) / self.diagonal[j];
                self.upper[own.end] -= of_column;
            }
            let own = self.starts[i]..self.starts[i + 1];
            self.diagonal[i] -= dot(&self.lower[own.clone()], &self.upper[own]);
        }
    }

    /// Solves in place, for right-hand sides that are given by rows of this width.
    pub fn solve(&self, rows: &mut [f64], width: usize) {
        for i in 0..self.diagonal.len() {
            let (earlier, own) =
                rows[self.firsts[i] * width..].split_at_mut((i - self.firsts[i]) * width);
            for (row, factor) in earlier.chunks_exact(width).zip(&self.lower[self.starts[i]..]) {
                own.iter_mut().zip(row).for_each(|(entry, other)| *entry -= factor * other);
            }
        }
        for i in (0..self.diagonal.len()).rev() {
            let (earlier, own) =
                rows[self.firsts[i] * width..].split_at_mut((i - self.firsts[i]) * width);
            own[..width].iter_mut().for_each(|entry| *entry /= self.diagonal[i]);
            for (row, factor) in earlier.chunks_exact_mut(width).zip(&self.upper[self.starts[i]..])
            {
                row.iter_mut().zip(&*own).for_each(|(entry, solved)| *entry -= factor * solved);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{Mat, scrambled};

    #[test]
    fn solves_a_ring_with_uneven_neighbours() {
        let values = scrambled(9, 3) * 0.2;
        let entries = (0..9).flat_map(|i| [(i, (i + 1) % 9, 0), (i, (i + 7) % 9, 1), (i, i, 2)]);
        let entries: Vec<_> = entries.map(|(i, j, k)| (i, j, values[(i, k)])).collect();
        let mut dense = Mat::identity(9, 9);
        entries.iter().for_each(|&(i, j, value)| dense[(i, j)] += value);
        let mut factors = Skyline::new(9, entries.iter().map(|&(i, j, _)| (i, j)));
        factors.factorise(entries.into_iter());
        let solution = scrambled(9, 2);
        let mut rows = (dense * &solution).transpose();
        factors.solve(rows.as_mut_slice(), 2);
        assert!((rows.transpose() - solution).amax() < 1e-12);
    }
}
