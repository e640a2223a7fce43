//! Formulas that are typed as text: parsed, differentiated exactly, and compiled to a list of steps.

mod function;
mod graph;
mod parse;
mod program;

pub(crate) use graph::{Graph, Id};
pub(crate) use parse::{is_name, parse};
pub(crate) use program::Program;
