//! The continuous algebraic Riccati equation.

use super::cost::cost_under;
use super::flow::Flow;
use super::frame::{Frame, Timing};
use super::low_rank;
use super::modes::Edge;
use super::newton::{Defect, Equation, Stein};
use super::shift::{LARGE, Rates};
use super::{Cost, Result, Solution, stabilising};
use crate::linalg::{Compensated, Lu, Mat, Square, congruence, mul, shifted, solve, transpose};
use nalgebra::DMatrix;

/// Folding a closed loop's spectrum pays if its rates are further apart than this.
const WORTH_FOLDING: f64 = 1e3;
/// The inverse that it takes keeps enough digits up to this condition number.
const SAFE_TO_FOLD: f64 = 1e9;

/// The stabilising solution of `AᵀP + PA − (PB + N)R⁻¹(PB + N)ᵀ + Q = 0`. Qf plays no part.
///
/// A solution is returned only once its residual is small and `A − BK` is shown to be stable.
/// Otherwise the error names the mode that stands in the way.
pub fn algebraic(a: &DMatrix<f64>, b: &DMatrix<f64>, cost: &Cost) -> Result<Solution> {
    stabilising::solve(&Frame::balanced(a, b, cost, Timing::Continuous)?, |frame| Ok(frame.clone()))
}

/// The Cayley transform `(I − τM/2)⁻¹(I + τM/2)` less I. It maps the left half plane into the unit
/// disc, and `rate = 1/τ` is where it does so best.
fn cayley(m: &Mat, rate: f64) -> Mat {
    let step = rate.max(f64::MIN_POSITIVE).recip();
    solve(&shifted(m * (-0.5 * step), 1.0), m * step)
}

/// The Stein equation that has the same solution as `FᵀX + XF + C = 0`.
fn stein(closed_loop: &Mat, residual: &Mat, rate: f64, gain: f64) -> Stein {
    let increment = cayley(closed_loop, rate);
    let source = congruence(residual, &shifted(&increment * 0.5, 1.0)) / rate;
    Stein { increment: transpose(&increment), source, saved: gain.log2().ceil() as u32 }
}

/// The same after one step of Roberts's sign iteration, which keeps the solution and folds the slow
/// rates onto the fast. `None` unless that pays and is safe. The `factors` are F's.
fn folded(
    closed_loop: &Mat,
    residual: &Mat,
    factors: &Lu,
    rates: &Rates,
    gain: f64,
) -> Option<Stein> {
    let (n, middle) = (closed_loop.nrows(), rates.middle());
    let mut inverse = (rates.spread() > WORTH_FOLDING).then(|| Mat::identity(n, n) * middle)?;
    factors.solve(&mut inverse);
    let condition = closed_loop.one_norm() * inverse.one_norm() / middle;
    (condition < SAFE_TO_FOLD).then(|| {
        let source = residual.plus_tr_mul(&inverse, &mul(residual, &inverse));
        let further = (4.0 * rates.spread()).powf(0.25);
        stein(&(closed_loop + inverse * middle), &source, 0.5 * middle * further, further * gain)
    })
}

impl Equation for Frame<'_> {
    fn flow(&self) -> Flow {
        // A rate this high keeps the transform clear of the Hamiltonian's unstable eigenvalues.
        let hamiltonian: Mat = self.hamiltonian();
        Flow::from_symplectic(cayley(&hamiltonian, hamiltonian.one_norm() / 1.5).blocks(), false)
    }

    fn gain(&self, p: &Mat) -> Mat {
        self.continuous_gain(p)
    }

    fn is_stabilised_by(&self, gain: &Mat) -> bool {
        Edge::ImaginaryAxis.bounds(&(&self.a - mul(&self.b, gain)))
    }

    /// The residual is written `Q + KᵀRK + P(A − BK) + (A − BK)ᵀP`, where an error in K counts
    /// only to second order. That is what rescues a nearly singular R.
    fn defect(&self, p: &Mat) -> Defect {
        let k = self.gain(p);
        let closed = Compensated::tr_mul(&-self.b.transpose(), &Compensated::new(k.clone()))
            .plus(&Compensated::new(self.a.clone()));
        let drift = Compensated::tr_mul(p, &closed);
        let running = cost_under(&k, &self.q, self.cross.as_ref(), self.cost.r());
        let residual = running.plus(&drift).plus(&drift.transpose()).rounded().symmetrised();
        let terms = self.q.norm() + 2.0 * p.norm() * (self.a.norm() + self.b.norm() * k.norm());
        Defect { closed_loop: closed.rounded(), residual, terms }
    }

    fn newton_step(&self, Defect { closed_loop, residual, .. }: &Defect) -> Stein {
        let n = closed_loop.nrows();
        let usual = 0.5 * closed_loop.norm() / (n as f64).sqrt();
        let factors = (n >= LARGE).then(|| Lu::new(closed_loop));
        let rates = factors.as_ref().and_then(|factors| Rates::of(closed_loop, factors));
        let (Some(factors), Some(rates)) = (factors, rates) else {
            return stein(closed_loop, residual, usual, 1.0);
        };
        let rate = usual.min(0.5 * rates.middle());
        folded(closed_loop, residual, &factors, &rates, usual / rate)
            .unwrap_or_else(|| stein(closed_loop, residual, rate, usual / rate))
    }

    fn head_start(&self, gives_up: &dyn Fn(u32) -> bool) -> Option<Flow> {
        low_rank::head_start(self, gives_up)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::riccati::{RiccatiError, differential};
    use nalgebra::{Complex, dmatrix};

    fn solve_with(a: Mat, b: Mat, q: Mat) -> Result<Solution> {
        algebraic(&a, &b, &Cost::new(q, Mat::identity(b.ncols(), b.ncols()))?)
    }

    #[test]
    fn a_long_horizon_tends_to_it_and_it_stays_fixed() {
        let (a, b) =
            (dmatrix![0.0, 1.0, 0.0; 0.0, 0.0, 1.0; 0.0, 0.0, 0.0], dmatrix![0.0; 0.0; 1.0]);
        let cost = Cost::new(Mat::identity(3, 3), dmatrix![1.0]).unwrap();
        let p = algebraic(&a, &b, &cost).unwrap().p;
        assert!((differential(&a, &b, &cost, 100.0).unwrap().p - &p).norm() < 1e-12);
        let fixed = cost.with_terminal(p.clone()).unwrap();
        assert!((differential(&a, &b, &fixed, 0.7).unwrap().p - &p).norm() < 1e-12);
    }

    #[test]
    fn without_state_cost_unstable_poles_are_mirrored_and_stable_ones_left() {
        let solution =
            solve_with(dmatrix![3.0, 0.0; 0.0, -1.0], dmatrix![1.0; 1.0], Mat::zeros(2, 2));
        assert!((solution.unwrap().p - dmatrix![6.0, 0.0; 0.0, 0.0]).norm() < 1e-13);
        assert_eq!(solve_with(dmatrix![-1.0], dmatrix![1.0], dmatrix![0.0]).unwrap().p[0], 0.0);
    }

    #[test]
    fn a_folded_newton_step_solves_the_lyapunov_equation() {
        let n = 30;
        let rates = Mat::from_fn(n, 1, |i, _| 1.5_f64.powi(i as i32));
        let (closed_loop, residual) =
            (-Mat::from_diagonal(&rates.column(0)), Mat::repeat(n, n, 1.0));
        let cost = Cost::new(Mat::identity(n, n), dmatrix![1.0]).unwrap();
        let frame = Frame::balanced(&closed_loop, &rates, &cost, Timing::Continuous).unwrap();
        let step = frame.newton_step(&Defect { closed_loop, residual, terms: 1.0 });
        let expected = Mat::from_fn(n, n, |i, j| (rates[i] + rates[j]).recip());
        let ratios = step.solve().unwrap().0.component_div(&expected);
        assert!(ratios.add_scalar(-1.0).amax() < 1e-5);
    }

    #[test]
    fn a_gain_for_many_modes_on_one_input_matches_its_closed_form_or_warns() {
        // With Q = 0 and A diagonal, P⁻¹ is a Cauchy matrix, and the gains have a closed form.
        let mut warned = 0;
        for n in 6..=14 {
            let rates: Vec<f64> = (0..n).map(|i| 1.0 + f64::from(i) / 4.0).collect();
            let ratio = |own: f64, other: f64| {
                if other == own { 2.0 * own } else { (own + other) / (own - other) }
            };
            let gain = |own: &f64| rates.iter().map(|other| ratio(*own, *other)).product::<f64>();
            let n = rates.len();
            let expected = Mat::from_iterator(1, n, rates.iter().map(gain));
            let a = Mat::from_diagonal(&rates.clone().into());
            let Ok(found) = solve_with(a, Mat::repeat(n, 1, 1.0), Mat::zeros(n, n)) else {
                continue;
            };
            let error = (found.k - &expected).amax() / expected.amax();
            assert!(error < 1e-6 || !found.warnings.is_empty(), "{n}: {error}");
            warned += usize::from(!found.warnings.is_empty());
        }
        assert!(warned < 6);
    }

    #[test]
    fn a_double_integrator_that_no_input_reaches_is_found_among_stiff_modes() {
        for seed in 0..12 {
            let (n, mut rng) = (30, crate::component::Rng::new(seed));
            let rate = |i: usize| if i < 2 { 0.0 } else { 1e-6 * 2_f64.powi(i as i32 - 2) };
            let mut a = Mat::from_fn(n, n, |i, j| -f64::from(i == j) * rate(i));
            a[(0, 1)] = 1.0;
            let b = Mat::from_fn(n, 3, |i, _| f64::from(i >= 2) * rng.normal());
            let axes = Mat::from_fn(n, n, |_, _| rng.normal()).qr().q();
            let outcome = solve_with(&axes * a * axes.transpose(), &axes * b, Mat::identity(n, n));
            assert!(matches!(outcome, Err(RiccatiError::Unstabilisable(_))), "{seed}");
        }
    }

    #[test]
    fn refusals_name_the_mode() {
        let error =
            solve_with(dmatrix![2.0, 0.0; 0.0, 1.0], dmatrix![0.0; 1.0], Mat::identity(2, 2));
        assert_eq!(error.unwrap_err(), RiccatiError::Unstabilisable(Complex::new(2.0, 0.0)));
        let error = solve_with(dmatrix![0.0, 3.0; -3.0, 0.0], dmatrix![0.0; 1.0], Mat::zeros(2, 2));
        assert!(error.unwrap_err().to_string().contains("0 ± 3i is on the imaginary axis"));
    }

    #[test]
    fn an_indefinite_q_is_answered_exactly_when_a_solution_exists() {
        let p = solve_with(dmatrix![2.0], dmatrix![1.0], dmatrix![-3.0]).unwrap().p[0];
        assert!((p - 3.0).abs() < 1e-14);
        let error = solve_with(dmatrix![2.0], dmatrix![1.0], dmatrix![-5.0]).unwrap_err();
        assert_eq!(error, RiccatiError::Unbounded);
    }
}
