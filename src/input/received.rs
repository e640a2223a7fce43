//! What a serial monitor adds to a log: the time at which each line arrived, and colours.

use super::stamp::Stamp;

/// How many lines are looked at to tell whether there are any.
const SAMPLE: usize = 200;
/// What a program's logger puts between the time and the message.
const LEVELS: [&str; 2] = [" INFO", " DEBUG"];

/// The text without a terminal's escape sequences, such as `ESC[0;32m`.
pub(super) fn strip_colours(text: String) -> String {
    let Some((start, rest)) = text.split_once("\x1b[") else { return text };
    std::iter::once(start).chain(rest.split("\x1b[").map(after_code)).collect()
}

fn after_code(text: &str) -> &str {
    let end = text.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';');
    end.strip_prefix(|c: char| c.is_ascii_alphabetic()).unwrap_or(text)
}

/// The text without the times, and each one with the number of its line.
pub(super) fn strip_arrival_times(text: String) -> (String, Vec<(usize, Stamp)>) {
    let sample: Vec<&str> =
        text.lines().filter(|line| !line.trim().is_empty()).take(SAMPLE).collect();
    if 2 * sample.iter().filter_map(|line| split(line)).count() <= sample.len() {
        return (text, Vec::new());
    }
    let (mut stripped, mut arrivals) = (String::new(), Vec::new());
    for (index, line) in text.lines().enumerate() {
        let parts = split(line);
        arrivals.extend(parts.map(|(stamp, _)| (index + 1, stamp)));
        stripped.extend([parts.map_or(line, |(_, rest)| rest), "\n"]);
    }
    (stripped, arrivals)
}

/// `14:02:10.020 -> …`, `14:02:10.020 > …`, `[14:02:10.020] …` or `14:02:10,020 INFO …`.
fn split(line: &str) -> Option<(Stamp, &str)> {
    let (clock, rest) = match line.strip_prefix('[') {
        Some(bracketed) => bracketed.split_once(']')?,
        None => LEVELS.iter().find_map(|level| line.split_once(level)).or(line.split_once('>'))?,
    };
    let clock = clock.trim_end_matches(['-', ' ']).trim_start();
    Some((
        Stamp::parse(clock).filter(|_| clock.contains(':'))?,
        rest.trim_start_matches([' ', '\t', ':']).trim_start_matches("- "),
    ))
}
