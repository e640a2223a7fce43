//! Dates, times of day and durations in a log.

use super::zone::Zone;
use super::{TimeUnit, calendar};

pub(crate) const DAY: f64 = 86_400.0;

/// A day's number if the date begins with the day, with the month, and with the year. `None` where
/// that reading gives no date.
type Days = [Option<i32>; 3];

/// A date, a time of day, both, or else a duration.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stamp {
    pub(super) days: Days,
    /// Since midnight, less the offset from UTC.
    pub seconds: f64,
    pub(super) unknown_zone: Option<[u8; 5]>,
    pub has_date: bool,
    pub has_clock: bool,
    /// Just two numbers, as in `12:30`. They are taken for hours and minutes, but may be minutes
    /// and seconds.
    pub has_two_fields: bool,
}

impl Stamp {
    const ZERO: Self = Self {
        days: [Some(0); 3],
        seconds: 0.0,
        unknown_zone: None,
        has_date: false,
        has_clock: false,
        has_two_fields: false,
    };

    pub(super) fn parse(text: &str) -> Option<Self> {
        let duration = iso_duration(text).or_else(|| days_and_clock(text)).or_else(|| amount(text));
        if let Some(seconds) = duration {
            return Some(Self { seconds, ..Self::ZERO });
        }
        let (date, clock) = split(text);
        let Some(clock) = clock else {
            // With no hyphen and no clock, a date cannot be told from a number.
            let has_hyphen = date.get(4..5) == Some("-");
            let days = days(date).or_else(|| basic_date(date).filter(|_| has_hyphen))?;
            return Some(Self { days, has_date: true, ..Self::ZERO });
        };
        match (date, clock.strip_prefix('-')) {
            ("", Some(size)) => {
                Self::of_lone_clock(size).map(|stamp| Self { seconds: -stamp.seconds, ..stamp })
            }
            ("", None) => Self::of_lone_clock(&clock),
            _ => {
                let days = days(date).or_else(|| basic_date(date))?;
                Some(Self { days, has_date: true, ..Self::of_clock(&clock, 24)? })
            }
        }
    }

    /// Without a date, a clock may count past a day, or show minutes and seconds alone.
    fn of_lone_clock(clock: &str) -> Option<Self> {
        let has_two_fields = clock.matches(':').count() == 1
            && clock.chars().all(|c| c.is_ascii_digit() || ":.,".contains(c));
        if has_two_fields && clock.contains(['.', ',']) {
            let (minutes, rest) = clock.split_once(':')?;
            let mut stamp = Self::of_clock(&format!("0:0:{rest}"), 0)?;
            stamp.seconds += 60.0 * f64::from(minutes.parse::<u16>().ok()?);
            return Some(stamp);
        }
        Some(Self { has_two_fields, ..Self::of_clock(clock, u16::MAX)? })
    }

    /// From a clock with any zone.
    fn of_clock(text: &str, last_hour: u16) -> Option<Self> {
        let is_past_digits = |c: char| !c.is_ascii_digit() && !":.,".contains(c);
        let (digits, suffix) = text.split_at(text.find(is_past_digits).unwrap_or(text.len()));
        let mut parts = digits.splitn(3, ':');
        let hour = parts.next()?.parse::<u16>().ok()?;
        let minute = parts.next()?.parse::<u8>().ok()?;
        let second = parts.next().unwrap_or("0");
        // Some terminals put a colon before the milliseconds too.
        let has_milliseconds = second.split_once(':').is_some_and(|(_, digits)| digits.len() == 3);
        let marks: &[char] = if has_milliseconds { &[',', ':'] } else { &[','] };
        let second = second.replace(marks, ".").parse::<f64>().ok()?;
        if hour > last_hour || minute > 59 || second >= 61.0 {
            return None;
        }
        let suffix = suffix.trim().to_ascii_uppercase();
        let (hour, zone) = match suffix.split_once(' ').unwrap_or((&suffix, "")) {
            ("AM" | "A.M.", zone) => (hour % 12, zone),
            ("PM" | "P.M.", zone) => (hour % 12 + 12, zone),
            _ => (hour, suffix.as_str()),
        };
        let zone = Zone::parse(zone)?;
        let minutes = 60 * i32::from(hour) + i32::from(minute) - zone.minutes_ahead;
        let seconds = f64::from(60 * minutes) + second;
        Some(Self { seconds, unknown_zone: zone.unknown, has_clock: true, ..Self::ZERO })
    }

    /// Whether it gives only a day. A spreadsheet and pandas write that as its midnight.
    pub fn is_whole_day(&self) -> bool {
        self.has_date && self.seconds == 0.0
    }

    /// This time of day on the date of another stamp.
    pub fn on(self, date: Self) -> Self {
        Self { days: date.days, has_date: true, has_two_fields: false, ..self }
    }
}

/// The date, and the clock with its colons, which ISO 8601's basic form `T143005` leaves out.
fn split(text: &str) -> (&str, Option<String>) {
    let is_basic = |clock: &str| {
        clock.get(..4).is_some_and(|start| start.bytes().all(|byte| byte.is_ascii_digit()))
    };
    if let Some((date, clock)) =
        text.split_once(['T', 't', '_']).filter(|(date, clock)| !date.is_empty() && is_basic(clock))
    {
        let colon = if clock[4..].starts_with(|c: char| c.is_ascii_digit()) { ":" } else { "" };
        return (date, Some(format!("{}:{}{colon}{}", &clock[..2], &clock[2..4], &clock[4..])));
    }
    let Some(colon) = text.find(':') else { return (text, None) };
    match text[..colon].rfind([' ', 'T', 't', '_']) {
        Some(at) => (text[..at].trim_end_matches([' ', ',']), Some(text[at + 1..].into())),
        None => ("", Some(text.into())),
    }
}

/// ISO 8601's `20240325`, `2024-085` and `2024-W13-1`.
fn basic_date(text: &str) -> Option<Days> {
    let text = text.replace('-', "");
    let number = |range: std::ops::Range<usize>| text.get(range)?.parse::<i64>().ok();
    let year = number(0..4)?;
    let day = match text.len() {
        7 => calendar::ordinal_date(year, number(4..7)?)?,
        8 if text.contains('W') => calendar::week_date(year, number(5..7)?, number(7..8)?)?,
        8 => calendar::date(year, number(4..6)?, number(6..8)?)?,
        _ => return None,
    };
    Some([day.try_into().ok(); 3])
}

fn days(text: &str) -> Option<Days> {
    const MONTHS: [&str; 12] =
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    let text = without_weekday(text);
    let mut words = text.split(['-', '/', '.', ' ', ',']).filter(|word| !word.is_empty());
    let words = [words.next()?, words.next()?, words.next().filter(|_| words.next().is_none())?];
    let month = |word: &str| {
        MONTHS
            .iter()
            .position(|name| word.get(..3).is_some_and(|start| start.eq_ignore_ascii_case(name)))
    };
    let number =
        |word: &str| word.parse::<i16>().ok().or(month(word).map(|index| index as i16 + 1));
    let [first, second, third] = [number(words[0])?, number(words[1])?, number(words[2])?];
    // Three bare numbers are a date only with one and the same mark between them.
    let marked = ['-', '/', '.'].iter().any(|&mark| text.matches(mark).count() == 2);
    let has_year = words[0].len() == 4 || words[2].len() >= 2;
    let numeric_date = marked && has_year && !text.contains([',', ' ']);
    if !numeric_date && words.iter().all(|word| month(word).is_none()) {
        return None;
    }
    let day = |year: i16, month: i16, day: i16| {
        let year = if (0..100).contains(&year) { year + 2000 } else { year };
        calendar::date(year.into(), month.into(), day.into())?.try_into().ok()
    };
    let (day_first, month_first) = (day(third, second, first), day(third, first, second));
    let year_first = day(first, second, third);
    let short_year_first = year_first.filter(|_| words[0].len() == 2);
    let has_short_year = words[2].len() == 2;
    let readings = match (month(words[0]), month(words[1])) {
        (None, _) if words[0].len() == 4 => [year_first; 3],
        (Some(_), _) => [month_first; 3],
        (None, None) if !text.contains('.') => {
            [day_first, month_first, short_year_first.filter(|_| has_short_year)]
        }
        _ if has_short_year => [day_first, day_first, short_year_first],
        _ => [day_first; 3],
    };
    (readings != [None; 3]).then_some(readings)
}

fn without_weekday(date: &str) -> &str {
    const WEEKDAYS: [&str; 7] = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
    let has_weekday = WEEKDAYS.iter().any(|name| date.starts_with(name));
    date.split_once(' ').filter(|_| has_weekday).map_or(date, |(_, rest)| rest)
}

/// ISO 8601's `PT1M30.5S`, `P0DT0H1M30.5S` or `-P2D`.
fn iso_duration(text: &str) -> Option<f64> {
    let (sign, text) = text.strip_prefix('-').map_or((1.0, text), |size| (-1.0, size));
    let text = text.strip_prefix('P').filter(|rest| rest.ends_with(['D', 'H', 'M', 'S']))?;
    let (days, clock) = text.split_once('T').unwrap_or((text, ""));
    let mut total = match days {
        "" => 0.0,
        _ => DAY * f64::from(days.strip_suffix('D')?.parse::<i32>().ok()?),
    };
    for part in clock.split_inclusive(['H', 'M', 'S']) {
        let (amount, unit) = part.split_at_checked(part.len() - 1)?;
        let (_, length) =
            [("H", 3600.0), ("M", 60.0), ("S", 1.0)].into_iter().find(|(name, _)| *name == unit)?;
        total += length * amount.replace(',', ".").parse::<f64>().ok()?;
    }
    total.is_finite().then_some(sign * total)
}

/// A duration as pandas and Python write it: `0 days 00:01:30.5`, or `-1 days +23:59:59`.
fn days_and_clock(text: &str) -> Option<f64> {
    let (days, rest) = text.split_once(" day")?;
    let clock = Stamp::of_clock(rest.trim_start_matches(['s', ',', ' ', '+']), 24)?;
    Some(DAY * f64::from(days.parse::<i32>().ok()?) + clock.seconds)
}

/// A duration as pandas, NumPy and MATLAB write it in one unit: `2 days`, or `0.5 sec`.
fn amount(text: &str) -> Option<f64> {
    let (number, unit) = text.split_once(char::is_whitespace)?;
    let seconds = number.parse::<f64>().ok()? * TimeUnit::spelt(unit)?.seconds();
    seconds.is_finite().then_some(seconds)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_instant_agree() {
        let expected = Stamp::parse("2024-03-25T14:30:05.25Z").unwrap();
        assert_eq!(expected.seconds, 52205.25);
        for text in [
            "2024-03-25 16:30:05.250+02:00",
            "25.03.2024 14:30:05,25",
            "25-Mar-2024 02:30:05.25 PM",
            "March 25, 2024 14:30:05.25",
            "20240325T143005.25Z",
            "20240325T153005,25+0100",
            "2024-085T14:30:05.25",
            "2024-W13-1T14:30:05.25",
            "2024-03-25t14:30:05.25z",
            "2024-03-25 15:30:05.25 CET",
            "2024-03-25 15:30:05.25 +0100 CET",
            "2024-03-25 08:00:05.25 PM UTC+5:30",
            "Mon, 25 Mar 2024 15:30:05.25 GMT+1",
            "2024-03-25T15:30:05.25+01:00[Europe/Berlin]",
        ] {
            assert_eq!(Stamp::parse(text), Some(expected), "{text}");
        }
        assert_eq!(
            Stamp::parse("3/25/24 14:30:05.25").unwrap().days,
            [None, expected.days[0], None]
        );
        assert_eq!(Stamp::parse("2024-02-30"), None);
    }

    #[test]
    fn spellings_of_one_duration_agree() {
        for text in
            ["25:01:30.5", "1501:30.5", "P1DT1H1M30.5S", "1 days 01:01:30.500", "25:01:30:500"]
        {
            assert_eq!(Stamp::parse(text).map(|stamp| stamp.seconds), Some(90_090.5), "{text}");
        }
    }

    #[test]
    fn a_week_date_or_an_ordinal_one_needs_no_clock() {
        let plain = Stamp::parse("2024-02-10");
        assert!(plain.is_some());
        assert_eq!([Stamp::parse("2024-W06-6"), Stamp::parse("2024-041")], [plain; 2]);
        assert_eq!(Stamp::parse("2024041"), None);
    }
}
