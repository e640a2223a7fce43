//! NumPy's .npy and .npz files.

use super::matrix_file::no_such_variable;
use super::{Result, check_size};
use crate::bounds::UNPACKED_BYTES;
use crate::linalg::Mat;
use npyz::{NpyFile, Order};
use std::io::{Cursor, Read};

/// NumPy itself refuses longer headers, and the header's parser is slow on deep nesting.
const MAX_HEADER: usize = 10_000;
const MAX_BRACKETS: usize = 4;

pub(super) fn is_array(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\x93NUMPY")
}

pub(super) fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK")
        && bytes[..bytes.len().min(300)].windows(4).any(|window| window == b".npy")
}

/// Looks at the header before the library does, which would allocate whatever length it declares.
fn check_header(bytes: &[u8]) -> Option<()> {
    let start = if *bytes.get(6)? == 1 { 10 } else { 12 };
    let length =
        bytes.get(8..start)?.iter().rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte));
    let header = bytes.get(start..)?.get(..length).filter(|_| length <= MAX_HEADER)?;
    let numbers = header.split(|byte| !byte.is_ascii_digit());
    let plain = header.iter().filter(|byte| b"([{".contains(byte)).count() <= MAX_BRACKETS;
    // With at most this many digits in all, no product of the sizes overflows.
    (plain && numbers.map(<[u8]>::len).sum::<usize>() <= 18).then_some(())
}

pub(super) fn read_array(bytes: &[u8]) -> Result<Mat> {
    let damaged = |error: std::io::Error| format!("it is a damaged .npy file: {error}");
    check_header(bytes).ok_or("its .npy header is damaged, or describes no plain matrix")?;
    let file = NpyFile::new(bytes).map_err(damaged)?;
    let (rows, columns) = match *file.shape() {
        [] => (1, 1),
        [rows] => (rows as usize, 1),
        [rows, columns] => (rows as usize, columns as usize),
        ref shape => {
            return Err(format!("the array has the shape {shape:?}, but a matrix has two axes"));
        }
    };
    check_size(rows, columns)?;
    let (order, kind) = (file.order(), file.dtype().descr());
    macro_rules! read_as {
        ($file:expr;) => { return Err(format!("the array holds {kind}, not real numbers")) };
        ($file:expr; $type:ty $(, $others:ty)*) => {
            match $file.try_data::<$type>() {
                Ok(entries) => entries.map(|entry| entry.map(|value| value as f64)).collect::<std::io::Result<Vec<_>>>(),
                Err(_file) => read_as!(_file; $($others),*),
            }
        };
    }
    let entries =
        read_as!(file; f64, f32, i64, i32, i16, i8, u64, u32, u16, u8).map_err(damaged)?;
    Ok(match order {
        Order::C => Mat::from_row_slice(rows, columns, &entries),
        Order::Fortran => Mat::from_vec(rows, columns, entries),
    })
}

pub(super) fn read_archive(bytes: &[u8], name: &str) -> Result<Mat> {
    let damaged = |error: &dyn std::fmt::Display| format!("it is a damaged .npz file: {error}");
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|error| damaged(&error))?;
    let Some(index) = archive.index_for_name(&format!("{name}.npy")) else {
        let names: Vec<String> = archive
            .file_names()
            .flatten()
            .map(|name| name.trim_end_matches(".npy").into())
            .collect();
        return Err(no_such_variable(name, names.iter().map(String::as_str)));
    };
    let member = archive.by_index(index).map_err(|error| damaged(&error))?;
    if member.size() > UNPACKED_BYTES {
        return Err(format!(
            "`{name}` unpacks to more than the limit of {} MiB",
            UNPACKED_BYTES >> 20
        ));
    }
    let mut array = Vec::new();
    member.take(UNPACKED_BYTES).read_to_end(&mut array).map_err(|error| damaged(&error))?;
    read_array(&array)
}
