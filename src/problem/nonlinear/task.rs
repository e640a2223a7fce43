//! Makes a linear task nonlinear.

use super::{Dynamics, Form, Guess, Library, Names, Terms};
use crate::error::{Result, require};
use crate::problem::{Part, Task, Units, Unknowns};

impl Task {
    /// The task for a plant with these equations, as a scenario's `guess` makes it. The parameters in
    /// `guesses` are learnt from those values, and the others are known. Set the target and the limits first.
    ///
    /// ```
    /// use lqrlab::nalgebra::{self, dmatrix, dvector};
    /// use lqrlab::{Controller, Design, Dynamics, Task, riccati::Cost};
    ///
    /// let tank = Dynamics::new(&["level"], &["flow"], &[("leak", 0.0)], |_, x, u, p| {
    ///     dvector![u[0] - p[0] * x[0].powi(3)]
    /// });
    /// let task = Task::new(dmatrix![1.0], Cost::new(dmatrix![1.0], dmatrix![1.0])?, 0.1);
    /// let task = task.with_guess(&tank, &[("leak", 0.5)])?;
    /// let mut controller = Controller::new(task, Design::default())?;
    /// assert!(controller.step(&dvector![1.0])?[0] < 0.0);
    /// # Ok::<(), lqrlab::Error>(())
    /// ```
    pub fn with_guess(mut self, equations: &Dynamics, guesses: &[(&str, f64)]) -> Result<Self> {
        self.check()?;
        let sizes = (equations.states(), equations.inputs());
        require(
            sizes == self.unknowns.known().b.shape(),
            "equations",
            sizes,
            "of the task's sizes",
        )?;
        let guesses = guesses.iter().map(|&(name, value)| (name.into(), value)).collect();
        let guess = Guess::new(equations, None, &guesses, None)?;
        let model =
            guess.dynamics(&[]).first_model("guess", &self.target, &self.widened()?.limits)?;
        self.unknowns = Unknowns::new(model, &[]);
        Ok(self.guessing(guess))
    }

    /// The task with these formulas as further terms of the model, as a scenario's `terms` makes it. They
    /// are written in the task's names, or in `x1`, `u1`, …. Set the target and the limits first.
    pub fn with_terms(self, terms: &[&str]) -> Result<Self> {
        self.check()?;
        let numbered = Names::numbered(self.states(), self.unknowns.known().inputs());
        let chosen = |own: &[String], other: Vec<String>| {
            if own.len() == other.len() { own.to_vec() } else { other }
        };
        let states = chosen(&self.names.states, numbered.states);
        let names = Names {
            states,
            inputs: chosen(&self.names.inputs, numbered.inputs),
            parameters: Vec::new(),
        };
        self.with_library(&Terms::Listed(terms.iter().map(|&term| term.into()).collect()), names)
    }

    pub(crate) fn guessing(mut self, guess: Guess) -> Self {
        if self.angles.is_empty() {
            self.angles = guess.dynamics(&[]).angles;
        }
        // The truth's linearisation would give the parameters away.
        if !guess.free.is_empty() {
            self.is_offset_implied = !self.unknowns.includes(Part::Offset);
            self.unknowns =
                Unknowns::new(self.unknowns.known().clone(), &[Part::A, Part::B, Part::Offset]);
        }
        Self { form: Some(Form::Guess(guess)), ..self }
    }

    pub(crate) fn with_library(self, terms: &Terms, names: Names) -> Result<Self> {
        let library =
            Library::new(terms, names, &self.unknowns, &self.target)?.with_overlaps_learnt();
        let Self { cost, limits, .. } = self.widened()?;
        let units = [Units::of_states(&cost), Units::of_inputs(&cost)];
        let (unknowns, reach) = (library.unknowns.clone(), limits.min.abs().sup(&limits.max.abs()));
        let is_offset_implied = !self.unknowns.includes(Part::Offset);
        Ok(Self {
            unknowns,
            is_offset_implied,
            form: Some(Form::Terms(library.sized(units, reach))),
            ..self
        })
    }
}
