//! Which column of a table is the time. A real date beats a guess from a name.

use super::TimeUnit;
use crate::input::{ARRIVAL, Elapsed, Stamp, Table};
use crate::linalg::rounded;
use crate::linalg::sorted;

/// What a time's column is called, without its unit. The earlier name wins.
const NAMES: [&str; 15] = [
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
];
/// Two clocks agree if they differ by less than this share, rounding apart. It allows for a crystal
/// that is off and a port that is slow, but for no other unit.
const DRIFT: f64 = 0.05;

pub(super) struct Choice {
    pub index: usize,
    /// Why it may be the wrong one.
    pub warning: Option<String>,
}

/// How strongly a column's name says that it is the time.
#[derive(Clone, Copy, PartialEq)]
enum Naming {
    /// `time`, `elapsed` or `t (s)`.
    Plain,
    /// `t`, or only a unit.
    Guess,
    /// `T`, which is a temperature more often, or a data frame's index by any name.
    Weak,
}

struct Candidate {
    index: usize,
    /// Its place in the order of names, if it has one.
    name: Option<(usize, Naming)>,
    /// Whether it holds dates, times of day or durations, and not plain numbers.
    is_typed: bool,
    /// Whether most rows share their time with the last, or it only tells when they arrived.
    is_rough: bool,
    /// From each row to the next. NaN where either has no time.
    steps: Vec<f64>,
}

/// The likeliest of the columns that are not `taken`. `unit` is the one that was asked for.
pub(super) fn find(table: &Table, unit: Option<TimeUnit>, taken: &[usize]) -> Option<Choice> {
    let free = (0..table.width()).filter(|index| !taken.contains(index));
    let candidates: Vec<Candidate> =
        free.filter_map(|index| Candidate::of(table, index, taken)).collect();
    let rank = |candidate: &Candidate| candidate.name.map_or(usize::MAX, |(rank, _)| rank);
    let named = candidates.iter().filter(|own| own.name.is_some()).min_by_key(|own| rank(own));
    let typed = candidates.iter().filter(|own| own.is_typed && own.advances());
    let typed = typed.min_by_key(|own| (own.is_rough, rank(own), !has_clock(table, own.index)));
    let (Some(named), Some(typed)) = (named, typed) else {
        return named
            .or(typed)
            .map(|only| Choice { index: only.index, warning: only.doubt(table) });
    };

    let without_doubt =
        |candidate: &Candidate| Some(Choice { index: candidate.index, warning: None });
    if named.is_typed {
        return without_doubt(if named.is_rough && !typed.is_rough { typed } else { named });
    }
    let unit = unit.or_else(|| named_unit(table, named.index)).unwrap_or(TimeUnit::Seconds);
    let (chosen, other, spans) = match (named.name?.1, disagreement(named, unit, typed)) {
        (Naming::Weak, spans) if spans.is_some() || !typed.is_rough => return without_doubt(typed),
        (_, None) => return without_doubt(named),
        (Naming::Guess, Some([own, real])) if !typed.is_rough => (typed, named, [real, own]),
        (_, Some(spans)) => (named, typed, spans),
    };
    let [chosen_span, other_span] = spans.map(|span| rounded(span, 4));
    let warning = format!(
        "{} is taken for the time, and spans {chosen_span} s, but {} spans {other_span} s; choose \
         one with --time",
        table.describe(chosen.index),
        table.describe(other.index)
    );
    Some(Choice { index: chosen.index, warning: Some(warning) })
}

impl Candidate {
    fn of(table: &Table, index: usize, taken: &[usize]) -> Option<Self> {
        let is_typed = table.is_time(index) || !table.stamps(index).is_empty();
        let mut name =
            table.own_labels(index, taken).filter_map(rank_of).min_by_key(|&(rank, _)| rank);
        let is_index = table.index == Some(index);
        if table.is_text(index) || !(is_typed || is_index || name.is_some()) {
            return None;
        }
        // A column that cannot be read stays in the running, so that its fault is named.
        let times = times(table, index);
        let known = times.iter().flatten().filter(|time| !time.is_nan()).count();
        if times.is_some() && known < table.rows().min(2) {
            return None;
        }
        let steps: Vec<f64> =
            times.unwrap_or_default().windows(2).map(|pair| pair[1] - pair[0]).collect();
        if is_index && name.is_none() {
            let counts_rows = steps.iter().all(|&step| step == 1.0);
            name = Some((NAMES.len() + 2 * usize::from(counts_rows), Naming::Weak));
        }
        let stalls = steps.iter().filter(|&&step| step == 0.0).count();
        let is_rough = 2 * stalls > steps.len() || table.name(index) == ARRIVAL;
        let candidate = Self { index, name, is_typed, is_rough, steps };
        let is_likely = match name {
            Some((_, Naming::Plain)) => true,
            Some(_) => candidate.is_one_way(),
            // Dates that stay the same for many rows are the days of some other clock.
            None => candidate.is_one_way() && (!is_rough || has_clock(table, index)),
        };
        is_likely.then_some(candidate)
    }

    /// A `T` with nothing to check it against is in doubt, unless it counts from zero.
    fn doubt(&self, table: &Table) -> Option<String> {
        let is_letter =
            matches!(self.name, Some((_, Naming::Weak))) && table.index != Some(self.index);
        let starts_late =
            || times(table, self.index).is_some_and(|times| times.first() != Some(&0.0));
        let place = table.describe(self.index);
        (is_letter && !self.is_typed && starts_late()).then(|| {
            format!("{place} is taken for the time, but may be a temperature; give --time or --dt")
        })
    }

    fn advances(&self) -> bool {
        self.steps.iter().any(|step| step.abs() > 0.0) && self.is_one_way()
    }

    /// A temperature falls about as often as it rises, where a time falls once a run, or always if
    /// the log is upside down.
    fn is_one_way(&self) -> bool {
        let rises = self.steps.iter().filter(|&&step| step > 0.0).count();
        let falls = self.steps.iter().filter(|&&step| step < 0.0).count();
        5 * falls.min(rises) <= rises.max(falls) + 5
    }
}

/// The seconds that each spans, where neither is set back, unless they are about the same.
fn disagreement(named: &Candidate, unit: TimeUnit, typed: &Candidate) -> Option<[f64; 2]> {
    let steps = named.steps.iter().zip(&typed.steps).filter(|&(&a, &b)| a >= 0.0 && b >= 0.0);
    let add = |[own, real]: [f64; 2], (a, b): (&f64, &f64)| [own + a * unit.seconds(), real + b];
    let [own, real] = steps.fold([0.0; 2], add);
    let ticks = sorted(typed.steps.iter().copied().filter(|&step| step > 0.0));
    let tick = ticks.get(ticks.len() / 2)?;
    // Dates whose steps are all alike have not been rounded.
    let is_even =
        typed.steps.iter().all(|step| step.is_nan() || (step - tick).abs() < DRIFT * tick);
    let rounding = if is_even { 0.0 } else { *tick };
    ((own - real).abs() > DRIFT * real + rounding).then_some([own, real])
}

/// A column's numbers, or its stamps in seconds by their likeliest reading.
pub(super) fn times(table: &Table, index: usize) -> Option<Vec<f64>> {
    if table.stamps(index).is_empty() {
        return table.numbers(index).ok();
    }
    let stamps = with_dates(table, index);
    let mut times = vec![f64::NAN; table.rows()];
    let seconds = Some(Elapsed::of(&stamps).seconds).filter(|seconds| !seconds.is_empty())?;
    stamps.iter().zip(seconds).for_each(|(&(row, _), time)| times[row] = time);
    Some(times)
}

fn has_clock(table: &Table, index: usize) -> bool {
    table.stamps(index).iter().any(|(_, stamp)| stamp.has_clock && !stamp.is_whole_day())
}

/// A column's stamps. Times of day take their dates from another column, if one has them.
pub(super) fn with_dates(table: &Table, index: usize) -> Vec<(usize, Stamp)> {
    let clocks = table.stamps(index);
    let is_date_of = |(row, date): &(usize, Stamp), (own_row, clock): &(usize, Stamp)| {
        row == own_row && date.is_whole_day() && clock.has_clock && !clock.has_date
    };
    let mut columns = (0..table.width()).map(|other| table.stamps(other));
    let dates = columns.find(|dates| {
        dates.len() == clocks.len() && dates.iter().zip(clocks).all(|(a, b)| is_date_of(a, b))
    });
    let Some(dates) = dates else { return clocks.to_vec() };
    clocks.iter().zip(dates).map(|(&(row, clock), &(_, date))| (row, clock.on(date))).collect()
}

/// The unit of time that a column's header gives.
pub(super) fn named_unit(table: &Table, index: usize) -> Option<TimeUnit> {
    table.labels(index).find_map(|label| split_unit(label).1)
}

pub(super) fn is_named_as_time(table: &Table, index: usize) -> bool {
    table.labels(index).any(|label| rank_of(label).is_some())
}

fn rank_of(label: &str) -> Option<(usize, Naming)> {
    let (name, unit) = split_unit(label);
    // `T (°C)` is no time, but `Time (hh:mm:ss)` is.
    let (bare, has_brackets) =
        label.split_once(['(', '[', '/']).map_or((label, false), |(bare, _)| (bare, true));
    let bare = split_unit(bare).0;
    let name = if bare.len() > 1 && unit.is_none() { bare } else { name };
    let rank = NAMES.iter().position(|other| *other == name)?;
    match name.as_str() {
        // A unit alone can be a row of units, or one letter that names a signal.
        "" => (unit.is_some() && label.chars().count() > 3).then_some((rank, Naming::Guess)),
        "t" if has_brackets => Some((rank, Naming::Plain)),
        "t" if label.contains('T') => Some((NAMES.len() + 1, Naming::Weak)),
        "t" => Some((rank, Naming::Guess)),
        _ => Some((rank, Naming::Plain)),
    }
}

/// Why no column is the time.
pub(super) fn why_none(table: &Table, taken: &[usize]) -> String {
    let is_named = |index: &usize| {
        let mut namings = table.own_labels(*index, taken).filter_map(rank_of);
        !taken.contains(index) && namings.any(|(_, naming)| naming != Naming::Weak)
    };
    let reason = match (0..table.width()).find(is_named).map(|at| (at, table.numbers(at))) {
        None => "no column is named as the time".into(),
        Some((_, Err(reason))) => format!("the time cannot be read: {reason}"),
        Some((index, Ok(_))) => {
            format!("{} is named as the time, but does not keep rising", table.describe(index))
        }
    };
    format!("{reason}; give --time COL or --dt S")
}

/// A label's words in lower case.
pub(super) fn words(label: &str) -> Vec<String> {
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
    words.retain(|word| !word.is_empty());
    words
}

/// A label's letters and digits in lower case, without the unit of time that ends it, and that.
fn split_unit(label: &str) -> (String, Option<TimeUnit>) {
    let mut words = words(label);
    let unit = words.last().and_then(|word| TimeUnit::spelt(word));
    if unit.is_some() {
        words.pop();
        words.pop_if(|word| word == "in");
    }
    (words.concat(), unit)
}
