//! Gaussian regression in square-root form, shared by the estimators that have a prior.

use super::{EstimatorSetup, Uncertainty};
use crate::component::Matrix;
use crate::error::{Error, Result, require_non_negative, require_room};
use crate::linalg::{Mat, Triangular, add_product, add_product_of_slices, mul, tr_mul, transpose};
use crate::problem::{Part, Prior, Unknowns};
use std::sync::Arc;

/// The belief about Θ, whose rows are independent.
///
/// A row is written `prior mean + L z` with z standard normal a priori, and the regression is for
/// z. So a prior variance of zero needs no special case, and no covariance is ever inverted.
#[derive(Clone, Debug, Default)]
pub(super) struct Posterior {
    prior_mean: Mat,
    groups: Vec<Group>,
    /// A sample's response, less what the prior mean predicts.
    innovations: Vec<f64>,
    scratch: Vec<f64>,
}

/// Rows of Θ with one prior covariance and one noise level, which can share a factor.
#[derive(Clone, Debug)]
struct Group {
    rows: Vec<usize>,
    /// Lᵀ.
    root: Mat,
    sigma: f64,
    factor: Triangular,
}

impl Posterior {
    /// Row i has the prior covariance `roots[i] roots[i]ᵀ`, and errors of deviation `sigmas[i]`.
    pub fn new(mean: &Mat, roots: &[Arc<Mat>], sigmas: &[f64]) -> Self {
        let mut groups: Vec<Group> = Vec::new();
        for (row, (root, &sigma)) in roots.iter().zip(sigmas).enumerate() {
            let alike = |group: &&mut Group| {
                group.sigma == sigma && Arc::ptr_eq(&roots[group.rows[0]], root)
            };
            match groups.iter_mut().find(alike) {
                Some(group) => group.rows.push(row),
                None => groups.push(Group {
                    rows: vec![row],
                    root: transpose(root),
                    sigma,
                    factor: Triangular::default(),
                }),
            }
        }
        for group in &mut groups {
            group.factor = Triangular::new(mean.ncols(), group.rows.len(), 1.0);
        }
        Self { prior_mean: mean.clone(), groups, ..Self::default() }
    }

    /// Takes in one regressor followed by its response.
    pub fn observe(&mut self, row: &[f64]) {
        let Self { prior_mean, groups, innovations, scratch } = self;
        let (regressor, response) = row.split_at(prior_mean.ncols());
        response.clone_into(innovations);
        add_product_of_slices(
            innovations,
            -1.0,
            [prior_mean.as_slice(), regressor],
            response.len(),
        );
        for group in groups {
            scratch.clear();
            scratch.resize(regressor.len(), 0.0);
            add_product(scratch, &group.root, regressor);
            scratch.extend(group.rows.iter().map(|&row| innovations[row]));
            scratch.iter_mut().for_each(|entry| *entry /= group.sigma);
            group.factor.absorb(scratch);
        }
    }

    pub fn mean(&self) -> Mat {
        let (mut mean, states) = (self.prior_mean.clone(), self.prior_mean.nrows());
        for group in &self.groups {
            let shift = mul(&group.factor.solve_transposed(), &group.root);
            let shifts = shift.as_slice().chunks_exact(group.rows.len());
            for (column, shifts) in mean.as_mut_slice().chunks_exact_mut(states).zip(shifts) {
                group.rows.iter().zip(shifts).for_each(|(&row, shift)| column[row] += shift);
            }
        }
        mean
    }

    /// How many entries of a row the data have determined rather than the prior, on average.
    pub fn determined(&self) -> f64 {
        let count = self.prior_mean.ncols() as f64;
        let of_group = |group: &Group| {
            group.rows.len() as f64 * (count - group.factor.inverse().norm_squared())
        };
        self.groups.iter().map(of_group).sum::<f64>() / self.prior_mean.nrows() as f64
    }

    pub fn uncertainty(&self) -> Uncertainty {
        let mut rows = vec![(1.0, Arc::default()); self.prior_mean.nrows()];
        for group in &self.groups {
            let root = Arc::new(tr_mul(&group.root, &group.factor.inverse()));
            group.rows.iter().for_each(|&row| rows[row].1 = root.clone());
        }
        Uncertainty { rows: rows.into() }
    }
}

/// The prior mean of Θ: the setup's if it has one, and otherwise the field `prior_mean`.
pub(super) fn first_mean(setup: &EstimatorSetup, written: &Matrix) -> Result<Mat> {
    let Some(prior) = setup.prior else { return prior_mean(written, setup.unknowns) };
    let saved = setup.unknowns.parameters(&prior.mean);
    if *written != Matrix::default() && prior_mean(written, setup.unknowns)? != saved {
        let reason = "and `start_from` or `prior_error` both give a first model; give one";
        return Err(Error::invalid("prior_mean", reason));
    }
    Ok(saved)
}

/// The roots of the prior covariances of Θ's rows: for the field `prior_std` if it was written, and
/// otherwise the setup's.
pub(super) fn first_roots(
    setup: &EstimatorSetup,
    written: Option<&Matrix>,
) -> Result<Option<Vec<Arc<Mat>>>> {
    let saved = setup.prior.filter(|_| written.is_none());
    if let Some(roots) =
        saved.filter(|prior| prior.covariance_roots.is_some()).and_then(Prior::roots)
    {
        return Ok(Some(roots.into_iter().map(Arc::new).collect()));
    }
    let saved = saved.and_then(|prior| prior.std.clone()).map(Matrix::from);
    let std = written.or(saved.as_ref()).map(|std| prior_std(std, setup.unknowns)).transpose()?;
    Ok(std.as_ref().map(diagonal_roots))
}

/// The field `prior_mean` as a Θ. An n×n matrix is taken for A, with zero for the other parts.
fn prior_mean(mean: &Matrix, unknowns: &Unknowns) -> Result<Mat> {
    let (n, count) = (unknowns.known().states(), unknowns.count());
    mean.shaped("prior_mean", n, count).or_else(|error| match mean.shaped("prior_mean", n, n) {
        Ok(a) if unknowns.includes(Part::A) => Ok(a.resize_horizontally(count, 0.0)),
        _ => Err(explain_columns(error)),
    })
}

/// The field `prior_std` as a Θ.
fn prior_std(std: &Matrix, unknowns: &Unknowns) -> Result<Mat> {
    let std = std
        .filled("prior_std", unknowns.known().states(), unknowns.count())
        .map_err(explain_columns)?;
    std.iter().try_for_each(|&entry| require_non_negative("prior_std", entry))?;
    let distinct = 1 + (1..std.nrows()).filter(|&row| std.row(row) != std.row(row - 1)).count();
    require_room("prior_std", &[distinct, 3 * std.ncols(), std.ncols()])?;
    Ok(std)
}

/// The covariance roots for independent entries, shared among rows that are alike.
fn diagonal_roots(std: &Mat) -> Vec<Arc<Mat>> {
    let mut roots: Vec<Arc<Mat>> = Vec::new();
    for row in 0..std.nrows() {
        roots.push(match (0..row).find(|&earlier| std.row(earlier) == std.row(row)) {
            Some(earlier) => roots[earlier].clone(),
            None => Arc::new(Mat::from_diagonal(&std.row(row).transpose())),
        });
    }
    roots
}

fn explain_columns(error: Error) -> Error {
    error.explained("its columns are the learnt ones of [A | B | offset]")
}
