//! A state that is moved from row to row without derivatives, up to the edge of its formulas' domain.

use super::candidate::{Candidate, Point};
use super::inputs::Inputs;
use crate::linalg::{add_multiple, all_finite};
use crate::problem::{Evaluator, Flow};
use crate::progress::checkpoint;

/// The Euler steps of a step in which some formula loses its value.
const CREEPS: usize = 16;

pub(super) struct Mover {
    flow: Flow,
    pub evaluator: Evaluator,
    /// A second column makes the flow watch its Jacobian at each stage, and so take the filter's very steps.
    block: Vec<f64>,
    /// The last state at which the formulas were known to have a value.
    pub sound: Vec<f64>,
}

impl Mover {
    pub fn new(candidate: &Candidate, point: &Point) -> Self {
        let (n, evaluator) = (candidate.data.states(), Evaluator::new(&candidate.dynamics(point)));
        Self {
            flow: candidate.flow(point, &[]),
            evaluator,
            block: vec![0.0; 2 * n],
            sound: vec![0.0; n],
        }
    }

    /// Takes the step from a row. If that fails, some entry is not finite.
    pub fn advance(&mut self, inputs: &Inputs, row: usize, state: &mut [f64]) {
        checkpoint();
        let Self { flow, block, sound, .. } = self;
        block.chunks_exact_mut(2).zip(&*state).for_each(|(own, x)| own.copy_from_slice(&[*x, 0.0]));
        inputs.for_each_span(row, |span| flow.advance(span, block, 2));
        if !all_finite(block) {
            return self.creep(inputs, row, state);
        }
        sound.copy_from_slice(state);
        state.iter_mut().zip(block.iter().step_by(2)).for_each(|(own, x)| *own = *x);
    }

    /// Takes a step that the flow could not. A root loses its value where a state changes its sign, so
    /// such a state stops at zero, as a tank that runs dry does. If that is no help, it stays where it was.
    pub fn creep(&mut self, inputs: &Inputs, row: usize, state: &mut [f64]) {
        let mut rate = vec![0.0; state.len()];
        let mut input = vec![0.0; self.evaluator.dynamics.inputs()];
        inputs.for_each_span(row, |span| {
            for creep in 0..=CREEPS {
                let share = creep as f64 / CREEPS as f64;
                (span.input)(share, &mut input);
                let time = span.time + share * span.duration;
                self.evaluator.rate(time, state, &input, &mut rate);
                for kept in [0.0, 1.0] {
                    if all_finite(&rate) {
                        break;
                    }
                    let crossed =
                        state.iter_mut().zip(&self.sound).filter(|(x, sound)| **x * **sound <= 0.0);
                    crossed.for_each(|(own, sound)| *own = kept * sound);
                    self.evaluator.rate(time, state, &input, &mut rate);
                }
                self.sound.copy_from_slice(state);
                add_multiple(
                    state,
                    f64::from(creep < CREEPS) * span.duration / CREEPS as f64,
                    &rate,
                );
            }
        });
    }
}
