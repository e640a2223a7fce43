//! How each figure changes along each numeric sweep.

use super::power_law::Sample;
use super::trials::Trials;
use super::{ByMetric, Experiment, Metric, Point, Slope};
use indexmap::IndexMap;
use serde::Serialize;
use std::collections::BTreeMap;

/// The power laws of one controller along one swept key, with the other keys held.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Slopes {
    /// The swept key.
    pub key: String,
    /// The controller's label.
    pub label: String,
    /// The values of the other keys.
    pub point: Point,
    /// The slope of each figure on logarithmic axes, where a power law fits.
    #[serde(flatten)]
    pub of: ByMetric<Slope>,
}

pub(super) fn slopes(experiment: &Experiment, cases: &BTreeMap<usize, Trials>) -> Vec<Slopes> {
    let grid = &experiment.grid;
    let mut all = Vec::new();
    for (axis, (entry, values)) in grid.axes.iter().enumerate() {
        let numbers: Option<Vec<f64>> =
            values.iter().map(|value| value.to_string().parse().ok()).collect();
        // A seed is a name, though it is written as a number.
        let Some(numbers) = numbers.filter(|_| values.len() > 1 && entry.key != "seed") else {
            continue;
        };
        for first in (0..grid.cases()).filter(|&case| grid.position(case, axis) == 0) {
            let along = (0..numbers.len()).map(|position| first + position * grid.stride(axis));
            let nears_optimum = entry.key == "dt"
                && along.clone().skip(1).all(|case| experiment.nears_optimum(case, cases));
            let series: Vec<(f64, &Trials)> = along
                .zip(&numbers)
                .filter_map(|(case, &at)| Some((at, cases.get(&case)?)))
                .collect();
            all.push(Slopes {
                key: entry.key.clone(),
                label: grid.label(first).into(),
                point: Point::of(grid, first).without(&entry.key),
                of: ByMetric::from_fn(|metric| match metric {
                    Metric::OverOptimal if !nears_optimum => None,
                    Metric::Coverage => None,
                    _ => slope(&series, metric),
                }),
            });
        }
    }
    all
}

/// Logarithmic axes have no place for a swept value of zero, or for a figure that is all rounding.
fn slope(series: &[(f64, &Trials)], metric: Metric) -> Option<Slope> {
    let usable = || series.iter().filter(|(at, trials)| *at > 0.0 && !trials.is_rounding(metric));
    let values: Vec<IndexMap<usize, f64>> =
        usable().map(|(_, trials)| trials.values(metric)).collect();
    let is_everywhere = |trial: &usize| values.iter().all(|own| own.contains_key(trial));
    let paired: Vec<usize> = values.first()?.keys().copied().filter(is_everywhere).collect();
    let sample = |((at, _), own): (&(f64, &Trials), &IndexMap<usize, f64>)| Sample {
        at: *at,
        values: paired.iter().map(|trial| own[trial]).collect(),
    };
    let samples: Vec<Sample> = usable().zip(&values).map(sample).collect();
    Slope::fit(&samples, usable().all(|(_, trials)| trials.are_deterministic()))
}
