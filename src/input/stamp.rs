//! Dates and times of day in a log.

use jiff::civil::Date;

/// A date, a time of day, or both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Stamp {
    /// The day's number if it is written before the month, and if after. `None` where that reading
    /// gives no date.
    pub days: [Option<i64>; 2],
    /// Since midnight, less the offset from UTC.
    pub seconds: f64,
}

impl Stamp {
    pub fn parse(text: &str) -> Option<Self> {
        let Some(colon) = text.find(':') else {
            return Some(Self { days: days(text)?, seconds: 0.0 });
        };
        let (date, clock) =
            text[..colon].rfind([' ', 'T']).map_or(("", text), |at| (&text[..at], &text[at + 1..]));
        let date = date.trim_end_matches([' ', ',']);
        Some(Self {
            days: if date.is_empty() { [Some(0); 2] } else { days(date)? },
            seconds: seconds(clock)?,
        })
    }
}

/// Seconds from the first stamp, unless the two orders of day and month disagree on them.
pub(super) fn elapsed(stamps: &[(usize, Stamp)]) -> Option<Vec<f64>> {
    let first = stamps[0].1;
    let reading = |order: usize| -> Option<Vec<f64>> {
        let since = |stamp: &Stamp| {
            Some(
                (stamp.days[order]? - first.days[order]?) as f64 * 86_400.0
                    + (stamp.seconds - first.seconds),
            )
        };
        stamps.iter().map(|(_, stamp)| since(stamp)).collect()
    };
    match (reading(0), reading(1)) {
        (Some(one), Some(other)) if one != other => {
            // A log that runs past midnight is no log that jumps a month at that very moment.
            [one, other]
                .into_iter()
                .find(|times| times.iter().all(|time| (0.0..86_400.0).contains(time)))
        }
        (one, other) => one.or(other),
    }
}

fn days(text: &str) -> Option<[Option<i64>; 2]> {
    const MONTHS: [&str; 12] =
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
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
        let date = Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()?;
        Some(date.duration_since(Date::ZERO).as_hours() / 24)
    };
    let (day_first, month_first) = (day(third, second, first), day(third, first, second));
    let readings = match (month(words[0]), month(words[1])) {
        (None, _) if words[0].len() == 4 => [day(first, second, third); 2],
        (Some(_), _) => [month_first; 2],
        (_, Some(_)) => [day_first; 2],
        _ if text.contains('.') => [day_first; 2],
        _ => [day_first, month_first],
    };
    (readings != [None; 2]).then_some(readings)
}

fn seconds(text: &str) -> Option<f64> {
    let end = text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(text.len());
    let mut parts = text[..end].split(':');
    let (hour, minute) = (parts.next()?.parse::<u8>().ok()?, parts.next()?.parse::<u8>().ok()?);
    let second =
        parts.next().map_or(Some(0.0), |part| part.replace(',', ".").parse::<f64>().ok())?;
    if hour > 24 || minute > 59 || second >= 61.0 || parts.next().is_some() {
        return None;
    }
    let (hour, offset) = match text[end..].trim().to_ascii_uppercase().as_str() {
        "" | "Z" | "UTC" | "GMT" => (hour, 0),
        "AM" => (hour % 12, 0),
        "PM" => (hour % 12 + 12, 0),
        zone => {
            let digits = zone.strip_prefix(['+', '-'])?.replace(':', "");
            let value = i32::from(
                format!("{digits:0<4}")
                    .parse::<u16>()
                    .ok()
                    .filter(|_| matches!(digits.len(), 2 | 4))?,
            );
            (hour, (value / 100 * 60 + value % 100) * if zone.starts_with('-') { -1 } else { 1 })
        }
    };
    Some(f64::from(60 * (60 * i32::from(hour) + i32::from(minute) - offset)) + second)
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
        ] {
            assert_eq!(Stamp::parse(text), Some(expected), "{text}");
        }
        assert_eq!(Stamp::parse("3/25/24 14:30:05.25").unwrap().days, [None, expected.days[0]]);
        assert_eq!(Stamp::parse("2024-02-30"), None);
    }
}
