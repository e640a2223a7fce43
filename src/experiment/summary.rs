//! One row of the table: a case over its trials.

use super::{Difference, Experiment, Point, Spread};
use crate::simulation::{RunResult, Status};
use serde::Serialize;
use std::collections::BTreeMap;

/// One controller at one sweep point, over its trials.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The controller's label.
    pub label: String,
    /// The sweep's values.
    pub point: Point,
    /// The number of runs.
    pub runs: usize,
    /// How many of them diverged.
    pub diverged: usize,
    /// How many of them failed.
    pub failed: usize,
    /// How many finished where the baseline did not. They have no regret, and are left out of it.
    pub without_baseline: usize,
    /// The cost.
    pub cost: Spread,
    /// The regret.
    pub regret: Spread,
    /// The error in A at the horizon.
    pub a_error: Spread,
    /// The median optimal cost.
    pub optimal_cost: Option<f64>,
    /// The median cost of the known-model baseline.
    pub known_model_cost: Option<f64>,
    /// The cost less that of the first controller in the same trial. `None` for the first itself.
    pub difference: Option<Difference>,
    /// In a sweep over `dt`, the observed order of `cost − optimal_cost` since the previous `dt`.
    pub cost_order: Option<f64>,
    /// The same for the error in A.
    pub a_error_order: Option<f64>,
    /// The time from which the plans were guaranteed to stabilise the plant, if any run had that.
    pub guaranteed_from: Option<Spread>,
    /// Whether the runs drew no random number, and so are all the same.
    pub deterministic: bool,
    /// The median time of a learning run.
    pub seconds: f64,
}

impl Summary {
    /// The median cost less the median optimal cost: the error in the paper's Table 1(a).
    pub fn excess_cost(&self) -> Option<f64> {
        Some(self.cost.median? - self.optimal_cost?)
    }
}

pub(super) fn summarise<'a>(
    experiment: &Experiment,
    runs: impl IntoIterator<Item = (usize, &'a RunResult)>,
) -> Vec<Summary> {
    let mut cases: BTreeMap<usize, BTreeMap<usize, &RunResult>> = BTreeMap::new();
    for (index, result) in runs.into_iter().filter(|(index, _)| *index < experiment.len()) {
        cases
            .entry(index / experiment.trials)
            .or_default()
            .insert(index % experiment.trials, result);
    }
    let mut summaries: BTreeMap<usize, Summary> = BTreeMap::new();
    for (&case, trials) in &cases {
        let spread = |figure: fn(&RunResult) -> Option<f64>| {
            Spread::of(trials.values().map(|result| figure(result)))
        };
        let count = |status| trials.values().filter(|result| result.status == status).count();
        let lacks_baseline =
            |result: &RunResult| result.status == Status::Ok && result.regret.is_none();
        let with_regret = trials.values().filter(|result| !lacks_baseline(result));
        let reference = Some(experiment.reference(case))
            .filter(|&first| first != case)
            .and_then(|first| cases.get(&first));
        let paired = |first: &BTreeMap<usize, &RunResult>| {
            Difference::of(
                trials
                    .iter()
                    .filter_map(|(trial, result)| Some([result.cost, first.get(trial)?.cost])),
            )
        };
        let mut summary = Summary {
            label: experiment.grid.label(case).into(),
            point: Point::of(&experiment.grid, case),
            runs: trials.len(),
            diverged: count(Status::Diverged),
            failed: count(Status::Failed),
            without_baseline: trials.values().filter(|result| lacks_baseline(result)).count(),
            cost: spread(|result| result.cost),
            regret: Spread::of(with_regret.map(|result| result.regret)),
            a_error: spread(|result| result.a_error.filter(|_| result.status == Status::Ok)),
            optimal_cost: spread(|result| result.optimal_cost).median,
            known_model_cost: spread(|result| result.known_model_cost).median,
            difference: reference.map(paired),
            cost_order: None,
            a_error_order: None,
            guaranteed_from: Some(spread(|result| result.guaranteed_from))
                .filter(|times| times.min.is_some()),
            deterministic: trials.values().all(|result| result.deterministic),
            seconds: spread(|result| Some(result.seconds)).median.unwrap_or_default(),
        };
        if let Some((&previous, before)) =
            experiment.previous_dt(case).and_then(|previous| summaries.get_key_value(&previous))
        {
            let refinement = (experiment.dts[previous] / experiment.dts[case]).ln();
            let order = |before: Option<f64>, now: Option<f64>| {
                Some((before? / now?).ln() / refinement).filter(|order| order.is_finite())
            };
            summary.cost_order = order(before.excess_cost(), summary.excess_cost());
            summary.a_error_order = order(before.a_error.median, summary.a_error.median);
        }
        summaries.insert(case, summary);
    }
    summaries.into_values().collect()
}
