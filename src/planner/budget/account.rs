//! What the inputs have cost beyond leaving the plant alone, if one model is the true one.

use crate::linalg::{
    Mat, add_product, add_scaled, block, congruence, dot, is_within, mul, quadratic_form, spare,
};

/// A growth that outweighs all else. The horizon ends there, so that nothing overflows.
const OVERWHELMING: f64 = 1e20;

/// A point is `[x − target; 1; u − rest]`, and its first n + 1 entries are its state z.
#[derive(Debug)]
pub(super) struct Account {
    /// From a point to the next state.
    step: Mat,
    /// `zᵀPz` is the cost of resting over the horizon.
    p: Mat,
    /// A point's excess over resting is `2 zᵀ coupling u + uᵀ hessian u`.
    coupling: Mat,
    hessian: Mat,
    /// That excess, summed over the past steps.
    excess: f64,
}

/// The cost of resting over a horizon that can be doubled.
pub(super) struct Resting {
    step: Mat,
    p: Mat,
    /// The transition over the horizon.
    power: Mat,
    /// Whether the horizon stays as it is.
    pub has_ended: bool,
}

impl Resting {
    /// Over one step, whose cost is this form in the point.
    pub fn new(step: Mat, weight: &Mat) -> Self {
        let square = (step.nrows(), step.nrows());
        let (p, power) = (block(weight, (0, 0), square), block(&step, (0, 0), square));
        Self { has_ended: !is_within(power.as_slice(), OVERWHELMING), step, p, power }
    }

    pub fn double(&mut self) {
        if !self.has_ended {
            let later = congruence(&self.p, &self.power);
            add_scaled(&mut self.p, 1.0, &later);
            self.power = mul(&self.power, &self.power);
            self.has_ended = !is_within(self.power.as_slice(), OVERWHELMING);
        }
    }

    /// What doubling the horizon would add to the cost from this state.
    pub fn later_cost(&self, state: &[f64]) -> f64 {
        let mut later = spare::from_fn(state.len(), |_| 0.0);
        add_product(later.as_mut_slice(), &self.power, state);
        let cost = quadratic_form(&self.p, later.as_slice());
        spare::leave(later);
        cost
    }

    /// That from a state, and the sum of those from where a unit of each input moves it.
    pub fn costs(&self, state: &[f64]) -> (f64, f64) {
        let size = self.p.nrows();
        let of_inputs = self.step.as_slice().chunks(size).skip(size);
        (quadratic_form(&self.p, state), of_inputs.map(|own| quadratic_form(&self.p, own)).sum())
    }

    /// With this `terminal` weight at the end of the horizon. `gram` is that of the past points.
    pub fn account(self, weight: &Mat, terminal: &Mat, gram: &Mat) -> Account {
        let (p, (size, width)) = (self.p + congruence(terminal, &self.power), self.step.shape());
        let mut excess = weight + congruence(&p, &self.step);
        excess.view_mut((0, 0), (size, size)).fill(0.0);
        Account {
            coupling: block(&excess, (0, size), (size, width - size)),
            hessian: block(&excess, (size, size), (width - size, width - size)),
            excess: dot(excess.as_slice(), gram.as_slice()),
            p,
            step: self.step,
        }
    }
}

/// The terms of a point's excess that are linear and quadratic in its input.
pub(super) struct Excess {
    linear: f64,
    pub quadratic: f64,
}

impl Excess {
    fn total(&self) -> f64 {
        self.linear + self.quadratic
    }

    /// The largest λ ≤ 1 for which λ times the input has an excess of at most `allowance`.
    pub fn affordable_share(&self, allowance: f64) -> f64 {
        if self.total() <= allowance {
            return 1.0;
        }
        let Self { linear, quadratic } = *self;
        let root = (linear * linear + 4.0 * quadratic * allowance).sqrt();
        let share = match linear > 0.0 {
            true => 2.0 * allowance / (root + linear),
            false => (root - linear) / (2.0 * quadratic),
        };
        // A model so wild that its costs overflow has no say.
        share.min(1.0)
    }
}

impl Account {
    pub fn excess_of(&self, point: &[f64]) -> Excess {
        let (state, input) = point.split_at(self.p.nrows());
        let columns = self.coupling.as_slice().chunks_exact(state.len());
        let coupled: f64 = columns.zip(input).map(|(column, u)| dot(column, state) * u).sum();
        Excess { linear: 2.0 * coupled, quadratic: quadratic_form(&self.hessian, input) }
    }

    /// Adds a step that has been taken.
    pub fn charge(&mut self, point: &[f64]) {
        self.excess += self.excess_of(point).total();
    }

    /// The cost of resting after a step's noise of these variances.
    pub fn cost_of_noise(&self, variances: &[f64]) -> f64 {
        variances.iter().enumerate().map(|(i, variance)| self.p[(i, i)] * variance).sum()
    }

    /// `spent` is the cost so far, and `point` has the present state.
    pub fn balance(&self, spent: f64, point: &[f64]) -> Balance {
        let committed = spent + quadratic_form(&self.p, &point[..self.p.nrows()]);
        Balance { alone: committed - self.excess, excess: self.excess }
    }

    /// Moves a point's state on by a step whose command is already on its way. `next` is room to work in.
    pub fn commit(&self, balance: &mut Balance, point: &mut [f64], next: &mut [f64]) {
        balance.excess += self.excess_of(point).total();
        next.fill(0.0);
        add_product(next, &self.step, point);
        point[..next.len()].copy_from_slice(next);
    }
}

pub(super) struct Balance {
    /// What the run would cost if the plant had been left alone.
    pub alone: f64,
    /// What the inputs so far add to that.
    pub excess: f64,
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::{dmatrix, dvector};

    #[test]
    fn the_affordable_input_solves_the_quadratic_of_its_excess() {
        // For x⁺ = x/2 + u and q = r = 1, P = 4/3. At x = 1 the excess is 7u²/3 + 4u/3.
        let weight = Mat::from_diagonal(&dvector![1.0, 0.0, 1.0]);
        let mut resting = Resting::new(dmatrix![0.5, 0.0, 1.0; 0.0, 1.0, 0.0], &weight);
        (0..8).for_each(|_| resting.double());
        let account = resting.account(&weight, &Mat::zeros(2, 2), &Mat::zeros(3, 3));
        for (wanted, root) in [(5.0, 18_f64.sqrt()), (-5.0, -18_f64.sqrt())] {
            let afforded =
                wanted * account.excess_of(&[1.0, 1.0, wanted]).affordable_share(2.0 / 3.0);
            assert!((afforded - (root - 2.0) / 7.0).abs() < 1e-9);
        }
    }
}
