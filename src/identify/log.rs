//! The states and inputs that a log holds.

use super::segments::{select_rows, sorted_steps, times};
use crate::bounds::{ENTRIES, LOG_BYTES, MAGNITUDE, STATES};
use crate::error::{require_count, require_positive};
use crate::input::{Table, decode, read_bytes};
use crate::scheme::{Sampling, Transition};
use crate::{Error, Result};
use nalgebra::{DMatrix, DVector};
use std::ops::Range;
use std::path::Path;

/// Steps that differ by less than this share count as even.
const JITTER: f64 = 1e-3;

/// Which columns of a log to read, each by its header name or its number from 1.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Columns {
    /// The measured states.
    pub states: Vec<String>,
    /// The inputs. Each value is taken to be held until the next row.
    pub inputs: Vec<String>,
    /// Columns whose rates of change are further states, after the measured ones.
    pub rates: Vec<String>,
    /// The time. By default, a column with a name such as `time` or `t`.
    pub time: Option<String>,
    /// In place of a time column, the time between rows.
    pub dt: Option<f64>,
    /// Leave out the rows before this time.
    pub from: Option<f64>,
    /// Leave out the rows after this time.
    pub to: Option<f64>,
}

impl Columns {
    /// These states and inputs, over the whole log.
    pub fn new(
        states: impl IntoIterator<Item: Into<String>>,
        inputs: impl IntoIterator<Item: Into<String>>,
    ) -> Self {
        let (states, inputs) = (
            states.into_iter().map(Into::into).collect(),
            inputs.into_iter().map(Into::into).collect(),
        );
        Self { states, inputs, ..Self::default() }
    }
}

/// The usable rows of a log.
#[derive(Clone, Debug)]
pub struct Log {
    time: Vec<f64>,
    states: DMatrix<f64>,
    inputs: DMatrix<f64>,
    state_names: Vec<String>,
    input_names: Vec<String>,
    segments: Vec<Range<usize>>,
    sampling: Sampling,
    warnings: Vec<String>,
}

impl Log {
    /// Reads a file of delimited text.
    pub fn read(path: impl AsRef<Path>, columns: &Columns) -> Result<Self> {
        let text = read_bytes(path.as_ref(), LOG_BYTES).and_then(decode).map_err(Error::Input);
        text.and_then(|text| Self::from_text(&text, columns)).map_err(|error| match error {
            Error::Input(reason) => Error::Input(format!("{}: {reason}", path.as_ref().display())),
            other => other,
        })
    }

    /// Reads delimited text.
    pub fn parse(text: &str, columns: &Columns) -> Result<Self> {
        Self::from_text(&decode(text.into()).map_err(Error::Input)?, columns)
    }

    fn from_text(text: &str, columns: &Columns) -> Result<Self> {
        require_count("states", columns.states.len() + columns.rates.len(), STATES)?;
        crate::require(
            columns.inputs.len() <= STATES,
            "inputs",
            columns.inputs.len(),
            "at most 1000",
        )?;
        columns.dt.map(|dt| require_positive("dt", dt)).transpose()?;
        Table::parse(text, ENTRIES)
            .and_then(|table| Self::from_table(&table, columns))
            .map_err(Error::Input)
    }

    fn from_table(table: &Table, columns: &Columns) -> std::result::Result<Self, String> {
        let find = |names: &[String]| {
            names.iter().map(|name| table.find(name)).collect::<std::result::Result<Vec<_>, _>>()
        };
        let (states, rates, inputs) =
            (find(&columns.states)?, find(&columns.rates)?, find(&columns.inputs)?);
        let both = [&states[..], &inputs].concat();
        if let Some((_, &twice)) =
            both.iter().enumerate().find(|(at, index)| both[..*at].contains(index))
        {
            return Err(format!("{} is asked for twice", table.describe(twice)));
        }
        let indices = [&states[..], &rates, &inputs].concat();
        let series = indices
            .iter()
            .map(|&index| measurements(table, index))
            .collect::<std::result::Result<Vec<_>, _>>()?;
        let time = times(table, columns)?;
        let mut warnings = Vec::new();
        if let [first, .., last] = time[..]
            && (35_000.0..55_000.0).contains(&first)
            && last - first < 0.01 * time.len() as f64
        {
            warnings.push("the times may be a spreadsheet's serial dates; if so, the model's rates are per day".into());
        }
        let is_whole = |row: usize| series.iter().all(|values| !values[row].is_nan());
        let mut runs = select_rows(table, &time, columns, is_whole, &mut warnings)?;

        // A rate is a centred difference, which a segment's first and last rows do not have.
        let margin = usize::from(!rates.is_empty());
        runs.retain(|rows| rows.len() >= 2 + 2 * margin);
        let (mut kept_time, mut values, mut segments) = (Vec::new(), Vec::new(), Vec::new());
        for rows in &runs {
            for around in rows.windows(1 + 2 * margin) {
                kept_time.push(time[around[margin]]);
                let is_rate =
                    |column: usize| (states.len()..states.len() + rates.len()).contains(&column);
                let value = |(column, values): (usize, &Vec<f64>)| {
                    if is_rate(column) {
                        slope(&time, values, around)
                    } else {
                        values[around[margin]]
                    }
                };
                values.extend(series.iter().enumerate().map(value));
            }
            segments.push(kept_time.len() - (rows.len() - 2 * margin)..kept_time.len());
        }
        let steps = sorted_steps(&time, &runs);
        let Some(&dt) = steps.get(steps.len() / 2) else {
            return Err(format!(
                "too few of its {} rows are usable: a fit needs neighbouring rows that are whole and within the time range",
                time.len()
            ));
        };
        if !values.iter().all(|value| value.abs() <= MAGNITUDE)
            || !(1.0 / MAGNITUDE..MAGNITUDE).contains(&dt)
        {
            return Err("its values, rates or time steps are beyond 1e100 in size".into());
        }
        let (all, n) =
            (DMatrix::from_vec(series.len(), kept_time.len(), values), states.len() + rates.len());
        let rate_names = rates.iter().map(|&index| format!("rate of {}", table.name(index)));
        Ok(Self {
            time: kept_time,
            states: all.rows(0, n).into_owned(),
            inputs: all.rows(n, inputs.len()).into_owned(),
            state_names: states.iter().map(|&index| table.name(index)).chain(rate_names).collect(),
            input_names: inputs.iter().map(|&index| table.name(index)).collect(),
            segments,
            sampling: Sampling {
                dt,
                even: steps.iter().all(|step| (step / dt - 1.0).abs() < JITTER),
            },
            warnings,
        })
    }

    /// Each row's time.
    pub fn time(&self) -> &[f64] {
        &self.time
    }

    /// The states, a column for each row of the log.
    pub fn states(&self) -> &DMatrix<f64> {
        &self.states
    }

    /// The inputs, a column for each row of the log.
    pub fn inputs(&self) -> &DMatrix<f64> {
        &self.inputs
    }

    /// The states' names.
    pub fn state_names(&self) -> &[String] {
        &self.state_names
    }

    /// The inputs' names.
    pub fn input_names(&self) -> &[String] {
        &self.input_names
    }

    /// The ranges of rows between gaps.
    pub fn segments(&self) -> &[Range<usize>] {
        &self.segments
    }

    /// How the rows are spaced.
    pub fn sampling(&self) -> Sampling {
        self.sampling
    }

    /// What was dropped or split in reading it.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The parts of the segments that lie within `rows`, and hold a step.
    pub(super) fn segments_within(&self, rows: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let cut =
            move |segment: &Range<usize>| segment.start.max(rows.start)..segment.end.min(rows.end);
        self.segments.iter().map(cut).filter(|segment| segment.len() > 1)
    }

    pub(super) fn transition(&self, row: usize, starts_segment: bool) -> Transition {
        let vector = |m: &DMatrix<f64>, row| DVector::from_column_slice(m.column(row).as_slice());
        let (from, to, input) =
            (vector(&self.states, row), vector(&self.states, row + 1), vector(&self.inputs, row));
        Transition {
            time: self.time[row],
            duration: self.time[row + 1] - self.time[row],
            from,
            to,
            input,
            starts_segment,
        }
    }
}

fn measurements(table: &Table, index: usize) -> std::result::Result<Vec<f64>, String> {
    match table.has_stamps(index) {
        true => Err(format!("{} holds dates or times, not measurements", table.describe(index))),
        false => table.numbers(index),
    }
}

/// The slope at the middle of three rows, exact for a parabola at any spacing.
fn slope(time: &[f64], values: &[f64], rows: &[usize]) -> f64 {
    let [before, after] = [0, 1].map(|i| time[rows[i + 1]] - time[rows[i]]);
    let [rise, next_rise] = [0, 1].map(|i| values[rows[i + 1]] - values[rows[i]]);
    (after * rise / before + before * next_rise / after) / (before + after)
}
