//! A table's columns by their names.

use super::{Result, Table, excerpt};
use crate::error::suggest;

/// A word that stands alone, below a name or after a slash, is a unit only if it is as short as `mbar`.
const BARE_UNIT: usize = 4;

impl Table {
    /// What the headers say of a column: its name, and perhaps a unit.
    pub fn labels(&self, index: usize) -> impl Iterator<Item = &str> {
        let cells = self.headers.iter().filter_map(move |header| header.get(index));
        cells.map(String::as_str).filter(|label| !label.is_empty())
    }

    /// Those of its labels that none of these other columns has. A setting such as `Time` over every
    /// channel names none of them.
    pub fn own_labels(&self, index: usize, others: &[usize]) -> impl Iterator<Item = &str> {
        let is_shared = move |label: &str| {
            others.iter().any(|&other| self.labels(other).any(|theirs| theirs == label))
        };
        self.labels(index).filter(move |label| !is_shared(label))
    }

    /// The unit that the headers give a column: in `u (V)`, `u [V]` or `u/V`, or in a row of units.
    pub fn stated_unit(&self, index: usize) -> Option<&str> {
        // The further headers of arrays and of named values hold other names.
        let below = self.headers.iter().skip(1).filter(|_| !self.first_row.is_empty());
        let mut below = below.filter_map(|header| header.get(index)).map(String::as_str);
        self.labels(index).find_map(unit_in).or_else(|| below.find(|word| is_bare_unit(word)))
    }

    /// A column's name, or else its number.
    pub fn name(&self, index: usize) -> String {
        self.labels(index).next().map_or_else(|| format!("column {}", index + 1), excerpt)
    }

    pub fn describe(&self, index: usize) -> String {
        match self.labels(index).next() {
            Some(name) => format!("column `{}`", excerpt(name)),
            None => self.name(index),
        }
    }

    /// Whether two tables have the same columns by name, in any order.
    pub fn has_columns_of(&self, other: &Self) -> bool {
        let names = |table: &Self| {
            let mut names: Vec<String> = (0..table.width()).map(|i| table.name(i)).collect();
            names.sort();
            names
        };
        names(self) == names(other)
    }

    /// Whether the header names fewer columns than there are, so that its names may be misplaced.
    pub fn has_short_header(&self) -> bool {
        let last_is_unnamed = self.labels(self.width().saturating_sub(1)).next().is_none();
        self.headers.first().is_some_and(|names| names.len() < self.width()) && last_is_unnamed
    }

    /// The columns that a name stands for: one, or all those of an array, `x.1`, `x.2` and so on.
    pub fn find_all(&self, wanted: &str) -> Result<Vec<usize>> {
        self.find(wanted).map(|index| vec![index]).or_else(|error| {
            let parts: Vec<usize> =
                (1..).map_while(|i| self.find_exact(&format!("{wanted}.{i}"))).collect();
            if parts.is_empty() { Err(error) } else { Ok(parts) }
        })
    }

    fn find_exact(&self, wanted: &str) -> Option<usize> {
        let mut found =
            (0..self.width()).filter(|&index| self.labels(index).any(|label| label == wanted));
        found.next().filter(|_| found.next().is_none())
    }

    /// The column with this name, or this number from 1. Case, punctuation and units need not match.
    pub fn find(&self, wanted: &str) -> Result<usize> {
        let wanted = wanted.trim();
        if let Ok(number) = wanted.parse::<usize>() {
            let index = number.checked_sub(1).filter(|&index| index < self.width());
            return index.ok_or_else(|| {
                format!("there is no column {number}: they are numbered from 1 to {}", self.width())
            });
        }
        for spelling in [str::to_string, letters, without_unit] {
            // The name asked for keeps its own unit: `x (m)` must not find `x (mm)`.
            let key = if spelling(wanted) == wanted { wanted.into() } else { letters(wanted) };
            for header in &self.headers {
                let columns = 0..header.len().min(self.width());
                let mut found = columns.filter(|&i| !key.is_empty() && spelling(&header[i]) == key);
                match (found.next(), found.next()) {
                    (Some(index), None) => return Ok(index),
                    (Some(one), Some(other)) => {
                        let (one, other) = (one + 1, other + 1);
                        return Err(format!(
                            "`{wanted}` could be column {one} or {other}; give its number"
                        ));
                    }
                    _ => {}
                }
            }
        }
        Err(match self.headers.first() {
            Some(header) => {
                let names = header.iter().map(String::as_str).filter(|name| !name.is_empty());
                format!("there is no column `{wanted}`{}", suggest(wanted, names))
            }
            None => format!(
                "there is no column `{wanted}`, as there is no header; give its number, from 1"
            ),
        })
    }
}

fn unit_in(label: &str) -> Option<&str> {
    let unit = match label.strip_suffix([')', ']']) {
        Some(open) => open.split_once(['(', '['])?.1.trim(),
        None => Some(label.split_once('/')?.1.trim()).filter(|word| is_bare_unit(word))?,
    };
    // In `x(1)` the brackets hold an index.
    unit.contains(is_of_unit).then_some(unit)
}

fn is_bare_unit(word: &str) -> bool {
    (1..=BARE_UNIT).contains(&word.chars().count())
        && word.chars().all(|c| is_of_unit(c) || c == '/')
        && word != "time"
}

fn is_of_unit(character: char) -> bool {
    character.is_alphabetic() || "°%".contains(character)
}

fn letters(name: &str) -> String {
    name.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect()
}

fn without_unit(name: &str) -> String {
    letters(name.split(['(', '[', '/']).next().unwrap_or(name))
}
