//! A plant that runs outside lqrlab.

use super::{OperatingPoint, Outcome, Outline, Plant, PlantSetup, Step};
use crate::bounds::STATES;
use crate::component::Matrix;
use crate::error::{Error, Result, require_count};
use crate::problem::{Model, Part};
use serde::{Deserialize, Serialize};

/// A real rig or another program, driven through `lqrlab control`. It states what is known.
///
/// A part that it leaves out is taken from the scenario's `start_from`, if there is one.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `states` | this or `outputs` | n, if the whole state is measured |
/// | `outputs` | | the number of outputs, if only they are. Nothing else of the model is then given |
/// | `inputs` | required | m |
/// | `b` | none | required unless B is in `learn` |
/// | `a` | none | required unless A is in `learn`, as it is by default |
/// | `offset` | 0 | the known constant load |
/// | `discrete` | false | whether the model is `x⁺ = Ax + Bu + offset`, as for [`Discrete`](super::Discrete) |
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct External {
    #[serde(default, skip_serializing_if = "is_absent")]
    states: usize,
    #[serde(default, skip_serializing_if = "is_absent")]
    outputs: usize,
    inputs: usize,
    b: Option<Matrix>,
    a: Option<Matrix>,
    offset: Option<Matrix>,
    #[serde(default)]
    discrete: bool,
}

fn is_absent(count: &usize) -> bool {
    *count == 0
}

impl External {
    fn with_only_outputs(&self) -> Result<Outline> {
        require_count("outputs", self.outputs, STATES)?;
        let parts = [("a", &self.a), ("b", &self.b), ("offset", &self.offset)];
        let given = parts.into_iter().find(|(_, part)| part.is_some()).map(|(field, _)| field);
        if let Some(field) = given.or((self.states > 0).then_some("states")) {
            let reason = "does not go with `outputs`. For a known model, give `states` here, \
                and C in the scenario's field `outputs`";
            return Err(Error::invalid(field, reason));
        }
        let outline = Outline::new(self.outputs, self.inputs);
        Ok(Outline {
            simulated: false,
            is_discrete: self.discrete,
            has_only_outputs: true,
            ..outline
        })
    }
}

#[typetag::serde]
impl Plant for External {
    fn start(&mut self, setup: &mut PlantSetup) -> Result<Outline> {
        require_count("inputs", self.inputs, STATES)?;
        if self.outputs > 0 {
            return self.with_only_outputs();
        }
        require_count("states", self.states, STATES)
            .map_err(|error| error.explained("or give `outputs`"))?;
        if let Some(saved) = setup.saved {
            let Model { a, b, offset, .. } =
                saved.model(self.states, self.inputs).map_err(|_| {
                    Error::invalid(
                        "",
                        "and the model in `start_from` differ in their numbers of states or inputs",
                    )
                })?;
            self.a.get_or_insert(a.into());
            self.b.get_or_insert(b.into());
            self.offset.get_or_insert(offset.into());
        }
        for (field, value, part) in [("a", &self.a, Part::A), ("b", &self.b, Part::B)] {
            if value.is_none() && !setup.learn.contains(&part) {
                return Err(Error::invalid(
                    field,
                    format!("is missing: give it, or add {part:?} to `learn`"),
                ));
            }
        }
        Ok(Outline {
            simulated: false,
            is_discrete: self.discrete,
            ..Outline::new(self.states, self.inputs)
        })
    }

    fn model(&self, _: &OperatingPoint) -> Result<Model> {
        let n = self.states.max(self.outputs);
        let a = self.a.clone().unwrap_or_default().shaped("a", n, n)?;
        let b = self.b.clone().unwrap_or_default().shaped("b", n, self.inputs)?;
        let offset = self.offset.clone().unwrap_or_default().vector("offset", n)?;
        Ok(Model { offset, is_discrete: self.discrete, ..Model::new(a, b) })
    }

    fn step(&mut self, _: &Step) -> Result<Outcome> {
        Err(Error::Failed("it runs outside lqrlab, and cannot be simulated".into()))
    }

    fn description(&self) -> &'static str {
        "A rig or program outside lqrlab, for `lqrlab control`; it needs `states` or `outputs`"
    }
}
