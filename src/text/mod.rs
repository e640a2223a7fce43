//! From a file to its text.

mod literal;

pub(crate) use literal::matlab_literal;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::io::Read;
use std::path::Path;

/// A reader's complaint. The caller adds which file it is about.
pub(crate) type Result<T> = std::result::Result<T, String>;

/// A file's bytes, unless there are more than `limit`.
pub(crate) fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let too_large = || format!("it is larger than the limit of {} MiB", limit >> 20);
    let file = std::fs::File::open(path).map_err(|error| error.to_string())?;
    if file.metadata().is_ok_and(|metadata| metadata.len() > limit) {
        return Err(too_large());
    }
    // A pipe has no length to check beforehand.
    let mut bytes = Vec::new();
    file.take(limit + 1).read_to_end(&mut bytes).map_err(|error| error.to_string())?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

/// The text in these bytes, with every line end as `\n`.
///
/// Bytes that are neither UTF-8 nor UTF-16 are read as Windows-1252. A wrong guess can garble a
/// name, but no number, since legacy code pages agree on ASCII.
pub(crate) fn decode(bytes: Vec<u8>) -> Result<String> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err("it is an archive or an older kind of workbook; save it as CSV or .xlsx".into());
    }
    let encoding =
        Encoding::for_bom(&bytes).map(|(encoding, _)| encoding).or_else(|| unmarked_utf16(&bytes));
    let mut text = match encoding.filter(|&encoding| encoding != encoding_rs::UTF_8) {
        Some(encoding) => encoding.decode(&bytes).0.into_owned(),
        None => String::from_utf8(bytes)
            .unwrap_or_else(|error| WINDOWS_1252.decode(error.as_bytes()).0.into_owned()),
    };
    // DOS editors end a file with Ctrl-Z, and interrupted loggers with zeros.
    text.truncate(text.trim_end_matches(['\x1a', '\0']).len());
    if text.contains('\0') {
        return Err("it is not text in UTF-8, UTF-16 or a legacy code page".into());
    }
    // Files that were joined together have byte-order marks in the middle too.
    if text.contains('\u{feff}') {
        text = text.replace('\u{feff}', "");
    }
    if text.contains('\r') {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    Ok(text)
}

/// Mostly ASCII in UTF-16 has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes[..bytes.len().min(512)].as_chunks::<2>().0;
    let mostly_zero = |i: usize| {
        2 * pairs.iter().filter(|pair| pair[i] == 0 && pair[1 - i] != 0).count() > pairs.len()
    };
    mostly_zero(1).then_some(UTF_16LE).or(mostly_zero(0).then_some(UTF_16BE))
}

/// A user's text, cut to a length that suits a message and cleared of control characters.
pub(crate) fn excerpt(text: &str) -> String {
    let start: String =
        text.chars().take(60).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if text.chars().nth(60).is_some() { start + "…" } else { start }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_and_line_end_gives_the_same_text() {
        let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| {
            text.encode_utf16().flat_map(order).collect::<Vec<_>>()
        };
        for bytes in [
            "\u{feff}T °C\r\n1\r\n".into(),
            b"T \xb0C\r1\r\x1a".to_vec(),
            utf16("\u{feff}T °C\n1\n", u16::to_be_bytes),
            utf16("T °C\r\n1\r\n", u16::to_le_bytes),
        ] {
            assert_eq!(decode(bytes).unwrap(), "T °C\n1\n");
        }
        assert!(decode(b"ab\0\0\0cdef".to_vec()).is_err());
    }
}
