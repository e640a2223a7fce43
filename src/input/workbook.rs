//! Excel's .xlsx workbooks. A sheet is laid out as people lay out text, so it is read as text.

use super::layout::NO_DATA;
use super::records::Records;
use super::{Result, Table, delimited};
use crate::bounds::LOG_BYTES;
use crate::progress::checkpoint;
use calamine::{DataRef, ExcelDateTime, Reader, Xlsx};
use std::io::Cursor;

/// The most text that a sheet may make. A few cells far apart make much.
const MAX_TEXT: usize = 1 << 29;

pub(super) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK")
        && zip::ZipArchive::new(Cursor::new(bytes))
            .is_ok_and(|archive| archive.index_for_name("xl/workbook.xml").is_some())
}

/// A table for each sheet that has rows of numbers.
pub(super) fn tables(bytes: &[u8], most: usize) -> Result<Vec<Table>> {
    let mut tables = Vec::new();
    for (name, text) in sheets(bytes)? {
        match delimited::from_records(&text, &Records::new(&text, b'\t'), most) {
            Ok(mut table) => {
                table.part = Some(format!("sheet `{name}`"));
                tables.push(table);
            }
            Err(reason) if reason == NO_DATA => {}
            Err(reason) => return Err(format!("sheet `{name}`: {reason}")),
        }
    }
    if tables.is_empty() { Err(NO_DATA.into()) } else { Ok(tables) }
}

/// Each sheet's name, and its cells between tabs with a line for each row.
fn sheets(bytes: &[u8]) -> Result<Vec<(String, String)>> {
    let damaged = |error: &dyn std::fmt::Display| format!("it is a damaged workbook: {error}");
    let archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|error| damaged(&error))?;
    if archive.decompressed_size().is_some_and(|size| size > u128::from(LOG_BYTES)) {
        return Err(format!("it unpacks to more than the limit of {} MiB", LOG_BYTES >> 20));
    }
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(|error| damaged(&error))?;
    let mut sheets = Vec::new();
    for name in workbook.sheet_names() {
        let mut cells = match workbook.worksheet_cells_reader(&name) {
            Err(calamine::XlsxError::NotAWorksheet(_)) => continue,
            cells => cells.map_err(|error| damaged(&error))?,
        };
        let (mut text, mut at) = (String::new(), (0, 0));
        while let Some(cell) = cells.next_cell().map_err(|error| damaged(&error))? {
            checkpoint();
            let (row, column) = cell.get_position();
            if (row, column) < at {
                return Err(damaged(&"its cells are out of order"));
            }
            let first_column = if row > at.0 { 0 } else { at.1 };
            let gaps = [(row - at.0) as usize, (column - first_column) as usize];
            if text.len() + gaps[0] + gaps[1] > MAX_TEXT {
                return Err(format!("sheet `{name}` is too large"));
            }
            text.extend(["\n".repeat(gaps[0]), "\t".repeat(gaps[1]), cell_text(cell.get_value())]);
            at = (row, column);
        }
        sheets.push((name, text));
    }
    Ok(sheets)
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

fn moment_text(moment: &ExcelDateTime) -> String {
    // A time of day is a moment of day zero.
    if moment.is_duration() || moment.as_f64() < 366.0 {
        let seconds = (moment.as_f64() * 86_400e6).round() / 1e6;
        let (hours, minutes) = ((seconds / 3600.0).floor(), (seconds / 60.0 % 60.0).floor());
        return format!("{hours}:{minutes:02}:{:09.6}", seconds % 60.0);
    }
    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
    format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milli:03}")
}
