//! Tells a table's data from the titles and headers above them.

use super::Result;
use super::cell::Cell;
use super::records::{Records, comment};

/// How many records may stand above the data, as titles and headers.
const PREAMBLE: usize = 200;

pub(super) struct Layout {
    pub headers: Vec<Vec<String>>,
    pub first_line: usize,
    pub first_row: Vec<String>,
    pub width: usize,
}

impl Layout {
    pub fn find(text: &str, records: &Records) -> Result<Self> {
        let mut top: Vec<(usize, Vec<String>)> = Vec::new();
        records.for_each(|line, cells| {
            top.extend(
                (!cells.is_empty())
                    .then(|| (line, cells.iter().map(|&cell| cell.into()).collect())),
            );
            Ok(top.len() < PREAMBLE)
        })?;
        let (start, data_width) = find_data(&top).ok_or("it holds no rows of numbers")?;
        let is_header = |cells: &Vec<String>| {
            cells.len() + 1 >= data_width && (cells.len() > 1 || data_width == 1)
        };
        let mut headers: Vec<_> =
            top[..start].iter().rev().map(|(_, cells)| cells.clone()).filter(is_header).collect();
        if headers.is_empty() {
            headers.extend(
                commented_header(text, top[start].0, records.separator)
                    .filter(|cells| cells.len() == data_width),
            );
        }
        // A header that is short by one is R's way to show row names, unless a full one exists.
        if headers.iter().any(|header| header.len() >= data_width) {
            headers.retain(|header| header.len() >= data_width);
        } else if row_names(&top[start..]) {
            headers.iter_mut().for_each(|header| header.insert(0, String::new()));
        }
        let width = headers.first().map_or(0, Vec::len).max(data_width);
        let (first_line, first_row) = top.swap_remove(start);
        Ok(Self { headers, first_line, first_row, width })
    }
}

/// The index of the first row of data among the top records, and the data's width.
fn find_data(top: &[(usize, Vec<String>)]) -> Option<(usize, usize)> {
    let count = |cells: &[String], kind: fn(Cell) -> bool| {
        cells.iter().filter(|cell| kind(Cell::parse(cell))).count()
    };
    let is_text = |cell| cell == Cell::Text;
    let mut widths: Vec<usize> = top
        .iter()
        .filter(|(_, cells)| count(cells, Cell::has_value) > 0)
        .map(|(_, cells)| cells.len())
        .collect();
    widths.sort_unstable();
    let width = *widths.get(widths.len() * 3 / 4)?;
    let mut start = 0;
    for (index, (_, cells)) in top.iter().enumerate() {
        let (values, words) = (count(cells, Cell::has_value), count(cells, is_text));
        // pandas heads unnamed columns with their numbers, after an empty cell for the index.
        let numbered = cells.len() > 1
            && cells[0].is_empty()
            && cells[1..].iter().enumerate().all(|(i, cell)| *cell == i.to_string());
        let unitless = cells.iter().all(|cell| cell == "-");
        if numbered || unitless || (words > 0 && (values == 0 || cells.len() < width)) {
            start = index + 1;
        } else if words == 0 || values > 1 {
            break;
        }
    }
    (start < top.len()).then_some((start, width))
}

/// Whether each row begins with its own number from 1, or a word.
fn row_names(rows: &[(usize, Vec<String>)]) -> bool {
    rows.iter().enumerate().all(|(i, (_, cells))| {
        cells[0] == (i + 1).to_string() || Cell::parse(&cells[0]) == Cell::Text
    })
}

/// The last comment above the data, which is where NumPy's `savetxt` puts a header.
fn commented_header(text: &str, data_line: usize, separator: u8) -> Option<Vec<String>> {
    let body = text.lines().take(data_line).filter_map(comment).last()?;
    let mut header = None;
    let read = Records::new(body, separator).for_each(|_, cells| {
        header = Some(cells.iter().map(|&cell| cell.into()).collect());
        Ok(false)
    });
    read.ok().and(header)
}
