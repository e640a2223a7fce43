//! A size for each state and input that does not depend on the unit it is measured in.

use crate::linalg::spare;
use crate::riccati::Cost;
use nalgebra::DVector;

/// Sizes for the entries of a vector, at which they are all alike.
///
/// The cost says which sizes are alike. An entry that it does not weigh is taken to be as large as
/// the others when each is at its peak.
#[derive(Clone, Debug, Default)]
pub(crate) struct Units {
    /// The square root of each entry's weight.
    roots: DVector<f64>,
    peaks: DVector<f64>,
}

impl Units {
    pub fn of_states(cost: &Cost) -> Self {
        let weight = if cost.q().amax() > 0.0 { cost.q() } else { cost.qf() };
        Self::from_weights(weight.diagonal())
    }

    pub fn of_inputs(cost: &Cost) -> Self {
        Self::from_weights(cost.r().diagonal())
    }

    pub fn from_weights(weights: DVector<f64>) -> Self {
        Self {
            peaks: DVector::zeros(weights.len()),
            roots: weights.map(|weight| weight.abs().sqrt()),
        }
    }

    /// With the weights of one step, so that a length of 1 does not depend on the unit of time.
    pub fn per_step(self, dt: f64) -> Self {
        Self { roots: self.roots * dt.sqrt(), ..self }
    }

    /// Takes note of how far a vector is from another.
    pub fn observe(&mut self, values: &[f64], origin: &[f64]) {
        for ((peak, value), origin) in self.peaks.iter_mut().zip(values).zip(origin) {
            *peak = peak.max((value - origin).abs());
        }
    }

    /// The size of each entry in a vector as large as any so far. It is zero for an entry that has
    /// no weight and has never moved.
    pub fn sizes(&self) -> DVector<f64> {
        self.sizes_at(self.length())
    }

    /// The length of the peaks, in the cost's norm. It is 1 until something has moved.
    pub fn length(&self) -> f64 {
        let weighed = spare::from_fn(self.roots.len(), |i| self.roots[i] * self.peaks[i]);
        let length = weighed.norm();
        spare::leave(weighed);
        if length > 0.0 { length } else { 1.0 }
    }

    /// The size of each entry in a vector of this length.
    pub fn sizes_at(&self, length: f64) -> DVector<f64> {
        DVector::from_fn(self.roots.len(), |i, _| self.size_at(i, length))
    }

    /// One of those.
    pub fn size_at(&self, index: usize, length: f64) -> f64 {
        if self.roots[index] > 0.0 { length / self.roots[index] } else { self.peaks[index] }
    }
}

/// One over a size, or zero for an entry that has none.
pub(crate) fn per(size: f64) -> f64 {
    if size > 0.0 { size.recip() } else { 0.0 }
}
