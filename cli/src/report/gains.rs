//! The output folder of `solve`: the gain against time.

use super::csv_files::text;
use super::figure::{Axis, COLOURS, Figure, Ink, Mark, Panel};
use super::page::Page;
use super::thin::{staircase, thin};
use crate::failure::Result;
use crate::folder::Folder;
use crate::table::Table;
use crate::terminal::write_json;
use lqrlab::nalgebra::DMatrix;
use lqrlab::plant::Outline;
use std::io::{self, Write};

pub const GAIN_FILES: &[&str] = &["gains.csv", "results.json", "report.html"];

const MAX_PANELS: usize = 8;
/// A matrix with more entries than this is left to the data files.
const MAX_SHOWN: usize = 400;

pub struct Gains<'a> {
    pub name: &'a str,
    pub outline: &'a Outline,
    pub times: Vec<f64>,
    pub gains: Vec<DMatrix<f64>>,
    /// Whether each gain holds until the next time.
    pub are_held: bool,
}

impl Gains<'_> {
    pub fn write(
        &self,
        folder: &mut Folder,
        json: &serde_json::Value,
        tables: &[Table],
        warnings: &[String],
    ) -> Result<()> {
        folder.set_aside()?;
        folder.write("gains.csv", |out| self.write_csv(out))?;
        folder.write("results.json", |out| write_json(out, json))?;
        let mut page = Page::new(self.name);
        page.paragraph("The control is u = −Kx, and the least cost from x is xᵀPx. At the start:");
        let fits = |table: &&Table| table.rows.len() * table.header.len() <= MAX_SHOWN;
        tables.iter().filter(fits).for_each(|table| page.table(table, 1));
        page.warnings(warnings);
        page.figures(folder, (self.times.len() > 1).then(|| self.figure()))?;
        page.write(folder)?;
        folder.remove_stale()
    }

    fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let (mut csv, names) = (csv::Writer::from_writer(out), self.outline);
        let mut header = vec!["time".to_string()];
        for input in (0..names.inputs).map(|i| names.input_name(i)) {
            let column = |state| text(&format!("k_{input}_{}", names.state_name(state)));
            header.extend((0..names.states).map(column));
        }
        csv.write_record(header)?;
        for (time, gain) in self.times.iter().zip(&self.gains) {
            let by_rows = gain.transpose();
            csv.write_record([time].into_iter().chain(&by_rows).map(|value| format!("{value:?}")))?;
        }
        csv.flush()
    }

    fn figure(&self) -> Figure {
        let (states, inputs) = (self.outline.states, self.outline.inputs);
        let panel = |input: usize| {
            let label = format!("gain of {}", self.outline.input_name(input));
            let mut panel = Panel::new(Axis::linear("time"), Axis::linear(label));
            for state in 0..states.min(COLOURS) {
                let values: Vec<f64> = self.gains.iter().map(|gain| gain[(input, state)]).collect();
                let draw = if self.are_held { staircase } else { thin };
                panel.add(Mark::Line, Ink::Colour(state), draw(&self.times, &values));
            }
            panel
        };
        let note = match states > COLOURS || inputs > MAX_PANELS {
            true => " Those that are not drawn are in gains.csv.",
            false => "",
        };
        let named = |state: usize| (self.outline.state_name(state), Ink::Colour(state));
        Figure {
            name: "gains".into(),
            caption: format!("The entries of K against time.{note}"),
            legend: (0..states.min(COLOURS)).map(named).collect(),
            panels: (0..inputs.min(MAX_PANELS)).map(panel).collect(),
            columns: None,
        }
    }
}
