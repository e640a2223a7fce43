//! A Kalman filter that predicts a log's rows, one after another, for one set of parameters.

use super::steps::Steps;
use super::{Data, Parameters};
use crate::linalg::{Mat, add_multiple, condition_on_entry, congruence, solve};
use crate::progress::checkpoint;

/// The gain is taken to have settled after this many rows of a segment, if it has not before.
const MAX_STAGES: usize = 150;
/// It has settled once no error's variance moves by more than this share in a row.
const SETTLED: f64 = 3e-5;
/// A rate that is not measured begins with this many times the variance that one step leaves it.
const UNKNOWN_START: f64 = 1e6;

/// How a measurement is used at some row of a segment.
#[derive(Clone)]
pub(super) struct Weighting {
    gain: Vec<f64>,
    /// Of the error of its prediction.
    pub variance: f64,
}

pub(super) struct Predictor<'a> {
    data: &'a Data,
    theta: Mat,
    /// `∫ e^(As) ds` and `e^(Ah)` for each of the steps' nodes.
    flows: Vec<[Mat; 2]>,
    /// For each row since a segment began, then for each measured state.
    weightings: Vec<Weighting>,
    /// The equilibrium under the input before the log, if the log begins at rest.
    rest: Option<Vec<f64>>,
    state: Vec<f64>,
    rate: Vec<f64>,
}

impl<'a> Predictor<'a> {
    /// `None` if the parameters overflow. Predictors that are to be compared closely must have the
    /// same number of `stages`.
    pub fn new(data: &'a Data, parameters: &Parameters, stages: Option<usize>) -> Option<Self> {
        checkpoint();
        let n = data.states.nrows();
        let a = parameters.theta.columns(0, n).into_owned();
        let rest = data.rest_input.as_ref().map(|input| {
            let drive = parameters.theta.columns(n, input.len() + 1) * input.push(1.0);
            solve(&a, Mat::from_column_slice(n, 1, (-drive).as_slice())).as_slice().to_vec()
        });
        let [_, transition] = Steps::flow(&a, 1.0)?;
        Some(Self {
            data,
            theta: parameters.theta.clone(),
            flows: data.steps.flows(&a)?,
            weightings: weightings(data, parameters, &transition, stages),
            rest,
            state: vec![0.0; n],
            rate: vec![0.0; n],
        })
    }

    /// How many rows of a segment have a gain of their own.
    pub fn stages(&self) -> usize {
        self.weightings.len() / self.data.measured
    }

    pub fn weightings(&self) -> &[Weighting] {
        &self.weightings
    }

    /// Takes a row, the `age`th of its segment, and writes each measurement's error of prediction.
    pub fn take(&mut self, row: usize, age: usize, errors: &mut [f64]) {
        let (n, measured) = (self.state.len(), errors.len());
        let logged = &self.data.states.as_slice()[row * n..][..n];
        match (age, &self.rest) {
            (0, Some(rest)) => self.state.copy_from_slice(rest),
            (0, None) => self.state.copy_from_slice(logged),
            _ => self.advance(row - 1),
        }
        let first = (age * measured).min(self.weightings.len() - measured);
        for (i, weighting) in self.weightings[first..][..measured].iter().enumerate() {
            errors[i] = logged[i] - self.state[i];
            add_multiple(&mut self.state, errors[i], &weighting.gain);
        }
    }

    /// The exact held step that begins at a row.
    fn advance(&mut self, row: usize) {
        let (n, m) = (self.state.len(), self.data.inputs.nrows());
        let input = &self.data.inputs.as_slice()[row * m..][..m];
        self.rate.fill(0.0);
        let regressor = self.state.iter().chain(input).chain(&[1.0]);
        for (column, &value) in self.theta.as_slice().chunks_exact(n).zip(regressor) {
            add_multiple(&mut self.rate, value, column);
        }
        for (node, part, weight) in self.data.steps.terms(row) {
            for (column, &rate) in self.flows[node][part].as_slice().chunks_exact(n).zip(&self.rate)
            {
                add_multiple(&mut self.state, weight * rate, column);
            }
        }
    }
}

/// The Riccati recursion for the usual step. The sensors' errors are independent, so they are
/// taken one at a time, and no matrix is inverted.
fn weightings(
    data: &Data,
    parameters: &Parameters,
    transition: &Mat,
    stages: Option<usize>,
) -> Vec<Weighting> {
    let n = transition.nrows();
    let (process, sensors) = parameters.variances.split_at(n);
    let mut covariance = Mat::zeros(n, n);
    let mut all = Vec::<Weighting>::new();
    let transposed = transition.transpose();
    for stage in 0..stages.unwrap_or(MAX_STAGES) {
        for (i, &noise) in sensors.iter().enumerate() {
            let (gain, variance) = condition_on_entry(&mut covariance, i, noise);
            all.push(Weighting { gain: gain.data.into(), variance });
        }
        let latest = all.iter().rev().zip(all.iter().rev().skip(sensors.len()));
        let mut changes =
            latest.take(sensors.len()).map(|(now, before)| now.variance / before.variance - 1.0);
        if stages.is_none() && stage > 2 && changes.all(|change| change.abs() < SETTLED) {
            break;
        }
        if stage == 0 && data.rest_input.is_none() {
            // The first row is all that is known of the first state.
            sensors.iter().enumerate().for_each(|(i, &noise)| covariance[(i, i)] = noise);
            for (rate, &source) in (sensors.len()..n).zip(&data.rate_sources) {
                let blur =
                    (process[source] + sensors[source]) / parameters.theta[(source, rate)].powi(2);
                covariance[(rate, rate)] = UNKNOWN_START * (process[rate] + blur);
            }
        }
        covariance = congruence(&covariance, &transposed);
        process.iter().enumerate().for_each(|(i, &noise)| covariance[(i, i)] += noise);
    }
    all
}
