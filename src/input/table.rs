//! Columns of numbers, with what was left out in reading them.

use super::cell::Cell;
use super::stamp::Stamp;
use super::units::Conversion;
use super::{Result, excerpt};
use crate::progress::checkpoint;

/// The name of the column that holds a serial monitor's times of arrival.
pub(crate) const ARRIVAL: &str = "time received";

/// A table whose columns are judged only when they are asked for, so unused ones may hold anything.
#[derive(Default)]
pub(crate) struct Table {
    /// Which part of its file it is, if the file has several: "sheet `Run 2`".
    pub part: Option<String>,
    /// Whether it is a sheet that the workbook does not show.
    pub is_hidden: bool,
    /// The column that is a data frame's index.
    pub index: Option<usize>,
    /// What may have been misread, each as a clause.
    pub doubts: Vec<String>,
    /// Rows of names and units, the likeliest to hold the names first.
    pub(super) headers: Vec<Vec<String>>,
    /// Each row's line in the file. An array's rows have none.
    lines: Vec<usize>,
    /// The rows that follow a line which may once have been a row.
    pub breaks: Vec<usize>,
    /// The line of each comment that has the shape of a row, and the row that follows it.
    pub struck_out: Vec<(usize, usize)>,
    /// The rows that follow a repeated header.
    pub restarts: Vec<usize>,
    /// The lines from among the data that are no rows.
    pub skipped: Vec<Skipped>,
    /// The lines above the data that hold numbers, such as an instrument's settings.
    pub(super) preamble: Vec<(usize, String)>,
    /// The first row as written.
    pub(super) first_row: Vec<String>,
    columns: Vec<Column>,
    separator: u8,
    /// Whether some cell showed the decimal mark to be a point, and a comma.
    marks: [bool; 2],
}

pub(crate) struct Skipped {
    pub line: usize,
    pub text: String,
    /// The number of rows before it.
    pub row: usize,
    pub has_digits: bool,
}

#[derive(Clone, Default)]
struct Column {
    /// NaN where there is no number.
    values: Vec<f64>,
    stamps: Vec<(usize, Stamp)>,
    ambiguous: Vec<(usize, char)>,
    first_text: Option<(usize, String)>,
    /// How many cells hold words, but for repeats of the first.
    words: usize,
    /// The first row that is not what it seems, and why.
    fault: Option<(usize, String)>,
    conversion: Option<Conversion>,
    /// Whether the values are dates or durations, in seconds.
    is_time: bool,
}

impl Table {
    pub(super) fn new(headers: Vec<Vec<String>>, width: usize, separator: u8) -> Self {
        Self { headers, columns: vec![Column::default(); width], separator, ..Self::default() }
    }

    /// From columns of one length. A value that is not finite is missing.
    pub(crate) fn of_columns(headers: Vec<Vec<String>>, columns: Vec<Vec<f64>>) -> Self {
        let column = |mut values: Vec<f64>| {
            values
                .iter_mut()
                .filter(|value| value.is_infinite())
                .for_each(|value| *value = f64::NAN);
            Column { values, ..Column::default() }
        };
        Self { headers, columns: columns.into_iter().map(column).collect(), ..Self::default() }
    }

    /// Says that a column's values are dates or durations, in seconds.
    pub(crate) fn mark_as_time(&mut self, index: usize) {
        self.columns[index].is_time = true;
    }

    /// Has the column refused, if it is used and this line is a row.
    pub(super) fn mark_fault(&mut self, line: usize, index: usize, reason: &str) {
        if let (Ok(row), Some(column)) =
            (self.lines.binary_search(&line), self.columns.get_mut(index))
        {
            column.fault.get_or_insert_with(|| (row, reason.into()));
        }
    }

    pub(super) fn convert(&mut self, index: usize, conversion: Conversion) {
        self.columns[index].conversion = Some(conversion);
    }

    /// Each column's dates and times.
    pub(super) fn stamps_mut(&mut self) -> impl Iterator<Item = &mut Vec<(usize, Stamp)>> {
        self.columns.iter_mut().map(|column| &mut column.stamps)
    }

    /// Refuses to grow past `most` cells.
    pub(super) fn push_row(
        &mut self,
        line: usize,
        cells: &[impl AsRef<str>],
        most: usize,
    ) -> Result<()> {
        let row = self.rows();
        checkpoint();
        if row * self.width() > most {
            return Err(format!("it has more than the limit of {most} cells"));
        }
        let texts = cells.iter().map(AsRef::as_ref).chain(std::iter::repeat(""));
        for (column, text) in self.columns.iter_mut().zip(texts) {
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
                Cell::Flag(flag) => number = f64::from(flag),
                Cell::Text => {
                    let (own, first) =
                        column.first_text.get_or_insert_with(|| (row, excerpt(text)));
                    column.words += usize::from(*own == row || first != text);
                }
            }
            column.values.push(number);
        }
        self.lines.push(line);
        Ok(())
    }

    pub(super) fn skip_line(&mut self, line: usize, text: &str) {
        let (row, has_digits) = (self.rows(), text.contains(|c: char| c.is_ascii_digit()));
        self.skipped.push(Skipped { line, text: excerpt(text), row, has_digits });
        self.breaks.push(row);
    }

    pub(super) fn strike_out(&mut self, line: usize) {
        self.struck_out.push((line, self.rows()));
    }

    /// The header has come again. What stood between it and the last row is the next run's preamble.
    pub(super) fn start_run(&mut self) {
        let row = self.rows();
        let is_preamble = |skipped: &mut Skipped| {
            skipped.row == row && !skipped.text.starts_with(|c: char| c.is_ascii_digit())
        };
        while self.skipped.pop_if(is_preamble).is_some() {}
        self.restarts.push(row);
    }

    /// Adds a last column, from the times at which lines arrived.
    pub(super) fn add_arrival_times(&mut self, arrivals: &[(usize, Stamp)]) {
        if arrivals.is_empty() {
            return;
        }
        let stamp_of = |(row, line): (usize, &usize)| {
            let found = arrivals.binary_search_by_key(line, |(line, _)| *line).ok()?;
            Some((row, arrivals[found].1))
        };
        let stamps = self.lines.iter().enumerate().filter_map(stamp_of).collect();
        let mut header = vec![String::new(); self.width()];
        header.push(ARRIVAL.into());
        self.headers.push(header);
        self.columns.push(Column {
            values: vec![f64::NAN; self.rows()],
            stamps,
            ..Column::default()
        });
    }

    pub fn width(&self) -> usize {
        self.columns.len()
    }

    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, |column| column.values.len())
    }

    /// Where a row is in the file: "line 7".
    pub fn place(&self, row: usize) -> String {
        self.lines
            .get(row)
            .map_or_else(|| format!("row {}", row + 1), |line| format!("line {line}"))
    }

    pub(super) fn is_spaced(&self) -> bool {
        self.separator == b' '
    }

    /// Whether a column holds words and no number.
    pub fn is_text(&self, index: usize) -> bool {
        let column = &self.columns[index];
        column.first_text.is_some()
            && column.stamps.is_empty()
            && column.values.iter().all(|value| value.is_nan())
    }

    /// The first row's name, if each row begins with a name of its own, as those of a summary do.
    pub fn first_row_name(&self) -> Option<&str> {
        let lead = self.first_row.iter().position(|cell| !cell.is_empty())?;
        let column = self.columns.get(lead).filter(|column| column.words == self.rows())?;
        column.first_text.as_ref().map(|(_, name)| name.as_str())
    }

    /// Whether a column's numbers are dates or durations, in seconds.
    pub fn is_time(&self, index: usize) -> bool {
        self.columns[index].is_time
    }

    /// The one unit in which a column is given, if its values were written in several.
    pub fn converted_unit(&self, index: usize) -> Option<&str> {
        self.columns[index].conversion.as_ref().map(|conversion| conversion.unit.as_str())
    }

    /// Whether these could as well be one column with decimal commas as two with none.
    pub(super) fn may_be_one_column(&self) -> bool {
        let is_fraction = |value: &f64| value.is_nan() || (*value >= 0.0 && value.fract() == 0.0);
        self.separator == b','
            && self.marks == [false; 2]
            && self.headers.is_empty()
            && matches!(&self.columns[..], [_, second] if second.values.iter().all(is_fraction))
    }

    /// A column's dates and times, each with its row.
    pub fn stamps(&self, index: usize) -> &[(usize, Stamp)] {
        &self.columns[index].stamps
    }

    /// A column's numbers, with NaN where there is none.
    pub fn numbers(&self, index: usize) -> Result<Vec<f64>> {
        let column = &self.columns[index];
        let place = |row: usize| format!("{}, {}", self.place(row), self.describe(index));
        if let Some((row, reason)) = &column.fault {
            return Err(format!("{}: {reason}", place(*row)));
        }
        if let Some((row, text)) = &column.first_text {
            let kind = if column.stamps.is_empty() { "a number" } else { "a date or time" };
            return Err(format!("{}: `{text}` is not {kind}", place(*row)));
        }
        let mut values = column.values.clone();
        for &(row, mark) in &column.ambiguous {
            let (small, large) = (values[row], (values[row] * 1000.0).round());
            let Some(is_decimal) = self.is_decimal(mark) else {
                let written = format!("{small:.3}").replace('.', &mark.to_string());
                return Err(format!(
                    "{}: `{written}` is ambiguous, as it may be {small} or {large}; save the file \
                     with decimal points, commas between cells and no thousands separators",
                    place(row)
                ));
            };
            values[row] = if is_decimal { small } else { large };
        }
        if let Some(conversion) = &column.conversion {
            conversion.apply(&mut values);
        }
        match column.stamps.first() {
            Some(&(row, _)) if values.iter().any(|value| !value.is_nan()) => {
                Err(format!("{}: a date or time stands among numbers", place(row)))
            }
            _ => Ok(values),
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
