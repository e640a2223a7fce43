//! A log's inputs and outputs in the form in which they are fitted.

use crate::identify::Log;
use crate::identify::log::shift_inputs;
use crate::linalg::{Mat, mul_tr, shifted, solve};
use nalgebra::DVector;
use std::ops::Range;

/// The mean and the deviation of each signal over the rows that are fitted.
#[derive(Clone, Debug)]
pub struct Scale {
    pub mean: DVector<f64>,
    pub std: DVector<f64>,
}

impl Scale {
    fn of(values: &Mat, rows: usize) -> Self {
        let values = values.columns(0, rows);
        let mean = values.column_mean();
        let std = |i: usize, _| values.row(i).add_scalar(-mean[i]).norm() / (rows as f64).sqrt();
        Self { std: DVector::from_fn(values.nrows(), std), mean }
    }

    /// Whether a signal moves by more than rounding.
    pub fn moves(&self, index: usize) -> bool {
        self.std[index] > 1e-13 * self.mean[index].abs()
    }

    /// One over the deviation, or zero for a signal that does not move.
    pub fn per(&self, index: usize) -> f64 {
        if self.moves(index) { self.std[index].recip() } else { 0.0 }
    }

    fn apply(&self, values: &Mat) -> Mat {
        values.map_with_location(|i, _, value| (value - self.mean[i]) * self.per(i))
    }
}

/// One unbroken run, with a column for each step.
#[derive(Clone)]
pub struct Stretch {
    pub outputs: Mat,
    /// The inputs as they act, then a row of ones.
    pub inputs: Mat,
    /// The rate at which a drift is followed and taken out of the errors, for each step. It may be zero.
    pub drift_rate: f64,
}

impl Stretch {
    pub fn len(&self) -> usize {
        self.outputs.ncols()
    }

    /// The inputs, the ones and the outputs: all that a predictor is given.
    pub fn stacked(&self) -> Mat {
        let given = self.inputs.nrows();
        let mut all = self.inputs.clone().resize_vertically(given + self.outputs.nrows(), 0.0);
        all.rows_range_mut(given..).copy_from(&self.outputs);
        all
    }
}

/// A log with each signal at a mean of 0 and a deviation of 1.
pub struct Signals<'a> {
    pub log: &'a Log,
    pub of_outputs: Scale,
    pub of_inputs: Scale,
    outputs: Mat,
    inputs: Mat,
}

impl<'a> Signals<'a> {
    /// The rows before `split` set the scales.
    pub fn new(log: &'a Log, split: usize) -> Self {
        let (of_outputs, mut of_inputs) =
            (Scale::of(&log.states, split), Scale::of(&log.inputs, split));
        // One step from rest moves no input within the log.
        if let Some(earlier) = &log.earlier_inputs {
            of_inputs.std = of_inputs.std.sup(&((earlier - &of_inputs.mean).abs() * 0.5));
        }
        let (outputs, inputs) = (of_outputs.apply(&log.states), of_inputs.apply(&log.inputs));
        Self { log, of_outputs, of_inputs, outputs, inputs }
    }

    /// These rows, less the first ones if inputs from before them act there and cannot be guessed.
    pub fn with_known_inputs(&self, rows: &Range<usize>, delay: usize) -> Range<usize> {
        let is_cut = rows.len() >= 3 * delay && self.is_busy(rows.clone());
        if is_cut { rows.start + delay..rows.end } else { rows.clone() }
    }

    /// Inputs that make at most one move, as in a step test, are taken to have stood still before.
    fn is_busy(&self, rows: Range<usize>) -> bool {
        let moves = |&row: &usize| self.inputs.column(row - 1) != self.inputs.column(row);
        rows.skip(1).filter(moves).nth(1).is_some()
    }

    /// These rows of a segment, with the inputs acting so many steps late.
    pub fn stretch(&self, rows: Range<usize>, delay: usize) -> Stretch {
        let segment = self.log.segments.iter().find(|segment| segment.contains(&rows.start));
        let first = segment
            .map_or(rows.start, |segment| segment.start.max(rows.start.saturating_sub(delay)));
        let mut inputs = self.inputs.columns_range(first..rows.end).into_owned();
        let earlier = self.log.earlier_inputs.as_ref().filter(|_| first == 0);
        let earlier = earlier.map(|earlier| {
            earlier.map_with_location(|i, _, value| {
                (value - self.of_inputs.mean[i]) * self.of_inputs.per(i)
            })
        });
        let is_busy = self.is_busy(first..rows.end.min(first + delay));
        let earlier = earlier.or(is_busy.then(|| DVector::zeros(inputs.nrows())));
        shift_inputs(&mut inputs, 0..rows.end - first, delay as f64, earlier.as_ref());
        let inputs = inputs.remove_columns(0, rows.start - first);
        Stretch {
            outputs: self.outputs.columns_range(rows).into_owned(),
            inputs: inputs.resize_vertically(self.inputs.nrows() + 1, 1.0),
            drift_rate: 0.0,
        }
    }
}

/// The products of each pair of some signals, summed over time.
pub struct Gram(pub Mat);

impl Gram {
    pub fn of(signals: impl Iterator<Item = Mat>, count: usize) -> Self {
        Self(signals.fold(Mat::zeros(count, count), |sum, part| sum + mul_tr(&part, &part)))
    }

    pub fn part(&self, rows: &[usize], columns: &[usize]) -> Mat {
        Mat::from_fn(rows.len(), columns.len(), |i, j| self.0[(rows[i], columns[j])])
    }

    /// The coefficients of the regressors, a row for each target, and the squares that each leaves.
    pub fn regress(&self, targets: &[usize], regressors: &[usize]) -> (Mat, DVector<f64>) {
        let (normal, right) = (self.part(regressors, regressors), self.part(regressors, targets));
        // Signals without noise are collinear.
        let ridge = 1e-12 * normal.amax() + f64::MIN_POSITIVE;
        let coefficients = solve(&shifted(normal, ridge), right.clone());
        let left = |j: usize, _| {
            let whole = self.0[(targets[j], targets[j])];
            (whole - coefficients.column(j).dot(&right.column(j))).max(1e-11 * whole + 1e-100)
        };
        let left = DVector::from_fn(targets.len(), left);
        (coefficients.transpose(), left)
    }
}
