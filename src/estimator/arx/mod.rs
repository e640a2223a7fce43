//! The estimator for a plant of which only outputs are measured.

mod fit;
mod prior;
mod saved;

use super::cusum::{Cusum, Verdict};
use super::{Batch, Estimator, EstimatorSetup, Uncertainty};
use crate::error::{Error, Result};
use crate::linalg::{Mat, all_finite, dot, shifted};
use crate::problem::{Model, Noise, Part};
use crate::scheme::Sample;
use fit::LagRegression;
use nalgebra::DVector;
use prior::SLOW_POLES;
use serde::{Deserialize, Serialize};

/// Errors of prediction are judged once so many steps have been learnt from.
const YOUTH: f64 = 60.0;
/// A second alarm within so many steps shows that more has changed than the load.
const RELAPSE: usize = 100;
/// The old steps are then worth at most this many.
const KEPT_STEPS: f64 = 10.0;

/// Bayesian regression of the next outputs on past outputs and inputs, with a prior that fades with
/// the lag. It is the recommended estimator with `outputs`, serves nothing else, and has no fields.
///
/// The outputs are expected to stay as they are. Their change is a sum of Gaussian effects:
///
/// - Each past output and input has a coefficient with the deviation `size · fadingᵃᵍᵉ`.
/// - Each input also acts through four slow modes. So its lasting effect stays in doubt until the data
///   show it, as it must behind a zero in the right half plane.
/// - The state that the plant began in is not measured, and dies away through the same modes. These
///   transients are fitted, so that no input is blamed for them, and are left out of the model.
/// - A load is constant. It is expected to be small, unless `Offset` is learnt.
///
/// The sizes, the fadings and each output's noise are those that make the data likeliest. So a few steps give a
/// simple model, and a long run one with a long memory.
///
/// When its errors stay too large, it looks for a new load. If that does not mend them, it all but forgets the steps
/// so far.
///
/// From a model that a controller saved, it goes on where that run ended: the saved mean and
/// covariance are its prior.
///
/// Source: Chen, Ohlsson and Ljung, *On the Estimation of Transfer Functions, Regularizations and
/// Gaussian Processes, Revisited*, 2012, for a prior that fades with the lag.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Arx {
    #[serde(skip)]
    state: Option<Box<State>>,
}

#[derive(Clone, Debug)]
struct State {
    fit: LagRegression,
    target: DVector<f64>,
    learns_offset: bool,
    /// What the regressors are counted from: the first of them if an offset is learnt, or else zero.
    origin: Vec<f64>,
    /// What is left of each slow mode's first state.
    transients: [f64; SLOW_POLES.len()],
    cusums: Vec<Cusum>,
    /// The steps since it last forgot, and since the last alarm.
    age: usize,
    calm: usize,
}

impl State {
    fn take(&mut self, sample: &Sample) {
        let regressors = || sample.state.iter().chain(&sample.input).copied();
        if self.origin.is_empty() {
            self.origin =
                regressors().map(|value| if self.learns_offset { value } else { 0.0 }).collect();
            self.fit.begin(&self.origin, &sample.state - &self.target);
        }
        let mut line = vec![1.0];
        line.extend(regressors().zip(&self.origin).map(|(value, origin)| value - origin));
        line.extend(self.transients);
        line.extend((&sample.rate - &sample.state).iter());
        for (left, pole) in self.transients.iter_mut().zip(SLOW_POLES) {
            // Subnormal numbers are slow.
            *left = if *left > f64::EPSILON { *left * pole } else { 0.0 };
        }
        (self.age, self.calm) = (self.age.saturating_add(1), self.calm.saturating_add(1));
        let judged = self
            .cusums
            .iter_mut()
            .zip(self.fit.errors(&line))
            .filter(|_| self.fit.all_steps() > YOUTH);
        match judged.map(|(cusum, error)| cusum.judge(error)).fold(Verdict::Calm, Verdict::max) {
            Verdict::Outlier | Verdict::Jolt => {}
            Verdict::Change => self.answer_alarm(&mut line),
            Verdict::Calm | Verdict::Uneasy => self.fit.absorb(&mut line),
        }
    }

    fn answer_alarm(&mut self, line: &mut [f64]) {
        if std::mem::take(&mut self.calm) < RELAPSE {
            self.fit.fade_to(KEPT_STEPS);
            (self.age, self.calm) = (0, RELAPSE);
        }
        self.fit.forget_constant(line);
        self.fit.absorb(line);
        self.fit.refit();
        self.cusums.fill(Cusum::default());
    }

    fn model(&self) -> Model {
        let (rows, p) = (&self.fit.rows, self.fit.rows.len());
        let part =
            |first: usize, count: usize| Mat::from_fn(p, count, |i, j| rows[i].mean[first + j]);
        let inputs = self.fit.lags.len() - p;
        let model = Model::discrete(shifted(part(1, p), 1.0), part(1 + p, inputs));
        let offset = |i: usize, _| self.offset_of(&rows[i].mean);
        Model { offset: DVector::from_fn(p, offset), ..model }
    }

    /// The offset of a row as it is fitted. Before the first sample, the origin is zero.
    fn offset_of(&self, row: &[f64]) -> f64 {
        row[0] - dot(&row[1..=self.origin.len()], &self.origin)
    }

    /// Of a row as it is fitted, the root for the row of Θ, whose offset comes last if at all.
    fn root_for_theta(&self, root: &Mat) -> Mat {
        let count = self.fit.lags.len();
        let mut theta = root.rows(1, count).into_owned();
        if self.learns_offset {
            theta.resize_vertically_mut(count + 1, 0.0);
            for (column, own) in root.column_iter().enumerate() {
                theta[(count, column)] = self.offset_of(own.as_slice());
            }
        }
        theta
    }
}

#[typetag::serde]
impl Estimator for Arx {
    fn start(&mut self, setup: &EstimatorSetup) -> Result<Model> {
        let Some((task, lags)) = setup.task.zip(setup.lags) else {
            return Err(Error::invalid("", "is for learning from `outputs`; use `Adaptive`"));
        };
        let fit = LagRegression::new(setup, task, lags);
        let state = State {
            age: fit.all_steps() as usize,
            fit,
            target: task.target.clone(),
            learns_offset: setup.unknowns.includes(Part::Offset),
            origin: Vec::new(),
            transients: SLOW_POLES.map(|_| 1.0),
            cusums: vec![Cusum::default(); task.states()],
            calm: RELAPSE,
        };
        Ok(self.state.insert(Box::new(state)).model())
    }

    fn update(&mut self, batch: &Batch, model: &mut Model) -> Result<()> {
        let Some(state) = &mut self.state else { return Ok(()) };
        let before = state.fit.rows.clone();
        batch.samples.iter().for_each(|sample| state.take(sample));
        state.fit.refit();
        // Data that overflow teach nothing.
        if !state
            .fit
            .rows
            .iter()
            .all(|row| all_finite(&row.mean) && row.root.norm() < 1e140 && row.sigma < 1e140)
        {
            state.fit.rows = before;
        }
        *model = state.model();
        Ok(())
    }

    fn uncertainty(&self) -> Option<Uncertainty> {
        let state = self.state.as_ref()?;
        Some(Uncertainty::from_roots(
            state.fit.rows.iter().map(|row| state.root_for_theta(&row.root)),
        ))
    }

    fn noise(&self) -> Option<Noise> {
        let rows = &self.state.as_ref()?.fit.rows;
        Some(Noise {
            process: DVector::from_fn(rows.len(), |i, _| rows[i].sigma),
            ..Noise::none(rows.len())
        })
    }

    fn age(&self) -> Option<usize> {
        self.state.as_ref().map(|state| state.age)
    }

    fn description(&self) -> &'static str {
        "For outputs alone: regression on past outputs and inputs, with a prior that fades with the lag"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::component::Rng;
    use crate::problem::{Task, Unknowns};
    use crate::riccati::Cost;
    use crate::scheme::{Sample, Sampling, Transition};
    use nalgebra::{dmatrix, dvector};

    #[test]
    fn it_finds_a_difference_equation_of_second_order() {
        // y⁺ = 1.2 y + 0.5 u − 0.4 y⁻, whose last term is in the memory.
        let truth = Model::discrete(dmatrix![1.2], dmatrix![0.5, -0.4]);
        let cost = Cost::new(dmatrix![1.0], dmatrix![1.0, 0.0; 0.0, 1.0]).unwrap();
        let mut task = Task::new(truth.b.clone(), cost, 1.0);
        task.unknowns = Unknowns::new(truth.clone(), &[Part::A, Part::B]);
        let lags =
            [(0, 0), (1, 0), (0, 1)].map(|(signal, age)| crate::estimator::Lag { signal, age });
        let setup = EstimatorSetup::new(&task.unknowns, Sampling::new(1.0), &task.noise);
        let mut estimator = Arx::default();
        let mut model = estimator
            .start(&EstimatorSetup { task: Some(&task), lags: Some(&lags), ..setup })
            .unwrap();
        let (mut rng, mut now, mut before) = (Rng::new(0), dvector![1.0], 1.0);
        for index in 0..100 {
            let input = dvector![rng.normal(), std::mem::replace(&mut before, now[0])];
            let next = truth.rate(&now, &input);
            let step =
                Transition::new(0.0, 1.0, std::mem::replace(&mut now, next.clone()), next, input);
            let samples = [Sample::new(step.from.clone(), step.input.clone(), step.to.clone())];
            let steps = [Transition { starts_segment: index == 0, ..step }];
            estimator.update(&Batch::new(&task.unknowns, &samples, &steps), &mut model).unwrap();
        }
        assert!((model.parts() - truth.parts()).amax() < 1e-3, "{model:?}");
    }
}
