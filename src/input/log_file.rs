//! The tables in a log, of any format.

use super::{Purpose, Result, Table, decode};
use super::{arrays, delimited, json, labelled, labview, mat_file, numpy, received, workbook};

/// One table for text. A workbook has one for each sheet, and a file of arrays one for each length.
///
/// `is_by_number` says that no column will be asked for by its name.
pub(crate) fn read_tables(bytes: Vec<u8>, is_by_number: bool) -> Result<Vec<Table>> {
    if numpy::is_array(&bytes) {
        arrays::tables(numpy::read_fields(&bytes, "", Purpose::Log)?)
    } else if numpy::is_archive(&bytes) {
        arrays::tables(numpy::read_all(&bytes)?)
    } else if mat_file::is_mat_file(&bytes) {
        arrays::tables(mat_file::read_all(&bytes)?)
    } else if workbook::is_workbook(&bytes) {
        workbook::tables(&bytes, Purpose::Log)
    } else {
        let text = received::strip_colours(decode(bytes)?);
        match json::document(&text) {
            Some(Ok(document)) => arrays::tables(json::read_all(&document, is_by_number)?),
            // A list that was cut off can still be read, if it has an object a line.
            Some(Err(reason)) if !labelled::is_labelled(&text) => Err(reason),
            _ => Ok(vec![from_text(text)?]),
        }
    }
}

fn from_text(text: String) -> Result<Table> {
    let (text, arrivals) = received::strip_arrival_times(labview::as_plain_table(text));
    let mut table = match labelled::is_labelled(&text) {
        true => labelled::parse(&text, Purpose::Log.most_cells())?,
        false => delimited::parse(&text, Purpose::Log)?,
    };
    table.add_arrival_times(&arrivals);
    Ok(table)
}
