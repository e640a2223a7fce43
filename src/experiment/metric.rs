//! The figures of merit by which runs are compared.

use crate::linalg::max_abs;
use crate::simulation::{RunResult, Status};
use serde::Serialize;

/// A difference below this share of its terms may be all rounding error. A regression on rates loses
/// digits to the division by `dt`, and more to its own conditioning.
pub(super) const ROUNDING: f64 = 1e-11;

/// A figure of merit of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Metric {
    /// The cost.
    Cost,
    /// The cost less the optimal cost.
    OverOptimal,
    /// The cost less that of the known-model baseline.
    Regret,
    /// The largest error in an entry of A.
    AError,
    /// The largest error in an entry of B.
    BError,
    /// The relative error of all that is learnt.
    RelativeError,
    /// The share of the 95 % intervals that hold the truth.
    Coverage,
}

/// Something about each [`Metric`], where it exists.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ByMetric<T> {
    /// For the cost.
    pub cost: Option<T>,
    /// For the cost less the optimal cost.
    pub over_optimal: Option<T>,
    /// For the regret.
    pub regret: Option<T>,
    /// For the error in A.
    pub a_error: Option<T>,
    /// For the error in B.
    pub b_error: Option<T>,
    /// For the relative error.
    pub relative_error: Option<T>,
    /// For the coverage.
    pub coverage: Option<T>,
}

impl Metric {
    /// Every one.
    pub const ALL: &[Self] = &[
        Self::Cost,
        Self::OverOptimal,
        Self::Regret,
        Self::AError,
        Self::BError,
        Self::RelativeError,
        Self::Coverage,
    ];

    /// Its key in JSON, and its column in a CSV file.
    pub fn key(self) -> &'static str {
        match self {
            Self::Cost => "cost",
            Self::OverOptimal => "over_optimal",
            Self::Regret => "regret",
            Self::AError => "a_error",
            Self::BError => "b_error",
            Self::RelativeError => "relative_error",
            Self::Coverage => "coverage",
        }
    }

    /// Its value in a run, if the run has one. A run that did not finish is worse than any that did, so
    /// its costs and errors are infinite. Its intervals are judged as they stood.
    pub(super) fn of(self, run: &RunResult) -> Option<f64> {
        if run.status != Status::Ok && self != Self::Coverage {
            return Some(f64::INFINITY);
        }
        match self {
            Self::Cost => run.cost,
            Self::OverOptimal => Some(run.cost? - run.optimal_cost?),
            Self::Regret => run.regret,
            Self::AError => run.a_error,
            Self::BError => run.b_error,
            Self::RelativeError => run.relative_error,
            Self::Coverage => run.coverage,
        }
    }

    /// Whether its value in a run is zero but for rounding.
    pub(super) fn is_rounding(self, run: &RunResult) -> bool {
        let largest = |rows: &Option<Vec<Vec<f64>>>| {
            rows.iter().flatten().map(|row| max_abs(row)).fold(0.0, f64::max)
        };
        let size = match self {
            Self::Cost | Self::Coverage => return false,
            Self::OverOptimal | Self::Regret => run.cost.unwrap_or_default(),
            Self::AError => largest(&run.estimate.a),
            Self::BError => largest(&run.estimate.b),
            Self::RelativeError => 1.0,
        };
        self.of(run).is_some_and(|value| value.abs() <= ROUNDING * size)
    }
}

impl<T> ByMetric<T> {
    pub(super) fn from_fn(mut value: impl FnMut(Metric) -> Option<T>) -> Self {
        Self {
            cost: value(Metric::Cost),
            over_optimal: value(Metric::OverOptimal),
            regret: value(Metric::Regret),
            a_error: value(Metric::AError),
            b_error: value(Metric::BError),
            relative_error: value(Metric::RelativeError),
            coverage: value(Metric::Coverage),
        }
    }

    /// That for one metric.
    pub fn get(&self, metric: Metric) -> Option<&T> {
        match metric {
            Metric::Cost => &self.cost,
            Metric::OverOptimal => &self.over_optimal,
            Metric::Regret => &self.regret,
            Metric::AError => &self.a_error,
            Metric::BError => &self.b_error,
            Metric::RelativeError => &self.relative_error,
            Metric::Coverage => &self.coverage,
        }
        .as_ref()
    }
}
