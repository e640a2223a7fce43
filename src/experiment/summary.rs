//! One row of the table: a case over its trials.

use super::trials::Trials;
use super::{ByMetric, Difference, Experiment, Metric, Point, Spread};
use crate::simulation::Status;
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
    /// The label of the controller that ran the plant, if that was another. This one then has no cost.
    pub driver: Option<String>,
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
    /// The cost less the optimal cost of the same trial.
    pub over_optimal: Spread,
    /// The regret.
    pub regret: Spread,
    /// The error in A at the horizon.
    pub a_error: Spread,
    /// The error in B.
    pub b_error: Spread,
    /// The relative error of all that is learnt.
    pub relative_error: Spread,
    /// The share of the 95 % intervals that hold the truth. Its mean is 0.95 if they are honest.
    pub coverage: Spread,
    /// The cost over that of the known-model baseline in the same trial.
    pub cost_ratio: Spread,
    /// The relative error over that of the first controller in the same trial. `None` for the first.
    pub error_ratio: Option<Spread>,
    /// The median optimal cost.
    pub optimal_cost: Option<f64>,
    /// The median cost of the known-model baseline.
    pub known_model_cost: Option<f64>,
    /// The median cost with the input left at `u0`.
    pub uncontrolled_cost: Option<f64>,
    /// The cost less that of the first controller in the same trial. `None` for the first itself.
    pub difference: Option<Difference>,
    /// The same for each figure.
    pub differences: ByMetric<Difference>,
    /// In a sweep over `dt`, the observed order of the median of `over_optimal` since the previous `dt`.
    /// There is none where not even the baseline converges to the optimum, as with noise or limits.
    pub cost_order: Option<f64>,
    /// The same for the error in A. Rounding error has no order.
    pub a_error_order: Option<f64>,
    /// The time from which the plans were guaranteed to stabilise the plant, if any run had that.
    pub guaranteed_from: Option<Spread>,
    /// Whether the runs drew no random number, and so are all the same.
    pub deterministic: bool,
    /// The median time of a learning run.
    pub seconds: f64,
    #[serde(skip)]
    rounding: Vec<Metric>,
}

impl Summary {
    /// The median over trials of the cost less the optimal cost: the error in the paper's Table 1(a).
    pub fn excess_cost(&self) -> Option<f64> {
        self.over_optimal.median
    }

    /// How a figure varies over the trials.
    pub fn spread(&self, metric: Metric) -> Spread {
        match metric {
            Metric::Cost => self.cost,
            Metric::OverOptimal => self.over_optimal,
            Metric::Regret => self.regret,
            Metric::AError => self.a_error,
            Metric::BError => self.b_error,
            Metric::RelativeError => self.relative_error,
            Metric::Coverage => self.coverage,
        }
    }

    /// Whether a figure is zero but for rounding in most trials: under 1e-11 of the cost or the model.
    pub fn is_rounding(&self, metric: Metric) -> bool {
        self.rounding.contains(&metric)
    }
}

pub(super) fn summarise(experiment: &Experiment, cases: &BTreeMap<usize, Trials>) -> Vec<Summary> {
    let summary = |(&case, trials): (&usize, &Trials)| {
        let first = Some(experiment.reference(case)).filter(|&first| first != case);
        let first = first.and_then(|first| cases.get(&first));
        let differences = ByMetric::from_fn(|metric| trials.difference(first?, metric));
        let order = |metric| order(experiment, cases, case, metric);
        Summary {
            label: experiment.grid.label(case).into(),
            point: Point::of(&experiment.grid, case),
            driver: experiment.settings[case].driver.map(|own| experiment.grid.label(own).into()),
            runs: trials.runs.len(),
            diverged: trials.count(|run| run.status == Status::Diverged),
            failed: trials.count(|run| run.status == Status::Failed),
            without_baseline: trials.count(|run| run.cost.is_some() && run.regret.is_none()),
            cost: trials.spread(Metric::Cost),
            over_optimal: trials.spread(Metric::OverOptimal),
            regret: trials.spread(Metric::Regret),
            a_error: trials.spread(Metric::AError),
            b_error: trials.spread(Metric::BError),
            relative_error: trials.spread(Metric::RelativeError),
            coverage: trials.spread(Metric::Coverage),
            cost_ratio: trials.cost_ratio(),
            error_ratio: first.map(|first| trials.ratio(first, Metric::RelativeError)),
            optimal_cost: trials.spread_of(|run| run.optimal_cost).median,
            known_model_cost: trials.spread_of(|run| run.known_model_cost).median,
            uncontrolled_cost: trials.spread_of(|run| run.uncontrolled_cost).median,
            difference: differences.cost,
            differences,
            cost_order: order(Metric::OverOptimal)
                .filter(|_| experiment.nears_optimum(case, cases)),
            a_error_order: order(Metric::AError),
            guaranteed_from: Some(trials.spread_of(|run| run.guaranteed_from))
                .filter(|times| times.min.is_some()),
            deterministic: trials.are_deterministic(),
            seconds: trials.spread_of(|run| Some(run.seconds)).median.unwrap_or_default(),
            rounding: Metric::ALL.iter().copied().filter(|&own| trials.is_rounding(own)).collect(),
        }
    };
    cases.iter().map(summary).collect()
}

/// The order at which the median of a figure has fallen since the previous `dt`.
fn order(
    experiment: &Experiment,
    cases: &BTreeMap<usize, Trials>,
    case: usize,
    metric: Metric,
) -> Option<f64> {
    let (previous, refinement) = experiment.previous_dt(case)?;
    let median = |case: usize| {
        let trials = cases.get(&case).filter(|trials| !trials.is_rounding(metric))?;
        trials.spread(metric).median
    };
    let order = (median(previous)? / median(case)?).ln() / refinement.ln();
    order.is_finite().then_some(order)
}
