//! Named arrays as the columns of tables.

use super::{Result, Table};
use crate::linalg::Mat;

/// An array's name, such as `data.x` or `runs(2).x`, and its entries.
pub(super) type Named = (String, Mat);

/// A table for each length that arrays have, and for each element of a list of runs.
///
/// Time runs along an array's longer axis. Its columns are `x.1`, `x.2` and so on.
pub(super) fn tables(arrays: Vec<Named>) -> Result<Vec<Table>> {
    let mut groups: Vec<Group> = Vec::new();
    for (name, array) in arrays.into_iter().filter(|(_, array)| array.len() > 1) {
        let array = if array.ncols() > array.nrows() { array.transpose() } else { array };
        let (run, name) = split_off_run(&name);
        let known = groups.iter().position(|group| group.run == run && group.rows == array.nrows());
        let index = known.unwrap_or_else(|| {
            groups.push(Group { run, rows: array.nrows(), ..Group::default() });
            groups.len() - 1
        });
        groups[index].add(&name, &array);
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
    names: Vec<String>,
    /// Without the struct that they are fields of.
    short_names: Vec<String>,
    columns: Vec<Vec<f64>>,
}

impl Group {
    fn add(&mut self, name: &str, array: &Mat) {
        let short_name = name.rsplit('.').next().unwrap_or(name);
        for (index, column) in array.as_slice().chunks(self.rows).enumerate() {
            let numbered = |name: &str| match array.ncols() == 1 || name.is_empty() {
                true => name.to_string(),
                false => format!("{name}.{}", index + 1),
            };
            self.names.push(numbered(name));
            self.short_names.push(numbered(short_name));
            self.columns.push(column.to_vec());
        }
    }

    fn into_table(self, is_one_of_several: bool) -> Table {
        let is_named = self.names.iter().any(|name| !name.is_empty());
        let headers = if is_named { vec![self.names, self.short_names] } else { Vec::new() };
        let mut table = Table::of_columns(headers, self.columns);
        table.part = is_one_of_several.then(|| match self.run.is_empty() {
            true => format!("the arrays of length {}", self.rows),
            false => format!("`{}`", self.run),
        });
        table
    }
}

/// `runs(2).x` is the array `runs.x` of the run `runs(2)`.
fn split_off_run(name: &str) -> (String, String) {
    match (name.find(['(', '{']), name.find([')', '}'])) {
        (Some(open), Some(close)) if open < close => {
            (name[..=close].into(), format!("{}{}", &name[..open], &name[close + 1..]))
        }
        _ => (String::new(), name.into()),
    }
}
