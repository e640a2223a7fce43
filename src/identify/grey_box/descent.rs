//! The Gauss-Newton step of the parameters, the delay and the first states, for given noise.

use super::candidate::{Candidate, Point};
use super::pass::Pass;
use super::tape::Tape;
use crate::identify::marquardt::{Marquardt, Objective, bounded_step};
use crate::linalg::{Mat, block, mul, mul_tr, solve, tr_mul};
use crate::problem::per;

/// A parameter that enters as a mass does may lose at most this share of itself in a step from afar.
const LARGEST_FALL: f64 = 0.7;

/// How far from the optimum a descent begins.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Start {
    Afar,
    Near,
}

struct Descent<'a> {
    candidate: &'a Candidate<'a>,
    start: Start,
}

struct Tangent {
    /// For each stretch, the Gram matrix of the pass's regression.
    grams: Vec<Mat>,
    /// For each unknown, the curvature that makes a change of its own size cost all the errors.
    stiffness: Vec<f64>,
    tape: Tape,
}

impl Candidate<'_> {
    /// The columns of a pass's regression, for each stretch.
    pub fn by_stretch(&self, regression: &Mat) -> impl Iterator<Item = Mat> {
        let counts = self.stretches.iter().map(|rows| rows.len() * self.data.sensors());
        counts.scan(0, |first, count| {
            *first += count;
            Some(block(regression, (0, *first - count), (regression.nrows(), count)))
        })
    }

    /// Improves the point until a step gains less than `tolerance` in the logarithm of the
    /// likelihood, and says whether that happened within so many iterations.
    pub fn descend(&mut self, start: Start, iterations: usize, tolerance: f64) -> bool {
        let (damping, patience) = if start == Start::Afar { (1e-3, 2) } else { (1e-7, 1) };
        let method = Marquardt { iterations, tolerance, patience, damping, factors: [10.0; 2] };
        let (point, has_settled) =
            method.minimise(&Descent { candidate: self, start }, self.point.clone());
        self.point = point;
        has_settled
    }

    fn loss(&self, innovations: &[f64], tape: &Tape) -> f64 {
        0.5 * innovations.len() as f64 * self.mean_square(innovations, &tape.variances).ln()
    }
}

impl Descent<'_> {
    /// The least and the most that a shared unknown may move by.
    fn bounds(&self, from: &Point, unknown: usize) -> (f64, f64) {
        let data = self.candidate.data;
        let Some(&index) = self.candidate.free.get(unknown) else {
            return (-from.delay, from.delay + 4.0 * data.log.sampling.dt);
        };
        let value = from.parameters[index];
        let keeps_its_sign = self.start == Start::Afar
            && data.plant.is_curved(index)
            && data.plant.dynamics.parameters[index] != 0.0;
        match keeps_its_sign {
            true if value > 0.0 => (-LARGEST_FALL * value, f64::MAX),
            true => (f64::MIN, -LARGEST_FALL * value),
            false => (f64::MIN, f64::MAX),
        }
    }
}

impl Objective for Descent<'_> {
    type Point = Point;
    type Tangent = Tangent;

    fn linearise(&self, at: &Point) -> Option<(Tangent, f64)> {
        let candidate = self.candidate;
        let Pass { regression, tape, states, .. } = candidate.pass(at)?;
        let grams = candidate.by_stretch(&regression).map(|part| mul_tr(&part, &part)).collect();
        let squares = regression.row(regression.nrows() - 1).norm_squared();
        let shared = (0..candidate.shared()).map(|unknown| candidate.size(at, unknown).powi(2));
        let of_states = states.row_iter().map(|row| row.norm_squared() / row.len() as f64);
        let stiffness = shared.chain(of_states).map(|square| squares * per(square)).collect();
        let loss = candidate.loss(&tape.innovations, &tape);
        Some((Tangent { grams, stiffness, tape }, loss))
    }

    /// Each first state is eliminated from the normal equations, and then found again.
    fn step(&self, from: &Point, tangent: &Tangent, damping: f64) -> Option<(Point, f64)> {
        let candidate = self.candidate;
        let (shared, n) = (candidate.shared(), candidate.data.states());
        let damped = |own: f64, unknown: usize| {
            own * (1.0 + damping) + damping * tangent.stiffness[unknown] + f64::MIN_POSITIVE
        };
        let kept: Vec<usize> = (0..shared).chain([shared + n]).collect();
        let (mut total, mut diagonal) = (Mat::zeros(shared + 1, shared + 1), vec![0.0; shared]);
        let mut responses = Vec::new();
        for gram in &tangent.grams {
            let mut own = block(gram, (shared, shared), (n, n));
            (0..n).for_each(|i| own[(i, i)] = damped(own[(i, i)], shared + i));
            let coupling = gram.rows(shared, n).select_columns(&kept);
            let response = solve(&own, coupling.clone());
            total += gram.select_rows(&kept).select_columns(&kept) - tr_mul(&coupling, &response);
            diagonal.iter_mut().enumerate().for_each(|(i, sum)| *sum += gram[(i, i)]);
            responses.push(response);
        }
        let mut system = block(&total, (0, 0), (shared, shared));
        (0..shared).for_each(|i| system[(i, i)] += damped(diagonal[i], i) - diagonal[i]);
        let right = block(&total, (0, shared), (shared, 1));
        let step = bounded_step(system, right, |unknown| self.bounds(from, unknown));

        let mut next = from.clone();
        candidate.free.iter().zip(&step).for_each(|(&index, by)| next.parameters[index] += by);
        next.delay += step.get(candidate.free.len()).unwrap_or(&0.0);
        let weights = Mat::from_iterator(shared + 1, 1, step.iter().map(|by| -by).chain([1.0]));
        for (state, response) in next.first_states.iter_mut().zip(&responses) {
            *state += mul(response, &weights).column(0);
        }
        if !crate::linalg::all_finite(&step) {
            return None;
        }
        let innovations = candidate.innovations(&next, &tangent.tape, 1.01)?;
        Some((next, candidate.loss(&innovations, &tangent.tape)))
    }
}
