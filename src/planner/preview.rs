//! What a planner may know of the time to come.

use crate::linalg::all_finite;
use crate::problem::{Goal, Goals, Signal};
use nalgebra::DVector;

#[derive(Debug)]
pub(crate) struct Preview {
    pub goals: Goals,
    /// What the measured quantities should be.
    pub wanted: Signal,
    /// As last measured. They are taken to stay so.
    pub disturbances: DVector<f64>,
    /// The step at which the present control acts.
    pub step: usize,
    pub dt: f64,
}

impl Preview {
    pub fn goal(&self, ahead: usize) -> Option<Goal> {
        let wanted = self.wanted.at((self.step + ahead) as f64 * self.dt);
        all_finite(wanted.as_slice()).then(|| self.goals.at(&wanted, &self.disturbances))
    }
}
