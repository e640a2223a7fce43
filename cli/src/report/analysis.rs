//! What `analyse` prints and writes.

use super::figure::{Axis, COLOURS, Figure, Ink, Mark, Panel};
use super::page::Page;
use super::rows;
use super::thin::thin;
use crate::FORMAT;
use crate::failure::Result;
use crate::folder::Folder;
use crate::notes::codes;
use crate::table::{Table, complex, number};
use crate::terminal::write_json;
use lqrlab::analyse::Analysis;
use lqrlab::nalgebra::{Complex, DMatrix};
use lqrlab::{Measured, Scenario};
use std::f64::consts::TAU;
use std::path::Path;

const MOST_PANELS: usize = 4;
const MOST_POLES: usize = 12;
/// A Nyquist plot shows L within this distance of the origin, where the margins are read.
const NYQUIST_REACH: f64 = 4.0;

pub struct Analysed {
    name: String,
    measured: Vec<String>,
    inputs: Vec<String>,
    pub analysis: Analysis,
}

impl Analysed {
    pub fn new(name: &str, scenario: &Scenario) -> lqrlab::Result<Self> {
        let [measured, inputs] = signal_names(scenario.frozen_controller()?.task());
        Ok(Self { name: name.into(), measured, inputs, analysis: scenario.analyse()? })
    }

    pub fn json(&self) -> serde_json::Value {
        let Analysis { controller, poles, warnings, .. } = &self.analysis;
        let [a, b, c, d] = [&controller.a, &controller.b, &controller.c, &controller.d].map(rows);
        serde_json::json!({
            "format": FORMAT,
            "controller": {"a": a, "b": b, "c": c, "d": d, "dt": controller.dt},
            "poles": poles.iter().map(|pole| [pole.re, pole.im]).collect::<Vec<_>>(),
            "stable": self.analysis.is_stable,
            "margins": self.analysis.margins,
            "sensitivity_peak": self.analysis.sensitivity_peak,
            "stabilised": self.analysis.stabilised,
            "warnings": warnings,
            "warning_codes": codes(warnings),
        })
    }

    fn table(&self) -> Table {
        let or = |value: Option<f64>, none: &str| value.map_or(none.into(), number);
        let row = |(own, name): (&lqrlab::analyse::Margins, &String)| {
            let gain = format!("{} to {}", or(own.gain[0], "0"), or(own.gain[1], "inf"));
            vec![name.clone(), gain, or(own.phase, "inf"), or(own.delay, "inf"), number(own.disk)]
        };
        let header = [
            "input",
            "gain margin (factors)",
            "phase margin (degrees)",
            "delay margin",
            "disk margin",
        ];
        Table {
            header: header.map(Into::into).into(),
            rows: self.analysis.margins.iter().zip(&self.inputs).map(row).collect(),
        }
    }

    fn sentences(&self) -> Vec<String> {
        let Analysis { controller, poles, sensitivity_peak, stabilised, .. } = &self.analysis;
        // Those at zero are of the delay, and of states that are measured exactly.
        let shown = poles.iter().filter(|pole| pole.norm() > 1e-6).take(MOST_POLES);
        let shown: Vec<String> = shown.map(|pole| complex([pole.re, pole.im])).collect();
        let rest = poles.len() - shown.len();
        let mut lines = vec![
            format!("sensitivity peak {}", number(*sensitivity_peak)),
            format!(
                "poles of the loop over one step: {}{}",
                shown.join(", "),
                if rest > 0 { format!(", and {rest} smaller") } else { String::new() }
            ),
            format!(
                "the controller has {} states, and a step of {}",
                controller.a.nrows(),
                controller.dt
            ),
        ];
        lines.extend(stabilised.map(|share| {
            format!("it stabilises {:.0} % of the models drawn from the posterior", 100.0 * share)
        }));
        lines
    }

    pub fn text(&self) -> String {
        format!("{}\n{}\n", self.table(), self.sentences().join("\n"))
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        let mut folder = Folder::open(path, &["results.json", "report.html"])?;
        folder.set_aside()?;
        folder.write("results.json", |out| write_json(out, &self.json()))?;
        let mut page = Page::new(&self.name);
        page.paragraph(
            "The margins of the frozen controller at each input, with the other loops \
            closed and no limit reached.",
        );
        page.table(&self.table(), 1);
        page.code(&self.sentences().join("\n"));
        page.warnings(&self.analysis.warnings);
        let of_targets = self
            .analysis
            .target_steps
            .iter()
            .map(|(entry, response)| (&self.measured[*entry], response));
        let steps = [
            self.steps("target", "the target of", of_targets),
            self.steps("load", "the load on", self.inputs.iter().zip(&self.analysis.load_steps)),
        ];
        page.figures(&mut folder, [self.bode(), self.nyquist()].into_iter().chain(steps))?;
        page.write(&mut folder)?;
        folder.remove_stale()
    }

    fn of_loops(&self, name: &str, caption: &str, panels: Vec<Panel>) -> Figure {
        let legend = legend(&self.inputs[..self.analysis.loops.len()]);
        Figure { name: name.into(), caption: caption.into(), legend, panels, columns: Some(2) }
    }

    fn bode(&self) -> Figure {
        let frequencies = &self.analysis.frequencies;
        let panel = |label: &str, level: f64| {
            let mut panel =
                Panel::new(Axis::log("frequency (rad per unit of time)"), Axis::linear(label));
            panel.add(
                Mark::Guide,
                Ink::Reference,
                [frequencies[0], frequencies[frequencies.len() - 1]].map(|own| (own, level)),
            );
            panel
        };
        let (mut gain, mut phase) = (panel("|L| (dB)", 0.0), panel("phase of L (degrees)", -180.0));
        for (input, values) in self.analysis.loops.iter().enumerate().take(COLOURS) {
            let decibels =
                values.iter().map(|own| (20.0 * own.norm().log10()).clamp(-120.0, 120.0));
            gain.add(Mark::Line, Ink::Colour(input), frequencies.iter().copied().zip(decibels));
            phase.add(
                Mark::Line,
                Ink::Colour(input),
                frequencies.iter().copied().zip(phases(values)),
            );
        }
        self.of_loops(
            "bode",
            "The Bode plot of each input's loop transfer function L.",
            vec![gain, phase],
        )
    }

    fn nyquist(&self) -> Figure {
        let panel = |(input, values): (usize, &Vec<Complex<f64>>)| {
            let mut panel =
                Panel::new(Axis::linear("real part of L"), Axis::linear("imaginary part of L"));
            let circle =
                (0..=100).map(|step| Complex::from_polar(1.0, TAU * f64::from(step) / 100.0));
            panel.add(Mark::Guide, Ink::Reference, circle.map(|own| (own.re, own.im)));
            panel.add(Mark::Dots, Ink::Reference, [(-1.0, 0.0)]);
            let shown = |own: &Complex<f64>| {
                if own.norm() <= NYQUIST_REACH { (own.re, own.im) } else { (f64::NAN, f64::NAN) }
            };
            panel.add(Mark::Line, Ink::Colour(input), values.iter().map(shown));
            panel
        };
        let panels = self.analysis.loops.iter().enumerate().take(MOST_PANELS).map(panel).collect();
        self.of_loops(
            "nyquist",
            "The Nyquist plot for positive frequencies, with the unit circle and the point −1.",
            panels,
        )
    }

    fn steps<'a>(
        &self,
        name: &str,
        of: &str,
        responses: impl Iterator<Item = (&'a String, &'a DMatrix<f64>)>,
    ) -> Figure {
        let panel = |(signal, response): (&String, &DMatrix<f64>)| {
            let times: Vec<f64> = (0..response.ncols())
                .map(|step| step as f64 * self.analysis.controller.dt)
                .collect();
            let mut panel = Panel {
                title: format!("a step in {of} {signal}"),
                ..Panel::new(Axis::linear("time"), Axis::linear("change"))
            };
            for (index, values) in rows(response).iter().enumerate().take(COLOURS) {
                panel.add(Mark::Line, Ink::Colour(index), thin(&times, values));
            }
            panel
        };
        Figure {
            name: format!("{name}_step"),
            caption: format!(
                "The response of each measured quantity to a unit step in the {name}."
            ),
            legend: legend(&self.measured),
            panels: responses.take(MOST_PANELS).map(panel).collect(),
            columns: None,
        }
    }
}

/// Those of the measured quantities, and of the inputs with the disturbances last.
pub fn signal_names(task: &lqrlab::Task) -> [Vec<String>; 2] {
    let (measured, letter) = if task.measured == Measured::State {
        (&task.names.states, 'x')
    } else {
        (&task.names.outputs, 'y')
    };
    [
        (measured, letter, task.measurements()),
        (&task.names.inputs, 'u', task.unknowns.known().inputs()),
    ]
    .map(|(names, letter, count)| {
        (0..count)
            .map(|index| {
                names.get(index).cloned().unwrap_or_else(|| format!("{letter}{}", index + 1))
            })
            .collect()
    })
}

fn legend(names: &[String]) -> Vec<(String, Ink)> {
    names
        .iter()
        .take(COLOURS)
        .enumerate()
        .map(|(index, name)| (name.clone(), Ink::Colour(index)))
        .collect()
}

/// In degrees, with no jumps, and on the turn that is nearest to −180 where |L| is nearest to 1.
fn phases(values: &[Complex<f64>]) -> Vec<f64> {
    let mut phases: Vec<f64> = Vec::new();
    for value in values {
        let (own, last) = (value.arg().to_degrees(), phases.last().copied().unwrap_or(0.0));
        phases.push(own - 360.0 * ((own - last) / 360.0).round());
    }
    let distance = |index: &usize| values[*index].norm().ln().abs();
    let crossover = (0..values.len())
        .min_by(|one, other| distance(one).total_cmp(&distance(other)))
        .unwrap_or(0);
    let turns = ((phases[crossover] + 179.0) / 360.0).round();
    phases.iter().map(|own| own - 360.0 * turns).collect()
}
