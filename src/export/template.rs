//! Puts numbers and users' words into the C files.
//!
//! In those, `@key@` stands for a value. A line that begins with `?key ` is left out if that value is 0, and one that
//! begins with `!key ` is left out unless it is.

use super::Precision;
use crate::error::{Error, Result};
use crate::linalg::{Mat, rows};
use std::collections::HashMap;

/// The numbers on a line, and the characters of a name.
const PER_LINE: usize = 4;
const LONGEST_NAME: usize = 80;

pub(super) struct Template {
    values: HashMap<&'static str, String>,
    precision: Precision,
}

/// A user's text with nothing that could end a comment, continue a line, or make a trigraph.
pub(super) fn comment(text: &str) -> String {
    let plain = |own: char| {
        if own.is_ascii_alphanumeric() || " _-+.,:;()[]'".contains(own) { own } else { '_' }
    };
    text.chars().take(LONGEST_NAME).map(plain).collect()
}

impl Template {
    pub fn new(precision: Precision) -> Self {
        let [real, largest, wildest] = if precision == Precision::Single {
            ["float", "FLT_MAX", "1e20f"]
        } else {
            ["double", "DBL_MAX", "1e100"]
        };
        Self {
            values: HashMap::from([
                ("real", real.into()),
                ("largest", largest.into()),
                ("wildest", wildest.into()),
            ]),
            precision,
        }
    }

    pub fn set(&mut self, key: &'static str, value: String) {
        self.values.insert(key, value);
    }

    pub fn set_list(&mut self, key: &'static str, values: &[f64]) -> Result<()> {
        self.list(values).map(|list| self.set(key, list))
    }

    pub fn set_matrix(&mut self, key: &'static str, matrix: &Mat) -> Result<()> {
        let lines = rows(matrix)
            .iter()
            .map(|row| Ok(format!("\n    {},", self.list(row)?)))
            .collect::<Result<String>>()?;
        self.set(key, format!("{{{lines}\n}}"));
        Ok(())
    }

    fn list(&self, values: &[f64]) -> Result<String> {
        let numbers = values.iter().map(|&value| self.number(value)).collect::<Result<Vec<_>>>()?;
        let lines: Vec<String> = numbers.chunks(PER_LINE).map(|line| line.join(", ")).collect();
        Ok(format!("{{{}}}", lines.join(",\n     ")))
    }

    /// An infinite limit is the largest number that the type has.
    fn number(&self, value: f64) -> Result<String> {
        let single = value as f32;
        match self.precision {
            _ if value.is_infinite() => {
                Ok(format!("{}{}", if value < 0.0 { "-" } else { "" }, self.values["largest"]))
            }
            Precision::Double if !value.is_nan() => {
                Ok(format!("{:?}", if value.is_normal() { value } else { 0.0 }))
            }
            Precision::Single if single.is_finite() => {
                Ok(format!("{:?}f", if single.is_normal() { single } else { 0.0 }))
            }
            _ => Err(Error::Input(format!(
                "this controller cannot be exported: the number {value:e} does not fit a {}",
                self.values["real"]
            ))),
        }
    }

    pub fn filled(&self, text: &str) -> String {
        let mut filled = String::new();
        for line in text.lines() {
            let (condition, rest) =
                line.split_once(' ').filter(|_| line.starts_with(['?', '!'])).unwrap_or(("", line));
            if condition.is_empty()
                || (self.values[&condition[1..]] == "0") == condition.starts_with('!')
            {
                let parts = rest.split('@').enumerate();
                filled.extend(parts.map(|(index, part)| {
                    if index % 2 == 1 { self.values[part].as_str() } else { part }
                }));
                filled.push('\n');
            }
        }
        filled
    }
}
