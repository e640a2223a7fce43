//! A matrix from a file, whose format is told by its content.

use super::{Result, Table, check_size, decode, mat_file, numpy};
use crate::bounds::MATRIX_ENTRIES;
use crate::error::suggest;
use crate::linalg::Mat;

pub(crate) struct FileMatrix {
    pub matrix: Mat,
    /// The first row reads 0, 1, 2, …: data, or the header that pandas gives unnamed columns.
    pub may_have_header: bool,
    /// Two columns of integers, or one with decimal commas.
    pub may_be_one_column: bool,
}

/// What to do about a file that was meant as one column.
pub(crate) const ONE_COLUMN_ADVICE: &str =
    "if it is one column with decimal commas, end each row with a semicolon";

/// The only matrix in a file, or the named `variable` of a file that holds several.
pub(crate) fn read_matrix(bytes: Vec<u8>, variable: Option<&str>) -> Result<FileMatrix> {
    let (mut may_have_header, mut may_be_one_column) = (false, false);
    let matrix = match variable {
        None if numpy::is_array(&bytes) => numpy::read_array(&bytes)?,
        Some(_) if numpy::is_array(&bytes) => {
            return Err("a .npy file holds one unnamed array; use File(\"…\")".into());
        }
        Some(name) if bytes.starts_with(b"PK") => numpy::read_archive(&bytes, name)?,
        Some(name) if mat_file::is_mat_file(&bytes) => mat_file::read_variable(&bytes, name)?,
        Some(name) => json_variable(bytes, name)?,
        None if mat_file::is_mat_file(&bytes) || numpy::is_archive(&bytes) => {
            return Err("it holds named variables; use Variable(\"…\", \"NAME\")".into());
        }
        None => {
            let table = Table::parse(&decode(bytes)?, 2 * MATRIX_ENTRIES)?;
            let counts = table.first_row.iter().enumerate().all(|(i, cell)| *cell == i.to_string());
            may_have_header = counts && table.headers.is_empty() && table.lines.len() > 1;
            may_be_one_column = table.may_be_one_column();
            delimited(&table).map_err(|reason| {
                if may_be_one_column { format!("{reason}; {ONE_COLUMN_ADVICE}") } else { reason }
            })?
        }
    };
    match matrix.iter().position(|entry| !entry.is_finite()) {
        Some(at) => Err(format!(
            "entry ({}, {}) is {}",
            at % matrix.nrows() + 1,
            at / matrix.nrows() + 1,
            matrix[at]
        )),
        None => Ok(FileMatrix { matrix, may_have_header, may_be_one_column }),
    }
}

fn delimited(table: &Table) -> Result<Mat> {
    let corner = table.headers.first().and_then(|header| header.first());
    let has_index = table.is_text(0)
        || corner.is_some_and(|name| {
            ["", "index", "unnamed: 0"].contains(&name.to_lowercase().as_str())
        });
    let mut columns = Vec::new();
    for index in usize::from(has_index)..table.width() {
        let values = table.numbers(index)?;
        // A sheet whose matrix does not begin in its first column.
        if columns.is_empty()
            && values.iter().all(|value| value.is_nan())
            && table.first_row.get(index).is_some_and(String::is_empty)
        {
            continue;
        }
        if let Some(row) = values.iter().position(|value| value.is_nan() || table.has_stamps(index))
        {
            return Err(format!(
                "line {}, {}: there is no number",
                table.lines[row],
                table.describe(index)
            ));
        }
        columns.push(values);
    }
    check_size(table.lines.len(), columns.len())?;
    Ok(Mat::from_iterator(table.lines.len(), columns.len(), columns.into_iter().flatten()))
}

/// A key of a JSON object, such as the models that lqrlab saves.
fn json_variable(bytes: Vec<u8>, name: &str) -> Result<Mat> {
    use serde_json::{Map, Value, from_value};
    let text = decode(bytes).ok().filter(|text| text.trim_start().starts_with('{'));
    let text = text.ok_or_else(|| {
        format!("it is no .npz, JSON or MAT v5 to v7 file. {}", mat_file::resave(name))
    })?;
    let mut object: Map<String, Value> =
        serde_json::from_str(&text).map_err(|error| error.to_string())?;
    let value = object
        .remove(name)
        .ok_or_else(|| no_such_variable(name, object.keys().map(String::as_str)))?;
    let column = from_value::<Vec<f64>>(value.clone())
        .map(|list| list.into_iter().map(|entry| vec![entry]).collect());
    let rows: Vec<Vec<f64>> = column
        .or_else(|_| from_value(value))
        .map_err(|_| format!("`{name}` is not a list of numbers or of rows"))?;
    let width = rows.first().map_or(0, Vec::len);
    check_size(rows.len(), width)?;
    if rows.iter().any(|row| row.len() != width) {
        return Err(format!("the rows of `{name}` differ in length"));
    }
    Ok(Mat::from_fn(rows.len(), width, |i, j| rows[i][j]))
}

pub(super) fn no_such_variable<'a>(
    name: &str,
    present: impl IntoIterator<Item = &'a str>,
) -> String {
    format!("it has no variable `{name}`{}", suggest(name, present))
}
