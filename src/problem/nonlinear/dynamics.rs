//! The nonlinear model `ẋ = f(t, x, u)`.

use super::{Flow, Formulas, Names, Span, Stepper};
use crate::error::Error;
use crate::linalg::{Mat, rounded};
use crate::problem::{Limits, Model, Motion, holding_input};
use nalgebra::DVector;
use std::sync::Arc;

/// The digits of a coefficient in a printed equation.
const DIGITS: usize = 4;
/// With more states than this, the methods that use the sparsity of the Jacobian are the quicker.
const LARGE: usize = 16;
/// The parts of a stiff step. The first are short, as the fast modes move then.
const STIFF_PARTS: [f64; 5] = [0.03, 0.12, 0.25, 0.3, 0.3];

/// The dynamics `ẋ = f(t, x, u)`, with their derivatives: a plant's equations, or those that a
/// controller has learnt.
#[derive(Clone, Debug)]
pub struct Dynamics {
    pub(crate) formulas: Arc<Formulas>,
    pub(crate) parameters: Vec<f64>,
    /// The rates are this matrix times the formulas. Without it, they are the formulas.
    pub(crate) coefficients: Option<Mat>,
    /// For each rate, a root of the covariance of its coefficients, if they are estimates.
    pub(crate) spread: Arc<[Mat]>,
    /// A constant that is added to the rates.
    pub(crate) load: Option<DVector<f64>>,
    /// The states that are angles, for which 2π is 0.
    pub(crate) angles: Vec<usize>,
    /// Whether its formulas were made for the nodes of a grid.
    pub(crate) is_generated: bool,
    /// If the actuators' positions are m more states, the time constant with which they follow the inputs.
    lag: Option<f64>,
}

impl Dynamics {
    pub(crate) fn of(
        formulas: Arc<Formulas>,
        parameters: Vec<f64>,
        coefficients: Option<Mat>,
    ) -> Self {
        Self {
            formulas,
            parameters,
            coefficients,
            spread: Arc::default(),
            load: None,
            angles: Vec::new(),
            is_generated: false,
            lag: None,
        }
    }

    /// The same with the actuators' positions as m more states, as in [`Model::with_actuators`].
    pub(crate) fn with_actuators(self, lag: f64) -> Self {
        Self { lag: Some(lag), ..self }
    }

    pub(crate) fn with_angles(self, angles: &[usize]) -> Self {
        Self { angles: angles.to_vec(), ..self }
    }

    /// The same rates as a continuous linear model has.
    pub(crate) fn linear(model: &Model) -> Option<Self> {
        let names = Names::numbered(model.states(), model.inputs());
        let texts = [&names.states[..], &names.inputs, &["1".into()]].concat();
        let formulas = Arc::new(Formulas::new(names, texts).ok()?);
        Some(Self::of(formulas, Vec::new(), Some(model.parts())))
    }

    /// The number of states, n.
    pub fn states(&self) -> usize {
        self.formulas.names.states.len() + self.lag.map_or(0, |_| self.inputs())
    }

    /// The number of inputs, m.
    pub fn inputs(&self) -> usize {
        self.formulas.names.inputs.len()
    }

    /// Whether work that grows as n³ at each point of a step is too much.
    pub(crate) fn is_large(&self) -> bool {
        self.states() > LARGE
    }

    /// `f(t, x, u)`. It is NaN where a formula has no value.
    ///
    /// # Panics
    /// If the vectors' lengths are not n and m.
    pub fn rate(&self, time: f64, state: &DVector<f64>, input: &DVector<f64>) -> DVector<f64> {
        let mut rate = DVector::zeros(self.states());
        Evaluator::new(self).rate(time, state.as_slice(), input.as_slice(), rate.as_mut_slice());
        rate
    }

    /// The linear model that has the same rate and the same derivatives at this point.
    ///
    /// # Panics
    /// If the vectors' lengths are not n and m.
    pub fn linearised(&self, time: f64, state: &DVector<f64>, input: &DVector<f64>) -> Model {
        let (n, m) = (self.states(), self.inputs());
        let (mut rate, mut jacobian) = (DVector::zeros(n), Mat::zeros(n, n + m));
        let point = [state.as_slice(), input.as_slice()];
        Evaluator::new(self).jacobian(time, point, rate.as_mut_slice(), jacobian.as_mut_slice());
        let model = Model::new(jacobian.columns(0, n).into(), jacobian.columns(n, m).into());
        Model { offset: rate - model.rate(state, input), ..model }
    }

    /// The deviation of each rate that the doubt about the coefficients leaves.
    pub(crate) fn rate_std(&self, time: f64, state: &[f64], input: &[f64]) -> Vec<f64> {
        let point = self.own_point([state, input]).concat();
        let values =
            DVector::from_vec(self.formulas.values.values(&[&point[..], &[time]].concat()));
        let of_plant = self.spread.iter().map(|root| root.tr_mul(&values).norm());
        of_plant.chain(std::iter::repeat(0.0)).take(state.len()).collect()
    }

    /// The formulas' state and input. With a lag, their input is the actuators' position.
    fn own_point<'a>(&self, [state, input]: [&'a [f64]; 2]) -> [&'a [f64]; 2] {
        self.lag.map_or([state, input], |_| state.split_at(state.len() - input.len()).into())
    }

    /// Sets the rates to what they have besides the formulas: the load, and the actuators' motion.
    fn begin_rates(&self, [state, input]: [&[f64]; 2], rate: &mut [f64]) {
        rate.fill(0.0);
        self.load.iter().for_each(|load| put(rate, load.as_slice()));
        if let Some(lag) = self.lag {
            let n = state.len() - input.len();
            (0..input.len()).for_each(|i| rate[n + i] = (input[i] - state[n + i]) / lag);
        }
    }

    /// The input within the limits that comes nearest to holding a state.
    pub(crate) fn holding_input(
        &self,
        time: f64,
        state: &DVector<f64>,
        limits: &Limits,
    ) -> DVector<f64> {
        let jacobian = |input: &DVector<f64>| self.linearised(time, state, input).b;
        holding_input(|input| self.rate(time, state, input), jacobian, limits)
    }

    /// Linearised about a set point and the input that holds it. An error names a state whose rate
    /// has no finite value or slope there.
    pub(crate) fn about(
        &self,
        time: f64,
        target: &DVector<f64>,
        limits: &Limits,
    ) -> Result<Model, String> {
        let input = self.holding_input(time, target, limits);
        let model = self.linearised(time, target, &input);
        match model.parts().row_iter().position(|row| !row.sum().is_finite()) {
            Some(row) => Err(format!(
                "the rate of `{}` has no finite value or slope at {}",
                self.formulas.names.states[row],
                self.described(&[target.as_slice(), input.as_slice()].concat())
            )),
            None => Ok(model),
        }
    }

    /// The same before there are data. An error blames the scenario's `field`.
    pub(crate) fn first_model(
        &self,
        field: &str,
        target: &DVector<f64>,
        limits: &Limits,
    ) -> Result<Model, Error> {
        let model = self.about(0.0, target, limits);
        model.map_err(|reason| Error::invalid(field, format!("is of no use: {reason}")))
    }

    /// The state after a held input. It is NaN if that fails.
    ///
    /// A stiff step is made of exact steps of the tangents, which is the exponential Rosenbrock–Euler method.
    pub(crate) fn advance(
        &self,
        time: f64,
        state: &DVector<f64>,
        input: &DVector<f64>,
        duration: f64,
    ) -> DVector<f64> {
        if self.is_large() && self.lag.is_none() {
            let (mut next, input) =
                (state.clone(), &|_, held: &mut [f64]| held.copy_from_slice(input.as_slice()));
            Flow::new(self, &[]).advance(Span { time, duration, input }, next.as_mut_slice(), 1);
            return next;
        }
        let (tangent, mut next) = (self.linearised(time, state, input), state.clone());
        if !is_stiff(tangent.a.as_slice(), state.len(), duration) {
            Stepper::new(self).advance(time, next.as_mut_slice(), input.as_slice(), duration);
            return next;
        }
        let mut elapsed = 0.0;
        for part in STIFF_PARTS.map(|share| share * duration) {
            let motion =
                Motion::new(&self.linearised(time + elapsed + 0.5 * part, &next, input), part);
            next = motion.map_or(state * f64::NAN, |motion| motion.advance(&next, input, input));
            elapsed += part;
        }
        next
    }

    /// The values of the states, and then of any inputs, each with its name.
    pub(crate) fn described(&self, values: &[f64]) -> String {
        let Names { states, inputs, .. } = &self.formulas.names;
        let named = states.iter().chain(inputs).zip(values);
        let parts = named.map(|(name, &value)| format!("{name} = {:?}", rounded(value, 6)));
        parts.collect::<Vec<_>>().join(", ")
    }

    /// A line for each state, such as `angle' = rate`. Of a sum of terms, it shows those that `counts`.
    pub(crate) fn equations(&self, counts: impl Fn(usize, usize) -> bool) -> Vec<String> {
        let line = |(row, name)| format!("{name}' = {}", self.right_side(row, DIGITS, &counts));
        // A function in Rust has no text.
        let states = self.formulas.names.states.iter().filter(|_| !self.formulas.ids.is_empty());
        states.enumerate().map(line).collect()
    }

    /// One state's rate as a formula, with coefficients of so many digits.
    pub(crate) fn right_side(
        &self,
        row: usize,
        digits: usize,
        counts: impl Fn(usize, usize) -> bool,
    ) -> String {
        let texts = &self.formulas.texts;
        let Some(coefficients) = &self.coefficients else { return texts[row].clone() };
        let shown = (0..texts.len()).filter(|&column| counts(row, column));
        sum(shown
            .map(|column| (rounded(coefficients[(row, column)], digits), texts[column].as_str())))
    }
}

/// Whether some mode has a time constant under a step, judged from A, by columns, without regard to units.
fn is_stiff(a: &[f64], n: usize, duration: f64) -> bool {
    let mut pairs = (0..n).flat_map(|i| (0..=i).map(move |j| a[i * n + j] * a[j * n + i]));
    pairs.any(|product| product.abs() * duration * duration > 1.0)
}

fn sum<'a>(terms: impl Iterator<Item = (f64, &'a str)>) -> String {
    let mut text = String::new();
    for (coefficient, term) in terms.filter(|(coefficient, _)| *coefficient != 0.0) {
        text += match (text.is_empty(), coefficient < 0.0) {
            (true, false) => "",
            (true, true) => "-",
            (false, false) => " + ",
            (false, true) => " - ",
        };
        let size = format!("{:?}", coefficient.abs());
        text += &match (size.trim_end_matches(".0"), term) {
            (size, "1") => size.into(),
            (size, term) if term.contains(['+', '-', '−']) => format!("{size}*({term})"),
            ("1", term) => term.into(),
            (size, term) => format!("{size}*{term}"),
        };
    }
    if text.is_empty() { "0".into() } else { text }
}

/// Evaluates dynamics again and again, without allocating.
#[derive(Clone, Debug)]
pub(crate) struct Evaluator {
    pub dynamics: Dynamics,
    /// The registers of the two programs.
    for_values: Vec<f64>,
    for_jacobian: Vec<f64>,
}

impl Evaluator {
    pub fn new(dynamics: &Dynamics) -> Self {
        let formulas = &dynamics.formulas;
        let [for_values, for_jacobian] = [&formulas.values, &formulas.jacobian].map(|program| {
            let mut registers = program.registers();
            put(&mut registers[formulas.names.time() + 1..], &dynamics.parameters);
            registers
        });
        Self { dynamics: dynamics.clone(), for_values, for_jacobian }
    }

    /// The formulas' values.
    pub fn values(&mut self, time: f64, point: [&[f64]; 2]) -> impl Iterator<Item = f64> {
        set_point(&mut self.for_values, time, point);
        self.dynamics.formulas.values.run(&mut self.for_values)
    }

    pub fn rate(&mut self, time: f64, state: &[f64], input: &[f64], rate: &mut [f64]) {
        set_point(&mut self.for_values, time, self.dynamics.own_point([state, input]));
        let values = self.dynamics.formulas.values.run(&mut self.for_values);
        self.dynamics.begin_rates([state, input], rate);
        for (formula, value) in values.enumerate() {
            add_formula(rate, self.dynamics.coefficients.as_ref(), formula, value);
        }
    }

    /// Whether a step from this point is too long for the rates at its ends to tell of it.
    pub fn is_stiff(&mut self, time: f64, point: [&[f64]; 2], duration: f64) -> bool {
        let (n, m) = (point[0].len(), point[1].len());
        let (mut rate, mut jacobian) = (vec![0.0; n], vec![0.0; n * (n + m)]);
        self.jacobian(time, point, &mut rate, &mut jacobian);
        is_stiff(&jacobian, n, duration)
    }

    /// The rate at a state and an input, and its derivatives `[A | B]` by columns.
    pub fn jacobian(
        &mut self,
        time: f64,
        point: [&[f64]; 2],
        rate: &mut [f64],
        jacobian: &mut [f64],
    ) {
        let Dynamics { formulas, coefficients, lag, .. } = &self.dynamics;
        set_point(&mut self.for_jacobian, time, self.dynamics.own_point(point));
        let (mut values, n) = (formulas.jacobian.run(&mut self.for_jacobian), rate.len());
        self.dynamics.begin_rates(point, rate);
        for (formula, value) in (0..formulas.texts.len()).zip(&mut values) {
            add_formula(rate, coefficients.as_ref(), formula, value);
        }
        jacobian.fill(0.0);
        for (&(formula, variable), value) in formulas.jacobian_places.iter().zip(values) {
            add_formula(&mut jacobian[n * variable..][..n], coefficients.as_ref(), formula, value);
        }
        if let Some(lag) = lag {
            let m = point[1].len();
            for row in n - m..n {
                jacobian[n * row + row] = -lag.recip();
                jacobian[n * (row + m) + row] = lag.recip();
            }
        }
    }
}

/// Short copies are quicker one by one than by a call.
fn put(registers: &mut [f64], values: &[f64]) {
    registers.iter_mut().zip(values).for_each(|(register, value)| *register = *value);
}

fn set_point(registers: &mut [f64], time: f64, [state, input]: [&[f64]; 2]) {
    put(registers, state);
    put(&mut registers[state.len()..], input);
    registers[state.len() + input.len()] = time;
}

/// Adds to the rates what one formula's value gives them.
#[inline]
fn add_formula(rates: &mut [f64], coefficients: Option<&Mat>, formula: usize, value: f64) {
    match coefficients {
        Some(coefficients) => {
            let column =
                &coefficients.as_slice()[formula * coefficients.nrows()..][..coefficients.nrows()];
            rates.iter_mut().zip(column).for_each(|(rate, weight)| *rate += weight * value);
        }
        None => rates[formula] += value,
    }
}
