//! The Kalman filter for a known model of which only `y = Cx` is measured.

use crate::linalg::{Mat, Square, exp_with_gramian, max_abs, mul, mul_tr, shifted};
use crate::problem::{Model, View};
use nalgebra::DVector;

/// An error of prediction of more than so many deviations shows that the state is not as believed.
const OUTLIER: f64 = 6.0;
/// No measurement leaves less than this share of the inflation. Perfect ones would cancel the covariance to
/// its rounding error, which the state's estimate would then follow.
const LEAST_SHARE: f64 = 1e-9;

/// It begins sure that the plant is at its target, and lets go of any belief that a measurement
/// refutes. So it needs no prior, and finds the state again after a push.
#[derive(Clone, Debug)]
pub(crate) struct OutputFilter {
    pub state: DVector<f64>,
    covariance: Mat,
    /// What is left of the variance that each state was given when the belief was last refuted.
    inflation: f64,
}

impl OutputFilter {
    pub fn new(state: DVector<f64>) -> Self {
        Self { covariance: Mat::zeros(state.len(), state.len()), state, inflation: 0.0 }
    }

    /// Moves on by a step, to the state that the model predicts.
    pub fn predict(&mut self, next: DVector<f64>, transition: &Mat, added: &Mat) {
        let covariance =
            (mul_tr(&mul(transition, &self.covariance), transition) + added).symmetrised();
        // An unstable mode that no output shows would overflow.
        if max_abs(next.as_slice()) < 1e100 && max_abs(covariance.as_slice()) < 1e250 {
            self.inflation = self.inflation.min(max_abs(covariance.as_slice()));
            (self.state, self.covariance) = (next, covariance);
        }
    }

    /// The variance of the error in each output that it foresees.
    pub fn variances(&self, c: &Mat) -> DVector<f64> {
        mul_tr(&mul(c, &self.covariance), c).diagonal()
    }

    /// Takes in outputs whose errors have these variances. Nonlinear ones are linearised again at each
    /// new estimate, which is the iterated extended Kalman filter.
    pub fn correct(&mut self, view: &View, measured: &DVector<f64>, variances: &DVector<f64>) {
        let prior = self.clone();
        // Tangents at a state far from the measurement contradict each other, which looks like a jump.
        let (start, steps) = view.search(measured, &prior.state);
        self.state = start;
        for _ in 0..steps {
            let (c, on_tangent) = view.linearised(&self.state, measured);
            self.clone_from(&prior);
            self.correct_in_turn(&c, &on_tangent, variances);
        }
    }

    fn correct_in_turn(&mut self, c: &Mat, measured: &DVector<f64>, variances: &DVector<f64>) {
        for (output, row) in c.row_iter().enumerate().filter(|(_, row)| row.amax() > 0.0) {
            let (row, size) = (row.transpose(), row.norm_squared());
            let noise = |inflation: f64| variances[output].max(LEAST_SHARE * inflation * size);
            let error = measured[output] - row.dot(&self.state);
            let expected = row.dot(&(&self.covariance * &row)) + noise(self.inflation);
            if error * error > OUTLIER.powi(2) * expected {
                self.inflation = OUTLIER.powi(2) * error * error / size;
                self.covariance = shifted(std::mem::take(&mut self.covariance), self.inflation);
            }
            let spread = &self.covariance * &row;
            let variance = row.dot(&spread) + noise(self.inflation);
            if variance > 1e-280 {
                self.state.axpy(error / variance, &spread, 1.0);
                self.covariance.ger(-1.0 / variance, &spread, &spread, 1.0);
            }
        }
    }
}

/// The covariance that process noise of these levels adds to the state in a step.
pub(crate) fn step_covariance(model: &Model, levels: &DVector<f64>, dt: f64) -> Option<Mat> {
    let intensity = Mat::from_diagonal(&levels.component_mul(levels));
    match model.is_discrete {
        true => Some(intensity),
        false => Some(exp_with_gramian(&model.a.transpose(), &intensity, dt)?.1),
    }
}
