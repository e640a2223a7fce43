//! The model that a frozen controller is made for, as a task in which all is known.

use crate::controller::synthetic_log::SyntheticLog;
use crate::controller::{Controller, Design};
use crate::error::{Error, Result};
use crate::linalg::Mat;
use crate::planner::Predictive;
use crate::problem::{Estimate, Form, Guess, Measured, Model, Noise, Part, Task, Unknowns, View};
use nalgebra::DVector;

pub(super) struct FrozenModel {
    /// It is widened. For a nonlinear model, its linear one is the linearisation at the target.
    pub task: Task,
    pub lag: f64,
    /// Whether a load is observed.
    pub has_load: bool,
    /// The filter's gain, if a model from outputs states it.
    pub filter_gain: Option<Mat>,
}

impl FrozenModel {
    /// The task's known parts, with the rest from its guesses or a saved model.
    pub fn new(given: &Task, start: Option<&Estimate>) -> Result<Self> {
        let (task, learnt) = (Task { frozen: false, ..given.widened()? }, given.unknowns.learnt());
        let is_known = learnt.iter().all(|&part| part == Part::Offset)
            && given.measured != Measured::OutputsAlone;
        match (&given.form, start) {
            (Some(Form::Guess(_)), _) | (Some(_), Some(_)) => {
                let design = Design::default().with_planner(Predictive::default());
                Self::of(&Controller::assemble(task, design, start.cloned())?, given.clone())
            }
            (None, Some(start)) if given.measured == Measured::OutputsAlone => {
                Self::of_outputs(task, start)
            }
            (None, Some(start)) => Ok(Self::linear(start.prior(&given.unknowns)?.mean, task)),
            (None, None) if is_known => Ok(Self::linear(given.unknowns.known().clone(), task)),
            _ => Err(Error::invalid(
                "frozen",
                "has no model to freeze: give `start_from`, or leave A and B out of `learn`",
            )),
        }
    }

    /// A controller's model as it now is.
    pub fn of(controller: &Controller, given: Task) -> Result<Self> {
        let mut task = Task { frozen: false, delay: controller.delay(), ..given.widened()? };
        if task.measured == Measured::OutputsAlone {
            return Self::of_outputs(task, &controller.estimate());
        }
        if let Some(dynamics) = controller.dynamics() {
            task.form = Some(Form::Guess(Guess::known(dynamics)));
        }
        if let Some(view) = controller.learner.parametrisation.view() {
            task.output_formulas = view.formulas;
        }
        Ok(Self::linear(controller.model().clone(), task))
    }

    fn linear(model: Model, task: Task) -> Self {
        let (lag, has_load) = (model.lag, task.observes_load());
        let unknowns = Unknowns::new(Model { lag: 0.0, delay: 0, ..model }, &[]);
        Self { task: Task { unknowns, ..task }, lag, has_load, filter_gain: None }
    }

    /// `x⁺ = Ax + Bu + c + Ke` and `y = Cx + e + v`. The innovation e is a state, which the measurement gives exactly.
    /// So is v, which carries the outputs' level and the last input's feedthrough, if there is either.
    fn of_outputs(task: Task, saved: &Estimate) -> Result<Self> {
        let SyntheticLog { model, c, d, level, gain, .. } = SyntheticLog::new(saved, &task)?;
        let (p, n) = c.shape();
        let size = n + if d.amax() > 0.0 || level.amax() > 0.0 { 2 * p } else { p };
        let mut wide =
            Model::discrete(model.a.resize(size, size, 0.0), model.b.resize_vertically(size, 0.0));
        wide.offset = model.offset.resize_vertically(size, 0.0);
        wide.a.view_mut((0, n), (n, p)).copy_from(&gain);
        // With sensor noise alone the best filter ignores the sensors, and the loop would be open.
        let states_a_filter = (&c * &gain).amax() > 1e-3;
        let mut matrix = c.resize_horizontally(size, 0.0);
        matrix.columns_mut(n, p).fill_diagonal(1.0);
        if size > n + p {
            matrix.columns_mut(n + p, p).fill_diagonal(1.0);
            wide.b.rows_mut(n + p, p).copy_from(&d);
            wide.offset.rows_mut(n + p, p).copy_from(&level);
        }
        let known = Task {
            cost: task.cost.of_outputs(&matrix)?,
            scored: task.scored.as_ref().map(|own| own.of_outputs(&matrix)).transpose()?,
            target: wide.state_for(&matrix, &task.target, &task.cost)?,
            targets: Vec::new(),
            noise: Noise { process: DVector::zeros(size), ..task.noise.clone() },
            measured: Measured::Outputs(matrix.clone()),
            view: Some(View { matrix, formulas: None }),
            angles: Vec::new(),
            ..task
        };
        let filter_gain = Mat::identity(p, p).insert_rows(0, n, 0.0).resize_vertically(size, 0.0);
        Ok(Self {
            filter_gain: states_a_filter.then_some(filter_gain),
            ..Self::linear(wide, known)
        })
    }
}
