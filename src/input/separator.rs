//! Finds what separates the cells of a table's text.

use super::cell::Cell;
use super::comments::{comment, may_be_label};
use super::records::Records;

/// How many lines are looked at.
const SAMPLE: usize = 1000;
/// Of equal scores the last wins, so the surest signs come last.
const SEPARATORS: [u8; 5] = *b" ,|;\t";

/// The separator under which most digits fall into cells that make sense.
pub(super) fn detect(text: &str) -> u8 {
    let sample = |is_wanted: fn(&&str) -> bool| {
        let has_digit = |line: &&str| line.bytes().any(|byte| byte.is_ascii_digit());
        let lines = text.lines().filter(has_digit).filter(is_wanted);
        lines.take(SAMPLE).map(str::trim).collect::<Vec<_>>().join("\n")
    };
    let best = |sample: String| {
        let scores = SEPARATORS.map(|separator| (score(&sample, separator), separator));
        scores.into_iter().filter(|&(score, _)| score > 0).max_by_key(|&(score, _)| score)
    };
    best(sample(|line| comment(line).is_none()))
        .or_else(|| best(sample(|line| may_be_label(line))))
        .map_or(b',', |(_, separator)| separator)
}

fn score(sample: &str, separator: u8) -> usize {
    if separator != b' ' && !sample.as_bytes().contains(&separator) {
        return 0;
    }
    let (mut in_values, mut in_names) = (0, 0);
    let counted = Records::of_text(sample, separator).for_each(|record| {
        // Spaces within a date and a note are no reason to leave `0,1,2` in one piece.
        if separator == b' ' && record.cells.iter().any(|cell| is_unsplit(cell)) {
            return Ok(true);
        }
        for cell in record.cells {
            let digits = cell.bytes().filter(u8::is_ascii_digit).count();
            if Cell::parse(cell).has_value() {
                in_values += if is_fragment(cell, separator) { 0 } else { digits };
            } else if cell.split(' ').any(is_word) {
                in_names += digits;
            }
        }
        Ok(true)
    });
    // A name such as `sensor 2` makes sense too, between marks that are never part of a number.
    let in_names = if b"|;\t".contains(&separator) { in_names.min(in_values) } else { 0 };
    counted.map_or(0, |()| in_values + in_names)
}

fn is_unsplit(cell: &str) -> bool {
    let values = cell.split([',', ';', '|']).filter(|part| Cell::parse(part).has_value());
    values.count() > 1 && Cell::parse(cell) == Cell::Text
}

fn is_word(text: &str) -> bool {
    text.contains(char::is_alphabetic) && !text.contains(|c: char| c.is_ascii_digit())
}

/// What a wrong separator leaves: `05` of `0,05`, or `1,` of `1, 2`.
fn is_fragment(cell: &str, separator: u8) -> bool {
    let is_digits = cell.bytes().all(|byte| byte.is_ascii_digit());
    match separator {
        b',' => is_digits && cell.len() > 1 && cell.starts_with('0'),
        _ => cell.ends_with(','),
    }
}
