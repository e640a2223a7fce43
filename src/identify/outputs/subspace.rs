//! Predictor-based subspace identification, which is sound on closed-loop data.
//!
//! A long autoregression gives the predictor's impulse response. The states are the directions of
//! the past that matter most to the predicted future, and the matrices follow by regression on them.

use super::signals::{Gram, Stretch};
use super::system::{Criterion, System};
use crate::linalg::{Mat, congruence, mul, symmetric_eigen};

const MAX_LAGS: usize = 32;
const MAX_REGRESSORS: usize = 160;
/// A signal follows from others if they leave less than this share of its variance.
const DEPENDENT: f64 = 1e-8;

pub struct Subspace {
    /// Of `[u; 1; y]` at a step, and then at each earlier one.
    gram: Gram,
    inputs: usize,
    outputs: usize,
    lags: usize,
    rows: usize,
    /// From the past, the states: the most important first.
    states: Mat,
}

impl Subspace {
    /// `None` if the stretches are too short. There are lags enough for the order `wanted`.
    pub fn new(stretches: &[Stretch], wanted: usize) -> Option<Self> {
        let (inputs, outputs) = (stretches[0].inputs.nrows() - 1, stretches[0].outputs.nrows());
        let width = inputs + 1 + outputs;
        let rows_at =
            |lags: usize| stretches.iter().map(|own| own.len().saturating_sub(lags)).sum();
        let most = (MAX_REGRESSORS / width).clamp(2, MAX_LAGS).max(wanted.div_ceil(outputs) + 1);
        let lags = (1..=most).rev().find(|&lags| rows_at(lags) >= 4 * lags * (width - 1))?;
        let lagged = |stretch: &Stretch| {
            let (all, steps) = (stretch.stacked(), stretch.len().saturating_sub(lags));
            Mat::from_fn(width * (lags + 1), steps, |i, step| {
                all[(i % width, step + lags - i / width)]
            })
        };
        let gram = Gram::of(stretches.iter().map(lagged), width * (lags + 1));
        let mut subspace =
            Self { gram, inputs, outputs, lags, rows: rows_at(lags), states: Mat::default() };
        subspace.states = subspace.find_states()?;
        Some(subspace)
    }

    /// The rows of the Gram matrix that hold these signals, at each of these lags.
    fn indices(&self, lags: std::ops::Range<usize>, inputs: bool, outputs: bool) -> Vec<usize> {
        let width = self.inputs + 1 + self.outputs;
        let is_wanted = |signal: &usize| {
            (inputs && *signal < self.inputs) || (outputs && *signal > self.inputs)
        };
        lags.flat_map(|lag| (0..width).filter(is_wanted).map(move |signal| lag * width + signal))
            .collect()
    }

    fn past(&self) -> Vec<usize> {
        self.indices(1..self.lags + 1, true, true)
    }

    fn find_states(&self) -> Option<Mat> {
        let (past, one) = (self.past(), [self.inputs]);
        let (impulse, _) =
            self.gram.regress(&self.indices(0..1, false, true), &[&past[..], &one].concat());
        // Block row i is what the past contributes to the prediction i steps on.
        let per_lag = self.inputs + self.outputs;
        let ahead = Mat::from_fn(self.outputs * self.lags, past.len(), |i, j| {
            let column = j + i / self.outputs * per_lag;
            if column < past.len() { impulse[(i % self.outputs, column)] } else { 0.0 }
        });
        let covariance = self.gram.part(&past, &past) / self.rows as f64;
        let (variances, directions) =
            symmetric_eigen(&congruence(&covariance, &ahead.transpose()))?;
        let (last, least) = (variances.len() - 1, 1e-14 * variances[variances.len() - 1] + 1e-100);
        let scaled =
            |i: usize, j: usize| directions[(j, last - i)] / variances[last - i].max(least).sqrt();
        Some(mul(&Mat::from_fn(last + 1, last + 1, scaled), &ahead))
    }

    /// Whether earlier outputs help to predict an input beyond its own past (Granger's test).
    pub fn shows_feedback(&self) -> bool {
        let (now, one, lags) = (self.indices(0..1, true, false), [self.inputs], 1..self.lags + 1);
        let own = [&self.indices(lags.clone(), true, false)[..], &one].concat();
        let outputs = self.indices(lags.start..lags.end.min(9), false, true);
        let (_, without) = self.gram.regress(&now, &own);
        let (_, with) = self.gram.regress(&now, &[&own[..], &outputs].concat());
        let freedom = (self.rows - own.len()) as f64;
        let by_chance = 3.0 * outputs.len() as f64 + 15.0;
        without.iter().zip(&with).any(|(without, with)| freedom * (without / with).ln() > by_chance)
    }

    /// The inputs that follow exactly from their last two values and from the other signals, as a
    /// sine, a copy or pure feedback does.
    pub fn dependent_inputs(&self) -> impl Iterator<Item = usize> {
        let recent =
            [self.indices(0..self.lags.min(2) + 1, true, true), vec![self.inputs]].concat();
        (0..self.inputs).filter(move |&input| {
            let others: Vec<usize> = recent.iter().copied().filter(|&row| row != input).collect();
            self.gram.regress(&[input], &others).1[0] < DEPENDENT * self.gram.0[(input, input)]
        })
    }

    /// The system of this order, if there are lags enough for it.
    pub fn system(&self, order: usize, criterion: Criterion) -> Option<System> {
        let (width, size) = (self.inputs + 1 + self.outputs, self.gram.0.nrows());
        if order > self.states.nrows() {
            return None;
        }
        // From the lagged signals to `[x; u; 1; y; x⁺]`.
        let mut map = Mat::zeros(size, 2 * order + width);
        map.view_mut((0, order), (width, width)).fill_diagonal(1.0);
        for (index, row) in self.past().into_iter().enumerate() {
            for state in 0..order {
                map[(row, state)] = self.states[(state, index)];
                map[(row - width, order + width + state)] = self.states[(state, index)];
            }
        }
        let gram = Gram(congruence(&self.gram.0, &map));
        let range = |range: std::ops::Range<usize>| range.collect::<Vec<_>>();
        let (one, next) = (order + self.inputs, order + width);
        let (seen, _) = gram.regress(&range(one + 1..next), &[range(0..order), vec![one]].concat());
        let (moved, _) = gram.regress(&range(next..next + order), &range(0..next));
        let mut d = Mat::zeros(self.outputs, width);
        d.set_column(self.inputs, &seen.column(order));
        let predictor = System {
            a: moved.columns(0, order).into(),
            b: moved.columns_range(order..).into(),
            c: seen.columns(0, order).into(),
            d,
            criterion: Criterion::Prediction,
        };
        Some(if criterion == Criterion::Simulation { predictor.simulator().0 } else { predictor })
    }
}
