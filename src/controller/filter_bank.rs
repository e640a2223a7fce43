//! Past outputs and inputs, which stand in for a state that is not measured.
//!
//! Each signal passes through a chain of all-pass filters. The first are plain delays, and the later
//! ones ever slower, so that a few numbers reach far back. The outputs and this memory are the state
//! of a discrete model, of which only the outputs' rows are unknown.

use crate::error::Result;
use crate::estimator::{Lag, Uncertainty, chain};
use crate::linalg::{Mat, block, from_blocks, mul, shifted, solve, stacked};
use crate::problem::{Measured, Model, Noise, Part, Task, Unknowns, View};
use crate::riccati::Cost;
use crate::scheme::Transition;
use nalgebra::DVector;

/// The chains together have about this many filters, within these bounds for each.
const FILTERS: usize = 40;
const CHAIN: [usize; 2] = [4, 14];

#[derive(Clone)]
pub(crate) struct FilterBank {
    outputs: usize,
    inputs: usize,
    /// What each filter remembers.
    lags: Vec<Lag>,
    /// `memory⁺ = a · memory + b · [y; u]`.
    a: Mat,
    b: Mat,
    /// The memory of a `[y; u]` that has never changed.
    settled: Mat,
}

impl FilterBank {
    pub fn new(outputs: usize, inputs: usize) -> Self {
        let signals = outputs + inputs;
        let length = (FILTERS / signals).clamp(CHAIN[0], CHAIN[1]);
        let (chain, entry) = chain(length);
        let a = Mat::identity(signals, signals).kronecker(&chain);
        let b = Mat::identity(signals, signals).kronecker(&entry);
        let lag = |index: usize| Lag { signal: index / length, age: 1 + index % length };
        let settled = solve(&shifted(-&a, 1.0), b.clone());
        Self { outputs, inputs, lags: (0..signals * length).map(lag).collect(), a, b, settled }
    }

    pub fn outputs(&self) -> usize {
        self.outputs
    }

    /// The length of the state: the outputs, then the memory.
    pub fn states(&self) -> usize {
        self.outputs + self.lags.len()
    }

    /// What each column of the regression's A and B remembers.
    pub fn lags(&self) -> Vec<Lag> {
        let present = (0..self.outputs + self.inputs).map(|signal| Lag { signal, age: 0 });
        present.chain(self.lags.iter().copied()).collect()
    }

    /// The state if the outputs and inputs have always been these.
    pub fn at_rest(&self, outputs: &DVector<f64>, inputs: &DVector<f64>) -> DVector<f64> {
        stacked(
            outputs.as_slice(),
            (&self.settled * stacked(outputs.as_slice(), inputs.as_slice())).as_slice(),
        )
    }

    /// The state after a step under this input, which ended at these outputs.
    pub fn next(
        &self,
        state: &DVector<f64>,
        input: &DVector<f64>,
        outputs: &[f64],
    ) -> DVector<f64> {
        let (before, memory) = state.as_slice().split_at(self.outputs);
        let memory = &self.a * DVector::from_column_slice(memory)
            + &self.b * stacked(before, input.as_slice());
        stacked(outputs, memory.as_slice())
    }

    /// The task that the estimator sees: the outputs are its states, and the memory is further inputs.
    pub fn regression_task(&self, given: &Task, learn: &[Part]) -> Result<Task> {
        let (p, count) = (self.outputs, self.inputs + self.lags.len());
        let weights =
            stacked(given.cost.q().diagonal().as_slice(), given.cost.r().diagonal().as_slice());
        let weights: Vec<f64> =
            self.lags()[p..].iter().map(|lag| weights[lag.signal].abs()).collect();

        Ok(Task {
            unknowns: Unknowns::new(Model::discrete(Mat::zeros(p, p), Mat::zeros(p, count)), learn),
            cost: Cost::discrete(given.cost.q().clone(), Mat::from_diagonal(&weights.into()))?,
            limits: given.limits.widened(self.lags.len()),
            // A sensor's error is part of the next output's, which the memory cannot foresee.
            noise: Noise { process: given.noise.measurement.clone(), ..Noise::none(p) },
            u0: None,
            disturbances: None,
            scored: None,
            measured: Measured::State,
            ..given.clone()
        })
    }

    /// The task that the planner and the observer see, in which the memory is part of the state.
    pub fn planning_task(&self, given: &Task, learn: &[Part]) -> Result<Task> {
        let n = self.states();
        // The running cost is now a sum, which is the integral over the length of a step.
        let summed = |cost: &Cost| {
            cost.clone().with_terminal(cost.qf() / given.step_length()).map(|own| own.padded(n))
        };
        Ok(Task {
            unknowns: Unknowns::new(
                Model::discrete(Mat::zeros(n, n), Mat::zeros(n, self.inputs)),
                learn,
            ),
            cost: summed(&given.cost)?,
            scored: given.scored.as_ref().map(summed).transpose()?,
            view: Some(View::of_first(self.outputs, n)),
            noise: Noise::none(n),
            target: self.at_rest(&given.target, &DVector::zeros(self.inputs)),
            targets: Vec::new(),
            measured: Measured::State,
            ..given.clone()
        })
    }

    /// A step of the planner's state as one of the regression.
    pub fn regression_step(&self, step: &Transition) -> Transition {
        let (from, memory) = step.from.as_slice().split_at(self.outputs);
        Transition {
            input: stacked(step.input.as_slice(), memory),
            from: DVector::from_column_slice(from),
            to: step.to.rows(0, self.outputs).into(),
            missed_inputs: Vec::new(),
            ..*step
        }
    }

    /// The planner's model, of the regression's.
    pub fn planning_model(&self, learnt: &Model) -> Model {
        let (p, m, size) = (self.outputs, self.inputs, self.lags.len());
        let (of_memory, remembered) =
            (block(&learnt.b, (0, m), (p, size)), block(&self.b, (0, 0), (size, p)));
        let mut b = learnt.b.columns(0, m).resize_vertically(p + size, 0.0);
        b.rows_mut(p, size).copy_from(&self.b.columns(p, m));
        let model =
            Model::discrete(from_blocks([[&learnt.a, &of_memory], [&remembered, &self.a]]), b);
        Model { offset: learnt.offset.clone().resize_vertically(p + size, 0.0), ..model }
    }

    /// For each column of the regression's `[A | B | c]`, its place in the planner's.
    pub fn planning_columns(&self) -> Vec<usize> {
        let (p, m, n) = (self.outputs, self.inputs, self.states());
        (0..p).chain(n..n + m).chain(p..n).chain([n + m]).collect()
    }

    /// The planner's uncertainty, of the regression's. In it the inputs' columns come after the memory's.
    pub fn planning_uncertainty(&self, learnt: &Uncertainty, count: usize) -> Uncertainty {
        let (p, m, n) = (self.outputs, self.inputs, self.states());
        let sources: Vec<usize> =
            (0..p).chain(p + m..n + m).chain(p..p + m).chain(n + m..count).collect();
        learnt.mapped(|root| root.select_rows(&sources)).with_known_rows(n, count)
    }

    /// The regression's model and its uncertainty, for outputs and inputs that do not change.
    pub fn at_rest_model(
        &self,
        learnt: &Model,
        uncertainty: Option<&Uncertainty>,
    ) -> (Model, Option<Uncertainty>) {
        let (p, m, size) = (self.outputs, self.inputs, self.lags.len());
        let added = mul(&block(&learnt.b, (0, m), (p, size)), &self.settled);
        let model = Model::discrete(
            &learnt.a + added.columns(0, p),
            learnt.b.columns(0, m) + added.columns(p, m),
        );
        let folded = |root: &Mat| {
            let mut kept = root.clone().remove_rows(p + m, size);
            let mut present = kept.rows_mut(0, p + m);
            present += self.settled.tr_mul(&root.rows(p + m, size));
            kept
        };
        (
            Model { offset: learnt.offset.clone(), ..model },
            uncertainty.map(|own| own.mapped(folded)),
        )
    }
}
