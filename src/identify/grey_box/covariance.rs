//! How far the fitted parameters may be off, and which of them the log leaves open.

use super::candidate::{Candidate, Point};
use super::pass::Pass;
use crate::identify::sandwich::Sandwich;
use crate::linalg::{
    Mat, all_finite, block, mul, mul_tr, solve, symmetric_eigen, symmetric_root, tr_mul,
};
use crate::problem::{per, side_by_side};
use nalgebra::DVector;

/// A combination of unknowns has no effect if it has less than this share of the square of theirs.
const NO_EFFECT: f64 = 1e-11;
/// An unknown is no part of such a combination if its weight there is below this.
const NO_PART: f64 = 1e-3;

pub(super) struct Spread {
    /// L, for the covariance `L Lᵀ` of the shared unknowns in the directions that the log shows.
    pub root: Mat,
    /// A column for each direction that it does not show, as long as the unknowns are large.
    pub open: Mat,
    /// How far steps of half the length would move the unknowns.
    pub integration_error: DVector<f64>,
}

impl Spread {
    /// The root of the covariance with all three parts.
    pub fn whole(&self) -> Mat {
        let error = Mat::from_column_slice(self.root.nrows(), 1, self.integration_error.as_slice());
        side_by_side(&side_by_side(&self.root, &self.open), &error)
    }
}

/// A pass's regression, with the first states eliminated.
struct Reduced {
    /// From the unknowns to coordinates in which the curvature is I.
    whitening: Mat,
    /// In those, a column for each measurement.
    regressors: Mat,
    open: Mat,
}

impl Candidate<'_> {
    fn reduced(&self, pass: &Pass) -> Option<Reduced> {
        let (shared, n) = (self.shared(), self.data.states());
        let (mut entries, mut squares) = (Vec::new(), DVector::zeros(shared));
        for part in self.by_stretch(&pass.regression) {
            let gram = mul_tr(&part, &part);
            let mut own = block(&gram, (shared, shared), (n, n));
            own.set_diagonal(
                &own.diagonal().map(|entry| entry * (1.0 + 1e-14) + f64::MIN_POSITIVE),
            );
            let response = solve(&own, block(&gram, (shared, 0), (n, shared)));
            let of_states = tr_mul(&response, &block(&part, (shared, 0), (n, part.ncols())));
            entries.extend((part.rows(0, shared) - of_states).iter());
            squares += gram.diagonal().rows(0, shared);
        }
        let regressors = Mat::from_vec(shared, pass.regression.ncols(), entries);
        let scales = squares.map(|square| per(square.sqrt()));
        let curvature = mul_tr(&regressors, &regressors)
            .map_with_location(|i, j, entry| entry * scales[i] * scales[j]);
        let (values, vectors) = symmetric_eigen(&curvature)?;
        let open = values.iter().filter(|&&value| value < NO_EFFECT).count();
        let whitening = Mat::from_fn(shared - open, shared, |k, i| {
            vectors[(i, open + k)] * scales[i] / values[open + k].sqrt()
        });
        let mut open = Mat::from_fn(shared, open, |i, k| match vectors[(i, k)] {
            weight if weight.abs() < NO_PART => 0.0,
            weight => weight * if scales[i] > 0.0 { scales[i] } else { 1.0 },
        });
        for mut direction in open.column_iter_mut() {
            let shares = (0..shared).map(|i| direction[i].abs() / self.magnitude(i));
            direction /= shares.fold(f64::MIN_POSITIVE, f64::max);
        }
        let regressors = if whitening.is_empty() {
            Mat::zeros(0, regressors.ncols())
        } else {
            mul(&whitening, &regressors)
        };
        Some(Reduced { regressors, whitening, open })
    }

    /// An unknown's size, or else its value, or else 1.
    fn magnitude(&self, unknown: usize) -> f64 {
        let value = self.free.get(unknown).map_or(0.0, |&index| self.point.parameters[index].abs());
        [self.size(&self.point, unknown), value].into_iter().find(|&own| own > 0.0).unwrap_or(1.0)
    }

    pub fn spread(&self, pass: &Pass) -> Option<Spread> {
        let (shared, tape) = (self.shared(), &pass.tape);
        let unshown = |open: Mat| Spread {
            root: Mat::zeros(shared, 0),
            open,
            integration_error: DVector::zeros(shared),
        };
        if shared == 0 {
            return Some(unshown(Mat::zeros(0, 0)));
        }
        let Reduced { whitening, regressors, open } = self.reduced(pass)?;
        if whitening.is_empty() {
            return Some(unshown(open));
        }
        let count = regressors.ncols() as f64;
        let fitted = (shared + self.stretches.len() * self.data.states()) as f64;
        // As Student's t allows for estimating the variance.
        let inflation = count / (count - fitted - 2.0).max(1.0);
        let variance = self.mean_square(&tape.innovations, &tape.variances);
        let middle = Sandwich::new(&self.errors(tape), variance).covariance(&regressors)?;
        let root = tr_mul(&whitening, &symmetric_root(&(middle * inflation))?);

        let finer = Self { fineness: 2.0 * self.fineness, ..self.clone() };
        let others =
            finer.innovations(&self.point, tape, f64::INFINITY).unwrap_or(tape.innovations.clone());
        let changes = Mat::from_fn(others.len(), 1, |k, _| {
            (others[k] - tape.innovations[k]) / tape.variances[k].sqrt()
        });
        let integration_error = tr_mul(&whitening, &mul(&regressors, &changes)).column(0).into();
        let spread = Spread { root, open, integration_error };
        all_finite(spread.whole().as_slice()).then_some(spread)
    }

    /// The directions in which the unknowns change no free run of so many rows from the filter's states.
    ///
    /// The filter cannot show them all, as its gains fix the scale of a state that is not measured.
    pub fn open_directions(&self, filtered: &Pass, length: usize) -> Option<Mat> {
        let (mut stretches, mut first_states, mut column) = (Vec::new(), Vec::new(), 0);
        for rows in &self.stretches {
            for first in (rows.start..rows.end - 1).step_by(length) {
                stretches.push(first..rows.end.min(first + length));
                first_states.push(filtered.states.column(column + first - rows.start).into());
            }
            column += rows.len();
        }
        let point = Point { first_states, ..self.point.clone() };
        let mut free = Self { stretches, point, ..self.clone() };
        free.levels.silence_states();
        free.levels.sensors.clone_from(&self.data.variances);
        Some(free.reduced(&free.pass(&free.point)?)?.open)
    }
}
