//! Regret and model error against time, as a median and a quartile band over all the trials.

use super::Findings;
use super::figure::{Axis, COLOURS, Figure, Ink, Mark, Panel};
use crate::journal::Curves;
use crate::table::{case_name, has_spread};
use lqrlab::experiment::{Band, Curve, Spread, Summary};

const MAX_FIGURES: usize = 4;
/// Final values that differ by more than this factor call for a logarithmic axis.
const WIDE_RANGE: f64 = 20.0;

/// A figure for each sweep point of a comparison. Otherwise the sweep's cases share one.
pub fn all(findings: &Findings, curves: &Curves) -> Vec<Figure> {
    let cases: Vec<(usize, &Summary)> = findings.summaries.iter().enumerate().collect();
    let compares = cases.iter().any(|(_, summary)| summary.label != cases[0].1.label);
    let groups: Vec<_> = cases
        .chunk_by(|one, other| !compares || one.1.point == other.1.point)
        .flat_map(|group| group.chunks(COLOURS))
        .filter(|group| group.iter().any(|(_, summary)| has_spread(summary)))
        .collect();
    let mut figures = Vec::new();
    for (number, group) in groups.iter().take(MAX_FIGURES).enumerate() {
        let trials = findings.experiment.trials();
        let mut bands = Vec::new();
        for (case, summary) in *group {
            let own = curves.range(case * trials..(case + 1) * trials);
            let own: Vec<&Curve> = own.map(|(_, curve)| curve).collect();
            // The journals of earlier versions have no curves.
            if own.len() < summary.runs {
                return Vec::new();
            }
            bands.push(Band::over_time(&own));
        }
        let named = |(index, (_, summary)): (usize, &(usize, &Summary))| {
            (case_name(&summary.label, &summary.point, &[]), Ink::Colour(index))
        };
        let mut caption = format!(
            "The median over {trials} trials, with the middle half of them shaded. The model's error \
             is the largest in an entry of A or B."
        );
        if number + 1 == MAX_FIGURES && groups.len() > MAX_FIGURES {
            caption += " Later rows of the table are not drawn.";
        }
        figures.push(Figure {
            name: if groups.len() > 1 { format!("bands-{}", number + 1) } else { "bands".into() },
            caption,
            legend: group.iter().enumerate().map(named).collect(),
            panels: [regret_panel(&bands), error_panel(&bands)]
                .into_iter()
                .filter(Panel::has_a_line)
                .collect(),
        });
    }
    figures
}

fn regret_panel(bands: &[Vec<Band>]) -> Panel {
    let ends = || bands.iter().filter_map(|band| Some(band.last()?.regret));
    let most = ends().filter_map(|end| end.q75.or(end.median)).fold(0.0, f64::max);
    // A controller that knows the model has no regret but rounding error.
    let is_real = |median: &f64| median.abs() > 1e-9 * most;
    let least = ends().filter_map(|end| end.median).filter(is_real).fold(f64::INFINITY, f64::min);
    // Early regret is near zero, which a logarithmic axis cannot reach.
    let (axis, floor) = match least > 0.0 && most > WIDE_RANGE * least {
        true => (Axis::log("regret"), least / WIDE_RANGE),
        false => (Axis::linear("regret"), f64::MIN),
    };
    panel(axis, floor, bands, |band| band.regret)
}

fn error_panel(bands: &[Vec<Band>]) -> Panel {
    let medians = bands.iter().flatten().filter_map(|band| band.model_error.median);
    let least = medians.filter(|&median| median > 0.0).fold(f64::INFINITY, f64::min);
    panel(Axis::log("model error"), 0.5 * least, bands, |band| band.model_error)
}

/// A band is cut off at `floor`. Where a quarter of the runs have ended, it runs to the top.
fn panel(axis: Axis, floor: f64, bands: &[Vec<Band>], figure: fn(&Band) -> Spread) -> Panel {
    let highest = |band: &Band| figure(band).q75.or(figure(band).median);
    let top = bands.iter().flatten().filter_map(highest).fold(floor, f64::max);
    let mut panel = Panel::new(Axis::linear("time"), axis);
    for (index, band) in bands.iter().enumerate() {
        let edge = |at: &Band, quartile: Option<f64>| (at.time, quartile.unwrap_or(top).max(floor));
        let lower = band.iter().map(|at| edge(at, figure(at).q25));
        let upper = band.iter().rev().map(|at| edge(at, figure(at).q75));
        panel.add(Mark::Shade, Ink::Colour(index), lower.chain(upper));
    }
    for (index, band) in bands.iter().enumerate() {
        let median = |at: &Band| figure(at).median.filter(|&median| median >= floor);
        let points = band.iter().map(|at| (at.time, median(at).unwrap_or(f64::NAN)));
        panel.add(Mark::Line, Ink::Colour(index), points);
    }
    panel
}
