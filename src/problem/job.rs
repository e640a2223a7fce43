//! What a task may ask beyond a set point: a path, bounds, slow inputs, and feedforward of disturbances.

use super::{Limits, Part, Task, check_entries, check_vector};
use crate::bounds::DENSE_STATES;
use crate::error::{Error, Result, require};
use crate::linalg::{Mat, stacked};
use crate::riccati::{Cost, RiccatiError};
use nalgebra::DVector;

/// The range in which the measured quantities are to stay. One with no bound has infinite ones.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Bounds {
    /// The least value of each.
    pub min: DVector<f64>,
    /// The greatest value of each.
    pub max: DVector<f64>,
}

impl Bounds {
    /// The bounds with these ends.
    pub fn new(min: DVector<f64>, max: DVector<f64>) -> Self {
        Self { min, max }
    }

    /// How far each value is beyond its bounds. It is negative within them.
    pub(crate) fn excess(&self, values: &DVector<f64>) -> DVector<f64> {
        (&self.min - values).sup(&(values - &self.max))
    }
}

/// Something in a task that a planner must say that it [honours](crate::Planner::honours).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Demand {
    /// A reference that moves.
    Reference,
    /// Bounds on the measured quantities.
    Bounds,
    /// A limit on the inputs' rates.
    RateLimits,
    /// A weight on the inputs' rates.
    RateCost,
    /// Measured disturbances. They are the last inputs of the planner's task, and its controls for them are ignored.
    Disturbances,
    /// The inputs' range. No planner is refused for it, since every control is clipped.
    Limits,
}

impl Demand {
    /// Whether it is a constraint, which a control no longer keeps once it has been scaled or added to.
    pub fn is_constraint(self) -> bool {
        matches!(self, Self::Bounds | Self::RateLimits)
    }

    /// The field of a scenario that makes it.
    pub(crate) fn field(self) -> &'static str {
        match self {
            Self::Reference => "reference",
            Self::Bounds => "bounds",
            Self::RateLimits => "limits.rate",
            Self::RateCost => "cost.rate",
            Self::Disturbances => "disturbances",
            Self::Limits => "limits",
        }
    }
}

/// The cost that gives the inputs their scale, `R + rate / dt²`, with a like weight for each of so many disturbances.
pub(crate) fn scaled_cost(
    cost: &Cost,
    rate: Option<&Mat>,
    dt: f64,
    disturbances: usize,
) -> Result<Cost> {
    let r = rate.map_or(cost.r().clone(), |rate| cost.r() + rate / (dt * dt));
    let (m, usual) = (r.nrows(), r.diagonal().mean());
    let mut r = r.resize(m + disturbances, m + disturbances, 0.0);
    r.view_range_mut(m.., m..).fill_diagonal(usual);
    with_r(cost, r)
}

/// The same weights on the state, with this R for as many inputs as it has.
pub(crate) fn with_r(cost: &Cost, r: Mat) -> Result<Cost> {
    let cross = cost.cross().cloned().unwrap_or_default().resize(cost.q().nrows(), r.nrows(), 0.0);
    Ok(Cost::discrete(cost.q().clone(), r)?.with_terminal(cost.qf().clone())?.with_cross(cross)?)
}

impl Limits {
    /// With no limit on so many further inputs.
    pub(crate) fn widened(&self, count: usize) -> Self {
        let wider =
            |own: &DVector<f64>, none: f64| own.clone().resize_vertically(own.len() + count, none);
        let rate = wider(&self.rate, f64::INFINITY);
        Self {
            min: wider(&self.min, f64::NEG_INFINITY),
            max: wider(&self.max, f64::INFINITY),
            rate,
        }
    }

    /// With the last inputs held at these values.
    pub(crate) fn pinned(&self, values: &[f64]) -> Self {
        let (mut limits, first) = (self.clone(), self.min.len() - values.len());
        limits.min.as_mut_slice()[first..].copy_from_slice(values);
        limits.max.as_mut_slice()[first..].copy_from_slice(values);
        limits
    }

    /// Keeps a control within what each rate allows after the `last`, and then within the range.
    pub(crate) fn clip_after(&self, control: &mut DVector<f64>, last: &DVector<f64>, dt: f64) {
        for (input, &rate) in
            self.rate.as_slice().iter().enumerate().filter(|(_, rate)| rate.is_finite())
        {
            control[input] = control[input].clamp(last[input] - rate * dt, last[input] + rate * dt);
        }
        self.clip(control);
    }
}

impl Task {
    /// What it asks that only some planners can honour.
    pub fn demands(&self) -> Vec<Demand> {
        let all = [
            (Demand::Bounds, self.bounds.is_some()),
            (Demand::Reference, self.reference.as_ref().is_some_and(|own| own.moves())),
            (Demand::RateLimits, self.limits.rate.iter().any(|rate| rate.is_finite())),
            (Demand::RateCost, self.rate_weight.is_some()),
            (Demand::Disturbances, self.disturbances.is_some()),
        ];
        all.into_iter().filter_map(|(demand, is_made)| is_made.then_some(demand)).collect()
    }

    /// Whether it is more than a set point, so that its default planner is `Predictive`.
    pub(crate) fn is_job(&self) -> bool {
        self.reference.is_some() || !self.demands().is_empty()
    }

    /// Whether the offset was to be learnt, which a frozen controller then observes. A `guess` makes all parts count as
    /// learnt.
    pub(crate) fn observes_load(&self) -> bool {
        self.unknowns.includes(Part::Offset) && !self.is_offset_implied
    }

    /// Refuses a nonlinear model that is too large for a component, and names the one that serves.
    pub(crate) fn require_dense(&self, field: &str, other: &str) -> Result<()> {
        let reason = format!(
            "serves a nonlinear model of at most {DENSE_STATES} states, and this has {}; {other}",
            self.states()
        );
        if self.form.is_none() || self.states() <= DENSE_STATES {
            Ok(())
        } else {
            Err(Error::invalid(field, reason))
        }
    }

    pub(crate) fn disturbance_count(&self) -> usize {
        self.disturbances.as_ref().map_or(0, |own| own.entries())
    }

    /// The number of inputs that the controller sets.
    pub(crate) fn controls(&self) -> usize {
        self.unknowns.known().inputs().saturating_sub(self.disturbance_count())
    }

    pub(crate) fn disturbances_at(&self, time: f64) -> DVector<f64> {
        self.disturbances.as_ref().map_or(DVector::zeros(0), |own| own.at(time))
    }

    /// The weights that are scored. They differ from `cost` once the task has been widened.
    pub(crate) fn scored_cost(&self) -> &Cost {
        self.scored.as_ref().unwrap_or(&self.cost)
    }

    /// The task as the components see it. The disturbances are its last inputs, and its R is the inputs' scale.
    pub(crate) fn widened(&self) -> Result<Self> {
        let (m, count) = (self.controls(), self.disturbance_count());
        if self.scored.is_some() || (count == 0 && self.rate_weight.is_none()) {
            return Ok(self.clone());
        }
        require(m > 0, "disturbances", count, "fewer than the plant's inputs")?;
        require(
            self.cost.r().nrows() == m,
            "cost",
            self.cost.r().nrows(),
            &format!("for {m} inputs"),
        )?;
        self.limits.check(m)?;
        if let Some(rate) = &self.rate_weight {
            check_entries("a matrix", rate.as_slice(), rate.shape(), (m, m))
                .map_err(|reason| Error::invalid("cost.rate", format!("is {reason}")))?;
            Cost::discrete(self.cost.q().clone(), rate.clone()).map_err(|error| match error {
                RiccatiError::Invalid { reason, .. } => Error::invalid("cost.rate", reason),
                other => other.into(),
            })?;
        }
        let first = self.disturbances_at(0.0);
        let u0 = self.u0.clone().or((count > 0).then(|| DVector::zeros(m)));
        Ok(Self {
            cost: scaled_cost(&self.cost, self.rate_weight.as_ref(), self.dt, count)?,
            scored: Some(with_r(
                &self.cost,
                self.cost.r().clone().resize(m + count, m + count, 0.0),
            )?),
            limits: self.limits.widened(count),
            u0: u0.map(|u0| stacked(u0.as_slice(), first.as_slice())),
            ..self.clone()
        })
    }

    pub(super) fn check_job(&self) -> Result<()> {
        let p = self.measurements();
        let refuse = |field| move |reason| Error::invalid(field, format!("begins as {reason}"));
        if let Some(reference) = &self.reference {
            check_vector("a vector", &reference.at(0.0), p).map_err(refuse("reference"))?;
            if !self.targets.is_empty() {
                return Err(Error::invalid("reference", "stands in place of `targets`; give one"));
            }
        }
        check_vector("a vector", &self.disturbances_at(0.0), self.disturbance_count())
            .map_err(refuse("disturbances"))?;
        if let Some(Bounds { min, max }) = &self.bounds {
            super::task::check_range("bounds", [min, max], p)?;
        }
        let is_some_left = (0..p).any(|entry| !self.free.contains(&entry));
        require(is_some_left, "target", "None throughout", "a number somewhere")?;
        require(
            self.free.iter().all(|&entry| entry < p),
            "free",
            &self.free,
            &format!("below {p}"),
        )?;
        let n = self.states();
        require(
            self.angles.iter().all(|&state| state < n),
            "angles",
            &self.angles,
            &format!("below {n}"),
        )
    }
}
