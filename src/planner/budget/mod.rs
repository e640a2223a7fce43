//! A budget against doing nothing.

mod account;
mod ledger;
mod posterior;

use super::{InnerPlanner, Now, Planner, PlannerSetup, Request};
use crate::error::Result;
use crate::linalg::{Mat, form_about, mul_tr, quadratic_form, spare, subtract, weighted_distance};
use crate::problem::{MAX_FOUND_DELAY, Task};
use account::Account;
use ledger::{Ledger, WINDOW};
use nalgebra::DVector;
use posterior::{Past, Posterior, SHORTEST};
use serde::{Deserialize, Serialize};

/// The inputs may add this share to the cost of no control. It is small because that cost is a forecast, and early ones
/// are high.
const EXCESS: f64 = 1.0 / 3.0;
/// This share of the draws may be over budget. With none, one unlucky draw could stop an unstable plant's control.
const OUTVOTED: f64 = 0.2;
/// Until an input's effect shows, the prior is all that sizes it, and that can be far off. So the control is at
/// most this many times the largest that the model has been fitted to.
const REACH: f64 = 3.0;
/// Or it costs this share of what could be afforded, so that it need not grow from nothing.
const FIRST_COST: f64 = 1e-3;
/// A guessed gain says more than the cost's weights do. So there only the effect on the state counts, up to this share.
const FIRST_EFFECT: f64 = 1e-2;

/// Keeps a planner from doing harm while the model is learnt. In four fifths of the models that it draws
/// from the posterior, the inputs add at most a third to what the plant would cost if left alone.
///
/// For each of 20 draws, `xᵀPx` is the cost of leaving the input at `u0` for H steps. With u counted
/// from `u0`, an input's excess over that is
///
/// ```text
/// D(x, u) = uᵀ(R + BᵀPB)u + 2uᵀBᵀPAx
/// ```
///
/// Let X be the sum of D over the last 512 inputs and those that a delay still holds, and C the cost of those
/// steps plus that of resting from now on. Left alone, the plant would cost C − X. The planner's control is
/// scaled by the largest λ ≤ 1 with `D(x, λu) ≤ ½ max(0, (C − X) / 3 − X)`. An unstable draw has a large C,
/// so it needs no test of stability. Until every input has shown an effect, the control is also at most three
/// times the largest that was tried.
///
/// H is twice the steps so far, or more while the draws agree. It is cut where the model's errors are
/// correlated, as on a nonlinear plant. Where the draws disagree, each one's H also ends once it forecasts far more
/// growth than has been seen: a plant is presumed stable until its error grows.
///
/// For a nonlinear model the draws are of its linearisation, which says little of states far from the target. So
/// the budget then ends once every input has shown an effect.
///
/// If nothing is learnt, the estimator has no uncertainty, or the draws agree to within 5 % up to the end of
/// the run, this is its inner planner.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `planner` | `SampledRiccati` | gives the control that is scaled |
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Budgeted {
    planner: InnerPlanner,
    #[serde(skip)]
    budget: Budget,
}

impl Budgeted {
    /// The budget around this planner.
    pub fn new(planner: impl Planner + 'static) -> Self {
        Self::around(InnerPlanner::new(planner))
    }

    pub(crate) fn around(planner: InnerPlanner) -> Self {
        Self { planner, budget: Budget::default() }
    }
}

#[typetag::serde]
impl Planner for Budgeted {
    fn start(&mut self, setup: &PlannerSetup) -> Result<()> {
        self.budget = Budget::new(setup);
        self.planner.start(setup)
    }

    fn plan(&mut self, request: &mut Request) -> Result<()> {
        self.budget.plan(request)?;
        self.planner.plan(request)
    }

    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        let control = self.planner.control(now)?;
        Ok(self.budget.afford(now, control))
    }

    fn wrapped(&self) -> Option<&InnerPlanner> {
        Some(&self.planner)
    }

    fn description(&self) -> &'static str {
        "Keeps the cost near that of leaving the plant alone, or below it; wraps any planner"
    }
}

/// What [`Budgeted`] adds to a planner.
#[derive(Debug, Default)]
struct Budget {
    ledger: Ledger,
    /// The one to draw from at the next control, if new draws are due.
    posterior: Option<Posterior>,
    accounts: Vec<Account>,
    /// What the accounts were made for: the target, and the delay in controls.
    target: DVector<f64>,
    delay: usize,
    /// A step's cost, as a form in its point, and the sum of those over the past.
    weight: Mat,
    spent: f64,
    /// The variances of the noise that is foreseen.
    variances: Vec<f64>,
    /// The number of controls at which the draws are out of date.
    next_draws: usize,
    shares: Vec<f64>,
    /// The largest cost of an input that has acted.
    largest_effort: f64,
    /// What that was at the last draws, if some input had shown no effect.
    tested_effort: Option<f64>,
    /// Whether the draws are of a nonlinear model's linearisation.
    is_linearised: bool,
}

impl Budget {
    fn new(setup: &PlannerSetup) -> Self {
        let task = setup.task;
        let ledger = Ledger::new(task.states(), task.first_input(), task.delay + MAX_FOUND_DELAY);
        Self { ledger, target: task.target.clone(), ..Self::default() }
    }

    /// Takes up a new estimate.
    fn plan(&mut self, request: &Request) -> Result<()> {
        let delay = (request.task.delay + request.model.delay).div_ceil(request.hold);
        self.is_linearised = request.dynamics.is_some();
        let has_moved = self.target != request.task.target;
        if self.ledger.count() >= self.next_draws || delay != self.delay || has_moved {
            (self.posterior, self.delay) = (Posterior::of(request)?, delay);
        }
        Ok(())
    }

    /// The control, moved as far towards the input at rest as the budget calls for.
    fn afford(&mut self, now: &Now, mut control: DVector<f64>) -> DVector<f64> {
        now.last_input.into_iter().for_each(|given| self.ledger.replace_last(given));
        self.ledger.observe(now.observed);
        match self.posterior.take() {
            Some(posterior) => self.draw(&posterior, now),
            None => self.charge_last_step(),
        }
        now.task.limits.clip(&mut control);
        let share = self.affordable_share(&control, now);
        if share < 1.0 {
            control.axpy(1.0 - share, &self.ledger.rest, share);
            // The draws may be what holds it back.
            self.next_draws = 0;
        }
        self.ledger.push(&control);
        self.note_effort(now.task);
        control
    }

    fn note_effort(&mut self, task: &Task) {
        let mut acting = spare::take(task.inputs());
        self.ledger.fill_input(acting.as_mut_slice(), self.ledger.count() - 1, self.delay);
        let effort = quadratic_form(task.cost.r(), acting.as_slice()) * task.step_length();
        self.largest_effort = self.largest_effort.max(effort);
        spare::leave(acting);
    }

    fn draw(&mut self, posterior: &Posterior, now: &Now) {
        let (task, count) = (now.task, self.ledger.count());
        let [jump, error] = [&self.target, now.observed]
            .map(|own| weighted_distance(task.cost.q(), own, &task.target));
        // A target that stands in for the true one wavers, which is no new task.
        if jump > 0.5 * error {
            self.ledger.start_again();
        }
        self.target.clone_from(&task.target);
        let is_untested = !posterior.inputs_with_no_effect(task).is_empty();
        self.tested_effort = is_untested.then_some(self.largest_effort);
        // Drawing is most of the work, and the posterior changes ever more slowly.
        self.next_draws = count + (count / 2).min(WINDOW);
        if self.is_linearised && !is_untested {
            return self.accounts.clear();
        }
        let points = self.ledger.points(&task.target, self.delay, posterior.lag());
        let past = points.columns(0, points.ncols() - 1).into_owned();
        let gram = mul_tr(&past, &past);
        self.weight = posterior.weight(task, &self.ledger.rest);
        self.spent = self.weight.dot(&gram);
        // From rest, the noise that is yet to come is all that there is to spend.
        self.variances =
            posterior.variances.iter().map(|own| 2.0 * SHORTEST as f64 * own).collect();
        let past = Past { points: &points, gram: &gram, count, rest: &self.ledger.rest };
        self.accounts = posterior.accounts(task, &past, &self.weight);
    }

    fn charge_last_step(&mut self) {
        let Some(last) = self.ledger.count().checked_sub(1).filter(|_| !self.accounts.is_empty())
        else {
            return;
        };
        let mut point = spare::take(self.weight.nrows());
        self.ledger.fill(point.as_mut_slice(), last, &self.target, self.delay);
        self.spent += quadratic_form(&self.weight, point.as_slice());
        self.accounts.iter_mut().for_each(|account| account.charge(point.as_slice()));
        spare::leave(point);
    }

    /// The largest share of a control's distance from rest that most draws can afford.
    fn affordable_share(&mut self, control: &DVector<f64>, now: &Now) -> f64 {
        if self.accounts.is_empty() {
            return 1.0;
        }
        let (step, size) = (self.ledger.count(), self.target.len() + 1);
        let (mut point, mut next) = (spare::take(self.weight.nrows()), spare::take(size));
        let effort =
            form_about(now.task.cost.r(), control, &self.ledger.rest) * now.task.step_length();
        let reach = self.tested_effort.map_or(1.0, |tested| REACH * (tested / effort).sqrt());
        self.shares.clear();
        for account in &self.accounts {
            let point = point.as_mut_slice();
            self.ledger.fill(point, step, &self.target, self.delay);
            let mut balance =
                account.balance(self.spent + account.cost_of_noise(&self.variances), point);
            for later in step..step + self.delay {
                self.ledger.fill_input(&mut point[size..], later, self.delay);
                account.commit(&mut balance, point, next.as_mut_slice());
            }
            subtract(&mut point[size..], control.as_slice(), self.ledger.rest.as_slice());
            let left = (EXCESS * balance.alone - balance.excess).max(0.0);
            let excess = account.excess_of(point);
            let first = match self.is_linearised {
                true => (FIRST_EFFECT * left / (excess.quadratic - effort).max(0.0)).sqrt(),
                false => (FIRST_COST * left / excess.quadratic).sqrt(),
            };
            self.shares.push(excess.affordable_share(0.5 * left).min(reach.max(first)));
        }
        [point, next].into_iter().for_each(spare::leave);
        let outvoted = (self.shares.len() as f64 * OUTVOTED) as usize;
        *self.shares.select_nth_unstable_by(outvoted, f64::total_cmp).1
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::planner::testing::Scalar;
    use crate::problem::Part;

    #[derive(Serialize, Deserialize)]
    struct Pushing(f64);

    #[typetag::serde]
    impl Planner for Pushing {
        fn plan(&mut self, _: &mut Request) -> Result<()> {
            Ok(())
        }

        fn control(&mut self, _: &mut Now) -> Result<DVector<f64>> {
            Ok(nalgebra::dvector![self.0])
        }

        fn serves_discrete_time(&self) -> bool {
            true
        }
    }

    /// At x = 1, for `x⁺ = ax + u` with this deviation of `a`.
    fn afforded(a: f64, deviation: f64, wanted: f64) -> f64 {
        let mut problem = Scalar::new(a, 1.0);
        problem.model.is_discrete = true;
        problem.doubting(&[Part::A], deviation).control(Budgeted::new(Pushing(wanted)), 1.0)
    }

    #[test]
    fn a_harmful_control_is_scaled_only_while_the_model_is_uncertain() {
        assert_eq!(afforded(0.5, 1e-12, 5.0), 5.0);
        // With a = ½, resting costs 4/3, and u's excess of 7u²/3 + 4u/3 is a sixth of that at u = 0.135.
        assert!((0.1..0.15).contains(&afforded(0.5, 0.1, 5.0)));
        assert_eq!(afforded(0.5, 0.1, -0.3), -0.3);
    }

    #[test]
    fn an_unstable_plant_may_be_caught_but_not_pushed_over() {
        assert_eq!(afforded(3.0, 0.1, -3.0), -3.0);
        assert!(afforded(3.0, 0.1, 3.0) < 1.0);
    }
}
