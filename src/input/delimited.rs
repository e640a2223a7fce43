//! Delimited text as a table.

use super::cell::Cell;
use super::layout::Layout;
use super::records::Records;
use super::{Result, Table};

/// Refuses a table of more than `most` cells.
pub(super) fn parse(text: &str, most: usize) -> Result<Table> {
    from_records(text, &Records::detect(text)?, most)
}

pub(super) fn from_records(text: &str, records: &Records, most: usize) -> Result<Table> {
    let layout = Layout::find(text, records)?;
    let mut table = Table::new(layout.headers.clone(), layout.width, records.separator);
    for (line, content) in &layout.preamble {
        match layout.doubtful_line == Some(*line) {
            true => table.skip_line(*line, content),
            false => table.preamble.push((*line, content.clone())),
        }
    }
    table.first_row = layout.first_row.clone();
    // Rows of a few cells under a vast header must not take more memory than the file.
    let most = most.min(16 * text.len());
    records.for_each(|line, cells, _| {
        if line >= layout.first_line {
            take(&mut table, &layout, line, cells, most)?;
        }
        Ok(true)
    })?;
    Ok(table)
}

/// Takes a record from among the data: a row, a header again, or a line to be skipped.
fn take(
    table: &mut Table,
    layout: &Layout,
    line: usize,
    cells: &[&str],
    most: usize,
) -> Result<()> {
    if cells.is_empty() {
        table.breaks.push(table.rows());
        return Ok(());
    }
    let is_message = cells.get(layout.lead).unwrap_or(&cells[0]).parse::<f64>().is_err()
        && Cell::parse(cells.get(layout.lead).unwrap_or(&cells[0])) == Cell::Text;
    if table.headers.iter().any(|header| header == cells) {
        table.start_run();
    } else if is_message && is_other_header(table, cells) {
        return Err(format!("line {line} is a header with other columns; split the file there"));
    } else if is_message || !fits(table, layout, cells) {
        table.skip_line(line, &cells.join(" "));
    } else {
        table.push_row(line, cells, most)?;
    }
    Ok(())
}

fn fits(table: &Table, layout: &Layout, cells: &[&str]) -> bool {
    // Between spaces an empty cell leaves no trace, so the others would slip sideways.
    let may_be_short = !table.is_spaced();
    cells.len() == layout.width || (may_be_short && cells.len() < layout.width)
}

fn is_other_header(table: &Table, cells: &[&str]) -> bool {
    let Some(names) = table.headers.first() else { return false };
    let shared =
        cells.iter().filter(|cell| !cell.is_empty() && names.iter().any(|name| name == *cell));
    2 * shared.count() > cells.len().max(2)
        && cells.iter().all(|cell| !Cell::parse(cell).has_value())
}
