//! Regression on the integral form of the dynamics.

use super::{DerivativeScheme, Sample, Sampling, Stencil, Transition};
use crate::bounds::WINDOW;
use crate::error::{Result, require_count};
use crate::linalg::spare;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

/// Averages the dynamics over a sliding window of length w:
///
/// ```text
/// (x(t + w) − x(t)) / w = A · mean(x) + B · mean(u) + c
/// ```
///
/// The mean state is by the trapezoid rule, so the order is 2. The control may change at every
/// step, and the steps may be uneven. Measurement noise in the rate falls as 1/w. Every step gives
/// a sample once the window is full, so neighbouring samples are not independent.
///
/// A window's mean state and input hold some of its noise, which biases a regression on them. In a run
/// the controller prevents that by instrumental variables. It cannot under sensor noise if B is learnt,
/// and then warns if that noise is declared.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `window` | 8 | steps in the window |
///
/// Source: Schaeffer and McCalla, *Sparse Model Selection via Integral Terms*, 2017.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct Integral {
    window: usize,
    #[serde(skip)]
    steps: VecDeque<Transition>,
}

impl Integral {
    /// The scheme with a window of this many steps.
    pub fn new(window: usize) -> Self {
        Self { window, steps: VecDeque::new() }
    }
}

impl Default for Integral {
    fn default() -> Self {
        Self::new(8)
    }
}

#[typetag::serde]
impl DerivativeScheme for Integral {
    fn start(&mut self, _: &Sampling) -> Result<Stencil> {
        require_count("window", self.window, WINDOW)?;
        Ok(Stencil { window: Some(self.window), ..Stencil::new(2) })
    }

    fn push(&mut self, step: &Transition) -> Result<Option<Sample>> {
        if self.steps.len() == self.window {
            self.steps.rotate_left(1);
            self.steps[self.window - 1].overwrite(step);
        } else {
            self.steps.push_back(step.clone());
        }
        if self.steps.len() < self.window {
            return Ok(None);
        }
        // Summed afresh: a running sum would keep the rounding error of states long since decayed.
        let length: f64 = self.steps.iter().map(|step| step.duration).sum();
        let [mut state, mut input] =
            [&step.to, &step.input].map(|like| spare::from_fn(like.len(), |_| 0.0));
        for step in &self.steps {
            let share = step.duration / length;
            state.zip_zip_apply(&step.from, &step.to, |mean, from, to| {
                *mean += 0.5 * share * (from + to)
            });
            input.axpy(share, &step.input, 1.0);
        }
        let rate = spare::from_fn(state.len(), |i| (step.to[i] - self.steps[0].from[i]) / length);
        Ok(Some(Sample::new(state, input, rate)))
    }

    fn reset(&mut self) {
        self.steps.clear();
    }

    fn description(&self) -> &'static str {
        "The integral form over a sliding window; averages noise and needs no held control"
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn uneven_steps_are_weighted_by_their_length() {
        let mut scheme = Integral::new(2);
        let line = |t: f64| 3.0 * t;
        assert!(scheme.push(&Transition::along(line, 0.0, 1.0, 8.0)).unwrap().is_none());
        let sample = scheme.push(&Transition::along(line, 1.0, 3.0, 4.0)).unwrap().unwrap();
        assert_eq!([sample.state[0], sample.input[0], sample.rate[0]], [6.0, 5.0, 3.0]);
    }
}
