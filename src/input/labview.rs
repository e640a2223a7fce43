//! LabVIEW's measurement files, .lvm: a table with blocks of settings, which may hold its time.

const SIGNATURE: &str = "LabVIEW Measurement";
/// The first name in the header of each segment.
const TIME: &str = "X_Value";

/// Blanks the settings, and gives rows that have no time the one that `X0` and `Delta_X` imply.
/// Every line stays where it was. Any other text is returned as it is.
pub(super) fn as_plain_table(text: String) -> String {
    let header = text.starts_with(SIGNATURE).then(|| text.split_once(&format!("\n{TIME}")));
    let Some(separator) = header.flatten().and_then(|(_, rest)| rest.chars().next()) else {
        return text;
    };
    let mut plain = String::with_capacity(text.len());
    let (mut start, mut step, mut row) = (0.0, None, 0.0);
    for line in text.lines() {
        let (key, rest) = line.split_once(separator).unwrap_or((line, ""));
        match key {
            TIME => plain.push_str(line),
            "X0" => (start, row) = (shared_number(rest, separator).unwrap_or(0.0), 0.0),
            "Delta_X" => step = shared_number(rest, separator),
            "" if rest.contains(|c: char| c.is_alphanumeric()) => {
                // With an exponent and no decimal mark, so that it says nothing of the file's own.
                plain.extend(step.map(|step| without_mark(start + row * step)));
                plain.push_str(line);
                row += 1.0;
            }
            _ if key.starts_with(|c: char| c.is_alphabetic() || c == '*') => {}
            _ => plain.push_str(line),
        }
        plain.push('\n');
    }
    plain
}

/// The value of a setting, if it is the same for every channel.
fn shared_number(cells: &str, separator: char) -> Option<f64> {
    let mut values = cells.split(separator).map(str::trim).filter(|cell| !cell.is_empty());
    let first = values.next()?;
    first.replace(',', ".").parse().ok().filter(|_| values.all(|other| other == first))
}

/// In whole picoseconds.
fn without_mark(seconds: f64) -> String {
    format!("{:.0}e-12", seconds * 1e12)
}
