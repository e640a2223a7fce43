//! How well fitted equations follow the log: in a free run, and in short ones from the filter's states.

use super::candidate::{Candidate, Point};
use super::mover::Mover;
use super::search::Found;
use crate::identify::replay::percent_fit;
use crate::identify::validation::LEAD;
use crate::identify::{Fit, Log};
use crate::linalg::{Mat, all_finite};
use crate::problem::wrapped;
use nalgebra::DVector;
use std::ops::Range;

/// Runs of a finished fit along its whole log.
pub(super) struct Runs<'a> {
    /// On every segment, held out or not.
    filter: Candidate<'a>,
    /// The log, less the rows on which inputs from before it act.
    pub log: Log,
    /// The filter's state at each row.
    pub filtered: Mat,
}

impl<'a> Runs<'a> {
    pub fn new(Found { best, predictor, .. }: &Found<'a>) -> Self {
        let mut log = best.data.log.clone();
        let all: Vec<Range<usize>> = log.segments_within(0..log.time.len()).collect();
        let known = best.with_known_inputs(&all, best.point.delay);
        // The delay has moved a little since the fit's rows were chosen.
        let begin = |(whole, known): (&Range<usize>, Range<usize>)| {
            let index = best.stretches.partition_point(|rows| rows.start < whole.start);
            let fitted = best.stretches.get(index).filter(|rows| rows.start <= known.start + 1);
            let lead =
                log.lead_at(whole.start).map_or(whole.end, |lead| (lead.start + lead.end) / 2);
            fitted.map_or(known.start.min(lead), |rows| rows.start)..whole.end
        };
        let segments: Vec<Range<usize>> = all.iter().zip(known).map(begin).collect();
        let lead = |rows: &Range<usize>| {
            let end = log.lead_at(rows.start).map_or(rows.start + LEAD, |lead| lead.end);
            rows.start..end.clamp(rows.start + 2, rows.end)
        };
        let Point { first_states, .. } = best.on(segments.iter().map(lead).collect()).point;
        let point = Point { first_states, ..best.point.clone() };
        let (stretches, free) = (segments.clone(), Vec::new());
        let filter = Candidate { stretches, point, free, fits_delay: false, ..predictor.clone() };

        let mut filtered = Mat::repeat(best.data.states(), log.time.len(), f64::NAN);
        if let Some(pass) = filter.pass(&filter.point) {
            let rows = segments.iter().cloned().flatten();
            rows.zip(pass.states.column_iter())
                .for_each(|(row, own)| filtered.set_column(row, &own));
        }
        log.segments = segments;
        Self { filter, log, filtered }
    }

    pub fn first_state(&self) -> &DVector<f64> {
        &self.filter.point.first_states[0]
    }

    /// The mean of the filter's states over the fitted rows.
    pub fn mean_state(&self) -> DVector<f64> {
        let fitted = self.filtered.column_iter().take(self.filter.data.split);
        let sound: Vec<_> = fitted.filter(|state| all_finite(state.as_slice())).collect();
        let mean = sound.iter().fold(self.first_state() * 0.0, |sum, state| sum + state);
        if sound.is_empty() { self.first_state().clone() } else { mean / sound.len() as f64 }
    }

    /// What the model says that the log's columns are. It starts again from
    /// the filter's state where the held-out rows begin, and whenever `restart` has passed. Rows
    /// that it does not reach hold NaN.
    fn simulated(&self, restart: f64) -> Mat {
        let (log, data) = (&self.log, self.filter.data);
        let point = &self.filter.point;
        let (mut mover, outputs) =
            (Mover::new(&self.filter, point), data.plant.outputs(&point.parameters));
        let mut simulated = log.states.map(|_| f64::NAN);
        for (rows, first) in log.segments.iter().zip(&point.first_states) {
            let inputs = self.filter.inputs(point, rows.start);
            let (mut state, mut began) = (first.clone(), log.time[rows.start]);
            for row in rows.clone() {
                if row > rows.start {
                    if row == data.split || log.time[row - 1] - began >= restart {
                        state.copy_from(&self.filtered.column(row - 1));
                        began = log.time[row - 1];
                    }
                    if all_finite(state.as_slice()) {
                        mover.advance(&inputs, row - 1, state.as_mut_slice());
                    }
                }
                match log.is_of_outputs() {
                    true => simulated.set_column(row, &outputs.at(&state).0),
                    false => simulated.set_column(row, &state),
                }
            }
        }
        for (&column, _) in
            data.plant.columns.iter().zip(&data.plant.wraps).filter(|(_, own)| **own)
        {
            let mut own = simulated.row_mut(column);
            own.zip_apply(&log.states.row(column), |own, measured| *own = wrapped(*own, measured));
        }
        simulated.map(|value| if value.is_finite() { value } else { f64::NAN })
    }

    /// A fit with only its scores, and the run that they are of: the short one, if there is a horizon.
    pub fn scored(&self, horizon: Option<f64>) -> (Fit, Mat) {
        let (log, split) = (&self.log, self.filter.data.split);

        let free = self.simulated(f64::INFINITY);
        let short = horizon.map(|horizon| self.simulated(horizon));
        let fit = Fit::scored(log, split, &free, horizon.zip(short.as_ref()));
        (fit, short.unwrap_or(free))
    }

    pub fn fit_one_step_ahead(&self) -> Vec<Option<f64>> {
        percent_fit(&self.log, &self.simulated(0.0), 0..self.filter.data.split)
    }

    /// The least fit of a measured column in a free run over the fitted rows.
    pub fn worst_fit(&self) -> f64 {
        let data = self.filter.data;
        let fits = percent_fit(&self.log, &self.simulated(f64::INFINITY), 0..data.split);
        let fits = data.plant.columns.iter().map(|&column| fits[column].unwrap_or(f64::MIN));
        fits.fold(100.0, f64::min)
    }
}
