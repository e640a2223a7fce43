//! What the true model achieves in a trial, which is the same whatever controller it is set beside.

use super::baseline::{self, Baseline};
use super::closed_loop::Policy;
use super::curve::{Curve, Mark};
use super::informed::Informed;
use super::{Progress, RunResult, Simulation, Status, Trajectory, Truth, state_predictor};
use crate::controller::is_same_warning;
use crate::error::Result;
use crate::problem::Demand;
use nalgebra::DVector;

const LINEAR_BASELINE: &str = "the baseline knows only the plant's linearisation: the regret may be \
    negative. Give the plant a `right_hand_side`, or type it as `Equations`";

/// The recommended controller aims at a third more than the cost of no control, by a forecast that may be twice too
/// high.
const HARMFUL: f64 = 2.5;
const HARM: &str = "the control did harm: the run cost over 2.5 times as much as leaving the input at \
    `u0`. Set `limits`, declare `noise` and `delay`, or begin from a fitted model with `start_from`";

/// The policy that holds one input.
struct Uncontrolled(DVector<f64>);

impl Policy for Uncontrolled {
    const PROGRESS: [f64; 2] = [1.0; 2];

    fn control(&mut self, _: &Truth, _: usize, _: &DVector<f64>) -> Result<&DVector<f64>> {
        Ok(&self.0)
    }
}

#[derive(Default)]
pub(crate) struct Reference {
    optimal_cost: Option<f64>,
    known_model_cost: Option<f64>,
    lqg_cost: Option<f64>,
    uncontrolled_cost: Option<f64>,
    /// Whether the baseline met any noise.
    is_disturbed: bool,
    marks: Vec<Mark>,
    warnings: Vec<String>,
    /// The baseline's, if it was asked for.
    pub(super) path: Option<Trajectory>,
    /// The same with no control, for a plant on a grid.
    pub(super) uncontrolled_path: Option<Trajectory>,
}

/// Equal controls reached by different routes differ by rounding, which is no negative regret.
fn regret(cost: f64, known: f64) -> f64 {
    if (cost - known).abs() <= 1e-13 * known.abs() { 0.0 } else { cost - known }
}

impl Simulation {
    pub(crate) fn reference(&mut self, with_path: bool) -> Reference {
        let (mut reference, mut warnings) = (Reference::default(), Vec::new());
        reference.warnings = self.task.scored_cost().warnings();
        let moves = self
            .task
            .demands()
            .iter()
            .any(|demand| matches!(demand, Demand::Reference | Demand::Disturbances));
        reference
            .warnings
            .extend(self.truth.target_warning(&self.task, self.steps).filter(|_| !moves));
        if !self.has_baseline {
            return reference;
        }
        let is_regulator =
            self.is_linear() && self.task.demands().is_empty() && self.task.angles.is_empty();
        if is_regulator && self.truth.output_cost.is_none() {
            match baseline::optimal_cost(
                &self.truth,
                &self.task,
                self.steps,
                &self.x0,
                &mut warnings,
            ) {
                Ok(cost) => reference.optimal_cost = cost,
                Err(error) => warnings.push(format!("there is no optimal cost: {error}")),
            }
        }
        let has_outputs = self.truth.outputs.is_some();
        reference.path = with_path.then(|| Trajectory::new(&self.task));
        match self.run_baseline(has_outputs, reference.path.as_mut(), &mut warnings) {
            Ok(known) => {
                reference.known_model_cost = Some(known.cost);
                reference.is_disturbed = known.is_disturbed;
                reference.marks = known.marks;
            }
            Err(error) => {
                warnings.push(format!("there is no known-model baseline, so no regret: {error}"));
            }
        }
        let noise = self.truth.hidden.with_noise(&self.task.noise);
        if has_outputs || self.task.is_job() && noise.measurement.amax() > 0.0 {
            reference.lqg_cost = reference.known_model_cost;
        } else if is_regulator
            && state_predictor::sensor_variances(&self.truth, &noise).amax() > 0.0
        {
            reference.lqg_cost =
                self.run_baseline(true, None, &mut warnings).ok().map(|lqg| lqg.cost);
        }
        reference.uncontrolled_path =
            (with_path && self.truth.outline.grid.is_some()).then(|| Trajectory::new(&self.task));
        let (alone, outcome) = self.simulate(
            &mut Uncontrolled(self.task.first_input()),
            reference.uncontrolled_path.as_mut(),
        );
        reference.uncontrolled_cost = outcome.ok().map(|()| alone.cost);
        warnings.dedup();
        reference.warnings.extend(warnings);
        reference
    }

    /// Sets a controller's result beside the reference.
    pub(crate) fn score(
        &self,
        mut result: RunResult,
        marks: &[Mark],
        reference: &Reference,
    ) -> (RunResult, Curve) {
        let known = reference.known_model_cost;
        result.optimal_cost = reference.optimal_cost;
        result.known_model_cost = known;
        result.lqg_cost = reference.lqg_cost;
        result.uncontrolled_cost = reference.uncontrolled_cost;
        // At rest, even a filtered baseline pays for answering a sensor's noise.
        let baseline = reference.lqg_cost.or(known).unwrap_or(0.0);
        let harmless = reference.uncontrolled_cost.map(|alone| alone.max(baseline));
        let cost = result.cost.or((result.status == Status::Diverged).then_some(f64::INFINITY));
        if cost.zip(harmless).is_some_and(|(cost, harmless)| cost > HARMFUL * harmless) {
            result.warnings.push(HARM.into());
        }
        result.regret = result.cost.zip(known).map(|(cost, known)| regret(cost, known));
        result.deterministic &= !reference.is_disturbed;
        // The controller may have said as much of the target.
        result
            .warnings
            .retain(|own| !reference.warnings.iter().any(|other| is_same_warning(own, other)));
        result.warnings.extend_from_slice(&reference.warnings);
        (result, Curve::new(self.steps, self.task.dt, marks, &reference.marks))
    }

    /// Whether the controller's model is, and so the baseline's.
    pub(crate) fn is_linear(&self) -> bool {
        self.task.form.is_none()
    }

    fn run_baseline(
        &mut self,
        is_filtered: bool,
        path: Option<&mut Trajectory>,
        warnings: &mut Vec<String>,
    ) -> Result<Progress> {
        if let Some(mut informed) = Informed::new(&self.truth, &self.task)? {
            let (progress, outcome) = self.simulate(&mut informed, path);
            return outcome.map(|()| progress);
        }
        if !self.is_linear() && self.truth.is_nonlinear_at(&self.x0, &self.task.cost) {
            warnings.push(LINEAR_BASELINE.into());
        }
        let task = self.task.clone();
        let mut baseline = Baseline::new(&self.truth, &task, self.steps, is_filtered)?;
        let (progress, outcome) = self.simulate(&mut baseline, path);
        warnings.append(&mut baseline.warnings);
        outcome.map(|()| progress)
    }
}
