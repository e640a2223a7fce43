//! Text in which each value carries its name: `x:0.5,u:1`, `x = 0.5 u = 1`, or a JSON object a line.

use super::cell::Cell;
use super::comments::comment;
use super::units::{self, Units};
use super::{Result, Table, TimeUnit, json};
use crate::progress::checkpoint;
use std::collections::HashMap;

/// How many lines are looked at to tell the format. They are the last, as a preamble can look so too.
const SAMPLE: usize = 50;
/// Further names than this are noise on the line.
const MAX_LABELS: usize = 2000;
const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];

type Pairs = Vec<(String, String)>;

pub(super) fn is_labelled(text: &str) -> bool {
    let sample: Vec<&str> =
        text.lines().rev().filter(|line| has_content(line)).take(SAMPLE).collect();
    let labelled = sample.iter().filter_map(|line| pairs(line)).count();
    10 * labelled > 7 * sample.len()
}

/// A row ends when a name comes again, so its values may stand on one line or on several.
pub(super) fn parse(text: &str, most: usize) -> Result<Table> {
    let (mut names, mut columns) = (Vec::new(), HashMap::new());
    for (label, _) in text.lines().filter(|line| has_content(line)).filter_map(pairs).flatten() {
        checkpoint();
        if names.len() < MAX_LABELS && !columns.contains_key(&label) {
            columns.insert(label.clone(), names.len());
            names.push(label);
        }
    }
    let mut table = Table::new(vec![names], columns.len(), b',');
    let mut row = vec![String::new(); columns.len()];
    let mut units = vec![Units::default(); columns.len()];
    let mut first_line = None;
    let (opener, doubt) = row_opener(text).unzip();
    let opener = opener.and_then(|name| columns.get(&name).copied());
    table.doubts.extend(doubt);
    for (line, content) in (1..).zip(text.lines()) {
        if !has_content(content) {
            if comment(content).and_then(pairs).is_some_and(|pairs| pairs.len() == row.len()) {
                table.struck_out.push((line, table.rows() + usize::from(first_line.is_some())));
            }
            continue;
        }
        let cells = pairs(content).and_then(|pairs| {
            let place = |(label, value)| Some((*columns.get(&label)?, value));
            pairs.into_iter().map(place).collect::<Option<Vec<_>>>()
        });
        let mut places = cells.iter().flatten().map(|&(column, _)| column);
        let ends_row = places.any(|column| !row[column].is_empty() || opener == Some(column));
        if let Some(start) = first_line.take_if(|_| ends_row || cells.is_none()) {
            table.push_row(start, &row, most)?;
            row.iter_mut().for_each(String::clear);
        }
        match cells {
            Some(cells) => {
                let start = *first_line.get_or_insert(line);
                for (column, value) in cells {
                    let (number, unit) = units::split(&value);
                    units[column].push(table.rows(), start, number, unit);
                    row[column] = number.into();
                }
            }
            None => table.skip_line(line, content),
        }
    }
    first_line.map(|start| table.push_row(start, &row, most)).transpose()?;
    settle_units(&mut table, &units);
    Ok(table)
}

/// The name that begins each row and a warning, if a row takes several lines and the time is not on
/// the first. The capture may then have begun in the middle of a row.
fn row_opener(text: &str) -> Option<(String, String)> {
    let names = |line| Some(pairs(line)?.into_iter().map(|(name, _)| name).collect::<Vec<_>>());
    let lines = || text.lines().filter(|line| has_content(line)).filter_map(names);
    let top: Vec<Vec<String>> = lines().take(MAX_LABELS).collect();
    // A line that does not come again is a setting.
    let row = (0..top.len().min(SAMPLE)).find_map(|start| {
        let length = top[start + 1..].iter().position(|line| line.contains(&top[start][0]))?;
        Some(&top[start..=start + length])
    })?;
    let time = row.iter().flatten().find(|name| is_time(name))?;
    if row[0].contains(time) {
        return None;
    }
    // If the log ends where such a row does, it is likely whole at both ends.
    let opener = if lines().next_back().as_ref() == row.last() { &row[0][0] } else { time };
    let doubt = format!(
        "the log begins with `{}` and not with its time `{time}`, so it is ambiguous which values \
         belong together; each row is taken to begin at `{opener}`. To be sure, write each row on \
         one line, or its time first",
        row[0][0]
    );
    Some((opener.clone(), doubt))
}

fn is_time(name: &str) -> bool {
    let lower = name.to_lowercase();
    name.split(['_', ' ', '(', '[']).next() == Some("t")
        || ["time", "elapsed"].iter().any(|start| lower.starts_with(start))
        || (lower.len() > 1 && lower != "min" && TimeUnit::spelt(&lower).is_some())
}

/// Brings each column to one unit, and adds a header that says which.
fn settle_units(table: &mut Table, units: &[Units]) {
    let mut header = Vec::new();
    for (column, units) in units.iter().enumerate() {
        if units.only().is_none() {
            match units.conversion() {
                Ok(conversion) => table.convert(column, conversion),
                Err((line, reason)) => table.mark_fault(line, column, &reason),
            }
        }
        let unit = units.only().or(table.converted_unit(column)).filter(|unit| !unit.is_empty());
        let name = &table.headers[0][column];
        header.push(unit.map(|unit| format!("{name} ({unit})")).unwrap_or_default());
    }
    table.headers.push(header);
}

fn has_content(line: &str) -> bool {
    !line.trim().is_empty() && comment(line).is_none()
}

/// The names and values on a line, unless it holds anything else, a name twice, or no number.
fn pairs(line: &str) -> Option<Pairs> {
    let line = line.trim();
    let pairs = if line.starts_with('{') { json::pairs(line)? } else { plain_pairs(line)? };
    let mut labels: Vec<&String> = pairs.iter().map(|(label, _)| label).collect();
    labels.sort();
    let distinct = labels.windows(2).all(|pair| pair[0] != pair[1]);
    let has_number = pairs.iter().any(|(_, value)| Cell::parse(units::split(value).0).has_value());
    (distinct && has_number).then_some(pairs)
}

fn plain_pairs(line: &str) -> Option<Pairs> {
    let pieces = pieces(line.trim_start_matches('>'));
    let mut label = *pieces.first()?;
    let mut pairs = Pairs::new();
    for (index, piece) in pieces.iter().enumerate().skip(1) {
        if !label.starts_with(char::is_alphabetic) || label.contains(SEPARATORS) {
            return None;
        }
        let is_last = index + 1 == pieces.len();
        let (value, next_label) = match is_last {
            true => (piece.trim_end_matches(SEPARATORS), ""),
            false => piece.rsplit_once(SEPARATORS).or(piece.rsplit_once(' '))?,
        };
        pairs.push((label.into(), value.trim().trim_matches('"').into()));
        label = next_label.trim();
    }
    Some(pairs)
}

/// Splits a line at each `=` and `:`, but for the colons of a clock.
fn pieces(line: &str) -> Vec<&str> {
    let (mut pieces, mut start) = (Vec::new(), 0);
    let (mut is_new_word, mut is_in_number) = (true, false);
    for (at, character) in line.char_indices() {
        let is_in_clock =
            || is_in_number && line[at + 1..].starts_with(|c: char| c.is_ascii_digit());
        let splits = character == '=' || (character == ':' && !is_in_clock());
        if splits {
            pieces.push(line[start..at].trim());
            start = at + 1;
        }
        if is_new_word {
            is_in_number = character.is_ascii_digit() || "+-".contains(character);
        }
        is_new_word = splits || " \"".contains(character) || SEPARATORS.contains(&character);
    }
    pieces.push(line[start..].trim());
    pieces
}
