//! Regret and model error against each numeric sweep, with their spread over trials.

use super::Findings;
use super::figure::{Axis, COLOURS, Figure, Ink, Mark, Panel, SERIES, Spacing, share_axes};
use super::layout::{Place, grouped, quantity};
use crate::study_tables::{has_spread, name_of};
use lqrlab::experiment::{Metric, Slopes, Spread, Summary};

/// The most rows of panels in a figure.
const MAX_GROUPS: usize = 8;
/// The most reference slopes that fit across a panel.
const MAX_GUIDES: usize = 4;
/// A sweep that includes zero gets a logarithmic axis only if its other values span this factor.
const WIDE_RANGE: f64 = 20.0;

/// A case, with its swept value.
struct Stop<'a> {
    at: f64,
    place: Place,
    summary: &'a Summary,
}

/// The stops of one series, in rising order.
type Series<'a> = Vec<Stop<'a>>;

pub fn all(findings: &Findings) -> Vec<Figure> {
    let mut keys: Vec<&str> = findings.slopes.iter().map(|slopes| slopes.key.as_str()).collect();
    keys.dedup();
    keys.sort_by_key(|key| *key != "dt");
    let first_number = usize::from(!keys.contains(&"dt"));
    let named = |(key, number): (&str, usize)| {
        figure(
            findings,
            key,
            if key == "dt" { "convergence".into() } else { format!("sweep-{number}") },
        )
    };
    keys.into_iter().zip(first_number..).filter_map(named).collect()
}

fn figure(findings: &Findings, key: &str, name: String) -> Option<Figure> {
    let stop = |summary| stop(findings, summary, key);
    let mut stops: Vec<Stop> = findings.summaries.iter().filter_map(stop).collect();
    stops.sort_by(|one, other| one.at.total_cmp(&other.at));
    let x = swept_axis(key, &stops);
    let mut notes = Vec::new();
    if stops.iter().any(|stop| has_spread(stop.summary)) {
        notes.push("Each point is the median over trials, with the middle half of them shaded.");
    }
    if stops.iter().any(|stop| !x.position(stop.at).is_finite()) {
        notes.push("The logarithmic axis leaves out the swept value zero.");
        stops.retain(|stop| x.position(stop.at).is_finite());
    }
    let metrics = findings.swept_metrics();
    let axes: Vec<(Metric, Axis)> =
        metrics.into_iter().filter_map(|own| Some((own, figure_axis(own, &stops)?))).collect();
    let is_left_out = |stop: &Stop| {
        let has_it = |metric: Metric| stop.summary.spread(metric).min.is_some();
        let is_drawn = |metric, axis: &Axis| axis.position(median(stop, metric)).is_finite();
        axes.iter().any(|(metric, axis)| has_it(*metric) && !is_drawn(*metric, axis))
    };
    if stops.iter().any(is_left_out) {
        notes.push(
            "A point is missing where it is zero but for rounding, or most runs did not finish.",
        );
    }
    let groups = grouped(stops, |stop| stop.place.group.clone());
    let mut groups: Vec<Vec<Series>> =
        groups.into_iter().map(|group| grouped(group, |stop| stop.place.ink)).collect();
    if groups.len() > MAX_GROUPS || groups.iter().any(|group| group.len() > SERIES) {
        notes.push("Later rows of the table are not drawn.");
    }
    groups.truncate(MAX_GROUPS);
    groups.iter_mut().for_each(|group| group.truncate(SERIES));

    let (mut panels, mut slopes) = (Vec::new(), Vec::new());
    for group in &groups {
        for (metric, y) in &axes {
            let mut panel = Panel::new(x.clone(), y.clone());
            panel.title.clone_from(&group[0][0].place.group);
            add_series(&mut panel, group, *metric);
            slopes.push(reference_slopes(findings, key, group, *metric));
            panels.push(panel);
        }
    }
    share_axes(panels.iter_mut());
    panels.iter_mut().zip(slopes).for_each(|(panel, slopes)| add_guides(panel, &slopes));
    if panels.iter().any(|panel| !panel.notes.is_empty()) {
        notes.push("The thin grey lines have round slopes near the fitted ones, for comparison.");
    }
    share_axes(panels.iter_mut());
    let legend =
        groups.first()?.iter().map(|series| (series[0].place.name.clone(), series[0].place.ink));
    let drawn: Vec<&str> = axes.iter().map(|(metric, _)| name_of(*metric)).collect();
    let caption =
        format!("The {} against the {}. {}", drawn.join(" and the "), x.label, notes.join(" "));
    let (caption, columns) = (caption.trim_end().into(), Some(axes.len()));
    (!panels.is_empty()).then(|| Figure {
        name,
        caption,
        legend: legend.collect(),
        panels,
        columns,
    })
}

fn stop<'a>(findings: &Findings, summary: &'a Summary, key: &str) -> Option<Stop<'a>> {
    let at = summary.point.get(key)?.parse().ok().filter(|at: &f64| at.is_finite())?;
    Some(Stop {
        at,
        place: findings.layout.place(&summary.label, &summary.point, Some(key)),
        summary,
    })
}

/// Not a number where there is none to draw.
fn median(stop: &Stop, metric: Metric) -> f64 {
    let median = stop.summary.spread(metric).median;
    median.filter(|_| !stop.summary.is_rounding(metric)).unwrap_or(f64::NAN)
}

fn swept_axis(key: &str, stops: &[Stop]) -> Axis {
    let (least, most) =
        (stops.first().map_or(0.0, |own| own.at), stops.last().map_or(0.0, |own| own.at));
    let is_wide = stops.iter().any(|stop| stop.at > 0.0 && most >= WIDE_RANGE * stop.at);
    let is_log = least > 0.0 || (least == 0.0 && is_wide);
    let axis = if is_log { Axis::log(quantity(key)) } else { Axis::linear(quantity(key)) };
    let values = stops.iter().map(|stop| stop.at);
    let mut ticks: Vec<f64> = values.filter(|&at| axis.position(at).is_finite()).collect();
    ticks.dedup();
    Axis { ticks, ..axis }
}

/// Logarithmic, so that a power law is a line. `None` if there is nothing to draw.
fn figure_axis(metric: Metric, stops: &[Stop]) -> Option<Axis> {
    let medians = stops.iter().map(|stop| median(stop, metric));
    let medians: Vec<f64> = medians.filter(|own| own.is_finite()).collect();
    let factor = if medians.iter().any(|&own| own < 0.0) { WIDE_RANGE } else { 1.0 };
    (!medians.is_empty()).then(|| Axis::suiting(name_of(metric), &medians, factor))
}

fn add_series(panel: &mut Panel, group: &[Series], metric: Metric) {
    let is_drawn = |stop: &&Stop| median(stop, metric).is_finite();
    // More shades than colours would be mud.
    let shaded = group.iter().filter(|_| group.len() <= COLOURS);
    let shaded: Vec<Vec<&Stop>> = shaded.map(|own| own.iter().filter(is_drawn).collect()).collect();
    for series in shaded.iter().filter(|own| own.iter().any(|stop| has_spread(stop.summary))) {
        let spread = |stop: &Stop| -> Spread { stop.summary.spread(metric) };
        let lower = series.iter().map(|stop| (stop.at, spread(stop).q25.unwrap_or(f64::INFINITY)));
        let upper = series.iter().map(|stop| (stop.at, spread(stop).q75.unwrap_or(f64::INFINITY)));
        panel.add(Mark::Shade, series[0].place.ink, lower.chain(upper.rev()));
    }
    for series in group {
        let medians = || series.iter().map(|stop| (stop.at, median(stop, metric)));
        panel.add(Mark::Line, series[0].place.ink, medians());
        panel.add(Mark::Dots, series[0].place.ink, medians());
    }
}

/// The round numbers near the series' fitted slopes, each once and in rising order.
fn reference_slopes(findings: &Findings, key: &str, group: &[Series], metric: Metric) -> Vec<f64> {
    let is_drawn = |slopes: &&Slopes| {
        let is_of = |Summary { label, point, .. }: &Summary| {
            slopes.label == *label
                && slopes.point.iter().all(|(key, value)| point.get(key) == Some(value))
        };
        slopes.key == key && group.iter().any(|series| is_of(series[0].summary))
    };
    let fitted = findings.slopes.iter().filter(is_drawn).filter_map(|slopes| slopes.of.get(metric));
    let round =
        |slope: f64| if slope.abs() < 2.0 { (2.0 * slope).round() / 2.0 } else { slope.round() };
    let mut slopes: Vec<f64> =
        fitted.map(|fit| round(fit.slope)).filter(|own| *own != 0.0).collect();
    slopes.sort_by(f64::total_cmp);
    slopes.dedup();
    slopes
}

/// Short lines of these slopes, side by side below all that the panel shows. Its axes must be shared.
fn add_guides(panel: &mut Panel, slopes: &[f64]) {
    let ([left, right], [bottom, top]) = match (&panel.x.reach[..], &panel.y.reach[..]) {
        (&[left, right], &[bottom, top])
            if [panel.x.spacing, panel.y.spacing] == [Spacing::Log; 2] =>
        {
            ([left, right].map(f64::ln), [bottom, top].map(f64::ln))
        }
        _ => return,
    };
    let drawn = panel.series.iter().flat_map(|series| &series.points).map(|(_, y)| y.ln());
    let lowest =
        drawn.map(|own| if own.is_nan() { top } else { own.max(bottom) }).fold(top, f64::min);
    let (count, height) = (slopes.len().min(MAX_GUIDES), top - bottom);
    let length = 0.8 * (right - left) / count.max(3) as f64;
    for (index, slope) in slopes.iter().enumerate().take(count) {
        let middle = left + (right - left) * (index as f64 + 0.5) / count as f64;
        let level = lowest - 0.03 * height - 0.5 * slope.abs() * length;
        let at = |offset: f64| ((middle + offset).exp(), (level + slope * offset).exp());
        panel.add(Mark::Guide, Ink::Reference, [at(-0.5 * length), at(0.5 * length)]);
        let below = level - 0.5 * slope.abs() * length - 0.13 * height;
        panel.notes.push(((middle.exp(), below.exp()), format!("slope {slope}").replace('-', "−")));
    }
}
