//! The paper's schemes.

use super::{DerivativeScheme, Sample, Sampling, Stencil, Transition};
use crate::error::{Result, require};
use crate::linalg::{overwrite, spare};
use crate::scheme::Round;
use serde::{Deserialize, Serialize};

/// Finite differences over blocks of `order` steps, during which the control is held.
///
/// Each complete block gives one sample. Order 1 is the forward difference at the left node. An
/// even order p is the centred stencil on p + 1 nodes, at the middle one, and needs even steps.
/// A round is 2p steps unless the scenario says otherwise.
///
/// A regression on its samples is biased by sensor noise, and above order 1 by process noise too, however
/// long the run. It is kept as the paper has it, and a run warns if that noise is declared.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `order` | 1 | 1, 2, 4, 6 or 8 |
///
/// Source: Pacifico, Pesare and Falcone, *A New Algorithm for the LQR Problem with Partially Unknown
/// Dynamics*.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct FiniteDifference {
    order: usize,
    #[serde(skip)]
    weights: Vec<f64>,
    #[serde(skip)]
    block: Option<Block>,
}

/// A sample in the making.
#[derive(Clone, Debug)]
struct Block {
    sample: Sample,
    steps: usize,
    duration: f64,
}

impl FiniteDifference {
    /// The scheme of this order.
    pub fn new(order: usize) -> Self {
        Self { order, weights: Vec::new(), block: None }
    }
}

impl Default for FiniteDifference {
    fn default() -> Self {
        Self::new(1)
    }
}

/// The weight of each step's change of state, for steps of length 1.
///
/// A node's weight is the slope of its Lagrange polynomial at the middle node. Summing by parts
/// moves the weights onto differences, which cancel less than the states themselves.
fn weights(order: usize) -> Vec<f64> {
    let middle = order / 2;
    let node_weight = |node: usize| -> f64 {
        let others = (0..=order).filter(|&k| k != node && k != middle);
        let product: f64 =
            others.map(|k| (middle as f64 - k as f64) / (node as f64 - k as f64)).product();
        product / (node as f64 - middle as f64)
    };
    let step_weight = |step: usize| match step < middle {
        true => -(0..=step).map(node_weight).sum::<f64>(),
        false => (step + 1..=order).map(node_weight).sum(),
    };
    (0..order).map(step_weight).collect()
}

#[typetag::serde]
impl DerivativeScheme for FiniteDifference {
    fn start(&mut self, sampling: &Sampling) -> Result<Stencil> {
        require([1, 2, 4, 6, 8].contains(&self.order), "order", self.order, "1, 2, 4, 6 or 8")?;
        if self.order > 1 {
            sampling.require_even()?;
        }
        self.weights = weights(self.order);
        Ok(Stencil {
            order: self.order as u32,
            hold: self.order,
            round: Round::Steps(2 * self.order),
            window: None,
        })
    }

    fn push(&mut self, step: &Transition) -> Result<Option<Sample>> {
        // The trajectory has a kink where the control jumps, so a new block begins there.
        if let Some(broken) =
            self.block.take_if(|block| block.sample.input.as_slice() != step.input.as_slice())
        {
            broken.sample.recycle();
        }
        let block = self.block.get_or_insert_with(|| {
            // The state is filled in at the middle node.
            let (state, rate) =
                (spare::take(step.from.len()), spare::from_fn(step.from.len(), |_| 0.0));
            let sample = Sample::new(state, spare::copy(&step.input), rate);
            Block { sample, steps: 0, duration: 0.0 }
        });
        let weight = self.weights[block.steps];
        let changes = step.to.as_slice().iter().zip(step.from.as_slice());
        for (sum, (to, from)) in block.sample.rate.as_mut_slice().iter_mut().zip(changes) {
            *sum += weight * (to - from);
        }
        if block.steps == self.order / 2 {
            overwrite(&mut block.sample.state, &step.from);
        }
        block.steps += 1;
        block.duration += step.duration;
        if block.steps < self.order {
            return Ok(None);
        }
        let interval = block.duration / self.order as f64;
        block.sample.rate.as_mut_slice().iter_mut().for_each(|sum| *sum /= interval);
        Ok(self.block.take().map(|block| block.sample))
    }

    fn reset(&mut self) {
        self.block = None;
    }

    fn description(&self) -> &'static str {
        "The paper's finite differences; holds the control for `order` steps"
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn slope_error(order: usize, degree: i32) -> f64 {
        let mut scheme = FiniteDifference::new(order);
        scheme.start(&Sampling { dt: 0.25, even: true }).unwrap();
        let steps = (0..order)
            .map(|k| Transition::along(|t| t.powi(degree), 0.5 + 0.25 * k as f64, 0.25, 1.0));
        let samples: Vec<_> = steps.filter_map(|step| scheme.push(&step).unwrap()).collect();
        let time = 0.5 + 0.25 * (order / 2) as f64;
        assert_eq!((samples.len(), samples[0].state[0]), (1, time.powi(degree)));
        (samples[0].rate[0] - f64::from(degree) * time.powi(degree - 1)).abs()
    }

    #[test]
    fn stencils_are_exact_on_polynomials_up_to_their_order_and_no_further() {
        for order in [1, 2, 4, 6, 8] {
            assert!((0..=order).all(|degree| slope_error(order, degree as i32) < 1e-11));
            assert!(slope_error(order, order as i32 + 1) > 1e-4);
        }
    }

    #[test]
    fn no_block_spans_a_jump_in_the_control() {
        let mut scheme = FiniteDifference::new(2);
        scheme.start(&Sampling { dt: 1.0, even: true }).unwrap();
        let sampled = [1.0, 2.0, 2.0]
            .map(|u| scheme.push(&Transition::along(f64::sin, 0.0, 1.0, u)).unwrap().is_some());
        assert_eq!(sampled, [false, false, true]);
    }
}
