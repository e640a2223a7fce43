//! An estimator in Python sees the regression alone.

use super::{Adapter, attached};
use crate::arrays::{matrix, read_matrix};
use lqrlab::estimator::{Batch, EstimatorSetup, Uncertainty};
use lqrlab::nalgebra::{DMatrix, DVector};
use lqrlab::{Error, Estimator, Model, Result, Unknowns};
use pyo3::prelude::*;

fn model_for(unknowns: &Unknowns, theta: &DMatrix<f64>) -> Result<Model> {
    let (found, expected) = (theta.shape(), (unknowns.known().states(), unknowns.count()));
    let refusal = || Error::Failed(format!("its theta has the shape {found:?}, not {expected:?}"));
    (found == expected).then(|| unknowns.model(theta)).ok_or_else(refusal)
}

#[typetag::deserialize(name = "Python")]
impl Estimator for Adapter {
    fn typetag_name(&self) -> &'static str {
        self.name
    }

    fn start(&mut self, setup: &EstimatorSetup) -> Result<Model> {
        self.create("estimator")?;
        let first = setup
            .unknowns
            .parameters(setup.prior.map_or(setup.unknowns.known(), |prior| &prior.mean));
        let theta = attached(|py| {
            let own = self.call(py, "start", (matrix(py, &first),))?;
            if own.is_none() { Ok(first) } else { read_matrix(&own, "theta") }
        })?;
        model_for(setup.unknowns, &theta)
    }

    fn update(&mut self, batch: &Batch, model: &mut Model) -> Result<()> {
        let unknowns = batch.unknowns;
        if batch.samples.is_empty() {
            return Ok(());
        }
        let stacked = |rows: Vec<DVector<f64>>| {
            DMatrix::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j])
        };
        let regressors =
            stacked(batch.samples.iter().map(|sample| unknowns.regressor(sample)).collect());
        let responses =
            stacked(batch.samples.iter().map(|sample| unknowns.response(sample)).collect());
        let theta = attached(|py| {
            let arguments = (
                matrix(py, &regressors),
                matrix(py, &responses),
                matrix(py, &unknowns.parameters(model)),
            );
            read_matrix(&self.call(py, "update", arguments)?, "theta")
        })?;
        *model = model_for(unknowns, &theta)?;
        Ok(())
    }

    /// The trait has no room for an error here, so one unwinds to the engine's guard.
    fn uncertainty(&self) -> Option<Uncertainty> {
        let roots = attached(|py| {
            let roots = py
                .import("lqrlab._registry")?
                .call_method1("covariance_roots", (self.object(py)?,))?;
            let roots: Option<Vec<Bound<PyAny>>> = roots.extract()?;
            roots
                .map(|all| all.iter().map(|root| read_matrix(root, "covariance")).collect())
                .transpose()
        });
        let roots: Option<Vec<_>> = roots.unwrap_or_else(|error| super::unwind(&error));
        roots.map(Uncertainty::from_roots)
    }

    fn description(&self) -> &'static str {
        self.description
    }
}
