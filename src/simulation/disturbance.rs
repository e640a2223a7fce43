//! The noise that a trial meets, the same under every controller.

use super::truth::Piece;
use crate::component::{Rng, Stream};
use crate::error::{Error, Result};
use crate::linalg::{Mat, block, exp_with_gramian, from_blocks, symmetric_root};
use crate::problem::{Model, Task};
use nalgebra::DVector;

pub(super) struct Disturbance {
    process: Rng,
    measurement: Rng,
    measured: DVector<f64>,
    kick: Option<Kick>,
}

/// What white process noise does over a piece of a step.
struct Kick {
    phase: usize,
    duration: f64,
    /// A square root of the covariance that it adds to the state.
    root: Mat,
    /// The cost that it is expected to add before the step ends.
    cost: f64,
}

impl Disturbance {
    pub fn new(seed: u64, trial: usize) -> Self {
        Self {
            process: Rng::for_trial(seed, trial, Stream::ProcessNoise),
            measurement: Rng::for_trial(seed, trial, Stream::MeasurementNoise),
            measured: DVector::zeros(0),
            kick: None,
        }
    }

    pub fn measure<'a>(&'a mut self, state: &'a DVector<f64>, task: &Task) -> &'a DVector<f64> {
        let levels = &task.noise.measurement;
        if is_zero(levels) {
            return state;
        }
        self.measured =
            state.zip_map(levels, |value, level| value + level * self.measurement.normal());
        &self.measured
    }

    /// Adds a piece's process noise to the state, and returns its cost within the piece.
    pub fn shake(
        &mut self,
        state: &mut DVector<f64>,
        piece: &Piece,
        model: &Model,
        task: &Task,
    ) -> Result<f64> {
        if is_zero(&task.noise.process) {
            return Ok(0.0);
        }
        let cached = self
            .kick
            .take()
            .filter(|kick| (kick.phase, kick.duration) == (piece.phase, piece.duration));
        let kick = cached.or_else(|| Kick::new(piece, &model.a, task));
        let kick = self.kick.insert(
            kick.ok_or_else(|| Error::Diverged("the noise overflows within one step".into()))?,
        );
        *state += &kick.root * DVector::from_fn(state.len(), |_, _| self.process.normal());
        Ok(kick.cost)
    }
}

fn is_zero(levels: &DVector<f64>) -> bool {
    levels.as_slice().iter().all(|&level| level == 0.0)
}

impl Kick {
    /// With S(s) = e^(As) Σ e^(Aᵀs), the covariance is ∫ S ds and the cost is tr Q ∫ (h − s) S ds.
    /// One Gramian of a doubled system holds both ∫ S and ∫ (s/h) S.
    fn new(piece: &Piece, a: &Mat, task: &Task) -> Option<Self> {
        let (n, h) = (a.nrows(), piece.duration);
        let (zero, ramp, a) = (Mat::zeros(n, n), Mat::identity(n, n) / h, a.transpose());
        let intensity = Mat::from_diagonal(&task.noise.process.map(|level| level * level));
        let doubled = from_blocks([[&a, &ramp], [&zero, &a]]);
        let (_, gramian) =
            exp_with_gramian(&doubled, &from_blocks([[&intensity, &zero], [&zero, &zero]]), h)?;
        let (covariance, ramped) =
            (block(&gramian, (0, 0), (n, n)), block(&gramian, (0, n), (n, n)));
        let cost = h * task.cost.q().dot(&(&covariance - ramped));
        Some(Self { phase: piece.phase, duration: h, root: symmetric_root(&covariance)?, cost })
    }
}
