//! Matrices written as in MATLAB.

use super::{Result, excerpt};

/// The rows of a literal such as `[0 1; -1 0]`. It holds numbers only, not expressions.
pub(crate) fn matlab_literal(text: &str) -> Result<Vec<Vec<f64>>> {
    let mut joined = String::new();
    for line in text.lines() {
        let line = line.split('%').next().unwrap_or_default();
        match line.split_once("...") {
            Some((continued, _)) => joined.extend([continued, " "]),
            None => joined.extend([line, ";"]),
        }
    }
    let outer = joined.trim_matches(|c: char| c == ';' || c.is_whitespace());
    let (outer, transposed) = outer.strip_suffix('\'').map_or((outer, false), |rest| (rest, true));
    let inner = outer.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
    let inner = inner.ok_or_else(|| {
        format!(
            "\"{}\" is not a MATLAB literal such as \"[0 1; -1 0]\"; for a file, write File(\"…\")",
            excerpt(text)
        )
    })?;
    let number = |word: &str| {
        let value = word.replace('−', "-").replace(['d', 'D'], "e").parse::<f64>().ok();
        value.filter(|value| value.is_finite()).ok_or_else(|| {
            format!("`{}` in the MATLAB literal is not a finite number", excerpt(word))
        })
    };
    let row = |row: &str| {
        row.split(|c: char| c == ',' || c.is_whitespace())
            .filter(|word| !word.is_empty())
            .map(number)
            .collect()
    };
    let mut rows: Vec<Vec<f64>> = inner.split(';').map(row).collect::<Result<_>>()?;
    rows.retain(|row| !row.is_empty());
    let width = rows.first().map_or(0, Vec::len);
    if transposed && rows.iter().all(|row| row.len() == width) {
        rows = (0..width).map(|j| rows.iter().map(|row| row[j]).collect()).collect();
    }
    Ok(rows)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_what_matlab_reads() {
        for text in
            ["[0 1; -1 0]", " [0, 1\n -1, 0;];", "[0 ...\n 1 % speed\n-1d0 .0]", "[0 -1; 1 0]'"]
        {
            assert_eq!(matlab_literal(text).unwrap(), [[0.0, 1.0], [-1.0, 0.0]], "{text}");
        }
    }

    #[test]
    fn expressions_are_refused_and_not_misread() {
        for text in ["[1 - 2]", "[1/2 0]", "[pi]", "[1:3]", "[NaN]", "a.csv"] {
            assert!(matlab_literal(text).is_err(), "{text}");
        }
    }
}
