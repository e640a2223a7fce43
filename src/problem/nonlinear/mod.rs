//! Nonlinear models, and the two ways in which one can be partly known.

mod dynamics;
mod filter;
mod flow;
mod formulas;
mod function;
mod grey_box;
mod guess;
mod library;
mod sensors;
mod stepper;
mod task;

pub use dynamics::Dynamics;
pub(crate) use dynamics::Evaluator;
pub(crate) use filter::StateFilter;
pub(crate) use flow::{Field, Flow, Span};
pub(crate) use formulas::{Formulas, Names, Role};
pub use grey_box::GreyBox;
pub(crate) use guess::{Guess, Place};
pub use library::Library;
pub(crate) use library::Terms;
pub(crate) use sensors::OutputFormulas;
pub(crate) use stepper::{Expansion, Stepper};

/// What a controller is told of a nonlinear plant.
#[derive(Clone, Debug)]
pub(crate) enum Form {
    /// The equations, but for some of their parameters.
    Guess(Guess),
    /// Terms that the equations may have.
    Terms(Library),
}
