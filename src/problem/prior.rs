//! A saved model as an estimator is given it, and the covariances that are saved for that.

use super::estimate::Rows;
use super::{Estimate, Model, rows, saved_matrix};
use crate::error::{Error, Result};
use crate::linalg::{Mat, Triangular};
use nalgebra::{DMatrix, DVector};

/// Covariances with more entries than this would take tens of megabytes, and are not saved.
const MOST_SAVED_ENTRIES: usize = 1_000_000;

/// A model that was learnt earlier, from which an estimator is to begin.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Prior {
    /// The model, with the known parts as the task gives them.
    pub mean: Model,
    /// The standard deviation of each entry of Θ, if they were saved.
    pub std: Option<DMatrix<f64>>,
    /// For each row of Θ, an L such that its covariance is `L Lᵀ`, if they were saved. Data can
    /// determine a combination of entries and none of them alone, which `std` cannot say.
    pub covariance_roots: Option<Vec<DMatrix<f64>>>,
    /// For a model from outputs, the deviation of each output's error of prediction.
    pub innovation_std: Option<DVector<f64>>,
    /// The number of steps that it was learnt from, or 0 if that was not saved.
    pub samples: usize,
}

impl Prior {
    /// A prior whose entries are independent.
    pub(crate) fn new(mean: Model, std: Option<Mat>) -> Self {
        Self { mean, std, covariance_roots: None, innovation_std: None, samples: 0 }
    }

    /// A square root of each row's covariance. The deviations are those of `std`, which a user may have
    /// edited, and the saved roots supply the correlations.
    pub(crate) fn roots(&self) -> Option<Vec<Mat>> {
        let std = self.std.as_ref()?;
        let root = |row: usize| {
            let saved = self.covariance_roots.as_ref().map(|roots| triangular_root(&roots[row]));
            let mut root = saved.unwrap_or_else(|| Mat::zeros(std.ncols(), std.ncols()));
            for (entry, mut weights) in root.row_iter_mut().enumerate() {
                if weights.try_normalize_mut(0.0).is_none() {
                    weights[entry] = 1.0;
                }
                weights *= std[(row, entry)];
            }
            root
        };
        Some((0..std.nrows()).map(root).collect())
    }
}

impl Estimate {
    /// Saves a root of each row's covariance. A root has a row for each entry of `[A | B | Ψ | c]`.
    pub(crate) fn with_covariance_roots(self, roots: impl Iterator<Item = Mat>) -> Self {
        let (mut saved, mut entries): (Vec<Rows>, usize) = (Vec::new(), 0);
        for root in roots {
            if root.iter().all(|&entry| entry == 0.0) {
                saved.push(Rows::new());
                continue;
            }
            entries += root.nrows().pow(2);
            if entries > MOST_SAVED_ENTRIES {
                return self;
            }
            saved.push(rows(&triangular_root(&root)));
        }
        Self { covariance_roots: (entries > 0).then_some(saved), ..self }
    }

    /// The saved roots, for a model with so many inputs, cut down to these entries of each row.
    pub(crate) fn roots_for(&self, inputs: usize, entries: &[usize]) -> Result<Option<Vec<Mat>>> {
        let Some(roots) = &self.covariance_roots else { return Ok(None) };
        if roots.len() != self.order() {
            let reason = "must have an entry of `covariance_roots` for each state";
            return Err(Error::invalid("start_from", reason));
        }
        let size = self.regressors(inputs);
        let cut_down = |root: &Rows| {
            let given = Some(root.clone()).filter(|root| !root.is_empty());
            let root = saved_matrix("covariance_roots", &given, (size, size))?;
            Ok(root.map_or(Mat::zeros(entries.len(), 1), |root| root.select_rows(entries)))
        };
        roots.iter().map(cut_down).collect::<Result<_>>().map(Some)
    }

    /// The length of a row of `[A | B | Ψ | c]`.
    pub(crate) fn regressors(&self, inputs: usize) -> usize {
        self.order() + inputs + self.terms.as_ref().map_or(0, Vec::len) + 1
    }
}

/// The square, lower triangular root of the covariance `root · rootᵀ`.
pub(crate) fn triangular_root(root: &Mat) -> Mat {
    let mut factor = Triangular::new(root.nrows(), 0, 0.0);
    root.column_iter().for_each(|column| factor.absorb(&mut column.as_slice().to_vec()));
    factor.factor().transpose()
}
