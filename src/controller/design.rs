//! The choice of components for a controller.

use super::Learner;
use crate::component::Rng;
use crate::error::{Error, Result};
use crate::estimator::{Adaptive, Arx, Bayesian, Estimator, EstimatorSetup, ExactHold, Relevance};
use crate::linalg::eigenvalues;
use crate::observer::{Direct, Kalman, Observer};
use crate::planner::{
    AdjointLqr, Budgeted, Cautious, Dual, Exploring, IterativeLqr, Planner, Probing, Riccati,
};
use crate::problem::{Estimate, Form, Guess, Model, Part, Task};
use crate::scheme::{DerivativeScheme, FiniteDifference, Integral, Round};
use nalgebra::{Complex, DVector};

/// In states and inputs. `Adaptive` has a regression for each state, so its work grows as n⁴.
const LARGEST_ADAPTIVE: usize = 48;
/// A mode is fast if a step lasts this share of its time constant.
const FAST: f64 = 0.25;

/// The components of a [`Controller`](crate::Controller). Any that is not given is the
/// recommended one, so `Design::default()` is the recommended controller.
///
/// Two recommended parts lean on the estimator's account of its own errors. So with an estimator
/// that does not find the noise, `Direct` stands in for `Kalman`, and `Probing` for `Exploring`.
/// A discrete plant's planner is `Dual`, if the estimator has an uncertainty.
#[derive(Default)]
pub struct Design {
    pub(crate) observer: Option<Box<dyn Observer>>,
    pub(crate) scheme: Option<Box<dyn DerivativeScheme>>,
    pub(crate) estimator: Option<Box<dyn Estimator>>,
    pub(crate) planner: Option<Box<dyn Planner>>,
    pub(crate) round: Option<Round>,
    pub(crate) rng: Option<Rng>,
    pub(crate) start: Option<Estimate>,
}

impl Design {
    /// The paper's controller, with finite differences of this order.
    pub fn paper(order: usize) -> Self {
        let design = Self::default().with_scheme(FiniteDifference::new(order));
        design.with_estimator(Bayesian::default()).with_planner(Riccati::default())
    }

    /// Sets the observer.
    pub fn with_observer(self, observer: impl Observer + 'static) -> Self {
        self.with_boxed_observer(Box::new(observer))
    }

    /// Sets an observer that was chosen at run time.
    pub fn with_boxed_observer(self, observer: Box<dyn Observer>) -> Self {
        Self { observer: Some(observer), ..self }
    }

    /// Sets the derivative scheme.
    pub fn with_scheme(self, scheme: impl DerivativeScheme + 'static) -> Self {
        self.with_boxed_scheme(Box::new(scheme))
    }

    /// Sets a derivative scheme that was chosen at run time.
    pub fn with_boxed_scheme(self, scheme: Box<dyn DerivativeScheme>) -> Self {
        Self { scheme: Some(scheme), ..self }
    }

    /// Sets the estimator.
    pub fn with_estimator(self, estimator: impl Estimator + 'static) -> Self {
        self.with_boxed_estimator(Box::new(estimator))
    }

    /// Sets an estimator that was chosen at run time.
    pub fn with_boxed_estimator(self, estimator: Box<dyn Estimator>) -> Self {
        Self { estimator: Some(estimator), ..self }
    }

    /// Sets the planner.
    pub fn with_planner(self, planner: impl Planner + 'static) -> Self {
        self.with_boxed_planner(Box::new(planner))
    }

    /// Sets a planner that was chosen at run time.
    pub fn with_boxed_planner(self, planner: Box<dyn Planner>) -> Self {
        Self { planner: Some(planner), ..self }
    }

    /// Begins from a model that was learnt earlier, with its uncertainty. Its delay applies if the
    /// task declares none.
    pub fn with_start(self, estimate: Estimate) -> Self {
        Self { start: Some(estimate), ..self }
    }

    /// Sets the steps between updates of the model, which the scheme otherwise chooses.
    pub fn with_round(self, round: Round) -> Self {
        Self { round: Some(round), ..self }
    }

    /// Seeds the planner's random stream. The default is 0.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { rng: Some(Rng::new(seed)), ..self }
    }
}

pub(super) fn recommended_scheme() -> Box<dyn DerivativeScheme> {
    Box::new(Integral::new(1))
}

pub(super) fn recommended_estimator(setup: &EstimatorSetup) -> Box<dyn Estimator> {
    let (states, inputs) = setup.unknowns.known().b.shape();
    match states + inputs <= LARGEST_ADAPTIVE {
        _ if setup.lags.is_some() => Box::new(Arx::default()),
        true => Box::new(Adaptive::default()),
        false => Box::new(ExactHold::default()),
    }
}

pub(super) fn recommended_observer(task: &Task, learner: &Learner) -> Box<dyn Observer> {
    match learner.regression.finds_noise || task.form.is_some() || task.output_matrix().is_some() {
        true => Box::new(Kalman::default()),
        false => Box::new(Direct::default()),
    }
}

/// A cold start has a budget against no control. A saved model is given so that it will be acted on.
pub(super) fn recommended_planner(
    learner: &Learner,
    has_uncertainty: bool,
    is_cold_start: bool,
) -> Box<dyn Planner> {
    let regression = &learner.regression;
    let planner: Box<dyn Planner> = match regression.unknowns.includes(Part::B) {
        _ if regression.model.is_discrete && has_uncertainty => Box::new(Dual::default()),
        true if regression.finds_noise => Box::new(Exploring::new(Cautious::default())),
        true => Box::new(Probing::new(Cautious::default())),
        false => Box::new(Cautious::default()),
    };
    if is_cold_start { Box::new(Budgeted::around(planner.into())) } else { planner }
}

/// Whether the state and the model are found together: where no regression on measured states can serve.
pub(super) fn tracks_state(task: &Task, design: &Design) -> bool {
    let has_outputs = task.output_matrix().is_some();
    match (&design.estimator, &task.form) {
        (Some(estimator), form) => {
            estimator.tracks_state()
                && (matches!(form, Some(Form::Guess(_)))
                    || form.is_none() && task.unknowns.count() == 0)
        }
        (None, Some(Form::Guess(guess))) if guess.dynamics(&[]).is_large() => true,
        (None, Some(Form::Guess(guess))) if !guess.free.is_empty() => {
            let is_free_to_choose = design.scheme.is_none() && design.observer.is_none();
            has_outputs || is_free_to_choose && would_bias_a_regression(task, guess)
        }
        // The plain filter of LQG would leave a steady error under a load.
        (None, _) => has_outputs && task.is_job() && design.observer.is_none(),
    }
}

/// Sensor noise is in a regression's regressors. Earlier steps stand in for those, but say too little of a fast mode.
fn would_bias_a_regression(task: &Task, guess: &Guess) -> bool {
    if task.noise.measurement.amax() == 0.0 {
        return false;
    }
    let dynamics = guess.dynamics(&[]);
    let tangent = dynamics.linearised(0.0, &task.target, &DVector::zeros(dynamics.inputs()));
    let is_fast = |pole: &Complex<f64>| pole.norm() * task.dt > FAST;
    eigenvalues(&tangent.a).iter().flatten().any(is_fast)
}

pub(crate) fn nonlinear_estimator(form: &Form) -> Box<dyn Estimator> {
    match form {
        Form::Guess(_) => Box::new(Bayesian::default()),
        Form::Terms(_) => Box::new(Relevance::default()),
    }
}

/// No plan would move an input that seems to do nothing, so such an input is explored. A cold start has a budget,
/// unless the model is too large to draw from, or is unstable as given, so that resting is no choice.
pub(super) fn nonlinear_planner(
    learner: &Learner,
    has_uncertainty: bool,
    is_cold_start: bool,
) -> Box<dyn Planner> {
    let has_idle_input = learner.model().b.column_iter().any(|column| column.amax() == 0.0);
    let explores = has_idle_input && learner.regression.unknowns.count() > 0;
    fn exploring(
        planner: impl Planner + 'static,
        explores: bool,
        has_uncertainty: bool,
    ) -> Box<dyn Planner> {
        match explores {
            true if has_uncertainty => Box::new(Exploring::new(planner)),
            true => Box::new(Probing::new(planner)),
            false => Box::new(planner),
        }
    }
    if learner.dynamics().is_some_and(|own| own.is_large() && own.coefficients.is_none()) {
        return exploring(AdjointLqr::default(), explores, has_uncertainty);
    }
    let planner = exploring(IterativeLqr::default(), explores, has_uncertainty);
    let is_unstable = eigenvalues(&learner.model().a).iter().flatten().any(|pole| pole.re > 0.0);
    match is_cold_start && learner.regression.unknowns.count() > 0 && !is_unstable {
        true => Box::new(Budgeted::around(planner.into())),
        false => planner,
    }
}

/// The recommended planners size their first steps by what an input costs, or is believed to do.
pub(super) fn require_a_size_for_each_input(task: &Task, model: &Model) -> Result<()> {
    let has_none = |&input: &usize| {
        task.cost.r()[(input, input)] == 0.0 && model.b.column(input).amax() == 0.0
    };
    let Some(input) = (0..task.inputs()).find(has_none).filter(|_| task.unknowns.includes(Part::B))
    else {
        return Ok(());
    };
    let reason = format!(
        "gives input {} no cost, and nothing is known of its effect, so nothing says how far to \
         move it; give it a cost, or give B a prior",
        input + 1
    );
    Err(Error::invalid("cost.r", reason))
}
