//! Figures of single runs: each controller's first trial, against the known-model optimum.

use super::Findings;
use super::equations::add_parameters;
use super::field_figure::Field;
use super::figure::{Axis, Figure, Ink, Mark, Panel, SERIES, share_axes};
use super::job_figure;
use super::layout::Place;
use super::page::Page;
use super::thin::{staircase, thin};
use crate::failure::Result;
use crate::folder::Folder;
use crate::table::shortened;
use lqrlab::experiment::Run;
use lqrlab::{RunResult, Status, Trace, Trajectory};

const MAX_PROBLEMS: usize = 4;
const MAX_SERIES: usize = 8;
const MAX_ENTRIES: usize = 20;

/// Draws together the runs that face the same problem, and so have the same baseline.
pub struct Paths {
    problems: Vec<Problem>,
    left_out: usize,
}

struct Problem {
    runs: Vec<(usize, Run, Place)>,
    drawing: Drawing,
}

impl Problem {
    /// The values of the sweep that all its runs have.
    fn shared(&self) -> Vec<(&str, &str)> {
        let is_shared = |&(key, value): &(&str, &str)| {
            self.runs.iter().all(|(_, run, _)| run.point.get(key) == Some(value))
        };
        self.runs[0].1.point.iter().filter(is_shared).collect()
    }
}

impl Paths {
    /// Chooses the runs to draw.
    pub fn new(findings: &Findings) -> Self {
        let (mut problems, mut left_out) = (Vec::<Problem>::new(), 0);
        let has_driver = findings.summaries.iter().any(|summary| summary.driver.is_some());
        for index in findings.first_runs(1) {
            let run = findings.experiment.label(index, (*findings.results[&index]).clone());
            let baseline = |result: &RunResult| (result.known_model_cost, result.optimal_cost);
            let place = findings.layout.place(&run.label, &run.point, None);
            let same = problems.iter().position(|Problem { runs, .. }| {
                let (_, first, first_place) = &runs[0];
                let shares_a_driver = has_driver && first.point == run.point;
                let is_alike = shares_a_driver || baseline(&first.result) == baseline(&run.result);
                runs.len() < SERIES && is_alike && first_place.group == place.group
            });
            match same {
                Some(problem) => problems[problem].runs.push((index, run, place)),
                None if problems.len() < MAX_PROBLEMS => {
                    problems.push(Problem {
                        runs: vec![(index, run, place)],
                        drawing: Drawing::default(),
                    });
                }
                None => left_out += 1,
            }
        }
        Self { problems, left_out }
    }

    /// The runs that were chosen.
    pub fn runs(&self) -> Vec<usize> {
        self.problems.iter().flat_map(|problem| &problem.runs).map(|(index, ..)| *index).collect()
    }

    /// Draws a run, if it was chosen.
    pub fn draw(&mut self, index: usize, trace: &Trace) {
        for problem in &mut self.problems {
            if let Some((.., place)) = problem.runs.iter().find(|(own, ..)| *own == index) {
                problem.drawing.add_run(place, trace);
            }
        }
    }

    pub fn add_to(self, page: &mut Page, folder: &mut Folder) -> Result<()> {
        let has_several = self.problems.len() > 1;
        for (number, problem) in self.problems.into_iter().enumerate() {
            let setting = |(key, value)| format!(", {key} = {}", shortened(value, 40));
            let values: String = problem.shared().into_iter().map(setting).collect();
            page.heading(&format!("Trial {}{values}", problem.runs[0].1.trial));
            let suffix = if has_several { format!("-{}", number + 1) } else { String::new() };
            page.figures(folder, problem.drawing.figures(&suffix))?;
        }
        if self.left_out > 0 {
            page.paragraph(&format!(
                "The paths of {} more cases are not drawn. They are in trajectories.csv.",
                self.left_out
            ));
        }
        Ok(())
    }
}

/// The panels for one problem. Paths are thinned as they come, so none is kept whole.
#[derive(Default)]
struct Drawing {
    names: Vec<(String, Ink)>,
    /// Those of them that ran the plant themselves.
    drivers: Vec<(String, Ink)>,
    measured: Vec<Panel>,
    field: Field,
    controls: Vec<Panel>,
    states: Vec<Panel>,
    phase_planes: Vec<Panel>,
    learning: Vec<Panel>,
    uncertainty: Vec<Panel>,
    parameters: Vec<(String, Panel)>,
    /// Whether there are more states or inputs than panels.
    partial: bool,
}

impl Drawing {
    fn add_run(&mut self, place: &Place, trace: &Trace) {
        let (name, ink, path) = (&place.name, place.ink, &trace.learner);
        if self.names.is_empty() {
            let over_time = |label: String| Panel::new(Axis::linear("time"), Axis::linear(label));
            // The states on a grid are drawn together.
            let states = if trace.outline.grid.is_some() { 0 } else { path.states.len() };
            let (n, m) = (states.min(MAX_SERIES), path.inputs.len().min(MAX_SERIES));
            self.partial = states.max(path.inputs.len()) > MAX_SERIES;
            let names = &trace.outline;
            self.controls = (0..m).map(|i| over_time(names.input_name(i))).collect();
            self.states = (0..n).map(|i| over_time(names.state_name(i))).collect();
            let state = |i: usize| Axis::linear(names.state_name(i));
            self.phase_planes =
                (1..n).step_by(2).map(|i| Panel::new(state(i - 1), state(i))).collect();
            self.learning = vec![
                Panel::new(Axis::linear("time"), Axis::log("error in A")),
                over_time("regret so far".into()),
            ];
            self.add_path(&trace.baseline, Ink::Reference);
        }
        let name = match trace.result.status {
            Status::Ok => name.clone(),
            status => format!("{name} ({status})"),
        };
        // Under a driver, the path and its cost are the driver's.
        if !path.cost.is_empty() {
            self.add_path(path, ink);
            job_figure::add_run(&mut self.measured, trace, ink);
            self.field.add_run(&name, trace);
            self.drivers.push((name.clone(), ink));
        }
        let regret: Vec<f64> =
            path.cost.iter().zip(&trace.baseline.cost).map(|(ours, known)| ours - known).collect();
        self.learning[0].add(Mark::Line, ink, staircase(&path.time, &path.a_error));
        self.learning[1].add(Mark::Line, ink, thin(&path.time, &regret));
        // With terms, the estimate's A is not the linearisation's, which is all that the truth gives.
        if trace.result.estimate.terms.is_none() && trace.outline.grid.is_none() {
            let titled = |panel| Panel { title: name.clone(), ..panel };
            self.uncertainty.extend(error_bars(trace, ink).map(titled));
        }
        add_parameters(&mut self.parameters, trace, ink);
        self.names.push((name, ink));
    }

    fn add_path(&mut self, path: &Trajectory, ink: Ink) {
        for (panel, values) in self.controls.iter_mut().zip(&path.inputs) {
            panel.add(Mark::Line, ink, staircase(&path.time, values));
        }
        for (panel, values) in self.states.iter_mut().zip(&path.states) {
            panel.add(Mark::Line, ink, thin(&path.time, values));
        }
        for (panel, [x, y]) in self.phase_planes.iter_mut().zip(path.states.as_chunks().0) {
            let points = thin(x, y);
            panel.add(Mark::Dots, ink, points.first().copied());
            panel.add(Mark::Line, ink, points);
        }
    }

    fn figures(mut self, suffix: &str) -> Vec<Figure> {
        let with_optimum =
            [vec![("known-model optimum".into(), Ink::Reference)], self.drivers].concat();
        share_axes(self.uncertainty.iter_mut());
        let note =
            if self.partial { format!(" At most {MAX_SERIES} are drawn.") } else { String::new() };
        let bars = format!(
            "The final estimate's error, with 95 % intervals, for up to {MAX_ENTRIES} learnt entries. \
             Honest intervals mostly cross zero."
        );
        let asked =
            "What is measured. The thin line is the reference, and the shade is beyond a bound.";
        let figures = [
            ("measured", asked.into(), with_optimum.clone(), self.measured),
            ("controls", format!("The controls.{note}"), with_optimum.clone(), self.controls),
            ("states", format!("The true states.{note}"), with_optimum.clone(), self.states),
            (
                "phase",
                "Phase planes. The dot is the start.".into(),
                with_optimum,
                self.phase_planes,
            ),
            (
                "parameters",
                "The parameters, or the coefficients that count, as they were learnt.".into(),
                self.names.clone(),
                self.parameters.into_iter().map(|(_, panel)| panel).collect(),
            ),
            (
                "learning",
                "The largest error in A, and the cost so far less that of the known-model optimum."
                    .into(),
                self.names,
                self.learning.into_iter().filter(Panel::has_a_line).collect(),
            ),
            ("uncertainty", bars, Vec::new(), self.uncertainty),
        ];
        let drawn = figures.into_iter().filter(|(.., panels)| !panels.is_empty());
        let drawn = drawn.map(|(name, caption, legend, panels)| Figure {
            name: format!("{name}{suffix}"),
            caption,
            legend,
            panels,
            columns: None,
        });
        self.field.figure(suffix).into_iter().chain(drawn).collect()
    }
}

/// Each learnt entry's error and interval, if the estimator has an uncertainty.
fn error_bars(trace: &Trace, ink: Ink) -> Option<Panel> {
    let (estimate, truth) = (&trace.result.estimate, &trace.truth);
    let mut entries: Vec<(String, f64, f64)> = Vec::new();
    for (letter, values, deviations, truth) in [
        ('A', &estimate.a, &estimate.a_std, &truth.a),
        ('B', &estimate.b, &estimate.b_std, &truth.b),
    ] {
        for (i, (row, deviations)) in
            values.iter().flatten().zip(deviations.iter().flatten()).enumerate()
        {
            let entry = |(j, (value, std)): (usize, (&f64, &f64))| {
                (format!("{letter}{},{}", i + 1, j + 1), value - truth[(i, j)], *std)
            };
            entries.extend(row.iter().zip(deviations).enumerate().map(entry));
        }
    }
    let offsets =
        estimate.offset.iter().flatten().zip(estimate.offset_std.iter().flatten()).enumerate();
    entries.extend(
        offsets.map(|(i, (value, std))| (format!("c{}", i + 1), value - truth.offset[i], *std)),
    );
    entries.retain(|(.., std)| *std > 0.0);
    entries.truncate(MAX_ENTRIES);
    let last = entries.len().checked_sub(1)? as f64;
    let mut panel = Panel::new(
        Axis::named("entry", entries.iter().map(|entry| entry.0.clone()).collect()),
        Axis::linear("estimate − truth"),
    );
    panel.add(Mark::Guide, Ink::Reference, [(-0.5, 0.0), (last + 0.5, 0.0)]);
    for (x, (_, error, std)) in entries.into_iter().enumerate() {
        panel.add(Mark::Whisker, ink, [-1.96, 1.96].map(|z| (x as f64, error + z * std)));
        panel.add(Mark::Dots, ink, [(x as f64, error)]);
    }
    Some(panel)
}
