//! Which of a file's tables are runs of the plant, and why the others are not.

use super::recording::Roles;
use super::{Columns, time_column};
use crate::input::Table;

/// A table of no more rows than this may be statistics: pandas' `describe()` has 8, or 11.
const SUMMARY_ROWS: usize = 11;

pub(super) struct Run<'a> {
    pub table: &'a Table,
    pub roles: Roles,
    /// What begins a sentence about it: "sheet `Run 2`: ", or nothing if it is the only table.
    pub part: String,
}

#[derive(Default)]
pub(super) struct Runs<'a> {
    pub runs: Vec<Run<'a>>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

impl<'a> Runs<'a> {
    pub fn among(tables: &'a [Table], columns: &Columns) -> Result<Self, String> {
        let (mut found, mut refusals) = (Self::default(), Vec::new());
        for table in tables {
            let part = table.part.as_ref().filter(|_| tables.len() > 1);
            let part = part.map(|part| format!("{part}: ")).unwrap_or_default();
            match Roles::find(table, columns) {
                Ok(roles) => found.runs.push(Run { table, roles, part }),
                Err(reason) => {
                    found.notes.push(format!("{part}not used, for want of the columns"));
                    refusals.push(part + &reason);
                }
            }
        }
        if found.runs.is_empty() {
            return Err(refusals[..refusals.len().min(4)].join(". "));
        }
        if found.runs.len() > 1 {
            found.sift(columns);
        }
        Ok(found)
    }

    fn sift(&mut self, columns: &Columns) {
        let hidden = self.leave_out(|run| run.table.is_hidden.then(|| "it is hidden".into()));
        let summaries = self.leave_out(|run| {
            let name = run.table.first_row_name()?;
            Some(format!("its rows have names, such as `{name}`, like those of a summary"))
        });
        let untimed =
            self.leave_out(|run| (!run.has_time(columns)).then(|| "it has no time".into()));
        self.notes.extend(hidden);
        self.warnings.extend(summaries.into_iter().chain(untimed));

        let parts: Vec<&str> =
            self.runs.iter().filter_map(|run| run.table.part.as_deref()).collect();
        if let [first, .., last] = parts[..] {
            self.notes.push(format!("it holds {} runs, from {first} to {last}", parts.len()));
        }
        let Some(longest) =
            self.runs.iter().map(|run| run.table).rev().max_by_key(|own| own.rows())
        else {
            return;
        };
        for Run { table, part, .. } in &self.runs {
            let doubt = if table.rows() <= SUMMARY_ROWS && longest.rows() > SUMMARY_ROWS {
                "it has as few rows as a summary"
            } else if columns.dt.is_some() && !table.has_columns_of(longest) {
                // With no clock to show it, a table of something else would pass for a run.
                "its columns are not those of the longest"
            } else {
                continue;
            };
            self.warnings.push(format!("{part}it is taken for a run, though {doubt}"));
        }
    }

    /// Drops the runs against which there is an objection, unless that is all of them, and says so.
    fn leave_out(&mut self, objection: impl Fn(&Run) -> Option<String>) -> Vec<String> {
        let mut said = Vec::new();
        if self.runs.iter().any(|run| objection(run).is_none()) {
            self.runs.retain(|run| {
                let Some(reason) = objection(run) else { return true };
                said.push(format!("{}not used, as {reason}", run.part));
                false
            });
        }
        said
    }
}

impl Run<'_> {
    fn has_time(&self, columns: &Columns) -> bool {
        match &columns.time {
            _ if columns.dt.is_some() => true,
            Some(name) => self.table.find(name).is_ok(),
            None => time_column::find(self.table, columns.time_unit, &self.roles.all()).is_some(),
        }
    }
}
