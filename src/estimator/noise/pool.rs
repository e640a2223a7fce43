//! The steps that say too little to be taken alone.

use super::{ErrorVariance, Instruments, NoiseLevels};
use crate::linalg::Mat;

/// Fewer steps than this say too little of their own noise to be weighted.
const FEWEST_STEPS: usize = 16;
/// However few rows there are, one must stand five deviations clear of its regressors' noise.
const LEAST_SIGNAL_TO_NOISE: f64 = 25.0;

/// How many times the variance of a regressor must exceed that of its noise, for its row to join so
/// many that were taken alone.
///
/// The bias of N such rows grows as N, and their random error as √N. So the bias stays within one
/// standard deviation if the ratio is N.
pub fn least_signal_to_noise(rows: usize) -> f64 {
    (rows as f64).max(LEAST_SIGNAL_TO_NOISE)
}

/// Steps that are fitted by instrumental variables (the generalised method of moments), in constant space.
///
/// The estimate is consistent whatever the noise. Its levels decide only the weights, and whether a
/// step's own first state and input may serve as instruments.
#[derive(Clone, Debug, Default)]
pub struct Pool {
    pub instruments: Instruments,
    pub levels: NoiseLevels,
    is_discrete: bool,
    /// How many steps the [`rows`](Self::rows) stand for.
    summed_steps: usize,
    /// As columns, a few rows that stand for the steps, and have independent errors.
    pub rows: Mat,
    /// The deviation of each one's error, with a column for each state.
    pub deviations: Mat,
    /// For each state, the variance of a step's error that those come from.
    pub variances: Vec<ErrorVariance>,
}

impl Pool {
    pub fn new(states: usize, is_discrete: bool) -> Self {
        Self { levels: NoiseLevels::new(states), is_discrete, ..Self::default() }
    }

    /// Offers it the step that the instruments saw last, in which the model so far leaves these errors.
    ///
    /// Returns whether it took the step. A discrete plant's regressors are those at the start of a
    /// step, so with no sensor noise they are their own instruments, and the step is best taken alone.
    pub fn takes(&mut self, row: &[f64], errors: &[f64], has_known_sensor_noise: bool) -> bool {
        self.levels.push(errors, !self.instruments.follows_on());
        let is_taken =
            !self.is_discrete || has_known_sensor_noise || self.levels.shows_sensor_noise;
        match is_taken {
            true => self.instruments.add(row),
            false => self.instruments.pass(),
        }
        is_taken
    }

    /// Whether it has a tenth more steps than its rows stand for.
    pub fn has_grown(&self) -> bool {
        self.instruments.steps >= FEWEST_STEPS.max(self.summed_steps + 1 + self.summed_steps / 10)
    }

    /// Brings the rows up to date. `least` is what is known of each state's errors, and `increment`
    /// is what the model adds to a state in a step, per unit of each state.
    pub fn sum_up(&mut self, least: &[ErrorVariance], increment: &Mat) {
        self.summed_steps = self.instruments.steps;
        let has_sensor_noise =
            self.levels.shows_sensor_noise || least.iter().any(|known| known.sensor > 0.0);
        let Some((rows, roughness)) = self.instruments.independent_sums(has_sensor_noise) else {
            return;
        };
        let found = |state: usize| self.levels.variance(state).max(least[state]);
        let mut variances: Vec<ErrorVariance> = (0..least.len()).map(found).collect();
        let uncancelled = ErrorVariance::uncancelled(&variances, increment);
        for ((variance, known), uncancelled) in variances.iter_mut().zip(least).zip(uncancelled) {
            variance.process = variance.process.max(known.process + uncancelled);
        }
        let deviation = |row: usize, state: usize| variances[state].of_sum(roughness[row]).sqrt();
        self.deviations = Mat::from_fn(roughness.len(), least.len(), deviation);
        (self.rows, self.variances) = (rows, variances);
    }
}
