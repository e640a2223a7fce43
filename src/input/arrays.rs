//! Named arrays as the columns of tables.

use super::{Result, Stamp, Table};
use crate::linalg::Mat;

pub(super) struct Array {
    /// Such as `data.x`, or `runs.x` for `runs(2).x`.
    pub name: String,
    /// Such as `runs(2)`. Empty if it belongs to no list of runs.
    pub run: String,
    /// A name that the file gives it besides, as Simulink does.
    pub label: Option<String>,
    pub values: Mat,
    /// Whether the values are dates or durations, in seconds.
    pub is_time: bool,
    /// For each column, the dates that are written as text in place of values, with their rows.
    pub stamps: Vec<Vec<(usize, Stamp)>>,
}

impl Array {
    pub fn new(path: &str, values: Mat) -> Self {
        let (run, name) = split_off_run(path);
        Self { name, run, label: None, values, is_time: false, stamps: Vec::new() }
    }
}

/// A table for each length that arrays have, and for each element of a list of runs.
///
/// Time runs along an array's longer axis. Its columns are `x.1`, `x.2` and so on.
pub(super) fn tables(arrays: Vec<Array>) -> Result<Vec<Table>> {
    let mut groups: Vec<Group> = Vec::new();
    for mut array in arrays.into_iter().filter(|array| array.values.len() > 1) {
        let has_stamps = array.stamps.iter().any(|stamps| !stamps.is_empty());
        if array.values.ncols() > array.values.nrows() && !has_stamps {
            array.values = array.values.transpose();
        }
        let rows = array.values.nrows();
        let known = groups.iter().position(|group| group.run == array.run && group.rows == rows);
        let index = known.unwrap_or_else(|| {
            groups.push(Group { run: array.run.clone(), rows, ..Group::default() });
            groups.len() - 1
        });
        groups[index].add(&array);
    }
    if groups.is_empty() {
        return Err("it holds no vector or matrix of real numbers".into());
    }
    let several = groups.len() > 1;
    Ok(groups.into_iter().map(|group| group.into_table(several)).collect())
}

#[derive(Default)]
struct Group {
    run: String,
    rows: usize,
    /// The columns' labels, their full names, and those without the struct that they are fields of.
    headers: [Vec<String>; 3],
    columns: Vec<Vec<f64>>,
    /// The columns that hold dates or durations.
    times: Vec<usize>,
    stamps: Vec<Vec<(usize, Stamp)>>,
}

impl Group {
    fn add(&mut self, array: &Array) {
        let name = array.name.as_str();
        let names = [array.label.as_deref().unwrap_or(name), name, last_field(name)];
        for (index, column) in array.values.as_slice().chunks(self.rows).enumerate() {
            let numbered = |name: &str| match array.values.ncols() == 1 || name.is_empty() {
                true => name.to_string(),
                false => format!("{name}.{}", index + 1),
            };
            self.headers.iter_mut().zip(names).for_each(|(own, name)| own.push(numbered(name)));
            self.times.extend(array.is_time.then_some(self.columns.len()));
            self.stamps.push(array.stamps.get(index).cloned().unwrap_or_default());
            self.columns.push(column.to_vec());
        }
    }

    fn into_table(self, is_one_of_several: bool) -> Table {
        let is_named = self.headers[0].iter().any(|name| !name.is_empty());
        let headers = if is_named { self.headers.into() } else { Vec::new() };
        let mut table = Table::of_columns(headers, self.columns);
        self.times.into_iter().for_each(|index| table.mark_as_time(index));
        table.stamps_mut().zip(self.stamps).for_each(|(own, stamps)| *own = stamps);
        table.part = is_one_of_several.then(|| match self.run.is_empty() {
            true => format!("the arrays of length {}", self.rows),
            false => format!("`{}`", self.run),
        });
        table
    }
}

/// `x` of `data.x`, and `x.1` of `data.x.1`.
fn last_field(name: &str) -> &str {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
    &name[stem.rfind('.').map_or(0, |dot| dot + 1)..]
}

/// `runs(2).x` is the array `runs.x` of the run `runs(2)`. In `x (m)` the brackets hold a unit.
fn split_off_run(name: &str) -> (String, String) {
    match (name.find(['(', '{']), name.find([')', '}'])) {
        (Some(open), Some(close))
            if open < close && name[open + 1..close].parse::<usize>().is_ok() =>
        {
            let rest = format!("{}{}", &name[..open], &name[close + 1..]);
            (name[..=close].into(), rest.trim_start_matches('.').into())
        }
        _ => (String::new(), name.into()),
    }
}
