//! Logs in JSON: one document of arrays, or an object a line.

use super::arrays::Array;
use super::cell::Cell;
use super::{Result, check_size_within};
use crate::bounds::UNPACKED_BYTES;
use crate::linalg::Mat;
use crate::progress::checkpoint;
use indexmap::IndexMap;
use serde_json::Value;
use std::borrow::Cow;

/// What Python and JavaScript write for a number that is not finite, which JSON does not allow.
const NOT_FINITE: [&str; 3] = ["NaN", "-Infinity", "Infinity"];

/// The whole text as one object or list, if it begins as that and nothing follows.
pub(super) fn document(text: &str) -> Option<Result<Value>> {
    let inside = text.trim_start().strip_prefix(['{', '['])?;
    if !inside.trim_start().starts_with(['{', '[', '"']) {
        return None;
    }
    if text.len() as u64 > UNPACKED_BYTES {
        return Some(Err(format!("it is JSON of more than {} MiB", UNPACKED_BYTES >> 20)));
    }
    let text = with_nulls(text);
    let mut values = serde_json::Deserializer::from_str(&text).into_iter::<Value>();
    let first = values.next()?.map_err(|error| format!("it is damaged JSON: {error}"));
    (first.is_err() || values.next().is_none()).then_some(first)
}

/// Puts `null` for each number that is not finite.
fn with_nulls(text: &str) -> Cow<'_, str> {
    if !NOT_FINITE.iter().any(|word| text.contains(word)) {
        return text.into();
    }
    let (mut clean, mut is_in_string) = (String::new(), false);
    for piece in text.split_inclusive('"') {
        let nulled = |piece: String, word: &&str| piece.replace(word, "null");
        match is_in_string {
            true => clean.push_str(piece),
            false => clean.push_str(&NOT_FINITE.iter().fold(piece.into(), nulled)),
        }
        let backslashes = piece.bytes().rev().skip(1).take_while(|&byte| byte == b'\\').count();
        is_in_string ^= backslashes % 2 == 0;
    }
    clean.into()
}

/// The names and values in a line's object. Those within it are named as in `x.1` and `imu.x`.
pub(super) fn pairs(line: &str) -> Option<Vec<(String, String)>> {
    let mut pairs = Vec::new();
    let object = serde_json::from_str(&with_nulls(line.trim_end_matches(','))).ok()?;
    flatten("", &object, &mut pairs);
    Some(pairs)
}

fn flatten(name: &str, value: &Value, pairs: &mut Vec<(String, String)>) {
    match value {
        Value::Object(fields) => {
            fields.iter().for_each(|(key, value)| flatten(&within(name, key), value, pairs));
        }
        Value::Array(items) => {
            (1..).zip(items).for_each(|(i, item)| flatten(&format!("{name}.{i}"), item, pairs));
        }
        Value::String(text) => pairs.push((name.into(), text.clone())),
        other => pairs.push((name.into(), other.to_string())),
    }
}

fn within(name: &str, key: &str) -> String {
    if name.is_empty() { key.into() } else { format!("{name}.{key}") }
}

/// Every array of numbers or dates in a document.
///
/// If columns are asked for by number, matrices of one width with nothing beside them are runs.
pub(super) fn read_all(document: &Value, is_by_number: bool) -> Result<Vec<Array>> {
    let mut arrays = Vec::new();
    collect("", document, &mut arrays)?;
    let width = |array: &Array| array.values.nrows().min(array.values.ncols());
    if is_by_number && arrays.iter().all(|own| width(own) > 1 && width(own) == width(&arrays[0])) {
        arrays.iter_mut().for_each(|array| array.run = array.name.clone());
    }
    Ok(arrays)
}

fn collect(name: &str, value: &Value, arrays: &mut Vec<Array>) -> Result<()> {
    match value {
        // pandas writes a column as an object, whose keys are the rows' numbers.
        Value::Object(rows) if rows.keys().all(|key| key.parse::<u64>().is_ok()) => {
            collect_list(name, &rows.values().collect::<Vec<_>>(), arrays)
        }
        Value::Object(fields) => {
            fields.iter().try_for_each(|(key, value)| collect(&within(name, key), value, arrays))
        }
        Value::Array(items) => collect_list(name, &items.iter().collect::<Vec<_>>(), arrays),
        _ => Ok(()),
    }
}

fn collect_list(name: &str, items: &[&Value], arrays: &mut Vec<Array>) -> Result<()> {
    let is_longer = |value: &Value| value.as_array().is_some_and(|own| own.len() > items.len());
    let is_nested = |value: &Value| value.is_array() || value.is_object();
    let is_run = |item: &&Value| match item {
        Value::Object(fields) => fields.values().any(is_longer),
        Value::Array(rows) => rows.iter().any(is_nested) && is_longer(item),
        _ => false,
    };
    if items.iter().any(is_run) {
        let mut runs = (1..).zip(items);
        return runs.try_for_each(|(i, run)| collect(&format!("{name}({i})"), run, arrays));
    }
    let mut columns: IndexMap<String, Vec<(usize, Cell)>> = IndexMap::new();
    let mut cells = 0;
    for (row, item) in items.iter().enumerate() {
        checkpoint();
        let mut pairs = Vec::new();
        flatten(name, item, &mut pairs);
        cells += pairs.len();
        for (name, text) in pairs {
            columns.entry(name).or_default().push((row, Cell::parse(&text)));
        }
    }
    if cells > 0 {
        // Rows of a few cells under many names must not take more memory than the file.
        check_size_within(items.len(), columns.len(), 16 * cells)?;
    }
    if items.iter().all(|item| item.is_array()) && cells > 0 {
        let read: Vec<Array> =
            columns.iter().map(|(name, cells)| column(name, cells, items.len())).collect();
        let values = Mat::from_fn(items.len(), read.len(), |row, index| read[index].values[row]);
        let stamps = read.into_iter().flat_map(|array| array.stamps).collect();
        arrays.push(Array { stamps, ..Array::new(name, values) });
        return Ok(());
    }
    columns.retain(|_, cells| cells.iter().any(|&(_, cell)| cell != Cell::Text));
    arrays.extend(columns.iter().map(|(name, cells)| column(name, cells, items.len())));
    Ok(())
}

fn column(name: &str, cells: &[(usize, Cell)], rows: usize) -> Array {
    let (mut values, mut stamps) = (Mat::from_element(rows, 1, f64::NAN), Vec::new());
    for &(row, cell) in cells {
        match cell {
            Cell::Number(value, _) | Cell::Ambiguous(value, '.') => values[row] = value,
            Cell::Flag(flag) => values[row] = f64::from(flag),
            Cell::Stamp(stamp) => stamps.push((row, stamp)),
            _ => {}
        }
    }
    Array { stamps: vec![stamps], ..Array::new(name, values) }
}
