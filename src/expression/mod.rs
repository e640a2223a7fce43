//! Formulas that are typed as text: parsed, differentiated exactly, and compiled to a list of steps.

mod events;
mod function;
mod graph;
mod interval;
mod parse;
mod program;

pub(crate) use events::Events;
pub(crate) use graph::{Graph, Id};
pub(crate) use interval::Interval;
pub(crate) use parse::{is_name, parse};
pub(crate) use program::Program;
