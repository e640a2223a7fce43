//! A controller that learns and explores nothing.

mod filter;
mod law;
mod model;

pub(crate) use law::Law;

use super::{Controller, Design, nonlinear_estimator};
use crate::component::Rng;
use crate::error::Result;
use crate::estimator::Fixed;
use crate::linalg::{Mat, stacked};

use crate::planner::Predictive;
use crate::problem::{Demand, Estimate, Model, Task};
use model::FrozenModel;
use nalgebra::DVector;

pub(crate) struct Frozen {
    pub law: Law,
    /// Whether the law's gain gives the controls. Otherwise a planner solves a problem at each step.
    pub is_a_gain: bool,
    /// Whether the law's filter gives the state. A nonlinear model with no load has the extended Kalman filter.
    filters: bool,
    /// Whether components were named that the law stands in for.
    pub replaces_components: bool,
    /// The model that it was made from.
    pub start: Option<Estimate>,
    /// The filter's state, once there has been a measurement.
    state: Option<DVector<f64>>,
}

impl Controller {
    /// The controller for the model as it now is, which learns and explores no more. It begins a new run.
    pub fn freeze(&self) -> Result<Self> {
        let task = Task { frozen: true, ..self.given.clone() };
        match &self.frozen {
            Some(own) => Self::new_frozen(task, Design::default(), own.start.clone()),
            None => {
                let model = FrozenModel::of(self, task.clone())?;
                Self::with_frozen_model(
                    Task { delay: self.delay(), ..task },
                    Design::default(),
                    model,
                    Some(self.estimate()),
                )
            }
        }
    }

    /// Models drawn from the posterior of the one that was frozen, each with its C. None if it states no uncertainty.
    pub(crate) fn drawn_models(&self, count: usize) -> Result<Vec<(Model, Mat)>> {
        let is_unsure = |own: &&Estimate| {
            [&own.a_std, &own.b_std, &own.parameters_covariance].iter().any(|std| std.is_some())
                || own.samples.is_some()
        };
        let Some(start) = self.frozen.as_ref().and_then(|own| own.start.as_ref()).filter(is_unsure)
        else {
            return Ok(Vec::new());
        };
        let design = Design::default().with_planner(Predictive::default());
        let learning = Self::assemble(
            Task { frozen: false, ..self.given.clone() },
            design,
            Some(start.clone()),
        )?;
        let (unknowns, mut rng) = (&learning.task.unknowns, Rng::new(0));
        let Some(uncertainty) = learning.uncertainty()?.filter(|_| unknowns.count() > 0) else {
            return Ok(Vec::new());
        };
        let draw = |_| {
            let mut model = Model { lag: self.model().lag, ..learning.model().clone() };
            unknowns.put(
                &mut model,
                &(unknowns.parameters(learning.model()) + uncertainty.draw(&mut rng)),
            );
            (model, learning.task.view().matrix)
        };
        Ok((0..count).map(draw).collect())
    }

    pub(super) fn new_frozen(given: Task, design: Design, start: Option<Estimate>) -> Result<Self> {
        let model = FrozenModel::new(&given, start.as_ref())?;
        Self::with_frozen_model(given, design, model, start)
    }

    fn with_frozen_model(
        given: Task,
        design: Design,
        model: FrozenModel,
        start: Option<Estimate>,
    ) -> Result<Self> {
        let (law, task) = (Law::new(&model)?, model.task);
        let has_limits =
            task.limits.min.iter().chain(&task.limits.max).any(|limit| limit.is_finite());
        let needs_planner = task.form.is_some()
            || task.demands().iter().any(|&own| own.is_constraint() || own == Demand::Reference);
        let is_kept = design
            .planner
            .as_ref()
            .is_some_and(|own| needs_planner || has_limits && own.honours(Demand::Limits));
        let filters = task.form.is_none() || law.loads.ncols() > 0;
        let replaces_components =
            design.planner.is_some() && !is_kept || design.observer.is_some() && filters;
        let mut own = Design {
            planner: design.planner.filter(|_| is_kept),
            observer: design.observer.filter(|_| !filters),
            rng: design.rng,
            ..Design::default()
        };
        if task.form.is_none() {
            own = own.with_estimator(Fixed::new(task.unknowns.known().clone()));
        } else {
            own.estimator = task.form.as_ref().map(nonlinear_estimator);
        }
        if !is_kept && !needs_planner {
            own = own.with_planner(Predictive::default());
        }
        let lag = Some(Estimate { lag: model.lag, ..Estimate::default() })
            .filter(|_| task.form.is_some());
        let mut controller = Self::assemble(task, own, lag)?;
        controller.learner.regression.model.lag = model.lag;
        let is_a_gain = !is_kept && !needs_planner;
        controller.frozen = Some(Box::new(Frozen {
            law,
            is_a_gain,
            filters,
            replaces_components,
            start,
            state: None,
        }));
        (controller.job, controller.given) = (super::job::Job::new(&given), given);
        (controller.is_learning, controller.seeks_resting_input) = (false, false);
        Ok(controller)
    }

    /// The state by the law's filter, if that is in use.
    pub(super) fn observe_frozen(
        &mut self,
        measured: Option<&DVector<f64>>,
    ) -> Option<DVector<f64>> {
        let (time, n) = (self.time_before(1), self.task.states());
        let Frozen { law, state, is_a_gain, .. } =
            &mut **self.frozen.as_mut().filter(|own| own.filters)?;
        let predict = |last: &DVector<f64>| {
            let mut next = law.predict(last, self.actuators.command(law.delay));
            if let Some(dynamics) = self.learner.dynamics() {
                let input = self.actuators.mean_position(law.delay, self.learner.model().lag);
                next.rows_mut(0, n).copy_from(&dynamics.advance(
                    time,
                    &last.rows(0, n).into(),
                    &input,
                    law.dt,
                ));
            }
            next
        };
        let Some(predicted) =
            state.as_ref().map(predict).or_else(|| Some(law.first_state(measured?)))
        else {
            return Some(self.task.target.clone());
        };
        let innovation = measured.map(|own| own - law.view.values(&predicted.rows(0, n).into()));
        let state = state
            .insert(innovation.map_or(predicted.clone(), |own| predicted + &law.filter_gain * own));
        if !*is_a_gain && law.loads.ncols() > 0 {
            self.learner
                .set_load(&(&law.loads * state.rows_range(state.len() - law.loads.ncols()..)));
            self.plan_is_stale = true;
        }
        Some(state.rows(0, n).into())
    }

    /// The law's control, if it gives them, with the disturbances after it.
    pub(super) fn frozen_control(&mut self) -> Option<DVector<f64>> {
        self.frozen.as_ref().filter(|own| own.is_a_gain)?;
        // The target is needed only for the warnings, so it is found once.
        if std::mem::take(&mut self.plan_is_stale) {
            self.take_aim().ok();
            self.round_end = usize::MAX;
        }
        let Frozen { law, state, .. } = &**self.frozen.as_ref()?;
        let (m, wanted) = (self.given.controls(), self.wanted().at(self.time_before(0)));
        let past: Vec<f64> = (0..law.memory())
            .flat_map(|age| &self.actuators.command(age).as_slice()[..m])
            .copied()
            .collect();
        let known = stacked(wanted.as_slice(), self.job.disturbances.as_slice());
        Some(self.with_disturbances(&law.control(state.as_ref()?, &past.into(), &known)))
    }
}
