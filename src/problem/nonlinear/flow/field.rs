//! The rates of a state and of its derivatives, from the entries of the Jacobian that are not always zero.

use crate::expression::Program;
use crate::linalg::add_multiple;
use crate::problem::{Dynamics, Formulas, Place};
use std::collections::HashMap;

/// An entry of the Jacobian, which is `weight` times a result of its program.
#[derive(Clone, Copy, Debug)]
struct Entry {
    row: usize,
    column: usize,
    source: usize,
    weight: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Field {
    dynamics: Dynamics,
    /// What the first derivatives are by.
    places: Vec<Place>,
    /// For each rate, as a `row`, the formulas that it sums.
    sums: Vec<Entry>,
    by_states: Vec<Entry>,
    by_inputs: Vec<Entry>,
    /// The pairs among `by_states` that mirror each other. One on the diagonal is its own mirror.
    mirrors: Vec<[usize; 2]>,
    /// Whether some place is a parameter.
    has_parameters: bool,
    /// The registers of the programs for the values and for the derivatives, and their last results.
    registers: [Vec<f64>; 2],
    values: Vec<f64>,
    slopes: Vec<f64>,
}

fn programs(formulas: &Formulas, has_parameters: bool) -> [&Program; 2] {
    [&formulas.values, if has_parameters { &formulas.all_derivatives } else { &formulas.jacobian }]
}

impl Field {
    pub fn new(dynamics: &Dynamics, places: &[Place]) -> Self {
        let (formulas, n) = (&dynamics.formulas, dynamics.formulas.names.states.len());
        let entries = |formula: usize, column: usize, source: usize| -> Vec<Entry> {
            let entry = |(row, weight)| Entry { row, column, source, weight };
            match &dynamics.coefficients {
                Some(all) => {
                    let weights =
                        all.column(formula).iter().copied().enumerate().collect::<Vec<_>>();
                    weights.into_iter().filter(|(_, weight)| *weight != 0.0).map(entry).collect()
                }
                None => vec![entry((formula, 1.0))],
            }
        };
        let count = formulas.texts.len();
        let slopes = formulas.jacobian_places.iter().zip(count..);
        let slopes =
            slopes.flat_map(|(&(formula, variable), source)| entries(formula, variable, source));
        let (by_states, by_inputs): (Vec<Entry>, Vec<Entry>) =
            slopes.partition(|entry| entry.column < n);
        let indices: HashMap<_, _> =
            by_states.iter().map(|own| (own.row, own.column)).zip(0..).collect();
        let mirror =
            |(own, index): (&Entry, usize)| Some([index, *indices.get(&(own.column, own.row))?]);
        let has_parameters = places.iter().any(|place| matches!(place, Place::Parameter(_)));
        let mut field = Self {
            sums: (0..count).flat_map(|formula| entries(formula, 0, formula)).collect(),
            mirrors: by_states
                .iter()
                .zip(0..)
                .filter_map(mirror)
                .filter(|[own, other]| own <= other)
                .collect(),
            by_states,
            by_inputs,
            has_parameters,
            registers: programs(formulas, has_parameters).map(Program::registers),
            values: Vec::new(),
            slopes: Vec::new(),
            places: places.to_vec(),
            dynamics: dynamics.clone(),
        };
        field.adopt(dynamics);
        field
    }

    /// Takes the parameters and the load of dynamics that have the same formulas and coefficients.
    pub fn adopt(&mut self, dynamics: &Dynamics) {
        let first = dynamics.formulas.names.time() + 1;
        for registers in &mut self.registers {
            registers[first..][..dynamics.parameters.len()].copy_from_slice(&dynamics.parameters);
        }
        self.dynamics.load.clone_from(&dynamics.load);
    }

    pub fn states(&self) -> usize {
        self.dynamics.formulas.names.states.len()
    }

    pub fn is_large(&self) -> bool {
        self.dynamics.is_large()
    }

    pub fn places(&self) -> &[Place] {
        &self.places
    }

    /// Runs one of the two programs at the state in the first column of a block.
    fn run(&mut self, program: usize, time: f64, (block, width): (&[f64], usize), input: &[f64]) {
        let (formulas, n) = (&self.dynamics.formulas, self.states());
        let registers = &mut self.registers[program];
        (0..n).for_each(|state| registers[state] = block[state * width]);
        registers[n..].iter_mut().zip(input).for_each(|(register, value)| *register = *value);
        registers[n + input.len()] = time;
        let results = if program == 1 { &mut self.slopes } else { &mut self.values };
        results.clear();
        results.extend(programs(formulas, self.has_parameters)[program].run(registers));
    }

    /// Works out the Jacobian at the state in the first column of a block.
    pub fn linearise(&mut self, time: f64, block: (&[f64], usize), input: &[f64]) {
        self.run(1, time, block, input);
        // A root has no slope at zero, where a tank may rest all the same.
        let slopes = &mut self.slopes[self.dynamics.formulas.texts.len()..];
        slopes.iter_mut().filter(|slope| !slope.is_finite()).for_each(|slope| *slope = 0.0);
    }

    /// The row and the column of each entry of `∂f/∂x`.
    pub fn pattern(&self) -> impl Iterator<Item = (usize, usize)> {
        self.by_states.iter().map(|entry| (entry.row, entry.column))
    }

    /// Those with their values, as last worked out.
    pub fn jacobian(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.by_states.iter().map(|entry| (entry.row, entry.column, self.value(entry)))
    }

    /// The same for `∂f/∂u`.
    pub fn input_jacobian(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.by_inputs
            .iter()
            .map(|entry| (entry.row, entry.column - self.states(), self.value(entry)))
    }

    fn value(&self, entry: &Entry) -> f64 {
        entry.weight * self.slopes[entry.source]
    }

    /// About the rate of that Jacobian's fastest mode, whatever the states' units.
    pub fn pace(&self) -> f64 {
        let (mut decay, mut swing) = (0.0_f64, 0.0_f64);
        for &[own, other] in &self.mirrors {
            let value = self.value(&self.by_states[own]);
            match own == other {
                true => decay = decay.max(value.abs()),
                false => swing = swing.max((value * self.value(&self.by_states[other])).abs()),
            }
        }
        decay + swing.sqrt()
    }

    /// Sets `rates` to f, at the point of the last linearisation.
    pub fn linearised_rates(&self, rates: &mut [f64]) {
        self.sum_rates(&self.slopes, rates, 1);
    }

    /// Sets the first column of a block to f, from the formulas' values, and the others to zero.
    fn sum_rates(&self, values: &[f64], rates: &mut [f64], width: usize) {
        rates.fill(0.0);
        self.sums
            .iter()
            .for_each(|term| rates[term.row * width] += term.weight * values[term.source]);
        for (state, load) in self.dynamics.load.iter().flatten().enumerate() {
            rates[state * width] += load;
        }
    }

    /// Sets `rates` to `[f | J S + ∂f/∂p]` for the block `[x | S]`. If it has derivatives, that renews the Jacobian.
    pub fn rates(
        &mut self,
        time: f64,
        (block, width): (&[f64], usize),
        input: &[f64],
        rates: &mut [f64],
    ) {
        let n = self.states();
        match width {
            1 => self.run(0, time, (block, width), input),
            _ => self.linearise(time, (block, width), input),
        }
        self.sum_rates(if width == 1 { &self.values } else { &self.slopes }, rates, width);
        if width == 1 {
            return;
        }
        for (row, column, slope) in self.jacobian() {
            let carried = &block[column * width..][1..width];
            add_multiple(&mut rates[row * width..][1..width], slope, carried);
        }
        let by_parameters = &self.slopes[n + self.dynamics.formulas.jacobian_places.len()..];
        for (place, column) in self.places.iter().zip(1..) {
            match *place {
                Place::Load(state) => rates[state * width + column] += 1.0,
                Place::Parameter(index) => {
                    let slopes = by_parameters[index * n..][..n].iter().enumerate();
                    slopes.for_each(|(state, slope)| rates[state * width + column] += slope);
                }
            }
        }
    }
}
