//! The units in which a log can count its time.

use crate::error::{Error, Result};

/// A unit of time. It is written and parsed as `ns`, `us`, `ms`, `s`, `min`, `h` or `d`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the names say it all")]
pub enum TimeUnit {
    Nanoseconds,
    Microseconds,
    Milliseconds,
    Seconds,
    Minutes,
    Hours,
    Days,
}

/// Each unit with its length in seconds and its spellings, the symbol first.
const UNITS: [(TimeUnit, f64, &[&str]); 7] = [
    (TimeUnit::Nanoseconds, 1e-9, &["ns", "nsec", "nanos", "nanosec", "nanosecond", "nanoseconds"]),
    (
        TimeUnit::Microseconds,
        1e-6,
        &["us", "µs", "μs", "usec", "micros", "microsecond", "microseconds"],
    ),
    (TimeUnit::Milliseconds, 1e-3, &["ms", "msec", "millis", "millisecond", "milliseconds"]),
    (TimeUnit::Seconds, 1.0, &["s", "sec", "secs", "second", "seconds"]),
    (TimeUnit::Minutes, 60.0, &["min", "mins", "minute", "minutes"]),
    (TimeUnit::Hours, 3600.0, &["h", "hr", "hrs", "hour", "hours"]),
    (TimeUnit::Days, 86_400.0, &["d", "day", "days"]),
];

impl TimeUnit {
    pub(crate) fn seconds(self) -> f64 {
        UNITS[self as usize].1
    }

    /// The unit that a word in lower case spells.
    pub(crate) fn spelt(word: &str) -> Option<Self> {
        UNITS.iter().find(|(.., spellings)| spellings.contains(&word)).map(|(unit, ..)| *unit)
    }
}

impl std::fmt::Display for TimeUnit {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(UNITS[*self as usize].2[0])
    }
}

impl std::str::FromStr for TimeUnit {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let refusal = || Error::Input("expected one of ns, us, ms, s, min, h and d".into());
        Self::spelt(&text.to_lowercase()).ok_or_else(refusal)
    }
}
