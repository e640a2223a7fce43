//! The differential equation for one estimate of A after another.
//!
//! With a few states, about a fifth of a solve goes into setting it up. That is kept for as long as B and
//! the cost stay the same, and A stays near the one for which the states' units were chosen.

use super::differential::carry_back;
use super::finite::Problem;
use super::frame::{Frame, Timing};
use super::{Cost, Result};
use crate::linalg::{Mat, is_same};

/// Units are powers of two, so they still suit an A that has changed by this share of its largest entry.
const SLACK: f64 = 0.5;

#[derive(Clone, Debug, Default)]
pub(crate) struct Replanning(Option<Setup>);

#[derive(Clone, Debug)]
struct Setup {
    /// As it was given.
    b: Mat,
    /// The first A, in the frame's units.
    first_a: Mat,
    /// What each entry of an A is multiplied by in those units.
    scales: Mat,
    /// How far an entry may then be from the first A's.
    slack: f64,
    has_cheap_control: bool,
    frame: Frame<'static>,
    /// Room for each P in turn.
    p: Mat,
}

impl Replanning {
    /// The gains of [`differential_path`](super::unchecked::differential_path).
    pub fn gains(
        &mut self,
        a: &Mat,
        b: &Mat,
        cost: &Cost,
        time_to_go: f64,
        dt: f64,
        count: usize,
    ) -> Result<Vec<Mat>> {
        let timing = Timing::Continuous;
        let problem = Problem { a, b, cost, timing, time_to_go, dt, count, state: None };
        // A mode that the cost misses, and cheap control, each call for axes that depend on A.
        let setup = cost.weighs_every_state().then(|| self.set_up(a, b, cost)).transpose()?;
        let Some(Setup { frame, p, .. }) = setup.filter(|setup| !setup.has_cheap_control) else {
            return Ok(problem.unchecked()?.into_iter().map(|solution| solution.k).collect());
        };
        let mut gains = Vec::new();
        carry_back(&problem, frame, 1, &mut |entries| {
            p.as_mut_slice().copy_from_slice(entries);
            gains.push(frame.restore_gain(frame.continuous_gain(p))?);
            Ok(())
        })?;
        gains.reverse();
        Ok(gains)
    }

    fn set_up(&mut self, a: &Mat, b: &Mat, cost: &Cost) -> Result<&mut Setup> {
        if self.0.as_mut().is_some_and(|last| !last.adapts_to(a, b, cost)) {
            self.0 = None;
        }
        match &mut self.0 {
            Some(last) => Ok(last),
            none => Ok(none.insert(Setup::new(a, b, cost)?)),
        }
    }
}

impl Setup {
    fn new(a: &Mat, b: &Mat, cost: &Cost) -> Result<Self> {
        let frame = Frame::balanced(a, b, cost, Timing::Continuous)?.into_owned();
        let units = frame.units();
        Ok(Self {
            b: b.clone(),
            first_a: frame.a.clone(),
            scales: a.map_with_location(|i, j, _| units[i] / units[j]),
            slack: SLACK * frame.a.amax(),
            has_cheap_control: frame.has_cheap_control(),
            frame,
            p: a.clone(),
        })
    }

    /// Puts another A into the frame, and says whether that now serves this problem.
    fn adapts_to(&mut self, a: &Mat, b: &Mat, cost: &Cost) -> bool {
        let fits = a.shape() == self.first_a.shape();
        if !(fits && is_same(b, &self.b) && self.frame.cost.is_same_as(cost)) {
            return false;
        }
        let scaled =
            a.as_slice().iter().zip(self.scales.as_slice()).map(|(entry, scale)| entry * scale);
        let places = self.frame.a.as_mut_slice().iter_mut().zip(self.first_a.as_slice());
        let mut is_near = true;
        for ((place, first), entry) in places.zip(scaled) {
            *place = entry;
            is_near &= (entry - first).abs() <= self.slack;
        }
        is_near
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::component::Rng;
    use crate::riccati::{RiccatiError, differential};
    use nalgebra::Dyn;

    #[test]
    fn each_answer_is_that_of_a_fresh_solve_whatever_has_changed() {
        let (mut rng, mut solver) = (Rng::new(1), Replanning::default());
        let mut random = |rows, columns| Mat::from_fn(rows, columns, |_, _| rng.normal());
        let (mut a, mut b) = (random(3, 3), random(3, 2));
        let [mut q, mut r, mut qf] = [3, 2, 3].map(|size| Mat::identity(size, size));
        let mut cross = Mat::zeros(3, 2);
        for round in 0..70 {
            a += random(3, 3) * 0.01;
            match round % 14 {
                1 => b = random(3, 2),
                3 => q[(1, 1)] *= 9.0,
                5 => r[(0, 0)] *= 1.5,
                7 => qf[(2, 2)] += 1.0,
                9 => cross = random(3, 2) * 0.1,
                11 => (a[(0, 1)], a[(1, 0)]) = (a[(1, 0)] * 20.0, 0.05),
                _ => {}
            }
            let cost = Cost::new(q.clone(), r.clone()).unwrap().with_terminal(qf.clone()).unwrap();
            let cost = cost.with_cross(cross.clone()).unwrap();
            let found = solver.gains(&a, &b, &cost, 0.7, 0.1, 2).unwrap().remove(0);
            let expected = differential(&a, &b, &cost, 0.7).unwrap().k;
            assert!((found - &expected).amax() < 1e-10 * expected.amax(), "round {round}");
        }
    }

    #[test]
    fn a_kept_setup_lets_no_faulty_a_through() {
        let (mut solver, one) = (Replanning::default(), Mat::identity(2, 2));
        let cost = Cost::new(one.clone(), one.clone()).unwrap();
        let with_nan = Mat::from_diagonal(&nalgebra::dvector![1.0, f64::NAN]);
        for faulty in [with_nan, Mat::identity(1, 1), one.clone().reshape_generic(Dyn(4), Dyn(1))] {
            solver.gains(&one, &one, &cost, 1.0, 0.1, 1).unwrap();
            let error = solver.gains(&faulty, &one, &cost, 1.0, 0.1, 1).unwrap_err();
            assert!(matches!(error, RiccatiError::Invalid { .. }), "{error}");
        }
    }
}
