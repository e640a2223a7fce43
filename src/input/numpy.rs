//! NumPy's .npy and .npz files.

use super::arrays::Array;
use super::numpy_header::{Field, Header, total_bytes};
use super::{Purpose, Result, check_size_within, no_such_variable, numpy_time};
use crate::bounds::{ENTRIES, MATRIX_ENTRIES, UNPACKED_BYTES};
use crate::linalg::Mat;
use std::io::{Cursor, Read};

type Archive<'a> = zip::ZipArchive<Cursor<&'a [u8]>>;

pub(super) fn is_array(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\x93NUMPY")
}

pub(super) fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK")
        && bytes[..bytes.len().min(300)].windows(4).any(|window| window == b".npy")
}

pub(super) fn read_array(bytes: &[u8]) -> Result<Mat> {
    let mut fields = read_fields(bytes, "", Purpose::Matrix)?;
    match fields.pop_if(|array| array.name.is_empty()) {
        Some(array) if array.is_time => {
            Err("the array holds dates or durations, not real numbers".into())
        }
        Some(array) => Ok(array.values),
        None => Err("the array holds records, not real numbers".into()),
    }
}

/// The array under this name, or for an array of records, each field that holds numbers or times.
pub(super) fn read_fields(bytes: &[u8], name: &str, purpose: Purpose) -> Result<Vec<Array>> {
    let (header, bytes) =
        Header::read(bytes).ok_or("its .npy header is damaged, or describes no plain matrix")?;
    let most = if purpose == Purpose::Log { ENTRIES } else { MATRIX_ENTRIES };
    let (rows, columns) = matrix_shape(&header.shape, purpose)?;
    check_size_within(rows, columns, most)?;
    let not_real = || match &header.fields[..] {
        [plain] if plain.name.is_empty() => {
            format!("the array holds '{}', not real numbers of up to 64 bits", plain.code)
        }
        _ => "the array holds records, not real numbers".to_string(),
    };
    let stride = total_bytes(&header.fields).filter(|&stride| stride > 0).ok_or_else(not_real)?;
    let data = (rows * columns).checked_mul(stride).and_then(|length| bytes.get(..length));
    let data = data.ok_or("it is a damaged .npy file: it ends too soon")?;

    let (mut arrays, mut offset) = (Vec::new(), 0);
    for field in &header.fields {
        let place = offset..offset + field.bytes.ok_or_else(not_real)?;
        offset = place.end;
        let shape = matrix_shape(&[&header.shape[..], &field.shape].concat(), purpose);
        let Some((rows, columns)) = shape.ok().filter(|_| !place.is_empty()) else { continue };
        check_size_within(rows, columns, most)?;
        let size = place.len() / field.shape.iter().product::<usize>();
        let cells = data.chunks(stride).flat_map(|record| record[place.clone()].chunks(size));
        let Some(entries) = entries(field, cells) else { continue };
        let values = match header.is_by_columns && field.shape.is_empty() {
            true => Mat::from_vec(rows, columns, entries),
            false => Mat::from_row_slice(rows, columns, &entries),
        };
        let separator = if name.is_empty() || field.name.is_empty() { "" } else { "." };
        let array = Array::new(&format!("{name}{separator}{}", field.name), values);
        arrays.push(Array { is_time: is_time(field), ..array });
    }
    if arrays.is_empty() { Err(not_real()) } else { Ok(arrays) }
}

/// In a log, further axes of length 1 are passed over.
fn matrix_shape(shape: &[usize], purpose: Purpose) -> Result<(usize, usize)> {
    let mut axes = shape.to_vec();
    if purpose == Purpose::Log && shape.len() > 2 {
        axes.retain(|&length| length != 1);
    }
    match axes[..] {
        [] => Ok((1, 1)),
        [rows] => Ok((rows, 1)),
        [rows, columns] => Ok((rows, columns)),
        _ => Err(format!("the array has the shape {shape:?}, but a matrix has two axes")),
    }
}

fn is_time(field: &Field) -> bool {
    matches!(field.code.get(1..3), Some("M8" | "m8"))
}

/// `None` if the type is no real number of up to 8 bytes. A date or a duration is in seconds.
fn entries<'a>(field: &Field, cells: impl Iterator<Item = &'a [u8]>) -> Option<Vec<f64>> {
    let [byte_order, kind] = *field.code.as_bytes().first_chunk()?;
    let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
    let bits = |bytes: &[u8]| match byte_order {
        b'>' => bytes.iter().fold(0, append),
        _ => bytes.iter().rev().fold(0, append),
    };
    if is_time(field) {
        let ticks: Vec<i64> = cells.map(|bytes| bits(bytes) as i64).collect();
        return numpy_time::seconds(&field.code, &ticks);
    }
    cells.map(|bytes| number(kind, bytes.len(), bits(bytes))).collect()
}

fn number(kind: u8, size: usize, bits: u64) -> Option<f64> {
    let unused = 64_usize.checked_sub(8 * size).filter(|&unused| unused < 64)?;
    Some(match (kind, size) {
        (b'u' | b'b', _) => bits as f64,
        (b'i', _) => ((bits << unused) as i64 >> unused) as f64,
        (b'f', 2) => half(bits as u16),
        (b'f', 4) => f64::from(f32::from_bits(bits as u32)),
        (b'f', 8) => f64::from_bits(bits),
        _ => return None,
    })
}

/// IEEE 754's binary16.
fn half(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from((bits >> 10) & 0x1f), f64::from(bits & 0x3ff) / 1024.0);
    let size = match exponent {
        0 => fraction * 2_f64.powi(-14),
        0x1f if fraction == 0.0 => f64::INFINITY,
        0x1f => f64::NAN,
        _ => (1.0 + fraction) * 2_f64.powi(exponent - 15),
    };
    if bits >> 15 == 1 { -size } else { size }
}

pub(super) fn read_archive(bytes: &[u8], name: &str) -> Result<Mat> {
    let mut archive = Archive::new(Cursor::new(bytes)).map_err(damaged)?;
    let names = names(&archive);
    if !names.iter().any(|other| other == name) {
        return Err(no_such_variable(name, names.iter().map(String::as_str)));
    }
    read_array(&unpacked(&mut archive, name)?)
}

/// Every array of real numbers in an archive.
pub(super) fn read_all(bytes: &[u8]) -> Result<Vec<Array>> {
    let mut archive = Archive::new(Cursor::new(bytes)).map_err(damaged)?;
    let (mut arrays, mut room) = (Vec::new(), ENTRIES);
    for name in names(&archive) {
        // Notes and settings are often saved beside the data, and are no columns.
        let fields = read_fields(&unpacked(&mut archive, &name)?, &name, Purpose::Log);
        for array in fields.unwrap_or_default() {
            room = room
                .checked_sub(array.values.len())
                .ok_or(format!("it has more than the limit of {ENTRIES} numbers"))?;
            arrays.push(array);
        }
    }
    Ok(arrays)
}

fn damaged(error: impl std::fmt::Display) -> String {
    format!("it is a damaged .npz file: {error}")
}

fn names(archive: &Archive) -> Vec<String> {
    archive
        .file_names()
        .flatten()
        .filter_map(|name| Some(name.strip_suffix(".npy")?.into()))
        .collect()
}

fn unpacked(archive: &mut Archive, name: &str) -> Result<Vec<u8>> {
    let member = archive.by_name(&format!("{name}.npy")).map_err(damaged)?;
    if member.size() > UNPACKED_BYTES {
        return Err(format!(
            "`{name}` unpacks to more than the limit of {} MiB",
            UNPACKED_BYTES >> 20
        ));
    }
    let mut array = Vec::new();
    member.take(UNPACKED_BYTES).read_to_end(&mut array).map_err(damaged)?;
    Ok(array)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_make_a_column_of_a_log_but_no_matrix() {
        for (code, seconds) in [("<M8[ms]", 0.0), ("<m8[ms]", 1.5)] {
            let header =
                format!("{{'descr': '{code}', 'fortran_order': False, 'shape': (1,), }}\n");
            let start = [b"\x93NUMPY\x01\x00".as_slice(), &[header.len() as u8, 0]].concat();
            let bytes = [&start, header.as_bytes(), &1500_i64.to_le_bytes()].concat();
            assert_eq!(read_fields(&bytes, "", Purpose::Log).unwrap()[0].values[0], seconds);
            assert!(read_array(&bytes).unwrap_err().contains("dates or durations"));
        }
    }
}
