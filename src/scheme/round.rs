//! How often the model is updated.

use serde::{Deserialize, Serialize};

/// The number of steps between updates of the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(expecting = "expected a whole number of steps, such as 4, or UpTo(8)")]
#[non_exhaustive]
pub enum Round {
    /// One step at first, when each sample changes the model most, then a sixteenth of the steps
    /// so far, up to this many.
    UpTo(usize),
    /// Always this many. A scenario writes the bare number.
    #[serde(untagged)]
    Steps(usize),
}

impl Round {
    /// The length of the round that begins at `step`.
    pub(crate) fn length_at(self, step: usize) -> usize {
        match self {
            Self::Steps(steps) => steps,
            Self::UpTo(most) => (step / 16).max(1).min(most),
        }
    }
}
