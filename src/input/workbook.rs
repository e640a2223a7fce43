//! Excel's .xlsx workbooks. A sheet is laid out as people lay out text, so its layout is found as
//! that of text is. No cell is a comment on its neighbours.

use super::layout::NO_DATA;
use super::records::Records;
use super::stamp::{DAY, Stamp};
use super::{Purpose, Result, Table, delimited};
use crate::bounds::LOG_BYTES;
use crate::progress::checkpoint;
use calamine::{DataRef, ExcelDateTime, ExcelDateTimeType, Reader, SheetVisible, Xlsx, XlsxError};
use std::io::{Cursor, read_to_string};

/// The most text that a sheet may make. A few cells far apart make much.
const MAX_TEXT: usize = 1 << 29;
const CONTENTS: &str = "xl/workbook.xml";
const RECALCULATE: &str = "open the workbook in a spreadsheet, recalculate it and save it";
/// Ticks that a clock may count, each with how far from one a date may lie, in seconds. A cell
/// holds a date to about 1 µs, or to 9 µs if it is saved with 15 digits.
const TICKS: [(f64, f64); 3] = [(1e-3, 1e-5), (1e-4, 5e-6), (1e-5, 1e-6)];

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

#[derive(Default)]
struct Sheet {
    /// The cells between tabs, with a line for each row.
    text: String,
    /// The line and column of each formula that has no stored result.
    blank_formulas: Vec<(usize, usize)>,
    /// Those of each formula whose stored result is 0.
    zero_formulas: Vec<(usize, usize)>,
    /// Whether any formula has another result.
    has_results: bool,
}

pub(super) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK")
        && zip::ZipArchive::new(Cursor::new(bytes))
            .is_ok_and(|archive| archive.index_for_name(CONTENTS).is_some())
}

/// A table for each sheet that has rows of numbers.
pub(super) fn tables(bytes: &[u8], purpose: Purpose) -> Result<Vec<Table>> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    if archive.decompressed_size().is_some_and(|size| size > u128::from(LOG_BYTES)) {
        return Err(format!("it unpacks to more than the limit of {} MiB", LOG_BYTES >> 20));
    }
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    // A library that cannot calculate stores 0 for each formula, and leaves this request.
    let contents = read_to_string(archive.by_name(CONTENTS).map_err(damaged)?).unwrap_or_default();
    let asks = |yes| contents.contains(&format!("fullCalcOnLoad=\"{yes}\""));
    let awaits_calculation = asks("1") || asks("true");

    let mut tables = Vec::new();
    for calamine::Sheet { name, visible, .. } in workbook.sheets_metadata().to_vec() {
        let sheet = Sheet::read(&mut workbook, &name)?;
        match sheet.into_table(purpose, awaits_calculation) {
            Ok(mut table) => {
                table.part = Some(format!("sheet `{name}`"));
                table.is_hidden = visible != SheetVisible::Visible;
                tables.push(table);
            }
            Err(reason) if reason == NO_DATA => {}
            Err(reason) => return Err(format!("sheet `{name}`: {reason}")),
        }
    }
    if tables.is_empty() { Err(NO_DATA.into()) } else { Ok(tables) }
}

fn damaged(error: impl std::fmt::Display) -> String {
    format!("it is a damaged workbook: {error}")
}

impl Sheet {
    fn read(workbook: &mut Workbook, name: &str) -> Result<Self> {
        let (mut sheet, mut at) = (Self::default(), (0, 0));
        let mut cells = match workbook.worksheet_cells_reader(name) {
            Err(XlsxError::NotAWorksheet(_)) => return Ok(sheet),
            cells => cells.map_err(damaged)?,
        };
        while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
            checkpoint();
            let (row, column) = (cell.pos.0 as usize, cell.pos.1 as usize);
            if (row, column) < at {
                return Err(damaged("its cells are out of order"));
            }
            let first_column = if row > at.0 { 0 } else { at.1 };
            let gaps = [row - at.0, column - first_column];
            if sheet.text.len() + gaps[0] + gaps[1] > MAX_TEXT {
                return Err(format!("sheet `{name}` is too large"));
            }
            let text = match cell.formula {
                Some(_) => sheet.result_text(&cell.value, (row + 1, column)),
                None => cell_text(&cell.value),
            };
            sheet.text.extend(["\n".repeat(gaps[0]), "\t".repeat(gaps[1]), text]);
            at = (row, column);
        }
        Ok(sheet)
    }

    /// A formula with no result holds the place of a number, so that its row is still one.
    fn result_text(&mut self, result: &DataRef, place: (usize, usize)) -> String {
        match result {
            DataRef::Empty => {
                self.blank_formulas.push(place);
                return "0".into();
            }
            DataRef::Int(0) | DataRef::Float(0.0) => self.zero_formulas.push(place),
            DataRef::DateTime(moment) if moment.as_f64() == 0.0 => self.zero_formulas.push(place),
            _ => self.has_results = true,
        }
        cell_text(result)
    }

    fn into_table(mut self, purpose: Purpose, awaits_calculation: bool) -> Result<Table> {
        let mut table = delimited::from_records(&Records::of_sheet(self.text), purpose)?;
        table.stamps_mut().for_each(|stamps| round_to_ticks(stamps));
        match self.zero_formulas.first().filter(|_| awaits_calculation) {
            Some((line, column)) if self.has_results => table.doubts.push(format!(
                "the formula at line {line}, column {} is read as 0, but may never have been \
                 calculated; {RECALCULATE}",
                column + 1
            )),
            Some(_) => self.blank_formulas.append(&mut self.zero_formulas),
            None => {}
        }
        let reason = format!("its formula was never calculated; {RECALCULATE}");
        for (line, column) in self.blank_formulas {
            table.mark_fault(line, column, &reason);
        }
        Ok(table)
    }
}

fn cell_text(cell: &DataRef) -> String {
    let plain = |text: &str| text.replace(['\t', '\n', '\r', '"'], " ");
    match cell {
        DataRef::Int(value) => value.to_string(),
        DataRef::Float(value) if value.fract() == 0.0 && value.abs() < 1e19 => value.to_string(),
        // With an exponent, so that 1.234 cannot pass for a thousand and more.
        DataRef::Float(value) => format!("{value:e}"),
        DataRef::Bool(flag) => u8::from(*flag).to_string(),
        DataRef::SharedString(text) => plain(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            plain(text)
        }
        DataRef::DateTime(moment) => moment_text(moment),
        DataRef::Error(_) => "NaN".into(),
        DataRef::Empty => String::new(),
    }
}

/// With all the digits that the cell holds. Only differences matter, so the epoch does not.
fn moment_text(moment: &ExcelDateTime) -> String {
    let clock = |days: f64| {
        let seconds = (days * DAY * 1e9).round() / 1e9;
        let (hours, minutes) = ((seconds / 3600.0).floor(), (seconds / 60.0 % 60.0).floor());
        format!("{hours}:{minutes:02}:{:012.9}", seconds % 60.0)
    };
    let days = moment.as_f64();
    // A time of day is a moment of day zero.
    if moment.is_duration() || days < 366.0 {
        return format!("{}{}", if days < 0.0 { "-" } else { "" }, clock(days.abs()));
    }
    let midnight = ExcelDateTime::new(days.floor(), ExcelDateTimeType::DateTime, false);
    let (year, month, day, ..) = midnight.to_ymd_hms_milli();
    format!("{year:04}-{month:02}-{day:02} {}", clock(days.fract()))
}

/// Takes off the rounding errors of a column's dates, if they all lie by the ticks of some clock.
fn round_to_ticks(stamps: &mut [(usize, Stamp)]) {
    let rounded = |stamp: &Stamp, tick: f64| (stamp.seconds / tick).round() / tick.recip().round();
    let fits = |&(tick, error): &(f64, f64)| {
        stamps.iter().all(|(_, stamp)| (stamp.seconds - rounded(stamp, tick)).abs() <= error)
    };
    if let Some((tick, _)) = TICKS.into_iter().find(fits) {
        stamps.iter_mut().for_each(|(_, stamp)| stamp.seconds = rounded(stamp, tick));
    }
}
