//! Splits a table's text into records.

use super::cell::Cell;
use super::comments::{comment, may_be_label, without_remark};
use super::quotes::without_stray_quotes;
use super::{Result, separator};
use crate::progress::checkpoint;

/// Room for the widest matrix at full precision, ten times over.
const MAX_LINE: usize = 1 << 19;

/// A table's text without the remarks at the ends of its rows, and its separator.
pub(super) struct Records {
    text: String,
    /// A space stands for any run of spaces and tabs.
    pub separator: u8,
    /// Whether it is a sheet's cells, where only a row that holds nothing else can be a comment.
    is_sheet: bool,
}

pub(super) struct Record<'a> {
    pub line: usize,
    /// Trimmed, and without the empty ones at the end, so there may be none.
    pub cells: &'a [&'a str],
    /// With those empty cells.
    pub written_width: usize,
    /// Whether it begins like a comment. The table's layout decides if it is one.
    pub is_marked: bool,
}

impl Records {
    pub fn detect(text: &str) -> Result<Self> {
        if let Some(index) = text.lines().position(|line| line.len() > MAX_LINE) {
            return Err(format!("line {} is longer than the limit of {MAX_LINE} bytes", index + 1));
        }
        Ok(Self::of_text(text, separator::detect(text)))
    }

    pub fn of_text(text: &str, separator: u8) -> Self {
        let mut clean = String::with_capacity(text.len() + 1);
        for line in text.lines().map(|line| without_remark(line, separator.into())) {
            checkpoint();
            match separator {
                b' ' => push_words(&mut clean, line),
                _ => clean.push_str(line),
            }
            clean.push('\n');
        }
        if clean.contains('"') {
            clean = without_stray_quotes(&clean, delimiter(separator).into());
        }
        Self { text: clean, separator, is_sheet: false }
    }

    /// From cells between tabs, with no quotes.
    pub fn of_sheet(text: String) -> Self {
        Self { text, separator: b'\t', is_sheet: true }
    }

    pub fn bytes(&self) -> usize {
        self.text.len()
    }

    /// Calls `take` with each record, until it returns false.
    pub fn for_each(&self, mut take: impl FnMut(Record) -> Result<bool>) -> Result<()> {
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
            let written = self.text.get(byte + blank_lines..).and_then(|rest| rest.lines().next());
            let is_marked = written.and_then(comment).is_some()
                && (!self.is_sheet || matches!(cells[..], [remark] if !may_be_label(remark)));
            let (line, written_width) = (line + blank_lines, record.len());
            if !take(Record { line, cells: &cells, written_width, is_marked })? {
                break;
            }
        }
        Ok(())
    }
}

fn delimiter(separator: u8) -> u8 {
    if separator == b' ' { b'\t' } else { separator }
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
