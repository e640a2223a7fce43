//! Tells a table's data from the titles, settings, comments and headers around them.

use super::cell::Cell;
use super::comments::may_be_label;
use super::headers;
use super::records::{Record, Records};
use super::{Purpose, Result};

/// How many records are looked at, comments apart. The data must begin within the first half.
const SAMPLE: usize = 2000;

pub(super) const NO_DATA: &str = "it holds no rows of numbers";

pub(super) struct Layout {
    /// The rows of names and units, the likeliest to hold the names first.
    pub headers: Vec<Vec<String>>,
    /// The lines above the data that hold numbers and are no header, with their text.
    pub preamble: Vec<(usize, String)>,
    /// The line above a log's data that numbers the columns, and may as well be its first row.
    pub numbered_header: Option<usize>,
    /// The last line above the data that is no comment, or 0.
    pub last_line_above: usize,
    /// Where the data begin, be it with a damaged row.
    pub first_line: usize,
    /// The first row that is not damaged.
    pub first_row: Vec<String>,
    pub width: usize,
    pub body: Body,
}

pub(super) struct Row {
    pub line: usize,
    pub texts: Vec<String>,
    pub cells: Vec<Cell>,
    /// With the empty cells at its end.
    pub written_width: usize,
    is_marked: bool,
}

impl Row {
    pub fn of(record: &Record) -> Self {
        Self {
            line: record.line,
            texts: record.cells.iter().map(|&text| text.into()).collect(),
            cells: record.cells.iter().map(|text| Cell::parse(text)).collect(),
            written_width: record.written_width,
            is_marked: record.is_marked,
        }
    }

    pub fn values(&self) -> usize {
        let flags_count = !self.has_words();
        let counts =
            |cell: &&Cell| cell.has_value() || (flags_count && matches!(cell, Cell::Flag(_)));
        self.cells.iter().filter(counts).count()
    }

    fn has_words(&self) -> bool {
        self.cells.contains(&Cell::Text)
    }

    fn is_text(&self, column: usize) -> bool {
        self.cells.get(column) == Some(&Cell::Text)
    }

    /// pandas heads unnamed columns with their numbers, after an empty cell for the index.
    fn is_indexed_header(&self) -> bool {
        let counts = self.texts[1..].iter().enumerate().all(|(i, text)| *text == i.to_string());
        self.texts.len() > 1 && self.texts[0].is_empty() && counts
    }
}

/// The shape of the data, taken from the later rows that hold numbers.
pub(super) struct Body {
    pub width: usize,
    /// The first column that holds numbers.
    pub lead: usize,
    /// Every column that does.
    numeric: Vec<usize>,
    /// Whether the column before the first one with numbers is empty in the data.
    has_margin: bool,
}

impl Body {
    fn of<'a>(rows: impl Iterator<Item = &'a Row>, is_spaced: bool) -> Option<Self> {
        let mut rows: Vec<&Row> = rows.filter(|row| row.values() > 0).collect();
        if 2 * rows.iter().filter(|row| row.has_words()).count() <= rows.len() {
            rows.retain(|row| !row.has_words());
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
        let numeric: Vec<usize> = (0..width).filter(is_numeric).collect();
        let lead = numeric.first().copied().unwrap_or(0);
        let has_margin = lead > 0 && count(lead - 1, |cell| cell != Cell::Empty) == 0;
        Some(Self { width, lead, numeric, has_margin })
    }

    /// Whether a row above the first full row of data can be data too.
    fn admits(&self, row: &Row) -> bool {
        let is_setting = self.has_margin && row.is_text(self.lead - 1);
        let is_title = row.has_words() && (row.values() == 0 || row.cells.len() < self.width);
        let is_unitless = row.texts.iter().all(|text| text == "-" || text.is_empty());
        !(row.is_text(self.lead)
            || is_setting
            || is_title
            || is_unitless
            || row.is_indexed_header())
    }

    /// In how many of the columns of numbers a row has one.
    fn filled(&self, row: &Row) -> usize {
        let is_filled =
            |&&column: &&usize| row.cells.get(column).is_some_and(|cell| cell.has_value());
        self.numeric.iter().filter(is_filled).count()
    }

    /// Whether a row that begins like a comment is data, with a label such as `#2`.
    pub fn is_labelled_row(&self, row: &Row) -> bool {
        let mut labels = row.texts.iter().take(self.lead);
        labels.any(|text| may_be_label(text))
            && row.written_width >= self.width
            && row.cells[self.lead.min(row.cells.len() - 1)].has_value()
    }

    /// Whether a comment has the shape of a row: its numbers, or a note and then numbers in place.
    pub fn is_struck_out(&self, row: &Row) -> bool {
        let unmarked = row.texts.iter().map(|text| text.trim_start_matches(['#', '%', '/', ' ']));
        let values = unmarked.filter(|text| Cell::parse(text).has_value()).count();
        let has_note = self.lead > 0 && row.written_width >= self.width && self.filled(row) > 0;
        (has_note || values == self.numeric.len()) && row.texts.len() <= self.width + 1
    }
}

impl Layout {
    pub fn find(records: &Records, purpose: Purpose) -> Result<Self> {
        let is_spaced = records.separator == b' ';
        let top = sample(records)?;
        let plain = top.iter().filter(|row| !row.is_marked);
        let labelled = top.iter().filter(|row| may_be_label(&row.texts[0]));
        let body = Body::of(plain, is_spaced)
            .or_else(|| Body::of(labelled, is_spaced).filter(|_| purpose == Purpose::Log))
            .ok_or(NO_DATA)?;
        // Above the first line of names, a mark begins a comment whatever follows it.
        let names = top.iter().find(|row| !row.is_marked).filter(|row| row.values() == 0);
        let names_line = names.map_or(0, |row| row.line);
        let is_comment =
            |row: &Row| row.is_marked && (row.line < names_line || !body.is_labelled_row(row));
        let (comments, top): (Vec<Row>, Vec<Row>) = top.into_iter().partition(is_comment);

        let sound = first_sound_row(&top, &body).ok_or(NO_DATA)?;
        let is_names = |row: &Row| row.values() == 0 && row.texts.len() >= body.width;
        let last_above = comments.iter().rfind(|row| row.line < top[0].line);
        let has_commented_names = purpose == Purpose::Log && last_above.is_some_and(is_names);
        let mut start =
            first_damaged_row(&top[..sound], &body, has_commented_names).unwrap_or(sound);
        let (above, data) = (&top[..start], &top[sound..]);
        let last_comment = comments.iter().rfind(|row| row.line < top[start].line);
        let headers = headers::find(above, last_comment, data, body.width, is_spaced, purpose);

        let names = headers.first().filter(|names| names.len() >= body.width);
        let is_named = |row: &Row| names.is_some_and(|names| names.ends_with(&row.texts));
        let has_number = |row: &Row| {
            let mut words = row.texts.iter().flat_map(|text| text.split_whitespace());
            words.any(|word| Cell::parse(word).has_value())
        };
        let preamble = above.iter().filter(|row| has_number(row) && !is_named(row));
        // For a matrix, the shape that its field needs decides this.
        let is_numbered =
            purpose == Purpose::Log && headers.is_empty() && is_numbered_header(&top[start..]);
        let numbered_header = is_numbered.then_some(top[start].line);
        start += usize::from(is_numbered);
        Ok(Self {
            preamble: preamble.map(|row| (row.line, row.texts.join(" "))).collect(),
            numbered_header,
            last_line_above: above.last().map_or(0, |row| row.line),
            first_line: top[start].line,
            first_row: data[0].texts.clone(),
            width: headers.first().map_or(0, Vec::len).max(body.width),
            headers,
            body,
        })
    }
}

/// The first records that are not blank. Of a long run of comments, the middle is left out.
fn sample(records: &Records) -> Result<Vec<Row>> {
    let (mut top, mut marked): (Vec<Row>, usize) = (Vec::new(), 0);
    records.for_each(|record| {
        if record.is_marked && marked >= SAMPLE && top.pop_if(|row| row.is_marked).is_some() {
            marked -= 1;
        }
        if !record.cells.is_empty() {
            marked += usize::from(record.is_marked);
            top.push(Row::of(&record));
        }
        Ok(top.len() - marked < SAMPLE)
    })?;
    Ok(top)
}

fn first_sound_row(top: &[Row], body: &Body) -> Option<usize> {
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

/// The first of the rows right above the sound data that were meant as data, as `ERR,0,1` was.
fn first_damaged_row(above: &[Row], body: &Body, has_commented_names: bool) -> Option<usize> {
    let columns = body.numeric.len();
    let is_full = |row: &Row| row.texts.len() >= body.width;
    let is_one_word = |row: &Row| row.texts.iter().all(|text| *text == row.texts[0]);
    let has_numbers = |row: &Row| match body.filled(row) {
        0 => false,
        filled => is_full(row) || 2 * filled >= columns,
    };
    let header = above.iter().rposition(|row| !has_numbers(row) && !is_one_word(row));
    let has_header = header.map_or(has_commented_names, |index| is_full(&above[index]));
    let is_damaged = |&index: &usize| {
        let row = &above[index];
        // One word in every column is a unit, unless it comes again or tells of an error.
        let is_no_unit = above.get(index + 1).is_some_and(|next| next.texts == row.texts)
            || row.texts[0].to_lowercase().starts_with("err");
        match has_header {
            true => has_numbers(row) || (is_full(row) && is_no_unit),
            false => 2 * body.filled(row) > columns,
        }
    };
    let mut damaged = (header.map_or(0, |index| index + 1)..above.len()).filter(is_damaged);
    let (first, second) = (damaged.next()?, damaged.next());
    // With no other header, the first of them is one, as `time,1,2` is, unless its word comes again.
    let word = |index: usize| above[index].texts.get(body.lead);
    let is_repeated = second.is_some_and(|second| word(second) == word(first));
    let is_header = !has_header && !is_repeated && is_full(&above[first]);
    if is_header { second } else { Some(first) }
}

/// Whether the first row only numbers the columns: it reads 0, 1, 2, … or 1, 2, 3, …, or has rising
/// integers above decimals. Not if it begins a clock that goes on evenly.
fn is_numbered_header(rows: &[Row]) -> bool {
    let [first, second, third, ..] = rows else { return false };
    let labels: Option<Vec<usize>> = first.texts.iter().map(|text| text.parse().ok()).collect();
    let Some(labels) = labels.filter(|labels| labels.is_sorted_by(|a, b| a < b)) else {
        return false;
    };
    let has_decimals = |row: &Row| row.texts.iter().all(|text| text.contains(['.', ',']));
    let is_numbered = match labels[..] {
        [only] => only == 0,
        [start, .., end] if start <= 1 && end - start + 1 == labels.len() => true,
        _ => has_decimals(second) && has_decimals(third),
    };
    let is_clock = match [first, second, third].map(|row| row.cells[0].number()) {
        [Some(a), Some(b), Some(c)] => ((c - b) - (b - a)).abs() < 0.5 * (b - a),
        _ => false,
    };
    is_numbered && !is_clock
}
