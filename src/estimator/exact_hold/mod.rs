//! The estimator with no discretisation bias.

mod record;

use super::mean_state::trapezoid_error;
use super::noise::{ErrorVariance, least_signal_to_noise};
use super::posterior::{Posterior, first_mean, first_roots};
use super::{Batch, Estimator, EstimatorSetup, Uncertainty};
use crate::component::Matrix;
use crate::error::Result;
use crate::linalg::{Mat, Triangular, mul, shifted};
use crate::problem::{Model, Part, Task, Unknowns};
use record::{Columns, Record};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Before there are data, A's entries are taken to be about this much per step.
const FIRST_RATE: f64 = 0.02;
/// A discrete A has entries of about this size.
const FIRST_DISCRETE_ENTRY: f64 = 1.0;
/// The relative error of a measurement that has no noise but rounding.
const ROUNDING: f64 = 1e-14;
/// That of a pool's sums, whose instruments may be nearly alike.
const POOLED_ROUNDING: f64 = 1e-8;
const MAX_ITERATIONS: usize = 30;

/// Bayesian regression on the exact relation for a held input:
///
/// ```text
/// Δx/dt = A (x + g(A dt) Δx) + Bu + c        g(z) = 1/z − 1/(eᶻ − 1)
/// ```
///
/// A stands on both sides, so the regression is repeated until it settles. Without noise it finds
/// a linear plant to rounding error, as soon as the steps span the states. It reads the steps
/// themselves and not the scheme's samples, and needs them even. In discrete time the relation is
/// the model itself.
///
/// It has no sigma. The steps are filtered and weighted for the declared noise, and if they fit
/// worse than that noise explains, as on a nonlinear plant, the misfit is taken for the noise. Those
/// that are mostly noise are fitted by instrumental variables, so no white noise biases the estimate.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `prior_mean` | 0 | the prior mean of Θ, or of A alone |
/// | `prior_std` | from the data | a deviation per entry of Θ. Zero fixes an entry |
///
/// By default the entries not yet seen are taken to be as large as those that have been (empirical
/// Bayes), so the estimator does not depend on the units of time or of the state as a whole.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ExactHold {
    prior_mean: Matrix,
    prior_std: Option<Matrix>,
    #[serde(skip)]
    fit: HoldRegression,
}

#[derive(Clone, Debug, Default)]
struct HoldRegression {
    dt: f64,
    mean: Mat,
    /// Of each row's prior covariance, if that is given.
    roots: Option<Vec<Arc<Mat>>>,
    /// The prior deviation of A's entries, unless it is.
    rate: f64,
    /// What it was before there were data.
    first_rate: f64,
    /// The most that a unit of input is taken to be worth in units of the state.
    most_per_input: f64,
    record: Record,
    /// The deviation of a filtered row's error at the last fit.
    sigma: f64,
    posterior: Posterior,
}

impl ExactHold {
    /// Sets `prior_mean`.
    pub fn with_prior_mean(self, mean: impl Into<Matrix>) -> Self {
        Self { prior_mean: mean.into(), ..self }
    }

    /// Sets `prior_std`.
    pub fn with_prior_std(self, std: impl Into<Matrix>) -> Self {
        Self { prior_std: Some(std.into()), ..self }
    }
}

/// How much state costs as much as a unit of input. `Dual` steps the less, the more B may be, so
/// judged by those steps alone a discrete B would stay in doubt.
fn state_per_input(task: &Task) -> Option<f64> {
    let ratio = task.cost.r().diagonal().mean() / task.cost.q().diagonal().mean();
    (task.is_discrete() && ratio.is_normal() && ratio > 0.0).then(|| ratio.sqrt())
}

/// Calls `take` with the regressor and response of each column, given its mean state.
fn for_each_row(
    unknowns: &Unknowns,
    data: &Columns,
    states: &Mat,
    mut take: impl FnMut(&mut [f64]),
) {
    let mut row = Vec::new();
    for j in 0..states.ncols() {
        let parts =
            [states, &data.input, &data.rate].map(|m| &m.as_slice()[j * m.nrows()..][..m.nrows()]);
        unknowns.fill_row(&mut row, parts, data.one[j]);
        take(&mut row);
    }
}

impl HoldRegression {
    /// Keeps each step alone if it says much more than the noise in its regressors would seem to,
    /// and otherwise pools it.
    fn take(&mut self, batch: &Batch, model: &Model) {
        let (unknowns, uncertainty) = (batch.unknowns, self.posterior.uncertainty());
        let of_states = uncertainty.std().columns_range(unknowns.columns(Part::A)).norm_squared();
        let from_rate = self.correction(model);
        let mut regressor = Vec::new();
        for step in batch.transitions {
            let record = &mut self.record;
            record.filter(step, self.dt, model, from_rate.as_ref());
            let ([state, input, _], one) = record.parts(record.whitener.row());
            unknowns.fill_regressor(&mut regressor, [state, input], one);
            let sensor = record.whitener.noise_gain() * record.declared.sensor;
            // Whatever kind the noise is, a state may hold a whole step's error.
            let noise = (sensor + self.sigma.max(record.noise).powi(2)) * self.dt * self.dt;
            let least = least_signal_to_noise(record.steps) * noise * of_states;
            let is_clear = uncertainty.variances_along(&regressor).sum() >= least;
            if is_clear || !record.pools() {
                record.keep();
            }
        }
    }

    fn sum_up_pool(&mut self, model: &Model) {
        let rounding = POOLED_ROUNDING * self.record.peak_state / self.dt;
        let least =
            self.record.declared.max(ErrorVariance { process: rounding.powi(2), sensor: 0.0 });
        let increment = shifted(&model.a * self.dt, -f64::from(model.is_discrete));
        self.record.pool.sum_up(&vec![least; model.states()], &increment);
    }

    /// The matrix that, times a step's rate, is its mean state less the recorded one.
    fn correction(&self, model: &Model) -> Option<Mat> {
        (!model.is_discrete).then(|| trapezoid_error(&model.a, self.dt)).flatten()
    }

    /// By default, each part is expected to move the state about as fast as A does.
    fn prior(&self, unknowns: &Unknowns, sigma: f64) -> Posterior {
        let n = self.mean.nrows();
        let roots = self.roots.clone().unwrap_or_else(|| {
            let [state, input] = [self.record.peak_state, self.record.peak_input]
                .map(|peak| if peak > 0.0 { peak } else { 1.0 });
            let parts = [
                (Part::A, 1.0),
                (Part::B, (state / input).min(self.most_per_input)),
                (Part::Offset, state),
            ];
            let std = parts
                .into_iter()
                .flat_map(|(part, size)| unknowns.columns(part).map(move |_| self.rate * size));
            vec![Mat::from_diagonal(&std.collect::<Vec<_>>().into()).into(); n]
        });
        Posterior::new(&self.mean, &roots, &vec![sigma; n])
    }

    fn mean_states(&self, data: &Columns, model: &Model) -> Mat {
        let error = self.correction(model);
        error.map_or_else(|| data.state.clone(), |error| mul(&error, &data.rate) + &data.state)
    }

    /// Sets the posterior for these mean states, and returns the sigma that it used.
    fn regress(
        &mut self,
        unknowns: &Unknowns,
        data: &Columns,
        states: &Mat,
        least_sigma: f64,
    ) -> f64 {
        let n = states.nrows();
        let mut plain = Triangular::new(unknowns.count(), n, 0.0);
        for_each_row(unknowns, data, states, |row| plain.absorb(row));
        // Without the prior, or a narrow one would explain itself away as noise and stay.
        let freedom = n * self.record.steps.saturating_sub(unknowns.count()).max(1);
        let sigma =
            least_sigma.max((plain.unexplained().iter().sum::<f64>() / freedom as f64).sqrt());
        self.posterior = self.prior(unknowns, sigma);
        plain.rows().for_each(|row| self.posterior.observe(row));
        sigma
    }

    /// Regresses, and corrects the mean states for the new A, until neither moves.
    fn iterate(&mut self, unknowns: &Unknowns, model: &mut Model) {
        let (data, pooled) = (self.record.kept(), self.record.pooled());
        let rounding = ROUNDING * self.record.peak_state / self.dt;
        let mut least_sigma = self.record.noise.max(rounding);
        let mut states = self.mean_states(&data, model);
        let mut last_move = f64::INFINITY;
        for _ in 0..MAX_ITERATIONS {
            let sigma = self.regress(unknowns, &data, &states, least_sigma);
            for_each_row(unknowns, &pooled, &self.mean_states(&pooled, model), |row| {
                row.iter_mut().for_each(|entry| *entry *= sigma);
                self.posterior.observe(row);
            });
            self.sigma = sigma;
            let theta = self.posterior.mean();
            *model = unknowns.model(&theta);

            let rate = self.likeliest_rate(unknowns, theta);
            let rate_change = (rate / self.rate - 1.0).abs();
            self.rate = rate;

            let next_states = self.mean_states(&data, model);
            let change_of_rates = mul(&model.a, &(&next_states - &states));
            let moved = change_of_rates.norm() / (model.states() as f64).sqrt();
            if moved < 0.5 * sigma && rate_change < 0.3 {
                break;
            }
            // Barely excited directions can make the iteration grow. More sigma damps them.
            if moved > last_move {
                least_sigma = (3.0 * least_sigma).max(0.1 * last_move);
            }
            states = next_states;
            last_move = moved;
        }
    }

    /// The root mean square of the entries of A that the data have determined. The first guess
    /// counts as one more entry.
    fn likeliest_rate(&self, unknowns: &Unknowns, theta: Mat) -> f64 {
        let departure = theta - &self.mean;
        let squares = departure.columns_range(unknowns.columns(Part::A)).norm_squared();
        let squares_per_row = squares / departure.nrows() as f64;
        ((self.first_rate.powi(2) + squares_per_row) / (1.0 + self.posterior.determined())).sqrt()
    }
}

#[typetag::serde]
impl Estimator for ExactHold {
    fn start(&mut self, setup: &EstimatorSetup) -> Result<Model> {
        setup.sampling.require_even()?;
        let (unknowns, dt) = (setup.unknowns, setup.sampling.dt);
        let is_discrete = unknowns.known().is_discrete;
        let first_rate = if is_discrete { FIRST_DISCRETE_ENTRY } else { FIRST_RATE / dt };
        self.fit = HoldRegression {
            dt,
            mean: first_mean(setup, &self.prior_mean)?,
            roots: first_roots(setup, self.prior_std.as_ref())?,
            first_rate,
            most_per_input: setup.task.and_then(state_per_input).unwrap_or(f64::INFINITY),
            rate: first_rate,
            record: Record::new(setup.noise, unknowns.known(), dt),
            sigma: 0.0,
            posterior: Posterior::default(),
        };
        self.fit.posterior = self.fit.prior(unknowns, 1.0);
        Ok(unknowns.model(&self.fit.mean))
    }

    fn update(&mut self, batch: &Batch, model: &mut Model) -> Result<()> {
        let (before, fit) = (self.fit.record.steps, &mut self.fit);
        fit.take(batch, model);
        let has_grown = fit.record.pool.has_grown();
        if has_grown {
            fit.sum_up_pool(model);
        }
        if (has_grown || fit.record.steps > before) && fit.record.peak_state > 0.0 {
            fit.iterate(batch.unknowns, model);
        }
        Ok(())
    }

    fn uncertainty(&self) -> Option<Uncertainty> {
        Some(self.fit.posterior.uncertainty())
    }

    fn reads_samples(&self) -> bool {
        false
    }

    fn description(&self) -> &'static str {
        "Fits the exact held-input relation, with no discretisation bias, and allows for noise"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::estimator::testing::oscillator_found_by;

    #[test]
    fn it_has_no_truncation_error_at_a_long_step() {
        let [found, truth] = oscillator_found_by(ExactHold::default());
        assert!((found.parts() - truth.parts()).amax() < 1e-6, "{found:?}");
    }
}
