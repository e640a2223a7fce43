//! The R of a QR factorisation, updated a row at a time.

use super::{
    Mat, add_multiple, add_product_of_slices, all_finite, from_entries, min_norm_solve, transpose,
};

/// All that a regression `X θ ≈ Y` needs to know of its rows, in constant space.
///
/// Holds `[R | Z]` with `RᵀR = XᵀX` and `RᵀZ = XᵀY`. Unlike the normal equations, it does not
/// square the condition number.
#[derive(Clone, Debug, Default)]
pub(crate) struct Triangular {
    regressors: usize,
    width: usize,
    /// Row by row.
    entries: Vec<f64>,
    /// Per target, the sum of squares that no θ explains.
    unexplained: Vec<f64>,
}

impl Triangular {
    /// The factor of no data but a ridge: `R = diagonal · I`.
    pub(crate) fn new(regressors: usize, targets: usize, diagonal: f64) -> Self {
        let width = regressors + targets;
        let mut entries = vec![0.0; regressors * width];
        entries.iter_mut().step_by(width + 1).for_each(|entry| *entry = diagonal);
        Self { regressors, width, entries, unexplained: vec![0.0; targets] }
    }

    /// Rotates in one row, regressors then targets, which is used up as scratch space.
    pub(crate) fn absorb(&mut self, row: &mut [f64]) {
        for (k, stored) in self.entries.chunks_mut(self.width.max(1)).enumerate() {
            if row[k] == 0.0 {
                continue;
            }
            let square = stored[k] * stored[k] + row[k] * row[k];
            let length = if square.is_normal() { square.sqrt() } else { stored[k].hypot(row[k]) };
            let (cosine, sine) = (stored[k] / length, row[k] / length);
            for (old, new) in stored[k..].iter_mut().zip(&mut row[k..]) {
                (*old, *new) = (cosine * *old + sine * *new, cosine * *new - sine * *old);
            }
        }
        for (sum, residual) in self.unexplained.iter_mut().zip(&row[self.regressors..]) {
            *sum += residual * residual;
        }
    }

    /// Takes out the one row that holds the first regressor. What is left is all that is known of
    /// the others if that one's coefficient may be anything.
    pub(crate) fn drop_first_row(&mut self) {
        self.entries[..self.width].fill(0.0);
    }

    /// Multiplies every row seen so far by `factor`.
    pub(crate) fn scale(&mut self, factor: f64) {
        self.entries.iter_mut().for_each(|entry| *entry *= factor);
        self.unexplained.iter_mut().for_each(|sum| *sum *= factor * factor);
    }

    /// Rows that stand for all the data.
    pub(crate) fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.entries.chunks(self.width.max(1))
    }

    pub(crate) fn unexplained(&self) -> &[f64] {
        &self.unexplained
    }

    /// The logarithm of the determinant of R.
    pub(crate) fn log_determinant(&self) -> f64 {
        self.entries
            .iter()
            .step_by(self.width + 1)
            .take(self.regressors)
            .map(|entry| entry.ln())
            .sum()
    }

    fn columns(&self, first: usize, count: usize) -> Mat {
        let mut entries = Vec::with_capacity(self.regressors * count);
        for column in first..first + count {
            entries.extend((0..self.regressors).map(|row| self.entries[row * self.width + column]));
        }
        from_entries(self.regressors, count, entries)
    }

    /// The matrix R.
    pub(crate) fn factor(&self) -> Mat {
        self.columns(0, self.regressors)
    }

    /// Overwrites a matrix of so many `columns`, kept row by row, with R⁻¹ times itself.
    fn back_substitute(&self, right: &mut [f64], columns: usize) {
        for i in (0..self.regressors).rev() {
            let weights = &self.entries[i * self.width..][i..self.regressors];
            let (row, known) = right[i * columns..].split_at_mut(columns);
            add_product_of_slices(row, -1.0, [known, &weights[1..]], columns);
            row.iter_mut().for_each(|entry| *entry /= weights[0]);
        }
    }

    /// θ, a column per target. Not finite if R is singular.
    pub(crate) fn solve(&self) -> Mat {
        transpose(&self.solve_transposed())
    }

    /// The same with a row per target.
    pub(crate) fn solve_transposed(&self) -> Mat {
        let targets = self.unexplained.len();
        let mut theta = Vec::with_capacity(self.regressors * targets);
        self.rows().for_each(|row| theta.extend_from_slice(&row[self.regressors..]));
        self.back_substitute(&mut theta, targets);
        from_entries(targets, self.regressors, theta)
    }

    /// `R⁻¹`, a square root of `(XᵀX)⁻¹`. Not finite if R is singular.
    pub(crate) fn inverse(&self) -> Mat {
        let mut rows = Mat::identity(self.regressors, self.regressors);
        self.back_substitute(rows.as_mut_slice(), self.regressors);
        transpose(&rows)
    }

    /// R's least singular value and its direction, by inverse iteration. The value is never too low,
    /// and is close if R is nearly singular. If it is zero, the direction is not finite.
    pub(crate) fn weakest(&self) -> (f64, Mat) {
        let size = self.regressors;
        let mut vector = Mat::from_fn(size, 1, |i, _| (1.0 + (i * i) as f64).sin()).normalize();
        let mut growth = 0.0;
        for _ in 0..2 {
            // Rᵀ first, a row of R at a time.
            for (i, row) in self.rows().enumerate() {
                let (known, later) = vector.as_mut_slice().split_at_mut(i + 1);
                known[i] /= row[i];
                add_multiple(later, -known[i], &row[i + 1..]);
            }
            vector.normalize_mut();
            self.back_substitute(vector.as_mut_slice(), 1);
            growth = vector.normalize_mut();
        }
        (if growth.is_normal() { growth.recip() } else { 0.0 }, vector)
    }

    /// Whether R is safely invertible: the product of the norms bounds its condition number.
    pub(crate) fn has_full_rank(&self) -> bool {
        self.factor().norm() * self.inverse().norm() < 1.0 / RANK_TOLERANCE
    }

    /// The θ of least norm among those that fit best, or `None` if the data overflowed.
    pub(crate) fn solve_min_norm(&self) -> Option<Mat> {
        if self.has_full_rank() {
            return Some(self.solve()).filter(|theta| all_finite(theta.as_slice()));
        }
        self.solve_min_norm_for(&self.columns(self.regressors, self.unexplained.len()))
    }

    /// The same with `targets` in place of Z.
    pub(crate) fn solve_min_norm_for(&self, targets: &Mat) -> Option<Mat> {
        min_norm_solve(&self.factor(), targets, RANK_TOLERANCE)
    }
}

/// Directions this much weaker than the strongest hold nothing but rounding error.
const RANK_TOLERANCE: f64 = 1e-13;

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::scrambled;

    #[test]
    fn matches_the_normal_equations() {
        let data = scrambled(9, 5);
        let mut factor = Triangular::new(3, 2, 0.0);
        for row in data.row_iter() {
            factor.absorb(&mut row.iter().copied().collect::<Vec<_>>());
        }
        let (x, y) = (data.columns(0, 3), data.columns(3, 2));
        let expected = (x.transpose() * x).try_inverse().unwrap() * x.transpose() * y;
        assert!((factor.solve() - &expected).norm() < 1e-13);
        let residual = (x * expected - y).column(1).norm_squared();
        assert!((factor.unexplained()[1] - residual).abs() < 1e-13);
    }

    #[test]
    fn the_least_singular_value_is_found_when_it_is_small() {
        let axes = scrambled(6, 6).qr().q();
        for least in [1e-2, 1e-10, 0.0] {
            let values = nalgebra::dvector![3.0, least, 1.0, 2.0, 1.0, 5.0];
            let (m, mut factor) =
                (&axes * Mat::from_diagonal(&values) * &axes, Triangular::new(6, 0, 0.0));
            m.column_iter().for_each(|row| factor.absorb(&mut row.as_slice().to_vec()));
            assert!((factor.weakest().0 - least).abs() < 1e-15 + 1e-6 * least);
        }
    }

    #[test]
    fn one_row_gives_the_solution_of_least_norm() {
        let mut factor = Triangular::new(2, 1, 0.0);
        factor.absorb(&mut [3.0, 4.0, 25.0]);
        assert!((factor.solve_min_norm().unwrap() - nalgebra::dmatrix![3.0; 4.0]).norm() < 1e-13);
    }
}
