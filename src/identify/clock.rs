//! Which column of a table is the time, and in what unit.

use super::{Columns, TimeUnit};
use crate::input::{Stamp, Table, elapsed};

type Result<T> = std::result::Result<T, String>;

const DAY: f64 = 86_400.0;
/// What a time's column is called, without its unit. The earlier name wins.
const NAMES: [&str; 16] = [
    "time",
    "t",
    "timestamp",
    "datetime",
    "",
    "elapsed",
    "elapsedtime",
    "timeelapsed",
    "reltime",
    "relativetime",
    "stamp",
    "tout",
    "zeit",
    "xvalue",
    "xaxis",
    "timereceived",
];

/// What a column is called that only counts the rows.
const COUNTERS: [&str; 3] = ["sequence", "sample", "index"];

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
        let index = match (&columns.time, columns.dt) {
            (Some(_), Some(_)) => return Err("give the time column or the step, not both".into()),
            (None, Some(dt)) => {
                let times = (0..table.rows()).map(|row| row as f64 * dt).collect();
                let warnings = upside_down(table, taken).into_iter().collect();
                return Ok(Self { times, column: None, unit: columns.time_unit, warnings });
            }
            (Some(name), None) => table.find(name)?,
            (None, None) => find_time(table, taken)
                .ok_or("no column is named as the time; give --time COL or --dt S")?,
        };
        if taken.contains(&index) {
            return Err(format!(
                "{} cannot be the time and a state or input too",
                table.describe(index)
            ));
        }
        let times = table.numbers(index)?;
        let column = Some(table.name(index));
        let mut clock = Self { times, column, unit: columns.time_unit, warnings: Vec::new() };
        match table.stamps(index) {
            [] => clock.judge_unit(table, index),
            _ => clock.read_stamps(table, index)?,
        }
        Ok(clock)
    }

    fn judge_unit(&mut self, table: &Table, index: usize) {
        let place = table.describe(index);
        let named = table.labels(index).find_map(|label| split_unit(label).1);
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
            (None, None)
                if table.labels(index).any(|label| COUNTERS.contains(&&*label.to_lowercase())) =>
            {
                let warning =
                    "numbers the samples, so the model's rates are per sample; give --dt instead";
                self.warnings.push(format!("{place} {warning}"));
            }
            (None, None) => {
                if let Some((unit, sign)) = likely_unit(&self.times) {
                    self.warnings.push(format!(
                        "{place} may not be in seconds: {sign}. The model's rates are per unit of that \
                         column; name the unit, as in --time-unit {unit}, to get them per second"
                    ));
                }
            }
        }
    }

    fn read_stamps(&mut self, table: &Table, index: usize) -> Result<()> {
        let place = table.describe(index);
        let stamps = with_dates(table, index);
        let mut seconds = elapsed(&stamps).ok_or_else(|| {
            let line = table.place(stamps[0].0);
            format!("{line}, {place}: the order of day and month is ambiguous; write dates as YYYY-MM-DD")
        })?;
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
        } else if let Some(unit) = self.unit.filter(|&unit| unit != TimeUnit::Seconds) {
            return Err(format!("{place} holds dates or times of day, which are not in {unit}"));
        } else if stamps.iter().all(|(_, stamp)| (0.0..3600.0).contains(&stamp.seconds)) {
            // A spreadsheet shows 14:59:59.9 as 59:59.9.
            full_circle = 3600.0;
        }
        if !stamps[0].1.has_date {
            unwind(&mut seconds, full_circle);
        }
        stamps.iter().zip(seconds).for_each(|(&(row, _), time)| self.times[row] = time);
        self.unit = Some(TimeUnit::Seconds);
        Ok(())
    }
}

/// The likeliest of the columns that are free, by its name. Failing that, the one that holds times.
fn find_time(table: &Table, taken: &[usize]) -> Option<usize> {
    let free =
        || (0..table.width()).filter(|index| !taken.contains(index) && !table.is_text(*index));
    let rank = |index: usize| {
        let rank_of = |label: &str| {
            let (name, unit) = split_unit(label);
            // `T (°C)` is no time, but `Time (hh:mm:ss)` is.
            let bare = split_unit(label.split(['(', '[', '/']).next().unwrap_or(label)).0;
            let name = if bare.len() > 1 && unit.is_none() { bare } else { name };
            // A unit alone can be a row of units, or one letter that names a signal.
            let is_named = !name.is_empty() || (unit.is_some() && label.chars().count() > 3);
            NAMES.iter().position(|other| *other == name).filter(|_| is_named)
        };
        table.labels(index).filter_map(rank_of).min()
    };
    let named = free()
        .filter_map(|index| Some((rank(index)?, index)))
        .filter(|&(_, index)| mostly_rises(table, index));
    let has_clock = |&index: &usize| table.stamps(index).iter().any(|(_, stamp)| stamp.has_clock);
    named.min().map(|(_, index)| index).or_else(|| free().find(has_clock))
}

/// Says so if the rows that are taken to be `dt` apart have a time that falls from each to the next.
fn upside_down(table: &Table, taken: &[usize]) -> Option<String> {
    let index = find_time(table, taken)?;
    let times = elapsed(table.stamps(index)).or(table.numbers(index).ok())?;
    let place = table.describe(index);
    times
        .is_sorted_by(|a, b| a > b)
        .then(|| format!("{place} runs backwards, but the rows are read in their order"))
}

/// Whether a column named like the time can be it. A temperature `T` falls about as often as it
/// rises, where a time falls once a run, or always if the log is upside down.
fn mostly_rises(table: &Table, index: usize) -> bool {
    let Ok(values) = table.numbers(index) else { return true };
    let count = |falls: bool| {
        values.windows(2).filter(|pair| pair[0] != pair[1] && (pair[1] < pair[0]) == falls).count()
    };
    let (rises, falls) = (count(false), count(true));
    let is_blank = table.stamps(index).is_empty() && values.iter().all(|value| value.is_nan());
    !is_blank && (table.name(index).len() > 1 || 5 * falls.min(rises) <= rises.max(falls) + 5)
}

/// A label's letters and digits in lower case, without the unit of time that ends it, and that.
fn split_unit(label: &str) -> (String, Option<TimeUnit>) {
    let mut words = vec![String::new()];
    let mut after_lower_case = false;
    for character in label.chars() {
        if !character.is_alphanumeric() || (character.is_uppercase() && after_lower_case) {
            words.push(String::new());
        }
        after_lower_case = character.is_lowercase();
        if let (Some(word), true) = (words.last_mut(), character.is_alphanumeric()) {
            word.extend(character.to_lowercase());
        }
    }
    words.retain(|word| !word.is_empty() && word != "in");
    let unit = words.last().and_then(|word| TimeUnit::spelt(word));
    words.truncate(words.len() - usize::from(unit.is_some()));
    (words.concat(), unit)
}

/// The unit other than seconds that these times suggest, and why.
fn likely_unit(times: &[f64]) -> Option<(TimeUnit, String)> {
    let known: Vec<f64> = times.iter().copied().filter(|time| !time.is_nan()).collect();
    let mut steps: Vec<f64> =
        known.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0.0).collect();
    steps.sort_unstable_by(f64::total_cmp);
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
    let suits_a_clock =
        [15.0, 30.0, 60.0, 120.0, 300.0, 600.0, 900.0, 1800.0, 3600.0].contains(&step);
    let unit = if step > 3600.0 { TimeUnit::Microseconds } else { TimeUnit::Milliseconds };
    (is_whole && step >= 10.0 && !suits_a_clock)
        .then(|| (unit, format!("it counts in whole steps of {step}")))
}

/// A column's stamps. Times of day take their dates from another column, if one has them.
fn with_dates(table: &Table, index: usize) -> Vec<(usize, Stamp)> {
    let clocks = table.stamps(index);
    let is_date_of = |(row, date): &(usize, Stamp), (own_row, clock): &(usize, Stamp)| {
        row == own_row && !date.has_clock && !clock.has_date
    };
    let mut columns = (0..table.width()).map(|other| table.stamps(other));
    match columns.find(|dates| {
        dates.len() == clocks.len() && dates.iter().zip(clocks).all(|(a, b)| is_date_of(a, b))
    }) {
        Some(dates) => clocks
            .iter()
            .zip(dates)
            .map(|(&(row, clock), &(_, date))| (row, clock.on(date)))
            .collect(),
        None => clocks.to_vec(),
    }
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
