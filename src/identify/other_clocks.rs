//! A second clock beside the chosen one, which shows that a row's values are not of one instant.

use super::time_column::{named_unit, words};
use super::{Columns, TimeUnit};
use crate::input::Table;
use crate::linalg::rounded;
use crate::linalg::sorted;

/// Clocks that differ by less than this share of a step are one: no delay so short matters.
const SKEW: f64 = 0.1;

/// Names the chosen clock and the first that disagrees with it. Where `dt` gives the time, the
/// table's first clock stands for the chosen one.
pub(super) fn warning(
    table: &Table,
    chosen: Option<usize>,
    columns: &Columns,
    taken: &[usize],
) -> Option<String> {
    let free = (0..table.width()).filter(|index| !taken.contains(index));
    let clocks: Vec<usize> = free.filter(|&index| is_clock(table, index, taken)).collect();
    let chosen = chosen.or(clocks.first().copied())?;
    let serves_all = taken.iter().all(|&signal| belongs_to(table, chosen, signal));
    let unit_of = |index| match table.is_time(index) {
        true => Some(TimeUnit::Seconds),
        false => named_unit(table, index),
    };
    let unit = unit_of(chosen).or(columns.time_unit).unwrap_or(TimeUnit::Seconds);
    let own = table.numbers(chosen).ok()?;
    let step = median(own.windows(2).map(|pair| pair[1] - pair[0]))?;
    // Dates are checked against numbers as the time is chosen.
    let is_alike =
        |&other: &usize| other != chosen && table.is_time(other) == table.is_time(chosen);
    clocks.into_iter().filter(is_alike).find_map(|other| {
        let scale = unit_of(other).unwrap_or(unit).seconds() / unit.seconds();
        let times: Vec<f64> = table.numbers(other).ok()?.iter().map(|time| time * scale).collect();
        let skew = median(own.iter().zip(&times).map(|(a, b)| (a - b).abs()))?;
        // A clock that is no signal's, and is off by more than the log lasts, has another origin.
        let matters = (!serves_all && skew < step * own.len() as f64)
            || taken.iter().any(|&signal| belongs_to(table, other, signal));
        (skew > SKEW * step && matters).then(|| {
            format!(
                "there are two clocks: {} and {} differ by about {}, where a step is {}. Values are \
                 paired by row, so the model and its delay are wrong if the signals are on different \
                 clocks; resample them onto one",
                table.describe(chosen),
                table.describe(other),
                rounded(skew, 3),
                rounded(step, 3)
            )
        })
    })
}

/// Whether a column is called `time`, `b.time`, `t_u`, `t2` or the like, and rises steadily.
fn is_clock(table: &Table, index: usize, taken: &[usize]) -> bool {
    let is_named = |label: &str| {
        let words = words(label);
        // `T` is a temperature, and an elapsed time has an origin of its own.
        words.iter().any(|word| is_time_word(word) && (word.len() > 3 || label.contains('t')))
            && !words.iter().any(|word| ["elapsed", "rel", "relative"].contains(&word.as_str()))
    };
    let is_steady = |times: Vec<f64>| {
        let steps = sorted(times.windows(2).map(|pair| pair[1] - pair[0]).filter(|s| !s.is_nan()));
        let quartiles = steps.get(steps.len() / 4).zip(steps.get(3 * steps.len() / 4));
        quartiles.is_some_and(|(&short, &long)| long < 2.0 * short)
    };
    let follows_t = |label: &str| {
        let rest = label.strip_prefix('t');
        rest.is_some_and(|rest| taken.iter().any(|&signal| table.name(signal) == rest))
    };
    table.own_labels(index, taken).any(|label| is_named(label) || follows_t(label))
        && table.numbers(index).is_ok_and(is_steady)
}

fn is_time_word(word: &str) -> bool {
    let stem = word.trim_end_matches(|c: char| c.is_ascii_digit());
    ["t", "time", "times", "timestamp", "tout"].contains(&stem)
}

/// Whether a clock is a signal's own, as `b.time` is that of `b.signals.values`, and `t_u` of `u`.
fn belongs_to(table: &Table, clock: usize, signal: usize) -> bool {
    table.labels(clock).any(|label| {
        let mut owner = words(label);
        owner.retain(|word| !is_time_word(word));
        !owner.is_empty() && table.labels(signal).any(|name| words(name).starts_with(&owner))
    })
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let values = sorted(values.filter(|value| !value.is_nan()));
    values.get(values.len() / 2).copied()
}
