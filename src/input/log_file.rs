//! The tables in a log, of any format.

use super::{
    Result, Table, arrays, decode, delimited, labelled, mat_file, numpy, received, workbook,
};
use crate::bounds::ENTRIES;

/// One table for text. A workbook has one for each sheet, and a file of arrays one for each length.
pub(crate) fn read_tables(bytes: Vec<u8>) -> Result<Vec<Table>> {
    if numpy::is_array(&bytes) {
        arrays::tables(numpy::read_fields(&bytes, "", ENTRIES)?)
    } else if numpy::is_archive(&bytes) {
        arrays::tables(numpy::read_all(&bytes)?)
    } else if mat_file::is_mat_file(&bytes) {
        arrays::tables(mat_file::read_all(&bytes)?)
    } else if workbook::is_workbook(&bytes) {
        workbook::tables(&bytes, ENTRIES)
    } else {
        let (text, arrivals) = received::strip_arrival_times(decode(bytes)?);
        let mut table = match labelled::is_labelled(&text) {
            true => labelled::parse(&text, ENTRIES)?,
            false => delimited::parse(&text, ENTRIES)?,
        };
        table.add_arrival_times(&arrivals);
        Ok(vec![table])
    }
}
