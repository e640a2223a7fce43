//! A matrix as MATLAB, Octave or NumPy prints it, pasted into a file.

use super::{Result, check_size, excerpt, matlab_literal};
use crate::linalg::Mat;

/// The matrix and any warning, if the text is such a printout.
pub(super) fn read(text: &str) -> Option<Result<(Mat, Option<String>)>> {
    if let Some(brackets) = bracketed(text) {
        return Some(from_brackets(brackets).and_then(from_rows).map(|matrix| (matrix, None)));
    }
    let is_display = text.lines().any(|line| scale(line).is_some() || starts_block(line));
    is_display.then(|| from_display(text))
}

/// `[[0 1] [2 3]]`, `array([[0, 1], [2, 3]])` or `A = [0 1; 2 3];`, from bracket to bracket.
fn bracketed(text: &str) -> Option<&str> {
    let (open, close) = (text.find('[')?, text.rfind(']')?);
    let (before, after) = (text[..open].trim(), text[close + 1..].trim());
    let is_opened = before.is_empty() || before.ends_with(['=', '(']);
    // NumPy may name the type after the brackets, and MATLAB transposes with an apostrophe.
    let end = close + usize::from(text[close..].starts_with("]'"));
    let is_closed =
        after.trim_start_matches(['\'', ')', ';']).is_empty() || after.starts_with(", dtype=");
    (open < close && is_opened && is_closed).then(|| &text[open..=end])
}

fn from_brackets(text: &str) -> Result<Vec<Vec<f64>>> {
    let inner = text[1..].trim_end_matches('\'').strip_suffix(']').unwrap_or_default().trim();
    if !inner.starts_with('[') {
        return matlab_literal(text);
    }
    if inner.contains("...") {
        return Err("the printout leaves out entries, at `...`".into());
    }
    // NumPy wraps a long row over several lines, so only a bracket ends one.
    matlab_literal(&format!("[{}]", inner.replace(['\n', '['], " ").replace(']', ";")))
}

/// The factor in a line such as `1.0e+03 *` or `10³ ×`.
fn scale(line: &str) -> Option<f64> {
    let factor = line.trim().strip_suffix(['*', '×'])?.trim();
    let plain = |c: char| {
        "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
            .chars()
            .zip("0123456789-".chars())
            .find(|(raised, _)| *raised == c)
            .map(|(_, plain)| plain)
    };
    let exponent = factor.strip_prefix("10").and_then(|power| match power.strip_prefix('^') {
        Some(digits) => Some(digits.to_string()),
        None => {
            power.chars().map(plain).collect::<Option<String>>().filter(|digits| !digits.is_empty())
        }
    });
    exponent.map_or(factor.into(), |exponent| format!("1e{exponent}")).parse().ok()
}

/// `Columns 1 through 6`, `Columns 7 and 8:` or `Column 9`.
fn starts_block(line: &str) -> bool {
    let is_index = |word: &str| word.trim_end_matches(':').parse::<usize>().is_ok();
    match line.split_whitespace().collect::<Vec<_>>()[..] {
        ["Column", only] => is_index(only),
        ["Columns", first, "through" | "and", last] => is_index(first) && is_index(last),
        _ => false,
    }
}

fn from_display(text: &str) -> Result<(Mat, Option<String>)> {
    let (mut rows, mut next_row): (Vec<Vec<f64>>, usize) = (Vec::new(), 0);
    let (mut factor, mut has_lost_entries) = (1.0, false);
    for (line, content) in (1..).zip(text.lines().map(str::trim)) {
        let is_heading = rows.is_empty() && content.contains('=');
        if content.is_empty() || content.starts_with(">>") || is_heading {
            continue;
        }
        if starts_block(content) {
            next_row = 0;
        } else if let Some(value) = scale(content).filter(|_| rows.is_empty()) {
            factor = value;
        } else {
            let words = || content.split_whitespace();
            let entries = words().map(|word| word.parse::<f64>().ok()).collect::<Option<Vec<_>>>();
            let entries = entries.ok_or_else(|| {
                format!("line {line}: `{}` is no row of numbers", excerpt(content))
            })?;
            // An exact zero is printed without decimals.
            has_lost_entries |=
                words().zip(&entries).any(|(word, &entry)| entry == 0.0 && word.contains('.'));
            rows.resize(rows.len().max(next_row + 1), Vec::new());
            rows[next_row].extend(entries.iter().map(|entry| entry * factor));
            next_row += 1;
        }
    }
    let warning = "has entries too small to show in the printout, which are read as zero";
    Ok((from_rows(rows)?, has_lost_entries.then(|| warning.into())))
}

pub(super) fn from_rows(rows: Vec<Vec<f64>>) -> Result<Mat> {
    let width = rows.first().map_or(0, Vec::len);
    check_size(rows.len(), width)?;
    if rows.iter().any(|row| row.len() != width) {
        return Err("its rows differ in length".into());
    }
    Ok(Mat::from_fn(rows.len(), width, |i, j| rows[i][j]))
}
