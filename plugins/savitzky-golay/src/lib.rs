//! A smoothing derivative scheme for lqrlab.

use lqrlab::nalgebra::{DMatrix, DVector};
use lqrlab::scheme::{Sample, Sampling, Stencil, Transition};
use lqrlab::{DerivativeScheme, Result, require};
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

/// The slope, at the middle of a sliding window, of the polynomial that fits the states best.
///
/// The textbook use pairs that slope with the middle state and control, which is wrong wherever the
/// control jumps. But the slope is a weighted mean of the steps' own rates, and each step obeys
/// `Δx/Δt = A·mean(x) + Bu + c`. So the same weights are given to the steps' mean states and
/// controls, and the sample holds whatever the control does, and on uneven steps too. The mean
/// states are by the trapezoid rule, so the order is 2.
///
/// A window's mean state and input hold some of its noise, which biases a regression on them. In a run
/// the controller prevents that by instrumental variables. It cannot under sensor noise if B is learnt,
/// and then warns if that noise is declared.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `window` | 9 | measurements in the window, from 2 to 10,001 |
/// | `degree` | 2 | the polynomial's degree: below `window`, and from 1 to 10 |
///
/// Source: Savitzky and Golay, *Smoothing and Differentiation of Data by Simplified Least Squares
/// Procedures*, 1964.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct SavitzkyGolay {
    window: usize,
    degree: usize,
    #[serde(skip)]
    weights: Vec<f64>,
    /// Each step's own sample.
    #[serde(skip)]
    steps: VecDeque<Sample>,
}

impl Default for SavitzkyGolay {
    fn default() -> Self {
        Self { window: 9, degree: 2, weights: Vec::new(), steps: VecDeque::new() }
    }
}

/// The weight of each step's rate in the fitted slope. They sum to 1.
fn step_weights(window: usize, degree: usize) -> Vec<f64> {
    let half = (window - 1) as f64 / 2.0;
    let powers =
        DMatrix::from_fn(window, degree + 1, |i, power| (i as f64 / half - 1.0).powi(power as i32));
    let (q, r) = powers.qr().unpack();
    let linear_term = DVector::from_fn(degree + 1, |power, _| f64::from(power == 1));
    let mut picker = linear_term / half;
    r.tr_solve_upper_triangular_mut(&mut picker);
    let of_nodes = q * picker;
    // Summation by parts.
    of_nodes
        .iter()
        .take(window - 1)
        .scan(0.0, |sum, weight| Some(*sum - weight).inspect(|next| *sum = *next))
        .collect()
}

#[typetag::serde]
impl DerivativeScheme for SavitzkyGolay {
    fn start(&mut self, _: &Sampling) -> Result<Stencil> {
        require((2..=10_001).contains(&self.window), "window", self.window, "from 2 to 10001")?;
        let fits = (1..self.window.min(11)).contains(&self.degree);
        require(fits, "degree", self.degree, "below `window`, and from 1 to 10")?;
        self.weights = step_weights(self.window, self.degree);
        let mut stencil = Stencil::new(2);
        stencil.window = Some(self.weights.len());
        Ok(stencil)
    }

    fn push(&mut self, step: &Transition) -> Result<Option<Sample>> {
        if self.steps.len() == self.weights.len() {
            self.steps.pop_front();
        }
        let (mean, rate) = ((&step.from + &step.to) / 2.0, (&step.to - &step.from) / step.duration);
        self.steps.push_back(Sample::new(mean, step.input.clone(), rate));
        let blend = |part: fn(&Sample) -> &DVector<f64>| {
            let mut sum = DVector::zeros(part(&self.steps[0]).len());
            self.steps
                .iter()
                .zip(&self.weights)
                .for_each(|(step, &weight)| sum.axpy(weight, part(step), 1.0));
            sum
        };
        let full = self.steps.len() == self.weights.len();
        Ok(full.then(|| Sample::new(blend(|s| &s.state), blend(|s| &s.input), blend(|s| &s.rate))))
    }

    fn reset(&mut self) {
        self.steps.clear();
    }

    fn description(&self) -> &'static str {
        "The slope of a polynomial fitted over a sliding window; needs no held control"
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The check includes a control that changes at every step.
    #[test]
    fn conforms() {
        lqrlab::conformance::scheme(SavitzkyGolay::default()).unwrap();
        lqrlab::conformance::scheme(SavitzkyGolay { window: 12, degree: 5, ..Default::default() })
            .unwrap();
    }

    #[test]
    fn five_points_give_the_classical_filters() {
        // The partial sums of (−2, −1, 0, 1, 2)/10 and of (1, −8, 0, 8, −1)/12, negated.
        for (degree, expected) in
            [(2, [0.2, 0.3, 0.3, 0.2]), (3, [-1.0, 7.0, 7.0, -1.0].map(|w| w / 12.0))]
        {
            let weights = DVector::from_vec(step_weights(5, degree));
            assert!((weights - DVector::from_row_slice(&expected)).norm() < 1e-14);
        }
    }
}
