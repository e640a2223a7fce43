//! How a step enters the record: filtered, judged against the fit, and then kept alone or pooled.

use super::{KIND_MISMATCH, Regime};
use crate::estimator::MAX_DELAY;
use crate::estimator::adaptive::fit::RowPosterior;
use crate::estimator::adaptive::hypothesis::InputHistory;
use crate::estimator::adaptive::record::{KINDS, Record, SENSOR_SHARES};
use crate::estimator::adaptive::search::ROWS_TO_SHOW_NOISE;
use crate::estimator::adaptive::signals::Signals;
use crate::estimator::noise::{ErrorVariance, least_signal_to_noise, take_out_own_error};
use crate::linalg::dot;
use crate::scheme::Transition;

/// A step is kept alone only if it adds this share to what is known.
const WORTH_A_STEP: f64 = 1e-9;
/// A nonlinear plant's misfit fades as it settles, but the model is no better for that. So pooled steps
/// have at least this share of the others' variance, which a fit to few rows can overstate by as much.
const LEAST_MISFIT: f64 = 0.25;

impl Regime {
    /// Filters the next step, which is not yet kept.
    pub fn filter(&mut self, step: &Transition, history: &InputHistory, starts_segment: bool) {
        self.steps += 1;
        let mut row = self.origin.row(step, history, self.dt);
        let noise = self.error_variances();
        if !self.origin.is_discrete && noise.iter().any(|own| own.process > 0.0) {
            let errors = self.plain_errors(&row);
            let (state, rest) = row.split_at_mut(errors.len());
            let parts = [state, &mut rest[..errors.len()]];
            let model = (&self.estimate.a, &self.fit.equation.corrections[0], self.dt);
            take_out_own_error(parts, &errors, &noise, model);
        }
        self.record.filter(&row, starts_segment);
        // They remember the last command themselves. With a delay, an earlier one is what acts.
        // A command that was declared to act late was chosen before this step's noise, too.
        let blocks =
            history.blocks[2..=MAX_DELAY].iter().chain(self.is_delayed.then_some(&step.input));
        let earlier: Vec<f64> = blocks.flatten().copied().collect();
        self.record.pool.instruments.observe(step, &earlier, starts_segment);
        self.record.score_test.observe(step, starts_segment);
    }

    /// Each state's noise: as the pool shows it, or else as declared. Noise that only the first rows have
    /// shown is taken for process noise, whose bias is by far the greater.
    pub(super) fn error_variances(&self) -> Vec<ErrorVariance> {
        if !self.record.pool.variances.is_empty() {
            return self.record.pool.variances.clone();
        }
        let is_shown = self.fitted_rows >= self.fit.equation.columns.len() + ROWS_TO_SHOW_NOISE;
        let of_state = |(&declared, own): (&ErrorVariance, &RowPosterior)| {
            let is_declared = declared.of_sum(2.0) > 0.0;
            let found = ErrorVariance { process: own.sigma.powi(2), sensor: 0.0 };
            if is_shown && !is_declared { found } else { declared }
        };
        self.declared.iter().zip(&self.fit.rows).map(of_state).collect()
    }

    /// Calls `take` with each state's index, posterior, regressor and response, given a row from
    /// each filter.
    fn for_each_state(
        &self,
        rows: [&[f64]; KINDS],
        mut take: impl FnMut(usize, &RowPosterior, &[f64], f64),
    ) {
        let (mut scratch, mut line, mut filled) = (Vec::new(), Vec::new(), None);
        let count = self.fit.equation.columns.len();
        for (row, posterior) in self.fit.rows.iter().enumerate() {
            if filled.replace(posterior.kind) != Some(posterior.kind) {
                self.fit.equation.fill(rows[posterior.kind], &mut scratch, &mut line);
            }
            take(row, posterior, &line[..count], line[count + row]);
        }
    }

    /// Each state's error of prediction for the latest step, in deviations.
    pub fn errors(&self) -> Vec<f64> {
        let mut errors = Vec::with_capacity(self.fit.rows.len());
        self.for_each_state(self.record.latest(), |row, posterior, regressor, response| {
            let expected = posterior.sigma.powi(2) + posterior.leverage(regressor);
            let error = response - dot(&posterior.change, regressor);
            errors.push(error / (expected + self.harmless_variance(row)).sqrt());
        });
        errors
    }

    /// The share that a row from each filter would add to what is known.
    fn information(&self, rows: [&[f64]; KINDS]) -> f64 {
        let mut information = 0.0;
        self.for_each_state(rows, |_, posterior, regressor, _| {
            information += posterior.leverage(regressor) / posterior.sigma.powi(2);
        });
        information
    }

    /// The share that the noise in a row's regressors would seem to add. `sensors` has its variances.
    fn information_of_noise(&self, sensors: &[f64]) -> f64 {
        let of_row = |posterior: &RowPosterior| {
            let gain = self.record.filters[posterior.kind].whitener.noise_gain();
            let of_state = |(index, &column): (usize, &usize)| {
                // A state may hold a whole step's error, which a filter for another kind magnifies.
                let own_error = KIND_MISMATCH * self.fit.rows.get(column)?.sigma * self.dt;
                let variance = gain * sensors[column] + own_error * own_error;
                Some(variance * posterior.root.row(index).norm_squared())
            };
            let columns = self.fit.equation.columns.iter().enumerate();
            columns.map_while(of_state).sum::<f64>() / posterior.sigma.powi(2)
        };
        self.fit.rows.iter().map(of_row).sum()
    }

    /// Keeps the latest step alone if what is new in it stands clear of the noise, and otherwise pools it.
    ///
    /// Steps that only repeat a set point would each seem to show that the model fits.
    ///
    /// Returns whether the latest steps together show that the plant has changed.
    pub fn keep_or_pool(&mut self, sensors: &[f64], signals: &Signals) -> bool {
        let information = self.information(self.record.latest());
        let errors = self.plain_errors(self.record.latest()[0]);
        self.unfitted += information;
        let least = least_signal_to_noise(self.record.rows) * self.information_of_noise(sensors);
        match self.information(self.record.news()) > least + WORTH_A_STEP {
            true => self.record.keep(),
            false => self.record.pool(&errors, signals.has_known_sensor_noise()),
        }
        let Record { score_test, pool, .. } = &mut self.record;
        !pool.variances.is_empty() && score_test.refutes(&errors, information, &pool.variances)
    }

    /// What the fit leaves of each state's rate in a row that is not filtered.
    fn plain_errors(&self, row: &[f64]) -> Vec<f64> {
        let (mut scratch, mut line) = (Vec::new(), Vec::new());
        self.fit.equation.fill(row, &mut scratch, &mut line);
        let (regressor, responses) = line.split_at(self.fit.equation.columns.len());
        let error = |(response, own): (&f64, &RowPosterior)| response - dot(&own.change, regressor);
        responses.iter().zip(&self.fit.rows).map(error).collect()
    }

    pub(super) fn sum_up_pool(&mut self, signals: &Signals) {
        let misfit =
            |own: &RowPosterior| LEAST_MISFIT * own.sigma.powi(2) * (1.0 - SENSOR_SHARES[own.kind]);
        let least = |row: usize| ErrorVariance {
            process: self.declared[row].process.max(misfit(&self.fit.rows[row]))
                + self.harmless_variance(row),
            sensor: (signals.least_sensor_noise(row, self.state_size(row)) / self.dt).powi(2),
        };
        let least: Vec<ErrorVariance> = (0..self.estimate.states()).map(least).collect();
        self.record.pool.sum_up(&least, &(&self.estimate.a * self.dt));
    }
}
