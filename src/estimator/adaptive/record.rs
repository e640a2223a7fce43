//! All the steps since the last change, in constant space, filtered for each kind of noise.

use crate::linalg::Triangular;

/// The kinds of noise that are told apart, by the share of the sensor's noise in a step's error:
/// the plant's own noise alone, a mixture, and the sensor's nearly alone.
pub const SENSOR_SHARES: [f64; KINDS] = [0.0, 0.87, 0.996];
pub const KINDS: usize = 3;
/// The steps over which the rows' recent mean is taken.
const MEMORY: f64 = 100.0;

/// Each step is a row of numbers, and the model is a linear relation among them.
///
/// A sensor's noise enters Δx twice, with opposite signs in neighbouring steps. A first-order filter
/// makes those errors independent, and as it is linear, the relation still holds.
#[derive(Clone, Debug)]
pub struct Record {
    pub filters: [Filter; KINDS],
    /// How many rows the factors hold.
    pub rows: usize,
    /// How many steps wait in the filters' sums.
    waiting: usize,
}

#[derive(Clone, Debug)]
pub struct Filter {
    sensor_share: f64,
    /// The latest row, filtered and weighted so that its error has the variance of a step's.
    row: Vec<f64>,
    /// That row less the recent mean of the rows, which at a set point leaves only noise.
    news: Vec<f64>,
    /// The variance of the last filtered error, in the same terms.
    variance: f64,
    /// The variance that a sensor's noise leaves in the filtered state, as a multiple of its own.
    noise_gain: f64,
    /// The sum of the rows that say too little to be taken alone.
    waiting: Vec<f64>,
    pub factor: Triangular,
    /// The logarithm of the determinant of the errors' covariance.
    pub log_determinant: f64,
}

impl Filter {
    /// The LDLᵀ factorisation of the errors' tridiagonal covariance, one row further.
    fn push(&mut self, row: &[f64], starts_segment: bool) {
        let carry = if starts_segment { 0.0 } else { self.sensor_share / self.variance };
        let kept = carry * self.variance.sqrt();
        self.variance = 1.0 + (1.0 - carry) * self.sensor_share;
        self.noise_gain = 1.0 + carry * carry * self.noise_gain;
        let weight = self.variance.sqrt().recip();
        for ((filtered, news), value) in self.row.iter_mut().zip(&mut self.news).zip(row) {
            let next = weight * (kept * *filtered + value);
            *news = (1.0 - 1.0 / MEMORY) * *news + (next - *filtered);
            *filtered = next;
        }
    }

    /// As the field, but for the weighted row.
    pub fn noise_gain(&self) -> f64 {
        self.noise_gain / self.variance
    }
}

impl Record {
    pub fn new(width: usize) -> Self {
        let filter = |sensor_share| Filter {
            sensor_share,
            row: vec![0.0; width],
            news: vec![0.0; width],
            variance: 1.0,
            noise_gain: 0.0,
            waiting: vec![0.0; width],
            factor: Triangular::new(width, 0, 0.0),
            log_determinant: 0.0,
        };
        Self { filters: SENSOR_SHARES.map(filter), rows: 0, waiting: 0 }
    }

    /// Filters the next step, which is not yet kept.
    pub fn filter(&mut self, row: &[f64], starts_segment: bool) {
        self.filters.iter_mut().for_each(|filter| filter.push(row, starts_segment));
    }

    /// The latest step, from each filter.
    pub fn latest(&self) -> [&[f64]; KINDS] {
        self.filters.each_ref().map(|filter| &filter.row[..])
    }

    /// The same, less the recent mean of the steps.
    pub fn news(&self) -> [&[f64]; KINDS] {
        self.filters.each_ref().map(|filter| &filter.news[..])
    }

    /// Keeps the latest step.
    pub fn keep(&mut self) {
        for filter in &mut self.filters {
            filter.factor.absorb(&mut filter.row.clone());
            filter.log_determinant += filter.variance.ln();
        }
        self.rows += 1;
    }

    /// Adds the latest step to those that wait. In their mean, noise fades and what lasts does not.
    ///
    /// Whenever their number has doubled, returns that mean for each filter, weighted as one row.
    pub fn postpone(&mut self) -> Option<[Vec<f64>; KINDS]> {
        for filter in &mut self.filters {
            filter.waiting.iter_mut().zip(&filter.row).for_each(|(sum, value)| *sum += value);
        }
        self.waiting += 1;
        let weight = (self.waiting as f64).sqrt().recip();
        let mean = |filter: &Filter| filter.waiting.iter().map(|sum| sum * weight).collect();
        (self.waiting > 1 && self.waiting.is_power_of_two())
            .then(|| self.filters.each_ref().map(mean))
    }

    /// Keeps the means that [`postpone`](Self::postpone) gave, in place of the steps that waited.
    pub fn keep_means(&mut self, means: [Vec<f64>; KINDS]) {
        for (filter, mut mean) in self.filters.iter_mut().zip(means) {
            filter.factor.absorb(&mut mean);
            filter.log_determinant += filter.variance.ln();
            filter.waiting.fill(0.0);
        }
        self.rows += 1;
        self.waiting = 0;
    }
}
