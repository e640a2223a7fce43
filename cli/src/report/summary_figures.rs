//! Figures over all the runs: convergence in `dt`, and spread over trials.

use super::Findings;
use super::figure::{Axis, COLOURS, Figure, Ink, Mark, Panel};
use crate::table::{case_name, has_spread, shortened};
use lqrlab::experiment::{Spread, Summary};

const MAX_ROWS: usize = 30;

pub fn all(findings: &Findings) -> Vec<Figure> {
    convergence(&findings.summaries).into_iter().chain(spread(&findings.summaries)).collect()
}

fn convergence(summaries: &[Summary]) -> Option<Figure> {
    let mut curves: Vec<(String, Vec<(f64, &Summary)>)> = Vec::new();
    for summary in summaries {
        let (name, dt) = (
            case_name(&summary.label, &summary.point, &["dt"]),
            summary.point.get("dt")?.parse().ok()?,
        );
        match curves.iter().position(|(other, _)| *other == name) {
            Some(index) => curves[index].1.push((dt, summary)),
            None if curves.len() <= COLOURS => curves.push((name, vec![(dt, summary)])),
            None => {}
        }
    }
    let note = if curves.len() > COLOURS {
        format!(" Only the first {COLOURS} controllers are drawn.")
    } else {
        String::new()
    };
    curves.truncate(COLOURS);
    curves.iter_mut().for_each(|(_, curve)| curve.sort_by(|a, b| a.0.total_cmp(&b.0)));
    let panel = |label: &str, figure: fn(&Summary) -> Option<f64>| {
        let mut panel = Panel::new(Axis::log("time step"), Axis::log(label));
        for (index, (_, curve)) in curves.iter().enumerate() {
            for mark in [Mark::Line, Mark::Dots] {
                panel.add(
                    mark,
                    Ink::Colour(index),
                    curve.iter().map(|(dt, summary)| (*dt, figure(summary).unwrap_or(f64::NAN))),
                );
            }
        }
        panel
    };
    Some(Figure {
        name: "convergence".into(),
        caption: format!("Convergence as the time step shrinks. The slope is the order.{note}"),
        panels: vec![
            panel("cost − optimal cost", Summary::excess_cost),
            panel("error in A", |summary| summary.a_error.median),
        ],
        legend: curves
            .iter()
            .enumerate()
            .map(|(index, (name, _))| (name.clone(), Ink::Colour(index)))
            .collect(),
    })
}

fn spread(summaries: &[Summary]) -> Option<Figure> {
    summaries.iter().find(|summary| has_spread(summary))?;
    let shown: Vec<&Summary> = summaries.iter().take(MAX_ROWS).rev().collect();
    let name = |summary: &&Summary| {
        let name = shortened(&case_name(&summary.label, &summary.point, &[]), 44);
        match summary.diverged + summary.failed {
            0 => name,
            lost => format!("{name} ({lost} unfinished)"),
        }
    };
    let values = |spread: &Spread| [spread.min, spread.q25, spread.median, spread.q75, spread.max];
    let finite = || shown.iter().flat_map(|summary| values(&summary.cost)).flatten();
    let (least, most) =
        (finite().fold(f64::INFINITY, f64::min), finite().fold(f64::NEG_INFINITY, f64::max));
    let axis =
        if least > 0.0 && most > 5.0 * least { Axis::log("cost") } else { Axis::linear("cost") };
    let mut panel = Panel::new(axis, Axis::named("", shown.iter().map(name).collect()));
    for (row, summary) in shown.iter().enumerate() {
        let (y, [min, q25, median, q75, max]) =
            (row as f64, values(&summary.cost).map(|value| value.unwrap_or(most)));
        if summary.cost.min.is_some() {
            panel.add(Mark::Line, Ink::Colour(0), [(min, y), (max, y)]);
            panel.add(Mark::Bar, Ink::Colour(0), [(q25, y), (q75, y)]);
            panel.add(
                Mark::Line,
                Ink::Colour(1),
                summary.cost.median.iter().flat_map(|_| [(median, y - 0.3), (median, y + 0.3)]),
            );
        }
    }
    let note = if summaries.len() > MAX_ROWS {
        format!(" Only the first {MAX_ROWS} rows of the table are drawn.")
    } else {
        String::new()
    };
    Some(Figure {
        name: "spread".into(),
        caption: format!(
            "Cost over trials. Where runs did not finish, the range runs to the edge.{note}"
        ),
        legend: vec![
            ("range, and middle half".into(), Ink::Colour(0)),
            ("median".into(), Ink::Colour(1)),
        ],
        panels: vec![panel],
    })
}
