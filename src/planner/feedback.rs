//! A plan in the form of gains.

use super::{Now, Request};
use crate::error::{Error, Result};
use crate::linalg::{affine, all_finite, spare};
use nalgebra::{DMatrix, DVector};

/// The plan `u = u* − K (x − target)`, where u* is the input that holds the target in the model.
///
/// The default is the plan before any plan: it gives the task's
/// [idle input](crate::Task::idle_input).
#[derive(Clone, Debug, Default)]
pub struct Feedback {
    first_step: usize,
    hold: usize,
    gains: Vec<DMatrix<f64>>,
    steady_input: DVector<f64>,
}

impl Feedback {
    /// A plan from one m×n gain for each control that is due. The last gain serves from then on,
    /// so a single one makes a constant feedback. A gain with m more columns acts on the actuators'
    /// positions too; see [`Request::regulator_problem`].
    pub fn new(request: &Request, gains: impl IntoIterator<Item = DMatrix<f64>>) -> Result<Self> {
        let (task, gains) = (request.task, Vec::from_iter(gains));
        let (m, n) = (task.inputs(), task.states());
        if let Some((rows, columns)) =
            gains.iter().map(DMatrix::shape).find(|shape| ![(m, n), (m, n + m)].contains(shape))
        {
            return Err(Error::Failed(format!("a gain is {rows}×{columns}, not {m}×{n}")));
        }
        if !gains.iter().all(|gain| all_finite(gain.as_slice())) {
            return Err(Error::NoPlan("a gain is not finite".into()));
        }
        let steady_input = request.model.steady_input(&task.target, &task.cost)?;
        Ok(Self { first_step: request.step, hold: request.hold, gains, steady_input })
    }

    /// The control that the plan gives now.
    pub fn control(&self, now: &Now) -> DVector<f64> {
        let index = now.step.saturating_sub(self.first_step) / self.hold.max(1);
        match self.gains.get(index).or(self.gains.last()) {
            Some(gain) => {
                let error = now.error(&self.steady_input, gain.ncols());
                let control = regulate(gain, &error, &self.steady_input);
                spare::leave(error);
                control
            }
            None => now.task.idle_input(),
        }
    }
}

/// `steady_input − gain · error`.
pub(crate) fn regulate(
    gain: &DMatrix<f64>,
    error: &DVector<f64>,
    steady_input: &DVector<f64>,
) -> DVector<f64> {
    affine(steady_input, -1.0, &[(gain, error.as_slice())])
}
