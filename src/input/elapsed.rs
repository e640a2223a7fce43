//! A column of stamps as seconds, which takes one order of day, month and year for all of them.

use super::stamp::{DAY, Stamp};

pub(crate) struct Elapsed {
    /// From the first stamp, by the likeliest reading. Empty if none fits all the stamps.
    pub seconds: Vec<f64>,
    /// Why that reading is not to be used, and the row that shows it.
    pub refusal: Option<(usize, String)>,
    /// Whether the year is taken to come first, though it could come last.
    pub is_year_guessed: bool,
}

impl Elapsed {
    pub fn of(stamps: &[(usize, Stamp)]) -> Self {
        let [day_first, month_first, year_first] = [0, 1, 2].map(|order| reading(stamps, order));
        let mut readings: Vec<Vec<f64>> = day_first.into_iter().chain(month_first).collect();
        readings.dedup();
        readings.sort_by(|one, other| span(one).total_cmp(&span(other)));

        // A log's days change faster than its years.
        let is_far_shorter =
            |own: &Vec<f64>| readings.iter().all(|other| 2.0 * span(own) < span(other));
        let year_first = year_first.filter(is_far_shorter);
        let is_year_guessed = year_first.is_some() && !readings.is_empty();
        if let Some(seconds) = year_first {
            readings = vec![seconds];
        }
        // A log that runs past midnight is no log that jumps a month at that very moment.
        let is_sure = readings.len() == 1 || readings.first().is_some_and(|own| span(own) < DAY);
        let ambiguity = stamps.first().filter(|_| !is_sure).map(|&(row, _)| {
            (row, "the order of day and month is ambiguous; write dates as YYYY-MM-DD".into())
        });
        let seconds = readings.into_iter().next().unwrap_or_default();
        Self { seconds, refusal: ambiguity.or_else(|| change_of_zone(stamps)), is_year_guessed }
    }
}

fn reading(stamps: &[(usize, Stamp)], order: usize) -> Option<Vec<f64>> {
    let first = stamps.first()?.1;
    let since_first = |(_, stamp): &(usize, Stamp)| {
        let days = stamp.days[order]? - first.days[order]?;
        Some(f64::from(days) * DAY + (stamp.seconds - first.seconds))
    };
    stamps.iter().map(since_first).collect()
}

fn span(seconds: &[f64]) -> f64 {
    let [earliest, latest] = [f64::min, f64::max].map(|end| seconds.iter().copied().fold(0.0, end));
    latest - earliest
}

/// A zone whose offset is not known does no harm until it changes.
fn change_of_zone(stamps: &[(usize, Stamp)]) -> Option<(usize, String)> {
    let first = stamps.first()?.1.unknown_zone;
    let (row, other) = stamps.iter().find(|(_, stamp)| stamp.unknown_zone != first)?;
    let name = other.unknown_zone.or(first)?;
    let name = String::from_utf8_lossy(name.trim_ascii());
    let reason = format!(
        "the time zone changes, and the offset of `{name}` is not known; write it as in +01:00"
    );
    Some((*row, reason))
}
