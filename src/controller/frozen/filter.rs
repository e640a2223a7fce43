//! The fixed gains of a frozen controller's observer: a steady Kalman filter, and an integrator for the load.

use crate::error::{Error, Result};
use crate::linalg::{Mat, Square, all_finite, congruence, mul, mul_tr, shifted, solve};
use crate::observer::step_covariance;
use crate::problem::{Task, per, pseudo_inverse};
use crate::riccati;
use nalgebra::DVector;

/// A noise that is not declared is made up. The inputs' is this many times the sensors', each in the unit of its cost,
/// so that the filter is faster than the regulator.
const INPUT_NOISE: f64 = 10.0;
/// A sensor with no declared noise has this share of the variance that the others' noise brings it in a step.
const EXACT: f64 = 1e-9;
/// A load is observed if the others leave this share of its effect on the outputs.
const DISTINCT: f64 = 1e-6;

const REMEDY: &str = "Measure each state that does not decay, or leave it out of the model";

/// The gain L of `x ← x + L (y − Cx)`, on the model's own states. `a` and `b` are those of a step.
pub(super) fn kalman_gain(task: &Task, a: &Mat, b: &Mat, c: &Mat) -> Result<Mat> {
    let (noise, n) = (&task.noise, task.states());
    if task.output_matrix().is_none() && noise.measurement.amax() == 0.0 {
        return Ok(Mat::identity(n, n));
    }
    let mut sensors = noise.measurement.map(|level| level * level);
    let process = match noise.process.amax() > 0.0 {
        true => step_covariance(task.unknowns.known(), &noise.process, task.dt)
            .ok_or(riccati::RiccatiError::Overflow)?,
        false => {
            let weights = congruence(task.cost.q(), &pseudo_inverse(c, 0.0)?).diagonal();
            if sensors.amax() == 0.0 {
                sensors = weights.map(per);
            }
            let size = INPUT_NOISE * weights.dot(&sensors).sqrt();
            let root =
                b.map_with_location(|_, j, entry| entry * size * per(task.cost.r()[(j, j)].sqrt()));
            mul_tr(&root, &root)
        }
    };
    // Every mode gets a little noise, or the filter would never correct one that no input moves.
    let reached = (0..n)
        .fold(process.clone(), |sum, _| &process + congruence(&sum, &a.transpose()) * 0.5)
        .diagonal();
    let floor = reached.map(|own| EXACT * if own > 0.0 { own } else { reached.max().max(EXACT) });
    let process = (process + Mat::from_diagonal(&floor)).symmetrised();
    let sensors = Mat::from_diagonal(&sensors.sup(&(c.map(|entry| entry * entry) * floor)));
    let filter = riccati::discrete_kalman(a, c, &process, &sensors);
    Ok(filter
        .map_err(|error| {
            Error::invalid("frozen", format!("needs a Kalman filter, and {error}. {REMEDY}"))
        })?
        .l)
}

/// An observer of constant loads, beside the filter (Friedland, 1969).
pub(super) struct LoadObserver {
    /// The loads that the outputs can tell apart, among the candidates.
    pub chosen: Vec<usize>,
    /// The gain on the loads, and what it adds to the gain on the state.
    pub on_loads: Mat,
    pub on_states: Mat,
}

impl LoadObserver {
    /// Each of the `candidates` is what a unit of a load adds to the next state. The error of each load falls by
    /// `share` in a step, and the filter's own poles stay where they are.
    pub fn new([a, c, gain]: [&Mat; 3], candidates: &Mat, share: f64) -> Result<Self> {
        let left = shifted(-mul(gain, c), 1.0);
        // The steady error of prediction, and the steady innovation, for a unit of each.
        let errors = solve(&shifted(-mul(a, &left), 1.0), candidates.clone());
        let innovations = mul(c, &errors);
        if !all_finite(innovations.as_slice()) {
            return Err(Error::invalid(
                "learn",
                "has Offset, but no load can be observed: a mode at rest does not show in the outputs",
            ));
        }
        let (mut chosen, mut basis) = (Vec::new(), Vec::<DVector<f64>>::new());
        let units = DVector::from_fn(c.nrows(), |row, _| per(innovations.row(row).amax()));
        for (index, column) in innovations.column_iter().enumerate() {
            let column = column.component_mul(&units);
            let rest =
                basis.iter().fold(column.clone(), |rest, other| &rest - other * other.dot(&rest));
            if basis.len() < c.nrows() && rest.norm() > DISTINCT * column.norm().max(DISTINCT) {
                basis.push(rest.normalize());
                chosen.push(index);
            }
        }
        let scaled = innovations
            .select_columns(&chosen)
            .map_with_location(|row, _, entry| entry * units[row]);
        let sizes: Vec<f64> = scaled.column_iter().map(|column| per(column.norm())).collect();
        let inverse =
            pseudo_inverse(&scaled.map_with_location(|_, j, entry| entry * sizes[j]), 0.0)?;
        let on_loads = inverse.map_with_location(|i, j, entry| share * entry * sizes[i] * units[j]);
        Ok(Self { on_states: left * errors.select_columns(&chosen) * &on_loads, on_loads, chosen })
    }
}
