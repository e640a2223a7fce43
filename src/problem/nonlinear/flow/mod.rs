//! A nonlinear model's step, with its exact derivatives by the parameters and by the first state.
//!
//! It moves a block `[x | S]`, stored by rows, where `Ṡ = ∂f/∂x S + ∂f/∂p`. The first columns of S are the derivatives
//! by the field's places, and any further ones have no `∂f/∂p`. The work is that of the Jacobian's entries
//! that are not zero, so a chain of a few hundred states is cheap.

mod field;
mod implicit;

pub(crate) use field::Field;

use super::{Dynamics, Place};
use crate::linalg::add_multiple;
use implicit::Implicit;

/// How far along a Runge-Kutta step of order 4 each stage is, and its weight.
pub(super) const STAGES: [(f64, f64); 4] =
    [(0.0, 1.0 / 6.0), (0.5, 1.0 / 3.0), (0.5, 1.0 / 3.0), (1.0, 1.0 / 6.0)];
/// An explicit part lasts at most so many of the fastest time constant. The method is stable up to 2.8.
const REACH: f64 = 1.5;
/// A step that needs more explicit parts than this is stiff, and the implicit method is then quicker.
const MOST_PARTS: f64 = 12.0;
/// The implicit method's relative error in a part.
const TOLERANCE: f64 = 1e-4;

/// The time over which a block is moved, and the input over that time.
#[derive(Clone, Copy)]
pub(crate) struct Span<'a> {
    pub time: f64,
    pub duration: f64,
    /// Sets the input, for a share of the duration.
    pub input: &'a dyn Fn(f64, &mut [f64]),
}

#[derive(Clone, Debug)]
pub(crate) struct Flow {
    pub field: Field,
    /// Steps are cut this many times more finely than stability calls for. The error falls as its fourth power.
    pub fineness: f64,
    implicit: Option<Implicit>,
    input: Vec<f64>,
    /// The block as the step began, at a stage, its rates there, and the block as the part ends.
    work: [Vec<f64>; 4],
}

impl Flow {
    /// With derivatives by these parameters and loads.
    pub fn new(dynamics: &Dynamics, places: &[Place]) -> Self {
        Self {
            field: Field::new(dynamics, places),
            fineness: 1.0,
            implicit: None,
            input: vec![0.0; dynamics.inputs()],
            work: Default::default(),
        }
    }

    /// Moves a block of this width over a span. If that fails, some entry is not finite.
    pub fn advance(&mut self, span: Span, block: &mut [f64], width: usize) {
        self.work.iter_mut().for_each(|own| own.resize(block.len(), 0.0));
        self.work[0].copy_from_slice(block);
        if width == 1 {
            (span.input)(0.0, &mut self.input);
            self.field.linearise(span.time, (block, 1), &self.input);
        }
        let mut parts = 1.0;
        while parts <= MOST_PARTS {
            match self.explicit(span, block, width, parts) {
                Ok(()) => return,
                Err(needed) => parts = needed,
            }
            block.copy_from_slice(&self.work[0]);
        }
        self.integrate(span, (block, width), TOLERANCE / self.fineness.powi(4), &|_| 0.0);
    }

    /// Replaces a block with its rates, which is the step of a discrete model.
    pub fn iterate(&mut self, span: Span, block: &mut [f64], width: usize) {
        self.work[0].clear();
        self.work[0].extend_from_slice(block);
        (span.input)(0.0, &mut self.input);
        self.field.rates(span.time, (&self.work[0], width), &self.input, block);
    }

    /// Moves a block by the implicit method, to this relative tolerance, and returns the integral of a function of it.
    pub fn integrate(
        &mut self,
        span: Span,
        block: (&mut [f64], usize),
        tolerance: f64,
        integrand: &dyn Fn(&[f64]) -> f64,
    ) -> f64 {
        let implicit =
            self.implicit.get_or_insert_with(|| Implicit::new(&self.field, self.input.len()));
        implicit.integrate(&mut self.field, span, block, tolerance, integrand)
    }

    /// Fails, with the parts that it takes, if some stage is too fast for so many.
    fn explicit(
        &mut self,
        span: Span,
        block: &mut [f64],
        width: usize,
        parts: f64,
    ) -> Result<(), f64> {
        let [_, stage, rates, next] = &mut self.work;
        let count = (parts * self.fineness).ceil();
        let length = span.duration / count;
        for part in 0..count as usize {
            next.copy_from_slice(block);
            for (along, weight) in STAGES {
                for ((stage, start), rate) in stage.iter_mut().zip(&*block).zip(&*rates) {
                    *stage = if along > 0.0 { start + along * length * rate } else { *start };
                }
                let share = (part as f64 + along) / count;
                (span.input)(share, &mut self.input);
                self.field.rates(
                    span.time + share * span.duration,
                    (stage, width),
                    &self.input,
                    rates,
                );
                let needed = self.field.pace() * span.duration / REACH;
                if needed > parts {
                    return Err(needed.ceil());
                }
                add_multiple(next, weight * length, rates);
            }
            block.copy_from_slice(next);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{Formulas, Names};

    /// `ẋ = −kx + u` has `x = u/k + (x₀ − u/k) e^(−kt)`.
    #[test]
    fn a_slow_and_a_stiff_decay_have_their_closed_forms_and_derivatives() {
        for (k, tolerance) in [(0.7_f64, 1e-6), (9.0, 1e-5), (4000.0, 1e-5)] {
            let names = Names { parameters: vec!["k".into()], ..Names::numbered(1, 1) };
            let formulas = Formulas::new(names, vec!["u1 - k * x1".into()]).unwrap();
            let dynamics = Dynamics::of(formulas.into(), vec![k], None);
            let mut flow = Flow::new(&dynamics, &[Place::Parameter(0)]);
            flow.fineness = 8.0;
            let mut block = [2.0, 0.0, 1.0];
            flow.advance(
                Span { time: 0.0, duration: 1.0, input: &|_, u| u[0] = 3.0 },
                &mut block,
                3,
            );
            let (left, gap) = ((-k).exp(), 2.0 - 3.0 / k);
            let by_k = 3.0 / (k * k) * (left - 1.0) - gap * left;
            assert!((block[0] / (3.0 / k + gap * left) - 1.0).abs() < tolerance, "{k} {block:?}");
            assert!((block[1] / by_k - 1.0).abs() < 10.0 * tolerance, "{k} {block:?}");
            assert!((block[2] - left).abs() < tolerance, "{k} {block:?}");
        }
    }
}
