//! Text that lists a matrix's entries with their places, and must not pass for its rows.

use super::{Result, check_size, excerpt};
use crate::linalg::Mat;

const SAVE_IN_FULL: &str = "save it in full, as a MAT file or in the Matrix Market format";

/// The matrix, if the text declares such a format or plainly has one.
pub(super) fn read(text: &str) -> Option<Result<Mat>> {
    let first = text.trim_start().lines().next()?.to_lowercase();
    if first.trim_start_matches('%').trim_start().starts_with("matrixmarket") {
        return Some(matrix_market(text, &first));
    }
    let octave = |key: &'static str| text.lines().filter_map(move |line| line.strip_prefix(key));
    if octave("# name: ").count() > 1 {
        return Some(Err("it holds several of Octave's variables; save them with -v7".into()));
    }
    let kind = octave("# name: ").next().and(octave("# type: ").next()).map(str::trim);
    match kind {
        Some("sparse matrix" | "sparse bool matrix") => {
            let sizes =
                octave("# rows: ").chain(octave("# columns: ")).collect::<Vec<_>>().join(" ");
            let count = octave("# nnz: ").next().unwrap_or_default();
            Some(triplets(&format!("{sizes} {count}"), data_lines(text), false, None))
        }
        Some(kind)
            if !matches!(kind, "matrix" | "bool matrix" | "scalar")
                || text.contains("# ndims:") =>
        {
            Some(Err(format!(
                "it holds an Octave {} that is not in rows; {SAVE_IN_FULL}",
                excerpt(kind)
            )))
        }
        _ if text.lines().take(50).any(lists_places) => {
            Some(Err(format!("it lists the entries of a sparse matrix; {SAVE_IN_FULL}")))
        }
        _ => None,
    }
}

/// `(1,2) 0.5`, as MATLAB, Octave and SciPy print; a header `row,col,value`; or the line that
/// gives the type of a Harwell–Boeing file.
fn lists_places(line: &str) -> bool {
    let line = line.trim().to_lowercase();
    let is_index = |text: &str| text.trim().parse::<usize>().is_ok();
    let place = line.strip_prefix('(').and_then(|rest| rest.split_once(')')?.0.split_once(','));
    let words: Vec<&str> =
        line.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    place.is_some_and(|(row, column)| is_index(row) && is_index(column))
        || matches!(words[..], ["i", "j", last] if last != "k")
        || matches!(words[..], ["row" | "rows", "col" | "cols" | "column" | "columns", _])
        || matches!(words[..], ["rua" | "rsa" | "rra" | "rza" | "pua" | "psa", _, _, _, ..])
}

/// Whether rows of three numbers with no header read as well as (row, column, value) in order.
pub(super) fn may_be_triplets(matrix: &Mat) -> bool {
    if matrix.ncols() != 3 || matrix.nrows() < 3 {
        return false;
    }
    let is_index =
        |value: f64| value.fract() == 0.0 && (0.0..=matrix.nrows() as f64).contains(&value);
    let is_listed = |first: usize| {
        let places = || (first..matrix.nrows()).map(|row| (matrix[(row, 0)], matrix[(row, 1)]));
        // The last may be a zero that only gives the size.
        let has_values = (first..matrix.nrows() - 1).all(|row| matrix[(row, 2)] != 0.0);
        let in_order = places().is_sorted_by(|a, b| a < b)
            || places().is_sorted_by(|a, b| (a.1, a.0) < (b.1, b.0));
        has_values && in_order && places().all(|(row, column)| is_index(row) && is_index(column))
    };
    let begins_with_sizes = matrix[(0, 2)] == (matrix.nrows() - 1) as f64 && matrix[(0, 0)] >= 2.0;
    is_listed(0) || (begins_with_sizes && is_listed(1))
}

/// The lines that are neither blank nor comments, with their numbers.
fn data_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let lines = (1..).zip(text.lines().map(str::trim));
    lines.filter(|(_, line)| !line.is_empty() && !line.starts_with(['%', '#']))
}

fn numbers<T: std::str::FromStr>(line: &str) -> Option<Vec<T>> {
    line.split_whitespace().map(|word| word.replace(['d', 'D'], "e").parse().ok()).collect()
}

fn matrix_market(text: &str, banner: &str) -> Result<Mat> {
    let says = |word: &str| banner.split_whitespace().any(|other| other == word);
    if says("complex") {
        return Err("the matrix is complex".into());
    }
    let mirror = match () {
        _ if says("symmetric") || says("hermitian") => Some(1.0),
        _ if says("skew-symmetric") => Some(-1.0),
        _ => None,
    };
    let mut lines = data_lines(text);
    let (_, sizes) = lines.next().ok_or("it has no line of sizes")?;
    if says("coordinate") {
        return triplets(sizes, lines, says("pattern"), mirror);
    }
    let Some(&[rows, columns]) = numbers::<usize>(sizes).as_deref() else {
        return Err(format!("`{}` is not a number of rows and of columns", excerpt(sizes)));
    };
    let mut matrix = zeros(rows, columns, mirror)?;
    // Column by column, and of a symmetric matrix only the lower triangle.
    let first_row = |column: usize| mirror.map_or(0, |sign| column + usize::from(sign < 0.0));
    let mut places = (0..columns).flat_map(|j| (first_row(j)..rows).map(move |i| (i, j)));
    for (line, content) in lines {
        for value in numbers(content).ok_or_else(|| format!("line {line} is not a number"))? {
            let place =
                places.next().ok_or_else(|| format!("line {line} is one entry too many"))?;
            add(&mut matrix, place, value, mirror);
        }
    }
    places.next().map_or(Ok(matrix), |_| Err("it has too few entries for its size".into()))
}

fn triplets<'a>(
    sizes: &str,
    lines: impl Iterator<Item = (usize, &'a str)>,
    only_places: bool,
    mirror: Option<f64>,
) -> Result<Mat> {
    let Some(&[rows, columns, count]) = numbers::<usize>(sizes).as_deref() else {
        return Err(format!("`{}` is not a number of rows, columns and entries", excerpt(sizes)));
    };
    let (mut matrix, mut found) = (zeros(rows, columns, mirror)?, 0);
    let index = |value: f64, size: usize| {
        (value.fract() == 0.0 && (1.0..=size as f64).contains(&value)).then(|| value as usize - 1)
    };
    for (line, content) in lines {
        let entry = match numbers::<f64>(content).as_deref() {
            Some(&[i, j]) if only_places => index(i, rows).zip(index(j, columns)).zip(Some(1.0)),
            Some(&[i, j, value]) => index(i, rows).zip(index(j, columns)).zip(Some(value)),
            _ => None,
        };
        let (place, value) =
            entry.ok_or_else(|| format!("line {line} is no entry of a {rows}×{columns} matrix"))?;
        add(&mut matrix, place, value, mirror);
        found += 1;
    }
    if found != count {
        return Err(format!("it has {found} entries, but declares {count}"));
    }
    Ok(matrix)
}

fn zeros(rows: usize, columns: usize, mirror: Option<f64>) -> Result<Mat> {
    check_size(rows, columns)?;
    if mirror.is_some() && rows != columns {
        return Err("it declares a symmetric matrix that is not square".into());
    }
    Ok(Mat::zeros(rows, columns))
}

fn add(matrix: &mut Mat, (row, column): (usize, usize), value: f64, mirror: Option<f64>) {
    matrix[(row, column)] += value;
    if let Some(sign) = mirror.filter(|_| row != column) {
        matrix[(column, row)] += sign * value;
    }
}
