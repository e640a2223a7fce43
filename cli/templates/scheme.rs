//! An lqrlab derivative scheme. Put your own in place of this one.

use lqrlab::scheme::{Sample, Sampling, Stencil, Transition};
use lqrlab::{DerivativeScheme, Result};
use serde::{Deserialize, Serialize};

/// Pairs each step's slope with the mean of its two states.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Trapezoid {
    // Fields here are set from the scenario. Mark any that hold a window `#[serde(skip)]`.
}

#[typetag::serde]
impl DerivativeScheme for Trapezoid {
    fn start(&mut self, _: &Sampling) -> Result<Stencil> {
        Ok(Stencil::new(2))
    }

    fn push(&mut self, step: &Transition) -> Result<Option<Sample>> {
        let state = (&step.from + &step.to) / 2.0;
        let rate = (&step.to - &step.from) / step.duration;
        Ok(Some(Sample::new(state, step.input.clone(), rate)))
    }

    fn reset(&mut self) {
        // A scheme with a window empties it here.
    }

    fn description(&self) -> &'static str {
        "The trapezoid rule on single steps"
    }
}

#[test]
fn conforms() {
    lqrlab::conformance::scheme(Trapezoid::default()).unwrap();
}
