//! Equations of which some parameters are only guessed.

use super::formulas::Role;
use super::{Dynamics, Formulas, OutputFormulas};
use crate::error::Result;
use crate::linalg::{Mat, symmetric_root};
use crate::problem::{Estimate, per, saved_matrix};
use indexmap::IndexMap;
use nalgebra::DVector;

/// A guess of zero says nothing of a parameter's size, which is then taken to be about this.
const SIZE_OF_ZERO: f64 = 10.0;
/// A parameter that keeps its sign stays within e to this power of its guess.
const RANGE: f64 = 20.0;
/// The deviation of δ when a plant changes, which is less than that of a guess.
const CHANGE: f64 = 0.3;

/// What is learnt is each free parameter's relative change δ from its guess.
#[derive(Clone, Debug)]
pub(crate) struct Guess {
    /// With the guesses in place of the true values.
    first: Dynamics,
    pub free: Vec<Free>,
    /// The correlations among the free parameters before there are data, if a saved model has them.
    correlations: Option<Mat>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Place {
    /// Among the equations' parameters.
    Parameter(usize),
    /// A constant on the rate of this state. These come last.
    Load(usize),
}

#[derive(Clone, Debug)]
pub(crate) struct Free {
    pub place: Place,
    guess: f64,
    /// How large it is taken to be.
    size: f64,
    /// Whether it is `guess · e^δ`, which never crosses zero, and not `guess + size · δ`.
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
        (self.guess + self.size * change, self.size)
    }

    /// The range of δ in which it is within this factor of its guess. An infinite one lets it cross zero.
    pub fn changes_within(&self, factor: f64) -> [f64; 2] {
        if self.keeps_its_sign {
            return [-1.0, 1.0].map(|sign| sign * factor.ln().min(RANGE));
        }
        if factor.is_infinite() || self.size > self.guess.abs() {
            return [f64::NEG_INFINITY, f64::INFINITY];
        }
        let [shrunk, grown] = [factor.recip(), factor].map(|own| (own - 1.0) * self.guess.signum());
        [shrunk.min(grown), shrunk.max(grown)]
    }
}

/// Those of the guessed parameters in a saved model. One that it lacks is independent of the others.
fn correlations(saved: &Estimate, guesses: &IndexMap<String, f64>) -> Result<Option<Mat>> {
    let Some(names) = &saved.parameters else { return Ok(None) };
    let shape = (names.len(), names.len());
    let covariance = saved_matrix("parameters_covariance", &saved.parameters_covariance, shape)?;
    let places: Vec<Option<usize>> = guesses.keys().map(|name| names.get_index_of(name)).collect();
    let correlation = |covariance: &Mat, i: usize, j: usize| match places[i].zip(places[j]) {
        Some((k, l)) if i != j => {
            covariance[(k, l)] * per((covariance[(k, k)] * covariance[(l, l)]).abs().sqrt())
        }
        _ => f64::from(i == j),
    };
    Ok(covariance
        .map(|own| Mat::from_fn(places.len(), places.len(), |i, j| correlation(&own, i, j))))
}

impl Guess {
    /// Where a `saved` model has a parameter, that stands in for the guess, with its deviation.
    /// A parameter may be in the formulas for the `outputs` alone.
    pub fn new(
        equations: &Dynamics,
        outputs: Option<&OutputFormulas>,
        guesses: &IndexMap<String, f64>,
        saved: Option<&Estimate>,
    ) -> Result<Self> {
        let (mut first, mut free) = (equations.clone(), Vec::new());
        let roles = &equations.formulas.parameter_roles;
        for (name, &guess) in guesses {
            let of_saved =
                |values: &Option<IndexMap<String, f64>>| values.as_ref()?.get(name).copied();
            let guess = saved.and_then(|saved| of_saved(&saved.parameters)).unwrap_or(guess);
            let is_used = |index: usize| {
                roles[index] != Role::Unused || outputs.is_some_and(|own| own.uses(name))
            };
            let index = equations.formulas.names.guessed(name, guess, is_used)?;
            let keeps_its_sign = roles[index] == Role::Nonlinear && guess != 0.0;
            let std = saved.and_then(|saved| of_saved(&saved.parameters_std)).map(f64::abs);
            // A saved value near zero may be so by chance, and then its deviation shows its size.
            let size = match guess.abs().max(std.filter(|_| !keeps_its_sign).unwrap_or(0.0)) {
                0.0 => SIZE_OF_ZERO,
                size => size,
            };
            let prior_std = std.map_or(1.0, |std| (std / size).min(1e3));
            let own =
                Free { place: Place::Parameter(index), guess, size, keeps_its_sign, prior_std };
            first.parameters[index] = guess;
            free.push(own);
        }
        let correlations = saved.map(|saved| correlations(saved, guesses)).transpose()?.flatten();
        Ok(Self { first, free, correlations })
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
        Self { first: equations.clone(), free: Vec::new(), correlations: None }
    }

    /// The same with a load to be learnt on the rates of some states, each with its size.
    pub fn with_loads(mut self, sizes: impl Iterator<Item = (usize, f64)>) -> Self {
        let load = |(state, size)| Free {
            place: Place::Load(state),
            guess: 0.0,
            size,
            keeps_its_sign: false,
            prior_std: 1.0,
        };
        self.free.extend(sizes.map(load));
        Self { correlations: None, ..self }
    }

    /// The same with these parameters for its guesses, from which the plant has changed.
    pub fn centred_on(mut self, estimate: &Dynamics) -> Self {
        for free in &mut self.free {
            if let Place::Parameter(index) = free.place {
                (free.guess, free.prior_std) = (estimate.parameters[index], CHANGE);
            }
        }
        Self { correlations: None, ..self }
    }

    /// A square root of the covariance of δ before there are data.
    pub fn prior_root(&self) -> Mat {
        let count = self.free.len();
        let root = self.correlations.as_ref().and_then(symmetric_root);
        let scale = |free: &Free| free.prior_std.copysign(free.at(0.0).1);
        let root = root.unwrap_or_else(|| Mat::identity(count, count));
        root.map_with_location(|row, _, entry| entry * scale(&self.free[row]))
    }

    /// The dynamics for these δ.
    pub fn dynamics(&self, changes: &[f64]) -> Dynamics {
        let mut dynamics = self.first.clone();
        for (free, &change) in self.free.iter().zip(changes) {
            let (value, _) = free.at(change);
            match free.place {
                Place::Parameter(index) => dynamics.parameters[index] = value,
                Place::Load(state) => {
                    let none = || DVector::zeros(self.first.states());
                    dynamics.load.get_or_insert_with(none)[state] += value;
                }
            }
        }
        dynamics
    }

    pub fn formulas(&self) -> &Formulas {
        &self.first.formulas
    }

    pub fn names(&self) -> impl Iterator<Item = &String> {
        self.free.iter().filter_map(|free| match free.place {
            Place::Parameter(index) => Some(&self.first.formulas.names.parameters[index]),
            Place::Load(_) => None,
        })
    }
}
