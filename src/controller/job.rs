//! The controller's part in a reference, disturbances, bounds and angles.

use super::{Controller, check_measured};
use crate::error::{Error, Result};
use crate::linalg::{Mat, form_about, stacked};
use crate::planner::Preview;
use crate::problem::{Demand, Form, Goals, Measured, Signal, Task, Wish, wrap};
use nalgebra::DVector;
use std::borrow::Cow;

pub(crate) const BOUND_PASSED: &str = "a bound was passed: the limits or the model did not allow it to be kept. Widen \
    `bounds` or `limits`, declare `noise` and `delay`, or begin from a fitted model with `start_from`";

/// How far each measured quantity, of this size, may lie beyond a bound before that is reported: as far as its sensor's
/// noise and one step of process noise can take it.
pub(crate) fn bound_slack(task: &Task, size: f64) -> DVector<f64> {
    let process = task.view().matrix.abs() * &task.noise.process * task.step_length().sqrt();
    ((&task.noise.measurement + process) * 4.5).add_scalar(1e-5 * size.max(1.0))
}

/// What the controller keeps for those.
#[derive(Default)]
pub(super) struct Job {
    /// Once goals have been found for a model.
    pub preview: Option<Preview>,
    /// Their present values, and whether a caller gives them in place of the task.
    pub disturbances: DVector<f64>,
    is_told: bool,
    /// The last control without the disturbances, if there are any.
    answer: DVector<f64>,
    /// The measured quantities that are angles, and the last measurement as it was taken in.
    angles: Vec<usize>,
    last_measured: Option<DVector<f64>>,
}

impl Job {
    pub fn new(given: &Task) -> Self {
        let angles =
            if given.angles.is_empty() { Vec::new() } else { given.view().showing(&given.angles) };
        Self { disturbances: given.disturbances_at(0.0), angles, ..Self::default() }
    }
}

impl Controller {
    /// Gives the disturbances as they are measured, from the next step on, in place of the task's.
    pub fn set_disturbances(&mut self, values: &DVector<f64>) -> Result<()> {
        check_measured("disturbances", values, self.given.disturbance_count())?;
        (self.job.disturbances, self.job.is_told) = (values.clone(), true);
        Ok(())
    }

    /// The disturbances as it takes them to be.
    pub fn disturbances(&self) -> &DVector<f64> {
        &self.job.disturbances
    }

    /// Replaces the reference, with a row for the next step and one for each step after it. The last row then holds.
    ///
    /// The planner must honour a reference, as the default does for a task that has any.
    pub fn set_reference(&mut self, rows: &[DVector<f64>]) -> Result<()> {
        let p = self.given.measurements();
        rows.iter().try_for_each(|row| check_measured("reference", row, p))?;
        if !self.planner.honours(Demand::Reference)
            || self.frozen.as_ref().is_some_and(|own| own.is_a_gain)
        {
            let reason = "needs the planner `Predictive`, which is the default if the scenario has a `reference`";
            return Err(Error::invalid("reference", reason));
        }
        let entry = |row: usize, column: usize| match column {
            0 => (self.step + row) as f64 * self.task.dt,
            _ => rows[row][column - 1],
        };
        let table = Signal::table(Mat::from_fn(rows.len(), 1 + p, entry))
            .map_err(|error| error.within("reference"))?;
        self.plan_is_stale |= self.job.preview.is_none();
        self.given.targets.clear();
        self.given.reference = Some(table);
        self.task.reference.clone_from(&self.given.reference);
        Ok(())
    }

    /// What the measured quantities should be.
    pub(super) fn wanted(&self) -> Signal {
        self.given
            .reference
            .clone()
            .unwrap_or_else(|| Signal::constant(&self.given.view().values(&self.given.target)))
    }

    /// Whether the planner's target follows from the model, and is not simply the task's.
    pub(super) fn seeks_goals(&self) -> bool {
        let has_own_states = self.frozen.is_some() && self.given.measured == Measured::OutputsAlone;
        let has_hidden_target = self.is_learning && self.given.output_matrix().is_some();
        self.given.is_job() || !self.given.free.is_empty() || has_own_states || has_hidden_target
    }

    /// Finds the goals for the model as it now is, and gives the planner the present one for its target.
    pub(super) fn renew_goals(&mut self) -> Result<()> {
        if let Some(view) = self.learner.parametrisation.view() {
            self.task.view = Some(view);
        }
        let (signal, disturbances, time) =
            (self.wanted(), self.job.disturbances.clone(), self.time_before(0));
        let (task, view, wanted) = (&self.task, &self.task.view(), &signal.at(time));
        let wish = Wish {
            view,
            free: &self.given.free,
            cost: &task.cost,
            wanted,
            disturbances: &disturbances,
        };
        let limits = task.limits.pinned(disturbances.as_slice());
        let model_at = |state: &DVector<f64>| match self.dynamics() {
            Some(dynamics) => dynamics.about(time, state, &limits).ok(),
            None => Some(self.model().clone()),
        };
        let goals = match self.dynamics().is_some() || view.formulas.is_some() {
            true => Goals::of_nonlinear(model_at, &wish, &task.target)?.0,
            false => Goals::of_linear(self.model(), &wish, &DVector::zeros(task.states()))?,
        };
        self.task.target = goals.at(wanted, &disturbances).state;
        self.learner.aim_at(&self.task.target);
        self.job.preview = Some(Preview {
            goals,
            wanted: signal,
            disturbances,
            step: self.step,
            dt: self.task.dt,
        });
        Ok(())
    }

    /// Brings the disturbances and the goal up to the present step.
    pub(super) fn follow_job(&mut self) -> Result<()> {
        let time = self.time_before(0);
        if self.given.disturbances.is_some() && !self.job.is_told {
            let values = self.given.disturbances_at(time);
            check_measured("disturbances", &values, values.len())?;
            self.job.disturbances = values;
        }
        if self.job.preview.is_none() || !self.given.is_job() {
            return Ok(());
        }
        let (signal, acts_at) = (self.wanted(), self.step + self.delay());
        let wanted = signal.at(time);
        check_measured("reference", &wanted, wanted.len())?;
        if let Some(preview) = &mut self.job.preview {
            (preview.wanted, preview.step) = (signal, acts_at);
            preview.disturbances.clone_from(&self.job.disturbances);
            self.task.target = preview.goals.at(&wanted, &preview.disturbances).state;
        }
        Ok(())
    }

    /// A control with the present disturbances after it.
    pub(super) fn with_disturbances(&self, control: &DVector<f64>) -> DVector<f64> {
        stacked(control.as_slice(), self.job.disturbances.as_slice())
    }

    /// Ends a step, and returns its control.
    pub(super) fn answer(&mut self) -> &DVector<f64> {
        if self.job.disturbances.is_empty() {
            return self.actuators.command(0);
        }
        self.actuators.disturb(self.job.disturbances.as_slice(), self.delay());
        self.job.answer = self.actuators.command(0).rows(0, self.given.controls()).into();
        &self.job.answer
    }

    /// A measurement with each angle on the turn that the model needs. Equations hold on any turn, so they get the one
    /// that is nearest to the last. Any other model holds only about the target.
    pub(super) fn unwrapped<'a>(&mut self, measured: &'a DVector<f64>) -> Cow<'a, DVector<f64>> {
        if self.job.angles.is_empty() {
            return Cow::Borrowed(measured);
        }
        let turned = |centre: &DVector<f64>| {
            let mut own = measured.clone();
            wrap(own.as_mut_slice(), &self.job.angles, centre.as_slice());
            own
        };
        let about_target = turned(&self.wanted().at(self.time_before(0)));
        let continued = self.job.last_measured.as_ref().map_or(about_target.clone(), turned);
        let own = if matches!(self.task.form, Some(Form::Guess(_))) {
            continued.clone()
        } else {
            about_target
        };
        // Nothing is learnt across a jump to another turn.
        self.was_sound &= (&own - continued).amax() < std::f64::consts::PI;
        Cow::Owned(self.job.last_measured.insert(own).clone())
    }

    /// Brings the angles in a state of the planner within half a turn of its target.
    pub(super) fn about_target(&self, state: &mut DVector<f64>) {
        wrap(state.as_mut_slice(), &self.task.angles, self.task.target.as_slice());
    }

    /// Whether the state is nearer to its goal than a coming goal is. It may then be leaving it on purpose.
    pub(super) fn anticipates(&self, state: &DVector<f64>) -> bool {
        let Some(preview) = self.job.preview.as_ref().filter(|own| own.wanted.moves()) else {
            return false;
        };
        let distance =
            |state: &DVector<f64>| form_about(self.task.cost.q(), state, &self.task.target);
        let mut coming = (0..10).filter_map(|power| preview.goal(1 << power));
        coming.any(|goal| distance(&goal.state) > distance(state))
    }

    /// Warns if a measurement is beyond the bounds by more than its noise explains, and the state is too.
    pub(super) fn watch_bounds(&mut self, measured: &DVector<f64>, state: &DVector<f64>) {
        let Some(bounds) = &self.given.bounds else { return };
        let view = self.task.view();
        let excess = bounds.excess(measured).inf(&bounds.excess(&view.values(state)));
        if excess.max() > 0.0 && (excess - bound_slack(&self.given, measured.amax())).max() > 0.0 {
            self.warn(BOUND_PASSED.into());
        }
    }
}
