//! A plant that is typed in the scenario.

use super::event_search::EventSearch;
use super::integrator::Interpolant;
use super::nonlinear::integrate_with_events;
use super::sparse_step::sparse_step;
use super::{OperatingPoint, Outcome, Outline, Plant, PlantSetup, Step};
use crate::bounds::{NAMES, TYPED_STATES};
use crate::error::{Error, Result, require_count, suggest};
use crate::expression::is_name;
use crate::linalg::max_abs;
use crate::problem::{Dynamics, Evaluator, Formulas, Model, Names};
use indexmap::IndexMap;
use nalgebra::DVector;
use serde::{Deserialize, Serialize};
use std::cell::RefCell;
use std::sync::Arc;

/// A rate that is not finite at a state beyond this size is an overflow, and no fault of its formula.
const VAST: f64 = 1e30;

/// The plant `ẋ = f(t, x, u)`, with a formula for each state's rate.
///
/// ```ron
/// Equations(
///     states: {"angle": "rate", "rate": "gravity / length * sin(angle) + torque"},
///     inputs: ["torque"],
///     parameters: {"gravity": 9.81, "length": 1},
/// )
/// ```
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `states` | required | each state's name and its rate, in order |
/// | `inputs` | required | the inputs' names |
/// | `parameters` | none | constants by name. A scenario's `guess` has some of them learnt |
/// | `angles` | none | the states that are angles in radians: 2π is 0, in the cost and in a measurement |
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Equations {
    states: IndexMap<String, String>,
    inputs: Vec<String>,
    #[serde(default)]
    parameters: IndexMap<String, f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    angles: Vec<String>,
    #[serde(skip)]
    dynamics: Option<Dynamics>,
}

impl Equations {
    /// The plant with these states and their rates, inputs, and parameters.
    pub fn new(states: &[(&str, &str)], inputs: &[&str], parameters: &[(&str, f64)]) -> Self {
        Self {
            states: states.iter().map(|&(name, rate)| (name.into(), rate.into())).collect(),
            inputs: inputs.iter().map(|&name| name.into()).collect(),
            parameters: parameters.iter().map(|&(name, value)| (name.into(), value)).collect(),
            angles: Vec::new(),
            dynamics: None,
        }
    }

    /// Sets `angles`.
    pub fn with_angles(self, states: &[&str]) -> Self {
        Self { angles: states.iter().map(|&name| name.into()).collect(), ..self }
    }

    /// The plant that has these dynamics, to 10 digits.
    pub fn of(dynamics: &Dynamics) -> Self {
        let Names { states, inputs, parameters } = dynamics.formulas.names.clone();
        let rates = (0..).map(|row| dynamics.right_side(row, 10, |_, _| true));
        Self {
            angles: dynamics.angles.iter().map(|&state| states[state].clone()).collect(),
            states: states.into_iter().zip(rates).collect(),
            inputs,
            parameters: parameters.into_iter().zip(dynamics.parameters.clone()).collect(),
            dynamics: None,
        }
    }

    fn names(&self) -> Result<Names> {
        let names = Names {
            states: self.states.keys().cloned().collect(),
            inputs: self.inputs.clone(),
            parameters: self.parameters.keys().cloned().collect(),
        };
        require_count("states", names.states.len(), TYPED_STATES)?;
        let mut taken = Vec::new();
        let lists = [
            ("states", &names.states),
            ("inputs", &names.inputs),
            ("parameters", &names.parameters),
        ];
        for (field, list) in lists {
            require_count(
                field,
                list.len().max(1),
                if field == "states" { TYPED_STATES } else { NAMES },
            )?;
            for name in list {
                let reason = match is_name(name) {
                    false => "which is not a letter followed by letters, digits and `_`",
                    true if taken.contains(&name) => "which is taken already",
                    true => {
                        taken.push(name);
                        continue;
                    }
                };
                return Err(Error::invalid(field, format!("has the name `{name}`, {reason}")));
            }
        }
        Ok(names)
    }

    /// Checks the fields, and compiles the formulas. A plant that is only fitted may have no input.
    pub(crate) fn compiled(&self) -> Result<Dynamics> {
        let names = self.names()?;
        let formulas = Formulas::new(names.clone(), self.states.values().cloned().collect())
            .map_err(|(row, reason)| {
                Error::invalid(format!("states.{}", names.states[row]), reason)
            })?;
        let parameters = self.parameters.values().copied().collect();
        let mut dynamics = Dynamics::of(Arc::new(formulas), parameters, None);
        for name in &self.angles {
            let hint = || suggest(name, self.states.keys().map(String::as_str));
            let unknown =
                || Error::invalid("angles", format!("has `{name}`, which is no state{}", hint()));
            dynamics.angles.push(self.states.get_index_of(name).ok_or_else(unknown)?);
        }
        Ok(dynamics)
    }

    fn started(&self) -> Result<&Dynamics> {
        self.dynamics.as_ref().ok_or_else(|| Error::Failed("it has not been started".into()))
    }
}

/// The rates within one step, and the first point at which one of them had no value.
struct Watched {
    evaluator: Evaluator,
    fault: Option<String>,
}

impl Watched {
    fn rate(&mut self, time: f64, state: &[f64], input: &[f64], rate: &mut [f64]) {
        self.evaluator.rate(time, state, input, rate);
        let Some(row) = rate.iter().position(|entry| !entry.is_finite()) else { return };
        if self.fault.is_none() && max_abs(state) < VAST {
            let dynamics = &self.evaluator.dynamics;
            self.fault = Some(format!(
                "the rate of `{}`, which is `{}`, is {} at {}",
                dynamics.formulas.names.states[row],
                dynamics.formulas.texts[row],
                rate[row],
                dynamics.described(&[state, input].concat())
            ));
        }
    }
}

/// As a scenario writes it.
impl std::fmt::Display for Equations {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { states, inputs, parameters, angles, .. } = self;
        write!(out, "Equations(\n    states: {{")?;
        states.iter().try_for_each(|(name, rate)| write!(out, "\n        {name:?}: {rate:?},"))?;
        write!(out, "\n    }},\n    inputs: {inputs:?},\n    parameters: {parameters:?},\n")?;
        if !angles.is_empty() {
            writeln!(out, "    angles: {angles:?},")?;
        }
        write!(out, ")")
    }
}

#[typetag::serde]
impl Plant for Equations {
    fn start(&mut self, _: &mut PlantSetup) -> Result<Outline> {
        require_count("inputs", self.inputs.len(), NAMES)?;
        let names = &self.dynamics.insert(self.compiled()?).formulas.names;
        let outline = Outline::new(names.states.len(), names.inputs.len());
        let (state_names, input_names) = (names.states.clone(), names.inputs.clone());
        Ok(Outline { state_names, input_names, ..outline })
    }

    fn model(&self, at: &OperatingPoint) -> Result<Model> {
        self.started()?.about(at.time, at.state, &at.range()).map_err(|reason| {
            Error::invalid("states", format!("cannot be linearised at the target: {reason}"))
        })
    }

    fn step(&mut self, step: &Step) -> Result<Outcome> {
        let (dynamics, n) = (self.started()?, step.state.len());
        if let Some(outcome) = sparse_step(dynamics, step) {
            return outcome;
        }
        let watched = RefCell::new(Watched { evaluator: Evaluator::new(dynamics), fault: None });
        // The time within the step is one more state, if the formulas need it.
        let size = n + usize::from(dynamics.formulas.uses_time);
        let rate = |state: &DVector<f64>, input: &DVector<f64>| {
            let (state, clock) = state.as_slice().split_at(n);
            let (time, mut rate) =
                (step.time + clock.iter().sum::<f64>(), DVector::repeat(size, 1.0));
            watched.borrow_mut().rate(time, state, input.as_slice(), &mut rate.as_mut_slice()[..n]);
            rate
        };
        let [state, target] =
            [step.state, step.target].map(|own| own.clone().resize_vertically(size, 0.0));
        let cost = &step.cost.padded(size);
        let search = EventSearch::new(dynamics, step.time, step.input.as_slice()).map(RefCell::new);
        let events = search.as_ref().map(|search| {
            |path: &Interpolant, resolution: f64| search.borrow_mut().free_share(path, resolution)
        });
        let extended = Step { state: &state, target: &target, cost, ..*step };
        match integrate_with_events(rate, &extended, events.as_ref().map(|events| events as _)) {
            Ok(outcome) => Ok(Outcome::new(outcome.state.rows(0, n).into(), outcome.cost)),
            Err(error) => Err(match (watched.into_inner().fault, error) {
                (Some(fault), _) => Error::Failed(fault),
                (_, Error::Failed(reason))
                    if dynamics.formulas.texts.concat().contains("sign(") =>
                {
                    Error::Failed(format!(
                        "{reason}, or for a `sign` that sticks write tanh(x / 0.001)"
                    ))
                }
                (_, error) => error,
            }),
        }
    }

    fn equations(&self) -> Option<&Dynamics> {
        self.dynamics.as_ref()
    }

    fn description(&self) -> &'static str {
        "A nonlinear plant, typed as a formula for each state's rate"
    }
}
