//! The extended Kalman filter for the state and the guessed parameters together.

mod filter;
mod hypothesis;
mod review;

use super::{Batch, Estimator, EstimatorSetup, Uncertainty};
use crate::error::{Error, Result};
use crate::linalg::Mat;
use crate::problem::Model;
use nalgebra::DVector;
use review::Tracker;
use serde::{Deserialize, Serialize};

/// Fits the parameters in `guess` to whatever is measured, and estimates the state as it goes. It is the default for
/// `guess` with `outputs`, with a fast mode in declared sensor noise, or with over 16 states. It has no fields.
///
/// The parameters θ are further states that stay constant. Let Σ be their covariance, and G the derivative of a
/// step by them. Each step adds `0.1 diag(G Σ Gᵀ)` to the process noise. That covers the error of linearising about
/// a poor guess, so the filter does not lock on to it, and it fades as Σ does.
///
/// Early in a run, and whenever the innovations are too large or biased, it filters its last steps again under
/// other hypotheses: a delay, a lag, a load, drifting parameters, or more noise than was declared. It goes on
/// with the likeliest. An outlier is skipped, and after three in a row the state is found afresh.
///
/// Source: Ljung, *Asymptotic Behavior of the Extended Kalman Filter as a Parameter Estimator for Linear Systems*,
/// 1979.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct ExtendedKalman {
    #[serde(skip)]
    tracker: Option<Tracker>,
}

#[typetag::serde]
impl Estimator for ExtendedKalman {
    fn start(&mut self, setup: &EstimatorSetup) -> Result<Model> {
        let Some((model, task)) = setup.grey_box.zip(setup.task) else {
            return Err(Error::invalid("", "is `ExtendedKalman`, which needs `guess`, in a run"));
        };
        self.tracker = Some(Tracker::new(model, task));
        Ok(setup.unknowns.known().clone())
    }

    fn update(&mut self, batch: &Batch, model: &mut Model) -> Result<()> {
        let Some(tracker) = &mut self.tracker else { return Ok(()) };
        batch.transitions.iter().for_each(|step| tracker.push(step));
        let theta = &tracker.filter.theta;
        model.b = Mat::from_row_slice(1, theta.len(), theta.as_slice());
        (model.delay, model.lag) = tracker.timing();
        Ok(())
    }

    fn uncertainty(&self) -> Option<Uncertainty> {
        Some(Uncertainty::from_roots([self.tracker.as_ref()?.filter.root()?]))
    }

    fn findings(&self) -> Vec<String> {
        self.tracker.as_ref().map(Tracker::findings).unwrap_or_default()
    }

    fn reads_samples(&self) -> bool {
        false
    }

    fn tracks_state(&self) -> bool {
        true
    }

    fn state(&self) -> Option<DVector<f64>> {
        Some(self.tracker.as_ref()?.filter.state().clone())
    }

    fn description(&self) -> &'static str {
        "The extended Kalman filter for the state and the parameters in `guess`, from any outputs"
    }
}

#[cfg(test)]
mod tests {
    use crate::controller::{Controller, Design};
    use crate::problem::{Dynamics, Measured, Task};
    use crate::riccati::Cost;
    use nalgebra::{DMatrix, dmatrix, dvector};

    /// With no input, `ẍ = −kx` has the solution `cos(√k t)`.
    #[test]
    fn finds_a_spring_from_its_position_alone() {
        let spring = Dynamics::new(&["x", "v"], &["u"], &[("k", 0.0)], |_, x, u, p| {
            dvector![x[1], u[0] - p[0] * x[0]]
        });
        let mut task = Task::new(
            dmatrix![0.0; 1.0],
            Cost::new(DMatrix::identity(2, 2), dmatrix![1.0]).unwrap(),
            0.1,
        );
        (task.measured, task.noise.measurement) =
            (Measured::Outputs(dmatrix![1.0, 0.0]), dvector![1e-4]);
        let task = task.with_guess(&spring, &[("k", 2.0)]).unwrap();
        let mut controller = Controller::new(task, Design::default()).unwrap();
        for step in 0..100 {
            controller.step(&dvector![(0.2 * f64::from(step)).cos()]).unwrap();
            controller.applied(&dvector![0.0]).unwrap();
        }
        assert!((controller.estimate().parameters.unwrap()["k"] - 4.0).abs() < 2e-3);
    }
}
