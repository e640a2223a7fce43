//! Delimited text as columns of numbers.

use super::cell::Cell;
use super::records::{Records, comment};
use super::stamp::Stamp;
use super::{Result, excerpt};
use crate::error::suggest;

/// How many records may stand above the data, as titles and headers.
const PREAMBLE: usize = 200;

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
        let mut top: Vec<(usize, Vec<String>)> = Vec::new();
        records.for_each(|line, cells| {
            top.extend(
                (!cells.is_empty())
                    .then(|| (line, cells.iter().map(|&cell| cell.into()).collect())),
            );
            Ok(top.len() < PREAMBLE)
        })?;
        let (start, data_width) = find_data(&top).ok_or("it holds no rows of numbers")?;
        let is_header = |cells: &Vec<String>| {
            cells.len() + 1 >= data_width
                && (cells.len() > 1 || data_width == 1 || cells.len() == data_width)
        };
        let mut headers: Vec<_> =
            top[..start].iter().rev().map(|(_, cells)| cells.clone()).filter(is_header).collect();
        if headers.is_empty() {
            headers.extend(
                commented_header(text, top[start].0, records.separator)
                    .filter(|cells| cells.len() == data_width),
            );
        }
        // A header that is short by one is R's way to show row names, unless a full one exists.
        if headers.iter().any(|header| header.len() >= data_width) {
            headers.retain(|header| header.len() >= data_width);
        } else if row_names(&top[start..]) {
            headers.iter_mut().for_each(|header| header.insert(0, String::new()));
        }
        let width = headers.first().map_or(0, Vec::len).max(data_width);
        let mut table = Self {
            headers,
            lines: Vec::new(),
            emptied: Vec::new(),
            first_row: top[start].1.clone(),
            columns: vec![Column::default(); width],
            separator: records.separator,
            marks: [false; 2],
        };
        records.for_each(|line, cells| {
            if table.lines.len() * width > most {
                return Err(format!("it has more than the limit of {most} cells"));
            }
            if line >= top[start].0 {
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

/// The index of the first row of data among the top records, and the data's width.
fn find_data(top: &[(usize, Vec<String>)]) -> Option<(usize, usize)> {
    let count = |cells: &[String], kind: fn(Cell) -> bool| {
        cells.iter().filter(|cell| kind(Cell::parse(cell))).count()
    };
    let is_text = |cell| cell == Cell::Text;
    let mut widths: Vec<usize> = top
        .iter()
        .filter(|(_, cells)| count(cells, Cell::has_value) > 0)
        .map(|(_, cells)| cells.len())
        .collect();
    widths.sort_unstable();
    let width = *widths.get(widths.len() * 3 / 4)?;
    let mut start = 0;
    for (index, (_, cells)) in top.iter().enumerate() {
        let (values, words) = (count(cells, Cell::has_value), count(cells, is_text));
        // pandas heads unnamed columns with their numbers, after an empty cell for the index.
        let numbered = cells.len() > 1
            && cells[0].is_empty()
            && cells[1..].iter().enumerate().all(|(i, cell)| *cell == i.to_string());
        let unitless = cells.iter().all(|cell| cell == "-");
        if numbered || unitless || (words > 0 && (values == 0 || cells.len() < width)) {
            start = index + 1;
        } else if words == 0 || values > 1 {
            break;
        }
    }
    (start < top.len()).then_some((start, width))
}

/// Whether each row begins with its own number from 1, or a word.
fn row_names(rows: &[(usize, Vec<String>)]) -> bool {
    rows.iter().enumerate().all(|(i, (_, cells))| {
        cells[0] == (i + 1).to_string() || Cell::parse(&cells[0]) == Cell::Text
    })
}

/// The last comment above the data, which is where NumPy's `savetxt` puts a header.
fn commented_header(text: &str, data_line: usize, separator: u8) -> Option<Vec<String>> {
    let body = text.lines().take(data_line).filter_map(comment).last()?;
    let mut header = None;
    let read = Records::new(body, separator).for_each(|_, cells| {
        header = Some(cells.iter().map(|&cell| cell.into()).collect());
        Ok(false)
    });
    read.ok().and(header)
}

/// Seconds from the first stamp, unless the two orders of day and month disagree on them.
fn elapsed(stamps: &[(usize, Stamp)]) -> Option<Vec<f64>> {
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
