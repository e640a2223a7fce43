//! The time of each row of a table, and its unit.

use super::time_column::{self, Choice, is_named_as_time, named_unit, with_dates, words};
use super::{Columns, TimeUnit, other_clocks};
use crate::input::{DAY, Elapsed, Table};
use crate::linalg::sorted;

type Result<T> = std::result::Result<T, String>;

/// What a column is called that only counts the rows.
const COUNTERS: [&str; 3] = ["sequence", "sample", "index"];
/// What a header may say of where a time counts from.
const ORIGINS: [&str; 6] = ["utc", "unix", "posix", "epoch", "relative", "elapsed"];

/// Each row's time.
pub(super) struct Clock {
    /// In the column's own unit, and NaN where there is none. Dates count from the first.
    pub times: Vec<f64>,
    /// The column's name, unless the rows are taken to be `dt` apart.
    pub column: Option<String>,
    /// The unit of `times`, if it is known.
    pub unit: Option<TimeUnit>,
    pub warnings: Vec<String>,
}

impl Clock {
    /// `taken` are the columns that have another role.
    pub fn read(table: &Table, columns: &Columns, taken: &[usize]) -> Result<Self> {
        let Choice { index, warning } = match (&columns.time, columns.dt) {
            (Some(_), Some(_)) => return Err("give the time column or the step, not both".into()),
            (None, Some(dt)) => {
                let times = (0..table.rows()).map(|row| row as f64 * dt).collect();
                let second_clock = other_clocks::warning(table, None, columns, taken);
                let warnings = upside_down(table, taken).into_iter().chain(second_clock).collect();
                return Ok(Self { times, column: None, unit: columns.time_unit, warnings });
            }
            (Some(name), None) => Choice { index: table.find(name)?, warning: None },
            (None, None) => time_column::find(table, columns.time_unit, taken)
                .ok_or_else(|| time_column::why_none(table, taken))?,
        };
        if taken.contains(&index) {
            return Err(format!(
                "{} cannot be the time and a state or input too",
                table.describe(index)
            ));
        }
        let times = table.numbers(index)?;
        let column = Some(table.name(index));
        let second_clock = other_clocks::warning(table, Some(index), columns, taken);
        let warnings = warning.into_iter().chain(second_clock).collect();
        let mut clock = Self { times, column, unit: columns.time_unit, warnings };
        match table.stamps(index) {
            [] if table.is_time(index) => clock.count_in_seconds(&table.describe(index))?,
            [] => clock.judge_unit(table, index),
            _ => clock.read_stamps(table, index)?,
        }
        Ok(clock)
    }

    /// Dates and durations carry their unit, whatever their column is called.
    fn count_in_seconds(&mut self, place: &str) -> Result<()> {
        match self.unit.replace(TimeUnit::Seconds) {
            None | Some(TimeUnit::Seconds) => Ok(()),
            Some(unit) => Err(format!(
                "{place} holds dates or times, which are not in {unit}; --time-unit, or `time_unit`, \
                 is for plain numbers"
            )),
        }
    }

    fn judge_unit(&mut self, table: &Table, index: usize) {
        let place = table.describe(index);
        let named = named_unit(table, index);
        match (self.unit, named) {
            (Some(given), Some(named)) if given != named => self.warnings.push(format!(
                "{place} is said to be in {named}, but is read in {given}, as --time-unit asks"
            )),
            (Some(_), _) => {}
            (None, Some(TimeUnit::Seconds)) => self.unit = named,
            (None, Some(unit)) => {
                self.unit = named;
                self.warnings.push(format!(
                    "{place} is in {unit}, so the model's rates are per {unit}; --time-unit {unit} \
                     gives them per second"
                ));
            }
            (None, None) if self.counts_rows(table, index) => {
                let warning =
                    "numbers the samples, so the model's rates are per sample; give --dt instead";
                self.warnings.push(format!("{place} {warning}"));
            }
            (None, None) => {
                if let Some(unit) = table.stated_unit(index).filter(|unit| !may_be_seconds(unit)) {
                    self.warnings.push(format!(
                        "{place} is in `{unit}`, which is not known as a unit of time, so the \
                         model's rates are per unit of that column, and not per second"
                    ));
                } else if let Some((unit, sign)) = likely_unit(&self.times) {
                    self.warnings.push(format!(
                        "{place} may not be in seconds: {sign}. The model's rates are per unit of that \
                         column; name the unit, as in --time-unit {unit}, to get them per second"
                    ));
                }
            }
        }
    }

    fn counts_rows(&self, table: &Table, index: usize) -> bool {
        let is_bare_index = table.index == Some(index) && !is_named_as_time(table, index);
        table.labels(index).any(|label| COUNTERS.contains(&&*label.to_lowercase()))
            || (is_bare_index && self.times.windows(2).all(|pair| pair[1] - pair[0] == 1.0))
    }

    fn read_stamps(&mut self, table: &Table, index: usize) -> Result<()> {
        let place = table.describe(index);
        let stamps = with_dates(table, index);
        let Elapsed { mut seconds, refusal, is_year_guessed } = Elapsed::of(&stamps);
        if let Some((row, reason)) = refusal {
            return Err(format!("{}, {place}: {reason}", table.place(row)));
        }
        if is_year_guessed {
            self.warnings.push(format!(
                "{place} is ambiguous, and is read as year, month and day, as the rows would \
                 otherwise be years apart; write dates as YYYY-MM-DD"
            ));
        }
        let mut full_circle = DAY;
        if stamps.iter().all(|(_, stamp)| stamp.has_two_fields) {
            // The unit that is asked for is that of the last field.
            let said =
                |form: &str| table.labels(index).any(|label| label.to_lowercase().contains(form));
            let named = [("mm:ss", TimeUnit::Seconds), ("hh:mm", TimeUnit::Minutes)]
                .into_iter()
                .find(|(form, _)| said(form));
            match self.unit.or(named.map(|(_, unit)| unit)) {
                Some(TimeUnit::Seconds) => {
                    seconds.iter_mut().for_each(|time| *time /= 60.0);
                    full_circle = 3600.0;
                }
                Some(TimeUnit::Minutes) => {}
                Some(unit) => return Err(format!("{place} holds times of day, which are not in {unit}")),
                None => self.warnings.push(format!(
                    "{place} is ambiguous, and is read as hours and minutes; for minutes and seconds, \
                     give --time-unit s"
                )),
            }
        } else {
            self.count_in_seconds(&place)?;
            // A spreadsheet shows 14:59:59.9 as 59:59.9.
            if stamps.iter().all(|(_, stamp)| (0.0..3600.0).contains(&stamp.seconds)) {
                full_circle = 3600.0;
            }
        }
        if stamps[0].1.has_clock && !stamps[0].1.has_date {
            unwind(&mut seconds, full_circle);
        }
        stamps.iter().zip(seconds).for_each(|(&(row, _), time)| self.times[row] = time);
        self.unit = Some(TimeUnit::Seconds);
        Ok(())
    }
}

/// Says so if the rows that are taken to be `dt` apart have a time that falls from each to the next.
fn upside_down(table: &Table, taken: &[usize]) -> Option<String> {
    let index = time_column::find(table, None, taken)?.index;
    let times = time_column::times(table, index)?;
    let place = table.describe(index);
    times
        .is_sorted_by(|a, b| a > b)
        .then(|| format!("{place} runs backwards, but the rows are read in their order"))
}

/// Whether what stands in a unit's place is no other unit, as in `Time (UTC)` or `t (s from start)`.
fn may_be_seconds(unit: &str) -> bool {
    words(unit).iter().any(|word| {
        TimeUnit::spelt(word) == Some(TimeUnit::Seconds) || ORIGINS.contains(&word.as_str())
    })
}

/// The unit other than seconds that these times suggest, and why.
fn likely_unit(times: &[f64]) -> Option<(TimeUnit, String)> {
    let known: Vec<f64> = times.iter().copied().filter(|time| !time.is_nan()).collect();
    let steps = sorted(known.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0.0));
    let (first, step) = (*known.first()?, *steps.get(steps.len() / 2)?);
    let counts_from_1970 = |unit: &TimeUnit| (5e8..5e9).contains(&(first * unit.seconds()));
    let units =
        [TimeUnit::Seconds, TimeUnit::Milliseconds, TimeUnit::Microseconds, TimeUnit::Nanoseconds];
    if let Some(unit) = units.into_iter().find(counts_from_1970) {
        return (unit != TimeUnit::Seconds)
            .then(|| (unit, format!("it looks like {unit} since 1970")));
    }
    let is_whole = known.iter().all(|time| time.fract() == 0.0);
    let is_serial =
        (35_000.0..55_000.0).contains(&first) || (720_000.0..750_000.0).contains(&first);
    if is_serial && step < 0.01 && !is_whole {
        return Some((
            TimeUnit::Days,
            "it looks like the serial dates of Excel or MATLAB, which are in days".into(),
        ));
    }
    // A day has 27 × 3,200,000 ms, so a usual step or rate in seconds would give a multiple of 9.
    let millis = step * DAY * 1e3;
    let is_round = (millis - millis.round()).abs() < 1e-5 && millis.round() % 9.0 != 0.0;
    if is_round && step * DAY < 61.0 {
        let sign = format!(
            "it looks like a spreadsheet's durations, which are in days, at steps of {millis:.0} ms"
        );
        return Some((TimeUnit::Days, sign));
    }
    let suits_a_clock =
        [15.0, 30.0, 60.0, 120.0, 300.0, 600.0, 900.0, 1800.0, 3600.0].contains(&step);
    let unit = if step > 3600.0 { TimeUnit::Microseconds } else { TimeUnit::Milliseconds };
    (is_whole && step >= 10.0 && !suits_a_clock)
        .then(|| (unit, format!("it counts in whole steps of {step}")))
}

/// Counts on where a clock has gone full circle, as at midnight.
fn unwind(seconds: &mut [f64], full_circle: f64) {
    let mut turns = 0.0;
    for index in 1..seconds.len() {
        if seconds[index] + turns < seconds[index - 1] - 0.9 * full_circle {
            turns += full_circle;
        }
        seconds[index] += turns;
    }
}
