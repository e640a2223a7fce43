//! Reads files as people save them. Scenarios, matrices and logs all come through here.

mod cell;
mod layout;
mod literal;
mod mat_file;
mod matrix_file;
mod numpy;
mod records;
mod stamp;
mod table;
mod text;

pub(crate) use literal::matlab_literal;
pub(crate) use matrix_file::{FileMatrix, ONE_COLUMN_ADVICE, read_matrix};
pub(crate) use table::Table;
pub(crate) use text::{decode, excerpt, read_bytes};

use crate::bounds::MATRIX_ENTRIES;

/// A reader's complaint. The caller adds which file it is about.
type Result<T> = std::result::Result<T, String>;

/// Refuses a declared shape before anything is allocated for it.
fn check_size(rows: usize, columns: usize) -> Result<()> {
    match rows.checked_mul(columns) {
        Some(1..=MATRIX_ENTRIES) => Ok(()),
        Some(0) => Err("the matrix is empty".into()),
        _ => Err(format!(
            "the matrix is {rows}×{columns}, over the limit of {MATRIX_ENTRIES} entries"
        )),
    }
}
