//! Real matrices, dense or sparse, in MATLAB's level 5 format, which versions 5 to 7 write.

use super::matrix_file::no_such_variable;
use super::{Result, check_size, excerpt};
use crate::bounds::UNPACKED_BYTES;
use crate::linalg::Mat;
use flate2::read::ZlibDecoder;
use std::io::Read;

const HEADER: usize = 128;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const SPARSE_CLASS: u32 = 5;
const OPAQUE_CLASS: u32 = 17;
const COMPLEX_FLAG: u32 = 0x800;
/// An array's flags, sizes and name are each far shorter than this.
const SMALL: u64 = 4096;
const DAMAGED: &str = "it is a damaged MAT file";

pub(super) fn is_mat_file(bytes: &[u8]) -> bool {
    matches!(bytes.get(HEADER - 4..HEADER), Some([0, 1 | 2, b'I', b'M'] | [1 | 2, 0, b'M', b'I']))
}

pub(super) fn resave(name: &str) -> String {
    format!("In MATLAB, load it and run: save('model.mat', '{name}', '-v7')")
}

pub(super) fn read_variable(bytes: &[u8], name: &str) -> Result<Mat> {
    if bytes[HEADER - 4..HEADER - 2].contains(&2) {
        return Err(format!(
            "it is a MAT v7.3 file, which is HDF5 and cannot be read. {}",
            resave(name)
        ));
    }
    let big_endian = bytes[HEADER - 2] == b'M';
    let mut file = Elements { source: &bytes[HEADER..], big_endian };
    let mut seen: Vec<(String, u32)> = Vec::new();
    while file.source.len() >= 8 {
        let (kind, length) = (file.word()?, file.word()? as usize);
        let (body, rest) = file.source.split_at_checked(length).ok_or(DAMAGED)?;
        file.source = rest;
        let source: Box<dyn Read> = match kind {
            MATRIX if length > 0 => Box::new(body),
            COMPRESSED => Box::new(ZlibDecoder::new(body)),
            _ => continue,
        };
        let mut array = Elements { source, big_endian };
        if kind == COMPRESSED && (array.word()?, array.word()?).0 != MATRIX {
            continue;
        }
        let flags = array.numbers(SMALL)?.first().map_or(0, |&flags| flags as u32);
        let shape = if flags & 0xff == OPAQUE_CLASS { Vec::new() } else { array.numbers(SMALL)? };
        let found = excerpt(&String::from_utf8_lossy(&array.element(SMALL)?.1));
        if found == excerpt(name) {
            let matrix = array.matrix(name, flags, &shape)?;
            // The checksum of compressed data is at their end.
            std::io::copy(&mut array.source.take(SMALL), &mut std::io::sink())
                .map_err(|_| DAMAGED)?;
            return Ok(matrix);
        }
        seen.push((found, flags & 0xff));
    }
    let missing = no_such_variable(
        name,
        seen.iter().map(|(name, _)| name.as_str()).filter(|name| !name.is_empty()),
    );
    Err(match seen.iter().find(|(_, class)| matches!(*class, 2 | 3 | OPAQUE_CLASS)) {
        Some((object, _)) => format!("{missing}. {}", unpack_advice(object)),
        None => missing,
    })
}

fn unpack_advice(object: &str) -> String {
    format!(
        "`{object}` is a MATLAB object, struct or cell, which cannot be read. For a state-space model, run in MATLAB: \
         A = {object}.A; B = {object}.B; save('model.mat', 'A', 'B', '-v7')"
    )
}

/// A stream of tagged data elements.
struct Elements<R> {
    source: R,
    big_endian: bool,
}

impl<R: Read> Elements<R> {
    /// Grows with the data that really come, not with the length that the file declares.
    fn bytes(&mut self, length: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let read = self.source.by_ref().take(length).read_to_end(&mut bytes);
        read.ok()
            .filter(|&count| count as u64 == length)
            .map(|_| bytes)
            .ok_or_else(|| DAMAGED.into())
    }

    fn word(&mut self) -> Result<u32> {
        let mut bytes = [0; 4];
        self.source.read_exact(&mut bytes).map_err(|_| DAMAGED)?;
        Ok(if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    /// The next element's type and bytes.
    fn element(&mut self, limit: u64) -> Result<(u32, Vec<u8>)> {
        let tag = self.word()?;
        // Up to four bytes are packed into the tag itself.
        if tag >> 16 != 0 {
            let bytes = self.bytes(4)?;
            return Ok((tag & 0xffff, bytes.get(..(tag >> 16) as usize).ok_or(DAMAGED)?.to_vec()));
        }
        let length = u64::from(self.word()?);
        if length > limit {
            return Err(format!("{DAMAGED}, or a part of it is over the limit of {limit} bytes"));
        }
        let bytes = self.bytes(length)?;
        // Some writers leave out the last element's padding.
        self.bytes(length.next_multiple_of(8) - length).ok();
        Ok((tag, bytes))
    }

    /// The next element's values. MATLAB stores doubles in the smallest type that holds them.
    fn numbers(&mut self, most: u64) -> Result<Vec<f64>> {
        let (kind, bytes) = self.element((8 * most).min(UNPACKED_BYTES))?;
        macro_rules! read_as {
            ($type:ty) => {{
                let from_bytes =
                    if self.big_endian { <$type>::from_be_bytes } else { <$type>::from_le_bytes };
                bytes.as_chunks().0.iter().map(|&chunk| from_bytes(chunk) as f64).collect()
            }};
        }
        Ok(match kind {
            1 => read_as!(i8),
            2 => read_as!(u8),
            3 => read_as!(i16),
            4 => read_as!(u16),
            5 => read_as!(i32),
            6 => read_as!(u32),
            7 => read_as!(f32),
            9 => read_as!(f64),
            12 => read_as!(i64),
            13 => read_as!(u64),
            _ => return Err(DAMAGED.into()),
        })
    }

    fn matrix(&mut self, name: &str, flags: u32, shape: &[f64]) -> Result<Mat> {
        let class = flags & 0xff;
        match class {
            4 => return Err(format!("`{name}` is text, not a matrix")),
            SPARSE_CLASS..=15 if flags & COMPLEX_FLAG != 0 => {
                return Err(format!("`{name}` is complex"));
            }
            SPARSE_CLASS..=15 => {}
            _ => return Err(unpack_advice(name)),
        }
        let &[rows, columns] = shape else {
            return Err(format!("`{name}` has {} axes, but a matrix has two", shape.len()));
        };
        let (rows, columns) = (rows as usize, columns as usize);
        check_size(rows, columns)?;
        let size = (rows * columns) as u64;
        if class != SPARSE_CLASS {
            let entries = Some(self.numbers(size)?).filter(|entries| entries.len() as u64 == size);
            return Ok(Mat::from_vec(rows, columns, entries.ok_or(DAMAGED)?));
        }
        // Room may have been reserved for more entries than there are.
        let most = size + SMALL;
        let (row_of, starts, values) =
            (self.numbers(most)?, self.numbers(most)?, self.numbers(most)?);
        if starts.len() != columns + 1 || !starts.is_sorted() {
            return Err(DAMAGED.into());
        }
        let mut matrix = Mat::zeros(rows, columns);
        for (column, range) in starts.windows(2).enumerate() {
            for at in range[0] as usize..range[1] as usize {
                let row =
                    row_of.get(at).filter(|row| (0.0..rows as f64).contains(row)).ok_or(DAMAGED)?;
                matrix[(*row as usize, column)] += values.get(at).ok_or(DAMAGED)?;
            }
        }
        Ok(matrix)
    }
}
