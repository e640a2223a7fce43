//! Reads files as people save them. Scenarios, matrices and logs all come through here.
//!
//! A file's format is told from its content before any number is read from it.

mod arrays;
mod cell;
mod delimited;
mod labelled;
mod layout;
mod literal;
mod log_file;
mod mat_elements;
mod mat_file;
mod matrix_file;
mod names;
mod numpy;
mod printed;
mod quotes;
mod received;
mod records;
mod sparse_text;
mod stamp;
mod table;
mod text;
mod workbook;

pub(crate) use literal::matlab_literal;
pub(crate) use log_file::read_tables;
pub(crate) use matrix_file::{FileMatrix, ONE_COLUMN_ADVICE, read_matrix};
pub(crate) use stamp::{Stamp, elapsed};
pub(crate) use table::Table;
pub(crate) use text::{decode, excerpt, read_bytes};

use crate::bounds::MATRIX_ENTRIES;
use crate::error::suggest;

/// A reader's complaint. The caller adds which file it is about.
type Result<T> = std::result::Result<T, String>;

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
