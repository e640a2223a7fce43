//! A second log, which is held out whole.

use super::Log;
use crate::error::{Error, Result};
use crate::linalg::rounded;
use crate::problem::side_by_side;
use std::ops::Range;

/// So many rows of each of its segments set the first state, and are not scored.
pub(super) const LEAD: usize = 50;

impl Log {
    /// This log, and after it another to validate on, which keeps its own times.
    pub(super) fn followed_by(&self, other: &Self) -> Result<Self> {
        let shape = |log: &Self| {
            (log.is_of_outputs, log.states.nrows(), log.inputs.nrows(), log.rate_sources.clone())
        };
        if shape(self) != shape(other) {
            return Err(Error::invalid("validate", "has other columns than the log"));
        }
        if let Some((own, its)) = self.time_unit.zip(other.time_unit).filter(|(a, b)| a != b) {
            let reason = format!("has its time in {its}, but the log has it in {own}");
            return Err(Error::invalid("validate", reason));
        }
        if other.time.len() <= LEAD + 1 {
            let reason = format!("needs more rows than the {LEAD} that set its first state");
            return Err(Error::invalid("validate", reason));
        }
        let first = self.time.len();
        let moved = other.segments.iter().map(|rows| first + rows.start..first + rows.end);
        let lead = |rows: Range<usize>| {
            rows.start..rows.start + if rows.len() > LEAD { LEAD } else { rows.len() / 2 }
        };
        Ok(Self {
            time: [&self.time[..], &other.time].concat(),
            states: side_by_side(&self.states, &other.states),
            inputs: side_by_side(&self.inputs, &other.inputs),
            segments: self.segments.iter().cloned().chain(moved.clone()).collect(),
            leads: moved.map(lead).collect(),
            ..self.clone()
        })
    }

    /// A discrete model holds for one length of step only.
    pub(super) fn require_step_of(&self, other: &Self) -> Result<()> {
        let [own, its] = [self, other].map(|log| rounded(log.sampling.dt, 6));
        if (its / own - 1.0).abs() > 0.02 {
            let reason =
                format!("has steps of {its}, but a model from outputs has the log's {own}");
            return Err(Error::invalid("validate", reason));
        }
        Ok(())
    }

    /// Those of these rows that are scored.
    pub(super) fn scored_rows(&self, rows: Range<usize>) -> impl Iterator<Item = usize> {
        self.segments_within(rows).flatten().filter(|&row| self.lead_at(row).is_none())
    }

    /// The rows that set the first state of the held-out segment that this row leads into, if any.
    pub(super) fn lead_at(&self, row: usize) -> Option<Range<usize>> {
        let index = self.leads.partition_point(|rows| rows.end <= row);
        self.leads.get(index).filter(|rows| rows.contains(&row)).cloned()
    }
}
