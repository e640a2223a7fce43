//! The equations of a plant that is written in Rust. Its numeric fields are their parameters.

use super::{Outline, Plant, PlantSetup};
use crate::component::{Guard, Rng};
use crate::problem::Dynamics;
use crate::tree::{Kind, Node, read, to_node};
use nalgebra::DVector;
use std::sync::{Mutex, PoisonError};

/// The copies that are kept. A derivative by the parameters takes two for each.
const COPIES: usize = 128;

/// Copies of a plant, each with other values in its numeric fields.
struct Copies {
    written: Node,
    names: Vec<String>,
    /// As the plant found it, so that a copy draws the same.
    rng: Rng,
    /// The one that was last used is last.
    made: Vec<Made>,
}

/// The fields' values, and the copy if it could be read.
type Made = (Vec<f64>, Option<Box<dyn Plant>>);

impl Copies {
    fn with(&mut self, values: &[f64]) -> Option<&dyn Plant> {
        let index = self.made.iter().rposition(|(own, _)| own == values);
        let copy = index.map(|index| self.made.remove(index));
        let copy = copy.unwrap_or_else(|| (values.to_vec(), self.make(values)));
        self.made.drain(..self.made.len().saturating_sub(COPIES));
        self.made.push(copy);
        self.made.last()?.1.as_deref()
    }

    fn make(&self, values: &[f64]) -> Option<Box<dyn Plant>> {
        let mut written = self.written.clone();
        self.names
            .iter()
            .zip(values)
            .for_each(|(name, &value)| written.put(name, Kind::Float(value).into()));
        let mut plant: Box<dyn Plant> = read(&written).ok()?;
        // An estimate may stray where a user may not, as a damping does below zero.
        plant.start(&mut PlantSetup::new(&[], &mut self.rng.clone())).ok();
        Some(plant)
    }
}

/// Those that it gives, or else those of its [right-hand side](Plant::right_hand_side), if it has one.
pub(crate) fn equations_of(plant: &dyn Plant, outline: &Outline, rng: Rng) -> Option<Dynamics> {
    if let Some(typed) = plant.equations() {
        return Some(typed.clone());
    }
    let guard = Guard { role: "plant", name: plant.typetag_name() };
    let [state, input] = [outline.states, outline.inputs].map(DVector::zeros);
    guard
        .call(|| Ok(plant.right_hand_side(0.0, &state, &input)))
        .ok()?
        .filter(|_| !outline.is_discrete)?;
    let written = to_node(&plant).ok()?;
    let parameters = written.entries().iter().filter_map(|entry| match entry.value.kind {
        Kind::Float(value) => Some((entry.key.as_str(), value)),
        _ => None,
    });
    let parameters: Vec<(&str, f64)> = parameters.collect();
    let names = parameters.iter().map(|&(name, _)| name.into()).collect();
    let copies = Mutex::new(Copies { written: written.clone(), names, rng, made: Vec::new() });
    let rate = move |time: f64, state: &[f64], input: &[f64], values: &[f64]| {
        let mut copies = copies.lock().unwrap_or_else(PoisonError::into_inner);
        let [state, input] = [state, input].map(DVector::from_column_slice);
        let rate = guard.call(|| {
            Ok(copies.with(values).and_then(|own| own.right_hand_side(time, &state, &input)))
        });
        rate.ok().flatten().unwrap_or_default()
    };
    let states: Vec<String> = (0..outline.states).map(|index| outline.state_name(index)).collect();
    let inputs: Vec<String> = (0..outline.inputs).map(|index| outline.input_name(index)).collect();
    let [states, inputs] =
        [&states, &inputs].map(|names| names.iter().map(String::as_str).collect::<Vec<_>>());
    Some(Dynamics::new(&states, &inputs, &parameters, rate))
}
