//! The equations that are fitted, and the sensors through which the log sees them.

use crate::component::Matrix;
use crate::error::{Error, Result, require};
use crate::identify::Log;
use crate::plant::Equations;
use crate::problem::{Dynamics, Formulas, Names, OutputFormulas, Role, wrapped};
use indexmap::IndexMap;
use nalgebra::DVector;
use std::f64::consts::TAU;
use std::sync::Arc;

pub(in crate::identify) struct TypedPlant {
    /// With the guesses for its parameters.
    pub dynamics: Dynamics,
    /// The parameters that are fitted.
    pub free: Vec<usize>,
    /// How large each parameter is taken to be, or zero if there is no telling.
    pub sizes: Vec<f64>,
    /// A formula for each sensor, in the states and the parameters.
    pub sensors: Arc<Formulas>,
    /// Each sensor's row among the log's measurements.
    pub columns: Vec<usize>,
    /// For each sensor, whether 2π is 0.
    pub wraps: Vec<bool>,
    /// A guess at the first state.
    pub x0: Option<DVector<f64>>,
}

impl TypedPlant {
    /// From a scenario's fields. `outputs` serve only a log of outputs.
    pub fn typed(
        log: &Log,
        plant: &Equations,
        guess: Option<&IndexMap<String, f64>>,
        [outputs, x0]: [Option<&Matrix>; 2],
    ) -> Result<Self> {
        let dynamics = plant.compiled().map_err(|error| error.within("plant"))?;
        require_columns(log, &dynamics)?;
        let names = &dynamics.formulas.names;
        let texts = log.is_of_outputs().then(|| output_texts(log, names, outputs)).transpose()?;
        let mut own = Self::new(log, dynamics, texts)?;
        own.x0 = x0.and_then(|x0| x0.vector("x0", own.dynamics.states()).ok());
        guess.map_or(Ok(()), |guess| own.adopt(guess))?;
        Ok(own)
    }

    /// With every parameter free that has an effect. With no `outputs`, the log has the states.
    pub fn new(log: &Log, dynamics: Dynamics, outputs: Option<Vec<String>>) -> Result<Self> {
        let names = Names { inputs: Vec::new(), ..dynamics.formulas.names.clone() };
        // A difference of a measured column says nothing new, and is wrong where steps are long.
        let first_rate = log.states.nrows() - log.rate_sources.len();
        let is_measured = |&i: &usize| i < first_rate || log.rate_sources[i - first_rate].is_none();
        let columns: Vec<usize> = (0..log.states.nrows()).filter(is_measured).collect();
        let texts =
            outputs.unwrap_or_else(|| columns.iter().map(|&i| names.states[i].clone()).collect());
        let sensors = Formulas::new(names, texts)
            .map_err(|(row, reason)| Error::invalid(format!("outputs.{row}"), reason))?;
        require(!sensors.uses_time, "outputs", &sensors.texts, "free of the time `t`")?;
        let (sensors, wraps) = (Arc::new(sensors), Vec::new());
        let sizes = dynamics.parameters.iter().map(|own| own.abs()).collect();
        let mut own = Self { dynamics, free: Vec::new(), sizes, sensors, columns, wraps, x0: None };
        own.free = (0..own.dynamics.parameters.len()).filter(|&i| own.has_effect(i)).collect();
        own.wraps = own.wrapping_sensors();
        Ok(own)
    }

    fn adopt(&mut self, guess: &IndexMap<String, f64>) -> Result<()> {
        self.free.clear();
        for (name, &value) in guess {
            let index =
                self.dynamics.formulas.names.guessed(name, value, |own| self.has_effect(own))?;
            self.dynamics.parameters[index] = value;
            self.sizes[index] = value.abs();
            self.free.push(index);
        }
        Ok(())
    }

    fn roles(&self, parameter: usize) -> [Role; 2] {
        [&self.dynamics.formulas, &self.sensors].map(|own| own.parameter_roles[parameter])
    }

    fn has_effect(&self, parameter: usize) -> bool {
        self.roles(parameter) != [Role::Unused; 2]
    }

    /// Whether a parameter enters as a mass or a time constant does, with a pole at zero perhaps.
    pub fn is_curved(&self, parameter: usize) -> bool {
        self.roles(parameter).contains(&Role::Nonlinear)
    }

    pub fn outputs(&self, parameters: &[f64]) -> OutputFormulas {
        OutputFormulas { formulas: self.sensors.clone(), parameters: parameters.to_vec() }
    }

    /// A sensor is an angle if a whole turn of some state that is one moves it by a whole turn.
    fn wrapping_sensors(&self) -> Vec<bool> {
        let outputs = self.outputs(&self.dynamics.parameters);
        let point = DVector::from_fn(self.dynamics.states(), |i, _| 0.4 + 1.0 / (2.0 + i as f64));
        let turns_with = |sensor: usize, angle: usize| {
            let mut turned = point.clone();
            turned[angle] += TAU;
            let change = outputs.at(&turned).0[sensor] - outputs.at(&point).0[sensor];
            (change.abs() - TAU).abs() < 1e-9
        };
        let wraps = |sensor| self.dynamics.angles.iter().any(|&angle| turns_with(sensor, angle));
        (0..self.columns.len()).map(wraps).collect()
    }
}

/// Refuses columns that cannot be the plant's, and its own names in another order.
fn require_columns(log: &Log, dynamics: &Dynamics) -> Result<()> {
    let (n, m) = (dynamics.states(), dynamics.inputs());
    let (measured, given) = (log.states.nrows(), log.inputs.nrows());
    if m != given && log.is_of_outputs() {
        let reason = format!("has {m} inputs, but {given} columns are named for them");
        return Err(Error::invalid("plant", reason));
    }
    if (n, m) != (measured, given) && !log.is_of_outputs() {
        let hint = if measured < n { ". If a state is not measured, give --outputs" } else { "" };
        let reason = format!(
            "has {n} states and {m} inputs, but {measured} and {given} columns are named for \
             them{hint}"
        );
        return Err(Error::invalid("plant", reason));
    }
    let Names { states, inputs, .. } = &dynamics.formulas.names;
    let of_states = (!log.is_of_outputs()).then_some(("states", states, &log.state_names));
    let mut lists = of_states.into_iter().chain([("inputs", inputs, &log.input_names)]);
    lists.try_for_each(|(kind, typed, columns)| require_order(kind, typed, columns))
}

fn require_order(kind: &str, typed: &[String], columns: &[String]) -> Result<()> {
    if typed != columns && typed.iter().all(|name| columns.contains(name)) {
        let reason = format!("has the {kind} {typed:?}; name the columns in that order");
        return Err(Error::invalid("plant", reason));
    }
    Ok(())
}

/// A formula for each column of a log of outputs. With no `outputs`, they must be named as states.
fn output_texts(log: &Log, names: &Names, outputs: Option<&Matrix>) -> Result<Vec<String>> {
    let (columns, states) = (&log.state_names, &names.states);
    let Some(outputs) = outputs else {
        let reason = format!("must say what the columns measure, as in [{:?}]", states[0]);
        let are_states = columns.iter().all(|name| states.contains(name));
        return are_states.then(|| columns.clone()).ok_or(Error::invalid("outputs", reason));
    };
    let Some(texts) = outputs.formulas() else {
        let c = outputs.shaped("outputs", columns.len(), states.len())?;
        let sum = |row: usize| {
            let terms =
                (0..states.len()).filter(|&j| c[(row, j)] != 0.0).map(|j| match c[(row, j)] {
                    1.0 => states[j].clone(),
                    weight => format!("({weight:?})*{}", states[j]),
                });
            terms.reduce(|sum, term| format!("{sum} + {term}")).unwrap_or("0".into())
        };
        return Ok((0..columns.len()).map(sum).collect());
    };
    if texts.len() != columns.len() {
        let (own, named) = (texts.len(), columns.len());
        let reason = format!("has {own} formulas, but {named} columns are named for them");
        return Err(Error::invalid("outputs", reason));
    }
    require_order("outputs", texts, columns)?;
    Ok(texts.to_vec())
}

/// Compares the sensors with a log again and again, without allocating.
pub(super) struct Sensors<'a> {
    plant: &'a TypedPlant,
    log: &'a Log,
    /// The registers of the programs for the Jacobian and for the sensitivities.
    registers: [Vec<f64>; 2],
    has_parameters: bool,
    /// That of the last sensor that was read, by the state.
    pub gradient: Vec<f64>,
}

impl<'a> Sensors<'a> {
    pub fn new(plant: &'a TypedPlant, log: &'a Log, parameters: &[f64]) -> Self {
        let (formulas, n) = (&plant.sensors, plant.dynamics.states());
        let registers = [&formulas.jacobian, &formulas.sensitivities].map(|program| {
            let mut registers = program.registers();
            registers[n + 1..][..parameters.len()].copy_from_slice(parameters);
            registers
        });
        let has_parameters = formulas.parameter_roles.iter().any(|&role| role != Role::Unused);
        Self { plant, log, registers, has_parameters, gradient: vec![0.0; n] }
    }

    /// What a sensor measured at a row, less what it reads in this state.
    pub fn error(&mut self, sensor: usize, row: usize, state: &[f64]) -> f64 {
        let (formulas, registers) = (&self.plant.sensors, &mut self.registers[0]);
        registers[..state.len()].copy_from_slice(state);
        let mut results = formulas.jacobian.run(registers);
        let value = results.nth(sensor).unwrap_or(f64::NAN);
        let slopes = results.skip(formulas.texts.len() - sensor - 1);
        self.gradient.fill(0.0);
        for (&(formula, variable), slope) in formulas.jacobian_places.iter().zip(slopes) {
            if formula == sensor && slope.is_finite() {
                self.gradient[variable] = slope;
            }
        }
        let error = self.log.states[(self.plant.columns[sensor], row)] - value;
        if self.plant.wraps[sensor] { wrapped(error, 0.0) } else { error }
    }

    /// Adds a sensor's own derivatives by the `free` parameters to a regressor.
    pub fn add_slopes(&mut self, sensor: usize, state: &[f64], free: &[usize], sum: &mut [f64]) {
        if !self.has_parameters {
            return;
        }
        let (formulas, registers) = (&self.plant.sensors, &mut self.registers[1]);
        registers[..state.len()].copy_from_slice(state);
        let count = formulas.texts.len();
        let slopes = formulas.sensitivities.run(registers).skip(count + sensor).step_by(count);
        for (parameter, slope) in slopes.enumerate().filter(|(_, own)| own.is_normal()) {
            if let Some(place) = free.iter().position(|&own| own == parameter) {
                sum[place] += slope;
            }
        }
    }
}
