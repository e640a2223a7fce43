//! All the steps since the last change, in constant space, filtered for each kind of noise.

use super::equation::Origin;
use crate::estimator::noise::{Pool, ScoreTest, Whitener};
use crate::linalg::{Triangular, add_multiple};

/// The kinds of noise that are told apart, by the share of the sensor's noise in a step's error:
/// the plant's own noise alone, a mixture, and the sensor's nearly alone.
pub const SENSOR_SHARES: [f64; KINDS] = [0.0, 0.87, 0.996];
pub const KINDS: usize = 3;
/// The steps over which the rows' recent mean is taken: several times the longest filter's memory.
const MEMORY: f64 = 100.0;

/// Each step is a row of numbers, and the model is a linear relation among them. A step is either
/// kept alone, or pooled with the others that are mostly noise.
#[derive(Clone, Debug)]
pub struct Record {
    pub filters: [Filter; KINDS],
    /// How many rows the factors hold.
    pub rows: usize,
    pub pool: Pool,
    pub score_test: ScoreTest,
}

#[derive(Clone, Debug)]
pub struct Filter {
    pub whitener: Whitener,
    /// Its latest row less their recent mean, which at a set point leaves only noise.
    news: Vec<f64>,
    pub factor: Triangular,
    /// The logarithm of the determinant of the errors' covariance.
    pub log_determinant: f64,
}

impl Record {
    pub fn new(origin: &Origin) -> Self {
        let width = origin.width();
        let filter = |sensor_share| Filter {
            whitener: Whitener::new(sensor_share, width),
            news: vec![0.0; width],
            factor: Triangular::new(width, 0, 0.0),
            log_determinant: 0.0,
        };
        let filters = SENSOR_SHARES.map(filter);
        Self {
            filters,
            rows: 0,
            pool: Pool::new(origin.state.len(), origin.is_discrete),
            score_test: ScoreTest::default(),
        }
    }

    /// Filters the next step, which is not yet kept.
    pub fn filter(&mut self, row: &[f64], starts_segment: bool) {
        for Filter { whitener, news, .. } in &mut self.filters {
            let fade = |(news, last): (&mut f64, &f64)| *news = (1.0 - 1.0 / MEMORY) * *news - last;
            news.iter_mut().zip(whitener.row()).for_each(fade);
            whitener.push(row, starts_segment);
            add_multiple(news, 1.0, whitener.row());
        }
    }

    /// The latest step, from each filter. The first leaves it as it is.
    pub fn latest(&self) -> [&[f64]; KINDS] {
        self.filters.each_ref().map(|filter| filter.whitener.row())
    }

    /// The same, less the recent mean of the steps.
    pub fn news(&self) -> [&[f64]; KINDS] {
        self.filters.each_ref().map(|filter| &filter.news[..])
    }

    /// Keeps the latest step alone.
    pub fn keep(&mut self) {
        for filter in &mut self.filters {
            filter.factor.absorb(&mut filter.whitener.row().to_vec());
            filter.log_determinant += filter.whitener.log_variance();
        }
        self.rows += 1;
    }

    /// Pools the latest step, in which the model so far leaves these errors, or else keeps it.
    pub fn pool(&mut self, errors: &[f64], has_known_sensor_noise: bool) {
        if !self.pool.takes(self.filters[0].whitener.row(), errors, has_known_sensor_noise) {
            self.keep();
        }
    }
}
