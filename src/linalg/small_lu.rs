//! The LU factors of a matrix so small that its loops unroll.

use super::add_multiple;

/// So many right-hand sides are solved for together, which turns each step into a vector instruction.
const LANES: usize = 4;

pub(super) struct SmallLu<const N: usize> {
    /// By columns: L below the diagonal, U above it, and on it the reciprocals of U's entries.
    pub factors: [[f64; N]; N],
    /// The row that each row was swapped with, in turn, unless none was.
    pub pivots: Option<[usize; N]>,
}

#[expect(clippy::needless_range_loop, reason = "loops of a fixed length unroll wholly")]
impl<const N: usize> SmallLu<N> {
    #[inline(always)]
    pub fn new(mut factors: [[f64; N]; N]) -> Self {
        let mut pivots = None;
        for k in 0..N {
            let column = factors[k];
            if (k + 1..N)
                .fold(false, |is_larger, i| is_larger | (column[i].abs() > column[k].abs()))
            {
                swap_largest_up(&mut factors, &mut pivots, k);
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
    #[inline(always)]
    pub fn solve<const L: usize>(&self, rows: &mut [[f64; L]; N]) {
        if let Some(pivots) = &self.pivots {
            pivots.iter().enumerate().for_each(|(row, &other)| rows.swap(row, other));
        }
        self.solve_lower(rows);
        self.solve_upper(rows);
    }

    #[inline(always)]
    pub fn solve_lower<const L: usize>(&self, rows: &mut [[f64; L]; N]) {
        let mut x = *rows;
        for j in 0..N {
            let known = x[j];
            for i in 0..N {
                if i > j {
                    add_multiple(&mut x[i], -self.factors[j][i], &known);
                }
            }
        }
        *rows = x;
    }

    #[inline(always)]
    pub fn solve_upper<const L: usize>(&self, rows: &mut [[f64; L]; N]) {
        let mut x = *rows;
        for j in (0..N).rev() {
            x[j].iter_mut().for_each(|entry| *entry *= self.factors[j][j]);
            let known = x[j];
            for i in 0..N {
                if i < j {
                    add_multiple(&mut x[i], -self.factors[j][i], &known);
                }
            }
        }
        *rows = x;
    }
}

#[cold]
fn swap_largest_up<const N: usize>(
    factors: &mut [[f64; N]; N],
    pivots: &mut Option<[usize; N]>,
    k: usize,
) {
    let size = |row: &usize| factors[k][*row].abs();
    let pivot = (k..N).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(k);
    factors.iter_mut().for_each(|column| column.swap(k, pivot));
    pivots.get_or_insert(std::array::from_fn(|row| row))[k] = pivot;
}

/// Lends `act` up to N rows of a few columns at a time. `entries` has columns of this `length`.
#[inline(always)]
pub(super) fn in_lanes<const N: usize>(
    entries: &mut [f64],
    length: usize,
    rows: std::ops::Range<usize>,
    act: impl Fn(&mut [[f64; LANES]; N]),
) {
    for group in entries.chunks_mut(LANES * length) {
        let mut lanes = [[0.0; LANES]; N];
        if group.len() == LANES * length && rows.len() == N {
            for lane in 0..LANES {
                let column = &group[lane * length + rows.start..][..N];
                (0..N).for_each(|row| lanes[row][lane] = column[row]);
            }
            act(&mut lanes);
            for lane in 0..LANES {
                let column = &mut group[lane * length + rows.start..][..N];
                (0..N).for_each(|row| column[row] = lanes[row][lane]);
            }
            continue;
        }
        for (lane, column) in group.chunks(length).enumerate() {
            lanes.iter_mut().zip(&column[rows.clone()]).for_each(|(row, entry)| row[lane] = *entry);
        }
        act(&mut lanes);
        for (lane, column) in group.chunks_mut(length).enumerate() {
            lanes.iter().zip(&mut column[rows.clone()]).for_each(|(row, entry)| *entry = row[lane]);
        }
    }
}
