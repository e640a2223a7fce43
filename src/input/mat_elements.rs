//! The tagged data elements of which a MAT file is made.

use super::Result;
use crate::bounds::UNPACKED_BYTES;
use std::io::Read;

pub(super) const DAMAGED: &str = "it is a damaged MAT file";

/// A stream of tagged data elements.
pub(super) struct Elements<R> {
    pub source: R,
    pub big_endian: bool,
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

    pub fn word(&mut self) -> Result<u32> {
        let mut bytes = [0; 4];
        self.source.read_exact(&mut bytes).map_err(|_| DAMAGED)?;
        Ok(if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    /// The next element's type and bytes.
    pub fn element(&mut self, limit: u64) -> Result<(u32, Vec<u8>)> {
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

    /// The next element's characters, which have one byte each in UTF-8 or two in UTF-16.
    pub fn text(&mut self, limit: u64) -> Result<String> {
        const UINT16: u32 = 4;
        const UTF16: u32 = 17;
        let (kind, bytes) = self.element(limit)?;
        let encoding = match kind {
            UINT16 | UTF16 if self.big_endian => encoding_rs::UTF_16BE,
            UINT16 | UTF16 => encoding_rs::UTF_16LE,
            _ => encoding_rs::UTF_8,
        };
        Ok(encoding.decode(&bytes).0.trim().into())
    }

    /// The next element's values. MATLAB stores doubles in the smallest type that holds them.
    pub fn numbers(&mut self, most: u64) -> Result<Vec<f64>> {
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
}
