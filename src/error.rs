//! The library's error type.

use crate::bounds::{ENTRIES, MAGNITUDE};
use crate::riccati::RiccatiError;

/// The result of anything in lqrlab that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A field has a value that is not allowed. Made by [`Error::invalid`].
    #[error("`{field}` {reason}")]
    #[non_exhaustive]
    Invalid {
        /// The path to the field, such as `estimator.sigma`.
        field: String,
        /// The rest of the sentence, with the numbers.
        reason: String,
    },
    /// A file or scenario was refused. The text shows the place.
    #[error("{0}")]
    Input(String),
    /// A Riccati equation has no answer. From a planner, this means "no plan".
    #[error(transparent)]
    Riccati(#[from] RiccatiError),
    /// A planner found no plan for this model. The last good plan stays in force.
    #[error("no plan: {0}")]
    NoPlan(String),
    /// The plant's state grew without bound.
    #[error("{0}")]
    Diverged(String),
    /// A component cannot go on, for the reason given.
    #[error("{0}")]
    Failed(String),
    /// A component panicked, failed, or returned a wrong shape or a NaN.
    #[error("{component} {reason}")]
    #[non_exhaustive]
    Component {
        /// Its role and name, such as "estimator `Gradient`".
        component: String,
        /// What it did.
        reason: String,
    },
}

impl Error {
    /// Refuses the value of a field. `reason` completes a sentence: "is -1, but must be positive".
    ///
    /// When a component's `start` returns this, the message shows that field in the scenario file.
    pub fn invalid(field: impl Into<String>, reason: impl Into<String>) -> Self {
        Self::Invalid { field: field.into(), reason: reason.into() }
    }

    pub(crate) fn model_overflows() -> Self {
        Self::Diverged("the model overflows within one step".into())
    }

    pub(crate) fn stopped() -> Self {
        Self::Failed("it was stopped".into())
    }

    /// Adds a remark, such as where an expected size comes from, to an [`Error::Invalid`].
    pub(crate) fn explained(self, remark: &str) -> Self {
        match self {
            Self::Invalid { field, reason } => Self::invalid(field, format!("{reason} ({remark})")),
            other => other,
        }
    }

    /// Puts the field of an [`Error::Invalid`] under `parent`.
    pub(crate) fn within(self, parent: &str) -> Self {
        match self {
            Self::Invalid { field, reason } if field.is_empty() => Self::invalid(parent, reason),
            Self::Invalid { field, reason } => Self::invalid(format!("{parent}.{field}"), reason),
            other => other,
        }
    }
}

/// Refuses a field's `value` unless `holds`, saying what it `must` be.
///
/// ```
/// let rate = 3.0;
/// let error = lqrlab::require(rate < 2.0, "rate", rate, "below 2").unwrap_err();
/// assert_eq!(error.to_string(), "`rate` is 3.0, but must be below 2");
/// ```
pub fn require(holds: bool, field: &str, value: impl std::fmt::Debug, must: &str) -> Result<()> {
    holds
        .then_some(())
        .ok_or_else(|| Error::invalid(field, format!("is {value:?}, but must be {must}")))
}

pub(crate) fn require_positive(field: &str, value: f64) -> Result<()> {
    require(value > 0.0, field, value, "positive")?;
    require(
        (1.0 / MAGNITUDE..=MAGNITUDE).contains(&value),
        field,
        value,
        "between 1e-100 and 1e100",
    )
}

pub(crate) fn require_non_negative(field: &str, value: f64) -> Result<()> {
    require(value >= 0.0, field, value, "zero or more")?;
    require(value <= MAGNITUDE, field, value, "at most 1e100")
}

pub(crate) fn require_count(field: &str, value: usize, most: usize) -> Result<()> {
    if (1..=most).contains(&value) {
        return Ok(());
    }
    require(false, field, value, &format!("from 1 to {most}"))
}

/// Refuses a field whose value would call for too many numbers in memory: the product of `sizes`.
pub(crate) fn require_room(field: &str, sizes: &[usize]) -> Result<()> {
    let entries: f64 = sizes.iter().map(|&size| size as f64).product();
    let reason = || {
        format!(
            "calls for {entries:.1e} numbers in memory at this size of plant, over the limit of {ENTRIES}"
        )
    };
    (entries <= ENTRIES as f64).then_some(()).ok_or_else(|| Error::invalid(field, reason()))
}

/// The end of a message about an unknown `name`: "; did you mean `x`?" for the nearest candidate,
/// or else a list of them.
pub fn suggest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let candidates: Vec<&str> = candidates.into_iter().collect();
    let name: String = name.to_lowercase().chars().take(64).collect();
    let likeness = |other: &str| strsim::jaro_winkler(&name, &other.to_lowercase());
    let nearest = candidates.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    match nearest {
        None => "; there is none to choose from".into(),
        Some(nearest) if likeness(nearest) > 0.75 => format!("; did you mean `{nearest}`?"),
        Some(_) => {
            format!("; expected one of `{}`", candidates[..candidates.len().min(30)].join("`, `"))
        }
    }
}
