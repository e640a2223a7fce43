//! Which Riccati equation `solve` is asked for, and the solver that it takes.

use lqrlab::nalgebra::{Complex, DMatrix};
use lqrlab::riccati::{self, Filter, RiccatiError, Solution};
use lqrlab::{KnownProblem, Model};

type Result<T> = std::result::Result<T, RiccatiError>;

#[derive(Clone, Copy)]
pub struct Equation<'a> {
    pub problem: &'a KnownProblem,
    /// `None` for an infinite one.
    pub horizon: Option<f64>,
    /// For how long each control is held, as it is on a discrete plant. `None` if it is not.
    pub hold: Option<f64>,
}

impl Equation<'_> {
    /// The solution at the start.
    pub fn solve(&self) -> Result<Solution> {
        let (Model { a, b, .. }, cost) = (&self.problem.model, &self.problem.cost);
        match (self.horizon, self.hold) {
            (None, None) => riccati::algebraic(a, b, cost),
            (None, Some(dt)) => self.problem.model.held_for_ever(cost, dt),
            (Some(horizon), None) => riccati::differential(a, b, cost, horizon),
            (Some(horizon), Some(dt)) => Ok(self.path(horizon, dt, 1)?.remove(0)),
        }
    }

    /// The solutions at `count` instants, `dt` apart, the first of which has this time to go.
    pub fn path(&self, time_to_go: f64, dt: f64, count: usize) -> Result<Vec<Solution>> {
        let (Model { a, b, is_discrete, .. }, cost) = (&self.problem.model, &self.problem.cost);
        if *is_discrete {
            riccati::discrete_path(a, b, cost, (time_to_go / dt).round() as usize, count)
        } else if self.hold.is_some() {
            riccati::sampled_path(a, b, cost, time_to_go, dt, count)
        } else {
            riccati::differential_path(a, b, cost, time_to_go, dt, count)
        }
    }

    /// Those of `A − BK`, or under a held control those of the map from one step to the next.
    pub fn poles(&self, gain: &DMatrix<f64>) -> Result<Vec<Complex<f64>>> {
        let model = &self.problem.model;
        let Some(dt) = self.hold else { return riccati::poles(&(&model.a - &model.b * gain)) };
        let step = model.held_step(&self.problem.cost, dt)?;
        riccati::poles(&(step.a() - step.b() * gain))
    }

    /// The steady Kalman filter, over an infinite horizon if both noises are given.
    pub fn filter(&self) -> Option<Result<Filter>> {
        let noise = &self.problem.noise;
        let has_both = noise.process.amax() > 0.0 && noise.measurement.amax() > 0.0;
        (self.horizon.is_none() && has_both).then(|| self.problem.filter(self.hold))
    }

    /// Those of the filter's error: of `A − LC`, or with steps of `(I − LC)A` for one step's A.
    pub fn filter_poles(&self, gain: &DMatrix<f64>) -> Result<Vec<Complex<f64>>> {
        let KnownProblem { model, cost, outputs, .. } = self.problem;
        let correction = outputs.as_ref().map_or_else(|| gain.clone(), |c| gain * c);
        let Some(dt) = self.hold else { return riccati::poles(&(&model.a - correction)) };
        let step = model.held_step(cost, dt)?.a();
        riccati::poles(&(&step - correction * &step))
    }

    /// How the Kalman gain is applied.
    pub fn filter_law(&self) -> &'static str {
        match self.hold {
            Some(_) => "at each measurement, x <- x + L(y - Cx)",
            None => "the filter is x' = Ax + Bu + L(y - Cx)",
        }
    }
}
