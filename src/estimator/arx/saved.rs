//! What earlier runs found, which takes the place of the first prior.

use super::fit::Row;
use super::prior::SLOW_POLES;
use crate::linalg::{Mat, dot};
use crate::problem::{Prior, Unknowns, triangular_root};

/// The posterior that a run saved is the next one's prior. So with no new data nothing changes.
#[derive(Clone, Debug)]
pub struct Saved {
    pub rows: Vec<Row>,
    /// What the levels of noise in those rows are worth, in steps.
    pub steps: f64,
}

impl Saved {
    /// `None` unless the prior has the covariances and the noise. Θ must end with the offset.
    pub fn new(prior: &Prior, unknowns: &Unknowns) -> Option<Self> {
        let (roots, levels) = prior.covariance_roots.as_ref().zip(prior.innovation_std.as_ref())?;
        let (theta, last) = (unknowns.parameters(&prior.mean), unknowns.count() - 1);
        let constant_first: Vec<usize> = [last].into_iter().chain(0..last).collect();
        let row = |(output, root): (usize, &Mat)| {
            let mut mean: Vec<f64> = constant_first.iter().map(|&at| theta[(output, at)]).collect();
            // The regression is of the output's change.
            mean[1 + output] -= 1.0;
            let root = triangular_root(&root.select_rows(&constant_first));
            // The run is taken to start in steady state. Transients would hide a new load from the alarm.
            mean.extend(SLOW_POLES.map(|_| 0.0));
            let root = root.resize_vertically(mean.len(), 0.0);
            Row { mean, root, sigma: levels[output] }
        };
        let rows = roots.iter().enumerate().map(row).collect();
        Some(Self { rows, steps: prior.samples as f64 })
    }

    /// The same belief for regressors that are counted from `origin`, and no longer from zero.
    pub fn count_from(&mut self, origin: &[f64]) {
        for Row { mean, root, .. } in &mut self.rows {
            mean[0] += dot(&mean[1..=origin.len()], origin);
            for mut column in root.column_iter_mut() {
                column[0] += dot(&column.as_slice()[1..=origin.len()], origin);
            }
        }
    }

    /// Lets an output's constant have moved by a load of this deviation.
    pub fn allow_load(&mut self, output: usize, deviation: f64) {
        let root = &mut self.rows[output].root;
        let mut wider = root.clone().insert_column(0, 0.0);
        wider[(0, 0)] = deviation;
        *root = triangular_root(&wider);
    }
}
