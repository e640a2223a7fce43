//! A Gaussian spread about an estimate.

use crate::component::Rng;
use crate::linalg::{add_scaled, dot, mul_tr, spare};
use crate::problem::{Model, Part, Unknowns, check_entries};
use nalgebra::{DMatrix, DVector};
use std::sync::Arc;

/// In standard deviations. An entry is looked at again and again, so fewer would be reached by chance.
const SIGNIFICANT: f64 = 4.0;

/// The covariance of each row of Θ, the parameters of [`Unknowns`](crate::Unknowns). Rows are
/// independent of each other.
#[derive(Clone, Debug)]
pub struct Uncertainty {
    /// Per row, a scale s and a root L: the covariance is s² L Lᵀ. Rows often share their root.
    pub(super) rows: Arc<[(f64, Arc<DMatrix<f64>>)]>,
}

impl Uncertainty {
    /// From a square root L of each row's covariance `L Lᵀ`.
    pub fn from_roots(roots: impl IntoIterator<Item = DMatrix<f64>>) -> Self {
        Self { rows: roots.into_iter().map(|root| (1.0, Arc::new(root))).collect() }
    }

    /// Row i has the covariance `scales[i]² · root · rootᵀ`.
    pub(crate) fn shared(root: DMatrix<f64>, scales: impl IntoIterator<Item = f64>) -> Self {
        let root = Arc::new(root);
        Self { rows: scales.into_iter().map(|scale| (scale, root.clone())).collect() }
    }

    /// The covariance of one row of Θ.
    ///
    /// # Panics
    /// If there is no such row.
    pub fn covariance(&self, row: usize) -> DMatrix<f64> {
        let (scale, root) = &self.rows[row];
        mul_tr(root, root) * scale.powi(2)
    }

    /// A square root of that.
    pub(crate) fn root(&self, row: usize) -> DMatrix<f64> {
        let (scale, root) = &self.rows[row];
        &**root * *scale
    }

    /// The standard deviation of each entry of Θ.
    pub fn std(&self) -> DMatrix<f64> {
        self.by_row(|root| root.component_mul(root).column_sum().map(f64::sqrt))
    }

    /// A random error of Θ with this covariance, to be added to the estimate.
    pub fn draw(&self, rng: &mut Rng) -> DMatrix<f64> {
        self.by_row(|root| root * DVector::from_fn(root.ncols(), |_, _| rng.normal()))
    }

    /// The same with each root changed, as when the parameters are mixed or put in another order.
    pub(crate) fn mapped(&self, change: impl Fn(&DMatrix<f64>) -> DMatrix<f64>) -> Self {
        let runs = self.rows.chunk_by(|a, b| Arc::ptr_eq(&a.1, &b.1));
        let of_run = |run: &[(f64, Arc<DMatrix<f64>>)]| {
            let root = Arc::new(change(&run[0].1));
            run.iter().map(|(scale, _)| (*scale, root.clone())).collect::<Vec<_>>()
        };
        Self { rows: runs.flat_map(of_run).collect() }
    }

    /// The same for a Θ of this shape, whose further rows are known.
    pub(crate) fn with_known_rows(self, count: usize, columns: usize) -> Self {
        let mut rows = self.rows.to_vec();
        rows.resize(count, (0.0, Arc::new(DMatrix::zeros(columns, 1))));
        Self { rows: rows.into() }
    }

    /// For each row, the variance of `Θ φ`.
    pub(crate) fn variances_along(&self, regressor: &[f64]) -> DVector<f64> {
        let variance = |(scale, root): &(f64, Arc<DMatrix<f64>>)| -> f64 {
            let columns = root.as_slice().chunks(regressor.len().max(1));
            columns.map(|column| (scale * dot(column, regressor)).powi(2)).sum()
        };
        spare::from_fn(self.rows.len(), |row| variance(&self.rows[row]))
    }

    /// The inputs whose column of B is in doubt, and has no entry that is clearly other than zero.
    pub(crate) fn inputs_with_no_effect(&self, mean: &Model, unknowns: &Unknowns) -> Vec<usize> {
        let std = self.std();
        let has_none = |&(input, column): &(usize, usize)| {
            let mut entries = mean.b.column(input).into_iter().zip(std.column(column));
            std.column(column).amax() > 0.0
                && entries.all(|(entry, &std)| std == 0.0 || entry.abs() < SIGNIFICANT * std)
        };
        unknowns.columns(Part::B).enumerate().filter(has_none).map(|(input, _)| input).collect()
    }

    /// The rows' covariances, worked out once for any number of weighted sums.
    pub(crate) fn covariances(&self) -> Covariances {
        let runs = self.rows.chunk_by(|a, b| Arc::ptr_eq(&a.1, &b.1));
        let of_run = |run: &[(f64, Arc<DMatrix<f64>>)]| {
            (run.iter().map(|(scale, _)| *scale).collect(), mul_tr(&run[0].1, &run[0].1))
        };
        Covariances(runs.map(of_run).collect())
    }

    fn by_row(&self, mut make: impl FnMut(&DMatrix<f64>) -> DVector<f64>) -> DMatrix<f64> {
        let rows: Vec<_> = self.rows.iter().map(|(scale, root)| make(root) * *scale).collect();
        let columns = rows.iter().map(DVector::len).min().unwrap_or(0);
        DMatrix::from_fn(rows.len(), columns, |i, j| rows[i][j])
    }

    pub(crate) fn check_shape(&self, states: usize, count: usize) -> Result<(), String> {
        if self.rows.len() != states {
            return Err(format!("an uncertainty for {} rows, not {states}", self.rows.len()));
        }
        self.rows.chunk_by(|a, b| Arc::ptr_eq(&a.1, &b.1)).try_for_each(|run| {
            let root = &run[0].1;
            check_entries("a covariance root", root.as_slice(), root.shape(), (count, root.ncols()))
        })
    }
}

/// For each run of rows that share a root, their scales and the covariance that those multiply.
pub(crate) struct Covariances(Vec<(Vec<f64>, DMatrix<f64>)>);

impl Covariances {
    pub fn rows(&self) -> usize {
        self.0.iter().map(|(scales, _)| scales.len()).sum()
    }

    /// The sum of the rows' covariances, with row i multiplied by `weights[i]`.
    pub fn total(&self, weights: &DVector<f64>) -> DMatrix<f64> {
        let size = self.0.first().map_or(0, |(_, covariance)| covariance.nrows());
        let (mut total, mut weights) = (DMatrix::zeros(size, size), weights.iter());
        for (scales, covariance) in &self.0 {
            let squares =
                scales.iter().zip(&mut weights).map(|(scale, weight)| (scale * weight).powi(2));
            add_scaled(&mut total, squares.sum(), covariance);
        }
        total
    }
}

/// An uncertainty that may be worked out only when it is asked for.
#[derive(Clone, Copy)]
pub(crate) enum LazyUncertainty<'a> {
    Given(Option<&'a Uncertainty>),
    Asked(&'a dyn Fn() -> crate::error::Result<Option<Uncertainty>>),
}

impl LazyUncertainty<'_> {
    pub fn get(self) -> crate::error::Result<Option<Uncertainty>> {
        match self {
            Self::Given(uncertainty) => Ok(uncertainty.cloned()),
            Self::Asked(ask) => ask(),
        }
    }
}
