//! RON as a tree that keeps its names and places, and the way between that tree and any serde type.

mod node;
mod parse;
mod print;
mod read;

pub(crate) use node::{Entry, Kind, Node, Origin, Source, located};
pub(crate) use parse::parse;
pub(crate) use print::to_node;
pub(crate) use read::{Fault, read};

use crate::error::Result;

/// A value from its RON text.
pub(crate) fn from_ron<T: serde::de::DeserializeOwned>(text: &str) -> Result<T> {
    Ok(read(&parse(Source { name: "RON".into(), text: text.into() }, 0)?)?)
}
