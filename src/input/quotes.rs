//! Tells a quoted cell that runs over several lines from a stray quote, which would swallow rows.

use super::cell::Cell;
use super::comments::comment;

/// A quoted cell may run over this many lines.
const MAX_LINES: usize = 100;

/// Takes the stray quotes out of a text's lines, and leaves every line where it was.
pub(super) fn without_stray_quotes(text: &str, delimiter: char) -> String {
    let lines: Vec<&str> = text.lines().collect();
    let (mut clean, mut next) = (String::with_capacity(text.len() + 1), 0);
    while next < lines.len() {
        let mut record = lines[next].to_string();
        // A quote in a comment opens nothing.
        let end = lines.len().min(next + if comment(&record).is_some() { 1 } else { MAX_LINES });
        next += 1;
        while let Some(at) = open_quote(&record, delimiter) {
            let cells_before = record[..at].matches(delimiter).count();
            let Some(count) = continuation(&lines[next..end], delimiter, cells_before) else {
                record = format!("{}{}", &record[..at], record[at..].replace('"', ""));
                break;
            };
            lines[next..next + count].iter().for_each(|line| record.extend(["\n", line]));
            next += count;
        }
        clean.extend([&record, "\n"]);
    }
    clean
}

/// Where a cell begins with a quote that is never closed.
fn open_quote(record: &str, delimiter: char) -> Option<usize> {
    let (mut open, mut at_cell_start) = (None, true);
    let mut characters = record.char_indices().peekable();
    while let Some((at, character)) = characters.next() {
        if character == '"' && open.is_some() {
            let is_escaped = characters.next_if(|&(_, next)| next == '"').is_some();
            open = open.filter(|_| is_escaped);
        } else if character == '"' && at_cell_start {
            open = Some(at);
        }
        at_cell_start = open.is_none() && character == delimiter;
    }
    open
}

/// How many lines it takes to reach the next quote, unless one of them is a row in its own right.
fn continuation(lines: &[&str], delimiter: char, cells_before: usize) -> Option<usize> {
    let count = 1 + lines.iter().position(|line| line.contains('"'))?;
    let is_row = |line: &&str| {
        // A row may begin with a quoted cell, whose quote would pass for the closing one.
        let unquoted = line.trim_start_matches('"').split('"').next().unwrap_or_default();
        let has_value = unquoted.split(delimiter).any(|cell| Cell::parse(cell.trim()).has_value());
        has_value
            && (line.starts_with('"') || unquoted.matches(delimiter).count() >= cells_before.max(1))
    };
    (!lines[..count].iter().any(is_row)).then_some(count)
}
