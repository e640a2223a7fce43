//! A dual active-set solver for the quadratic programs of model predictive control.
//!
//! It takes them in least-distance form:
//!
//! ```text
//! minimise |w|²    subject to    lower ≤ Mw ≤ upper
//! ```
//!
//! Any strictly convex program has this form: for `xᵀHx + 2gᵀx` with `H = LLᵀ`, let `w = Lᵀx + L⁻¹g`.
//! Each constraint is scaled to length 1, so the answer does not depend on units, and a limit that is
//! huge or infinite is simply never reached.
//!
//! ```
//! use lqrlab::{nalgebra::{self, dmatrix}, qp::Solver};
//!
//! let mut solver = Solver::new(&dmatrix![1.0, 1.0]);
//! let nearest = solver.solve(&[2.0], &[f64::INFINITY]).unwrap();
//! assert!((nearest[0] - 1.0).abs() < 1e-15);
//! ```
//!
//! Sources: Goldfarb and Idnani, 1983, for the steps; Arnström, Bemporad and Axehill, *A Dual Active-Set Solver for
//! Embedded Quadratic Programming Using Recursive LDLᵀ Updates*, 2022, for the form and the soft constraints.

use crate::linalg::{Mat, add_multiple, all_finite, dot, max_abs, rescale};
use nalgebra::DMatrix;

/// A constraint is kept if it is passed by less than this share of its limit or of the solution's length.
const TOLERANCE: f64 = 1e-10;
/// What rounding adds to a constraint's value, for each unit of the multipliers.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// A constraint depends on the active ones if they leave less than this of its squared length.
const DEPENDENT: f64 = 1e-13;
/// The changes of the active set that are allowed, for each constraint and variable.
const CHANGES: usize = 10;

/// Why a program has no solution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unsolved {
    /// No point keeps all the hard constraints.
    #[error("the constraints contradict each other")]
    Infeasible,
    /// The work reached its cap, or a number is a NaN.
    #[error("the solver gave up")]
    Abandoned,
}

/// Solves programs that share M. Each solution starts from the constraints that were active in the last.
///
/// Every added constraint raises the dual cost, so the method cannot cycle. With c constraints and n variables
/// it also stops after 10 (c + n) changes of the active set, each of O(cn) work.
#[derive(Clone, Debug)]
pub struct Solver {
    /// A row for each constraint. With its slack, it has length 1.
    normals: Mat,
    scales: Vec<f64>,
    softness: Vec<f64>,
    /// The columns of the normals' Gram matrix. Each is empty until its constraint has been active.
    gram: Vec<Vec<f64>>,
    active: Vec<Active>,
    /// The rows of the Cholesky factor of the active constraints' Gram matrix.
    factor: Vec<Vec<f64>>,
    /// w is the sum of the active normals, each times its multiplier.
    multipliers: Vec<f64>,
    values: Vec<f64>,
    solution: Vec<f64>,
}

#[derive(Clone, Copy, Debug)]
struct Active {
    row: usize,
    /// The sign of its multiplier: 1 on the lower limit, and −1 on the upper.
    side: f64,
}

impl Solver {
    /// For hard constraints, one in each row of M.
    pub fn new(constraints: &DMatrix<f64>) -> Self {
        Self::with_softness(constraints, &[])
    }

    /// A constraint whose softness s is positive may be passed by v, which adds `v² / s` to the cost. Those beyond
    /// the end of the list are hard.
    pub fn with_softness(constraints: &DMatrix<f64>, softness: &[f64]) -> Self {
        let count = constraints.nrows();
        let mut softness = softness.to_vec();
        softness.resize(count, 0.0);
        let mut scales = softness.clone();
        for column in constraints.as_slice().chunks_exact(count.max(1)) {
            scales.iter_mut().zip(column).for_each(|(sum, entry)| *sum += entry * entry);
        }
        scales.iter_mut().for_each(|own| *own = if *own > 0.0 { own.sqrt().recip() } else { 1.0 });
        softness.iter_mut().zip(&scales).for_each(|(own, scale)| *own *= scale * scale);
        let mut normals = constraints.clone();
        rescale(&mut normals, |row, _| scales[row]);
        Self {
            solution: vec![0.0; normals.ncols()],
            normals,
            scales,
            softness,
            gram: vec![Vec::new(); count],
            active: Vec::new(),
            factor: Vec::new(),
            multipliers: Vec::new(),
            values: vec![0.0; count],
        }
    }

    /// Has the next solution start from the last one's active constraints, each moved so many rows up. That suits a
    /// receding horizon. With `earlier`, they are that solver's.
    pub fn recede(&mut self, rows: usize, earlier: Option<&Self>) {
        let own = std::mem::take(&mut self.active);
        self.factor.clear();
        for &Active { row, side } in earlier.map_or(&own, |earlier| &earlier.active) {
            let Some(row) = row.checked_sub(rows).filter(|&row| row < self.scales.len()) else {
                continue;
            };
            let (entries, pivot) = self.next_row(row);
            if pivot > DEPENDENT.sqrt() {
                self.activate(Active { row, side }, entries, pivot);
            }
        }
    }

    /// The shortest w within these limits.
    ///
    /// # Panics
    /// If there is not one of each for every constraint.
    pub fn solve(&mut self, lower: &[f64], upper: &[f64]) -> Result<&[f64], Unsolved> {
        assert_eq!([lower.len(), upper.len()], [self.scales.len(); 2], "the number of limits");
        if let Err(reason) = self.search([lower, upper]) {
            self.active.clear();
            self.factor.clear();
            return Err(reason);
        }
        let columns = self.normals.as_slice().chunks_exact(self.scales.len().max(1));
        for (entry, column) in self.solution.iter_mut().zip(columns) {
            *entry = self
                .active
                .iter()
                .zip(&self.multipliers)
                .map(|(active, own)| own * column[active.row])
                .sum();
        }
        all_finite(&self.solution).then_some(&self.solution[..]).ok_or(Unsolved::Abandoned)
    }

    fn search(&mut self, limits: [&[f64]; 2]) -> Result<(), Unsolved> {
        for (&lower, &upper) in limits[0].iter().zip(limits[1]) {
            if lower.is_nan() || upper.is_nan() {
                return Err(Unsolved::Abandoned);
            } else if lower > upper || lower == f64::INFINITY || upper == f64::NEG_INFINITY {
                return Err(Unsolved::Infeasible);
            }
        }
        self.release_the_needless(limits);
        let mut changes_left = CHANGES * (self.scales.len() + self.solution.len());
        while let Some((violated, gap)) = self.most_violated(limits) {
            self.enforce(violated, gap, &mut changes_left)?;
            self.release_the_needless(limits);
        }
        Ok(())
    }

    fn limit(&self, Active { row, side }: Active, limits: [&[f64]; 2]) -> f64 {
        limits[usize::from(side < 0.0)][row] * self.scales[row]
    }

    /// Finds the multipliers, and drops constraints until none has the wrong sign.
    fn release_the_needless(&mut self, limits: [&[f64]; 2]) {
        loop {
            let mut multipliers = std::mem::take(&mut self.multipliers);
            multipliers.clear();
            multipliers.extend(self.active.iter().map(|&active| self.limit(active, limits)));
            if let Some(gone) = multipliers.iter().position(|limit| limit.is_infinite()) {
                self.release(gone);
                continue;
            }
            self.solve_lower(&mut multipliers);
            self.solve_upper(&mut multipliers);
            self.multipliers = multipliers;
            let signed =
                self.active.iter().zip(&self.multipliers).map(|(active, own)| active.side * own);
            match signed.enumerate().min_by(|one, other| one.1.total_cmp(&other.1)) {
                Some((index, least)) if least < 0.0 => self.release(index),
                _ => return,
            }
        }
    }

    /// With the distance by which it is passed.
    fn most_violated(&mut self, limits: [&[f64]; 2]) -> Option<(Active, f64)> {
        self.values.fill(0.0);
        let (mut squared_length, mut rounding) = (0.0, 0.0);
        for (&active, &multiplier) in self.active.iter().zip(&self.multipliers) {
            add_multiple(&mut self.values, multiplier, &self.gram[active.row]);
            squared_length += multiplier * self.limit(active, limits);
            rounding += ROUNDING * multiplier.abs();
        }
        // A NaN passes no limit, so the active constraints are left out.
        self.active.iter().for_each(|active| self.values[active.row] = f64::NAN);
        let (mut worst, mut widest) = (None, TOLERANCE * squared_length.max(0.0).sqrt() + rounding);
        for (row, (value, scale)) in self.values.iter().zip(&self.scales).enumerate() {
            for (side, limit) in [(1.0, limits[0][row]), (-1.0, limits[1][row])] {
                let gap = side * (limit * scale - value);
                if gap > widest {
                    (worst, widest) = (Some(Active { row, side }), gap);
                }
            }
        }
        worst.map(|active| (active, widest))
    }

    /// Raises a constraint's multiplier until its gap is closed, and drops those whose own reach zero on the way.
    fn enforce(
        &mut self,
        violated: Active,
        mut gap: f64,
        changes_left: &mut usize,
    ) -> Result<(), Unsolved> {
        loop {
            *changes_left = changes_left.checked_sub(1).ok_or(Unsolved::Abandoned)?;
            let (entries, pivot) = self.next_row(violated.row);
            let mut exchange = entries.clone();
            self.solve_upper(&mut exchange);
            // The more that the others cancel to make this constraint, the more rounding is left in its pivot.
            let is_dependent = pivot <= DEPENDENT.max(ROUNDING * dot(&exchange, &exchange));
            let pivot = if is_dependent { 0.0 } else { pivot };
            let negligible = TOLERANCE * max_abs(&exchange);
            let falls = |&index: &usize| {
                violated.side * self.active[index].side * exchange[index] > negligible
            };
            let until_zero =
                |index: usize| (index, (self.multipliers[index] / exchange[index]).abs());
            let blocking = (0..exchange.len()).filter(falls).map(until_zero);
            match blocking.min_by(|one, other| one.1.total_cmp(&other.1)) {
                Some((index, step)) if step * pivot < gap => {
                    add_multiple(&mut self.multipliers, -violated.side * step, &exchange);
                    gap -= step * pivot;
                    self.multipliers.remove(index);
                    self.release(index);
                }
                _ if is_dependent => return Err(Unsolved::Infeasible),
                _ => {
                    self.activate(violated, entries, pivot);
                    return Ok(());
                }
            }
        }
    }

    /// The row that a constraint would add to the factor, and the square of its last entry.
    fn next_row(&mut self, row: usize) -> (Vec<f64>, f64) {
        if self.gram[row].is_empty() {
            self.gram[row] = vec![0.0; self.scales.len()];
            for column in self
                .normals
                .as_slice()
                .chunks_exact(self.scales.len())
                .filter(|column| column[row] != 0.0)
            {
                add_multiple(&mut self.gram[row], column[row], column);
            }
            self.gram[row][row] += self.softness[row];
        }
        let mut entries = Vec::with_capacity(self.active.len() + 1);
        entries.extend(self.active.iter().map(|active| self.gram[row][active.row]));
        self.solve_lower(&mut entries);
        let pivot = self.gram[row][row] - dot(&entries, &entries);
        (entries, pivot)
    }

    fn activate(&mut self, active: Active, mut entries: Vec<f64>, pivot: f64) {
        entries.push(pivot.sqrt());
        self.factor.push(entries);
        self.active.push(active);
    }

    /// Takes out a row of the factor, and makes the later ones triangular again by Givens rotations.
    fn release(&mut self, index: usize) {
        self.active.remove(index);
        self.factor.remove(index);
        for column in index..self.factor.len() {
            let (kept, gone) = (self.factor[column][column], self.factor[column][column + 1]);
            let length = (kept * kept + gone * gone).sqrt();
            let (cosine, sine) = (kept / length, gone / length);
            for row in &mut self.factor[column..] {
                let (left, right) = (row[column], row[column + 1]);
                row[column] = cosine * left + sine * right;
                row[column + 1] = cosine * right - sine * left;
            }
            self.factor[column].pop();
        }
    }

    fn solve_lower(&self, right: &mut [f64]) {
        for (i, row) in self.factor.iter().enumerate() {
            right[i] = (right[i] - dot(&row[..i], &right[..i])) / row[i];
        }
    }

    fn solve_upper(&self, right: &mut [f64]) {
        for (i, row) in self.factor.iter().enumerate().rev() {
            right[i] /= row[i];
            let solved = right[i];
            add_multiple(&mut right[..i], -solved, &row[..i]);
        }
    }
}
