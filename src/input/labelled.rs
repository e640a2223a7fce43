//! Text in which each value carries its name: `x:0.5,u:1`, `x = 0.5 u = 1`, or a JSON object a line.

use super::cell::Cell;
use super::records::comment;
use super::{Result, Table};
use serde_json::Value;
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
        if names.len() < MAX_LABELS && !columns.contains_key(&label) {
            columns.insert(label.clone(), names.len());
            names.push(label);
        }
    }
    let mut table = Table::new(vec![names], columns.len(), b',');
    let mut row = vec![String::new(); columns.len()];
    let mut first_line = None;
    for (line, content) in (1..).zip(text.lines()).filter(|(_, content)| has_content(content)) {
        let cells = pairs(content).and_then(|pairs| {
            let place = |(label, value)| Some((*columns.get(&label)?, value));
            pairs.into_iter().map(place).collect::<Option<Vec<_>>>()
        });
        let ends_row = cells.iter().flatten().any(|(column, _)| !row[*column].is_empty());
        if let Some(start) = first_line.take_if(|_| ends_row || cells.is_none()) {
            table.push_row(start, &row, most)?;
            row.iter_mut().for_each(String::clear);
        }
        match cells {
            Some(cells) => {
                cells.into_iter().for_each(|(column, value)| row[column] = value);
                first_line.get_or_insert(line);
            }
            None => table.skip_line(line, content),
        }
    }
    first_line.map(|start| table.push_row(start, &row, most)).transpose()?;
    Ok(table)
}

fn has_content(line: &str) -> bool {
    !line.trim().is_empty() && comment(line).is_none()
}

/// The names and values on a line, unless it holds anything else, a name twice, or no number.
fn pairs(line: &str) -> Option<Pairs> {
    let line = line.trim();
    let pairs = if line.starts_with("{\"") { json_pairs(line)? } else { plain_pairs(line)? };
    let mut labels: Vec<&String> = pairs.iter().map(|(label, _)| label).collect();
    labels.sort();
    let distinct = labels.windows(2).all(|pair| pair[0] != pair[1]);
    let has_number = pairs.iter().any(|(_, value)| Cell::parse(value).has_value());
    (distinct && has_number).then_some(pairs)
}

fn json_pairs(line: &str) -> Option<Pairs> {
    let text = |value: &Value| match value {
        Value::String(text) => text.clone(),
        Value::Bool(flag) => u8::from(*flag).to_string(),
        other => other.to_string(),
    };
    let mut pairs = Pairs::new();
    for (key, value) in
        serde_json::from_str::<serde_json::Map<_, _>>(line.trim_end_matches(',')).ok()?
    {
        match &value {
            Value::Array(items) => {
                pairs.extend((1..).zip(items).map(|(i, item)| (format!("{key}.{i}"), text(item))))
            }
            _ => pairs.push((key, text(&value))),
        }
    }
    Some(pairs)
}

fn plain_pairs(line: &str) -> Option<Pairs> {
    let pieces: Vec<&str> = line.trim_start_matches('>').split([':', '=']).map(str::trim).collect();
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
        pairs.push((label.into(), without_unit(value.trim()).into()));
        label = next_label.trim();
    }
    Some(pairs)
}

/// `23.5 °C` without its unit. Anything that is no number and a unit stays as it is.
fn without_unit(value: &str) -> &str {
    let is_numeric = |c: char| c.is_ascii_digit() || "+-.,eE".contains(c);
    let (number, unit) = value.split_at(value.find(|c| !is_numeric(c)).unwrap_or(value.len()));
    let is_unit = unit.trim_start().starts_with(|c: char| c.is_alphabetic() || "°%".contains(c));
    let is_hexadecimal = number == "0" && unit.starts_with(['x', 'X']);
    if is_unit && !is_hexadecimal && Cell::parse(number).has_value() { number } else { value }
}
