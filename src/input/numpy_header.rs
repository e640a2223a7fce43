//! The header of a .npy file: a Python dictionary with the array's type, order and shape.

use winnow::ascii::{alpha1, dec_uint, multispace0};
use winnow::combinator::{delimited, dispatch, fail, opt, peek, repeat, terminated};
use winnow::token::{any, one_of, take_till};
use winnow::{Parser, Result};

/// NumPy itself refuses longer headers.
const MAX_LENGTH: usize = 10_000;
const MAX_NESTING: usize = 8;

pub(super) struct Header {
    pub shape: Vec<usize>,
    pub is_by_columns: bool,
    /// Those of a record. A plain array has one, with no name.
    pub fields: Vec<Field>,
}

pub(super) struct Field {
    pub name: String,
    /// Such as `<f8`: the byte order, the kind and the size. Empty for an array of records.
    pub code: String,
    /// Of the array that it is in each record, if it is one.
    pub shape: Vec<usize>,
    /// `None` for Python's objects, which are stored in another way.
    pub bytes: Option<usize>,
}

/// A dictionary is a list of its keys and values in turn.
enum Literal<'a> {
    Text(&'a str),
    Count(usize),
    List(Vec<Literal<'a>>),
}
use Literal::{Count, List, Text};

impl Header {
    /// The header and the data that follow it. `None` if it is damaged.
    pub fn read(file: &[u8]) -> Option<(Self, &[u8])> {
        let version = *file.get(6).filter(|version| (1..=3).contains(*version))?;
        let start = if version == 1 { 10 } else { 12 };
        let length =
            file.get(8..start)?.iter().rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte));
        let (text, data) =
            file[start..].split_at_checked(length).filter(|_| length <= MAX_LENGTH)?;
        let latin = |_| text.iter().copied().map(char::from).collect();
        let text = String::from_utf8(text.into()).unwrap_or_else(latin);
        let List(entries) = literal(&mut text.trim(), 0).ok()? else { return None };
        let value = |key: &str| {
            entries
                .chunks_exact(2)
                .find(|pair| matches!(pair[0], Text(own) if own == key))
                .map(|pair| &pair[1])
        };
        let is_by_columns = match value("fortran_order")? {
            Text("True") => true,
            Text("False") => false,
            _ => return None,
        };
        let (shape, fields) = (counts(value("shape")?)?, fields(value("descr")?)?);
        Some((Self { shape, is_by_columns, fields }, data))
    }
}

fn literal<'a>(input: &mut &'a str, depth: usize) -> Result<Literal<'a>> {
    let inner = |input: &mut &'a str| literal(input, depth + 1);
    let items = |close: char| {
        let item = terminated(inner, (multispace0, opt(one_of([',', ':'])), multispace0));
        delimited((any, multispace0), repeat(0.., item), close).map(List)
    };
    dispatch! { peek(any);
        _ if depth > MAX_NESTING => fail,
        quote @ ('\'' | '"') => delimited(any, take_till(0.., quote), any).map(Text),
        '0'..='9' => terminated(dec_uint, opt('L')).map(Count),
        '(' => items(')'),
        '[' => items(']'),
        '{' => items('}'),
        _ => alpha1.map(Text),
    }
    .parse_next(input)
}

fn counts(shape: &Literal) -> Option<Vec<usize>> {
    let List(sizes) = shape else { return None };
    sizes.iter().map(|size| if let Count(size) = size { Some(*size) } else { None }).collect()
}

/// The bytes that these take up together.
pub(super) fn total_bytes(fields: &[Field]) -> Option<usize> {
    fields.iter().try_fold(0, |sum, field| field.bytes?.checked_add(sum))
}

fn fields(description: &Literal) -> Option<Vec<Field>> {
    match description {
        Text(code) => {
            let (name, shape) = (String::new(), Vec::new());
            Some(vec![Field { name, code: code.to_string(), shape, bytes: bytes_of(code) }])
        }
        List(parts) => {
            let nested = parts.iter().map(field).collect::<Option<Vec<_>>>()?;
            Some(nested.into_iter().flatten().collect())
        }
        Count(_) => None,
    }
}

/// From `(name, type)`, or `(name, type, shape)`. A record within a record gives each of its fields.
fn field(description: &Literal) -> Option<Vec<Field>> {
    let List(parts) = description else { return None };
    let [Text(name), kind, shape @ ..] = &parts[..] else { return None };
    let (parts, shape) = (fields(kind)?, shape.first().map_or(Some(Vec::new()), counts)?);
    if matches!(kind, List(_)) && shape.is_empty() {
        let within = |part: Field| Field { name: format!("{name}.{}", part.name), ..part };
        return Some(parts.into_iter().map(within).collect());
    }
    let repeated = |bytes| shape.iter().try_fold(bytes, |all: usize, &size| all.checked_mul(size));
    let bytes = total_bytes(&parts).and_then(repeated);
    let code = if let Text(code) = kind { code } else { "" };
    Some(vec![Field { name: name.to_string(), code: code.into(), shape, bytes }])
}

fn bytes_of(code: &str) -> Option<usize> {
    let count: usize = code.get(2..)?.split('[').next()?.parse().ok()?;
    match code.as_bytes() {
        [b'<' | b'>' | b'|', b'U', ..] => count.checked_mul(4),
        [b'<' | b'>' | b'|', kind, ..] if *kind != b'O' => Some(count),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Option<Header> {
        let file =
            [b"\x93NUMPY\x01\0", &(text.len() as u16).to_le_bytes()[..], text.as_bytes()].concat();
        Header::read(&file).map(|(header, _)| header)
    }

    #[test]
    fn every_field_of_a_record_has_its_size() {
        let fields =
            "[('t', '<M8[ms]'), (\"it's\", '<U3'), ('v', '>f4', (2, 3)), ('w', [('a', '|u1')])]";
        let header =
            read(&format!("{{'descr': {fields}, 'fortran_order': True, 'shape': (5L,), }}\n"))
                .unwrap();
        let sizes: Vec<_> = header.fields.iter().map(|field| field.bytes.unwrap()).collect();
        assert_eq!(
            (sizes, header.shape, header.is_by_columns),
            (vec![8, 12, 24, 1], vec![5], true)
        );
        assert_eq!((&header.fields[2].shape[..], &*header.fields[3].name), (&[2, 3][..], "w.a"));
    }

    #[test]
    fn deep_brackets_and_huge_sizes_are_refused() {
        let huge = "{'descr': '<f8', 'fortran_order': False, 'shape': (99999999999999999999999,)}";
        assert!(
            read(&"(".repeat(9000)).is_none() && read(huge).is_none() && read("{'descr'").is_none()
        );
    }
}
