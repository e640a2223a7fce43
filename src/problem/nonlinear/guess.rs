//! Equations of which some parameters are only guessed.

use super::formulas::Role;
use super::{Dynamics, Formulas};
use crate::error::{Error, Result, require, suggest};
use crate::problem::Estimate;
use indexmap::IndexMap;

/// A guess of zero says nothing of a parameter's size, which is then taken to be about this.
const SIZE_OF_ZERO: f64 = 10.0;

/// What is learnt is each free parameter's relative change δ from its guess.
#[derive(Clone, Debug)]
pub(crate) struct Guess {
    /// With the guesses in place of the true values.
    first: Dynamics,
    pub free: Vec<Free>,
}

#[derive(Clone, Debug)]
pub(crate) struct Free {
    /// Among the parameters.
    pub index: usize,
    guess: f64,
    /// Whether it is `guess · e^δ`, which never crosses zero, and not `guess + |guess| δ`.
    pub keeps_its_sign: bool,
    /// The deviation of δ before there are data.
    pub prior_std: f64,
}

impl Free {
    /// The parameter at this δ, and its derivative by δ.
    pub fn at(&self, change: f64) -> (f64, f64) {
        if self.keeps_its_sign {
            let value = self.guess * change.exp();
            return (value, value);
        }
        let size = if self.guess == 0.0 { SIZE_OF_ZERO } else { self.guess.abs() };
        (self.guess + size * change, size)
    }
}

impl Guess {
    /// Where a `saved` model has a parameter, that stands in for the guess, with its deviation.
    pub fn new(
        equations: &Dynamics,
        guesses: &IndexMap<String, f64>,
        saved: Option<&Estimate>,
    ) -> Result<Self> {
        let (mut first, mut free) = (equations.clone(), Vec::new());
        let names = &equations.formulas.names.parameters;
        for (name, &guess) in guesses {
            let field = format!("guess.{name}");
            let Some(index) = names.iter().position(|known| known == name) else {
                let hint = suggest(name, names.iter().map(String::as_str));
                return Err(Error::invalid(field, format!("is no parameter of the plant{hint}")));
            };
            let role = equations.formulas.parameter_roles[index];
            if role == Role::Unused {
                return Err(Error::invalid(field, "changes no rate, so it cannot be learnt"));
            }
            let of_saved =
                |values: &Option<IndexMap<String, f64>>| values.as_ref()?.get(name).copied();
            let guess = saved.and_then(|saved| of_saved(&saved.parameters)).unwrap_or(guess);
            require(guess.abs() <= 1e100, &field, guess, "at most 1e100 in size")?;
            let keeps_its_sign = role == Role::Nonlinear && guess != 0.0;
            let mut own = Free { index, guess, keeps_its_sign, prior_std: 1.0 };
            if let Some(std) = saved.and_then(|saved| of_saved(&saved.parameters_std)) {
                own.prior_std = (std / own.at(0.0).1).abs().min(1e3);
            }
            first.parameters[index] = guess;
            free.push(own);
        }
        Ok(Self { first, free })
    }

    /// Each parameter that the equations use, with its value for a guess.
    pub fn of_all(equations: &Dynamics) -> IndexMap<String, f64> {
        let all =
            equations.formulas.names.parameters.iter().cloned().zip(equations.parameters.clone());
        let with_roles = all.zip(&equations.formulas.parameter_roles);
        with_roles.filter(|(_, role)| **role != Role::Unused).map(|(named, _)| named).collect()
    }

    /// The equations with nothing left to learn.
    pub fn known(equations: &Dynamics) -> Self {
        Self { first: equations.clone(), free: Vec::new() }
    }

    /// The dynamics for these δ.
    pub fn dynamics(&self, changes: &[f64]) -> Dynamics {
        let mut dynamics = self.first.clone();
        for (free, &change) in self.free.iter().zip(changes) {
            dynamics.parameters[free.index] = free.at(change).0;
        }
        dynamics
    }

    pub fn formulas(&self) -> &Formulas {
        &self.first.formulas
    }

    pub fn names(&self) -> impl Iterator<Item = &String> {
        self.free.iter().map(|free| &self.first.formulas.names.parameters[free.index])
    }
}
