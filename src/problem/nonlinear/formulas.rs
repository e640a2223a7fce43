//! Formulas in a plant's states, inputs and parameters, compiled with their derivatives.

use crate::error::{Error, require, suggest};
use crate::expression::{Events, Graph, Id, Program, parse};

/// The variables of a formula. In a program they are the states, the inputs, `t`, and the parameters.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Names {
    pub states: Vec<String>,
    pub inputs: Vec<String>,
    pub parameters: Vec<String>,
}

impl Names {
    /// `x1`, `x2`, … and `u1`, `u2`, …
    pub fn numbered(states: usize, inputs: usize) -> Self {
        let numbered = |letter, count| (1..=count).map(|n| format!("{letter}{n}")).collect();
        Self { states: numbered('x', states), inputs: numbered('u', inputs), ..Self::default() }
    }

    /// The place of `t`, which is the number of states and inputs.
    pub fn time(&self) -> usize {
        self.states.len() + self.inputs.len()
    }

    /// The index of a parameter that is guessed at this value, if it is one that can be learnt.
    pub fn guessed(
        &self,
        name: &str,
        value: f64,
        is_used: impl Fn(usize) -> bool,
    ) -> Result<usize, Error> {
        let field = format!("guess.{name}");
        let Some(index) = self.parameters.iter().position(|known| known == name) else {
            let hint = suggest(name, self.parameters.iter().map(String::as_str));
            return Err(Error::invalid(field, format!("is no parameter of the plant{hint}")));
        };
        if !is_used(index) {
            return Err(Error::invalid(field, "changes no rate, so it cannot be learnt"));
        }
        require(value.abs() <= 1e100, &field, value, "at most 1e100 in size").map(|()| index)
    }

    /// Every name with its place. The user's own come first, and so hide `x1` or `t`.
    fn places(&self) -> Vec<(String, usize)> {
        let numbered = Self::numbered(self.states.len(), self.inputs.len());
        let mut places: Vec<_> = self.states.iter().chain(&self.inputs).cloned().zip(0..).collect();
        places.extend(self.parameters.iter().cloned().zip(self.time() + 1..));
        for other in
            [numbered.states, numbered.inputs, vec!["t".into()]].concat().into_iter().zip(0..)
        {
            if places.iter().all(|(name, _)| *name != other.0) {
                places.push(other);
            }
        }
        places
    }
}

#[derive(Debug)]
pub(crate) struct Formulas {
    pub names: Names,
    pub texts: Vec<String>,
    /// Two formulas that are the same have the same entry.
    pub ids: Vec<Id>,
    pub values: Program,
    /// The values, and then those derivatives by the states and inputs that are not always zero.
    pub jacobian: Program,
    /// For each of those derivatives, its formula and its variable.
    pub jacobian_places: Vec<(usize, usize)>,
    /// The values, and then their derivatives by each parameter in turn.
    pub sensitivities: Program,
    /// The results of `jacobian`, and then those derivatives by the parameters. The two share most of their work.
    pub all_derivatives: Program,
    pub parameter_roles: Vec<Role>,
    pub events: Events,
    pub uses_time: bool,
}

/// How the formulas depend on a parameter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    Unused,
    Linear,
    Nonlinear,
}

impl Formulas {
    /// An error has the index of the text at fault, and the rest of a sentence about it.
    pub fn new(names: Names, texts: Vec<String>) -> Result<Self, (usize, String)> {
        let (places, time, mut graph) = (names.places(), names.time(), Graph::default());
        let mut ids = Vec::new();
        for (index, text) in texts.iter().enumerate() {
            ids.push(parse(text, &places, &mut graph).map_err(|reason| (index, reason))?);
        }
        let (mut jacobian, mut jacobian_places) = (ids.clone(), Vec::new());
        for variable in 0..time {
            for (formula, slope) in graph.derivatives(&ids, variable).into_iter().enumerate() {
                if !graph.is_zero(slope) {
                    jacobian.push(slope);
                    jacobian_places.push((formula, variable));
                }
            }
        }
        let variables = time + 1 + names.parameters.len();
        let (mut sensitivities, mut parameter_roles) = (ids.clone(), Vec::new());
        for parameter in time + 1..variables {
            let first = graph.derivatives(&ids, parameter);
            parameter_roles.push(match depends(&mut graph, &first, parameter) {
                true => Role::Nonlinear,
                false if first.iter().all(|&id| graph.is_zero(id)) => Role::Unused,
                false => Role::Linear,
            });
            sensitivities.extend(first);
        }
        let on_one_line = |text: &String| text.split_whitespace().collect::<Vec<_>>().join(" ");
        let texts = texts.iter().map(on_one_line).collect();
        let all_derivatives = [&jacobian, &sensitivities[ids.len()..]].concat();
        let values = Program::new(&graph, &ids, variables);
        Ok(Self {
            uses_time: values.reads(time),
            values,
            events: Events::new(&mut graph, &ids, variables),
            jacobian: Program::new(&graph, &jacobian, variables),
            sensitivities: Program::new(&graph, &sensitivities, variables),
            all_derivatives: Program::new(&graph, &all_derivatives, variables),
            names,
            texts,
            ids,
            jacobian_places,
            parameter_roles,
        })
    }
}

fn depends(graph: &mut Graph, formulas: &[Id], variable: usize) -> bool {
    graph.derivatives(formulas, variable).into_iter().any(|id| !graph.is_zero(id))
}
