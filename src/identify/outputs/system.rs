//! A linear system that is driven by logged signals: a simulator, or a one-step predictor.

use super::drift::{remove_drift, without_drift};
use super::signals::Stretch;
use crate::linalg::{Mat, add_product, eigenvalues, mul, mul_tr, shifted, solve, tr_mul};
use crate::progress::checkpoint;
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

/// Which error a model is fitted to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all(serialize = "lowercase"))]
#[non_exhaustive]
pub enum Criterion {
    /// That of the model when it is driven by the inputs alone.
    Simulation,
    /// That of its predictions, one step ahead.
    Prediction,
}

/// `x⁺ = Ax + Bw`, `y = Cx + Dw`. In a simulator w is the inputs and a 1. A predictor's w ends with
/// the measured outputs, so that its A is the plant's less `KC`.
#[derive(Clone, Debug)]
pub struct System {
    pub a: Mat,
    pub b: Mat,
    pub c: Mat,
    pub d: Mat,
    pub criterion: Criterion,
}

/// A system's run along a stretch, with a column for each step.
pub struct Response {
    pub states: Mat,
    /// The measured outputs less the system's, and less any drift that the stretch follows.
    pub errors: Mat,
}

impl System {
    pub fn order(&self) -> usize {
        self.a.nrows()
    }

    /// The size of the largest eigenvalue of A.
    pub fn radius(&self) -> f64 {
        let sizes = eigenvalues(&self.a).map(|poles| poles.into_iter().map(|pole| pole.norm()));
        sizes.map_or(f64::INFINITY, |sizes| sizes.fold(0.0, f64::max))
    }

    pub fn drive(&self, stretch: &Stretch) -> Mat {
        match self.criterion {
            Criterion::Simulation => stretch.inputs.clone(),
            Criterion::Prediction => stretch.stacked(),
        }
    }

    /// The simulator of a predictor, and its gain K.
    pub fn simulator(&self) -> (Self, Mat) {
        let given = self.b.ncols() - self.c.nrows();
        let (gain, d) =
            (self.b.columns_range(given..).into_owned(), self.d.columns(0, given).into());
        let (a, b) = (&self.a + mul(&gain, &self.c), self.b.columns(0, given) + mul(&gain, &d));
        (Self { a, b, c: self.c.clone(), d, criterion: Criterion::Simulation }, gain)
    }

    /// The predictor of a simulator, for this gain.
    pub fn predictor(&self, gain: &Mat) -> Self {
        let (given, outputs) = (self.b.ncols(), self.c.nrows());
        let mut b = (&self.b - mul(gain, &self.d)).resize_horizontally(given + outputs, 0.0);
        b.columns_range_mut(given..).copy_from(gain);
        let (a, d) = (
            &self.a - mul(gain, &self.c),
            self.d.clone().resize_horizontally(given + outputs, 0.0),
        );
        Self { a, b, c: self.c.clone(), d, criterion: Criterion::Prediction }
    }

    /// The same with one more state, which has this pole and as yet no effect.
    pub fn with_pole(&self, pole: f64) -> Self {
        let n = self.order();
        let mut a = self.a.clone().resize(n + 1, n + 1, 0.0);
        a[(n, n)] = pole;
        let (b, c) = (
            self.b.clone().resize_vertically(n + 1, 0.0),
            self.c.clone().resize_horizontally(n + 1, 1.0),
        );
        Self { a, b, c, d: self.d.clone(), criterion: self.criterion }
    }

    /// The run from this first state.
    pub fn run_from(&self, first: &DVector<f64>, stretch: &Stretch) -> Response {
        let (drive, n) = (self.drive(stretch), self.order());
        let pushes = mul(&self.b, &drive);
        let mut states = Mat::zeros(n, stretch.len());
        let entries = states.as_mut_slice();
        entries[..n].copy_from_slice(first.as_slice());
        entries[n..].copy_from_slice(&pushes.as_slice()[..pushes.len() - n]);
        checkpoint();
        for step in 1..stretch.len() {
            let (before, after) = entries.split_at_mut(step * n);
            add_product(&mut after[..n], &self.a, &before[(step - 1) * n..]);
        }
        let errors = &stretch.outputs - mul(&self.c, &states) - mul(&self.d, &drive);
        Response { states, errors: without_drift(errors, stretch.drift_rate) }
    }

    /// The run from the first state that fits the first `steps` best, with these weights on the outputs.
    pub fn run(&self, stretch: &Stretch, weights: &DVector<f64>, steps: usize) -> Response {
        let n = self.order();
        let from_rest = self.run_from(&DVector::zeros(n), stretch);
        let mut sensitivity = self.first_state_sensitivity(weights, steps.min(stretch.len()));
        remove_drift(sensitivity.as_mut_slice(), self.c.len(), stretch.drift_rate);
        let errors = from_rest.errors.as_slice().iter().zip(weights.iter().cycle());
        let errors = Mat::from_iterator(
            sensitivity.ncols(),
            1,
            errors.map(|(e, w)| e * w).take(sensitivity.ncols()),
        );
        let first =
            solve(&with_ridge(mul_tr(&sensitivity, &sensitivity)), mul(&sensitivity, &errors));
        self.run_from(&first.column(0).into(), stretch)
    }

    /// The weighted `CAᵏ`, transposed and side by side, for as long as it has not died away.
    pub fn first_state_sensitivity(&self, weights: &DVector<f64>, steps: usize) -> Mat {
        let mut block = self.c.transpose().map_with_location(|_, j, entry| entry * weights[j]);
        let (mut entries, negligible) = (Vec::new(), 1e-12 * block.amax());
        for _ in 0..steps {
            checkpoint();
            entries.extend_from_slice(block.as_slice());
            block = tr_mul(&self.a, &block);
            if block.amax() <= negligible {
                break;
            }
        }
        Mat::from_vec(self.order(), entries.len() / self.order(), entries)
    }
}

/// Normal equations that can be solved even where the data leave a direction open.
pub fn with_ridge(mut normal: Mat) -> Mat {
    normal.set_diagonal(&(normal.diagonal() * (1.0 + 1e-11)));
    shifted(normal, 1e-100)
}
