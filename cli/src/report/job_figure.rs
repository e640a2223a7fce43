//! The measured quantities of a run, with their reference and their bounds.

use super::figure::{Axis, Ink, Mark, Panel};
use super::thin::thin;
use lqrlab::{MeasuredPath, Trace};

const MOST_PANELS: usize = 8;
/// What lies beyond a bound is shaded, over this share of the values' range.
const SHADED: f64 = 0.08;

/// Adds a run to the panels. The first also draws what was asked, and the baseline.
pub fn add_run(panels: &mut Vec<Panel>, trace: &Trace, ink: Ink) {
    if panels.is_empty() {
        panels.extend(trace.measured.iter().take(MOST_PANELS).map(|path| background(trace, path)));
    }
    for (panel, path) in panels.iter_mut().zip(&trace.measured) {
        panel.add(Mark::Line, ink, thin(&trace.learner.time, &path.learner));
    }
}

fn background(trace: &Trace, path: &MeasuredPath) -> Panel {
    let (times, mut panel) =
        (&trace.learner.time, Panel::new(Axis::linear("time"), Axis::linear(&path.name)));
    let values = || {
        path.learner
            .iter()
            .chain(&path.reference)
            .chain(&path.bounds)
            .copied()
            .filter(|own| own.is_finite())
    };
    let range = values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min);
    let end = times.last().copied().unwrap_or(0.0);
    for (bound, side) in
        path.bounds.into_iter().zip([-1.0, 1.0]).filter(|(bound, _)| bound.is_finite())
    {
        let beyond = bound + side * SHADED * range;
        panel.add(
            Mark::Shade,
            Ink::Colour(1),
            [(0.0, bound), (end, bound), (end, beyond), (0.0, beyond)],
        );
    }
    panel.add(Mark::Line, Ink::Reference, thin(&trace.baseline.time, &path.baseline));
    if !path.reference.is_empty() {
        panel.add(Mark::Guide, Ink::Reference, thin(times, &path.reference));
    }
    panel
}
