//! The linearly implicit Euler method with extrapolation (Deuflhard, 1985), on a sparse Jacobian.

use super::{Field, Span};
use crate::linalg::{Skyline, add_multiple};

/// A part is taken in 1, 2, 3 and 4 Euler steps. These weights on the results give order 4, and its distance from order
/// 3.
const WEIGHTS: [f64; 4] = [-1.0 / 6.0, 4.0, -27.0 / 2.0, 32.0 / 3.0];
const ERROR_WEIGHTS: [f64; 4] = [-1.0 / 6.0, 2.0, -9.0 / 2.0, 8.0 / 3.0];
/// A state counts as at least this share of the largest, since it may be passing through zero. In a large model the
/// states are taken to be of one kind, and each counts as the largest.
const LEAST_SHARE: f64 = 0.01;
/// The parts that are tried before the step counts as failed.
const MOST_TRIES: usize = 2000;

#[derive(Clone, Debug)]
pub(super) struct Implicit {
    factors: Skyline,
    jacobian: Vec<(usize, usize, f64)>,
    input: Vec<f64>,
    /// A block after some Euler steps, its rates, and the two weighted sums. Each ends with the integral.
    work: [Vec<f64>; 4],
}

impl Implicit {
    pub fn new(field: &Field, inputs: usize) -> Self {
        let factors = Skyline::new(field.states(), field.pattern());
        Self { factors, jacobian: Vec::new(), input: vec![0.0; inputs], work: Default::default() }
    }

    pub fn integrate(
        &mut self,
        field: &mut Field,
        span: Span,
        (block, width): (&mut [f64], usize),
        tolerance: f64,
        integrand: &dyn Fn(&[f64]) -> f64,
    ) -> f64 {
        self.work.iter_mut().for_each(|own| own.resize(block.len() + 1, 0.0));
        let (mut done, mut wanted, mut integral) = (0.0, 1.0_f64, 0.0);
        for _ in 0..MOST_TRIES {
            let share = wanted.min(1.0 - done);
            self.try_part(field, span, [done, share], (block, width), integrand);
            let [.., change, error] = &self.work;
            let size = |state: usize| block[state].abs().max((block[state] + change[state]).abs());
            let states = || (0..block.len()).step_by(width);
            let least = if field.is_large() { 1.0 } else { LEAST_SHARE }
                * states().map(size).fold(1e-290, f64::max);
            let ratios = states().map(|state| error[state].abs() / (size(state) + least));
            let of_integral =
                error[block.len()].abs() / (integral + change[block.len()].abs() / share + 1e-290);
            let worst = ratios
                .chain([of_integral])
                .map(|own| if own.is_nan() { f64::INFINITY } else { own });
            let excess = worst.fold(0.0, f64::max) / tolerance;
            wanted = share * (0.8 * excess.powf(-0.25)).clamp(0.1, 5.0);
            if excess <= 1.0 {
                integral += change[block.len()];
                add_multiple(block, 1.0, &change[..block.len()]);
                if share == 1.0 - done {
                    return integral;
                }
                done += share;
            } else if wanted < f64::EPSILON {
                break;
            }
        }
        block.fill(f64::NAN);
        f64::NAN
    }

    /// Leaves the block's change over this share of the span, and that change's error, in the last two of `work`.
    fn try_part(
        &mut self,
        field: &mut Field,
        span: Span,
        [done, share]: [f64; 2],
        (block, width): (&[f64], usize),
        integrand: &dyn Fn(&[f64]) -> f64,
    ) {
        (span.input)(done, &mut self.input);
        field.linearise(span.time + done * span.duration, (block, width), &self.input);
        self.jacobian.clear();
        self.jacobian.extend(field.jacobian());
        let ([moved, rates, change, error], last) = (&mut self.work, block.len());
        change.fill(0.0);
        error.fill(0.0);
        for (index, count) in (1..=WEIGHTS.len()).enumerate() {
            let length = share * span.duration / count as f64;
            self.factors
                .factorise(self.jacobian.iter().map(|&(i, j, slope)| (i, j, -length * slope)));
            moved[..last].copy_from_slice(block);
            moved[last] = 0.0;
            for step in 0..count {
                let along = done + share * step as f64 / count as f64;
                (span.input)(along, &mut self.input);
                field.rates(span.time + along * span.duration, (moved, width), &self.input, rates);
                self.factors.solve(&mut rates[..last], width);
                add_multiple(moved, length, rates);
                moved[last] += length * integrand(&moved[..last]);
            }
            add_multiple(&mut moved[..last], -1.0, block);
            add_multiple(change, WEIGHTS[index], moved);
            add_multiple(error, ERROR_WEIGHTS[index], moved);
        }
    }
}
