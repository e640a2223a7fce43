//! Progress, as one line that is written over and over. It needs nothing of a terminal but a carriage return.

use lqrlab::progress::Status;
use std::time::{Duration, Instant};

/// Work that is over sooner than this shows nothing.
const QUIET: Duration = Duration::from_secs(1);
/// In characters. The whole line must fit a narrow terminal, as one that wraps cannot be written over.
const BAR: usize = 16;

/// Says what to write, so that a stream shows the work's status.
pub struct ProgressLine {
    shown_from: Instant,
    shown: String,
}

impl ProgressLine {
    /// One that appears once the work has lasted a second.
    pub fn after_a_second() -> Self {
        Self { shown_from: Instant::now() + QUIET, shown: String::new() }
    }

    /// One that appears at once.
    pub fn at_once() -> Self {
        Self { shown_from: Instant::now(), shown: String::new() }
    }

    /// What brings the line up to date, unless it is.
    pub fn update(&mut self, status: &Status) -> Option<String> {
        let text = describe(status);
        if Instant::now() < self.shown_from || text == self.shown {
            return None;
        }
        let width = self.shown.len();
        self.shown = text;
        Some(format!("\r{:width$}", self.shown))
    }

    /// What takes the line away until the next update, if it is there.
    pub fn erase(&mut self) -> Option<String> {
        let width = std::mem::take(&mut self.shown).len();
        (width > 0).then(|| format!("\r{:width$}\r", ""))
    }
}

fn describe(&Status { activity, unit, done, total, share, elapsed }: &Status) -> String {
    let count = if total > 1 { format!("{done}/{total} {unit}, ") } else { String::new() };
    if share == 0.0 {
        return format!("{activity}: {count}{} so far", clock(elapsed.as_secs_f64()));
    }
    let bar = "#".repeat((share * BAR as f64) as usize);
    let (percent, left) = ((100.0 * share) as usize, elapsed.as_secs_f64() * (1.0 - share) / share);
    format!("{activity}: [{bar:BAR$}] {percent} %, {count}{} left", clock(left.ceil()))
}

fn clock(seconds: f64) -> String {
    match seconds as u64 {
        seconds @ ..120 => format!("{seconds} s"),
        seconds @ ..7200 => format!("{} min {} s", seconds / 60, seconds % 60),
        seconds => format!("{} h {} min", seconds / 3600, seconds / 60 % 60),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_covers_the_one_before_it_and_leaves_nothing() {
        let elapsed = Duration::from_secs(50);
        let runs =
            Status { activity: "running", unit: "runs", done: 2, total: 12, share: 0.25, elapsed };
        let mut line = ProgressLine::at_once();
        let first = line.update(&runs).unwrap();
        assert_eq!(first, "\rrunning: [####            ] 25 %, 2/12 runs, 2 min 30 s left");
        assert_eq!(line.update(&runs), None);
        let next = line.update(&Status { activity: "fitting", total: 1, share: 0.0, ..runs });
        assert_eq!(next.unwrap(), format!("{:1$}", "\rfitting: 50 s so far", first.len()));
        assert_eq!(line.erase().unwrap(), format!("\r{}\r", " ".repeat(20)));
        assert_eq!(line.erase(), None);
    }
}
