//! The input that holds the target, for a model that is uncertain.

use crate::error::{Error, Result};
use crate::estimator::Uncertainty;
use crate::linalg::{Mat, symmetric_root};
use crate::problem::{Model, Part, Task, cheapest_input, per};
use nalgebra::DVector;

/// The model with its offset moved, so that the target is held by the input that is expected to
/// leave the least drift there. A half-learnt B would otherwise call for an input of any size.
///
/// Each state's drift counts in units of its size.
pub fn with_safe_steady_input(
    model: &Model,
    task: &Task,
    uncertainty: Option<&Uncertainty>,
    sizes: &DVector<f64>,
) -> Result<Model> {
    let (n, m, weights) = (task.states(), task.inputs(), sizes.map(per));
    let unheld = model.drift(&task.target, &DVector::zeros(m));
    if task.unknowns.count() == 0 || unheld.iter().all(|&entry| entry == 0.0) {
        return Ok(model.clone());
    }
    // The drift is `left + effect · u`, with further rows for its standard deviation.
    let mut effect = model.b.map_with_location(|i, _, entry| entry * weights[i]);
    let mut left = unheld.component_mul(&weights);
    if let Some(uncertainty) = uncertainty.filter(|_| task.unknowns.includes(Part::B)) {
        let root = root_of(&uncertainty.covariances().total(&weights))?;
        let regressor = task.unknowns.regressor_at([task.target.as_slice(), &vec![0.0; m]]);
        left.extend((&root * DVector::from(regressor)).iter().copied());
        effect.resize_vertically_mut(n + root.nrows(), 0.0);
        effect.rows_range_mut(n..).copy_from(&root.columns_range(task.unknowns.columns(Part::B)));
    }
    let input = cheapest_input(&effect, &-left, &task.cost)?;
    Ok(Model { offset: &model.offset - model.drift(&task.target, &input), ..model.clone() })
}

/// An S with `SᵀS = covariance`, whose accuracy does not depend on the units.
fn root_of(covariance: &Mat) -> Result<Mat> {
    let std = covariance.diagonal().map(f64::sqrt);
    let correlation = covariance.map_with_location(|i, j, entry| entry * per(std[i]) * per(std[j]));
    let root = symmetric_root(&correlation);
    let root = root.ok_or_else(|| Error::NoPlan("the uncertainty overflows".into()))?;
    Ok(root.map_with_location(|_, j, entry| entry * std[j]))
}
