//! Delimited text as a table.

use super::cell::Cell;
use super::layout::{Layout, Row};
use super::records::{Record, Records};
use super::{Purpose, Result, Table};

pub(super) fn parse(text: &str, purpose: Purpose) -> Result<Table> {
    from_records(&Records::detect(text)?, purpose)
}

pub(super) fn from_records(records: &Records, purpose: Purpose) -> Result<Table> {
    let layout = Layout::find(records, purpose)?;
    let mut table = Table::new(layout.headers.clone(), layout.width, records.separator);
    table.preamble = layout.preamble.clone();
    table.first_row = layout.first_row.clone();
    table.doubts.extend(layout.numbered_header.map(|line| {
        format!(
            "line {line} seems to number the columns, as pandas' header does, and is left \
             out; give columns by their places, from 1"
        )
    }));
    // Rows of a few cells under a vast header must not take more memory than the file.
    let most = purpose.most_cells().min(16 * records.bytes());
    let mut marked_rows = Vec::new();
    records.for_each(|record| {
        let rows = table.rows();
        if record.line >= layout.first_line || is_comment_below_header(&layout, &record) {
            take(&mut table, &layout, &record, most)?;
        }
        marked_rows.extend((record.is_marked && table.rows() > rows).then_some(record.line));
        Ok(true)
    })?;
    if let Some(first) = marked_rows.first().filter(|_| marked_rows.len() < table.rows()) {
        table.doubts.push(format!(
            "rows whose label begins like a comment: {}, the first at line {first}; they are used, \
             unless you put a space after the mark",
            marked_rows.len()
        ));
    }
    Ok(table)
}

/// Such a comment may be the first row.
fn is_comment_below_header(layout: &Layout, record: &Record) -> bool {
    record.is_marked
        && record.line > layout.last_line_above
        && !layout.body.is_labelled_row(&Row::of(record))
}

/// Takes a record from among the data: a row, a header again, a comment or a line to be skipped.
fn take(table: &mut Table, layout: &Layout, record: &Record, most: usize) -> Result<()> {
    let Record { line, cells, .. } = *record;
    if cells.is_empty() {
        table.breaks.push(table.rows());
        return Ok(());
    }
    let marked = record.is_marked.then(|| Row::of(record));
    if let Some(comment) = marked.filter(|row| !layout.body.is_labelled_row(row)) {
        if layout.body.is_struck_out(&comment) {
            table.strike_out(line);
        }
        return Ok(());
    }
    let lead = cells.get(layout.body.lead).unwrap_or(&cells[0]);
    let is_message = lead.parse::<f64>().is_err() && Cell::parse(lead) == Cell::Text;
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
