//! The check on every finite-horizon answer, and what follows when it fails.
//!
//! The problem is solved twice in double precision: as given, and in other units with the horizon
//! split otherwise, so that no rounding error is shared. If the two differ, it is solved with ever
//! longer numbers until two answers in a row agree.

use super::frame::{Frame, Timing};
use super::modes::unseen_growth;
use super::problem::{Instant, Problem};
use super::{PROMISED, Result, RiccatiError, Solution, differential, discrete, extended, sampled};
use crate::linalg::{Mat, larger, max_abs, quadratic_form, shifted};
use nalgebra::DVector;

/// Two answers this close are right. It is far below what is promised, since two wrong answers can
/// agree to a digit or two by chance.
const AGREEMENT: f64 = 1e-9;
/// An answer that may be further off than this is withheld.
const USELESS: f64 = 1e-2;
/// An answer this far below the terms that cancel in it is judged against that, and not itself.
const CANCELLED: f64 = 1e-5;
/// The most work for one attempt in extended precision, in products of words: about half a minute.
const MAX_WORK: f64 = 4e10;
/// A P this far below Qf has decayed past what double precision keeps of a transition.
const DECAYED: f64 = 1e-20;

/// The bits of a number that must be left when an unseen mode has magnified its rounding error.
const SPARE_BITS: f64 = 33.0;
const MOST_BITS: usize = 2048;

const UNSEEN: &str = "the Riccati solution may be that for a Qf with a trace of weight in every direction: \
    Q misses an unstable mode and Qf is singular, which over this horizon magnifies any rounding error";
const INDEFINITE: &str = "the Riccati solution is not semidefinite: rounding has left Q or Qf slightly \
    indefinite, and this problem is sensitive to that";

type Solver = fn(&Problem, &Frame) -> Result<Vec<Instant>>;

const EXTENDED: [(usize, Solver); 5] = [
    (2, extended::solve::<2>),
    (4, extended::solve::<4>),
    (8, extended::solve::<8>),
    (16, extended::solve::<16>),
    (32, extended::solve::<32>),
];

impl Problem<'_> {
    /// The answer in double precision alone.
    pub fn unchecked(&self) -> Result<Vec<Solution>> {
        let mut frame = Frame::balanced(self.a, self.b, self.cost, self.timing)?;
        frame.drop_unseen()?;
        self.solve_in(&frame, 1)
    }

    pub fn checked(&self) -> Result<Vec<Solution>> {
        Ok(self.checked_instants()?.into_iter().map(|instant| instant.solution).collect())
    }

    /// The least cost from a state at the first instant, and any warnings.
    pub fn least_cost(&self, state: &DVector<f64>) -> Result<(f64, Vec<String>)> {
        let instant = Problem { state: Some(state), ..*self }.checked_instants()?.remove(0);
        Ok((instant.cost, instant.solution.warnings))
    }

    fn checked_instants(&self) -> Result<Vec<Instant>> {
        let mut frame = Frame::balanced(self.a, self.b, self.cost, self.timing)?;
        let units = frame.units();
        frame.drop_unseen()?;
        let mut answer = match self.instants(&frame, 1) {
            Err(error @ RiccatiError::Invalid { .. }) => return Err(error),
            answer => answer,
        };
        let second = frame.in_odd_units().and_then(|frame| self.instants(&frame, 3));
        // Only double precision watches for an escape to −∞.
        if self.cost.is_indefinite() && (answer.is_err() || second.is_err()) {
            return answer.and(second);
        }
        let mut error = self.distance(&answer, &second, &units);
        // Where no weight sees a mode, rounding lends it one, and the feedback then stabilises it.
        // Every precision that is too low ends at that same wrong answer, so agreement shows nothing.
        // The trace that stands in for a singular R keeps only some of the bits.
        let growth = unseen_growth(&frame, self.time_to_go)
            * if self.cost.r_is_definite() { 1.0 } else { 3.0 };
        let keeps_it_unseen = |bits: usize| 2.0 * growth + SPARE_BITS < bits as f64;
        let mut is_trusted = keeps_it_unseen(53);
        let is_sound = self.is_plausible(&answer, &units) && !self.has_decayed(&answer);
        if error <= AGREEMENT && is_trusted && is_sound {
            return answer;
        }
        for (words, solver) in EXTENDED {
            if extended::work(self, &frame, words) > MAX_WORK {
                break;
            }
            // The answer before this one must have had enough bits too.
            is_trusted = keeps_it_unseen(32 * words);
            if !is_trusted && error <= AGREEMENT && !keeps_it_unseen(MOST_BITS / 2) {
                break;
            }
            let longer = solver(self, &frame);
            error = self.distance(&answer, &longer, &units);
            answer = longer;
            let overflows = matches!(answer, Err(RiccatiError::Overflow));
            if error <= AGREEMENT && is_trusted && !(overflows && words < 8) {
                break;
            }
        }
        let caveat = match self.is_plausible(&answer, &units) {
            _ if !is_trusted => Some(UNSEEN),
            false => Some(INDEFINITE),
            true => None,
        };
        with_verdict(answer?, error, caveat)
    }

    /// `parts` says how to split the horizon. Different values share no rounding error.
    fn solve_in(&self, frame: &Frame, parts: u32) -> Result<Vec<Solution>> {
        let frame = if frame.has_cheap_control() { &frame.clone().aligned()? } else { frame };
        match self.timing {
            Timing::Continuous => differential::solve(self, frame, parts),
            Timing::Held => sampled::solve(self, frame, parts),
            Timing::Discrete => discrete::solve(self, frame),
        }
    }

    fn instants(&self, frame: &Frame, parts: u32) -> Result<Vec<Instant>> {
        let with_cost = |solution: Solution| {
            let cost = self.state.map_or(0.0, |x| quadratic_form(&solution.p, x.as_slice()));
            Instant { solution, cost }
        };
        Ok(self.solve_in(frame, parts)?.into_iter().map(with_cost).collect())
    }

    /// Whether there is an answer, and it is semidefinite if the weights are.
    fn is_plausible(&self, answer: &Result<Vec<Instant>>, units: &[f64]) -> bool {
        let is_semidefinite = |instant: &Instant| {
            let p = in_units(&instant.solution.p, units);
            let size = max_abs(p.as_slice()).max(in_units(&self.cancelled()[0], units).amax());
            let margin = AGREEMENT * p.nrows() as f64;
            instant.cost >= 0.0 && (size == 0.0 || shifted(p / size, margin).cholesky().is_some())
        };
        // The first instant is the last to be worked out, so it has every error of the others.
        answer
            .as_ref()
            .is_ok_and(|path| self.cost.is_indefinite() || path.first().is_none_or(is_semidefinite))
    }

    /// The sizes of P and K that are no more than what is left when their terms cancel. They can do so
    /// exactly only with a cross term or a free input, and otherwise these are zero.
    fn cancelled(&self) -> [Mat; 2] {
        let (n, m) = self.b.shape();
        let can_cancel = self.cost.cross().is_some() || !self.cost.r_is_definite();
        if !can_cancel {
            return [Mat::zeros(n, n), Mat::zeros(m, n)];
        }
        let per_input = CANCELLED / self.b.amax().max(1e-100);
        let gains: Vec<f64> =
            self.a.column_iter().map(|column| column.amax() * per_input).collect();
        [self.cost.q() * CANCELLED, Mat::from_fn(m, n, |_, state| gains[state])]
    }

    /// The largest relative difference between two answers, in the caller's units and in balanced ones.
    fn distance(
        &self,
        one: &Result<Vec<Instant>>,
        other: &Result<Vec<Instant>>,
        units: &[f64],
    ) -> f64 {
        let (one, other) = match (one, other) {
            (Ok(one), Ok(other)) => (one, other),
            (Err(RiccatiError::Overflow), Err(RiccatiError::Overflow)) => return 0.0,
            _ => return f64::INFINITY,
        };
        let [least_p, least_k] = self.cancelled();
        let (ones, balanced) =
            (vec![1.0; units.len()], Vec::from_iter(units.iter().map(|unit| unit.recip())));
        let inputs = vec![1.0; self.b.ncols()];
        let least_cost = self.state.map_or(0.0, |x| quadratic_form(&least_p, x.as_slice()));
        let mut largest: f64 = 0.0;
        for (one, other) in one.iter().zip(other) {
            let (ours, theirs) = (&one.solution, &other.solution);
            for states in [&ones, &balanced] {
                let of_p =
                    relative([&ours.p, &theirs.p, &least_p].map(Mat::as_slice), states, states);
                let of_k =
                    relative([&ours.k, &theirs.k, &least_k].map(Mat::as_slice), &inputs, states);
                largest = largest.max(of_p).max(of_k);
            }
            largest =
                largest.max(relative([&[one.cost], &[other.cost], &[least_cost]], &[1.0], &[1.0]));
        }
        largest
    }

    fn has_decayed(&self, answer: &Result<Vec<Instant>>) -> bool {
        let floor = DECAYED * max_abs(self.cost.qf().as_slice());
        answer.iter().flatten().take(1).any(|first| max_abs(first.solution.p.as_slice()) < floor)
    }
}

fn with_verdict(mut path: Vec<Instant>, error: f64, caveat: Option<&str>) -> Result<Vec<Instant>> {
    let warning = if error > USELESS {
        return Err(RiccatiError::Unverified);
    } else if error > PROMISED {
        format!(
            "the Riccati solution may be off by a relative {error:.0e}: the problem is \
             ill-conditioned, and too large to be solved in more precision"
        )
    } else if let Some(caveat) = caveat {
        caveat.into()
    } else {
        return Ok(path);
    };
    for instant in &mut path {
        instant.solution.warnings.push(warning.clone());
    }
    Ok(path)
}

/// The difference of the first two, as a share of the largest of all three, once their rows and
/// columns are multiplied by these factors.
fn relative([one, other, least]: [&[f64]; 3], rows: &[f64], columns: &[f64]) -> f64 {
    let (mut size, mut difference) = (f64::MIN_POSITIVE, 0.0_f64);
    let mut entries = one.iter().zip(other).zip(least);
    for column in columns {
        for (row, ((one, other), least)) in rows.iter().zip(&mut entries) {
            // One after the other, as the product of two factors can overflow.
            let [one, other, least] = [one, other, least].map(|entry| entry * column * row);
            if !(one - other + least).is_finite() {
                return f64::INFINITY;
            }
            size = larger(size, larger(larger(one.abs(), other.abs()), least.abs()));
            difference = larger(difference, (one - other).abs());
        }
    }
    difference / size
}

/// Divides each row and each column by its state's unit.
fn in_units(m: &Mat, units: &[f64]) -> Mat {
    // One after the other, as the product of two units can underflow.
    m.map_with_location(|i, j, entry| entry / units[j] / units[i])
}
