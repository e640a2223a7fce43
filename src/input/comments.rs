//! Tells comments in text from cells that begin with the same marks. A cell is never a comment.

use super::cell::{Cell, starts_with_sheet_error};

/// How many of a line's marks are looked at. A date has two slashes.
const MARKS_TRIED: usize = 8;

/// What follows the mark, if this begins like a comment.
pub(super) fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start();
    let body = line.strip_prefix("//").or(line.strip_prefix(['#', '%']));
    body.filter(|_| !starts_with_sheet_error(line))
}

/// Whether this begins like a comment, but with no space after the mark, as the label `#2` does.
pub(super) fn may_be_label(cell: &str) -> bool {
    comment(cell).is_some_and(|body| !body.is_empty() && !body.starts_with(char::is_whitespace))
}

/// A row of numbers without the comment at its end, as in `1, 2, 3 # remark`.
pub(super) fn without_remark(line: &str, separator: char) -> &str {
    let marks = line.match_indices(['#', '%', '/']).take(MARKS_TRIED);
    let mut splits = marks.map(|(at, _)| line.split_at(at));
    let remark = splits.find(|(row, rest)| {
        comment(rest).is_some() && !is_within_cell(row, rest, separator) && is_remark(row, rest)
    });
    remark.map_or(line, |(row, _)| row.trim_end_matches(' '))
}

/// Not a cell such as `#3` or `50 %`, and not the middle of a note.
fn is_remark(row: &str, rest: &str) -> bool {
    let words = comment(rest).unwrap_or_default().trim();
    let has_words = words.starts_with(char::is_alphabetic)
        || (rest.starts_with("# ") && !words.starts_with([',', ';']));
    let is_numeric = |word: &str| {
        !word.contains(|c: char| c == '"' || (c.is_alphabetic() && !"eEdDTZ".contains(c)))
            || Cell::parse(word) != Cell::Text
    };
    has_words
        && row.contains(|c: char| c.is_ascii_digit())
        && row.split([' ', '\t', ',', ';', '|']).all(is_numeric)
}

/// Whether the mark that begins `rest` belongs to a cell, such as `1.#INF`, or `#A` before numbers.
fn is_within_cell(row: &str, rest: &str, separator: char) -> bool {
    let is_separator = |c: char| c == separator || (separator == ' ' && c == '\t');
    let before = row.rsplit(is_separator).next().unwrap_or_default();
    let mut cells = rest.split(is_separator);
    let after = cells.next().unwrap_or_default();
    if Cell::parse(format!("{before}{after}").trim()) == Cell::Missing {
        return true;
    }
    let closes_quotes = after.ends_with('"') && after.matches('"').count() % 2 == 1;
    let stands_apart = match separator {
        ' ' => !may_be_label(after),
        _ => before.ends_with(' ') && !before.trim().is_empty(),
    };
    closes_quotes || (!stands_apart && cells.any(|cell| Cell::parse(cell.trim()).has_value()))
}
