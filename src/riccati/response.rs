//! Two proofs that an algebraic equation is hopeless, from the plant's response at a few points.
//!
//! Each takes a few linear solves, where failing to solve the equation takes hundreds.

use super::cost::is_definite;
use super::modes::Edge;
use crate::linalg::{Mat, all_finite, congruence, mul, shifted, solve, tr_mul, transpose};
use nalgebra::Complex;

/// A problem with no cross term.
pub(super) struct Response<'a> {
    pub a: &'a Mat,
    pub b: &'a Mat,
    pub q: &'a Mat,
    pub r: &'a Mat,
    pub edge: Edge,
}

impl Response<'_> {
    /// Whether some steady input holds the plant at a negative running cost, by a clear margin.
    pub fn profits_at_rest(&self) -> bool {
        let states = self.at(self.edge.rest());
        // On the diagonal, so that it covers the rounding of large responses that nearly cancel.
        let sizes = (tr_mul(&states, &states) * self.q.norm() + self.r).diagonal();
        let margin = Mat::from_diagonal(&sizes) * 1e-6;
        let cost = congruence(self.q, &states) + self.r + margin;
        all_finite(cost.as_slice()) && !is_definite(&cost, 0.0)
    }

    /// A lower bound on the digits that cancel in the optimal loop `I + K(zI − A)⁻¹B` at rest, whatever
    /// the units. The weights must be semidefinite, and `modes` are A's eigenvalues.
    ///
    /// Beyond the edge, the loop's determinant is at least the Blaschke product of the unstable modes.
    /// That calls for a large K, whose terms must all but cancel on the edge.
    pub fn cancelled_digits(&self, modes: &[Complex<f64>]) -> f64 {
        let mut unstable = modes.to_vec();
        unstable.retain(|&mode| self.edge.excess(mode) > 0.0);
        unstable.sort_by(|one, other| one.norm().total_cmp(&other.norm()));
        let Some(middle) = unstable.get(unstable.len() / 2) else { return 0.0 };
        // Among the modes, but not on one.
        let point = self.edge.rest() + 1.1 * (middle.norm() - self.edge.rest());
        let share = |mode: &Complex<f64>| (self.edge.mirror(*mode) - point) / (mode - point);
        let determinant: f64 = unstable.iter().map(|mode| share(mode).norm().log10()).sum();
        let inputs = self.b.ncols() as f64;
        let feedback = 10_f64.powf((determinant / inputs).min(300.0)) - 1.0;

        let at_rest = self.at(self.edge.rest());
        let (near, far) = (self.reach(&at_rest), self.reach(&self.at(point)));
        let ratios = near.iter().zip(&far).filter(|(_, far)| **far != 0.0).map(|(a, b)| a / b);
        let least_ratio = ratios.min_by(f64::total_cmp).unwrap_or(0.0);
        // Kalman's identity gives the size of what is left.
        let left = (1.0 + solve(self.r, congruence(self.q, &at_rest)).trace()).sqrt();
        let shrinkage: f64 = match self.edge {
            Edge::ImaginaryAxis => 0.0,
            Edge::UnitCircle => unstable.iter().map(|mode| mode.norm().log10()).sum(),
        };
        let digits = (feedback * least_ratio / left).log10() + shrinkage / inputs;
        if digits.is_finite() { digits } else { 0.0 }
    }

    /// `(zI − A)⁻¹B`.
    fn at(&self, point: f64) -> Mat {
        solve(&shifted(-self.a, point), self.b.clone())
    }

    /// How far inputs of unit cost move each state, in this response.
    fn reach(&self, response: &Mat) -> Vec<f64> {
        let spread = mul(response, &solve(self.r, transpose(response)));
        (0..spread.nrows()).map(|state| spread[(state, state)].sqrt()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::component::Rng;
    use crate::linalg::eigenvalues;
    use crate::riccati::{Cost, RiccatiError, algebraic, discrete_algebraic};
    use nalgebra::dmatrix;

    fn drawn(states: usize, inputs: usize, radius: f64, seed: u64) -> (Mat, Mat) {
        let mut rng = Rng::new(seed);
        let a = Mat::from_fn(states, states, |_, _| radius * rng.normal() / (states as f64).sqrt());
        (a, Mat::from_fn(states, inputs, |_, _| rng.normal()))
    }

    #[test]
    fn a_scalar_plant_profits_at_rest_exactly_when_its_equation_has_no_real_root() {
        let one = dmatrix![1.0];
        // The discriminants are a² + q, and ((1 − a)² + q)((1 + a)² + q).
        for (edge, least) in [(Edge::ImaginaryAxis, -9.0), (Edge::UnitCircle, -4.0)] {
            for (q, profits) in [(least * 0.999, false), (least * 1.001, true)] {
                let response =
                    Response { a: &dmatrix![3.0], b: &one, q: &dmatrix![q], r: &one, edge };
                assert_eq!(response.profits_at_rest(), profits);
            }
        }
    }

    #[test]
    fn the_optimal_gain_cancels_at_least_the_digits_that_are_claimed_in_any_units() {
        let mut most: f64 = 0.0;
        for seed in 0..40 {
            let (edge, radius) = [(Edge::ImaginaryAxis, 1.0), (Edge::UnitCircle, 1.4)][seed % 2];
            let (n, m) = (20, 1 + seed / 30);
            let (a, b) = drawn(n, m, radius, seed as u64);
            let (q, r) = (Mat::identity(n, n), Mat::identity(m, m));
            let (cost, modes) =
                (Cost::new(q.clone(), r.clone()).unwrap(), eigenvalues(&a).unwrap());
            let solve = if edge == Edge::UnitCircle { discrete_algebraic } else { algebraic };
            let k = solve(&a, &b, &cost).unwrap().k;
            let response = Response { a: &a, b: &b, q: &q, r: &r, edge };
            let states = response.at(edge.rest());
            let terms: f64 = (0..n).map(|j| k.column(j).norm() * states.row(j).norm()).sum();
            let left = shifted(&k * &states, 1.0).determinant().abs().powf(1.0 / m as f64);
            let claimed = response.cancelled_digits(&modes);
            assert!(
                claimed <= (terms / left).log10().max(0.0),
                "{seed}: {claimed}, {terms}, {left}"
            );
            most = most.max(claimed);

            let units = Mat::from_fn(n, n, |i, j| f64::from(i == j) * 3_f64.powi(i as i32 - 10));
            let back = units.clone().try_inverse().unwrap();
            let (a, b, q) = (&units * &a * &back, &units * &b, &back * &back);
            let rescaled = Response { a: &a, b: &b, q: &q, r: &r, edge }.cancelled_digits(&modes);
            assert!((rescaled - claimed).abs() < 1e-6);
        }
        assert!(most > 1.5);
    }

    #[test]
    fn a_nearly_singular_plant_is_not_taken_to_profit_from_rounding() {
        for slowest in [1e-9, 1e-10, 1e-12, 1e-14] {
            let a = Mat::from_fn(24, 24, |i, j| -f64::from(i == j) * (i as f64).max(slowest));
            let b = Mat::from_fn(24, 2, |i, j| ((i + 1) as f64 / 24.0).powi(j as i32));
            let mut q = Mat::identity(24, 24);
            q[(23, 23)] = -0.01;
            assert!(algebraic(&a, &b, &Cost::new(q, Mat::identity(2, 2)).unwrap()).is_ok());
        }
    }

    #[test]
    fn large_hopeless_equations_are_refused_for_the_right_reason() {
        let (a, b) = drawn(120, 1, 1.0, 0);
        let cost =
            |weight: f64| Cost::new(Mat::identity(120, 120) * weight, dmatrix![1.0]).unwrap();
        assert_eq!(algebraic(&a, &b, &cost(1.0)).unwrap_err(), RiccatiError::IllConditioned);
        assert_eq!(algebraic(&a, &b, &cost(-1.0)).unwrap_err(), RiccatiError::Unbounded);
        let error = discrete_algebraic(&a, &b, &cost(-1.0)).unwrap_err();
        assert_eq!(error, RiccatiError::Unbounded);
    }
}
