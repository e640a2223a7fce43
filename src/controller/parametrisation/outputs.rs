//! Θ predicts the next outputs from a [`FilterBank`] of past outputs and inputs.

use super::{Parametrisation, Regression, SteadyState};
use crate::controller::filter_bank::FilterBank;
use crate::controller::synthetic_log::SyntheticLog;
use crate::error::Result;
use crate::estimator::Uncertainty;
use crate::linalg::{Mat, max_abs};
use crate::planner::with_safe_steady_input;
use crate::problem::{Estimate, Model, Noise, Task, Units, Unknowns, rows, saved_vector};
use crate::scheme::Transition;
use nalgebra::DVector;

/// A synthetic log is learnt from in rounds of this many steps.
const ROUND: usize = 50;

/// The planner's state is the outputs, and then the filters.
pub(crate) struct Outputs {
    filters: FilterBank,
    model: Model,
    noise: Noise,
    state: Option<DVector<f64>>,
    /// The steps that have been taken, and the sums of their inputs and of the squares.
    steps: usize,
    sums: [DVector<f64>; 2],
    /// The steps of earlier runs that the estimator goes on from, and the variance of their inputs.
    earlier: (usize, DVector<f64>),
}

impl Outputs {
    pub fn new(filters: FilterBank, inputs: usize, regression: &Regression) -> Self {
        let (model, noise, zero) = (Model::default(), Noise::none(0), DVector::zeros(inputs));
        let sums = [zero.clone(), zero.clone()];
        let mut own =
            Self { filters, model, noise, state: None, steps: 0, sums, earlier: (0, zero) };
        own.renew(regression);
        own
    }

    /// An error of prediction, from either noise, acts on the outputs as process noise does.
    fn renew(&mut self, regression: &Regression) {
        self.model = self.filters.planning_model(&regression.model);
        let (Noise { process, measurement }, states) = (&regression.noise, self.model.states());
        let process = process.zip_map(measurement, f64::hypot).resize_vertically(states, 0.0);
        self.noise = Noise { process, ..Noise::none(states) };
    }

    /// The state after a step under `input`. Before the first, the plant is taken to have been at rest.
    fn advance(&mut self, input: &DVector<f64>, outputs: &DVector<f64>) -> DVector<f64> {
        let next = match &self.state {
            Some(state) => self.filters.next(state, input, outputs.as_slice()),
            None => self.filters.at_rest(outputs, input),
        };
        self.steps += 1;
        self.sums[0] += input;
        self.sums[1] += input.component_mul(input);
        self.state.insert(next).clone()
    }

    /// Counts a saved model's data as its own, since the estimator goes on from them.
    pub fn resume(&mut self, saved: &Estimate, regression: &mut Regression) -> Result<()> {
        let std = saved_vector("input_std", &saved.input_std, self.earlier.1.len())?;
        if let Some((samples, std)) = saved.samples.zip(std) {
            self.earlier = (samples, std.component_mul(&std));
        }
        regression.adopt_noise()?;
        self.adopt(regression)
    }

    /// Has the estimator learn what the saved model would have logged.
    pub fn learn_from_synthetic_log(
        &mut self,
        saved: &Estimate,
        given: &Task,
        regression: &mut Regression,
    ) -> Result<()> {
        let synthetic = SyntheticLog::new(saved, given)?;
        for sign in [1.0, -1.0] {
            self.learn_from(&synthetic.log(given, sign)?, regression)?;
        }
        self.adopt(regression)
    }

    fn learn_from(&mut self, log: &[[DVector<f64>; 2]], regression: &mut Regression) -> Result<()> {
        let mut from = self.advance(&log[0][1], &log[0][0]);
        for (index, pair) in log.windows(2).enumerate() {
            let ([_, input], [outputs, _]) = (&pair[0], &pair[1]);
            let to = self.advance(input, outputs);
            let from = std::mem::replace(&mut from, to.clone());
            let step = Transition::new(0.0, 1.0, from, to, input.clone());
            self.push(&Transition { starts_segment: index == 0, ..step }, regression)?;
            if index % ROUND == 0 {
                regression.absorb()?;
            }
        }
        self.state = None;
        regression.absorb()
    }

    /// The input that is likely to hold the target, and the outputs' offset under which it does.
    fn holding(
        &self,
        given: &Task,
        regression: &Regression,
    ) -> Result<(DVector<f64>, DVector<f64>)> {
        let uncertainty = regression.uncertainty()?;
        let (resting, uncertainty) =
            self.filters.at_rest_model(&regression.model, uncertainty.as_ref());
        let task = Task {
            unknowns: Unknowns::new(resting.clone(), &regression.unknowns.learnt()),
            ..given.clone()
        };
        let sizes = Units::of_states(&given.cost).sizes();
        let held = with_safe_steady_input(&resting, &task, uncertainty.as_ref(), &sizes)?;
        Ok((held.steady_input(&given.target, &given.cost)?, held.offset))
    }
}

impl Parametrisation for Outputs {
    fn push(&mut self, step: &Transition, regression: &mut Regression) -> Result<()> {
        regression.push(&self.filters.regression_step(step))
    }

    fn adopt(&mut self, regression: &mut Regression) -> Result<()> {
        self.renew(regression);
        Ok(())
    }

    fn model(&self, _: &Regression) -> &Model {
        &self.model
    }

    fn noise(&self, _: &Regression) -> &Noise {
        &self.noise
    }

    fn uncertainty(&self, own: Uncertainty, regression: &Regression) -> Uncertainty {
        self.filters.planning_uncertainty(&own, regression.unknowns.count())
    }

    /// The model stands in for outputs that were missed, unless it is wild.
    fn state(
        &mut self,
        input: &DVector<f64>,
        measured: Option<&DVector<f64>>,
        _: &mut Regression,
    ) -> Result<Option<DVector<f64>>> {
        if let Some(outputs) = measured {
            return Ok(Some(self.advance(input, outputs)));
        }
        let Some(state) = &self.state else { return Ok(None) };
        let predicted = self.model.rate(state, input);
        let source = if max_abs(predicted.as_slice()) < 1e90 { &predicted } else { state };
        let outputs = &source.as_slice()[..self.filters.outputs()];
        self.state = Some(self.filters.next(state, input, outputs));
        Ok(None)
    }

    fn replace_outlier(&mut self, believed: &DVector<f64>) {
        if let Some(state) = &mut self.state {
            let outputs = self.filters.outputs();
            state.rows_mut(0, outputs).copy_from(&believed.rows(0, outputs));
        }
    }

    /// None at any lag, and none at rest.
    fn inputs_with_no_effect(&self, regression: &Regression) -> Result<Vec<usize>> {
        let Some(uncertainty) = regression.uncertainty()? else { return Ok(Vec::new()) };
        let idle = uncertainty.inputs_with_no_effect(&regression.model, &regression.unknowns);
        let (resting, at_rest) = self.filters.at_rest_model(&regression.model, Some(&uncertainty));
        let unknowns = Unknowns::new(resting.clone(), &regression.unknowns.learnt());
        let mut inputs =
            at_rest.map(|own| own.inputs_with_no_effect(&resting, &unknowns)).unwrap_or_default();
        let (lags, outputs) = (self.filters.lags(), self.filters.outputs());
        inputs.retain(|input| {
            let mut columns = lags[outputs..].iter().enumerate();
            columns.all(|(column, lag)| lag.signal != outputs + input || idle.contains(&column))
        });
        Ok(inputs)
    }

    fn aim(&self, given: &Task, regression: &Regression) -> Result<Option<SteadyState>> {
        let (input, offset) = self.holding(given, regression)?;
        let mut model = self.model.clone();
        model.offset.rows_mut(0, given.states()).copy_from(&offset);
        Ok(Some(SteadyState { state: self.filters.at_rest(&given.target, &input), input, model }))
    }

    /// The model in the form that `identify` gives: its state is the one that was predicted.
    fn estimate(&self, _: Estimate, regression: &Regression) -> Estimate {
        let (model, outputs) = (&self.model, self.filters.outputs());
        let [mean, square] = self.sums.each_ref().map(|sum| sum / self.steps.max(1) as f64);
        let (earlier_steps, earlier_variances) = &self.earlier;
        // An estimator that forgets, or is shown nothing, has learnt from fewer steps than were taken.
        let taken = earlier_steps.saturating_add(self.steps.saturating_sub(1));
        let samples = regression.age().ok().flatten().unwrap_or(taken);
        let share = (*earlier_steps as f64 / samples.max(1) as f64).min(1.0);
        let variances = (square - mean.component_mul(&mean)).lerp(earlier_variances, share);
        Estimate {
            c: Some(rows(&Mat::identity(outputs, model.states()))),
            d: Some(vec![vec![0.0; model.inputs()]; outputs]),
            output_offset: Some(vec![0.0; outputs]),
            k: Some(rows(&model.a.columns(0, outputs).into())),
            innovation_std: Some(self.noise.process.as_slice()[..outputs].to_vec()),
            input_std: Some(variances.iter().map(|variance| variance.max(0.0).sqrt()).collect()),
            samples: Some(samples),
            ..Estimate::new(model, None, &Unknowns::new(model.clone(), &[]))
        }
    }
}
