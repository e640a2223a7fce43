//! The continuous Riccati differential equation.

use super::flow::{Course, Flow, repeat, split_time};
use super::frame::Frame;
use super::problem::Problem;
use super::{Result, RiccatiError, Solution};
use crate::linalg::{Fixed, Mat, Powers, Square};

/// Squaring the exponential is quicker than doubling its flow. After so many squarings it can have grown
/// about as much as doubling lets a transition grow.
const SQUARINGS: u32 = 4;
/// Applying the exponential up to so many times is quicker than making a flow and doubling that.
const FEW_TIMES: u128 = 8;
/// Each time divides by a matrix X. Where a large P takes an entry of X beyond this, a flow keeps more digits.
const LARGEST_X: f64 = 100.0;

/// Solves in double precision, with each step cut into so many `parts`.
pub(super) fn solve(problem: &Problem, frame: &Frame, parts: u32) -> Result<Vec<Solution>> {
    match frame.a.nrows() {
        2 => solve_as::<Fixed<2>, Fixed<4>>(problem, frame, parts),
        3 => solve_as::<Fixed<3>, Fixed<6>>(problem, frame, parts),
        4 => solve_as::<Fixed<4>, Fixed<8>>(problem, frame, parts),
        _ => solve_as::<Mat, Mat>(problem, frame, parts),
    }
}

/// P is an `M`, and the Hamiltonian a `Twice`.
fn solve_as<M: Square, Twice: Square>(
    problem: &Problem,
    frame: &Frame,
    parts: u32,
) -> Result<Vec<Solution>> {
    let Problem { time_to_go, dt, count, .. } = *problem;
    let (whole, rest) = split_time(time_to_go, dt, count)?;
    let may_escape = frame.cost.is_indefinite();
    let mut powers = Powers::of(frame.hamiltonian::<Twice>().scaled(dt / f64::from(parts)));
    if may_escape {
        // The series of a nilpotent Hamiltonian is exact over any span, even one in which P escapes.
        powers.keep_near_the_identity();
    }
    // The first span is the time beyond the last instant that is wanted, and each later one is a step.
    let mut span =
        Span::new(&powers, (whole + 1 - count as u128) as f64 + rest / dt, parts, may_escape)?;
    let (mut p, mut path) = (M::from_matrix(&frame.qf), Vec::with_capacity(count));
    while path.len() < count {
        if path.len() == 1 {
            span = Span::new(&powers, 1.0, parts, may_escape)?;
        }
        p = span.advance(p)?;
        let cost_to_go = p.to_matrix();
        let gain = frame.continuous_gain(&cost_to_go);
        path.push(frame.restore(cost_to_go, gain, None)?);
    }
    path.reverse();
    Ok(path)
}

/// A span of time over which P is carried back: so many times an exponential of the Hamiltonian.
struct Span<M> {
    /// Of that exponential less I, by rows.
    blocks: [M; 4],
    times: u128,
    may_escape: bool,
}

impl<M: Square> Span<M> {
    fn new(powers: &Powers<impl Square>, steps: f64, parts: u32, may_escape: bool) -> Result<Self> {
        let squarings = if may_escape { 0 } else { SQUARINGS };
        let (increment, doublings) =
            powers.exp_of_fraction(steps, squarings).ok_or(RiccatiError::Overflow)?;
        Ok(Self { blocks: increment.blocks(), times: u128::from(parts) << doublings, may_escape })
    }

    fn advance(&self, mut p: M) -> Result<M> {
        let mut left = self.times;
        let [x_from_one, x_from_p, y_from_one, y_from_p] = &self.blocks;
        // The exponential takes [I; P] to [X; Y], and the earlier P is Y X⁻¹.
        while (1..=FEW_TIMES).contains(&left) && !self.may_escape {
            let x = x_from_p.times(&p).plus(1.0, x_from_one).plus_identity();
            if !x.is_within(LARGEST_X) {
                break;
            }
            let mut y = y_from_p.times(&p).plus(1.0, y_from_one).plus(1.0, &p).transposed();
            x.transposed().divide([Some(&mut y), None, None]);
            (p, left) = (y.symmetrised(), left - 1);
        }
        let flow = || Flow::from_symplectic(self.blocks.clone(), self.may_escape);
        if left == 0 { Ok(p) } else { repeat(&flow(), p, Course::of(left)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::riccati::{Cost, differential, differential_path, unchecked};
    use nalgebra::{DVector, dmatrix};

    fn scalar(a: f64, b: f64, q: f64, qf: f64, time: f64) -> Result<f64> {
        let cost = Cost::new(dmatrix![q], dmatrix![1.0])?.with_terminal(dmatrix![qf])?;
        Ok(differential(&dmatrix![a], &dmatrix![b], &cost, time)?.p[0])
    }

    #[test]
    fn scalar_equations_match_their_closed_form() {
        for a in [-30.0, -1.0, 0.0, 0.5, 40.0] {
            for (q, qf) in [(1.0, 0.0), (3.0, 2.0), (1e-12, 0.0), (1.0, 1e12)] {
                for time in [0.0, 1e-9, 0.3, 5.0, 1e6] {
                    let rate = f64::sqrt(a * a + 4.0 * q);
                    // rate ± a, each in the form that does not cancel.
                    let plus = if a > 0.0 { rate + a } else { 4.0 * q / (rate - a) };
                    let minus = 4.0 * q / plus;
                    let (decay, rise) =
                        ((-2.0 * rate * time).exp(), -(-2.0 * rate * time).exp_m1());
                    let expected = (q * rise + qf * (plus + minus * decay))
                        / (minus + plus * decay + 4.0 * qf * rise);
                    let p = scalar(a, 2.0, q, qf, time).unwrap();
                    assert!(
                        (p - expected).abs() <= 1e-11 * expected,
                        "{a} {q} {qf} {time}: {p} {expected}"
                    );
                }
            }
        }
    }

    #[test]
    fn coupled_equations_match_their_closed_form_on_the_stack_and_on_the_heap() {
        for (n, qf) in (1..=5).flat_map(|n| [(n, 0.0), (n, 1e6)]) {
            // A reflection couples n scalar equations, each with b = q = 1.
            let (one, normal) = (Mat::identity(n, n), DVector::from_fn(n, |i, _| 1.0 + i as f64));
            let turn = &one - 2.0 * &normal * normal.transpose() / normal.norm_squared();
            let turned = |values: &DVector<f64>| &turn * Mat::from_diagonal(values) * &turn;
            let poles = DVector::from_fn(n, |i, _| 2.0 - 0.9 * i as f64);
            let cost =
                Cost::new(one.clone(), one.clone()).unwrap().with_terminal(one * qf).unwrap();
            for time in (1..60).map(|third| f64::from(third) / 3.0) {
                let scalar = |a: f64| {
                    let ratio = a.hypot(1.0) / (a.hypot(1.0) * time).tanh();
                    (1.0 + qf * (ratio + a)) / (ratio - a + qf)
                };
                let path =
                    unchecked::differential_path(&turned(&poles), &turn, &cost, time, time, 1);
                let error = (&path.unwrap()[0].p - turned(&poles.map(scalar))).amax();
                assert!(error < 1e-12, "{n} states over {time}, with {qf}: {error:e}");
            }
        }
    }

    #[test]
    fn a_large_terminal_weight_that_no_input_lessens_leaves_the_gain_alone() {
        // With A = 0, the state along B obeys a scalar equation, whose gain has settled at √10.
        let (a, b, one) = (Mat::zeros(2, 2), dmatrix![-0.6; 0.8], Mat::identity(2, 2));
        let cost = Cost::new(one.clone(), dmatrix![0.1]).unwrap().with_terminal(one * 1e8).unwrap();
        let path = unchecked::differential_path(&a, &b, &cost, 10.0, 0.01, 1).unwrap();
        assert!((&path[0].k - b.transpose() * 10_f64.sqrt()).amax() < 1e-6, "{}", path[0].k);
    }

    #[test]
    fn an_unstable_mode_with_no_running_cost_is_handled_at_any_horizon() {
        for time in [1.0_f64, 30.0, 1e3, 1e9] {
            let expected = 1.0 / (0.5 + 0.5 * (-2.0 * time).exp());
            assert!((scalar(1.0, 1.0, 0.0, 1.0, time).unwrap() - expected).abs() < 1e-12);
            assert_eq!(scalar(1.0, 1.0, 0.0, 0.0, time).unwrap(), 0.0);
        }
    }

    #[test]
    fn an_unstable_mode_that_no_weight_sees_costs_nothing() {
        // The sum of the states obeys ṡ = −s + u. Their difference grows, unseen.
        let (a, b) = (dmatrix![1.0, -2.0; -2.0, 1.0], dmatrix![1.0; 0.0]);
        let q = dmatrix![1.0, 1.0; 1.0, 1.0];
        let p = differential(&a, &b, &Cost::new(q.clone(), dmatrix![1.0]).unwrap(), 1e3).unwrap().p;
        assert!((p - q * (2_f64.sqrt() - 1.0)).norm() < 1e-13);
    }

    #[test]
    fn a_negative_weight_is_solved_up_to_its_escape_time_and_refused_after() {
        assert!((scalar(0.0, 1.0, -1.0, 0.0, 1.5).unwrap() + 1.5_f64.tan()).abs() < 1e-11);
        for time in [1.6, 3.5, 100.0] {
            assert_eq!(scalar(0.0, 1.0, -1.0, 0.0, time), Err(RiccatiError::Unbounded));
        }
    }

    #[test]
    fn an_escape_is_found_though_the_hamiltonian_is_nilpotent() {
        // −Ṗ = −(P − 1)², which escapes after a time of 1.
        assert!((scalar(1.0, 1.0, -1.0, 0.0, 0.5).unwrap() + 1.0).abs() < 1e-13);
        let (one, cost) = (dmatrix![1.0], Cost::new(dmatrix![-1.0], dmatrix![1.0]).unwrap());
        for time in [1.1, 2.0, 10.0, 1e6] {
            let outcome = unchecked::differential_path(&one, &one, &cost, time, time, 1);
            assert_eq!(outcome.unwrap_err(), RiccatiError::Unbounded, "{time}");
        }
    }

    #[test]
    fn growth_that_no_input_stops_is_exact_until_it_overflows() {
        let p = scalar(1.0, 0.0, 2.0, 0.0, 100.0).unwrap();
        assert!((p / 200_f64.exp() - 1.0).abs() < 1e-11);
        assert_eq!(scalar(1.0, 0.0, 2.0, 0.0, 1e3), Err(RiccatiError::Overflow));
    }

    #[test]
    fn a_path_agrees_with_single_solutions() {
        let (a, b) = (dmatrix![0.0, 1.0; -1.0, 0.0], dmatrix![0.0; 1.0]);
        let cost = Cost::new(Mat::identity(2, 2), dmatrix![0.1]).unwrap();
        for (i, solution) in
            differential_path(&a, &b, &cost, 1.3, 0.4, 4).unwrap().iter().enumerate()
        {
            let single = differential(&a, &b, &cost, 1.3 - 0.4 * i as f64).unwrap();
            assert!((&solution.k - single.k).norm() < 1e-13);
        }
        assert!(differential_path(&a, &b, &cost, 1.3, 0.4, 5).is_err());
    }
}
