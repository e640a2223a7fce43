//! One table of a log: its columns in their roles, cut into segments, and all that was left out.

use super::Columns;
use super::clock::Clock;
use super::segments::Segments;
use crate::input::Table;

type Result<T> = std::result::Result<T, String>;

/// An input that is missing from more than this share of the rows was logged only now and then.
const SPARSE: f64 = 0.3;

/// The columns that were asked for, by their indices.
pub(super) struct Roles {
    pub states: Vec<usize>,
    pub rates: Vec<usize>,
    pub inputs: Vec<usize>,
}

impl Roles {
    pub fn find(table: &Table, columns: &Columns) -> Result<Self> {
        let find = |names: &[String]| -> Result<Vec<usize>> {
            let found =
                names.iter().map(|name| table.find_all(name)).collect::<Result<Vec<_>>>()?;
            Ok(found.concat())
        };
        let roles = Self {
            states: find(columns.measured())?,
            rates: find(&columns.rates)?,
            inputs: find(&columns.inputs)?,
        };
        for measured in [&roles.states, &roles.rates] {
            let all = [&measured[..], &roles.inputs].concat();
            if let Some(at) = (0..all.len()).find(|&at| all[..at].contains(&all[at])) {
                return Err(format!("{} is asked for twice", table.describe(all[at])));
            }
        }
        Ok(roles)
    }

    pub fn all(&self) -> Vec<usize> {
        [&self.states[..], &self.rates, &self.inputs].concat()
    }
}

pub(super) struct Recording {
    pub clock: Clock,
    pub segments: Segments,
    /// The states, the columns whose rates are states, and the inputs. NaN where a value is missing.
    pub series: Vec<Vec<f64>>,
    pub state_names: Vec<String>,
    pub input_names: Vec<String>,
    /// The unit that the header states for each of `series`.
    pub units: Vec<Option<String>>,
    /// How many rows the table has, with those that are commented out.
    pub rows_read: usize,
    /// For each rate, the state that it is the rate of, if that is one.
    pub rate_sources: Vec<Option<usize>>,
    /// The inputs before the first row, if the log shows that they changed at its first instant.
    pub earlier_inputs: Option<Vec<f64>>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

impl Recording {
    pub fn read(table: &Table, roles: &Roles, columns: &Columns) -> Result<Self> {
        let indices = roles.all();
        let mut series =
            indices.iter().map(|&index| measurements(table, index)).collect::<Result<Vec<_>>>()?;
        let mut clock = Clock::read(table, columns, &indices)?;
        let first_input = indices.len() - roles.inputs.len();
        let mut notes: Vec<String> =
            indices.iter().filter_map(|&index| report_conversion(table, index)).collect();
        series.iter_mut().for_each(|values| fill_from_same_time(values, &clock.times));
        for (values, &index) in series[first_input..].iter_mut().zip(&roles.inputs) {
            let held = hold_if_sparse(values, &table.restarts);
            notes.extend(held.map(|count| {
                format!("{} is held over its {count} empty cells", table.describe(index))
            }));
        }
        let is_whole = |row: usize| series.iter().all(|values| !values[row].is_nan());
        let segments = Segments::find(table, &clock.times, columns, is_whole)?;

        // A row that the next repeats, but for its inputs, only marks the edge of a step.
        let differs = |row: &&usize| {
            series[..first_input]
                .iter()
                .any(|values| !values[**row].is_nan() && values[**row] != values[**row + 1])
        };
        let conflicting: Vec<usize> = segments.repeated.iter().filter(differs).copied().collect();
        let earlier_inputs = (segments.repeated.first() == Some(&0) && is_whole(0))
            .then(|| series[first_input..].iter().map(|values| values[0]).collect());
        let mut warnings = std::mem::take(&mut clock.warnings);
        warnings.extend(report(
            table,
            &conflicting,
            "rows with a repeated time stamp",
            "the last row of each time is kept",
        ));
        warnings.extend(report(
            table,
            &segments.incomplete,
            "rows with an empty cell",
            "they are left out",
        ));
        warnings.extend(report(
            table,
            &segments.restarts,
            "places where the clock is set back",
            "each begins a segment",
        ));
        warnings.extend(table.doubts.iter().cloned());
        if table.has_short_header() {
            let warning = "the header has fewer names than the rows have cells; they are taken to name \
                           the first columns";
            warnings.push(warning.into());
        }
        report_skipped(table, &mut notes, &mut warnings);

        let rate_names = roles.rates.iter().map(|&index| format!("rate of {}", table.name(index)));
        Ok(Self {
            clock,
            segments,
            series,
            state_names: roles
                .states
                .iter()
                .map(|&index| table.name(index))
                .chain(rate_names)
                .collect(),
            input_names: roles.inputs.iter().map(|&index| table.name(index)).collect(),
            units: indices.iter().map(|&index| table.stated_unit(index).map(Into::into)).collect(),
            rows_read: table.rows() + table.struck_out.len(),
            rate_sources: roles
                .rates
                .iter()
                .map(|rate| roles.states.iter().position(|state| state == rate))
                .collect(),
            earlier_inputs,
            notes,
            warnings,
        })
    }

    /// The name of a state or input that has no value in any row.
    pub fn empty_series(&self) -> Option<&String> {
        let is_empty = |values: &Vec<f64>| values.iter().all(|value| value.is_nan());
        self.state_names.iter().chain(&self.input_names).nth(self.series.iter().position(is_empty)?)
    }

    /// Appends the states and inputs at the middle one of these rows, of which a rate needs three.
    pub fn push_values(&self, values: &mut Vec<f64>, around: &[usize], unit: f64) {
        let rates = self.state_names.len() - self.rate_sources.len()..self.state_names.len();
        for (index, series) in self.series.iter().enumerate() {
            values.push(match rates.contains(&index) {
                true => slope(&self.clock.times, series, around) / unit,
                false => series[around[around.len() / 2]],
            });
        }
    }
}

fn measurements(table: &Table, index: usize) -> Result<Vec<f64>> {
    match table.stamps(index) {
        [] => table.numbers(index),
        _ => Err(format!("{} holds dates or times, not measurements", table.describe(index))),
    }
}

/// Some loggers give each channel a row of its own, under one time stamp.
fn fill_from_same_time(values: &mut [f64], times: &[f64]) {
    for row in 1..values.len() {
        if values[row].is_nan() && times[row] == times[row - 1] {
            values[row] = values[row - 1];
        }
    }
}

/// Fills in an input that was logged only when it was set, and returns over how many cells. A few
/// missing values are more likely lost, and stay missing.
fn hold_if_sparse(values: &mut [f64], restarts: &[usize]) -> Option<usize> {
    let missing = |values: &[f64]| values.iter().filter(|value| value.is_nan()).count();
    let first = values.iter().position(|value| !value.is_nan())?;
    let before = missing(&values[first..]);
    // One long hole in a column that is otherwise full is an outage.
    let holes =
        values[first..].windows(2).filter(|pair| !pair[0].is_nan() && pair[1].is_nan()).count();
    let present = values.len() - first - before;
    if (before as f64) < SPARSE * (values.len() - first) as f64 || 4 * holes < present {
        return None;
    }
    for row in first + 1..values.len() {
        if values[row].is_nan() && restarts.binary_search(&row).is_err() {
            values[row] = values[row - 1];
        }
    }
    Some(before - missing(&values[first..]))
}

fn report(table: &Table, rows: &[usize], what: &str, outcome: &str) -> Option<String> {
    let first = table.place(*rows.first()?);
    Some(format!("{what}: {}, the first at {first}; {outcome}", rows.len()))
}

fn report_conversion(table: &Table, index: usize) -> Option<String> {
    let unit = table.converted_unit(index).filter(|unit| !unit.is_empty())?;
    Some(format!("{} is written in several units, and is read in {unit}", table.describe(index)))
}

/// Words below the last row can do no harm. Any other line may have been a row.
fn report_skipped(table: &Table, notes: &mut Vec<String>, warnings: &mut Vec<String>) {
    let (harmless, doubtful): (Vec<_>, Vec<_>) =
        table.skipped.iter().partition(|line| !line.has_digits && line.row == table.rows());
    if let Some(first) = harmless.first() {
        notes.push(format!("the text from line {} on, `{}`, is not data", first.line, first.text));
    }
    if let Some((line, _)) = table.struck_out.first() {
        warnings.push(format!(
            "comments that have the shape of a row: {}, the first at line {line}; they are left \
             out, and the log is split there. To use such a row, take its mark away",
            table.struck_out.len()
        ));
    }
    if let Some(first) = doubtful.first() {
        let (count, line, text) = (doubtful.len(), first.line, &first.text);
        warnings.push(format!(
            "lines that are no rows of data: {count}, the first at line {line}, `{text}`; \
             they are left out"
        ));
    }
}

/// The slope at the middle of three rows, exact for a parabola at any spacing.
fn slope(time: &[f64], values: &[f64], rows: &[usize]) -> f64 {
    let [before, after] = [0, 1].map(|i| time[rows[i + 1]] - time[rows[i]]);
    let [rise, next_rise] = [0, 1].map(|i| values[rows[i + 1]] - values[rows[i]]);
    (after * rise / before + before * next_rise / after) / (before + after)
}
