//! Tables and numbers for people to read.

use lqrlab::experiment::Point;

/// A header and rows of text, for the terminal and the report alike.
pub struct Table {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

/// Four significant digits.
pub fn number(value: f64) -> String {
    let scientific = format!("{value:.3e}");
    match scientific.split_once('e').and_then(|(_, exponent)| exponent.parse::<i32>().ok()) {
        _ if value == 0.0 => "0".into(),
        Some(exponent @ -2..=3) => format!("{value:.*}", (3 - exponent) as usize),
        _ => scientific,
    }
}

/// A value cut to so many significant digits.
pub fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

pub fn optional(value: Option<f64>) -> String {
    value.map_or("-".into(), number)
}

pub fn duration(seconds: f64) -> String {
    if seconds < 1.0 { format!("{:.2} ms", seconds * 1e3) } else { format!("{seconds:.2} s") }
}

pub fn complex([re, im]: [f64; 2]) -> String {
    match im {
        0.0 => number(re),
        _ => format!("{} {} {}i", number(re), if im < 0.0 { '-' } else { '+' }, number(im.abs())),
    }
}

/// At most this many characters, on one line.
pub fn shortened(text: &str, most: usize) -> String {
    let text = text.replace('\n', " ");
    if text.chars().count() <= most {
        text
    } else {
        text.chars().take(most - 1).chain(['…']).collect()
    }
}

/// The same for a name. Its middle goes, since names that are alike tend to differ at the end.
pub fn abridged(name: &str, most: usize) -> String {
    let letters: Vec<char> = name.replace('\n', " ").chars().collect();
    if letters.len() <= most {
        return letters.into_iter().collect();
    }
    let (head, tail) = (&letters[..most / 2], &letters[letters.len() - (most - 1) / 2..]);
    head.iter().chain(&['…']).chain(tail).collect()
}

/// What tells a case from the others: its label and its sweep values.
pub fn case_name(label: &str, point: &Point) -> String {
    let values = point.iter().map(|(key, value)| {
        if value.starts_with(char::is_uppercase) {
            value.into()
        } else {
            format!("{key} = {value}")
        }
    });
    let parts: Vec<String> =
        (label != "default").then(|| label.into()).into_iter().chain(values).collect();
    if parts.is_empty() { "learner".into() } else { abridged(&parts.join(", "), 60) }
}

impl Table {
    /// A matrix, with a name for each row and column.
    pub fn of_matrix(
        corner: &str,
        rows: &[String],
        columns: &[String],
        entry: impl Fn(usize, usize) -> String,
    ) -> Self {
        let row = |(i, name): (usize, &String)| {
            [name.clone()].into_iter().chain((0..columns.len()).map(|j| entry(i, j))).collect()
        };
        Self {
            header: [&[corner.into()], columns].concat(),
            rows: rows.iter().enumerate().map(row).collect(),
        }
    }

    /// The same cells in tables of at most so many characters across, as far as a column allows.
    /// Each repeats the first `keys` columns, which say what a row is. A heading may wrap.
    pub fn split(&self, keys: usize, most: usize) -> Vec<Self> {
        let width = |column: usize| {
            let cells = self.rows.iter().map(|row| row[column].as_str());
            let texts = cells.chain(self.header[column].split(' '));
            2 + texts.map(|text| text.chars().count()).max().unwrap_or(0)
        };
        let mut parts: Vec<Vec<usize>> = vec![(0..keys).collect()];
        for column in keys..self.header.len() {
            let last = &parts[parts.len() - 1];
            let taken: usize = last.iter().map(|&column| width(column)).sum();
            if last.len() > keys && taken + width(column) > most {
                parts.push((0..keys).collect());
            }
            parts.last_mut().into_iter().for_each(|part| part.push(column));
        }
        let of_columns = |columns: &Vec<usize>| {
            let pick = |row: &Vec<String>| columns.iter().map(|&j| row[j].clone()).collect();
            Self { header: pick(&self.header), rows: self.rows.iter().map(pick).collect() }
        };
        parts.iter().map(of_columns).collect()
    }

    fn widths(&self) -> Vec<usize> {
        let lines = || [&self.header].into_iter().chain(&self.rows);
        let widest = |j: usize| lines().map(|line| line[j].chars().count()).max().unwrap_or(0);
        (0..self.header.len()).map(widest).collect()
    }

    /// The characters across it, as it is printed.
    pub fn width(&self) -> usize {
        self.widths().iter().map(|width| width + 2).sum()
    }
}

impl std::fmt::Display for Table {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let widths = self.widths();
        for line in [&self.header].into_iter().chain(&self.rows) {
            let cells: Vec<String> =
                line.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}")).collect();
            writeln!(out, "{}", cells.join("  ").trim_end())?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wide_table_is_split_with_every_cell_kept_and_the_key_repeated() {
        let names: Vec<String> = (0..9).map(|j| format!("c{j}")).collect();
        let table = Table::of_matrix("key", &names[..2], &names, |i, j| format!("cell {i}, {j}"));
        let parts = table.split(1, 40);
        assert_eq!(parts.len(), 3);
        assert!(parts.iter().all(|part| part.rows[1][0] == "c1"));
        let cells: Vec<String> = parts.iter().flat_map(|part| part.rows[1][1..].to_vec()).collect();
        assert_eq!(cells, table.rows[1][1..]);
    }

    #[test]
    fn numbers_have_four_significant_digits() {
        let shown = [1.11099, 0.055376, 9.99996, -1234.5678, 6.51317e-4, 98765.0, 0.0].map(number);
        assert_eq!(shown, ["1.111", "0.05538", "10.00", "-1235", "6.513e-4", "9.876e4", "0"]);
    }
}
