//! NumPy's `datetime64` and `timedelta64`, which count ticks of some unit.

use super::calendar;
use super::stamp::DAY;

/// The mean year of the Gregorian calendar, in days.
const YEAR: f64 = 365.2425;
/// Each unit's length in seconds, as a fraction of which both parts are exact.
const UNITS: [(&str, f64, f64); 13] = [
    ("Y", YEAR * DAY, 1.0),
    ("M", YEAR * DAY, 12.0),
    ("W", 7.0 * DAY, 1.0),
    ("D", DAY, 1.0),
    ("h", 3600.0, 1.0),
    ("m", 60.0, 1.0),
    ("s", 1.0, 1.0),
    ("ms", 1.0, 1e3),
    ("us", 1.0, 1e6),
    ("ns", 1.0, 1e9),
    ("ps", 1.0, 1e12),
    ("fs", 1.0, 1e15),
    ("as", 1.0, 1e18),
];
const NOT_A_TIME: i64 = i64::MIN;

/// The seconds in ticks of a type such as `<M8[10ms]`. Dates count from the first, which is taken
/// off while they are still integers: a float has no room for the microseconds since 1970.
pub(super) fn seconds(code: &str, ticks: &[i64]) -> Option<Vec<f64>> {
    let (kind, tick) = code.strip_suffix(']')?.split_once('[')?;
    let (count, unit) = tick.split_at(tick.find(|c: char| !c.is_ascii_digit())?);
    let count = i128::from(if count.is_empty() { 1 } else { count.parse::<u32>().ok()? });
    let is_date = kind.ends_with("M8");
    // A date in years or months is the day on which that one begins.
    let months = [("Y", 12), ("M", 1)].into_iter().find(|(own, _)| is_date && *own == unit);
    let whole = |ticks: i64| match months {
        _ if ticks == NOT_A_TIME => None,
        Some((_, months)) => first_day(i128::from(ticks) * count * months),
        None => Some(i128::from(ticks) * count),
    };
    let unit = if months.is_some() { "D" } else { unit };
    let (_, length, parts) = UNITS.into_iter().find(|(own, ..)| *own == unit)?;
    let origin = ticks.iter().copied().find_map(whole).filter(|_| is_date).unwrap_or(0);
    let in_seconds = |whole: i128| (whole - origin) as f64 * length / parts;
    Some(ticks.iter().map(|&ticks| whole(ticks).map_or(f64::NAN, in_seconds)).collect())
}

fn first_day(months_since_1970: i128) -> Option<i128> {
    let months = i64::from(i32::try_from(months_since_1970).ok()?);
    calendar::date(1970 + months.div_euclid(12), 1 + months.rem_euclid(12), 1).map(i128::from)
}
