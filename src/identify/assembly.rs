//! From files to a log: every table that has the columns, one after another.

use super::recording::Recording;
use super::runs::{Run, Runs};
use super::{Columns, Log, TimeUnit};
use crate::bounds::{MAGNITUDE, STATES};
use crate::input::{Table, read_tables};
use crate::linalg::Mat;
use crate::linalg::sorted;
use crate::scheme::Sampling;
use std::ops::Range;

type Result<T> = std::result::Result<T, String>;

/// Steps that differ by less than this share count as even.
const JITTER: f64 = 1e-3;

/// A log in the making.
pub(super) struct Assembly<'a> {
    columns: &'a Columns,
    /// The first recording, which gives the names.
    first: Option<Recording>,
    time: Vec<f64>,
    /// The states and inputs, row after row.
    values: Vec<f64>,
    segments: Vec<Range<usize>>,
    rows_read: usize,
    notes: Vec<String>,
    warnings: Vec<String>,
}

impl<'a> Assembly<'a> {
    pub fn new(columns: &'a Columns) -> Self {
        Self {
            columns,
            first: None,
            time: Vec::new(),
            values: Vec::new(),
            segments: Vec::new(),
            rows_read: 0,
            notes: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// Adds a file's runs. What is said of them begins with `prefix`.
    pub fn add_file(&mut self, bytes: Vec<u8>, prefix: &str) -> Result<()> {
        self.add_tables(&read_tables(bytes, self.columns.are_by_number())?, prefix)
    }

    pub fn add_tables(&mut self, tables: &[Table], prefix: &str) -> Result<()> {
        let Runs { runs, notes, warnings } = Runs::among(tables, self.columns)?;
        self.notes.extend(notes.iter().map(|note| format!("{prefix}{note}")));
        self.warnings.extend(warnings.iter().map(|warning| format!("{prefix}{warning}")));
        for Run { table, roles, part } in runs {
            let recording = Recording::read(table, &roles, self.columns);
            recording
                .and_then(|recording| self.add(recording, &format!("{prefix}{part}")))
                .map_err(|reason| format!("{part}{reason}"))?;
        }
        Ok(())
    }

    fn add(&mut self, recording: Recording, prefix: &str) -> Result<()> {
        if let Some(first) = &mut self.first {
            check_alike(first, &recording)?;
            self.warnings
                .extend(other_unit(first, &recording).map(|warning| format!("{prefix}{warning}")));
        }
        // Only a unit that was asked for is converted.
        let unit = recording
            .clock
            .unit
            .filter(|_| self.columns.time_unit.is_some())
            .map_or(1.0, TimeUnit::seconds);
        let times = &recording.clock.times;
        // A rate is a centred difference, which a segment's first and last rows do not have.
        let margin = usize::from(!recording.rate_sources.is_empty());
        let mut shift = 0.0;
        for rows in recording.segments.rows.iter().filter(|rows| rows.len() >= 2 + 2 * margin) {
            let (begin, step) =
                (times[rows[margin]] * unit, (times[rows[1]] - times[rows[0]]) * unit);
            // A run whose clock starts again is put after the last one.
            if let Some(&end) = self.time.last().filter(|&&end| begin + shift <= end) {
                shift = end + step - begin;
            }
            let start = self.time.len();
            for around in rows.windows(1 + 2 * margin) {
                self.time.push(times[around[margin]] * unit + shift);
                recording.push_values(&mut self.values, around, unit);
            }
            self.segments.push(start..self.time.len());
        }
        self.rows_read += recording.rows_read;
        self.notes.extend(recording.notes.iter().map(|note| format!("{prefix}{note}")));
        self.warnings.extend(recording.warnings.iter().map(|warning| format!("{prefix}{warning}")));
        if recording.segments.rows.len() > 1 {
            let (count, gaps) = (recording.segments.rows.len(), recording.segments.gaps);
            self.warnings.push(format!(
                "{prefix}the log is split into {count} segments; gaps in time: {gaps}"
            ));
        }
        self.first.get_or_insert(recording);
        Ok(())
    }

    pub fn finish(self) -> Result<Log> {
        let pairs = self.segments.iter().flat_map(|rows| self.time[rows.clone()].windows(2));
        let steps = sorted(pairs.map(|pair| pair[1] - pair[0]));
        let empty = self.first.as_ref().and_then(Recording::empty_series);
        if let Some(name) = empty.filter(|_| steps.is_empty()) {
            return Err(format!("too few of its rows are usable, as `{name}` has no values"));
        }
        let (Some(&dt), Some(first)) = (steps.get(steps.len() / 2), self.first) else {
            return Err(format!(
                "too few of its {} rows are usable: a fit needs neighbouring rows that are whole and \
                 within the time range",
                self.rows_read
            ));
        };
        let in_range = self.values.iter().chain(&self.time).all(|value| value.abs() <= MAGNITUDE);
        if !in_range || steps[0] < 1.0 / MAGNITUDE {
            return Err("its values, rates or time steps are beyond 1e100 in size".into());
        }
        let (n, m) = (first.state_names.len(), first.input_names.len());
        if n.max(m) > STATES {
            return Err(format!(
                "the columns make more than the limit of {STATES} states or inputs"
            ));
        }
        let all = Mat::from_vec(n + m, self.time.len(), self.values);
        let starts_at_once = first.rate_sources.is_empty()
            && first.segments.rows.first().is_some_and(|rows| {
                rows.len() > 1 && first.clock.times[rows[0]] == first.clock.times[0]
            });
        let log = Log {
            is_of_outputs: !self.columns.outputs.is_empty(),
            time: self.time,
            states: all.rows(0, n).into_owned(),
            inputs: all.rows(n, m).into_owned(),
            state_names: first.state_names,
            input_names: first.input_names,
            rate_sources: first.rate_sources,
            earlier_inputs: first.earlier_inputs.filter(|_| starts_at_once).map(Into::into),
            segments: self.segments,
            leads: Vec::new(),
            uneven: None,
            sampling: Sampling {
                dt,
                even: steps.iter().all(|step| (step / dt - 1.0).abs() < JITTER),
            },
            time_column: first.clock.column,
            time_unit: self.columns.time_unit.map(|_| TimeUnit::Seconds).or(first.clock.unit),
            rows_read: self.rows_read,
            notes: self.notes,
            warnings: self.warnings,
        };
        Ok(if log.is_of_outputs { log.on_even_steps() } else { log })
    }
}

/// Says so if a run states another unit than an earlier one. `first` keeps all that were stated.
///
/// It is no refusal, as two spellings may mean one unit.
fn other_unit(first: &mut Recording, other: &Recording) -> Option<String> {
    let spelling = |unit: &str| unit.replace(' ', "").replace(['µ', 'μ'], "u");
    let names = other.state_names.iter().chain(&other.input_names);
    for ((known, unit), name) in first.units.iter_mut().zip(&other.units).zip(names) {
        let Some(unit) = unit else { continue };
        let known = known.get_or_insert_with(|| unit.clone());
        if spelling(known) != spelling(unit) {
            return Some(format!(
                "`{name}` is in `{unit}`, but an earlier run has it in `{known}`. Nothing is converted, \
                 so the fit is wrong unless those are one unit"
            ));
        }
    }
    None
}

fn check_alike(first: &Recording, other: &Recording) -> Result<()> {
    let sizes = |recording: &Recording| {
        (recording.state_names.len(), recording.input_names.len(), recording.rate_sources.clone())
    };
    if sizes(first) != sizes(other) {
        return Err("its columns make other states or inputs than those of the first run".into());
    }
    let unit = |recording: &Recording| recording.clock.unit.unwrap_or(TimeUnit::Seconds);
    if unit(first) != unit(other) {
        return Err(format!(
            "its time is in {}, but that of the first run is in {}",
            unit(other),
            unit(first)
        ));
    }
    Ok(())
}
