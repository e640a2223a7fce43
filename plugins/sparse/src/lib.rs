//! An estimator that drops the terms which the data do not support.

use lqrlab::estimator::{Batch, EstimatorSetup, Uncertainty};
use lqrlab::nalgebra::{DMatrix, DVector};
use lqrlab::{Error, Estimator, Model, Result, require};
use serde::{Deserialize, Serialize};

/// A term stays only if it is this many deviations from zero.
const SIGNIFICANT: f64 = 4.0;
/// The ridge on regressors of length 1, which keeps those that are alike apart.
const RIDGE: f64 = 1e-7;

/// Sparse regression, as in SINDy (Brunton, Proctor and Kutz, 2016), by backward elimination.
///
/// For each state it begins with least squares on every regressor. It then drops the one that is
/// least missed, until each that is left is significant and explains, beyond the others, more than
/// `threshold` of the rate. Units do not matter. A dropped coefficient is exactly zero, with no deviation.
///
/// Nothing is dropped until there are twice as many samples as regressors.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `threshold` | 0.003 | that share of the rate, in root mean square |
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct Sparse {
    threshold: f64,
    /// The R of the QR factorisation of all the rows `[regressor, response]`.
    #[serde(skip)]
    factor: DMatrix<f64>,
    #[serde(skip)]
    samples: usize,
    /// For each state, a root of its coefficients' covariance.
    #[serde(skip)]
    roots: Vec<DMatrix<f64>>,
}

impl Default for Sparse {
    fn default() -> Self {
        Self { threshold: 3e-3, factor: DMatrix::zeros(0, 0), samples: 0, roots: Vec::new() }
    }
}

/// Least squares on some of the regressors.
struct Fit {
    coefficients: DVector<f64>,
    /// A root of the inverse of the regressors' Gram matrix.
    root: DMatrix<f64>,
    /// The sum of the squared errors.
    errors: f64,
}

impl Fit {
    fn new(regressors: &DMatrix<f64>, response: &DVector<f64>) -> Option<Self> {
        let (rows, count) = regressors.shape();
        let mut stacked = regressors.clone().resize(rows + count, count + 1, 0.0);
        stacked.view_mut((rows, 0), (count, count)).fill_diagonal(RIDGE);
        stacked.view_mut((0, count), (rows, 1)).copy_from(response);
        let factor = stacked.qr().unpack_r();
        let root = factor
            .view((0, 0), (count, count))
            .solve_upper_triangular(&DMatrix::identity(count, count))?;
        let coefficients = &root * factor.column(count).rows(0, count);
        let errors = (response - regressors * &coefficients).norm_squared();
        Some(Self { coefficients, root, errors })
    }

    /// The regressors that are left once each is missed by more than this sum of squares.
    fn survivors(&self, least_missed: f64) -> Vec<usize> {
        let (mut inverse, mut coefficients) =
            (&self.root * self.root.transpose(), self.coefficients.clone());
        let mut kept: Vec<usize> = (0..coefficients.len()).collect();
        loop {
            let missed = |place: usize| {
                coefficients[kept[place]].powi(2) / inverse[(kept[place], kept[place])]
            };
            let weakest = (0..kept.len()).min_by(|&a, &b| missed(a).total_cmp(&missed(b)));
            let Some(place) = weakest.filter(|&place| missed(place) <= least_missed) else {
                return kept;
            };
            let dropped = kept.remove(place);
            let column = inverse.column(dropped).into_owned();
            coefficients.axpy(-coefficients[dropped] / column[dropped], &column, 1.0);
            inverse.ger(-column[dropped].recip(), &column, &column, 1.0);
        }
    }
}

impl Sparse {
    fn absorb(&mut self, batch: &Batch) {
        let (earlier, width) = self.factor.shape();
        let mut stacked = self.factor.clone().resize_vertically(earlier + batch.samples.len(), 0.0);
        for (row, sample) in (earlier..).zip(batch.samples) {
            let (regressor, response) =
                (batch.unknowns.regressor(sample), batch.unknowns.response(sample));
            (0..width)
                .zip(regressor.iter().chain(&response))
                .for_each(|(j, value)| stacked[(row, j)] = *value);
        }
        self.factor = stacked.qr().unpack_r();
        self.samples += batch.samples.len();
    }

    /// One state's coefficients, and a root of their covariance, for regressors of length 1.
    fn fit_state(
        &self,
        regressors: &DMatrix<f64>,
        response: &DVector<f64>,
    ) -> Option<(DVector<f64>, DMatrix<f64>)> {
        let count = regressors.ncols();
        let noise = |fit: &Fit| {
            fit.errors / self.samples.saturating_sub(fit.coefficients.len()).max(1) as f64
        };
        let whole = Fit::new(regressors, response)?;
        let mut kept: Vec<usize> = (0..count).collect();
        if self.samples >= 2 * count {
            let negligible = self.threshold.powi(2) * response.norm_squared();
            kept = whole.survivors(negligible.max(SIGNIFICANT.powi(2) * noise(&whole)));
        }
        let fit = Fit::new(&regressors.select_columns(&kept), response)?;
        let (mut coefficients, mut root) =
            (DVector::zeros(count), DMatrix::zeros(count, kept.len()));
        for (place, &column) in kept.iter().enumerate() {
            coefficients[column] = fit.coefficients[place];
            root.set_row(column, &(fit.root.row(place) * noise(&fit).sqrt()));
        }
        Some((coefficients, root))
    }
}

#[typetag::serde]
impl Estimator for Sparse {
    fn start(&mut self, setup: &EstimatorSetup) -> Result<Model> {
        require(
            (0.0..1.0).contains(&self.threshold),
            "threshold",
            self.threshold,
            "from 0 to below 1",
        )?;
        let width = setup.unknowns.count() + setup.unknowns.known().states();
        self.factor = DMatrix::zeros(width, width);
        Ok(setup.unknowns.known().clone())
    }

    fn update(&mut self, batch: &Batch, model: &mut Model) -> Result<()> {
        let count = batch.unknowns.count();
        if batch.samples.is_empty() || count == 0 {
            return Ok(());
        }
        self.absorb(batch);
        let per_length = |column: usize, _| {
            let length = self.factor.column(column).norm();
            if length > 1e-100 { length.recip() } else { 0.0 }
        };
        let scales = DMatrix::from_diagonal(&DVector::from_fn(count, per_length));
        let regressors = self.factor.columns(0, count) * &scales;
        let (mut theta, mut roots) = (batch.unknowns.parameters(model), Vec::new());
        for (state, response) in self.factor.columns_range(count..).column_iter().enumerate() {
            let (coefficients, root) = self
                .fit_state(&regressors, &response.into())
                .ok_or_else(|| Error::Failed("the data overflow".into()))?;
            theta.set_row(state, &coefficients.tr_mul(&scales));
            roots.push(&scales * root);
        }
        self.roots = if self.samples > count { roots } else { Vec::new() };
        *model = batch.unknowns.model(&theta);
        Ok(())
    }

    fn uncertainty(&self) -> Option<Uncertainty> {
        (!self.roots.is_empty()).then(|| Uncertainty::from_roots(self.roots.clone()))
    }

    fn description(&self) -> &'static str {
        "Least squares that drops the terms which the data do not support, as SINDy does"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use lqrlab::identify::{Columns, Fitting, Log};
    use lqrlab::nalgebra::{self, Vector3, vector};

    #[test]
    fn conforms() {
        lqrlab::conformance::estimator(Sparse::default()).unwrap();
    }

    /// Ten seconds of Lorenz's attractor, by the midpoint rule on very short steps.
    fn lorenz(noise: f64, seed: u64) -> Log {
        let rate = |p: Vector3<f64>| {
            vector![10.0 * (p.y - p.x), p.x * (28.0 - p.z) - p.y, p.x * p.y - 8.0 * p.z / 3.0]
        };
        let (mut state, mut rng) = (vector![-8.0, 8.0, 27.0], lqrlab::Rng::new(seed));
        let mut text = String::from("t,x,y,z\n");
        for row in 0..1000 {
            let seen = state.map(|value| value + noise * rng.normal());
            text += &format!("{},{},{},{}\n", 0.01 * f64::from(row), seen.x, seen.y, seen.z);
            (0..100).for_each(|_| state += rate(state + rate(state) * 5e-5) * 1e-4);
        }
        Log::parse(&text, &Columns::new(["x", "y", "z"], [""; 0])).unwrap()
    }

    #[test]
    fn finds_exactly_the_terms_of_lorenz() {
        // The columns are x, y and z; x², xy, xz, y², yz and z²; and 1.
        let mut truth = DMatrix::zeros(3, 10);
        let entries = [
            (0, 0, -10.0),
            (0, 1, 10.0),
            (1, 0, 28.0),
            (1, 1, -1.0),
            (1, 5, -1.0),
            (2, 2, -8.0 / 3.0),
            (2, 4, 1.0),
        ];
        entries.into_iter().for_each(|(row, column, value)| truth[(row, column)] = value);
        let mut fitting = Fitting::default();
        fitting.set("terms", "Polynomial(2)").unwrap();
        fitting.set("estimator", "Sparse").unwrap();
        for (noise, seed, tolerance) in [(0.0, 0, 1e-4), (0.1, 1, 0.1), (0.1, 2, 0.1)] {
            let found = fitting.fit(&lorenz(noise, seed)).unwrap().remove(0).estimate;
            let (a, terms, offset) =
                (found.a.unwrap(), found.coefficients.unwrap(), found.offset.unwrap());
            for (row, truth) in truth.row_iter().enumerate() {
                for (found, truth) in
                    a[row].iter().chain(&terms[row]).chain([&offset[row]]).zip(&truth)
                {
                    assert!(
                        (found - truth).abs() <= tolerance * truth.abs(),
                        "{found} for {truth}"
                    );
                }
            }
        }
    }
}
