//! The regression of the outputs' changes on the memory, and its posterior.

use super::prior::{Effects, row_length};
use super::saved::Saved;
use crate::estimator::prior_root::PriorRoot;
use crate::estimator::{EstimatorSetup, Lag};
use crate::linalg::{Mat, Triangular, dot};
use crate::problem::{Part, Task, per};
use nalgebra::DVector;

/// The relative error of a measurement that has no noise but rounding.
const ROUNDING: f64 = 1e-9;
/// Until so many rows are to spare, the outputs' changes are themselves a guess at the noise.
const ROWS_TO_SHOW_NOISE: f64 = 8.0;
/// An output is taken to be able to move by this share of its size in a step, however still it has been.
const LEAST_PACE: f64 = 0.15;
const MAX_ITERATIONS: usize = 6;

/// The belief about one output's row: the constant, a coefficient for each lag, and one for each transient.
#[derive(Clone, Debug, Default)]
pub struct Row {
    pub mean: Vec<f64>,
    /// A square root of its covariance.
    pub root: Mat,
    /// The deviation of an error of prediction, were the row known.
    pub sigma: f64,
}

#[derive(Clone, Debug)]
pub struct LagRegression {
    pub rows: Vec<Row>,
    /// Of the lines `[1, regressors, transients, changes of the outputs]`.
    factor: Triangular,
    /// What those lines are worth, in steps.
    steps: f64,
    pub lags: Vec<Lag>,
    effects: Effects,
    saved: Option<Saved>,
    /// The weights on the outputs and the inputs, the inputs' ranges, and the sensors' noise.
    weights: DVector<f64>,
    ranges: DVector<f64>,
    least_noise: DVector<f64>,
    /// For each output and input, the sum of its squares; and for each output, of its changes'.
    squares: DVector<f64>,
    changes: DVector<f64>,
    /// Each output's distance from the target, when the first line was taken.
    first_error: DVector<f64>,
}

impl LagRegression {
    pub fn new(setup: &EstimatorSetup, task: &Task, lags: &[Lag]) -> Self {
        let (p, signals) = (task.states(), lags.iter().filter(|lag| lag.age == 0).count());
        let weights = task.cost.weight().diagonal().rows(0, signals).abs();
        let learns_offset = setup.unknowns.includes(Part::Offset);
        let prior = setup.prior.filter(|_| learns_offset);
        let saved = prior.and_then(|prior| Saved::new(prior, setup.unknowns));
        let mut fit = Self {
            rows: saved.as_ref().map_or(vec![Row::default(); p], |saved| saved.rows.clone()),
            factor: Triangular::new(row_length(lags), p, 0.0),
            steps: 0.0,
            lags: lags.to_vec(),
            effects: Effects::new(lags, p, learns_offset),
            saved,
            weights,
            ranges: (&task.limits.max - &task.limits.min).rows(0, signals - p).into(),
            least_noise: setup.noise.process.clone(),
            squares: DVector::zeros(signals),
            changes: DVector::zeros(p),
            first_error: DVector::zeros(p),
        };
        fit.refit();
        fit
    }

    /// The steps of this run and of earlier ones.
    pub fn all_steps(&self) -> f64 {
        self.steps + self.saved.as_ref().map_or(0.0, |saved| saved.steps)
    }

    /// Before the first line: what its regressors are counted from, and its distance from the target.
    pub fn begin(&mut self, origin: &[f64], error: DVector<f64>) {
        self.first_error = error;
        if let Some(saved) = &mut self.saved {
            saved.count_from(origin);
            self.refit();
        }
    }

    pub fn absorb(&mut self, line: &mut [f64]) {
        let (regressors, changes) = (&line[1..], &line[row_length(&self.lags)..]);
        self.squares.iter_mut().zip(regressors).for_each(|(sum, value)| *sum += value * value);
        self.changes.iter_mut().zip(changes).for_each(|(sum, value)| *sum += value * value);
        self.steps += 1.0;
        self.factor.absorb(line);
    }

    /// Lets the constant be anything from this line on, and keeps all else that was learnt.
    pub fn forget_constant(&mut self, line: &[f64]) {
        let (sizes, (regressors, changes)) = (self.sizes(), line.split_at(row_length(&self.lags)));
        if let Some(saved) = &mut self.saved {
            for (output, (row, change)) in self.rows.iter().zip(changes).enumerate() {
                // A quiet run says nothing of how large a load can be, but this line does.
                let error = change - dot(&row.mean, regressors);
                saved.allow_load(output, error.hypot(LEAST_PACE * sizes[output]));
            }
        }
        self.factor.drop_first_row();
    }

    /// Leaves the lines so far the weight of at most so many steps, and lets go of earlier runs.
    pub fn fade_to(&mut self, steps: f64) {
        let share = (steps / self.steps).min(1.0);
        self.saved = None;
        self.factor.scale(share.sqrt());
        self.squares *= share;
        self.changes *= share;
        self.steps *= share;
    }

    /// Each output's error of prediction for a line, in deviations.
    pub fn errors(&self, line: &[f64]) -> impl Iterator<Item = f64> {
        let (regressors, changes) = line.split_at(row_length(&self.lags));
        self.rows.iter().zip(changes).map(|(row, change)| {
            let columns = row.root.as_slice().chunks(regressors.len());
            let leverage: f64 = columns.map(|column| dot(column, regressors).powi(2)).sum();
            (change - dot(&row.mean, regressors)) / (row.sigma.powi(2) + leverage).sqrt()
        })
    }

    /// The size of each output, as it has moved. The cost says which inputs are as large.
    fn sizes(&self) -> DVector<f64> {
        let p = self.rows.len();
        let moved = |i: usize| {
            (self.squares[i] + self.changes[i]) / self.steps.max(1.0) + self.first_error[i].powi(2)
        };
        let length: f64 = (0..p).map(|i| self.weights[i] * moved(i)).sum::<f64>().sqrt();
        let length = if length > 0.0 { length } else { 1.0 };
        let by_cost =
            DVector::from_fn(self.weights.len(), |i, _| length * per(self.weights[i].sqrt()));
        let size = |i: usize, _| match i.checked_sub(p) {
            None if moved(i) > 0.0 => moved(i).sqrt().max(0.1 * by_cost[i]),
            None => by_cost[i],
            Some(input) => by_cost[i].min(self.ranges[input]),
        };
        DVector::from_fn(self.weights.len(), size)
    }

    /// Regresses, and moves the prior and the noise levels to suit, until they settle.
    pub fn refit(&mut self) {
        let (p, sizes) = (self.rows.len(), self.sizes());
        for _ in 0..MAX_ITERATIONS {
            let [mut squares, mut determined] =
                [0, 1].map(|_| DVector::zeros(self.effects.count()));
            let mut largest_change: f64 = 0.0;
            for output in 0..p {
                let before = self.rows[output].sigma;
                let [own_squares, own_determined] = self.regress(output, &sizes);
                if self.saved.is_none() {
                    squares += own_squares;
                    determined += own_determined;
                }
                largest_change = largest_change.max((self.rows[output].sigma / before).ln().abs());
            }
            largest_change = largest_change.max(self.effects.adapt(&squares, &determined));
            if largest_change < 0.15 {
                break;
            }
        }
    }

    /// A square root of the prior covariance of one output's row.
    fn prior_root(&self, output: usize, sizes: &DVector<f64>) -> Mat {
        if let Some(saved) = &self.saved {
            return saved.rows[output].root.clone();
        }
        // The finer the sampling, the less an input can do in a step.
        let pace = match self.steps > 0.0 {
            true => (self.changes[output] / self.steps).sqrt().max(LEAST_PACE * sizes[output]),
            false => sizes[output],
        };
        let of_lag = |lag: &Lag| {
            let effect = if lag.signal < self.rows.len() { sizes[output] } else { pace };
            effect * per(sizes[lag.signal])
        };
        let mut units = vec![pace];
        units.extend(self.lags.iter().map(of_lag));
        units.resize(row_length(&self.lags), pace);
        self.effects.root(&units)
    }

    /// Sets one output's row. Returns, in units of the prior, each effect's square and how far
    /// the data have determined it.
    fn regress(&mut self, output: usize, sizes: &DVector<f64>) -> [DVector<f64>; 2] {
        let prior_root = self.prior_root(output, sizes);
        let ((count, effects), prior_root) = (prior_root.shape(), PriorRoot::Full(prior_root));
        let (centre, earlier_steps, earlier_sigma) = match &self.saved {
            Some(Saved { rows, steps, .. }) => {
                (rows[output].mean.clone(), *steps, rows[output].sigma)
            }
            None => (vec![0.0; count], 0.0, 0.0),
        };
        let floor = self.least_noise[output].max(ROUNDING * sizes[output]).max(1e-140);
        let guess = self.changes[output] / self.steps.max(1.0);
        let sigma =
            if self.all_steps() <= 1.0 { guess.sqrt() } else { self.rows[output].sigma }.max(floor);

        let (mut posterior, mut line) = (Triangular::new(effects, 1, 1.0), vec![0.0; effects + 1]);
        for data in self.factor.rows() {
            let response = data[count + output] - dot(&centre, &data[..count]);
            prior_root.absorb(&mut posterior, (&data[..count], response), sigma, &mut line);
        }
        let (whitened, inverse) = (posterior.solve(), posterior.inverse());
        let squares = DVector::from_fn(effects, |index, _| whitened[index].powi(2));
        let determined = DVector::from_fn(effects, |index, _| {
            (1.0 - inverse.row(index).norm_squared()).max(0.0)
        });

        let left = self.factor.unexplained()[output]
            + sigma * sigma * (posterior.unexplained()[0] - squares.sum()).max(0.0)
            + earlier_steps * earlier_sigma.powi(2);
        let spare = (self.steps - determined.sum()).max(0.0) + earlier_steps;
        // A saved level has had its guess.
        let guessed = (1.0 - spare / ROWS_TO_SHOW_NOISE).max(0.0) * f64::from(earlier_steps == 0.0);
        self.rows[output] = Row {
            mean: prior_root.times(&whitened).iter().zip(&centre).map(|(a, b)| a + b).collect(),
            root: prior_root.times(&inverse),
            sigma: ((left + guessed * guess) / (spare + guessed)).sqrt().max(floor),
        };
        [squares, determined]
    }
}
