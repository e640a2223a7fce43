//! What one cell of a table holds.

use super::stamp::Stamp;

/// A cell's content, as far as the cell alone can tell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cell {
    Empty,
    /// A word for "no value", such as NaN.
    Missing,
    /// With the decimal mark that it shows the file to use, if any.
    Number(f64, Option<char>),
    /// Such as `1,234`: this value if the mark is decimal, a thousand times more if it groups.
    Ambiguous(f64, char),
    Stamp(Stamp),
    /// `True` or `False`: 1 or 0 among data, but it may be a name in a header.
    Flag(bool),
    Text,
}

const MISSING: [&str; 9] = ["na", "n/a", "<na>", "null", "none", "nat", "-", "--", "?"];
const SHEET_ERRORS: [&str; 7] =
    ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"];

/// Whether this begins with one of a spreadsheet's errors, whose `#` starts no comment.
pub(super) fn starts_with_sheet_error(text: &str) -> bool {
    SHEET_ERRORS.iter().any(|error| text.starts_with(error))
}

/// Whether this says that there is no value, in a way that Rust's own parser does not know.
fn is_missing(text: &str) -> bool {
    let size = text.trim_start_matches(['+', '-']);
    // Windows' C library writes `1.#IND`, `1.#QNAN0` or `1.#INF`, rounded to `1.#J` or even `1.$`.
    let windows_code = size.strip_prefix("1.").or(size.strip_prefix("1,"));
    let is_windows = windows_code.is_some_and(|code| {
        ["#I", "#Q", "#S", "#J", "#R", "$"].iter().any(|start| code.starts_with(start))
            && code.chars().skip(1).all(|c| c.is_ascii_alphanumeric() || "+-".contains(c))
    });
    let has_payload = size.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("nan("));
    is_windows
        || (has_payload && size.ends_with(')'))
        || size == "∞"
        || MISSING.iter().chain(&SHEET_ERRORS).any(|word| text.eq_ignore_ascii_case(word))
}

impl Cell {
    pub fn parse(text: &str) -> Self {
        if text.is_empty() {
            return Self::Empty;
        }
        match text.parse::<f64>() {
            Ok(value) if !value.is_finite() => Self::Missing,
            Ok(value) if is_grouped(text, '.') => Self::Ambiguous(value, '.'),
            Ok(value) => Self::Number(value, text.contains('.').then_some('.')),
            Err(_) if is_missing(text) => Self::Missing,
            Err(_) if text.eq_ignore_ascii_case("true") => Self::Flag(true),
            Err(_) if text.eq_ignore_ascii_case("false") => Self::Flag(false),
            Err(_) => local_number(text)
                .or_else(|| Stamp::parse(text).map(Self::Stamp))
                .unwrap_or(Self::Text),
        }
    }

    /// Its number, with a doubtful mark taken for a decimal one.
    pub fn number(self) -> Option<f64> {
        match self {
            Self::Number(value, _) | Self::Ambiguous(value, _) => Some(value),
            _ => None,
        }
    }

    pub fn has_value(self) -> bool {
        matches!(self, Self::Number(..) | Self::Ambiguous(..) | Self::Stamp(_))
    }
}

/// Whether this is an integer with `mark` between its groups of three digits.
fn is_grouped(text: &str, mark: char) -> bool {
    let Some((first, rest)) = text.trim_start_matches(['+', '-']).split_once(mark) else {
        return false;
    };
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && digits(first)
        && rest.split(mark).all(|group| group.len() == 3 && digits(group))
}

/// A number as a locale, a typesetter or Fortran writes it.
fn local_number(text: &str) -> Option<Cell> {
    let plain = |c| match c {
        '−' | '–' => '-',
        'd' | 'D' => 'e',
        '\u{a0}' | '\u{202f}' | '\u{2009}' | '’' => '\'',
        other => other,
    };
    let text: String = text.chars().map(plain).collect();
    let finite = |text: String| text.parse::<f64>().ok().filter(|value| value.is_finite());
    for (decimal, other) in [('.', ','), (',', '.')] {
        let (whole, fraction) = text.split_once(decimal).unwrap_or((&text, ""));
        let has_mark = whole.len() < text.len();
        if let Some(value) =
            finite(text.replacen(decimal, ".", 1)).filter(|_| !text.contains(other))
        {
            return Some(match is_grouped(&text, decimal) {
                true => Cell::Ambiguous(value, decimal),
                false => Cell::Number(value, has_mark.then_some(decimal)),
            });
        }
        for group in [other, '\'', ' '] {
            let lone = group == other && !has_mark && text.matches(group).count() == 1;
            if let Some(value) = finite(format!("{}.{fraction}", whole.replace(group, "")))
                .filter(|_| !lone && is_grouped(whole, group))
            {
                return Some(Cell::Number(value, (has_mark || group == other).then_some(decimal)));
            }
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_in_any_spelling_that_leaves_no_doubt() {
        for text in [
            "-1234.5",
            "-1234,5",
            "-1,234.5",
            "-1.234,5",
            "−1 234,5",
            "-1'234.5",
            "-1.2345D+03",
            "-1,2345E3",
        ] {
            assert!(matches!(Cell::parse(text), Cell::Number(-1234.5, Some(_))), "{text}");
        }
        assert_eq!(Cell::parse("1,234,567"), Cell::Number(1234567.0, Some('.')));
        assert_eq!(Cell::parse("0,234"), Cell::Number(0.234, Some(',')));
    }

    #[test]
    fn doubtful_cells_are_not_guessed() {
        assert_eq!(Cell::parse("1,234"), Cell::Ambiguous(1.234, ','));
        for text in ["1,2,3", "1 2", "1.5 V", "50%", "1,23.4"] {
            assert_eq!(Cell::parse(text), Cell::Text, "{text}");
        }
    }
}
