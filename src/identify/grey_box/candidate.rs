//! A fit in the making: what is fitted, to which rows, and the values so far.

use super::inputs::{Inputs, InputsBetween, curvatures};
use super::plant::TypedPlant;
use crate::identify::Log;
use crate::linalg::Mat;
use crate::problem::{Dynamics, Flow, Place};
use nalgebra::DVector;
use std::ops::Range;

/// An error below this share of its sensor's spread is rounding, and no better for being smaller.
const ROUNDING: f64 = 1e-10;

/// What all the candidates share.
pub(super) struct Data<'a> {
    pub plant: &'a TypedPlant,
    pub log: &'a Log,
    /// The rows from this one on are held out.
    pub split: usize,
    /// The variance of what each sensor measured.
    pub variances: Vec<f64>,
    curvatures: Mat,
}

impl<'a> Data<'a> {
    pub fn new(plant: &'a TypedPlant, log: &'a Log, split: usize) -> Self {
        let variance = |&column: &usize| {
            let values = log.states.view((column, 0), (1, split));
            let own = values.variance() + (1e-6 * values.amax()).powi(2);
            if own > 0.0 { own } else { 1.0 }
        };
        let variances = plant.columns.iter().map(variance).collect();
        Self { plant, log, split, variances, curvatures: curvatures(log) }
    }

    pub fn states(&self) -> usize {
        self.plant.dynamics.states()
    }

    pub fn sensors(&self) -> usize {
        self.variances.len()
    }

    /// The sensors' levels, summed as shares of their variances.
    pub fn share(&self, sensors: &[f64]) -> f64 {
        sensors.iter().zip(&self.variances).map(|(level, variance)| level / variance).sum()
    }

    /// Sets a filter's first covariance, which is by columns.
    pub fn set_first_covariance(&self, levels: &Levels, covariance: &mut [f64]) {
        let share = self.share(&levels.sensors);
        covariance.fill(0.0);
        let diagonal = covariance.iter_mut().step_by(self.states() + 1);
        diagonal.zip(&levels.first).for_each(|(entry, first)| *entry = first * share);
    }

    /// The least that a sensor's squared error counts as.
    pub fn rounding(&self, sensor: usize) -> f64 {
        ROUNDING * ROUNDING * self.variances[sensor]
    }
}

/// The unknowns.
#[derive(Clone)]
pub(super) struct Point {
    /// All of the equations', free or not.
    pub parameters: Vec<f64>,
    pub delay: f64,
    /// One for each stretch.
    pub first_states: Vec<DVector<f64>>,
}

/// Variances of the noise. With none on the states, the filter is a simulation.
#[derive(Clone)]
pub(super) struct Levels {
    /// What each state gets over the log's usual step.
    pub process: Vec<f64>,
    pub sensors: Vec<f64>,
    /// The variance of each first state, over the sensors' noise as a share of their variance. It keeps
    /// the filter of an unstable plant stable, however little noise the states get.
    pub first: Vec<f64>,
}

impl Levels {
    /// Makes the filter a simulation.
    pub fn silence_states(&mut self) {
        self.process.fill(0.0);
        self.first.fill(0.0);
    }
}

#[derive(Clone)]
pub(super) struct Candidate<'a> {
    pub data: &'a Data<'a>,
    /// The unbroken runs of rows that are fitted.
    pub stretches: Vec<Range<usize>>,
    /// The parameters that are fitted.
    pub free: Vec<usize>,
    pub fits_delay: bool,
    pub inputs_between: InputsBetween,
    /// That of the integration's steps.
    pub fineness: f64,
    pub levels: Levels,
    pub point: Point,
}

impl<'a> Candidate<'a> {
    /// The unknowns that the stretches share: the free parameters, and then any delay.
    pub fn shared(&self) -> usize {
        self.free.len() + usize::from(self.fits_delay)
    }

    pub fn rows(&self) -> usize {
        self.stretches.iter().map(Range::len).sum()
    }

    pub fn is_simulation(&self) -> bool {
        self.levels.process.iter().all(|&level| level == 0.0)
    }

    /// How large a shared unknown is taken to be, or zero if there is no telling.
    pub fn size(&self, point: &Point, unknown: usize) -> f64 {
        let sizes = &self.data.plant.sizes;
        match self.free.get(unknown) {
            Some(&index) if sizes[index] == 0.0 => 0.0,
            Some(&index) => sizes[index].max(point.parameters[index].abs()),
            None => point.delay + self.data.log.sampling.dt,
        }
    }

    pub fn dynamics(&self, point: &Point) -> Dynamics {
        let mut dynamics = self.data.plant.dynamics.clone();
        dynamics.parameters.clone_from(&point.parameters);
        dynamics
    }

    /// With derivatives by these parameters.
    pub fn flow(&self, point: &Point, parameters: &[usize]) -> Flow {
        let places: Vec<Place> = parameters.iter().copied().map(Place::Parameter).collect();
        let mut flow = Flow::new(&self.dynamics(point), &places);
        flow.fineness = self.fineness;
        flow
    }

    /// The inputs of the segment that has this row.
    pub fn inputs(&self, point: &Point, row: usize) -> Inputs<'a> {
        let is_smooth = self.inputs_between == InputsBetween::Smooth;
        Inputs::new(self.data.log, row, is_smooth.then_some(&self.data.curvatures), point.delay)
    }
}
