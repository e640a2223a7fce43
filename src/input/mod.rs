//! Reads matrices and logs as people save them.
//!
//! A file's format is told from its content before any number is read from it.

mod arrays;
mod calendar;
mod cell;
mod comments;
mod delimited;
mod elapsed;
mod headers;
mod json;
mod labelled;
mod labview;
mod layout;
mod log_file;
mod mat_elements;
mod mat_file;
mod matrix_file;
mod names;
mod numpy;
mod numpy_header;
mod numpy_time;
mod printed;
mod quotes;
mod received;
mod records;
mod separator;
mod sparse_text;
mod stamp;
mod table;
mod time_unit;
mod units;
mod workbook;
mod zone;

pub(crate) use elapsed::Elapsed;
pub(crate) use log_file::read_tables;
pub(crate) use matrix_file::{ONE_COLUMN_ADVICE, read_matrix};
pub(crate) use stamp::{DAY, Stamp};
pub(crate) use table::{ARRIVAL, Table};
pub use time_unit::TimeUnit;

use crate::bounds::{ENTRIES, MATRIX_ENTRIES};
use crate::error::suggest;
use crate::text::{Result, decode, excerpt, matlab_literal};

/// What a file is read for.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Log,
    Matrix,
}

impl Purpose {
    fn most_cells(self) -> usize {
        match self {
            Self::Log => ENTRIES,
            // A table has labels and margins beside its entries.
            Self::Matrix => 2 * MATRIX_ENTRIES,
        }
    }
}

/// Refuses a declared shape before anything is allocated for it.
fn check_size(rows: usize, columns: usize) -> Result<()> {
    check_size_within(rows, columns, MATRIX_ENTRIES)
}

fn check_size_within(rows: usize, columns: usize, most: usize) -> Result<()> {
    match rows.checked_mul(columns) {
        Some(0) => Err("the matrix is empty".into()),
        Some(entries) if entries <= most => Ok(()),
        _ => Err(format!("the matrix is {rows}×{columns}, over the limit of {most} entries")),
    }
}

fn no_such_variable<'a>(name: &str, present: impl IntoIterator<Item = &'a str>) -> String {
    format!("it has no variable `{name}`{}", suggest(name, present))
}
