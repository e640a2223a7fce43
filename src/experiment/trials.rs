//! The runs of one case, and their statistics. Two cases are always set side by side trial by trial.

use super::{Difference, Metric, Spread};
use crate::simulation::{RunResult, Status};
use indexmap::IndexMap;
use std::collections::BTreeMap;

/// The runs of one case, by trial.
#[derive(Default)]
pub(super) struct Trials<'a> {
    pub runs: BTreeMap<usize, &'a RunResult>,
    /// Whether another controller drove the plant, so that this one has no cost.
    pub is_driven: bool,
}

impl Trials<'_> {
    /// Each trial that has a metric, with its value.
    pub fn values(&self, metric: Metric) -> IndexMap<usize, f64> {
        let is_of_cost = matches!(metric, Metric::Cost | Metric::OverOptimal | Metric::Regret);
        let mut finished = self.runs.values().filter(|run| run.status == Status::Ok).peekable();
        // What no finished run has, the others do not have an infinite amount of.
        let has_none = finished.peek().is_some() && finished.all(|run| metric.of(run).is_none());
        if has_none || (is_of_cost && self.is_driven) {
            return IndexMap::new();
        }
        self.runs.iter().filter_map(|(&trial, run)| Some((trial, metric.of(run)?))).collect()
    }

    pub fn spread(&self, metric: Metric) -> Spread {
        Spread::of(self.values(metric).into_values().map(Some))
    }

    /// The spread of anything else. A run that lacks it counts as infinite.
    pub fn spread_of(&self, figure: impl Fn(&RunResult) -> Option<f64>) -> Spread {
        Spread::of(self.runs.values().map(|run| figure(run)))
    }

    pub fn count(&self, test: impl Fn(&RunResult) -> bool) -> usize {
        self.runs.values().filter(|run| test(run)).count()
    }

    /// Whether a metric is zero but for rounding in most trials.
    pub fn is_rounding(&self, metric: Metric) -> bool {
        2 * self.count(|run| metric.is_rounding(run)) >= self.runs.len()
    }

    pub fn are_deterministic(&self) -> bool {
        self.runs.values().all(|run| run.deterministic)
    }

    /// This case's value and the other's, in each trial where both have one.
    fn pairs(&self, other: &Self, metric: Metric) -> Vec<[f64; 2]> {
        let theirs = other.values(metric);
        let pair = |(trial, ours): (usize, f64)| Some([ours, *theirs.get(&trial)?]);
        self.values(metric).into_iter().filter_map(pair).collect()
    }

    pub fn difference(&self, other: &Self, metric: Metric) -> Option<Difference> {
        let has_metric = |trials: &Self| !trials.values(metric).is_empty();
        let pairs = self.pairs(other, metric).into_iter().map(|pair| pair.map(Some));
        (has_metric(self) && has_metric(other)).then(|| Difference::of(pairs))
    }

    pub fn ratio(&self, other: &Self, metric: Metric) -> Spread {
        let ratios = self.pairs(other, metric).into_iter().map(|[ours, theirs]| ours / theirs);
        Spread::of(ratios.filter(|ratio| !ratio.is_nan()).map(Some))
    }

    /// The cost over the known-model baseline's.
    pub fn cost_ratio(&self) -> Spread {
        let ratio = |(trial, cost): (usize, f64)| Some(cost / self.runs[&trial].known_model_cost?);
        let ratios = self.values(Metric::Cost).into_iter().filter_map(ratio);
        Spread::of(ratios.filter(|ratio| !ratio.is_nan()).map(Some))
    }
}
