//! Standard output. Unlike `println!`, this never panics.

use crate::failure::{Failure, Result};
use crate::notes::{printable, without_progress};
use std::io::{self, BufWriter, ErrorKind, Write};

/// Writes a result to standard output, and flushes.
pub fn print_with(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    let written = without_progress(|| write(&mut out).and_then(|()| out.flush()));
    written.map_err(|error| match error.kind() {
        ErrorKind::BrokenPipe => Failure::PipeClosed,
        _ => Failure::NoAnswer(format!("cannot write to standard output: {error}")),
    })
}

pub fn print(text: &str) -> Result<()> {
    print_with(|out| out.write_all(printable(text).as_bytes()))
}

/// Writes JSON, with a line for each item of the top object's lists.
pub fn write_json(out: &mut dyn Write, value: &impl serde::Serialize) -> io::Result<()> {
    value.serialize(&mut serde_json::Serializer::with_formatter(
        &mut *out,
        LinePerItem { depth: 0 },
    ))?;
    out.write_all(b"\n")
}

struct LinePerItem {
    depth: usize,
}

impl serde_json::ser::Formatter for LinePerItem {
    fn begin_array<W: ?Sized + Write>(&mut self, out: &mut W) -> io::Result<()> {
        self.depth += 1;
        out.write_all(b"[")
    }

    fn end_array<W: ?Sized + Write>(&mut self, out: &mut W) -> io::Result<()> {
        self.depth -= 1;
        out.write_all(if self.depth == 0 { b"\n]" } else { b"]" })
    }

    fn begin_array_value<W: ?Sized + Write>(&mut self, out: &mut W, first: bool) -> io::Result<()> {
        write!(out, "{}{}", if first { "" } else { "," }, if self.depth == 1 { "\n  " } else { "" })
    }
}
