//! A log's time stamps, and the runs of rows that they leave whole.

use super::Columns;
use crate::input::Table;

/// A step this many times longer than nine in ten of them is a gap.
const GAP: f64 = 1.5;
const TIME_NAMES: [&str; 5] = ["time", "t", "timestamp", "datetime", "seconds"];

/// Each row's time, or NaN where it has none.
pub(super) fn times(table: &Table, columns: &Columns) -> std::result::Result<Vec<f64>, String> {
    let index = match (&columns.time, columns.dt) {
        (Some(_), Some(_)) => return Err("give the time column or the step, not both".into()),
        (None, Some(dt)) => return Ok((0..table.lines.len()).map(|row| row as f64 * dt).collect()),
        (Some(name), None) => table.find(name)?,
        (None, None) => TIME_NAMES
            .iter()
            .find_map(|name| table.find(name).ok())
            .ok_or("no column is named as the time; give --time COL or --dt S")?,
    };
    table.numbers(index)
}

/// The table's rows that are used, in runs with no gap.
pub(super) fn select_rows(
    table: &Table,
    time: &[f64],
    columns: &Columns,
    is_whole: impl Fn(usize) -> bool,
    warnings: &mut Vec<String>,
) -> std::result::Result<Vec<Vec<usize>>, String> {
    let (mut runs, mut broken): (Vec<Vec<usize>>, _) = (Vec::new(), true);
    let (mut previous, mut repeated, mut incomplete) = (None::<usize>, Vec::new(), Vec::new());
    for (row, &now) in time.iter().enumerate() {
        if let Some(before) = previous.filter(|&before| now < time[before]) {
            let (line, earlier) = (table.lines[row], time[before]);
            return Err(format!(
                "time runs backwards at line {line} (data row {}): {now} follows {earlier}",
                row + 1
            ));
        }
        previous = if now.is_nan() { previous } else { Some(row) };
        // Without time stamps, nothing else would show that an emptied row once stood here.
        broken |= columns.dt.is_some() && table.emptied.binary_search(&row).is_ok();
        if columns.from.is_some_and(|from| now < from) || columns.to.is_some_and(|to| now > to) {
            continue;
        }
        if time[row + 1..].iter().find(|later| now.is_nan() || !later.is_nan()) == Some(&now) {
            repeated.push(table.lines[row]);
        } else if now.is_nan() || !is_whole(row) {
            incomplete.push(table.lines[row]);
            broken = true;
        } else {
            match runs.last_mut().filter(|_| !broken) {
                Some(run) => run.push(row),
                None => runs.push(vec![row]),
            }
            broken = false;
        }
    }
    let steps = sorted_steps(time, &runs);
    let longest =
        steps.get(steps.len().saturating_sub(1) * 9 / 10).map_or(f64::INFINITY, |step| GAP * step);
    let split: Vec<Vec<usize>> = runs
        .iter()
        .flat_map(|run| run.chunk_by(|&a, &b| time[b] - time[a] <= longest))
        .map(<[_]>::to_vec)
        .collect();
    if let Some(first) = repeated.first() {
        warnings.push(format!("rows with a repeated time stamp: {}, the first at line {first}; the last row of each time is kept", repeated.len()));
    }
    if let Some(first) = incomplete.first() {
        warnings.push(format!(
            "rows with an empty cell: {}, the first at line {first}; they are left out",
            incomplete.len()
        ));
    }
    if split.len() > 1 {
        warnings.push(format!(
            "the log is split into {} segments; gaps in time: {}",
            split.len(),
            split.len() - runs.len()
        ));
    }
    Ok(split)
}

pub(super) fn sorted_steps(time: &[f64], runs: &[Vec<usize>]) -> Vec<f64> {
    let mut steps: Vec<f64> = runs
        .iter()
        .flat_map(|run| run.windows(2))
        .map(|pair| time[pair[1]] - time[pair[0]])
        .collect();
    steps.sort_unstable_by(f64::total_cmp);
    steps
}
