//! Real matrices, dense or sparse, in MATLAB's level 5 format, which versions 5 to 7 write.
//!
//! One within a struct or a cell array is named as in MATLAB: `sys.A`, `runs(2).x` or `runs{2}`.

use super::arrays::Array;
use super::mat_elements::{DAMAGED, Elements};
use super::{Result, check_size, check_size_within, excerpt, no_such_variable};
use crate::bounds::{ENTRIES, MATRIX_ENTRIES, UNPACKED_BYTES};
use crate::linalg::Mat;
use flate2::read::ZlibDecoder;
use std::collections::HashMap;
use std::io::Read;

const HEADER: usize = 128;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const CELL_CLASS: u32 = 1;
const STRUCT_CLASS: u32 = 2;
const TEXT_CLASS: u32 = 4;
const SPARSE_CLASS: u32 = 5;
const LAST_NUMERIC_CLASS: u32 = 15;
const OPAQUE_CLASS: u32 = 17;
const LOGICAL_FLAG: u32 = 0x200;
const COMPLEX_FLAG: u32 = 0x800;
/// An array's flags, sizes and name are each far shorter than this.
const SMALL: u64 = 4096;
const MAX_DEPTH: usize = 6;
const MAX_ARRAYS: usize = 100_000;

pub(super) fn is_mat_file(bytes: &[u8]) -> bool {
    matches!(bytes.get(HEADER - 4..HEADER), Some([0, 1 | 2, b'I', b'M'] | [1 | 2, 0, b'M', b'I']))
}

pub(super) fn resave(name: &str) -> String {
    let variable = if name.is_empty() { String::new() } else { format!("'{name}', ") };
    format!("In MATLAB, load it and run: save('model.mat', {variable}'-v7')")
}

pub(super) fn read_variable(bytes: &[u8], name: &str) -> Result<Mat> {
    let mut found = Walk::through(bytes, Some(name))?.found;
    if let Some(index) = found.iter().position(|(other, _)| other == name) {
        return found.swap_remove(index).1;
    }
    let names = found.iter().map(|(name, _)| name.as_str()).filter(|name| !name.is_empty());
    let missing = no_such_variable(name, names);
    // What is sought may well be a field of a struct, or within an object.
    let field = found.iter().find(|(other, _)| other.ends_with(&format!(".{name}")));
    let object = found
        .iter()
        .filter_map(|(_, array)| array.as_ref().err())
        .find(|why| why.contains("object"));
    Err(match (field, object) {
        (Some((field, _)), _) => format!("it has no variable `{name}`; did you mean `{field}`?"),
        (None, Some(advice)) => format!("{missing}. {advice}"),
        (None, None) => missing,
    })
}

/// Every matrix of real numbers.
pub(super) fn read_all(bytes: &[u8]) -> Result<Vec<Array>> {
    let Walk { found, labels, .. } = Walk::through(bytes, None)?;
    let readable = |(name, values): (String, Result<Mat>)| in_log(&name, values.ok()?, &labels);
    let object = found
        .iter()
        .filter_map(|(_, array)| array.as_ref().err())
        .find(|why| why.contains("object"))
        .cloned();
    let arrays: Vec<Array> =
        found.into_iter().filter(|(name, _)| !name.is_empty()).filter_map(readable).collect();
    match object {
        Some(advice) if arrays.iter().all(|array| array.values.len() == 1) => Err(advice),
        _ => Ok(arrays),
    }
}

/// The elements of Simulink's `signals` are no runs, but columns that share the time beside them.
fn in_log(path: &str, values: Mat, labels: &HashMap<String, String>) -> Option<Array> {
    let parts = path.rsplit_once('.').and_then(|(signal, field)| {
        let (owner, element) = signal.split_at(signal.rfind("signals")?);
        let is_signal = !element.contains('.') && (owner.is_empty() || owner.ends_with('.'));
        is_signal.then_some((owner, element, field))
    });
    match parts {
        Some((_, _, "dimensions")) => None,
        Some((owner, element, "values")) => {
            let mut array = Array::new(owner, values);
            array.name += &format!("{element}.values");
            array.label = labels.get(&format!("{owner}{element}.label")).cloned();
            Some(array)
        }
        _ => Some(Array::new(path, values)),
    }
}

/// A visit to every array of a file.
struct Walk<'a> {
    /// The one array whose entries are read, if not all.
    wanted: Option<&'a str>,
    /// How many more numbers may be held.
    room: usize,
    /// Each array by its name, or why it gives no matrix.
    found: Vec<(String, Result<Mat>)>,
    /// The text of each field that is called `label`, by its name.
    labels: HashMap<String, String>,
}

impl<'a> Walk<'a> {
    fn through(bytes: &[u8], wanted: Option<&'a str>) -> Result<Self> {
        if bytes[HEADER - 4..HEADER - 2].contains(&2) {
            let advice = resave(wanted.unwrap_or_default());
            return Err(format!(
                "it is a MAT v7.3 file, which is HDF5 and cannot be read. {advice}"
            ));
        }
        let room = if wanted.is_some() { MATRIX_ENTRIES } else { ENTRIES };
        let mut walk = Self { wanted, room, found: Vec::new(), labels: HashMap::new() };
        let big_endian = bytes[HEADER - 2] == b'M';
        let mut file = Elements { source: &bytes[HEADER..], big_endian };
        while file.source.len() >= 8
            && !walk.found.iter().any(|(name, _)| Some(name.as_str()) == wanted)
        {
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
            walk.visit(&mut array, None, 0)?;
            // The checksum of compressed data is at their end.
            std::io::copy(&mut array.source.take(SMALL), &mut std::io::sink())
                .map_err(|_| DAMAGED)?;
        }
        Ok(walk)
    }

    /// `path` names an array within another. One at the top has its own name.
    fn visit(
        &mut self,
        array: &mut Elements<Box<dyn Read + '_>>,
        path: Option<String>,
        depth: usize,
    ) -> Result<()> {
        if self.found.len() >= MAX_ARRAYS {
            return Err(format!("it has more than the limit of {MAX_ARRAYS} arrays"));
        }
        let flags = array.numbers(SMALL)?.first().map_or(0, |&flags| flags as u32);
        let class = flags & 0xff;
        let shape = if class == OPAQUE_CLASS { Vec::new() } else { array.numbers(SMALL)? };
        let own_name = String::from_utf8_lossy(&array.element(SMALL)?.1).into_owned();
        let name = path.unwrap_or(own_name);
        let shown = excerpt(&name);
        let matrix = match class {
            CELL_CLASS | STRUCT_CLASS if depth < MAX_DEPTH => {
                let first = self.found.len();
                self.visit_parts(
                    array,
                    &name,
                    class,
                    shape.iter().product::<f64>() as usize,
                    depth,
                )?;
                let part =
                    self.found.get(first).map_or(format!("{shown}.A"), |(part, _)| excerpt(part));
                Err(format!(
                    "`{shown}` is a struct or a cell array, not a matrix. \
                     For A = {part}, write Variable(\"…\", \"{part}\")"
                ))
            }
            TEXT_CLASS => {
                let label = name.ends_with(".label").then(|| array.text(SMALL).ok()).flatten();
                let label = label.filter(|label| !label.is_empty());
                self.labels.extend(label.map(|label| (name.clone(), label)));
                Err(format!("`{shown}` is text, not a matrix"))
            }
            SPARSE_CLASS..=LAST_NUMERIC_CLASS
                if self.wanted.is_some_and(|wanted| wanted != name) =>
            {
                Err(String::new())
            }
            SPARSE_CLASS..=LAST_NUMERIC_CLASS => self.entries(array, &shown, flags, &shape)?,
            _ => Err(format!(
                "`{shown}` is a MATLAB object, which cannot be read. Save its matrices, as with \
                 A = {shown}.A; B = {shown}.B; save('model.mat', 'A', 'B', '-v7')"
            )),
        };
        self.found.push((name, matrix));
        Ok(())
    }

    fn visit_parts(
        &mut self,
        array: &mut Elements<Box<dyn Read + '_>>,
        name: &str,
        class: u32,
        count: usize,
        depth: usize,
    ) -> Result<()> {
        let mut fields = vec![String::new()];
        if class == STRUCT_CLASS {
            let length = array.numbers(1)?.first().map_or(1, |&length| length as usize).max(1);
            let field = |bytes: &[u8]| {
                format!(".{}", String::from_utf8_lossy(bytes).trim_end_matches('\0'))
            };
            fields = array.element(64 * SMALL)?.1.chunks(length).map(field).collect();
        }
        for index in (1..=count).take_while(|_| !fields.is_empty()) {
            let element = match class {
                CELL_CLASS => format!("{name}{{{index}}}"),
                _ if count > 1 => format!("{name}({index})"),
                _ => name.into(),
            };
            for field in &fields {
                let (_, length) = (array.word()?, u64::from(array.word()?));
                let source: Box<dyn Read> = Box::new(array.source.by_ref().take(length));
                let mut part = Elements { source, big_endian: array.big_endian };
                if length > 0 {
                    self.visit(&mut part, Some(format!("{element}{field}")), depth + 1)?;
                }
                std::io::copy(&mut part.source, &mut std::io::sink()).map_err(|_| DAMAGED)?;
            }
        }
        Ok(())
    }

    /// The outer error is a damaged file, and the inner one an array that is no real matrix.
    fn entries(
        &mut self,
        array: &mut Elements<impl Read>,
        name: &str,
        flags: u32,
        shape: &[f64],
    ) -> Result<Result<Mat>> {
        // Simulink saves a signal as 1×1×N.
        let long_axes: Vec<f64> = shape.iter().copied().filter(|&length| length != 1.0).collect();
        let (rows, columns) = match (shape, &long_axes[..]) {
            _ if flags & COMPLEX_FLAG != 0 => return Ok(Err(format!("`{name}` is complex"))),
            (&[rows, columns], _) => (rows as usize, columns as usize),
            (_, &[length]) if self.wanted.is_none() => (length as usize, 1),
            (_, &[rows, columns]) if self.wanted.is_none() => (rows as usize, columns as usize),
            _ => {
                return Ok(Err(format!("`{name}` has {} axes, but a matrix has two", shape.len())));
            }
        };
        let is_sparse = flags & 0xff == SPARSE_CLASS;
        let fits = check_size_within(rows, columns, self.room)
            .and_then(|()| if is_sparse { check_size(rows, columns) } else { Ok(()) });
        if let Err(reason) = fits {
            return Ok(Err(reason));
        }
        self.room -= rows * columns;
        if is_sparse {
            return sparse(array, rows, columns, flags & LOGICAL_FLAG != 0).map(Ok);
        }
        let entries = array.numbers((rows * columns) as u64)?;
        match entries.len() == rows * columns {
            true => Ok(Ok(Mat::from_vec(rows, columns, entries))),
            false => Err(DAMAGED.into()),
        }
    }
}

fn sparse(
    array: &mut Elements<impl Read>,
    rows: usize,
    columns: usize,
    is_logical: bool,
) -> Result<Mat> {
    // Room may have been reserved for more entries than there are.
    let most = (rows * columns) as u64 + SMALL;
    let (row_of, starts) = (array.numbers(most)?, array.numbers(most)?);
    // MATLAB calls a logical matrix's values doubles, and stores a byte for each. All are true.
    let values = match is_logical {
        true => array.element(UNPACKED_BYTES).map(|_| vec![1.0; row_of.len()])?,
        false => array.numbers(most)?,
    };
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
