//! The posterior under one hypothesis, and how likely that makes the data.

use super::equation::Equation;
use super::hypothesis::Hypothesis;
use super::record::{KINDS, Record};
use crate::estimator::prior_root::PriorRoot;
use crate::linalg::{Mat, Triangular, dot};

/// The noise level that is expected counts as so many rows.
const EXPECTED_ROWS: f64 = 2.0;

/// A fit's belief about one row of ΔΘ.
#[derive(Clone, Debug, Default)]
pub struct RowPosterior {
    pub change: Vec<f64>,
    /// A square root of its covariance.
    pub root: Mat,
    /// The likeliest kind of noise for this state, as an index of the record's filters.
    pub kind: usize,
    /// The deviation of a filtered row's error.
    pub sigma: f64,
    /// The logarithm of the marginal likelihood of this state's steps.
    pub evidence: f64,
    /// What that pays for the prior's width: the logarithm of its volume over the posterior's.
    pub occam_penalty: f64,
}

#[derive(Clone, Debug, Default)]
pub struct HypothesisFit {
    pub hypothesis: Hypothesis,
    pub equation: Equation,
    pub rows: Vec<RowPosterior>,
}

impl HypothesisFit {
    pub fn evidence(&self) -> f64 {
        self.rows.iter().map(|row| row.evidence).sum()
    }

    /// The evidence without its penalty, which says only how well the data are fitted.
    pub fn goodness(&self) -> f64 {
        self.rows.iter().map(|row| row.evidence + row.occam_penalty).sum()
    }

    /// ΔΘ, with a column for each state.
    pub fn change(&self) -> Mat {
        Mat::from_fn(self.equation.columns.len(), self.rows.len(), |index, row| {
            self.rows[row].change[index]
        })
    }
}

/// What is believed of a state's noise before the data speak, as deviations of a filtered row.
#[derive(Clone, Debug, Default)]
pub struct NoisePrior {
    /// For each kind of noise, the least that it can be.
    pub floors: [f64; KINDS],
    /// For each kind, the logarithm of its prior probability.
    pub odds: [f64; KINDS],
    /// The level that is expected, unless nothing is known of it.
    pub expected: Option<f64>,
    /// The state's size, by which its noise is compared with the others'.
    pub size: f64,
}

/// One equation on one record.
pub struct RowSolver<'a> {
    record: &'a Record,
    equation: &'a Equation,
    roots: &'a [PriorRoot],
    noise: &'a [NoisePrior],
    /// For each kind of noise, once it is needed.
    factors: [std::cell::OnceCell<Triangular>; KINDS],
    /// For each state, the factor of the pooled rows, weighted for their own errors.
    pooled: std::cell::OnceCell<Vec<Triangular>>,
}

impl<'a> RowSolver<'a> {
    pub fn new(
        record: &'a Record,
        equation: &'a Equation,
        roots: &'a [PriorRoot],
        noise: &'a [NoisePrior],
    ) -> Self {
        Self {
            record,
            equation,
            roots,
            noise,
            factors: Default::default(),
            pooled: Default::default(),
        }
    }

    fn factor(&self, kind: usize) -> &Triangular {
        self.factors[kind].get_or_init(|| self.equation.factor(&self.record.filters[kind].factor))
    }

    fn pooled_factors(&self) -> Vec<Triangular> {
        let (pooled, count) = (&self.record.pool, self.equation.columns.len());
        let mut factors = vec![Triangular::new(count, 1, 0.0); pooled.deviations.ncols()];
        let (mut scratch, mut line, mut weighted) = (Vec::new(), Vec::new(), Vec::new());
        for (index, row) in pooled.rows.column_iter().enumerate() {
            self.equation.fill(row.as_slice(), &mut scratch, &mut line);
            for (state, factor) in factors.iter_mut().enumerate() {
                let entries = line[..count].iter().chain([&line[count + state]]);
                weighted.clear();
                weighted.extend(entries.map(|entry| entry / pooled.deviations[(index, state)]));
                factor.absorb(&mut weighted);
            }
        }
        factors
    }

    /// The factor of a state's pooled rows, if there are any.
    fn pooled(&self, row: usize) -> Option<&Triangular> {
        self.pooled.get_or_init(|| self.pooled_factors()).get(row)
    }

    /// The number of rows beyond those that any ΔΘ could fit.
    pub fn freedom(&self) -> usize {
        self.record.rows.saturating_sub(self.equation.columns.len())
    }

    /// A state's noise level from what no ΔΘ explains. The prior plays no part, or a narrow one
    /// would explain itself away as noise and stay.
    ///
    /// A few rows say little, so the level expected, or else the other states', counts as some more.
    pub fn sigma(&self, row: usize, kind: usize) -> f64 {
        let (squares, noise) = (self.factor(kind).unexplained()[row], &self.noise[row]);
        let expected = noise.expected.unwrap_or_else(|| noise.size * self.typical_noise(kind));
        let rows = self.freedom() as f64 + EXPECTED_ROWS;
        ((squares + EXPECTED_ROWS * expected * expected) / rows).sqrt().max(noise.floors[kind])
    }

    /// The geometric mean of the levels that are found or expected, as shares of the states' sizes.
    fn typical_noise(&self, kind: usize) -> f64 {
        let freedom = self.freedom() as f64;
        let logarithm = |(squares, noise): (&f64, &NoisePrior)| {
            let level = if freedom > 0.0 { (squares / freedom).sqrt() } else { noise.expected? };
            Some((level / noise.size).ln()).filter(|logarithm| logarithm.is_finite())
        };
        let rows = self.factor(kind).unexplained().iter().zip(self.noise);
        let (sum, count) =
            rows.filter_map(logarithm).fold((0.0, 0.0), |(sum, count), x| (sum + x, count + 1.0));
        if count > 0.0 { (sum / count).exp() } else { 0.0 }
    }

    /// The factor of the regression for z, where a row of ΔΘ is the root of its prior covariance times z.
    fn solve(&self, row: usize, kind: usize, sigma: f64) -> Triangular {
        let count = self.equation.columns.len();
        let mut posterior = Triangular::new(count, 1, 1.0);
        let mut line = vec![0.0; count + 1];
        let mut absorb = |factor: &Triangular, response: usize, sigma: f64| {
            for data in factor.rows().take(count) {
                let equation = (&data[..count], data[count + response]);
                self.roots[row].absorb(&mut posterior, equation, sigma, &mut line);
            }
        };
        absorb(self.factor(kind), row, sigma);
        self.pooled(row).into_iter().for_each(|pooled| absorb(pooled, 0, 1.0));
        posterior
    }

    pub fn evidence(&self, row: usize, kind: usize, sigma: f64) -> f64 {
        self.evidence_of(&self.solve(row, kind, sigma), row, kind, sigma)
    }

    fn evidence_of(&self, posterior: &Triangular, row: usize, kind: usize, sigma: f64) -> f64 {
        let squares = self.factor(kind).unexplained()[row] / (sigma * sigma)
            + self.pooled(row).map_or(0.0, |pooled| pooled.unexplained()[0])
            + posterior.unexplained()[0];
        let noise_volume =
            self.record.rows as f64 * sigma.ln() + 0.5 * self.record.filters[kind].log_determinant;
        let evidence =
            self.noise[row].odds[kind] - 0.5 * squares - noise_volume - posterior.log_determinant();
        if evidence.is_nan() { f64::NEG_INFINITY } else { evidence }
    }

    pub fn posterior(&self, row: usize, kind: usize, sigma: f64) -> RowPosterior {
        let posterior = self.solve(row, kind, sigma);
        RowPosterior {
            change: self.roots[row].times(&posterior.solve()).data.into(),
            root: self.roots[row].times(&posterior.inverse()),
            kind,
            sigma,
            evidence: self.evidence_of(&posterior, row, kind, sigma),
            occam_penalty: posterior.log_determinant(),
        }
    }
}

impl RowPosterior {
    /// The variance of the prediction for a regressor.
    pub fn leverage(&self, regressor: &[f64]) -> f64 {
        let columns = self.root.as_slice().chunks(regressor.len().max(1));
        columns.map(|column| dot(column, regressor).powi(2)).sum()
    }
}
