//! How each case fares from trial to trial. It shows ratios within a trial, from which the plants' and
//! the noises' own spread has cancelled.

use super::Findings;
use super::figure::{Axis, Figure, Ink, Mark, Panel};
use crate::study_tables::has_spread;
use crate::table::abridged;
use lqrlab::experiment::{Metric, Spread, Summary};

const MAX_ROWS: usize = 48;
/// Values that differ by more than this factor call for a logarithmic axis.
const WIDE_RANGE: f64 = 5.0;
/// A range is cut off this far beyond the largest quartile, so that one bad trial does not hide the rest.
const OUTLIER: f64 = 30.0;

type Row<'a> = (&'a Summary, Spread);

pub fn of(findings: &Findings) -> Option<Figure> {
    let summaries = &findings.summaries;
    summaries.iter().find(|summary| has_spread(summary))?;
    let rows = |figure: &dyn Fn(&Summary) -> Option<Spread>| -> Vec<Row> {
        let all = summaries.iter().filter_map(|summary| Some((summary, figure(summary)?)));
        all.take(MAX_ROWS).collect()
    };
    let has_values = |rows: &[Row]| rows.iter().any(|(_, spread)| spread.min.is_some());
    let drives = |summary: &Summary| summary.driver.is_none();
    let costs = rows(&|own| drives(own).then_some(own.cost_ratio));
    let errors = rows(&|own| own.error_ratio.filter(|_| !own.is_rounding(Metric::RelativeError)));
    let mut panels = Vec::new();
    if has_values(&costs) {
        panels.push(panel(findings, &costs, "cost ÷ the known-model cost in the same trial", true));
    } else {
        panels.push(panel(findings, &rows(&|own| drives(own).then_some(own.cost)), "cost", false));
    }
    if has_values(&errors) {
        let label = "relative error ÷ the first controller's in the same trial";
        panels.push(panel(findings, &errors, label, true));
    }
    let mut caption = String::from(
        "The spread over trials. The marker is the median, the bar is the middle half, and the line is \
         the range. Where a run or its counterpart did not finish, or was far \
         beyond the rest, the range runs to the edge.",
    );
    if summaries.len() > MAX_ROWS {
        caption += " Later rows of the table are not drawn.";
    }
    Some(Figure { name: "spread".into(), caption, legend: Vec::new(), panels, columns: Some(1) })
}

fn panel(findings: &Findings, rows: &[Row], label: &str, is_ratio: bool) -> Panel {
    let place = |summary: &Summary| findings.layout.place(&summary.label, &summary.point, None);
    let name = |(summary, _): &Row| {
        let place = place(summary);
        let name = [place.group, place.name].join(", ");
        let name = abridged(name.trim_start_matches(", "), 64);
        match summary.diverged + summary.failed {
            0 => name,
            lost => format!("{name} ({lost} unfinished)"),
        }
    };
    let quartiles = rows.iter().filter_map(|(_, spread)| spread.q75.or(spread.median));
    let edge = quartiles.reduce(f64::max).map_or(f64::MAX, |largest| OUTLIER * largest);
    let values = |spread: &Spread| {
        [spread.min, spread.q25, spread.median, spread.q75, spread.max.map(|max| max.min(edge))]
    };
    let finite: Vec<f64> = rows.iter().flat_map(|(_, spread)| values(spread)).flatten().collect();
    let axis = Axis::suiting(label, &finite, WIDE_RANGE);
    let mut panel = Panel::new(axis, Axis::named("", rows.iter().rev().map(name).collect()));
    if is_ratio {
        panel.add(Mark::Guide, Ink::Reference, [(1.0, -0.6), (1.0, rows.len() as f64 - 0.4)]);
    }
    for (row, (summary, spread)) in rows.iter().rev().enumerate() {
        let (y, ink) = (row as f64, place(summary).ink);
        let [min, q25, _, q75, max] = values(spread).map(|own| (own.unwrap_or(f64::INFINITY), y));
        panel.add(Mark::Whisker, ink, [min, max]);
        panel.add(Mark::Bar, ink, [q25, q75]);
        panel.add(Mark::Dots, ink, spread.median.map(|median| (median, y)));
    }
    panel
}
