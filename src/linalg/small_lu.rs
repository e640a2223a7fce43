//! The LU factors of a matrix so small that its loops unroll.

use super::add_column;

pub(super) struct SmallLu<const N: usize> {
    /// By columns: L below the diagonal, U above it, and on it the reciprocals of U's entries.
    factors: [[f64; N]; N],
    /// The row that each row was swapped with, in turn.
    pivots: [usize; N],
}

#[expect(clippy::needless_range_loop, reason = "loops of a fixed length unroll wholly")]
impl<const N: usize> SmallLu<N> {
    pub fn new(mut factors: [[f64; N]; N]) -> Self {
        let mut pivots = [0; N];
        for k in 0..N {
            let larger = |best: usize, i: usize| {
                if factors[k][i].abs() > factors[k][best].abs() { i } else { best }
            };
            pivots[k] = (k + 1..N).fold(k, larger);
            if pivots[k] != k {
                factors.iter_mut().for_each(|column| column.swap(k, pivots[k]));
            }
            factors[k][k] = factors[k][k].recip();
            for i in k + 1..N {
                factors[k][i] *= factors[k][k];
            }
            for j in k + 1..N {
                for i in k + 1..N {
                    factors[j][i] -= factors[k][i] * factors[j][k];
                }
            }
        }
        Self { factors, pivots }
    }

    /// Overwrites the rows of some right-hand sides with those of the solutions.
    pub fn solve<const L: usize>(&self, rows: &mut [[f64; L]; N]) {
        for k in (0..N).filter(|&k| self.pivots[k] != k) {
            rows.swap(k, self.pivots[k]);
        }
        let mut x = *rows;
        for j in 0..N {
            let known = x[j];
            for i in j + 1..N {
                add_column(&mut x[i], -self.factors[j][i], &known);
            }
        }
        for j in (0..N).rev() {
            x[j].iter_mut().for_each(|entry| *entry *= self.factors[j][j]);
            let known = x[j];
            for i in 0..j {
                add_column(&mut x[i], -self.factors[j][i], &known);
            }
        }
        *rows = x;
    }
}
