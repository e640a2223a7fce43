//! The results of `identify`, as tables, JSON and a folder.

use super::figure::{Axis, COLOURS, Figure, Ink, Mark, Panel};
use super::fitted_scenario::fitted_scenario;
use super::page::Page;
use super::thin::{staircase, thin};
use crate::FORMAT;
use crate::failure::{Failure, Result};
use crate::folder::Folder;
use crate::table::{Table, case_name, complex, number, shortened};
use crate::terminal::write_json;
use lqrlab::identify::{Fit, Log};
use lqrlab::nalgebra::DMatrix;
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
        if self.fits.len() > 1 { case_name(&fit.label, &fit.point, &[]) } else { "model".into() }
    }

    pub fn headline(&self) -> String {
        let (rows, segments, sampling) =
            (self.log.time().len(), self.log.segments().len(), self.log.sampling());
        let spacing = if sampling.even { "steps of" } else { "uneven steps of about" };
        format!(
            "{}: {rows} rows in {segments} segment{}, {spacing} {}",
            self.name,
            if segments == 1 { "" } else { "s" },
            number(sampling.dt)
        )
    }

    pub fn warnings(&self) -> Vec<String> {
        let of_fit = |fit: &Fit| {
            let prefix = if self.fits.len() > 1 {
                format!("{}: ", self.name_of(fit))
            } else {
                String::new()
            };
            fit.warnings.iter().map(|warning| format!("{prefix}{warning}")).collect::<Vec<_>>()
        };
        self.log.warnings().iter().cloned().chain(self.fits.iter().flat_map(of_fit)).collect()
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
        let mut tables: Vec<Table> = self.fits.iter().map(model).collect();
        let poles = |fit: &Fit| {
            vec![
                self.name_of(fit),
                fit.poles.iter().map(|&pole| complex(pole)).collect::<Vec<_>>().join(", "),
            ]
        };
        tables.push(Table {
            header: vec![String::new(), "poles".into()],
            rows: self.fits.iter().map(poles).collect(),
        });
        let mut scores: Vec<(String, &Vec<Option<f64>>)> = Vec::new();
        for fit in &self.fits {
            let name = self.name_of(fit);
            scores.push((format!("{name}, free-running"), &fit.fit));
            scores.extend(
                fit.short_horizon.zip(fit.short_fit.as_ref()).map(|(time, short)| {
                    (format!("{name}, restarted every {}", number(time)), short)
                }),
            );
            scores.extend(
                fit.validation_fit.as_ref().map(|held_out| (format!("{name}, held out"), held_out)),
            );
        }
        let names: Vec<String> = scores.iter().map(|(name, _)| name.clone()).collect();
        let percent = |i: usize, j: usize| {
            scores[i].1[j]
                .filter(|fit| *fit > -1000.0)
                .map_or("none".into(), |fit| format!("{fit:.1}"))
        };
        tables.push(Table::of_matrix("fit, %", &names, states, percent));
        tables
    }

    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        #[derive(Serialize)]
        struct Document<'a> {
            format: u32,
            states: &'a [String],
            inputs: &'a [String],
            rows: usize,
            segments: usize,
            dt: f64,
            log_warnings: &'a [String],
            #[serde(flatten)]
            first: &'a Fit,
            models: &'a [Fit],
        }
        let (log, first, models) = (self.log, &self.fits[0], &self.fits[..]);
        let (states, inputs, log_warnings) = (log.state_names(), log.input_names(), log.warnings());
        let (rows, segments, dt) = (log.time().len(), log.segments().len(), log.sampling().dt);
        write_json(
            out,
            &Document {
                format: FORMAT,
                states,
                inputs,
                rows,
                segments,
                dt,
                log_warnings,
                first,
                models,
            },
        )
    }

    pub fn write(&self, folder: &mut Folder) -> Result<()> {
        if folder.manifest.study.is_some() {
            return Err(Failure::BadInput(format!(
                "{} holds the runs of an experiment; choose another folder",
                folder.path().display()
            )));
        }
        let scenario = fitted_scenario(self.name, self.log, &self.fits[0].model);
        folder.write("model.json", |out| self.write_json(out))?;
        folder.write("scenario.ron", |out| out.write_all(scenario.as_bytes()))?;
        let mut page = Page::new(self.name);
        page.paragraph(&self.headline());
        page.warnings(&self.warnings());
        self.tables().iter().for_each(|table| page.table(table));
        page.figures(folder, self.figures())?;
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
            let restarts = fit
                .short_horizon
                .map(|time| format!(", restarted every {}", number(time)))
                .unwrap_or_default();
            legend.push((self.name_of(fit) + &restarts, Ink::Colour(index)));
        }
        let held_out = self.fits[0]
            .validation_start
            .map(|time| format!(" The rows from time {} on were held out.", number(time)));
        let caption = format!(
            "The measured states, and the model driven by the logged inputs.{}",
            held_out.unwrap_or_default()
        );
        let fit = Figure { name: "fit".into(), caption, legend, panels: states };
        let inputs = Figure {
            name: "inputs".into(),
            caption: "The logged inputs.".into(),
            legend: Vec::new(),
            panels: inputs,
        };
        [fit, inputs].into_iter().filter(|figure| !figure.panels.is_empty()).collect()
    }
}
