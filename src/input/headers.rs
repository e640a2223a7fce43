//! Which of the rows above a table's data name its columns.

use super::Purpose;
use super::cell::Cell;
use super::layout::Row;

/// How many of a row's names are checked for repeats, which takes their square.
const NAMES_COMPARED: usize = 50;

/// The rows of names and units for data of this width, the likeliest to hold the names first.
pub(super) fn find(
    above: &[Row],
    last_comment: Option<&Row>,
    data: &[Row],
    width: usize,
    is_spaced: bool,
    purpose: Purpose,
) -> Vec<Vec<String>> {
    let mut rows = ranked(above, width);
    // Between spaces, more words than columns are a title.
    rows.retain(|row| !is_spaced || row.texts.len() <= width);
    let texts = |rows: &[&Row]| rows.iter().map(|row| row.texts.clone()).collect::<Vec<_>>();
    if rows.iter().any(|row| row.texts.len() >= width) {
        rows.retain(|row| row.texts.len() >= width);
        return texts(&rows);
    }
    if let Some(names) = rows.first() {
        let mut headers = texts(&rows);
        if names.written_width < width && has_row_names(&names.texts[0], data) {
            headers.iter_mut().for_each(|header| header.insert(0, String::new()));
        }
        return headers;
    }
    match last_comment.and_then(|comment| commented(comment, width, is_spaced)) {
        Some(names) => vec![names],
        None if purpose == Purpose::Log && !is_spaced => texts(&of_first_columns(above)),
        None => Vec::new(),
    }
}

/// The rows that are as wide as the data, or short by one. The names are likeliest in the topmost
/// row of distinct words, of those right above the data.
fn ranked(above: &[Row], width: usize) -> Vec<&Row> {
    let is_wide = |row: &Row| row.texts.len() + 1 >= width && (row.texts.len() > 1 || width == 1);
    let is_full = |row: &Row| is_wide(row) && row.texts.len() >= width;
    let repeats = |row: &Row| {
        (1..row.texts.len().min(NAMES_COMPARED)).any(|i| row.texts[..i].contains(&row.texts[i]))
    };
    let block = above.iter().rposition(|row| !is_full(row)).map_or(0, |index| index + 1);
    let is_names = |row: &Row| row.values() == 0 && !repeats(row);
    // What stands apart from a row of names, and repeats itself, is a setting of each channel.
    let has_names = above[block..].iter().any(is_names);
    let is_setting = |index: usize, row: &Row| has_names && index < block && !is_names(row);
    let mut ranked: Vec<(usize, &Row)> = above.iter().enumerate().collect();
    ranked.retain(|&(index, row)| is_wide(row) && !is_setting(index, row));
    ranked.sort_by_key(|&(index, row)| (index < block, repeats(row), row.values() > 0, index));
    ranked.into_iter().map(|(_, row)| row).collect()
}

/// Whether a header that is short by one leaves out the rows' names, as R and pandas do: each row
/// begins with a word, a date, or a number that counts the rows.
fn has_row_names(first_name: &str, rows: &[Row]) -> bool {
    let first = rows[0].texts[0].parse::<usize>().ok();
    let is_name = |(index, row): (usize, &Row)| {
        let is_number =
            first.is_some_and(|first| row.texts[0].parse() == Ok(first.saturating_add(index)));
        is_number || matches!(row.cells[0], Cell::Text | Cell::Stamp(_))
    };
    rows.iter().enumerate().all(is_name) && !would_misplace_time(first_name, rows)
}

/// Whether the first name is the time's, while the second column does not go on rising.
fn would_misplace_time(first_name: &str, rows: &[Row]) -> bool {
    let name = first_name.to_lowercase();
    let is_time = first_name == "t" || name.starts_with("time") || name.starts_with("date");
    let second: Vec<f64> = rows.iter().filter_map(|row| row.cells.get(1)?.number()).collect();
    let stalls = second.windows(2).filter(|pair| pair[1] <= pair[0]).count();
    is_time && 5 * stalls > second.len()
}

/// The names in the last comment above the data, which is where NumPy's `savetxt` puts them.
fn commented(comment: &Row, width: usize, is_spaced: bool) -> Option<Vec<String>> {
    let mut names = comment.texts.clone();
    let first = names.iter_mut().find(|name| !name.is_empty())?;
    *first = first.trim_start_matches(['#', '%', '/']).trim().into();
    // A mark alone heads a column of the rows' numbers, if there is room for one.
    if names[0].is_empty() && (is_spaced || names.len() > width) {
        names.remove(0);
    }
    (names.len() == width).then_some(names)
}

/// Rows of words right above the data, all of one length, which can only name its first columns.
fn of_first_columns(above: &[Row]) -> Vec<&Row> {
    let length = above.last().map_or(0, |row| row.texts.len());
    let is_names = |row: &&Row| length > 1 && row.texts.len() == length && row.values() == 0;
    let count = above.iter().rev().take_while(is_names).count();
    above[above.len() - count..].iter().collect()
}
