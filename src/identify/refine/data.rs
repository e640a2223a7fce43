//! A log as the refinement sees it: centred, in units of each column's spread and of the step.

use super::Parameters;
use super::steps::Steps;
use crate::identify::log::{Log, shift_inputs};
use crate::linalg::Mat;
use crate::problem::{Model, Part, Unknowns};
use nalgebra::DVector;
use std::ops::Range;

/// When only some rows are used, they are taken in about this many stretches.
const STRETCHES: usize = 10;

#[derive(Clone)]
pub(super) struct Data {
    pub states: Mat,
    pub inputs: Mat,
    pub steps: Steps,
    pub segments: Vec<Range<usize>>,
    /// The input under which the plant rested before the first row, if it did.
    pub rest_input: Option<DVector<f64>>,
    /// How many of the states are measured. The others are rates, and are left to the filter.
    pub measured: usize,
    /// For each of those rates, the state that it is the rate of.
    pub rate_sources: Vec<usize>,
    /// The places in Θ that are fitted.
    pub free: Vec<(usize, usize)>,
    /// How many rows of a segment serve only to start the filter.
    pub first_scored: usize,
    /// What was subtracted from each state and input, and what it was then divided by.
    centres: DVector<f64>,
    spreads: DVector<f64>,
    dt: f64,
}

impl Data {
    /// The rows of a log before `split`.
    pub fn new(log: &Log, split: usize, unknowns: &Unknowns, rests: bool) -> Self {
        let (n, m) = (log.states.nrows(), log.inputs.nrows());
        let sources: Option<Vec<usize>> = log.rate_sources.iter().copied().collect();
        let rate_sources = sources.filter(|_| unknowns.includes(Part::A)).unwrap_or_default();
        let mut all = Mat::zeros(n + m, split);
        all.rows_mut(0, n).copy_from(&log.states.columns(0, split));
        all.rows_mut(n, m).copy_from(&log.inputs.columns(0, split));
        if rate_sources.is_empty() {
            for row in log.segments_within(0..split).flat_map(|rows| rows.start..rows.end - 1) {
                all.view_mut((n, row), (m, 1)).copy_from(&log.input_as_seen(row));
            }
        }
        // Without an offset to take it up, a shift would change the model.
        let centres = all.column_mean() * f64::from(unknowns.includes(Part::Offset));
        all.column_iter_mut().for_each(|mut column| column -= &centres);
        let squares = all.map(|value| value * value).column_mean();
        let spreads = squares.zip_map(&centres, |square, centre| match square.sqrt() {
            spread if spread > 1e-12 * centre.abs() + 1e-100 => spread,
            // A constant column has only the rounding error of its mean.
            _ => centre.abs().max(1.0),
        });
        all.column_iter_mut().for_each(|mut column| column.component_div_assign(&spreads));

        let segments: Vec<_> = log.segments_within(0..split).collect();
        let (dt, steps) = steps(log, &segments, split);
        let columns = unknowns.places(0).into_iter();
        let places = columns.flat_map(|column| (0..n).map(move |row| (row, column)));
        let rest_input = log.earlier_inputs.as_ref().filter(|_| rests);
        Self {
            states: all.rows(0, n).into_owned(),
            inputs: all.rows(n, m).into_owned(),
            steps,
            rest_input: rest_input
                .map(|input| (input - centres.rows(n, m)).component_div(&spreads.rows(n, m))),
            measured: n - rate_sources.len(),
            free: places.filter(|(row, _)| !rate_sources.contains(row)).collect(),
            first_scored: usize::from(!rests) + usize::from(!rate_sources.is_empty()),
            segments,
            rate_sources,
            centres,
            spreads,
            dt,
        }
    }

    /// Each row that is used, with how many of its segment came before it.
    pub fn rows(&self) -> impl Iterator<Item = (usize, usize)> {
        self.segments.iter().flat_map(|rows| rows.clone().zip(0..))
    }

    pub fn scored_values(&self) -> usize {
        self.measured
            * self
                .segments
                .iter()
                .map(|rows| rows.len().saturating_sub(self.first_scored))
                .sum::<usize>()
    }

    /// The same with about `most` rows, in stretches spread over the log.
    pub fn thinned(&self, most: usize) -> Self {
        let (total, length) = (self.rows().count(), most.div_ceil(STRETCHES));
        let mut thinned = self.clone();
        if total > most && self.rest_input.is_none() {
            let cut = |rows: &Range<usize>| {
                rows.clone()
                    .step_by(length)
                    .map(|start| start..rows.end.min(start + length))
                    .collect::<Vec<_>>()
            };
            thinned.segments =
                self.segments.iter().flat_map(cut).step_by(total.div_ceil(most)).collect();
        }
        thinned
    }

    /// The same with the inputs acting `delay` steps late, and without the first `dropped` rows of
    /// each segment, before which the inputs are not known. After a rest they are.
    ///
    /// `None` if that leaves too few rows for the parameters.
    pub fn delayed(&self, delay: f64, dropped: usize) -> Option<Self> {
        let mut delayed = self.clone();
        for rows in &mut delayed.segments {
            shift_inputs(&mut delayed.inputs, rows.clone(), delay, self.rest_input.as_ref());
            rows.start += if self.rest_input.is_some() { 0 } else { dropped };
        }
        delayed.segments.retain(|rows| rows.len() > 1);
        (delayed.scored_values() > 2 * (self.free.len() + 2 * self.states.nrows()))
            .then_some(delayed)
    }

    /// A model in these units, with the variances that its errors over one step suggest.
    pub fn parameters(&self, model: &Model) -> Parameters {
        let (n, m) = (model.states(), model.inputs());
        let mut model = model.clone();
        for (rate, &source) in (self.measured..n).zip(&self.rate_sources) {
            model.a.row_mut(source).fill(0.0);
            model.b.row_mut(source).fill(0.0);
            model.offset[source] = 0.0;
            model.a[(source, rate)] = 1.0;
        }
        let drift = model.rate(&self.centres.rows(0, n).into(), &self.centres.rows(n, m).into());
        let entry = |i: usize, j: usize| match j {
            _ if j < n => model.a[(i, j)] * self.spreads[j],
            _ if j < n + m => model.b[(i, j - n)] * self.spreads[j],
            _ => drift[i],
        };
        let theta = Mat::from_fn(n, n + m + 1, |i, j| entry(i, j) * self.dt / self.spreads[i]);

        let (mut squares, mut count) = (DVector::repeat(n, 1e-24), 1.0);
        let integral = Steps::flow(&theta.columns(0, n).into(), 1.0)
            .map_or(Mat::identity(n, n), |[integral, _]| integral);
        for (row, _) in self.rows().filter(|&(_, age)| age > 0) {
            let (from, to) = (self.states.column(row - 1), self.states.column(row));
            let regressor = DVector::from_iterator(
                n + m + 1,
                from.iter().chain(&self.inputs.column(row - 1)).copied().chain([1.0]),
            );
            squares += (to - from - &integral * (&theta * regressor)).map(|error| error * error);
            count += 1.0;
        }
        let variances = squares
            .iter()
            .chain(&squares.as_slice()[..self.measured])
            .map(|sum| sum / (3.0 * count));
        Parameters { theta, variances: variances.collect() }
    }

    /// The matrix that turns a row of Θ in these units into one in the log's, but for the row's own unit.
    fn to_log_units(&self) -> Mat {
        let size = self.spreads.len();
        Mat::from_fn(size + 1, size + 1, |from, to| match (from < size, to < size) {
            (true, true) => f64::from(from == to) / self.spreads[from],
            (true, false) => -self.centres[from] / self.spreads[from],
            (false, _) => f64::from(from == to),
        }) / self.dt
    }

    /// `[A | B | c]` in the log's units.
    pub fn theta_in_log_units(&self, theta: &Mat) -> Mat {
        let mut theta =
            (theta * self.to_log_units()).map_with_location(|i, _, entry| entry * self.spreads[i]);
        // Without the rounding of the way there and back.
        for (rate, &source) in (self.measured..).zip(&self.rate_sources) {
            theta.row_mut(source).fill(0.0);
            theta[(source, rate)] = 1.0;
        }
        theta
    }

    /// The standard error of each entry of that, from the covariance of the free entries.
    pub fn errors_in_log_units(&self, covariance: &Mat) -> Mat {
        let map = self.to_log_units();
        let mut errors = Mat::zeros(self.states.nrows(), map.ncols());
        for (row, mut row_errors) in errors.row_iter_mut().enumerate() {
            let own: Vec<usize> =
                (0..self.free.len()).filter(|&index| self.free[index].0 == row).collect();
            let weights =
                Mat::from_fn(own.len(), map.ncols(), |k, to| map[(self.free[own[k]].1, to)]);
            let variances =
                weights.transpose() * covariance.select_rows(&own).select_columns(&own) * weights;
            row_errors.copy_from(
                &variances
                    .diagonal()
                    .map(|variance| variance.max(0.0).sqrt() * self.spreads[row])
                    .transpose(),
            );
        }
        errors
    }
}

/// The usual step, and each row's step counted in it.
fn steps(log: &Log, segments: &[Range<usize>], rows: usize) -> (f64, Steps) {
    if log.sampling.even {
        // The mean, as rounded time stamps leave it more accurate than the median.
        let span: f64 =
            segments.iter().map(|rows| log.time[rows.end - 1] - log.time[rows.start]).sum();
        return (
            span / segments.iter().map(|rows| rows.len() - 1).sum::<usize>() as f64,
            Steps::even(),
        );
    }
    let mut durations = vec![1.0; rows];
    for row in segments.iter().flat_map(|rows| rows.start..rows.end - 1) {
        durations[row] = (log.time[row + 1] - log.time[row]) / log.sampling.dt;
    }
    (log.sampling.dt, Steps::uneven(&durations))
}
