//! The LU factors of a large matrix, by halves, so that nearly all the work is in products
//! (Toledo, Locality of reference in LU decomposition with partial pivoting, 1997).

use super::product::{add_large, view, view_mut};
use super::small_lu::{SmallLu, in_lanes};
use super::{Mat, add_multiple};
use multiversion::multiversion;
use std::ops::Range;

/// Blocks of up to so many columns are done by plain loops.
const BLOCK: usize = 8;

pub(crate) struct Lu {
    /// L below the diagonal, and U on and above it.
    factors: Mat,
    /// The rows that were swapped, in turn.
    swaps: Vec<[usize; 2]>,
}

#[derive(Clone, Copy, PartialEq)]
enum Factor {
    Lower,
    Upper,
}

/// The first is a whole number of blocks.
fn halves(range: Range<usize>) -> [Range<usize>; 2] {
    let middle = range.start + range.len().div_ceil(2 * BLOCK) * BLOCK;
    [range.start..middle, middle..range.end]
}

impl Lu {
    pub fn new(factors: Mat) -> Self {
        let size = factors.nrows();
        let mut lu = Self { factors, swaps: Vec::new() };
        lu.factor(0..size);
        lu
    }

    /// Overwrites `right` with the solution.
    pub fn solve(&self, right: &mut Mat) {
        let size = self.factors.nrows();
        if right.is_empty() {
            return;
        }
        for column in right.as_mut_slice().chunks_exact_mut(size) {
            self.swaps.iter().for_each(|&[row, other]| column.swap(row, other));
        }
        for factor in [Factor::Lower, Factor::Upper] {
            substitute(self.factors.as_slice(), right.as_mut_slice(), size, 0..size, factor);
        }
    }

    fn factor(&mut self, columns: Range<usize>) {
        if columns.len() <= BLOCK {
            return self.eliminate(columns);
        }
        let (size, [left, right]) = (self.factors.nrows(), halves(columns));
        self.factor(left.clone());
        let (done, rest) = self.factors.as_mut_slice().split_at_mut(left.end * size);
        let rest = &mut rest[..right.len() * size];
        substitute(done, rest, size, left.clone(), Factor::Lower);
        subtract_known(done, rest, size, left.clone(), left.end..size);
        self.factor(right);
    }

    fn eliminate(&mut self, columns: Range<usize>) {
        let size = self.factors.nrows();
        let entries = self.factors.as_mut_slice();
        for k in columns.clone() {
            let (mut pivot, mut largest) = (k, 0.0);
            for (row, entry) in entries[k * size..][..size].iter().enumerate().skip(k) {
                if entry.abs() > largest {
                    (pivot, largest) = (row, entry.abs());
                }
            }
            if pivot != k {
                self.swaps.push([k, pivot]);
                entries.chunks_exact_mut(size).for_each(|column| column.swap(k, pivot));
            }
            let (column, later) = entries[k * size..columns.end * size].split_at_mut(size);
            let reciprocal = column[k].recip();
            column[k + 1..].iter_mut().for_each(|entry| *entry *= reciprocal);
            for other in later.chunks_exact_mut(size) {
                let weight = other[k];
                add_multiple(&mut other[k + 1..], -weight, &column[k + 1..]);
            }
        }
    }
}

/// Solves for these `rows` of each column of `right`, with that diagonal block of one factor.
fn substitute(factors: &[f64], right: &mut [f64], size: usize, rows: Range<usize>, factor: Factor) {
    if rows.len() <= BLOCK {
        return substitute_block(factors, right, size, rows, factor);
    }
    let [upper, lower] = halves(rows);
    let [first, second] = if factor == Factor::Lower { [upper, lower] } else { [lower, upper] };
    substitute(factors, right, size, first.clone(), factor);
    subtract_known(factors, right, size, first, second.clone());
    substitute(factors, right, size, second, factor);
}

/// Takes from some `rows` of `right` what the `known` ones contribute to them.
fn subtract_known(
    factors: &[f64],
    right: &mut [f64],
    size: usize,
    known: Range<usize>,
    rows: Range<usize>,
) {
    if right.len() == size {
        for j in known {
            let weight = right[j];
            add_multiple(&mut right[rows.clone()], -weight, &factors[j * size..][rows.clone()]);
        }
        return;
    }
    let (factors, mut right) = (view(factors, size), view_mut(right, size));
    let coupling = factors.view_range(rows.clone(), known.clone());
    let (changed, known) = right.rows_range_pair_mut(rows, known);
    add_large(changed, -1.0, coupling, known.rows_range(..));
}

/// The block is padded with zeros to a fixed size, for which the loops unroll.
#[multiversion(targets("x86_64+avx2"))]
fn substitute_block(
    factors: &[f64],
    right: &mut [f64],
    size: usize,
    rows: Range<usize>,
    factor: Factor,
) {
    let mut block = SmallLu { factors: [[0.0; BLOCK]; BLOCK], pivots: None };
    for (j, column) in rows.clone().enumerate() {
        block.factors[j][..rows.len()].copy_from_slice(&factors[column * size..][rows.clone()]);
        block.factors[j][j] = block.factors[j][j].recip();
    }
    match factor {
        Factor::Lower => in_lanes(right, size, rows, |lanes| block.solve_lower(lanes)),
        Factor::Upper => in_lanes(right, size, rows, |lanes| block.solve_upper(lanes)),
    }
}
