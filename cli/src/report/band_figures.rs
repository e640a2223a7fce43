//! Regret and model error against time, as a median and a quartile band over all the trials.

use super::Findings;
use super::figure::{Axis, COLOURS, Figure, Mark, Panel, SERIES, Spacing, share_axes};
use super::layout::{Place, grouped};
use crate::journal::Curves;
use crate::study_tables::has_spread;
use lqrlab::experiment::{Band, Curve, Metric, Spread};

const MAX_FIGURES: usize = 4;
/// Final values that differ by more than this factor call for a logarithmic axis.
const WIDE_RANGE: f64 = 20.0;

struct Series {
    place: Place,
    bands: Vec<Band>,
    /// A controller that knows the model has none but rounding error.
    has_regret: bool,
}

/// A figure for each group of cases. They all have the same axes.
pub fn all(findings: &Findings, curves: &Curves) -> Vec<Figure> {
    let trials = findings.experiment.trials();
    let cases = findings.summaries.iter().enumerate().map(|(case, summary)| {
        (case, summary, findings.layout.place(&summary.label, &summary.point, None))
    });
    let mut groups = grouped(cases, |(.., place)| place.group.clone());
    groups.retain(|group| group.iter().any(|(_, summary, _)| has_spread(summary)));
    let is_cut = groups.len() > MAX_FIGURES || groups.iter().any(|group| group.len() > SERIES);
    let mut drawn: Vec<Vec<Series>> = Vec::new();
    for group in groups.into_iter().take(MAX_FIGURES) {
        let mut all = Vec::new();
        for (case, summary, place) in group.into_iter().take(SERIES) {
            let own = curves.range(case * trials..(case + 1) * trials);
            let own: Vec<&Curve> = own.map(|(_, curve)| curve).collect();
            // The journals of earlier versions have no curves.
            if own.len() < summary.runs {
                return Vec::new();
            }
            let has_regret = !summary.is_rounding(Metric::Regret);
            all.push(Series { place, bands: Band::over_time(&own), has_regret });
        }
        drawn.push(all);
    }
    let (regret, error) = (regret_axis(&drawn), error_axis(&drawn));
    let figure = |(index, group): (usize, &Vec<Series>)| {
        let shading =
            if group.len() > COLOURS { "" } else { ", with the middle half of them shaded" };
        let mut caption = format!(
            "The median over {trials} trials{shading}. The model's error is the largest in an entry of \
             A or B."
        );
        if is_cut && index + 1 == drawn.len() {
            caption += " Later rows of the table are not drawn.";
        }
        let panels = [
            panel(&regret, group, |band| band.regret),
            panel(&error, group, |band| band.model_error),
        ];
        Figure {
            name: if drawn.len() > 1 { format!("bands-{}", index + 1) } else { "bands".into() },
            caption,
            legend: group.iter().map(|own| (own.place.name.clone(), own.place.ink)).collect(),
            panels: panels.into_iter().filter(Panel::has_a_line).collect(),
            columns: None,
        }
    };
    let mut figures: Vec<Figure> = drawn.iter().enumerate().map(figure).collect();
    figures.retain(|figure| !figure.panels.is_empty());
    share_axes(figures.iter_mut().flat_map(|figure| &mut figure.panels));
    figures
}

/// The axis, and the least value that it shows.
fn regret_axis(groups: &[Vec<Series>]) -> (Axis, f64) {
    let ends = || groups.iter().flatten().filter_map(|own| Some(own.bands.last()?.regret));
    let most = ends().filter_map(|end| end.q75.or(end.median)).fold(0.0, f64::max);
    let all = groups.iter().flatten().filter(|series| series.has_regret);
    let medians: Vec<f64> = all.filter_map(|own| own.bands.last()?.regret.median).collect();
    let axis = Axis::suiting("regret", &[&medians[..], &[most]].concat(), WIDE_RANGE);
    // Early regret is near zero, which a logarithmic axis cannot reach.
    let floor = match axis.spacing {
        Spacing::Log => medians.into_iter().fold(most, f64::min) / WIDE_RANGE,
        _ => f64::MIN,
    };
    (axis, floor)
}

fn error_axis(groups: &[Vec<Series>]) -> (Axis, f64) {
    let bands = groups.iter().flatten().flat_map(|series| &series.bands);
    let medians = bands.filter_map(|band| band.model_error.median);
    let least = medians.filter(|&median| median > 0.0).fold(f64::INFINITY, f64::min);
    (Axis::log("model error"), 0.5 * least)
}

/// A band is cut off at `floor`. Where a quarter of the runs have ended, it runs to the top.
fn panel((axis, floor): &(Axis, f64), group: &[Series], figure: fn(&Band) -> Spread) -> Panel {
    let mut panel = Panel::new(Axis::linear("time"), axis.clone());
    panel.title.clone_from(&group[0].place.group);
    // More shades than colours would be mud.
    for Series { place, bands, .. } in group.iter().filter(|_| group.len() <= COLOURS) {
        let edge = |at: &Band, quartile: Option<f64>| {
            (at.time, quartile.unwrap_or(f64::INFINITY).max(*floor))
        };
        let lower = bands.iter().map(|at| edge(at, figure(at).q25));
        let upper = bands.iter().rev().map(|at| edge(at, figure(at).q75));
        panel.add(Mark::Shade, place.ink, lower.chain(upper));
    }
    for Series { place, bands, .. } in group {
        let median = |at: &Band| figure(at).median.filter(|median| median >= floor);
        let points = bands.iter().map(|at| (at.time, median(at).unwrap_or(f64::NAN)));
        panel.add(Mark::Line, place.ink, points);
    }
    panel
}
