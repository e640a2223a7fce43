//! How near an estimate is to the truth, and whether its deviations own up to the distance.

use crate::controller::Controller;
use crate::problem::{Dynamics, Estimate, Guess, Measured, Model};
use nalgebra::DVector;

/// A normal error lies within this many deviations 95 times in 100.
const INTERVAL: f64 = 1.96;

/// All that a controller has learnt, entry by entry.
pub(super) struct Accuracy {
    estimates: DVector<f64>,
    truth: DVector<f64>,
    deviations: Option<DVector<f64>>,
}

impl Accuracy {
    /// Of the learnt parts of `[A | B | c]`. `None` for a model from outputs, whose states are its own.
    pub fn of_model(controller: &Controller, truth: &Model) -> Option<Self> {
        if controller.task().measured == Measured::OutputsAlone {
            return None;
        }
        let unknowns = &controller.task().unknowns;
        let entries = |matrix: crate::linalg::Mat| DVector::from_column_slice(matrix.as_slice());
        let uncertainty = controller.uncertainty().ok().flatten();
        Some(Self {
            estimates: entries(unknowns.parameters(controller.model())),
            truth: entries(unknowns.parameters(truth)),
            deviations: uncertainty.map(|uncertainty| entries(uncertainty.std())),
        })
    }

    /// Of the parameters in `guess`, if the estimate has them.
    pub fn of_parameters(estimate: &Estimate, equations: &Dynamics) -> Option<Self> {
        let learnt = estimate.parameters.as_ref()?;
        let in_order = |values: &indexmap::IndexMap<String, f64>| {
            let entries = learnt.keys().map(|name| values.get(name).copied());
            entries.collect::<Option<Vec<f64>>>().map(DVector::from)
        };
        Some(Self {
            estimates: in_order(learnt)?,
            truth: in_order(&Guess::of_all(equations))?,
            deviations: estimate.parameters_std.as_ref().and_then(in_order),
        })
    }

    /// `‖Θ̂ − Θ‖ / ‖Θ‖`, in the Frobenius norm.
    pub fn relative_error(&self) -> Option<f64> {
        let ratio = (&self.estimates - &self.truth).norm() / self.truth.norm();
        ratio.is_finite().then_some(ratio)
    }

    /// The share of the entries whose 95 % interval holds the truth.
    pub fn coverage(&self) -> Option<f64> {
        let errors = (&self.estimates - &self.truth).abs();
        let (mut learnt, mut covered) = (0_u32, 0_u32);
        for (&error, &deviation) in errors.iter().zip(self.deviations.as_ref()?) {
            // The prior gave this entry as known, so it was not learnt.
            if error == 0.0 && deviation == 0.0 {
                continue;
            }
            learnt += 1;
            covered += u32::from(error <= INTERVAL * deviation);
        }
        (learnt > 0).then(|| f64::from(covered) / f64::from(learnt))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::dvector;

    #[test]
    fn a_known_entry_does_not_count_and_a_wrong_certainty_does() {
        let accuracy = Accuracy {
            estimates: dvector![3.0, 4.3, 0.4, 0.0, 1.2],
            truth: dvector![3.0, 4.0, 0.0, 0.0, 0.0],
            deviations: Some(dvector![0.0, 0.16, 0.2, 1.0, 0.0]),
        };
        assert_eq!(accuracy.coverage(), Some(0.5));
        assert!((accuracy.relative_error().unwrap() - 1.3 / 5.0).abs() < 1e-15);
    }
}
