//! How large the entries of a model are taken to be, as the entries already seen suggest.

use super::equation::Equation;
use super::fit::HypothesisFit;
use crate::estimator::EstimatorSetup;
use crate::estimator::prior_root::PriorRoot;
use crate::linalg::Mat;
use crate::problem::{Model, Part, per, triangular_root};
use nalgebra::DVector;

/// The deviation of an entry of a B that is only roughly right, as a share of it.
const ROUGHNESS: f64 = 0.3;
/// The first guess at how far A, B and c move a state in a step, as a share of its size. B's is on the
/// large side, since an input that does more than expected is harmful, and one that does less is only slow.
const FIRST_MOVES: [f64; 3] = [0.02, 0.08, 0.002];
/// A discrete plant's step is seldom short beside its dynamics.
const FIRST_DISCRETE_MOVES: [f64; 3] = [0.5, 2.4, 0.03];
/// How much of that is left for a saved model that has no deviations of its own.
const SAVED_SHARE: f64 = 0.3;
/// After a change, A and B are taken to have moved by about this share of A.
const CHANGE: f64 = 0.2;
/// For a row's factor or a column's, the value 1 counts as so many entries seen.
const LINE_WEIGHT: f64 = 4.0;

/// Each entry of `[A | B | c]` is Gaussian, with the variance
///
/// ```text
/// known + (rate · size of its row's state / size of its column's signal)² · factors
/// ```
///
/// There is a factor for its part, its row and its column. Each is near 1 until the data
/// say otherwise (empirical Bayes, by MacKay's updates).
#[derive(Clone, Debug, Default)]
pub struct Prior {
    pub mean: Model,
    /// What the estimate before a change left open. Its last column is for the rate at the anchor.
    known_variance: Mat,
    /// What a saved model left open: for each state, a root of the covariance of its row of `[A | B | c]`.
    saved_roots: Vec<Mat>,
    /// The first guess at the rate, for A, B and c.
    rates: [f64; 3],
    /// Whether each of those is learnt. A given B that is in doubt has a prior of its own.
    learnt: [bool; 3],
    /// Of the states, the inputs and the constant.
    sizes: DVector<f64>,
    part_factors: [f64; 3],
    row_factors: Vec<f64>,
    column_factors: Vec<f64>,
}

impl Prior {
    /// With nothing known but a mean: zero, or a saved model. What that left open stays open too.
    pub fn wide(setup: &EstimatorSetup, is_discrete: bool) -> Self {
        let (unknowns, (n, m)) = (setup.unknowns, setup.unknowns.known().b.shape());
        let learnt = [Part::A, Part::B, Part::Offset].map(|part| unknowns.includes(part));
        // The more states there are, the less each one does to another.
        let thinning = (4.0 / n as f64).sqrt().min(1.0);
        let moves = if is_discrete {
            FIRST_DISCRETE_MOVES.map(|share| share * thinning)
        } else {
            FIRST_MOVES
        };
        let rates = moves.map(|share| share / setup.sampling.dt);
        let mean = setup.prior.map_or(unknowns.known(), |saved| &saved.mean);
        let mut prior = Self::new(mean.clone(), Mat::zeros(n, n + m + 1), rates, learnt);
        let columns: Vec<usize> =
            (0..n + m + 1).filter(|&column| learnt[prior.part(column)]).collect();
        let spread_out = |root: &Mat| {
            let mut all = Mat::zeros(n + m + 1, root.ncols());
            columns
                .iter()
                .zip(root.row_iter())
                .for_each(|(&column, row)| all.set_row(column, &row));
            all
        };
        let roots = setup.prior.and_then(|saved| saved.roots()).unwrap_or_default();
        prior.saved_roots = roots.iter().map(spread_out).collect();
        prior
    }

    /// As sure of a saved model as it was when it was saved.
    pub fn narrowed_to_saved(&self) -> Self {
        let share = if self.saved_roots.is_empty() { SAVED_SHARE } else { 0.0 };
        let narrowed = |part: usize| self.rates[part] * if self.learnt[part] { share } else { 1.0 };
        Self { rates: std::array::from_fn(narrowed), ..self.clone() }
    }

    /// Around the last estimate, whose entries have these variances. A new load may be of any size.
    pub fn after_change(&self, estimate: &Model, variance: Mat, dt: f64) -> Self {
        let rate = self.rate_of(estimate).max(1e-3 / dt);
        let rates = [CHANGE * rate, CHANGE * rate, rate];
        Self {
            sizes: self.sizes.clone(),
            ..Self::new(estimate.clone(), variance, rates, self.learnt)
        }
    }

    fn new(mean: Model, known_variance: Mat, rates: [f64; 3], learnt: [bool; 3]) -> Self {
        let (n, size) = known_variance.shape();
        Self {
            mean,
            known_variance,
            saved_roots: Vec::new(),
            rates,
            learnt,
            sizes: DVector::repeat(size, 1.0),
            part_factors: [1.0; 3],
            row_factors: vec![1.0; n],
            column_factors: vec![1.0; size],
        }
    }

    pub fn set_sizes(&mut self, states: &DVector<f64>, inputs: &DVector<f64>) {
        self.sizes.iter_mut().zip(states.iter().chain(inputs)).for_each(|(size, new)| *size = *new);
    }

    pub fn state_size(&self, row: usize) -> f64 {
        self.sizes[row]
    }

    /// The root mean square of a model's A, in units of the sizes.
    fn rate_of(&self, model: &Model) -> f64 {
        let scaled =
            model.a.map_with_location(|i, j, entry| entry * self.sizes[j] * per(self.sizes[i]));
        scaled.norm() / model.states() as f64
    }

    fn part(&self, column: usize) -> usize {
        usize::from(column >= self.mean.states()) + usize::from(column + 1 == self.sizes.len())
    }

    /// The part of an entry's variance that the factors scale.
    fn scaled_variance(&self, row: usize, column: usize) -> f64 {
        let part = self.part(column);
        let factors = self.part_factors[part] * self.row_factors[row] * self.column_factors[column];
        factors * (self.rates[part] * self.sizes[row] * per(self.sizes[column])).powi(2)
    }

    fn is_rough(&self, column: usize) -> bool {
        self.part(column) == 1 && !self.learnt[1]
    }

    /// Those of the prior covariance of each row of an equation's ΔΘ.
    pub fn roots(&self, equation: &Equation) -> Vec<PriorRoot> {
        let deviations = self.deviations(equation);
        if self.saved_roots.is_empty() {
            let columns = deviations.column_iter();
            return columns.map(|own| PriorRoot::Diagonal(own.as_slice().into())).collect();
        }
        let root = |(row, saved): (usize, &Mat)| {
            // ΔΘ's constant is the rate at the anchor.
            let mut saved = saved.clone();
            let constant = saved.nrows() - 1;
            let at_anchor = saved.row(constant) + equation.shift.tr_mul(&saved);
            saved.set_row(constant, &at_anchor);
            let count = equation.columns.len();
            let mut root = saved.select_rows(&equation.columns).insert_columns(0, count, 0.0);
            root.columns_mut(0, count).set_diagonal(&deviations.column(row));
            PriorRoot::Full(triangular_root(&root))
        };
        self.saved_roots.iter().enumerate().map(root).collect()
    }

    /// The deviation of each entry of an equation's ΔΘ, with a column for each state. A saved model's
    /// are not in it.
    fn deviations(&self, equation: &Equation) -> Mat {
        let n = self.mean.states();
        Mat::from_fn(equation.columns.len(), n, |index, row| match equation.columns[index] {
            column if self.is_rough(column) => ROUGHNESS * self.mean.b[(row, column - n)].abs(),
            column => (self.known_variance[(row, column)] + self.scaled_variance(row, column))
                .sqrt()
                .min(1e120),
        })
    }

    /// Moves each factor to what a fit suggests. Returns the largest change of an entry's
    /// deviation, as the logarithm of a ratio.
    pub fn adapt(&mut self, fit: &HypothesisFit) -> f64 {
        let n = self.mean.states();
        let before = self.deviations(&fit.equation);
        // For each entry: its row and column, its squared departure in units of its variance, and
        // how far the data have determined it. Both count as far as the factors make its variance.
        let mut entries: Vec<(usize, usize, f64, f64)> = Vec::new();
        for (row, posterior) in fit.rows.iter().enumerate() {
            for (index, &column) in fit.equation.columns.iter().enumerate() {
                let variance = before[(index, row)].powi(2);
                if variance > 0.0 && !self.is_rough(column) {
                    let share = (self.scaled_variance(row, column) / variance).min(1.0);
                    let determined = 1.0 - posterior.root.row(index).norm_squared() / variance;
                    entries.push((
                        row,
                        column,
                        share * posterior.change[index].powi(2) / variance,
                        share * determined.max(0.0),
                    ));
                }
            }
        }
        let parts: Vec<usize> = (0..self.sizes.len()).map(|column| self.part(column)).collect();
        let mut update =
            |factors: &mut [f64], group: &dyn Fn(usize, usize) -> usize, weight: f64| {
                let mut sums = vec![(0.0, 0.0); factors.len()];
                for &(row, column, square, determined) in &entries {
                    let sum = &mut sums[group(row, column)];
                    *sum = (sum.0 + square, sum.1 + determined);
                }
                // The factor 1 counts as so many entries seen.
                let updated = |(factor, (squares, determined)): (&f64, (f64, f64))| {
                    ((weight + factor * squares) / (weight + determined)).min(1e40)
                };
                let new: Vec<f64> = factors.iter().zip(sums).map(updated).collect();
                for (row, column, square, _) in &mut entries {
                    let index = group(*row, *column);
                    *square *= factors[index] / new[index];
                }
                factors.copy_from_slice(&new);
            };
        update(&mut self.part_factors, &|_, column| parts[column], n as f64);
        update(&mut self.row_factors, &|row, _| row, LINE_WEIGHT);
        update(&mut self.column_factors, &|_, column| column, LINE_WEIGHT);
        // Or the first large move is put down to A, and so is each that a larger control then makes.
        self.part_factors[1] = self.part_factors[1].max(self.part_factors[0]);
        let after = self.deviations(&fit.equation);
        before.zip_fold(&after, 0.0, |most: f64, before, after| {
            if before > 0.0 { most.max((after / before).ln().abs()) } else { most }
        })
    }
}
