//! The results of `identify`, as tables, JSON and a folder.

use super::figure::{Axis, COLOURS, Figure, Ink, Mark, Panel};
use super::fitted_scenario::fitted_scenario;
use super::page::Page;
use super::thin::{staircase, thin};
use super::{equations, output_figures, output_tables};
use crate::FORMAT;
use crate::failure::{Failure, Result};
use crate::folder::Folder;
use crate::table::{Table, case_name, complex, number, shortened};
use crate::terminal::write_json;
use lqrlab::identify::{Fit, InputsBetween, Log};
use lqrlab::nalgebra::DMatrix;
use lqrlab::progress::Stage;
use serde::Serialize;
use std::io::{self, Write};

pub const IDENTIFY_FILES: &[&str] = &["model.json", "scenario.ron", "report.html"];
const MAX_PANELS: usize = 12;

pub struct Identified<'a> {
    pub name: &'a str,
    pub log: &'a Log,
    /// At least one. The first is the headline, and the one that the scenario uses.
    pub fits: Vec<Fit>,
}

impl Identified<'_> {
    fn name_of(&self, fit: &Fit) -> String {
        if self.fits.len() > 1 { case_name(&fit.label, &fit.point) } else { "model".into() }
    }

    /// What was read, and how.
    pub fn description(&self) -> Vec<String> {
        let log = self.log;
        let (name, rows, segments) = (self.name, log.time().len(), log.segments().len());
        let plural = if segments == 1 { "" } else { "s" };
        let spacing = if log.sampling().even { "steps of" } else { "uneven steps of about" };
        let (dt, unit) = (number(log.sampling().dt), self.unit());
        let source = log.time_column().map_or("--dt".into(), |name| format!("`{name}`"));
        let rates = match log.time_unit() {
            Some(unit) => format!("rates are per {unit}"),
            None => "its unit is not stated, and rates are per that unit".into(),
        };
        let mut lines = vec![
            format!("{name}: {rows} rows in {segments} segment{plural}, {spacing} {dt}{unit}"),
            format!(
                "{rows} of {} rows are used. The time is from {source}; {rates}",
                log.rows_read()
            ),
        ];
        lines.extend(log.notes().iter().cloned());
        lines
    }

    /// The unit of time, to follow a number.
    fn unit(&self) -> String {
        self.log.time_unit().map(|unit| format!(" {unit}")).unwrap_or_default()
    }

    /// When the inputs of fitted equations act, unless they are held and act at once.
    fn timing(&self, fit: &Fit) -> Vec<String> {
        let is_smooth = fit.nonlinear.iter().any(|own| own.inputs_between == InputsBetween::Smooth);
        let delay = (fit.estimate.delay > 0.0).then(|| number(fit.estimate.delay) + &self.unit());
        let delay = delay.map(|delay| format!("delay of the inputs = {delay}"));
        let smooth = is_smooth.then(|| "the inputs are smooth between the rows, not held".into());
        delay.into_iter().chain(smooth).collect()
    }

    /// The error of each model's free run, in the columns' own units.
    fn errors(&self) -> Table {
        let (mut names, mut errors) = (Vec::new(), Vec::new());
        for fit in &self.fits {
            for (part, own) in [("", Some(&fit.rms)), (", held out", fit.validation_rms.as_ref())] {
                names.extend(own.map(|_| self.name_of(fit) + part));
                errors.extend(own);
            }
        }
        let error = |i: usize, j: usize| errors[i][j].map_or("none".into(), number);
        Table::of_matrix("RMS error of a free run", &names, self.log.state_names(), error)
    }

    pub fn fit_warnings(&self) -> Vec<String> {
        let of_fit = |fit: &Fit| {
            let prefix = if self.fits.len() > 1 {
                format!("{}: ", self.name_of(fit))
            } else {
                String::new()
            };
            fit.warnings.iter().map(|warning| format!("{prefix}{warning}")).collect::<Vec<_>>()
        };
        self.fits.iter().flat_map(of_fit).collect()
    }

    /// Each model with its standard errors, then all the models' poles and fits side by side.
    pub fn tables(&self) -> Vec<Table> {
        let (states, inputs) = (self.log.state_names(), self.log.input_names());
        let rates: Vec<String> = states.iter().map(|name| format!("d/dt {name}")).collect();
        let terms = [states, inputs, &["offset".into()]].concat();
        let model = |fit: &Fit| {
            let (model, errors) = (&fit.model, &fit.estimate);
            Table::of_matrix(
                &format!("{} ± standard error", self.name_of(fit)),
                &rates,
                &terms,
                |i, j| {
                    let (value, error) = match j.checked_sub(states.len()) {
                        None => (model.a[(i, j)], errors.a_std.as_ref().map(|std| std[i][j])),
                        Some(k) if k < inputs.len() => {
                            (model.b[(i, k)], errors.b_std.as_ref().map(|std| std[i][k]))
                        }
                        Some(_) => (model.offset[i], errors.offset_std.as_ref().map(|std| std[i])),
                    };
                    number(value)
                        + &error.map(|error| format!(" ± {error:.1e}")).unwrap_or_default()
                },
            )
        };
        let of_fit = |fit: &Fit| match &fit.of_outputs {
            Some(outputs) => output_tables::all(&self.name_of(fit), self.log, fit, outputs),
            None if fit.nonlinear.is_some() => {
                let lines = [equations::lines(&fit.estimate), self.timing(fit)].concat();
                let rows = lines.into_iter().map(|line| vec![line]);
                vec![Table { header: vec![self.name_of(fit)], rows: rows.collect() }]
            }
            None => vec![model(fit)],
        };
        let mut tables: Vec<Table> = self.fits.iter().flat_map(of_fit).collect();
        let has_delay = self.fits.iter().any(|fit| fit.estimate.delay > 0.0);
        let poles = |fit: &Fit| {
            let poles: Vec<String> = fit.poles.iter().map(|&pole| complex(pole)).collect();
            let delay = has_delay.then(|| number(fit.estimate.delay) + &self.unit());
            [self.name_of(fit), poles.join(", ")].into_iter().chain(delay).collect()
        };
        let header = ["", "poles"].into_iter().chain(has_delay.then_some("delay of the inputs"));
        let rows: Vec<_> =
            self.fits.iter().filter(|fit| fit.nonlinear.is_none()).map(poles).collect();
        if !rows.is_empty() {
            tables.push(Table { header: header.map(String::from).collect(), rows });
        }
        let mut scores: Vec<(String, &Vec<Option<f64>>)> = Vec::new();
        for fit in &self.fits {
            let (name, restarts) = (self.name_of(fit), restarts(fit));
            scores.push((format!("{name}, free-running"), &fit.fit));
            scores.extend(fit.short_fit.as_ref().map(|short| (format!("{name}{restarts}"), short)));
            scores.extend(
                fit.nonlinear
                    .iter()
                    .filter(|own| !own.linear_short_fit.is_empty())
                    .map(|own| (format!("linear model{restarts}"), &own.linear_short_fit)),
            );
            scores.extend(
                fit.validation_fit
                    .as_ref()
                    .map(|held_out| (format!("{name}, held out{restarts}"), held_out)),
            );
        }
        let names: Vec<String> = scores.iter().map(|(name, _)| name.clone()).collect();
        let percent = |i: usize, j: usize| {
            scores[i].1[j]
                .filter(|fit| *fit > -1000.0)
                .map_or("none".into(), |fit| format!("{fit:.1}"))
        };
        tables.push(Table::of_matrix("fit, %", &names, states, percent));
        tables.push(self.errors());
        tables
    }

    pub fn text(&self) -> String {
        let tables: Vec<String> = self.tables().iter().map(ToString::to_string).collect();
        format!("{}\n\n{}", self.description().join("\n"), tables.join("\n"))
    }

    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        #[derive(Serialize)]
        struct Document<'a> {
            format: u32,
            rows: usize,
            rows_read: usize,
            segments: usize,
            dt: f64,
            time_column: Option<&'a str>,
            /// A model has this key only if the unit is known.
            #[serde(skip_serializing_if = "Option::is_some")]
            time_unit: Option<String>,
            log_notes: &'a [String],
            log_warnings: &'a [String],
            #[serde(flatten)]
            first: &'a Fit,
            models: &'a [Fit],
        }
        let log = self.log;
        let document = Document {
            format: FORMAT,
            rows: log.time().len(),
            rows_read: log.rows_read(),
            segments: log.segments().len(),
            dt: log.sampling().dt,
            time_column: log.time_column(),
            time_unit: log.time_unit().map(|unit| unit.to_string()),
            log_notes: log.notes(),
            log_warnings: log.warnings(),
            first: &self.fits[0],
            models: &self.fits,
        };
        write_json(out, &document)
    }

    pub fn write(&self, folder: &mut Folder) -> Result<()> {
        Stage::begin("writing the report");
        let mut json = Vec::new();
        self.write_json(&mut json).map_err(Failure::writing(folder.path()))?;
        let is_repeat =
            std::fs::read(folder.path().join("model.json")).is_ok_and(|old| old == json);
        if !is_repeat || folder.manifest.study.is_some() {
            folder.set_aside()?;
        }
        let scenario = fitted_scenario(self.name, self.log, &self.fits[0]);
        folder.write("model.json", |out| out.write_all(&json))?;
        folder.write("scenario.ron", |out| out.write_all(scenario.as_bytes()))?;
        let mut page = Page::new(self.name);
        self.description().iter().for_each(|line| page.paragraph(line));
        page.warnings(&[self.log.warnings(), &self.fit_warnings()].concat());
        self.tables().iter().for_each(|table| page.table(table, 1));
        page.figures(folder, self.figures())?;
        let named: Vec<_> = self.fits.iter().map(|fit| (self.name_of(fit), fit)).collect();
        page.figures(folder, output_figures::all(self.log, &named))?;
        page.heading("A scenario with the fitted plant");
        page.code(&scenario);
        page.write(folder)?;
        folder.remove_stale()
    }

    fn figures(&self) -> Vec<Figure> {
        let log = self.log;
        let panels = |names: &[String]| -> Vec<Panel> {
            names
                .iter()
                .take(MAX_PANELS)
                .map(|name| Panel::new(Axis::linear("time"), Axis::linear(shortened(name, 26))))
                .collect()
        };
        let draw =
            |panels: &mut [Panel], values: &DMatrix<f64>, ink, reduce: fn(&[f64], &[f64]) -> _| {
                for (panel, row) in panels.iter_mut().zip(values.row_iter()) {
                    let row: Vec<f64> = row.iter().copied().collect();
                    // A few gaps are left open. Many would undo the thinning.
                    let whole = 0..row.len();
                    let segments = if log.segments().len() <= 20 {
                        log.segments()
                    } else {
                        std::slice::from_ref(&whole)
                    };
                    segments.iter().for_each(|rows| {
                        panel.add(
                            Mark::Line,
                            ink,
                            reduce(&log.time()[rows.clone()], &row[rows.clone()]),
                        )
                    });
                }
            };
        let (mut states, mut inputs) = (panels(log.state_names()), panels(log.input_names()));
        draw(&mut states, log.states(), Ink::Reference, thin);
        draw(&mut inputs, log.inputs(), Ink::Colour(0), staircase);
        let mut legend = vec![("measured".to_string(), Ink::Reference)];
        for (index, fit) in self.fits.iter().take(COLOURS).enumerate() {
            draw(&mut states, &fit.simulate(log), Ink::Colour(index), thin);
            legend.push((self.name_of(fit) + &restarts(fit), Ink::Colour(index)));
        }
        let held_out = self.fits[0]
            .validation_start
            .map(|time| format!(" The rows from time {} on were held out.", number(time)));
        let caption = format!(
            "What was measured, and the model driven by the logged inputs.{}",
            held_out.unwrap_or_default()
        );
        let fit = Figure { name: "fit".into(), caption, legend, panels: states, columns: None };
        let inputs = Figure {
            name: "inputs".into(),
            caption: "The logged inputs.".into(),
            legend: Vec::new(),
            panels: inputs,
            columns: None,
        };
        [fit, inputs].into_iter().filter(|figure| !figure.panels.is_empty()).collect()
    }
}

/// What to add to a model's name if its simulations are restarted.
fn restarts(fit: &Fit) -> String {
    fit.short_horizon.map(|time| format!(", restarted every {}", number(time))).unwrap_or_default()
}
