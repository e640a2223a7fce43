//! A scalar problem whose regulators have closed forms.

use super::{Now, Planner, PlannerSetup, Request};
use crate::component::Rng;
use crate::estimator::Uncertainty;
use crate::linalg::Mat;
use crate::problem::{Dynamics, Model, Part, Task, Unknowns};
use crate::riccati::Cost;
use nalgebra::{dmatrix, dvector};

/// `ẋ = ax + u`, or `x⁺ = ax + u`, with the cost `x² + u²` and no end.
pub struct Scalar {
    pub task: Task,
    pub model: Model,
    pub dynamics: Option<Dynamics>,
    pub uncertainty: Option<Uncertainty>,
    pub rng: Rng,
}

impl Scalar {
    pub fn new(a: f64, dt: f64) -> Self {
        let task = Task::new(dmatrix![1.0], Cost::new(dmatrix![1.0], dmatrix![1.0]).unwrap(), dt);
        let model = Model::new(dmatrix![a], dmatrix![1.0]);
        Self { task, model, dynamics: None, uncertainty: None, rng: Rng::new(0) }
    }

    /// The same with these parts learnt, each to this deviation.
    pub fn doubting(mut self, learn: &[Part], deviation: f64) -> Self {
        self.task.unknowns = Unknowns::new(self.model.clone(), learn);
        let root = Mat::identity(learn.len(), learn.len()) * deviation;
        Self { uncertainty: Some(Uncertainty::from_roots([root])), ..self }
    }

    /// `ẋ = x³ + u`.
    pub fn cubic(dt: f64) -> Self {
        let dynamics =
            Dynamics::new(&["x"], &["u"], &[], |_, x, u, _| dvector![x[0].powi(3) + u[0]]);
        Self { dynamics: Some(dynamics), ..Self::new(0.0, dt) }
    }

    /// Starts a planner, has it plan, and returns its first control at this state.
    pub fn control(&mut self, mut planner: impl Planner, state: f64) -> f64 {
        let has_uncertainty = self.uncertainty.is_some();
        planner.start(&PlannerSetup { has_uncertainty, ..PlannerSetup::new(&self.task) }).unwrap();
        let mut request = Request::new(&self.task, &self.model, &mut self.rng);
        request.dynamics = self.dynamics.as_ref();
        if let Some(uncertainty) = &self.uncertainty {
            request = request.with_uncertainty(uncertainty);
        }
        planner.plan(&mut request).unwrap();
        planner.control(&mut Now::new(&self.task, 0, &dvector![state], &mut self.rng)).unwrap()[0]
    }
}

/// The gain that solves `2aP − P² + 1 = 0`.
pub fn gain(a: f64) -> f64 {
    a + a.hypot(1.0)
}

/// The mean and the standard deviation of 2000 draws.
pub fn moments(mut draw: impl FnMut() -> f64) -> [f64; 2] {
    let draws = nalgebra::DVector::from_fn(2000, |_, _| draw());
    [draws.mean(), draws.variance().sqrt()]
}
