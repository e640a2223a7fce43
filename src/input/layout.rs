//! Tells a table's data from the titles, settings and headers around them.

use super::Result;
use super::cell::Cell;
use super::records::{Records, comment};

/// How many records are looked at. The data must begin within the first half of them.
const SAMPLE: usize = 2000;

pub(super) const NO_DATA: &str = "it holds no rows of numbers";

pub(super) struct Layout {
    /// The rows above the data that are as wide as it, the likeliest to hold the names first.
    pub headers: Vec<Vec<String>>,
    /// The lines above the data that hold numbers and are no header, with their text.
    pub preamble: Vec<(usize, String)>,
    /// The one of those that may as well be a damaged row of data.
    pub doubtful_line: Option<usize>,
    pub first_line: usize,
    pub first_row: Vec<String>,
    pub width: usize,
    /// The first column that holds numbers.
    pub lead: usize,
}

struct Row {
    line: usize,
    texts: Vec<String>,
    cells: Vec<Cell>,
    /// With the empty cells at its end.
    written_width: usize,
}

impl Row {
    fn values(&self) -> usize {
        self.cells.iter().filter(|cell| cell.has_value()).count()
    }

    fn is_text(&self, column: usize) -> bool {
        self.cells.get(column) == Some(&Cell::Text)
    }

    /// pandas heads unnamed columns with their numbers, after an empty cell for the index.
    fn is_numbered_header(&self) -> bool {
        let counts = self.texts[1..].iter().enumerate().all(|(i, text)| *text == i.to_string());
        self.texts.len() > 1 && self.texts[0].is_empty() && counts
    }
}

/// The shape of the data, taken from the later rows that hold numbers.
struct Body {
    width: usize,
    lead: usize,
    /// Whether the column before the first one with numbers is empty in the data.
    has_margin: bool,
}

impl Body {
    fn of(top: &[Row], is_spaced: bool) -> Option<Self> {
        let mut rows: Vec<&Row> = top.iter().filter(|row| row.values() > 0).collect();
        let has_words = |row: &&Row| row.cells.contains(&Cell::Text);
        if 2 * rows.iter().copied().filter(has_words).count() <= rows.len() {
            rows.retain(|row| !has_words(row));
        }
        // Not a lone last line, which may be a footer.
        rows.drain(..rows.len().saturating_sub(2) / 2);
        let mut widths: Vec<usize> = rows.iter().map(|row| row.written_width).collect();
        widths.sort_unstable();
        // Only between other separators may a row leave out its last cells.
        let usual = *widths.get(widths.len() * if is_spaced { 2 } else { 3 } / 4)?;
        let width = usual.min(rows.iter().map(|row| row.cells.len()).max()?);
        let count = |column: usize, kind: fn(Cell) -> bool| {
            rows.iter().filter(|row| row.cells.get(column).is_some_and(|&cell| kind(cell))).count()
        };
        let is_numeric = |&column: &usize| {
            let values = count(column, Cell::has_value);
            values > 0 && values >= count(column, |cell| cell == Cell::Text)
        };
        let lead = (0..width).find(is_numeric).unwrap_or(0);
        let has_margin = lead > 0 && count(lead - 1, |cell| cell != Cell::Empty) == 0;
        Some(Self { width, lead, has_margin })
    }

    /// Whether a row above the first full row of data can be data too.
    fn admits(&self, row: &Row) -> bool {
        let has_words = row.cells.contains(&Cell::Text);
        let is_setting = self.has_margin && row.is_text(self.lead - 1);
        let is_title = has_words && (row.values() == 0 || row.cells.len() < self.width);
        let is_unitless = row.texts.iter().all(|text| text == "-");
        !(row.is_text(self.lead)
            || is_setting
            || is_title
            || is_unitless
            || row.is_numbered_header())
    }
}

impl Layout {
    pub fn find(text: &str, records: &Records) -> Result<Self> {
        let mut top: Vec<Row> = Vec::new();
        records.for_each(|line, texts, written_width| {
            if !texts.is_empty() {
                let cells = texts.iter().map(|text| Cell::parse(text)).collect();
                let texts = texts.iter().map(|&text| text.into()).collect();
                top.push(Row { line, texts, cells, written_width });
            }
            Ok(top.len() < SAMPLE)
        })?;
        let is_spaced = records.separator == b' ';
        let body = Body::of(&top, is_spaced).ok_or(NO_DATA)?;
        let start = first_row(&top, &body).ok_or(NO_DATA)?;
        let (above, data) = top.split_at(start);

        let mut headers = ranked_headers(above, body.width);
        // Between spaces, more words than columns are a title.
        headers.retain(|header| !is_spaced || header.len() <= body.width);
        if headers.is_empty() {
            let commented = commented_header(text, data[0].line, records.separator);
            headers.extend(commented.filter(|cells| cells.len() == body.width));
        }
        // A header that is short by one is how R and pandas show row names, unless a full one exists.
        if headers.iter().any(|header| header.len() >= body.width) {
            headers.retain(|header| header.len() >= body.width);
        } else if has_row_names(data) {
            headers.iter_mut().for_each(|header| header.insert(0, String::new()));
        }
        let names = headers.first().filter(|names| names.len() >= body.width);
        let is_named = |row: &Row| names.is_some_and(|names| names.ends_with(&row.texts));
        let has_number = |row: &Row| {
            let mut words = row.texts.iter().flat_map(|text| text.split_whitespace());
            words.any(|word| Cell::parse(word).has_value())
        };
        let numeric = || above.iter().filter(|row| has_number(row) && !is_named(row));
        let is_doubtful = |row: &&Row| {
            let within_data = row.cells.iter().take(body.width).filter(|cell| cell.has_value());
            row.line == above[start - 1].line && 2 * within_data.count() > body.width
        };
        Ok(Self {
            preamble: numeric().map(|row| (row.line, row.texts.join(" "))).collect(),
            doubtful_line: numeric().find(is_doubtful).map(|row| row.line),
            first_line: data[0].line,
            first_row: data[0].texts.clone(),
            width: headers.first().map_or(0, Vec::len).max(body.width),
            lead: body.lead,
            headers,
        })
    }
}

/// The index of the first row of data.
fn first_row(top: &[Row], body: &Body) -> Option<usize> {
    let mut start = 0;
    for (index, row) in top.iter().enumerate() {
        if !body.admits(row) {
            start = index + 1;
        } else if row.written_width >= body.width && row.cells.len() > body.lead {
            break;
        }
    }
    (start < top.len()).then_some(start)
}

/// The names are likeliest in the topmost row of distinct words, of those right above the data.
fn ranked_headers(above: &[Row], width: usize) -> Vec<Vec<String>> {
    let is_wide = |row: &Row| row.texts.len() + 1 >= width && (row.texts.len() > 1 || width == 1);
    let is_full = |row: &Row| is_wide(row) && row.texts.len() >= width;
    let block = above.iter().rposition(|row| !is_full(row)).map_or(0, |index| index + 1);
    let mut ranked: Vec<(usize, &Row)> =
        above.iter().enumerate().filter(|(_, row)| is_wide(row)).collect();
    ranked.sort_by_key(|&(index, row)| {
        let repeats = (1..row.texts.len().min(50)).any(|i| row.texts[..i].contains(&row.texts[i]));
        (index < block, repeats, row.values() > 0, index)
    });
    ranked.into_iter().map(|(_, row)| row.texts.clone()).collect()
}

/// Whether each row begins with a word, a date, or a number that counts the rows.
fn has_row_names(rows: &[Row]) -> bool {
    let first = rows[0].texts[0].parse::<usize>().ok();
    let is_name = |(index, row): (usize, &Row)| {
        let is_number =
            first.is_some_and(|first| row.texts[0].parse() == Ok(first.saturating_add(index)));
        is_number || matches!(row.cells[0], Cell::Text | Cell::Stamp(_))
    };
    rows.iter().enumerate().all(is_name)
}

/// The last comment above the data, which is where NumPy's `savetxt` puts a header.
fn commented_header(text: &str, data_line: usize, separator: u8) -> Option<Vec<String>> {
    let body = text.lines().take(data_line).filter_map(comment).last()?;
    let mut header = None;
    let read = Records::new(body, separator).for_each(|_, cells, _| {
        header = Some(cells.iter().map(|&cell| cell.into()).collect());
        Ok(false)
    });
    read.ok().and(header)
}
