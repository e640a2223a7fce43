//! Finds a table's separator, and splits its text into records.

use super::Result;
use super::cell::{Cell, starts_with_sheet_error};
use super::quotes::without_stray_quotes;
use crate::progress::checkpoint;

/// How many lines are looked at to choose the separator.
const SAMPLE: usize = 1000;
/// Room for the widest matrix at full precision, ten times over.
const MAX_LINE: usize = 1 << 19;

/// A table's text with comments blanked, and its separator.
pub(super) struct Records {
    text: String,
    /// A space stands for any run of spaces and tabs.
    pub separator: u8,
}

/// What follows a comment's marker, if this line is a comment.
pub(super) fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start();
    let body = line.strip_prefix("//").or(line.strip_prefix(['#', '%']));
    body.filter(|_| !starts_with_sheet_error(line))
}

/// A row of numbers without the comment at its end, as in `1, 2, 3 # remark`.
fn without_remark(line: &str) -> &str {
    let Some(at) =
        line.find(['#', '%', '/']).filter(|_| line.starts_with(|c: char| !c.is_alphabetic()))
    else {
        return line;
    };
    let at = line[at..]
        .match_indices(['#', '%', '/'])
        .map(|(more, _)| at + more)
        .take(8)
        .find(|&at| comment(&line[at..]).is_some());
    let Some((row, rest)) = at.map(|at| line.split_at(at)) else { return line };
    let remark = comment(rest).unwrap_or_default().trim();
    // Not a cell such as `#3` or `50 %`, and not the middle of a note.
    let is_remark = remark.starts_with(char::is_alphabetic)
        || (rest.starts_with("# ") && !remark.starts_with([',', ';']));
    let follows_numbers = row.contains(|c: char| c.is_ascii_digit())
        && !row.contains(|c: char| c == '"' || (c.is_alphabetic() && !"eEdDTZ".contains(c)));
    if is_remark && follows_numbers { row.trim_end_matches(' ') } else { line }
}

impl Records {
    /// Chooses the separator under which most digits fall into cells that make sense.
    pub fn detect(text: &str) -> Result<Self> {
        if let Some(index) = text.lines().position(|line| line.len() > MAX_LINE) {
            return Err(format!("line {} is longer than the limit of {MAX_LINE} bytes", index + 1));
        }
        let has_digit =
            |line: &&str| comment(line).is_none() && line.bytes().any(|byte| byte.is_ascii_digit());
        let sample: Vec<&str> =
            text.lines().filter(has_digit).take(SAMPLE).map(str::trim).collect();
        let joined = sample.join("\n");
        let score = |separator: u8| {
            let with_separator =
                sample.iter().filter(|line| line.as_bytes().contains(&separator)).count();
            let mut digits = 0;
            let counted = Self::new(&joined, separator).for_each(|_, cells, _| {
                let sensible = cells.iter().filter(|cell| {
                    Cell::parse(cell).has_value() && !is_split_fraction(cell, separator)
                });
                digits += sensible
                    .map(|cell| cell.bytes().filter(u8::is_ascii_digit).count())
                    .sum::<usize>();
                Ok(true)
            });
            if counted.is_ok() && (separator == b' ' || with_separator > 0) { digits } else { 0 }
        };
        // Of equal scores the last wins, so the surest signs come last.
        let separator = [b' ', b',', b'|', b';', b'\t']
            .into_iter()
            .map(|s| (score(s), s))
            .max_by_key(|&(score, _)| score);
        Ok(Self::new(
            text,
            separator.filter(|&(score, _)| score > 0).map_or(b',', |(_, separator)| separator),
        ))
    }

    pub fn new(text: &str, separator: u8) -> Self {
        let mut clean = String::with_capacity(text.len() + 1);
        for line in text.lines().map(without_remark) {
            checkpoint();
            match comment(line) {
                Some(_) => {}
                None if separator == b' ' => push_words(&mut clean, line),
                None => clean.push_str(line),
            }
            clean.push('\n');
        }
        if clean.contains('"') {
            clean = without_stray_quotes(&clean, delimiter(separator).into());
        }
        Self { text: clean, separator }
    }

    /// Calls `take` with each record's line number, cells and width, until it returns false.
    ///
    /// Cells are trimmed, and empty ones at the end are dropped, so a record may have none. The
    /// width counts those too.
    pub fn for_each(
        &self,
        mut take: impl FnMut(usize, &[&str], usize) -> Result<bool>,
    ) -> Result<()> {
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(delimiter(self.separator))
            .from_reader(self.text.as_bytes());
        let mut record = csv::StringRecord::new();
        while reader.read_record(&mut record).map_err(|error| error.to_string())? {
            checkpoint();
            let (line, byte) =
                record.position().map_or((0, 0), |at| (at.line() as usize, at.byte() as usize));
            let blank_lines =
                self.text.as_bytes()[byte..].iter().take_while(|&&byte| byte == b'\n').count();
            let mut cells: Vec<&str> = record.iter().map(unquoted).collect();
            while cells.pop_if(|cell| cell.is_empty()).is_some() {}
            if !take(line + blank_lines, &cells, record.len())? {
                break;
            }
        }
        Ok(())
    }
}

fn delimiter(separator: u8) -> u8 {
    if separator == b' ' { b'\t' } else { separator }
}

/// Digits such as `05`: what is left of `0,05` when its comma is taken for a separator.
fn is_split_fraction(cell: &str, separator: u8) -> bool {
    separator == b','
        && cell.len() > 1
        && cell.starts_with('0')
        && cell.bytes().all(|byte| byte.is_ascii_digit())
}

/// Also takes off the quotes that a leading space or a spreadsheet's `="…"` and `'…` leave.
fn unquoted(cell: &str) -> &str {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}');
    let quoted =
        cell.strip_prefix("=\"").or(cell.strip_prefix('"')).and_then(|rest| rest.strip_suffix('"'));
    quoted
        .or(cell.strip_prefix('\'').map(|rest| rest.trim_end_matches('\'')))
        .unwrap_or(cell)
        .trim()
}

/// Joins a line's words with tabs, but keeps a unit with its name and a clock with its date.
fn push_words(clean: &mut String, line: &str) {
    let (mut quoted, mut previous) = (false, "");
    for word in line.split_ascii_whitespace() {
        let after_date = word.contains(':')
            && !previous.contains(':')
            && matches!(Cell::parse(previous), Cell::Stamp(_));
        if !previous.is_empty() {
            let joined =
                quoted || after_date || word.starts_with(['(', '[']) || matches!(word, "AM" | "PM");
            clean.push(if joined { ' ' } else { '\t' });
        }
        clean.push_str(word);
        quoted ^= word.matches('"').count() % 2 == 1;
        previous = word;
    }
}
