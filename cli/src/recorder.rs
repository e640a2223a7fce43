//! `control --record`: the log of a live run, written on a thread of its own so that the loop never waits for a disk.

use crate::failure::{Failure, Result};
use crate::notes::warn;
use crate::report::{signal_names, text};
use lqrlab::Task;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::JoinHandle;

pub struct Recorder {
    rows: Sender<Vec<f64>>,
    writer: JoinHandle<()>,
    /// The latest row. The next line may yet say what was applied in place of its control.
    last: Option<Vec<f64>>,
    /// Where its controls begin.
    first_control: usize,
}

impl Recorder {
    /// Refuses a file that has something in it, since that may be the only record of a run.
    pub fn start(path: &Path, task: &Task) -> Result<Self> {
        let refuse = |reason: String| {
            Failure::BadInput(format!("{} {reason}; choose another with --record", path.display()))
        };
        let is_pipe = path.metadata().is_ok_and(|own| !own.is_file() && !own.is_dir());
        if path.metadata().is_ok_and(|own| own.is_file() && own.len() > 0) {
            return Err(refuse("exists, and will not be replaced".into()));
        }
        // A pipe cannot be opened until it has a reader, so that is left to the thread.
        let file = (!is_pipe)
            .then(|| File::create(path))
            .transpose()
            .map_err(|error| refuse(format!("cannot be written: {error}")))?;
        let ((rows, received), header, path) = (mpsc::channel(), header(task), PathBuf::from(path));
        let writer = std::thread::Builder::new().spawn(move || {
            let file = file.map_or_else(|| File::create(&path), Ok);
            if let Err(error) = file.and_then(|file| write(file, &header, &received)) {
                warn(&format!("the record in {} has ended: {error}", path.display()));
            }
        });
        let writer =
            writer.map_err(|error| Failure::NoAnswer(format!("cannot start a thread: {error}")))?;
        Ok(Self { rows, writer, last: None, first_control: 1 + task.measurements() })
    }

    /// Adds a step: its time, what was measured or else NaN, the controls, and the disturbances.
    pub fn push(&mut self, row: Vec<f64>) {
        // A writer that has failed has said so.
        self.last.replace(row).map(|row| self.rows.send(row));
    }

    /// Corrects the controls of the last step.
    pub fn applied(&mut self, controls: &[f64]) {
        if let Some(row) = &mut self.last {
            row[self.first_control..][..controls.len()].copy_from_slice(controls);
        }
    }

    /// Waits until every row is written.
    pub fn finish(self) {
        self.last.map(|row| self.rows.send(row));
        drop(self.rows);
        self.writer.join().ok();
    }
}

fn header(task: &Task) -> Vec<String> {
    let time = task.time_unit.as_ref().map_or("time".into(), |unit| format!("time ({unit})"));
    [time].into_iter().chain(signal_names(task).concat().iter().map(|name| text(name))).collect()
}

/// Each row is flushed, so that even a kill loses only the last.
fn write(file: impl Write, header: &[String], rows: &Receiver<Vec<f64>>) -> io::Result<()> {
    let mut csv = csv::Writer::from_writer(file);
    csv.write_record(header)?;
    csv.flush()?;
    for row in rows {
        csv.write_record(row.iter().map(|value| format!("{value:?}")))?;
        csv.flush()?;
    }
    Ok(())
}
