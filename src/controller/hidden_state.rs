//! What a controller does differently when it is told nothing but the outputs.

use super::filter_bank::FilterBank;
use super::learner::Learner;
use super::synthetic_log::SyntheticLog;
use crate::error::Result;
use crate::linalg::{Mat, max_abs};
use crate::planner::with_safe_steady_input;
use crate::problem::{Estimate, Model, Part, Task, Units, Unknowns, rows, saved_vector};
use crate::scheme::Transition;
use nalgebra::DVector;

/// A synthetic log is learnt from in rounds of this many steps.
const ROUND: usize = 50;

/// The outputs and the memory as they stand, and what a saved model should say of its data.
pub(super) struct HiddenState {
    pub memory: FilterBank,
    state: Option<DVector<f64>>,
    /// Whether a saved model is to say under which input the plant rested before the run.
    pub is_resting_input_open: bool,
    /// The steps that have been taken, and the sums of their inputs and of the squares.
    steps: usize,
    sums: [DVector<f64>; 2],
    /// The steps of earlier runs that the estimator goes on from, and the variance of their inputs.
    earlier: (usize, DVector<f64>),
}

/// A and B are always learnt. A saved model may have any offset.
pub(super) fn learnt_parts(given: &Task, has_start: bool) -> Vec<Part> {
    let has_offset = has_start || given.unknowns.includes(Part::Offset);
    [Part::A, Part::B].into_iter().chain(has_offset.then_some(Part::Offset)).collect()
}

impl HiddenState {
    pub fn new(given: &Task, has_start: bool) -> Self {
        let zero = DVector::zeros(given.inputs());
        let memory = FilterBank::new(given.states(), given.inputs());
        Self {
            memory,
            state: None,
            is_resting_input_open: has_start && given.u0.is_none(),
            steps: 0,
            sums: [zero.clone(), zero.clone()],
            earlier: (0, zero),
        }
    }

    /// The state after a step under `input`. Before the first, the plant is taken to have been at rest.
    pub fn advance(&mut self, input: &DVector<f64>, outputs: &DVector<f64>) -> DVector<f64> {
        let next = match &self.state {
            Some(state) => self.memory.next(state, input, outputs.as_slice()),
            None => self.memory.at_rest(outputs, input),
        };
        self.steps += 1;
        self.sums[0] += input;
        self.sums[1] += input.component_mul(input);
        self.state.insert(next).clone()
    }

    /// The same for outputs that were missed, which the model stands in for unless it is wild.
    pub fn advance_blindly(&mut self, input: &DVector<f64>, model: &Model) {
        let Some(state) = &self.state else { return };
        let predicted = model.rate(state, input);
        let source = if max_abs(predicted.as_slice()) < 1e90 { &predicted } else { state };
        self.state =
            Some(self.memory.next(state, input, &source.as_slice()[..self.memory.outputs()]));
    }

    /// Puts what an observer believes in place of the last outputs, which it doubts.
    pub fn correct(&mut self, believed: &DVector<f64>) {
        let outputs = self.memory.outputs();
        self.state
            .iter_mut()
            .for_each(|state| state.rows_mut(0, outputs).copy_from(&believed.rows(0, outputs)));
    }

    /// Counts a saved model's data as its own, since the estimator goes on from them.
    pub fn resume(&mut self, saved: &Estimate, learner: &mut Learner) -> Result<()> {
        let std = saved_vector("input_std", &saved.input_std, self.earlier.1.len())?;
        if let Some((samples, std)) = saved.samples.zip(std) {
            self.earlier = (samples, std.component_mul(&std));
        }
        learner.adopt_noise()
    }

    /// Has the learner learn what the saved model would have logged.
    pub fn learn_from_synthetic_log(
        &mut self,
        saved: &Estimate,
        given: &Task,
        learner: &mut Learner,
    ) -> Result<()> {
        let synthetic = SyntheticLog::new(saved, given)?;
        for sign in [1.0, -1.0] {
            self.learn_from(&synthetic.log(given, sign)?, learner)?;
        }
        Ok(())
    }

    fn learn_from(&mut self, log: &[[DVector<f64>; 2]], learner: &mut Learner) -> Result<()> {
        let mut from = self.advance(&log[0][1], &log[0][0]);
        for (step, pair) in log.windows(2).enumerate() {
            let ([_, input], [outputs, _]) = (&pair[0], &pair[1]);
            let to = self.advance(input, outputs);
            let from = std::mem::replace(&mut from, to.clone());
            learner.push(&Transition {
                starts_segment: step == 0,
                ..Transition::new(0.0, 1.0, from, to, input.clone())
            })?;
            if step % ROUND == 0 {
                learner.update()?;
            }
        }
        self.state = None;
        learner.update()
    }

    /// The input that holds the first outputs, unless the plant's own is known.
    pub fn resting_input(
        &mut self,
        outputs: &DVector<f64>,
        given: &Task,
        learner: &Learner,
    ) -> Option<DVector<f64>> {
        if !std::mem::take(&mut self.is_resting_input_open) {
            return None;
        }
        let task = Task { target: outputs.clone(), ..given.clone() };
        let (mut input, _) = self.holding(&task, learner).ok()?;
        given.limits.clip(&mut input);
        Some(input)
    }

    /// The state at which the outputs are on target, and the model to plan with, which rests there.
    pub fn aim(&self, given: &Task, learner: &Learner) -> Result<(DVector<f64>, Model)> {
        let (input, offset) = self.holding(given, learner)?;
        let mut model = learner.model().clone();
        model.offset.rows_mut(0, given.states()).copy_from(&offset);
        Ok((self.memory.at_rest(&given.target, &input), model))
    }

    /// The input that is likely to hold the target, and the outputs' offset under which it does.
    fn holding(&self, given: &Task, learner: &Learner) -> Result<(DVector<f64>, DVector<f64>)> {
        let uncertainty = learner.regression.uncertainty()?;
        let (resting, uncertainty) =
            self.memory.at_rest_model(&learner.regression.model, uncertainty.as_ref());
        let task = Task {
            unknowns: Unknowns::new(resting.clone(), &learner.regression.unknowns.learnt()),
            ..given.clone()
        };
        let sizes = Units::of_states(&given.cost).sizes();
        let held = with_safe_steady_input(&resting, &task, uncertainty.as_ref(), &sizes)?;
        Ok((held.steady_input(&given.target, &given.cost)?, held.offset))
    }

    /// The model in the form that `identify` gives: its state is the one that was predicted.
    pub fn estimate(&self, learner: &Learner) -> Estimate {
        let (model, outputs) = (learner.model(), self.memory.outputs());
        let [mean, square] = self.sums.each_ref().map(|sum| sum / self.steps.max(1) as f64);
        let (earlier_steps, earlier_variances) = &self.earlier;
        // An estimator that forgets, or is shown nothing, has learnt from fewer steps than were taken.
        let taken = earlier_steps.saturating_add(self.steps.saturating_sub(1));
        let samples = learner.regression.age().ok().flatten().unwrap_or(taken);
        let share = (*earlier_steps as f64 / samples.max(1) as f64).min(1.0);
        let variances = (square - mean.component_mul(&mean)).lerp(earlier_variances, share);
        Estimate {
            c: Some(rows(&Mat::identity(outputs, model.states()))),
            d: Some(vec![vec![0.0; model.inputs()]; outputs]),
            output_offset: Some(vec![0.0; outputs]),
            k: Some(rows(&model.a.columns(0, outputs).into())),
            innovation_std: Some(learner.noise().process.as_slice()[..outputs].to_vec()),
            input_std: Some(variances.iter().map(|variance| variance.max(0.0).sqrt()).collect()),
            samples: Some(samples),
            ..Estimate::new(model, None, &Unknowns::new(model.clone(), &[]))
        }
    }
}
