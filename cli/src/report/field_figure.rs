//! A quantity along a line, over space and time.

use super::figure::{Axis, Figure, HEAT_LEVELS, Ink, Mark, Panel, Points};
use crate::table::number;
use lqrlab::plant::Grid;
use lqrlab::{Trace, Trajectory};

/// The most cells along either axis.
const CELLS: usize = 100;
const MOST_RUNS: usize = 5;

/// A time, and the values at the nodes.
type Profile = (f64, Vec<f64>);

#[derive(Default)]
pub struct Field {
    /// Each panel's title, and its profiles.
    paths: Vec<(String, Vec<Profile>)>,
    grid: Option<Grid>,
}

impl Field {
    /// Adds a run, if its plant has a grid. The first also brings the plant left alone.
    pub fn add_run(&mut self, name: &str, trace: &Trace) {
        if trace.outline.grid.is_none() || self.paths.len() > MOST_RUNS {
            return;
        }
        if self.grid.is_none() {
            self.grid.clone_from(&trace.outline.grid);
            self.add("left alone", &trace.uncontrolled);
        }
        self.add(name, &trace.learner);
    }

    fn add(&mut self, name: &str, path: &Trajectory) {
        let steps = (0..path.time.len()).step_by(path.time.len().div_ceil(CELLS + 1).max(1));
        let slices: Vec<_> = steps
            .map(|step| (path.time[step], path.states.iter().map(|own| own[step]).collect()))
            .collect();
        if slices.len() > 1 {
            self.paths.push((name.into(), slices));
        }
    }

    pub fn figure(&self, suffix: &str) -> Option<Figure> {
        let (grid, last) = (self.grid.as_ref()?, self.paths.last()?);
        let largest = |slices: &[(f64, Vec<f64>)]| {
            slices
                .iter()
                .flat_map(|(_, values)| values)
                .fold(1e-300, |most, own| own.abs().max(most))
        };
        // A plant that runs away when left alone must not wash out the others.
        let reach = self
            .paths
            .iter()
            .map(|(_, own)| largest(own))
            .fold(0.0, f64::max)
            .min(4.0 * largest(&last.1));
        let level = |value: f64| {
            (value / reach * f64::from(HEAT_LEVELS))
                .round()
                .clamp(-f64::from(HEAT_LEVELS), HEAT_LEVELS.into()) as i8
        };
        let stride = grid.positions.len().div_ceil(CELLS);
        let edge = |node: usize| match node.checked_sub(1).filter(|_| node < grid.positions.len()) {
            Some(before) => 0.5 * (grid.positions[before] + grid.positions[node]),
            None => grid.positions[node.min(grid.positions.len() - 1)],
        };
        let panel = |(title, slices): &(String, Vec<(f64, Vec<f64>)>)| {
            let mut panel = Panel {
                title: title.clone(),
                ..Panel::new(Axis::linear("time"), Axis::linear("x"))
            };
            for pair in slices.windows(2) {
                let levels: Vec<(usize, i8)> = pair[0]
                    .1
                    .iter()
                    .map(|&value| level(value))
                    .enumerate()
                    .step_by(stride)
                    .collect();
                for run in levels.chunk_by(|one, other| one.1 == other.1) {
                    let across = [edge(run[0].0), edge(run[run.len() - 1].0 + stride)];
                    panel.add(
                        Mark::Heat(run[0].1),
                        Ink::Reference,
                        rectangle([pair[0].0, pair[1].0], across),
                    );
                }
            }
            panel
        };
        let mut scale =
            Panel::new(Axis::linear("the colour of y"), Axis::named("", vec![String::new()]));
        for own in -HEAT_LEVELS..=HEAT_LEVELS {
            let values =
                [-0.5, 0.5].map(|half| (f64::from(own) + half) * reach / f64::from(HEAT_LEVELS));
            scale.add(Mark::Heat(own), Ink::Reference, rectangle(values, [-0.4, 0.4]));
        }
        Some(Figure {
            name: format!("field{suffix}"),
            caption: format!("y over space and time. The colours end at ±{}.", number(reach)),
            legend: Vec::new(),
            panels: self.paths.iter().map(panel).chain([scale]).collect(),
            columns: Some(2),
        })
    }
}

fn rectangle([left, right]: [f64; 2], [low, high]: [f64; 2]) -> Points {
    vec![(left, low), (right, low), (right, high), (left, high)]
}
