//! The estimator for a library of terms.

mod row;

use super::{Batch, Estimator, EstimatorSetup, Uncertainty};
use crate::error::{Error, Result};
use crate::linalg::{Mat, all_finite, mul, solve};
use crate::problem::{Library, Model, Part, Prior, per};
use nalgebra::DVector;
use row::Row;
use serde::{Deserialize, Serialize};

/// The share of a rate that a state or input, a term, and the offset at the centre are each expected
/// to make. The offset is small, as a target can be held.
const LINEAR_SHARE: f64 = 1.0;
const TERM_SHARE: f64 = 0.5;
const OFFSET_SHARE: f64 = 0.1;
/// A state that has hardly moved may yet move at this share of the others' pace.
const LEAST_PACE: f64 = 0.01;

/// Bayesian regression that finds from the data how much each term matters (automatic relevance
/// determination: MacKay, 1992; Tipping, 2001). It is the recommended estimator with `terms`, serves
/// nothing else, and has no fields.
///
/// Each term has its tangent at the target taken off, and is measured over the range that the run has
/// covered, so that units do not matter. Each coefficient then has a Gaussian prior of its own, whose
/// variance grows or shrinks with the coefficient. The noise is found too. Declared measurement noise
/// cancels from one step to the next, and the samples are weighed to make use of that.
///
/// Source: Tipping, *Sparse Bayesian Learning and the Relevance Vector Machine*, 2001.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Relevance {
    #[serde(skip)]
    state: Option<Box<State>>,
}

#[derive(Clone, Debug)]
struct State {
    library: Library,
    centring: Mat,
    /// The Θ that the regression is about.
    mean: Mat,
    /// The samples, and the sums of the squares of their centred regressors and of their rates.
    samples: f64,
    regressors: DVector<f64>,
    rates: DVector<f64>,
    /// How far each state has been from the centre, and the sizes that follow from that.
    peaks: DVector<f64>,
    sizes: Option<[DVector<f64>; 2]>,
    rows: Vec<Row>,
}

impl State {
    fn take(&mut self, batch: &Batch) {
        for sample in batch.samples {
            let (regressor, rate) =
                (batch.unknowns.regressor(sample), batch.unknowns.response(sample));
            let (centred, response) =
                (&self.centring * &regressor, &rate - &self.mean * &regressor);
            for (row, &response) in self.rows.iter_mut().zip(&response) {
                row.take(&centred, response, sample.is_forecast);
            }
            self.samples += 1.0;
            self.regressors += centred.component_mul(&centred);
            self.rates += rate.component_mul(&rate);
            let distances = (&sample.state - self.library.centre()).abs();
            if distances.iter().zip(&self.peaks).any(|(distance, peak)| distance > peak) {
                (self.peaks, self.sizes) = (self.peaks.sup(&distances), None);
            }
        }
    }

    /// Θ, unless the numbers overflow.
    fn fit(&mut self) -> Option<Mat> {
        let [states, regressors] =
            &*self.sizes.get_or_insert_with(|| self.library.sizes(&self.peaks));
        let usual = |squares: &DVector<f64>| squares.map(|sum| (sum / self.samples).sqrt());
        let per_regressor = regressors.sup(&usual(&self.regressors)).map(per);
        // How fast the states move, in their own sizes.
        let rates = usual(&self.rates);
        let pace = rates.component_mul(&states.map(per)).norm();
        let mut theta = self.mean.clone();
        for (state, row) in self.rows.iter_mut().enumerate() {
            let rate = rates[state].max(LEAST_PACE * pace * states[state]);
            let sizes = &per_regressor * rate;
            let change = row.fit(&sizes, rate, self.samples)?.tr_mul(&self.centring);
            theta.set_row(state, &(theta.row(state) + change));
        }
        Some(theta).filter(|theta| all_finite(theta.as_slice()))
    }
}

#[typetag::serde]
impl Estimator for Relevance {
    fn start(&mut self, setup: &EstimatorSetup) -> Result<Model> {
        let library =
            setup.library.ok_or_else(|| Error::invalid("", "is only for a model with `terms`"))?;
        let (unknowns, noise) = (setup.unknowns, setup.noise);
        let (n, count) = (unknowns.known().states(), unknowns.count());
        let first = setup.prior.map_or(unknowns.known(), |prior| &prior.mean);
        let offset = unknowns.columns(Part::B).end;
        let share = |column: usize, _| match column {
            _ if column == offset => OFFSET_SHARE,
            _ if column + library.term_count() >= offset => TERM_SHARE,
            _ => LINEAR_SHARE,
        };
        let shares = DVector::from_fn(count, share);
        let saved = setup.prior.and_then(Prior::roots);
        let row = |state: usize| {
            let row = Row::new(&shares, noise.process[state], noise.measurement[state]);
            match &saved {
                Some(roots) => {
                    row.with_saved(solve(&library.centring().transpose(), roots[state].clone()))
                }
                None => row,
            }
        };
        self.state = Some(Box::new(State {
            library: library.clone(),
            centring: library.centring(),
            mean: unknowns.parameters(first),
            samples: 0.0,
            regressors: DVector::zeros(count),
            rates: DVector::zeros(n),
            peaks: DVector::zeros(n),
            sizes: None,
            rows: (0..n).map(row).collect(),
        }));
        Ok(first.clone())
    }

    fn update(&mut self, batch: &Batch, model: &mut Model) -> Result<()> {
        let Some(state) = self.state.as_mut().filter(|_| !batch.samples.is_empty()) else {
            return Ok(());
        };
        state.take(batch);
        let theta = state.fit().ok_or_else(|| Error::Failed("the terms overflow".into()))?;
        *model = batch.unknowns.model(&theta);
        Ok(())
    }

    fn uncertainty(&self) -> Option<Uncertainty> {
        let state = self.state.as_ref()?;
        let back = state.centring.transpose();
        Some(Uncertainty::from_roots(state.rows.iter().map(|row| mul(&back, &row.root))))
    }

    fn description(&self) -> &'static str {
        "Bayesian regression on `terms`, which finds how much each one matters"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{Form, Noise, Task};
    use crate::riccati::Cost;
    use crate::scheme::{Sample, Sampling};
    use nalgebra::{dmatrix, dvector};

    #[test]
    fn it_finds_the_term_that_matters_and_zero_for_the_other() {
        let cost = Cost::new(dmatrix![1.0], dmatrix![1.0]).unwrap();
        let task = Task::new(dmatrix![1.0], cost, 0.1).with_terms(&["x1^2", "x1^3"]).unwrap();
        let Some(Form::Terms(library)) = &task.form else { panic!("it has no terms") };
        let (unknowns, noise) = (library.regression(), Noise::none(1));
        let setup = EstimatorSetup::new(&unknowns, Sampling::new(0.1), &noise);
        let mut estimator = Relevance::default();
        let mut model =
            estimator.start(&EstimatorSetup { library: Some(library), ..setup }).unwrap();
        let sample = |x: f64| {
            Sample::new(dvector![x], dvector![x * x, x.powi(3)], dvector![x - 2.0 * x.powi(3)])
        };
        let samples: Vec<Sample> = (-20..30).map(|i| sample(0.05 * f64::from(i))).collect();
        estimator.update(&Batch::new(&unknowns, &samples, &[]), &mut model).unwrap();
        assert!((unknowns.parameters(&model) - dmatrix![1.0, 0.0, -2.0]).amax() < 1e-4);
    }
}
