//! Values that are written with their units, which may change from one row to the next.

use super::TimeUnit;
use super::cell::Cell;

const PREFIXES: [(&str, f64); 15] = [
    ("", 1.0),
    ("f", 1e-15),
    ("p", 1e-12),
    ("n", 1e-9),
    ("u", 1e-6),
    ("µ", 1e-6),
    ("μ", 1e-6),
    ("m", 1e-3),
    ("c", 1e-2),
    ("d", 1e-1),
    ("h", 1e2),
    ("k", 1e3),
    ("K", 1e3),
    ("M", 1e6),
    ("G", 1e9),
];

/// The number and the unit of `23.5 °C`. Anything else stays whole, and has no unit.
pub(super) fn split(value: &str) -> (&str, &str) {
    let is_numeric = |c: char| c.is_ascii_digit() || "+-.,eE".contains(c);
    let (number, rest) = value.split_at(value.find(|c| !is_numeric(c)).unwrap_or(value.len()));
    let unit = rest.split_whitespace().next().unwrap_or_default();
    let is_unit = unit.starts_with(|c: char| c.is_alphabetic() || "°%".contains(c));
    let is_hexadecimal = number == "0" && rest.starts_with(['x', 'X']);
    let is_number = Cell::parse(number).number().is_some();
    let is_quantity = is_number && is_unit && !is_hexadecimal && !rest.contains(':');
    if is_quantity { (number, unit) } else { (value, "") }
}

/// The units of one column.
#[derive(Clone, Default)]
pub(super) struct Units {
    /// Each row at which the unit changes, its line, and the new unit.
    changes: Vec<(usize, usize, String)>,
}

/// Turns a column of several units into one.
#[derive(Clone)]
pub(super) struct Conversion {
    pub unit: String,
    /// Each holds from its row to that of the next.
    factors: Vec<(usize, f64)>,
}

impl Units {
    pub fn push(&mut self, row: usize, line: usize, number: &str, unit: &str) {
        // Zero is the same with any prefix, and is often written with none.
        let has_size = Cell::parse(number).number().is_some_and(|value| value != 0.0);
        let is_new = self.changes.last().is_none_or(|(.., last)| last != unit);
        if is_new && (has_size || !unit.is_empty()) {
            self.changes.push((row, line, unit.into()));
        }
    }

    /// The unit of all the values that have one. A bare prefix, as in `950` and `1.2k`, is none.
    pub fn only(&self) -> Option<&str> {
        let written = || self.changes.iter().map(|(.., unit)| unit.as_str());
        let first = written().find(|unit| !unit.is_empty()).unwrap_or_default();
        let may_be_left_out = factor(first, "").is_none();
        written().all(|unit| unit == first || (unit.is_empty() && may_be_left_out)).then_some(first)
    }

    /// To the unit without a prefix, or else the line on which a unit stands that does not fit.
    pub fn conversion(&self) -> Result<Conversion, (usize, String)> {
        let first = self.changes.first().map_or("", |(.., unit)| unit);
        let bases = PREFIXES.iter().filter_map(|(prefix, _)| first.strip_prefix(prefix));
        let mut fitting = 0;
        for base in TimeUnit::spelt(first).map(|_| "s").into_iter().chain(bases) {
            let factor_at = |(row, _, unit): &(_, _, String)| Some((*row, factor(unit, base)?));
            let factors: Vec<_> = self.changes.iter().map_while(factor_at).collect();
            // A lone `m` is as likely a metre as a thousandth.
            let is_doubtful = base.is_empty() && self.changes.iter().any(|(.., unit)| unit == "m");
            if factors.len() == self.changes.len() && !is_doubtful {
                return Ok(Conversion { unit: base.into(), factors });
            }
            fitting = factors.len().max(fitting);
        }
        let (_, line, other) = &self.changes[fitting.min(self.changes.len() - 1)];
        let [first, other] = [first, other].map(|unit| match unit {
            "" => "none".into(),
            _ => format!("`{}`", super::excerpt(unit)),
        });
        Err((*line, format!("the unit changes from {first} to {other}; write the values in one")))
    }
}

/// How many of `base` make one `unit`.
fn factor(unit: &str, base: &str) -> Option<f64> {
    if let Some(unit) = TimeUnit::spelt(unit).filter(|_| base == "s") {
        return Some(unit.seconds());
    }
    // A prefix is raised to its unit's power, as in mm².
    let numerator = base.split('/').next().unwrap_or_default();
    let has_power = numerator.contains(|c: char| c.is_numeric() || c == '^');
    let prefix = unit.strip_suffix(base).filter(|prefix| prefix.is_empty() || !has_power)?;
    PREFIXES.iter().find(|(own, _)| *own == prefix).map(|(_, factor)| *factor)
}

impl Conversion {
    pub fn apply(&self, values: &mut [f64]) {
        let mut end = values.len();
        for &(start, factor) in self.factors.iter().rev() {
            values[start..end].iter_mut().for_each(|value| *value *= factor);
            end = start;
        }
    }
}
