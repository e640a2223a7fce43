//! How a command ends when it does not succeed.

use crate::notes::note;
use std::path::Path;

pub type Result<T> = std::result::Result<T, Failure>;

#[derive(Debug)]
pub enum Failure {
    /// Status 2.
    BadInput(String),
    /// Status 1.
    NoAnswer(String),
    /// Whoever was reading the output has had enough, as `head` does. That is no error.
    PipeClosed,
}

impl Failure {
    /// For `map_err`: writing to this path went wrong.
    pub fn writing(path: &Path) -> impl Fn(std::io::Error) -> Self {
        move |error| Self::NoAnswer(format!("cannot write {}: {error}", path.display()))
    }

    /// Says what went wrong, and returns the exit status.
    pub fn report(&self) -> u8 {
        let (message, status) = match self {
            Self::PipeClosed => return 0,
            Self::NoAnswer(message) => (message, 1),
            Self::BadInput(message) => (message, 2),
        };
        note(&format!("error: {message}"));
        status
    }
}

impl From<lqrlab::Error> for Failure {
    fn from(error: lqrlab::Error) -> Self {
        use lqrlab::{Error, riccati::RiccatiError};
        match error {
            Error::Input(_)
            | Error::Invalid { .. }
            | Error::Riccati(RiccatiError::Invalid { .. }) => Self::BadInput(error.to_string()),
            _ => Self::NoAnswer(error.to_string()),
        }
    }
}
