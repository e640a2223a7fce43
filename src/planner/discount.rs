//! A model in which the cost of each direction fades over the time that it can be foreseen.

use crate::estimator::Uncertainty;
use crate::linalg::{Mat, block, shifted, solve, symmetric_root};
use crate::problem::{Model, Part, Task, per};
use nalgebra::DVector;

/// S, the square root of the covariance of a row of A, averaged over the rows.
///
/// It is for states that are measured in these sizes. A state x can be predicted for about
/// `|x| / |Sx|`.
pub(super) fn spread(
    task: &Task,
    uncertainty: Option<&Uncertainty>,
    sizes: &DVector<f64>,
) -> Option<Mat> {
    let (n, uncertainty) =
        (task.states(), uncertainty.filter(|_| task.unknowns.includes(Part::A))?);
    let total = block(&uncertainty.covariances().total(&sizes.map(per)), (0, 0), (n, n));
    symmetric_root(&total.map_with_location(|i, j, entry| entry * sizes[i] * sizes[j] / n as f64))
}

/// What to take from A, so that each direction fades as fast as `spread` says.
pub(super) fn discount(model: &Model, spread: &Mat, sizes: &DVector<f64>) -> Mat {
    let rates = spread.map_with_location(|i, j, entry| entry * sizes[i] * per(sizes[j]));
    match model.is_discrete {
        // Subtracting could overshoot zero, and so make a mode grow.
        true => &model.a - solve(&shifted(rates, 1.0), model.a.clone()),
        false => rates,
    }
}
