//! A matrix from a file, whose format is told by its content.

use super::{Purpose, Result, Table, check_size, decode, no_such_variable};
use super::{delimited, mat_file, numpy, printed, sparse_text, workbook};
use crate::linalg::Mat;

#[derive(Default)]
pub(crate) struct FileMatrix {
    pub matrix: Mat,
    /// The first row reads 0, 1, 2, …: data, or the header that pandas gives unnamed columns.
    pub may_have_header: bool,
    /// Two columns of integers, or one with decimal commas.
    pub may_be_one_column: bool,
    /// Each completes a sentence that begins with the file's name.
    pub warnings: Vec<String>,
}

impl From<Mat> for FileMatrix {
    fn from(matrix: Mat) -> Self {
        Self { matrix, ..Self::default() }
    }
}

/// What to do about a file that was meant as one column.
pub(crate) const ONE_COLUMN_ADVICE: &str =
    "if it is one column with decimal commas, end each row with a semicolon";

/// The only matrix in a file, or the named `variable` of a file that holds several.
pub(crate) fn read_matrix(bytes: Vec<u8>, variable: Option<&str>) -> Result<FileMatrix> {
    let read: FileMatrix = match variable {
        None if numpy::is_array(&bytes) => numpy::read_array(&bytes)?.into(),
        Some(_) if numpy::is_array(&bytes) => {
            return Err("a .npy file holds one unnamed array; use File(\"…\")".into());
        }
        _ if workbook::is_workbook(&bytes) => from_table(&sheet(&bytes, variable)?)?,
        Some(name) if bytes.starts_with(b"PK") => numpy::read_archive(&bytes, name)?.into(),
        Some(name) if mat_file::is_mat_file(&bytes) => {
            mat_file::read_variable(&bytes, name)?.into()
        }
        Some(name) => json_variable(bytes, name)?.into(),
        None if mat_file::is_mat_file(&bytes) || numpy::is_archive(&bytes) => {
            return Err("it holds named variables; use Variable(\"…\", \"NAME\")".into());
        }
        None => from_text(&decode(bytes)?)?,
    };
    let rows = read.matrix.nrows();
    match read.matrix.iter().position(|entry| !entry.is_finite()) {
        Some(at) => {
            Err(format!("entry ({}, {}) is {}", at % rows + 1, at / rows + 1, read.matrix[at]))
        }
        None => Ok(read),
    }
}

fn from_text(text: &str) -> Result<FileMatrix> {
    if let Some(matrix) = sparse_text::read(text) {
        return Ok(matrix?.into());
    }
    if let Some(printout) = printed::read(text) {
        let (matrix, warning) = printout?;
        return Ok(FileMatrix { warnings: warning.into_iter().collect(), ..matrix.into() });
    }
    from_table(&delimited::parse(text, Purpose::Matrix)?)
}

fn sheet(bytes: &[u8], name: Option<&str>) -> Result<Table> {
    let mut tables = workbook::tables(bytes, Purpose::Matrix)?;
    if name.is_none() && tables.iter().any(|table| !table.is_hidden) {
        tables.retain(|table| !table.is_hidden);
    }
    let parts: Vec<String> = tables.iter().filter_map(|table| table.part.clone()).collect();
    let index = match name {
        Some(name) => parts.iter().position(|part| *part == format!("sheet `{name}`")),
        None => (tables.len() == 1).then_some(0),
    };
    let advice = || format!("name one of {}, as in Variable(\"…\", \"SHEET\")", parts.join(", "));
    index.map(|index| tables.swap_remove(index)).ok_or_else(advice)
}

fn from_table(table: &Table) -> Result<FileMatrix> {
    let may_be_one_column = table.may_be_one_column();
    let matrix = entries(table).map_err(|reason| match may_be_one_column {
        true => format!("{reason}; {ONE_COLUMN_ADVICE}"),
        false => reason,
    })?;
    let unread = |(line, text): &(usize, String)| {
        format!("has a number on line {line}, `{text}`, which is not read as part of the matrix")
    };
    let mut warnings: Vec<String> = table.preamble.iter().take(1).map(unread).collect();
    warnings.extend(table.doubts.iter().map(|doubt| format!("is in doubt: {doubt}")));
    if table.headers.is_empty() && sparse_text::may_be_triplets(&matrix) {
        warnings.push(
            "is read as a full matrix, but looks like the rows, columns and values of a sparse one"
                .into(),
        );
    }
    let counts = table.first_row.iter().enumerate().all(|(i, cell)| *cell == i.to_string());
    let may_have_header = counts && table.headers.is_empty() && table.rows() > 1;
    Ok(FileMatrix { matrix, may_have_header, may_be_one_column, warnings })
}

fn entries(table: &Table) -> Result<Mat> {
    // Only words below the last row are sure to be no part of the matrix.
    if let Some(skipped) =
        table.skipped.iter().find(|line| line.has_digits || line.row < table.rows())
    {
        let (line, text, width) = (skipped.line, &skipped.text, table.width());
        return Err(format!("line {line}: `{text}` is not a row of this {width}-column matrix"));
    }
    let is_index =
        |name: &String| ["", "index", "unnamed: 0"].contains(&name.to_lowercase().as_str());
    let has_index = table.is_text(0)
        || table.headers.first().and_then(|names| names.first()).is_some_and(is_index);
    let mut columns = Vec::new();
    for index in usize::from(has_index)..table.width() {
        let values = table.numbers(index)?;
        // A sheet whose matrix does not begin in its first column.
        let is_margin = columns.is_empty()
            && values.iter().all(|value| value.is_nan())
            && table.first_row.get(index).is_some_and(String::is_empty);
        if is_margin {
            continue;
        }
        if let Some(row) = values.iter().position(|value| value.is_nan()) {
            return Err(format!(
                "{}, {}: there is no number",
                table.place(row),
                table.describe(index)
            ));
        }
        columns.push(values);
    }
    check_size(table.rows(), columns.len())?;
    Ok(Mat::from_iterator(table.rows(), columns.len(), columns.into_iter().flatten()))
}

/// A key of a JSON object, such as the models that lqrlab saves.
fn json_variable(bytes: Vec<u8>, name: &str) -> Result<Mat> {
    use serde_json::{Map, Value, from_value};
    let text = decode(bytes).ok().filter(|text| text.trim_start().starts_with('{'));
    let text = text.ok_or_else(|| {
        format!("it is no .npz, .xlsx, JSON or MAT v5 to v7 file. {}", mat_file::resave(name))
    })?;
    let mut object: Map<String, Value> =
        serde_json::from_str(&text).map_err(|error| error.to_string())?;
    let value = object
        .remove(name)
        .ok_or_else(|| no_such_variable(name, object.keys().map(String::as_str)))?;
    let column = from_value::<Vec<f64>>(value.clone())
        .map(|list| list.into_iter().map(|entry| vec![entry]).collect());
    let rows = column
        .or_else(|_| from_value(value))
        .map_err(|_| format!("`{name}` is not a list of numbers or of rows"))?;
    printed::from_rows(rows).map_err(|reason| format!("`{name}`: {reason}"))
}
