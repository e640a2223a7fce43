//! A linear plant whose dynamics change.

use super::linear::{Exact, sized_model};
use super::{OperatingPoint, Outcome, Outline, Plant, PlantSetup, Step};
use crate::component::Matrix;
use crate::error::{Result, require, require_room};
use crate::problem::Model;
use serde::{Deserialize, Serialize};

/// A [`Linear`](super::Linear) plant whose parts change at given times, which may fall within a
/// step. The controller is not told: what it knows of the model is what held at the start.
///
/// ```ron
/// Switching(a: [[0, 1], [-1, 0]], b: [[0], [1]], changes: [(time: 5, a: [[0, 1], [4, 0]])])
/// ```
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `a`, `b`, `offset` | as for `Linear` | the dynamics at the start |
/// | `changes` | none | each a `time`, and new values for any of `a`, `b` and `offset` |
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Switching {
    a: Matrix,
    b: Matrix,
    #[serde(default)]
    offset: Matrix,
    #[serde(default)]
    changes: Vec<Change>,
    #[serde(skip)]
    phases: Vec<Exact>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Change {
    time: f64,
    a: Option<Matrix>,
    b: Option<Matrix>,
    offset: Option<Matrix>,
}

impl Switching {
    /// The plant that starts as `first`, and takes each later model at its time.
    pub fn new(first: Model, changes: impl IntoIterator<Item = (f64, Model)>) -> Self {
        let change = |(time, model): (f64, Model)| Change {
            time,
            a: Some(model.a.into()),
            b: Some(model.b.into()),
            offset: Some(model.offset.into()),
        };
        let changes = changes.into_iter().map(change).collect();
        Self {
            a: first.a.into(),
            b: first.b.into(),
            offset: first.offset.into(),
            changes,
            phases: Vec::new(),
        }
    }

    fn phase_at(&self, time: f64) -> usize {
        self.changes.partition_point(|change| change.time <= time)
    }
}

impl Change {
    fn apply(&self, model: &mut Model, after: f64) -> Result<()> {
        require(self.time > after, "time", self.time, &format!("later than {after}"))?;
        let (n, m) = model.b.shape();
        if let Some(a) = &self.a {
            model.a = a.shaped("a", n, n)?;
        }
        if let Some(b) = &self.b {
            model.b = b.shaped("b", n, m)?;
        }
        if let Some(offset) = &self.offset {
            model.offset = offset.vector("offset", n)?;
        }
        Ok(())
    }
}

#[typetag::serde]
impl Plant for Switching {
    fn start(&mut self, _: &mut PlantSetup) -> Result<Outline> {
        let mut model = sized_model(&self.a, &self.b, &self.offset)?;
        let size = model.states() + model.inputs();
        require_room("changes", &[self.changes.len(), 4 * size, size])?;
        self.phases = vec![Exact::new(model.clone())];
        let mut outline = self.phases[0].outline();
        for (index, change) in self.changes.iter().enumerate() {
            let after = outline.changes.last().copied().unwrap_or(0.0);
            change
                .apply(&mut model, after)
                .map_err(|error| error.within(&format!("changes.{index}")))?;
            self.phases.push(Exact::new(model.clone()));
            outline.changes.push(change.time);
        }
        Ok(outline)
    }

    fn model(&self, at: &OperatingPoint) -> Result<Model> {
        Ok(self.phases[self.phase_at(at.time)].model.clone())
    }

    fn step(&mut self, step: &Step) -> Result<Outcome> {
        // The middle of the step, since its start may lie a rounding error before the change.
        let phase = self.phase_at(step.time + 0.5 * step.duration);
        self.phases[phase].step(step)
    }

    fn description(&self) -> &'static str {
        "A linear plant whose a, b or offset change at given times"
    }
}
