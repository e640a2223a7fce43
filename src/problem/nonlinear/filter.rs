//! The extended Kalman filter for given parameters, with the derivatives of its state by them.
//!
//! Each innovation is then a row of a regression for the parameters. With that regression it is the
//! filter for the state and the parameters together, in two stages (Friedland, 1969).

use super::flow::{Flow, Span};
use crate::linalg::{Mat, add_multiple, add_product_of_slices, all_finite, carry_covariance, dot};
use nalgebra::DVector;

#[derive(Clone, Debug)]
pub(crate) struct StateFilter {
    pub state: DVector<f64>,
    /// That of the state's error, if the parameters are right.
    pub covariance: Mat,
    /// A column for each state, with its derivatives by the flow's places and then by anything else.
    pub sensitivities: Mat,
    /// The last step's `[x | ∂x/∂p | ∂x/∂x₀]`, with a column for each state.
    step: Mat,
    /// The last step's `∂x/∂x₀`, unless there was nothing to carry.
    pub transition: Mat,
    scratch: Mat,
    carried: Mat,
    /// The covariance of the state with the output that was last foreseen.
    pub gain: DVector<f64>,
}

impl StateFilter {
    /// Sure of this state, which depends on none of so many unknowns.
    pub fn new(state: DVector<f64>, unknowns: usize) -> Self {
        let n = state.len();
        let (square, wide) = (Mat::zeros(n, n), Mat::zeros(unknowns, n));
        Self {
            gain: DVector::zeros(n),
            state,
            covariance: square.clone(),
            sensitivities: wide.clone(),
            step: Mat::zeros(0, 0),
            transition: square.clone(),
            scratch: square,
            carried: wide,
        }
    }

    /// Moves on by a step, with no noise. `is_discrete` takes the flow's rates for the next state.
    pub fn predict(&mut self, flow: &mut Flow, span: Span, is_discrete: bool) {
        let (n, places) = (self.state.len(), flow.field.places().len());
        // A state that is measured exactly leaves nothing to carry, which spares most of a large model's work.
        let carries = self.covariance.iter().chain(&self.sensitivities).any(|&entry| entry != 0.0);
        let width = 1 + places + if carries { n } else { 0 };
        if self.step.nrows() != width {
            self.step = Mat::zeros(width, n);
        }
        for (state, column) in self.step.as_mut_slice().chunks_exact_mut(width).enumerate() {
            column.fill(0.0);
            column[0] = self.state[state];
            column.iter_mut().skip(1 + places + state).take(1).for_each(|one| *one = 1.0);
        }
        match is_discrete {
            true => flow.iterate(span, self.step.as_mut_slice(), width),
            false => flow.advance(span, self.step.as_mut_slice(), width),
        }
        let unknowns = self.sensitivities.nrows();
        self.carried.fill(0.0);
        for (state, column) in self.step.as_slice().chunks_exact(width).enumerate() {
            let (by_places, by_states) = column[1..].split_at(places);
            let own = &mut self.carried.as_mut_slice()[state * unknowns..][..unknowns];
            self.state[state] = column[0];
            own[..places].copy_from_slice(by_places);
            if carries && unknowns > 0 {
                add_product_of_slices(
                    own,
                    1.0,
                    [self.sensitivities.as_slice(), by_states],
                    unknowns,
                );
            }
            by_states
                .iter()
                .enumerate()
                .for_each(|(j, &slope)| self.transition[(state, j)] = slope);
        }
        std::mem::swap(&mut self.sensitivities, &mut self.carried);
        if carries {
            carry_covariance(&mut self.covariance, self.transition.as_slice(), &mut self.scratch);
        }
    }

    /// The derivatives of one state by the flow's places over the last step alone.
    pub fn effects(&self, state: usize, places: usize) -> &[f64] {
        &self.step.as_slice()[state * self.step.nrows() + 1..][..places]
    }

    /// Adds to `regressor` the derivatives, through the state, of an output that has this gradient. Returns the
    /// variance of that output's prediction.
    pub fn foresee(&mut self, gradient: &[f64], regressor: &mut [f64]) -> f64 {
        let (n, unknowns) = (self.state.len(), regressor.len());
        self.gain.fill(0.0);
        for (state, &slope) in gradient.iter().enumerate().filter(|(_, slope)| **slope != 0.0) {
            add_multiple(
                self.gain.as_mut_slice(),
                slope,
                &self.covariance.as_slice()[state * n..][..n],
            );
            add_multiple(
                regressor,
                slope,
                &self.sensitivities.as_slice()[state * unknowns..][..unknowns],
            );
        }
        dot(gradient, self.gain.as_slice()).max(0.0)
    }

    /// Takes in the innovation of the output that was last foreseen. Its variance includes the sensor's.
    pub fn correct(&mut self, innovation: f64, variance: f64, regressor: &[f64]) {
        let (n, unknowns, gain) = (self.state.len(), regressor.len(), self.gain.as_slice());
        for state in (0..n).filter(|&state| gain[state] != 0.0) {
            let share = gain[state] / variance;
            self.state[state] += share * innovation;
            add_multiple(&mut self.covariance.as_mut_slice()[state * n..][..n], -share, gain);
            add_multiple(
                &mut self.sensitivities.as_mut_slice()[state * unknowns..][..unknowns],
                -share,
                regressor,
            );
        }
    }

    pub fn is_sound(&self) -> bool {
        [self.state.as_slice(), self.covariance.as_slice(), self.sensitivities.as_slice()]
            .into_iter()
            .all(all_finite)
    }
}
