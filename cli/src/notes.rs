//! Standard error. Unlike `eprintln!`, this never panics, and it can be told never to wait.

use crate::failure::{Failure, Result};
use crate::progress_line::ProgressLine;
use lqrlab::progress::{self, Status};
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{self, Sender};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

/// With this many lines waiting for a reader, further warnings are only counted.
const MAX_WAITING: usize = 1000;
/// On exit, a reader that takes no line for this long is given up on.
const PATIENCE: Duration = Duration::from_millis(500);

static QUEUE: OnceLock<Sender<String>> = OnceLock::new();
static PROGRESS: Mutex<Option<ProgressLine>> = Mutex::new(None);
static WAITING: AtomicUsize = AtomicUsize::new(0);
static DROPPED: AtomicUsize = AtomicUsize::new(0);

/// Writes a line. If standard error is closed, there is nobody left to tell.
pub fn note(message: &str) {
    let line = printable(message) + "\n";
    let Some(queue) = QUEUE.get() else { return without_progress(|| write(&line)) };
    WAITING.fetch_add(1, SeqCst);
    queue.send(line).ok();
}

pub fn warn(message: &str) {
    if WAITING.load(SeqCst) >= MAX_WAITING {
        DROPPED.fetch_add(1, SeqCst);
        return;
    }
    report_dropped();
    note(&format!("warning: {message}"));
}

/// Does the work. If that takes over a second, a terminal shows how far it is.
pub fn with_progress(work: impl FnOnce() -> Result<()> + Send) -> Result<()> {
    if !io::stderr().is_terminal() {
        return work();
    }
    *progress_line() = Some(ProgressLine::after_a_second());
    let show = |status: &Status| {
        progress_line().as_mut().and_then(|line| line.update(status)).inspect(|text| write(text));
        io::Result::Ok(())
    };
    let outcome = progress::watch(work, show);
    without_progress(|| ());
    outcome.map_err(|error| Failure::NoAnswer(format!("cannot start a thread: {error}")))?
}

/// Keeps the line of progress off the terminal while something else is written there.
pub fn without_progress<T>(print: impl FnOnce() -> T) -> T {
    let mut held = progress_line();
    let Some(line) = held.as_mut() else {
        // A write may wait for ever, and must not hold up another thread's.
        drop(held);
        return print();
    };
    line.erase().inspect(|text| write(text));
    print()
}

fn progress_line() -> MutexGuard<'static, Option<ProgressLine>> {
    PROGRESS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// From now on a thread of its own does the writing, so that a full pipe holds up nothing else.
pub fn never_wait() {
    let (queue, lines) = mpsc::channel::<String>();
    let writer = std::thread::Builder::new().spawn(move || {
        for line in lines {
            write(&line);
            WAITING.fetch_sub(1, SeqCst);
        }
    });
    if writer.is_ok() {
        QUEUE.set(queue).ok();
    }
}

/// Before the program ends: waits for the last lines for as long as somebody is reading them.
pub fn finish() {
    report_dropped();
    let (mut waiting, mut since) = (WAITING.load(SeqCst), Instant::now());
    while waiting > 0 && since.elapsed() < PATIENCE {
        std::thread::sleep(Duration::from_micros(200));
        let left = WAITING.load(SeqCst);
        if left != waiting {
            (waiting, since) = (left, Instant::now());
        }
    }
}

fn report_dropped() {
    let count = DROPPED.swap(0, SeqCst);
    if count > 0 {
        note(&format!(
            "warning: {count} warnings were dropped, as standard error was not being read"
        ));
    }
}

fn write(line: &str) {
    io::stderr().write_all(line.as_bytes()).ok();
}

/// A user's text must not steer the terminal, nor make an XML file ill-formed.
pub fn printable(text: &str) -> String {
    text.replace(
        |c: char| (c.is_control() && c != '\n') || matches!(c, '\u{fffe}' | '\u{ffff}'),
        " ",
    )
}

/// The code of each warning.
pub fn codes(warnings: &[String]) -> Vec<&'static str> {
    warnings.iter().map(|warning| lqrlab::warning_code(warning)).collect()
}
