//! All the steps so far, in constant space, weighted as the noise calls for.

use crate::estimator::noise::{ErrorVariance, Pool, Whitener, take_out_own_error};
use crate::linalg::{Mat, Triangular, block};
use crate::problem::{Model, Noise};
use crate::scheme::Transition;
use nalgebra::DVector;

/// Measurement noise also enters through `A x`. That is taken for a drift of this share of it a
/// step, which bounds the filter's memory at about 20 steps.
const DRIFT: f64 = 0.05;

/// Each step is a row `[trapezoid mean of x, u, 1, Δx/dt]`, or in discrete time `[x, u, 1, x⁺]`. It is
/// either kept alone, or pooled with the others that are mostly noise.
#[derive(Clone, Debug, Default)]
pub struct Record {
    is_discrete: bool,
    states: usize,
    factor: Triangular,
    /// The latest step, as it is and filtered for the declared noise.
    row: Vec<f64>,
    pub whitener: Whitener,
    /// What the model so far leaves of its rate.
    errors: DVector<f64>,
    pub pool: Pool,
    /// The variance of a step's error as declared: for each state, and their mean.
    of_states: Vec<ErrorVariance>,
    pub declared: ErrorVariance,
    /// The deviation of a filtered row's error that the declared noise explains.
    pub noise: f64,
    /// How many steps were kept alone.
    pub steps: usize,
    pub peak_state: f64,
    pub peak_input: f64,
}

/// A few columns that stand for many steps in any regression.
pub struct Columns {
    pub state: Mat,
    pub input: Mat,
    pub one: Mat,
    pub rate: Mat,
}

impl Record {
    /// Levels that differ between states are pooled, as their root mean square.
    pub fn new(noise: &Noise, known: &Model, dt: f64) -> Self {
        let (n, inputs) = known.b.shape();
        let declared = ErrorVariance {
            process: noise.process.norm_squared() / n as f64 / dt,
            sensor: noise.measurement.norm_squared() / n as f64 / (dt * dt),
        };
        let total = declared.process + (1.0 + DRIFT * DRIFT) * declared.sensor;
        let sensor_share = if total > 0.0 { declared.sensor / total } else { 0.0 };
        let width = 2 * n + inputs + 1;
        Self {
            is_discrete: known.is_discrete,
            states: n,
            factor: Triangular::new(width, 0, 0.0),
            whitener: Whitener::new(sensor_share, width),
            pool: Pool::new(n, known.is_discrete),
            of_states: ErrorVariance::declared(noise, dt),
            declared,
            noise: total.sqrt(),
            ..Self::default()
        }
    }

    /// Filters the next step, which is not yet kept. `from_rate` corrects its mean state for the model so far.
    pub fn filter(&mut self, step: &Transition, dt: f64, model: &Model, from_rate: Option<&Mat>) {
        let ends = || step.from.as_slice().iter().zip(step.to.as_slice());
        let is_discrete = self.is_discrete;
        let state = ends().map(|(&from, &to)| if is_discrete { from } else { 0.5 * (from + to) });
        let rate = ends().map(|(&from, &to)| if is_discrete { to } else { (to - from) / dt });
        self.row.clear();
        self.row.extend(state.chain(step.input.iter().copied()).chain([1.0]).chain(rate));
        let [state, input, rate] = self.parts(&self.row).0.map(DVector::from_column_slice);
        let mean = from_rate.map_or_else(|| state.clone(), |matrix| matrix * &rate + &state);
        self.errors = rate - model.rate(&mean, &input);
        if let Some(from_rate) = from_rate {
            let (state, rest) = self.row.split_at_mut(self.states);
            let parts = [state, &mut rest[input.len() + 1..]];
            let model = (&model.a, from_rate, dt);
            take_out_own_error(parts, self.errors.as_slice(), &self.of_states, model);
        }
        self.whitener.push(&self.row, step.starts_segment);
        self.pool.instruments.observe(step, &[], step.starts_segment);
        self.peak_state = self.peak_state.max(step.from.norm()).max(step.to.norm());
        self.peak_input = self.peak_input.max(step.input.norm());
    }

    /// Keeps the latest step alone.
    pub fn keep(&mut self) {
        self.factor.absorb(&mut self.whitener.row().to_vec());
        self.steps += 1;
    }

    /// Offers the latest step to the pool, and says whether it was taken.
    pub fn pools(&mut self) -> bool {
        self.pool.takes(&self.row, self.errors.as_slice(), self.declared.sensor > 0.0)
    }

    /// A row's state, input, constant and rate.
    pub fn parts<'a>(&self, row: &'a [f64]) -> ([&'a [f64]; 3], f64) {
        let one = row.len() - self.states - 1;
        ([&row[..self.states], &row[self.states..one], &row[one + 1..]], row[one])
    }

    /// For the steps that were kept alone.
    pub fn kept(&self) -> Columns {
        let used: Vec<&[f64]> =
            self.factor.rows().filter(|row| row.iter().any(|&entry| entry != 0.0)).collect();
        self.columns(&Mat::from_vec(self.row.len(), used.len(), used.concat()))
    }

    /// For the pooled steps, weighted so that their errors have the deviation 1.
    pub fn pooled(&self) -> Columns {
        let (rows, deviations) = (&self.pool.rows, &self.pool.deviations);
        let weights: Vec<f64> =
            deviations.row_iter().map(|row| (self.states as f64).sqrt() / row.norm()).collect();
        self.columns(&Mat::from_fn(self.row.len(), weights.len(), |i, j| rows[(i, j)] * weights[j]))
    }

    fn columns(&self, all: &Mat) -> Columns {
        let (n, width) = (self.states, all.nrows());
        let part = |first, count| block(all, (first, 0), (count, all.ncols()));
        Columns {
            state: part(0, n),
            input: part(n, width - 2 * n - 1),
            one: part(width - n - 1, 1),
            rate: part(width - n, n),
        }
    }
}
