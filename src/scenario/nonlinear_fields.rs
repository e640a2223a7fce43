//! The fields that make the model nonlinear: `guess` and `terms`.

use crate::error::{Error, Result};
use crate::plant::Outline;
use crate::problem::{Dynamics, Estimate, Guess, Library, Names, OutputFormulas, Task, Terms};
use indexmap::IndexMap;

/// What a scenario asks for.
pub(crate) enum Wanted {
    Guess(Guess),
    Terms(Terms, Names),
}

impl Wanted {
    /// A saved model brings its own terms or parameters, if the scenario names none.
    pub fn new(
        (equations, outputs, outline): (Option<&Dynamics>, Option<&OutputFormulas>, &Outline),
        guess: Option<IndexMap<String, f64>>,
        terms: Option<Terms>,
        saved: Option<&Estimate>,
    ) -> Result<Option<Self>> {
        let names = Names {
            states: (0..outline.states).map(|index| outline.state_name(index)).collect(),
            inputs: (0..outline.inputs).map(|index| outline.input_name(index)).collect(),
            parameters: Vec::new(),
        };
        let terms = terms.filter(|terms| !terms.is_empty());
        let guess = match (guess, terms, saved) {
            (Some(_), Some(_), _) => {
                let reason = "and `guess` are two ways to learn; give one. A term of the equations \
                    can have a parameter whose guess is 0";
                return Err(Error::invalid("terms", reason));
            }
            (_, Some(terms), _) => return Ok(Some(Self::Terms(terms, names))),
            (Some(guess), ..) => guess,
            (.., Some(saved @ Estimate { terms: Some(terms), .. })) => {
                let names = Library::saved_names(saved, names);
                return Ok(Some(Self::Terms(Terms::Listed(terms.clone()), names)));
            }
            (.., Some(Estimate { parameters: Some(own), .. })) => {
                let reason = "has the parameters of typed equations; give those as the `plant`";
                equations
                    .map(|_| own.clone())
                    .ok_or_else(|| Error::invalid("start_from", reason))?
            }
            _ => return Ok(None),
        };
        let equations = equations.ok_or_else(|| {
            Error::invalid(
                "guess",
                "needs a plant that is typed as `Equations` or has a `right_hand_side`; with any other \
                 in continuous time, use `terms`",
            )
        })?;
        if saved.is_some_and(|saved| saved.parameters.is_none()) {
            return Err(Error::invalid(
                "start_from",
                "has no `parameters`, so it cannot serve `guess`",
            ));
        }
        Ok(Some(Self::Guess(Guess::new(equations, outputs, &guess, saved)?)))
    }

    /// Makes a linear task nonlinear.
    pub fn apply(&self, task: Task) -> Result<Task> {
        match self {
            Self::Guess(guess) => Ok(task.guessing(guess.clone())),
            Self::Terms(terms, names) => task.with_library(terms, names.clone()),
        }
    }

    /// Refuses it beside any of these that the scenario has.
    pub fn require_none_of(&self, others: [(&str, bool); 3]) -> Result<()> {
        let field = if matches!(self, Self::Guess(_)) { "guess" } else { "terms" };
        match others.iter().find(|(_, is_there)| *is_there) {
            Some((other, _)) => Err(Error::invalid(field, format!("does not go with {other}"))),
            None => Ok(()),
        }
    }
}
