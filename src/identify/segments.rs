//! Which rows of a table are used, and where they break into segments.

use super::Columns;
use crate::input::Table;
use crate::linalg::sorted;

/// A step this many times longer than nine in ten of them is a gap.
const GAP: f64 = 1.5;
/// A clock that falls back by more steps than this has restarted. By fewer, rows are out of order.
const RESTART: f64 = 5.0;

/// The rows that are used, and what became of the others.
#[derive(Default)]
pub(super) struct Segments {
    pub rows: Vec<Vec<usize>>,
    /// The rows at which the clock starts again.
    pub restarts: Vec<usize>,
    pub gaps: usize,
    /// The rows that give way to a later one of the same time.
    pub repeated: Vec<usize>,
    /// The rows that lack a value.
    pub incomplete: Vec<usize>,
}

impl Segments {
    pub fn find(
        table: &Table,
        time: &[f64],
        columns: &Columns,
        is_whole: impl Fn(usize) -> bool,
    ) -> Result<Self, String> {
        let mut found = Self { restarts: restarts(table, time)?, ..Self::default() };
        let mut broken = true;
        for (row, &now) in time.iter().enumerate() {
            // Without time stamps, nothing else would show that a row once stood here.
            broken |= columns.dt.is_some() && table.breaks.binary_search(&row).is_ok();
            broken |= columns.dt.is_some() && table.restarts.binary_search(&row).is_ok();
            // Such rows may be so many that their gaps pass for steps.
            broken |= table.struck_out.binary_search_by_key(&row, |&(_, next)| next).is_ok();
            broken |= found.restarts.binary_search(&row).is_ok();
            if columns.from.is_some_and(|from| now < from) || columns.to.is_some_and(|to| now > to)
            {
                continue;
            }
            if time[row + 1..].iter().find(|later| now.is_nan() || !later.is_nan()) == Some(&now) {
                found.repeated.push(row);
            } else if now.is_nan() || !is_whole(row) {
                found.incomplete.push(row);
                broken = true;
            } else {
                match found.rows.last_mut().filter(|_| !broken) {
                    Some(segment) => segment.push(row),
                    None => found.rows.push(vec![row]),
                }
                broken = false;
            }
        }
        found.split_at_gaps(time);
        Ok(found)
    }

    fn split_at_gaps(&mut self, time: &[f64]) {
        let pairs = self.rows.iter().flat_map(|rows| rows.windows(2));
        let steps = sorted(pairs.map(|pair| time[pair[1]] - time[pair[0]]));
        let Some(long_step) = steps.get(steps.len().saturating_sub(1) * 9 / 10) else { return };
        let whole = std::mem::take(&mut self.rows);
        for rows in &whole {
            let parts = rows.chunk_by(|&a, &b| time[b] - time[a] <= GAP * long_step);
            self.rows.extend(parts.map(<[_]>::to_vec));
        }
        self.gaps = self.rows.len() - whole.len();
    }
}

/// The rows at which the clock is set back: for a new run, or at the end of summer time.
fn restarts(table: &Table, time: &[f64]) -> Result<Vec<usize>, String> {
    let timed: Vec<usize> = (0..time.len()).filter(|&row| !time[row].is_nan()).collect();
    let steps = sorted(
        timed.windows(2).map(|pair| time[pair[1]] - time[pair[0]]).filter(|&step| step > 0.0),
    );
    let usual_step = steps.get(steps.len() / 2).copied().unwrap_or(f64::INFINITY);
    let mut restarts = Vec::new();
    for pair in timed.windows(2).filter(|pair| time[pair[1]] < time[pair[0]]) {
        let (row, earlier, now) = (pair[1], time[pair[0]], time[pair[1]]);
        let is_announced = table.restarts.binary_search(&row).is_ok();
        let is_far = earlier - now > RESTART * usual_step || now <= time[timed[0]];
        // Where most steps go back, it is the order of the rows that is wrong.
        if !is_announced && (!is_far || 4 * restarts.len() >= steps.len()) {
            let (place, number) = (table.place(row), row + 1);
            return Err(format!(
                "time runs backwards at {place} (data row {number}): {now} follows {earlier}"
            ));
        }
        restarts.push(row);
    }
    Ok(restarts)
}
