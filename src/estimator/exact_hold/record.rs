//! All the steps so far, in constant space, weighted as the declared noise calls for.

use crate::linalg::{Mat, Triangular, block};
use crate::problem::{Model, Noise};
use crate::scheme::Transition;
use nalgebra::DVector;

/// Measurement noise also enters through `A x`. That is taken for a drift of this share of it a
/// step, which bounds the filter's memory at about 20 steps.
const DRIFT: f64 = 0.05;
/// A state within this many times the noise of where it rests teaches nothing but bias.
const DEAD_ZONE: f64 = 2.0;
/// The steps over which the resting state is averaged.
const REST_MEMORY: f64 = 200.0;

/// Each step is a row `[trapezoid mean of x, u, 1, Δx/dt]`, or in discrete time `[x, u, 1, x⁺]`.
///
/// Measurement noise enters Δx twice, with opposite signs in neighbouring steps. A first-order
/// filter makes those errors independent, and as it is linear, the exact relation between the
/// columns still holds. It acts like an integral window whose length suits the noise. Without
/// measurement noise it does nothing.
#[derive(Clone, Debug, Default)]
pub struct Record {
    is_discrete: bool,
    factor: Triangular,
    filtered: Vec<f64>,
    /// The shares of measurement noise and of drift in a step's error variance.
    shares: (f64, f64),
    /// The variance of the last filtered error, in the same units.
    variance: f64,
    dead_zone: f64,
    rest: DVector<f64>,
    /// The deviation of a weighted row's error that the declared noise explains.
    pub noise: f64,
    pub steps: usize,
    pub peak_state: f64,
    pub peak_input: f64,
}

/// A few columns that stand for all the steps in any regression.
pub struct Columns {
    pub state: Mat,
    pub input: Mat,
    pub one: Mat,
    pub rate: Mat,
}

impl Record {
    /// Levels that differ between states are pooled, as their root mean square.
    pub fn new(noise: &Noise, known: &Model, dt: f64) -> Self {
        let (n, inputs) = known.b.shape();
        let measurement = noise.measurement.norm_squared() / n as f64;
        let drift = noise.process.norm_squared() / n as f64 * dt + DRIFT * DRIFT * measurement;
        let total = measurement + drift;
        Self {
            is_discrete: known.is_discrete,
            factor: Triangular::new(2 * n + inputs + 1, 0, 0.0),
            filtered: vec![0.0; 2 * n + inputs + 1],
            shares: if total > 0.0 { (measurement / total, drift / total) } else { (0.0, 1.0) },
            variance: 1.0,
            dead_zone: DEAD_ZONE * noise.measurement.norm(),
            rest: DVector::zeros(n),
            noise: total.sqrt() / dt,
            ..Self::default()
        }
    }

    pub fn push(&mut self, step: &Transition, dt: f64) {
        // The LDLᵀ factorisation of the errors' tridiagonal covariance, one row further.
        let (measurement, drift) = self.shares;
        let carry = if step.starts_segment { 0.0 } else { measurement / self.variance };
        self.variance = (2.0 - carry) * measurement + drift;
        let ends = || step.from.as_slice().iter().zip(step.to.as_slice());
        let is_discrete = self.is_discrete;
        let state = ends().map(|(&from, &to)| if is_discrete { from } else { 0.5 * (from + to) });
        let rate = ends().map(|(&from, &to)| if is_discrete { to } else { (to - from) / dt });
        let row = state.chain(step.input.iter().copied()).chain([1.0]).chain(rate);
        for (sum, value) in self.filtered.iter_mut().zip(row) {
            *sum = carry * *sum + value;
        }
        if self.dead_zone > 0.0 {
            self.rest.axpy(1.0 / REST_MEMORY, &step.from, 1.0 - 1.0 / REST_MEMORY);
            if step.from.norm().min(step.from.metric_distance(&self.rest)) < self.dead_zone {
                return;
            }
        }
        let weight = self.variance.sqrt().recip();
        self.factor.absorb(&mut self.filtered.iter().map(|sum| sum * weight).collect::<Vec<_>>());
        self.peak_state = self.peak_state.max(step.from.norm()).max(step.to.norm());
        self.peak_input = self.peak_input.max(step.input.norm());
        self.steps += 1;
    }

    pub fn columns(&self) -> Columns {
        let (n, width) = (self.rest.len(), self.filtered.len());
        let used: Vec<&[f64]> =
            self.factor.rows().filter(|row| row.iter().any(|&entry| entry != 0.0)).collect();
        let all = Mat::from_vec(width, used.len(), used.concat());
        let part = |first, count| block(&all, (first, 0), (count, used.len()));
        Columns {
            state: part(0, n),
            input: part(n, width - 2 * n - 1),
            one: part(width - n - 1, 1),
            rate: part(width - n, n),
        }
    }
}
