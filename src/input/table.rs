//! Delimited text as columns of numbers.

use super::cell::Cell;
use super::layout::Layout;
use super::records::Records;
use super::stamp::{Stamp, elapsed};
use super::{Result, excerpt};
use crate::error::suggest;

/// A table whose columns are judged only when they are asked for, so unused ones may hold anything.
pub(crate) struct Table {
    /// The rows of text above the data that are as wide as it, the nearest first.
    pub headers: Vec<Vec<String>>,
    /// Each data row's line in the file.
    pub lines: Vec<usize>,
    /// The rows that follow one of separators alone.
    pub emptied: Vec<usize>,
    /// The first row as written.
    pub first_row: Vec<String>,
    columns: Vec<Column>,
    separator: u8,
    /// Whether some cell showed the decimal mark to be a point, and a comma.
    marks: [bool; 2],
}

#[derive(Clone, Default)]
struct Column {
    /// NaN where there is no number.
    values: Vec<f64>,
    stamps: Vec<(usize, Stamp)>,
    ambiguous: Vec<(usize, char)>,
    first_text: Option<(usize, String)>,
}

impl Table {
    /// Refuses a table of more than `most` cells.
    pub fn parse(text: &str, most: usize) -> Result<Self> {
        let records = Records::detect(text)?;
        let Layout { headers, first_line, first_row, width } = Layout::find(text, &records)?;
        let mut table = Self {
            headers,
            lines: Vec::new(),
            emptied: Vec::new(),
            first_row,
            columns: vec![Column::default(); width],
            separator: records.separator,
            marks: [false; 2],
        };
        records.for_each(|line, cells| {
            if table.lines.len() * width > most {
                return Err(format!("it has more than the limit of {most} cells"));
            }
            if line >= first_line {
                table.push(line, cells, text.len())?;
            }
            Ok(true)
        })?;
        Ok(table)
    }

    fn push(&mut self, line: usize, cells: &[&str], file_size: usize) -> Result<()> {
        let (row, width) = (self.lines.len(), self.columns.len());
        if cells.is_empty() {
            self.emptied.push(row);
            return Ok(());
        }
        if self.headers.iter().any(|header| header == cells) {
            return Ok(());
        }
        // Between spaces an empty cell leaves no trace, so the others would slip sideways.
        if cells.len() > width
            || (cells.len() < width && (self.separator == b' ' || row * width > 4 * file_size))
        {
            return Err(format!(
                "line {line} has {} cells, but the table has {width} columns",
                cells.len()
            ));
        }
        for (column, text) in
            self.columns.iter_mut().zip(cells.iter().chain(std::iter::repeat(&"")))
        {
            let mut number = f64::NAN;
            match Cell::parse(text) {
                Cell::Empty | Cell::Missing => {}
                Cell::Number(value, mark) => {
                    number = value;
                    mark.inspect(|&mark| self.marks[usize::from(mark == ',')] = true);
                }
                Cell::Ambiguous(value, mark) => {
                    number = value;
                    column.ambiguous.push((row, mark));
                }
                Cell::Stamp(stamp) => column.stamps.push((row, stamp)),
                Cell::Text => drop(column.first_text.get_or_insert_with(|| (row, excerpt(text)))),
            }
            column.values.push(number);
        }
        self.lines.push(line);
        Ok(())
    }

    pub fn width(&self) -> usize {
        self.columns.len()
    }

    /// A column's name in the header that comes first in the file, or else its number.
    pub fn name(&self, index: usize) -> String {
        let name = self
            .headers
            .last()
            .and_then(|header| header.get(index))
            .filter(|name| !name.is_empty());
        name.map_or_else(|| format!("column {}", index + 1), |name| excerpt(name))
    }

    /// Whether a column holds words and no number.
    pub fn is_text(&self, index: usize) -> bool {
        let column = &self.columns[index];
        column.first_text.is_some() && column.values.iter().all(|value| value.is_nan())
    }

    /// Whether these could as well be one column with decimal commas as two with none.
    pub fn may_be_one_column(&self) -> bool {
        let fractions = |column: &Column| {
            column
                .values
                .iter()
                .all(|value| value.is_nan() || (*value >= 0.0 && value.fract() == 0.0))
        };
        self.separator == b','
            && self.marks == [false; 2]
            && self.headers.is_empty()
            && matches!(&self.columns[..], [_, second] if fractions(second))
    }

    pub fn has_stamps(&self, index: usize) -> bool {
        !self.columns[index].stamps.is_empty()
    }

    /// The column with this name, or this number from 1. Case, punctuation and units need not match.
    pub fn find(&self, wanted: &str) -> Result<usize> {
        let wanted = wanted.trim();
        if let Ok(number) = wanted.parse::<usize>() {
            let index = number.checked_sub(1).filter(|&index| index < self.width());
            return index.ok_or_else(|| {
                format!("there is no column {number}: they are numbered from 1 to {}", self.width())
            });
        }
        let letters = |name: &str| {
            name.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect::<String>()
        };
        let unitless = |name: &str| letters(name.split(['(', '[', '/']).next().unwrap_or(name));
        let spellings: [&dyn Fn(&str) -> String; 3] = [&|name| name.into(), &letters, &unitless];
        for (spelling, header) in
            spellings.iter().flat_map(|s| self.headers.iter().rev().map(move |h| (s, h)))
        {
            // The name asked for keeps its own unit: `x (m)` must not find `x (mm)`.
            let key = if spelling(wanted) == wanted { wanted.into() } else { letters(wanted) };
            let mut found = (0..header.len().min(self.width()))
                .filter(|&i| !key.is_empty() && spelling(&header[i]) == key);
            match (found.next(), found.next()) {
                (Some(index), None) => return Ok(index),
                (Some(a), Some(b)) => {
                    return Err(format!(
                        "`{wanted}` could be column {} or {}; give its number",
                        a + 1,
                        b + 1
                    ));
                }
                _ => {}
            }
        }
        Err(match self.headers.last() {
            Some(header) => format!(
                "there is no column `{wanted}`{}",
                suggest(wanted, header.iter().map(String::as_str))
            ),
            None => format!(
                "there is no column `{wanted}`, as there is no header; give its number, from 1"
            ),
        })
    }

    /// A column's numbers, with NaN where there is none. Dates become seconds from the first.
    pub fn numbers(&self, index: usize) -> Result<Vec<f64>> {
        let column = &self.columns[index];
        let place = |row: usize| format!("line {}, {}", self.lines[row], self.describe(index));
        if let Some((row, text)) = &column.first_text {
            return Err(format!("{}: `{text}` is not a number", place(*row)));
        }
        let mut values = column.values.clone();
        for &(row, mark) in &column.ambiguous {
            match self.is_decimal(mark) {
                Some(true) => {}
                Some(false) => values[row] = (values[row] * 1000.0).round(),
                None => {
                    let (value, written) = (
                        values[row],
                        format!("{:.3}", values[row]).replace('.', &mark.to_string()),
                    );
                    return Err(format!(
                        "{}: `{written}` is ambiguous, as it may be {value} or {}; save the file with decimal points, \
                         commas between cells and no thousands separators",
                        place(row),
                        (value * 1000.0).round()
                    ));
                }
            }
        }
        if let Some(&(first_row, _)) = column.stamps.first() {
            if values.iter().any(|value| !value.is_nan()) {
                return Err(format!("{}: a date or time stands among numbers", place(first_row)));
            }
            let seconds = elapsed(&column.stamps).ok_or_else(|| {
                format!(
                    "{}: the order of day and month is ambiguous; write dates as YYYY-MM-DD",
                    place(first_row)
                )
            })?;
            column.stamps.iter().zip(seconds).for_each(|(&(row, _), time)| values[row] = time);
        }
        Ok(values)
    }

    pub fn describe(&self, index: usize) -> String {
        match self.name(index) {
            name if self.headers.is_empty() => name,
            name => format!("column `{name}`"),
        }
    }

    /// Whether `mark` is the decimal one in this file, if the file shows.
    fn is_decimal(&self, mark: char) -> Option<bool> {
        match (self.marks, mark, self.separator) {
            ([point, comma], ..) if point != comma => Some(comma == (mark == ',')),
            ([false, false], ',', b';') => Some(true),
            ([false, false], '.', separator) if separator != b';' => Some(true),
            _ => None,
        }
    }
}
