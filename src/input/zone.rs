//! The time zone after a clock.

/// Zones that change to or from summer time, with their hours ahead of UTC. Where a name has other
/// meanings, those have no summer time, and the offset of a zone that never changes does not matter.
const HOURS: [(&str, i32); 26] = [
    ("Z", 0),
    ("UTC", 0),
    ("GMT", 0),
    ("BST", 1),
    ("WET", 0),
    ("WEST", 1),
    ("CET", 1),
    ("CEST", 2),
    ("MEZ", 1),
    ("MESZ", 2),
    ("EET", 2),
    ("EEST", 3),
    ("AEST", 10),
    ("AEDT", 11),
    ("NZST", 12),
    ("NZDT", 13),
    ("AST", -4),
    ("ADT", -3),
    ("EST", -5),
    ("EDT", -4),
    ("CST", -6),
    ("CDT", -5),
    ("MST", -7),
    ("MDT", -6),
    ("PST", -8),
    ("PDT", -7),
];

/// The most letters in the abbreviation of a zone.
const LETTERS: usize = 5;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Zone {
    pub minutes_ahead: i32,
    /// The name, padded with spaces, if the offset is not known.
    pub unknown: Option<[u8; LETTERS]>,
}

impl Zone {
    /// From upper case: nothing, `CET`, `+01:00`, `GMT+1` or `+0100 CET`.
    pub fn parse(text: &str) -> Option<Self> {
        let ahead = |minutes_ahead| Self { minutes_ahead, unknown: None };
        // A name after an offset adds nothing to it.
        let text = text.split(['[', '(']).next().unwrap_or_default().trim();
        let (first, name) = text.split_once(' ').unwrap_or((text, ""));
        if let Some(minutes) = offset(first).filter(|_| name.is_empty() || is_name(name)) {
            return Some(ahead(minutes));
        }
        match HOURS.iter().find(|(name, _)| *name == text) {
            Some((_, hours)) => Some(ahead(60 * hours)),
            // A place, such as Europe/London, leaves the clock as it reads there.
            None if text.is_empty() || is_place(text) => Some(ahead(0)),
            None => {
                let padded = format!("{text:LETTERS$}").into_bytes().try_into().ok();
                is_name(text).then_some(Self { minutes_ahead: 0, unknown: padded })
            }
        }
    }
}

fn is_place(text: &str) -> bool {
    text.contains('/') && text.chars().all(|c| c.is_ascii_uppercase() || "/_".contains(c))
}

fn is_name(text: &str) -> bool {
    (2..=LETTERS).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_uppercase())
}

/// `+1`, `-0330` or `UTC+5:30`, in minutes.
fn offset(text: &str) -> Option<i32> {
    let text = text.trim_start_matches("UTC").trim_start_matches("GMT");
    let digits = text.strip_prefix(['+', '-', '−'])?.replace(':', "");
    let value = i32::from(digits.parse::<u16>().ok()?);
    let minutes = match digits.len() {
        1 | 2 => 60 * value,
        3 | 4 => 60 * (value / 100) + value % 100,
        _ => return None,
    };
    Some(if text.starts_with('+') { minutes } else { -minutes })
}
