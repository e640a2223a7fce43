//! The steps that await an update of the model.

use crate::scheme::Transition;

/// A list that keeps its vectors when it is cleared, so that later rounds allocate nothing.
#[derive(Default)]
pub(super) struct Steps {
    slots: Vec<Transition>,
    /// How many of the slots are in use.
    count: usize,
}

impl Steps {
    pub fn push(&mut self, step: &Transition) {
        match self.slots.get_mut(self.count) {
            Some(slot) => slot.overwrite(step),
            None => self.slots.push(step.clone()),
        }
        self.count += 1;
    }

    pub fn as_slice(&self) -> &[Transition] {
        &self.slots[..self.count]
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub fn clear(&mut self) {
        self.count = 0;
    }
}
