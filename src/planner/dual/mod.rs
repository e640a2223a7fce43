//! Dual control: caution and exploration, both from the posterior.

mod expected_cost;

use super::discount::{discount, spread};
use super::holding::with_safe_steady_input;
use super::{Feedback, Now, Planner, PlannerSetup, Request};
use crate::error::Result;
use crate::linalg::{
    Mat, add_product, block, congruence, mul, mul_tr, spare, symmetric_eigen, weighted_norm,
};
use crate::problem::{Part, Units};
use expected_cost::{ExpectedCost, Stage};
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

/// What depends on whether the cost sees every state at once.
#[derive(Clone, Copy, Debug, Default)]
struct Tuning {
    /// The steps that are planned for with the spread. The horizon is never shorter.
    near_steps: usize,
    /// An error of the model is the same at every step, so it counts as this many times as much noise.
    persistence: f64,
    /// The share of the running cost that is spent on exploring, for each share of doubt.
    curiosity: f64,
    cuts_horizon: bool,
}

const ALL_WEIGHED: Tuning =
    Tuning { near_steps: 8, persistence: 2.0, curiosity: 0.0, cuts_horizon: true };
/// An input then shows in the cost only after some steps, and a short horizon may excite what it
/// does not see, as behind a non-minimum-phase zero.
const SOME_UNWEIGHED: Tuning =
    Tuning { near_steps: 12, persistence: 3.0, curiosity: 1.0, cuts_horizon: false };

/// The horizon ends where the error of a prediction has grown to this share of it.
const TRUST: f64 = 0.5;
/// A horizon of more steps than this is as good as one with no end.
const ENDLESS: usize = 1 << 30;
/// Beyond the near steps, each direction is discounted by this many deviations of A.
const CAUTION: f64 = 3.0;
/// The random steps cost at most this share of the running cost.
const MAX_SHARE: f64 = 0.5;
/// How much of the errors' mean square is remembered from one step to the next.
const MEMORY: f64 = 0.95;
/// The running cost counts as at most this many times what the noise explains.
const MAX_EXCESS: f64 = 30.0;

/// Plans for the posterior's spread, and explores as far as B's doubt is costly. It is the
/// recommended planner for a discrete plant and for `outputs`,
/// and has no fields.
///
/// **Caution.** For 8 steps ahead it minimises the cost that is expected over the posterior: if Σᵢ
/// is the covariance of row i of `[A B]`, the weight on `[x; u]` grows by `2 Σ Pᵢᵢ Σᵢ`. So it keeps
/// to what the data have covered. It looks further only as far as the model predicts, and there
/// discounts each direction as [`Cautious`](super::Cautious) does. A set point is held by the input that is
/// expected to leave the least drift. With a sure model, all this is [`SampledRiccati`](super::SampledRiccati).
///
/// **Exploration.** Let d be the share of an input's whole price that is due to doubt about B. A
/// random step is added whose price is this share of the running cost:
///
/// ```text
/// min(d (2d + (e − 1) / 4), ½)
/// ```
///
/// Here e, from 1 to 30, is the recent cost over what the noise explains. So a loop that does well
/// is hardly disturbed, and one that drifts away is probed until the cause shows.
///
/// If Q leaves some state out, as it does with `outputs`, the spread counts 3 times and for 12 steps,
/// the horizon is never cut short, and the share is `2 min(d (1 + 2d + (e − 1) / 4), ½)`.
///
/// An estimator with no uncertainty gets neither caution nor exploration.
///
/// Source: Feldbaum, *Dual Control Theory*, 1960, for the idea. The rules are our own.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Dual {
    #[serde(skip)]
    feedback: Feedback,
    #[serde(skip)]
    tuning: Tuning,
    #[serde(skip)]
    units: Units,
    /// The recent mean of the error from the target times its transpose.
    #[serde(skip)]
    moment: Mat,
    #[serde(skip)]
    probe: Option<Probe>,
}

/// How to explore until the next plan.
#[derive(Debug)]
struct Probe {
    /// Times a vector of random signs, the steps for a running cost of 1.
    shape: Mat,
    /// The root of the running cost that the noise alone brings.
    least_distance: f64,
}

impl Dual {
    /// The recent errors' mean of a quadratic form in the state.
    fn recent_mean(&self, form: &Mat) -> f64 {
        form.view((0, 0), self.moment.shape()).dot(&self.moment)
    }

    /// For how many steps the model predicts, if its errors add up from step to step.
    fn trusted_steps(&self, first: &Stage) -> f64 {
        let (m, n) = first.k.shape();
        let of_inputs = congruence(&block(&first.spread, (n, n), (m, m)), &first.k);
        let added = block(&first.spread, (0, 0), (n, n)) + of_inputs;
        let share = match self.recent_mean(&first.p) {
            0.0 => added.trace() / first.p.trace(),
            usual => self.recent_mean(&added) / usual,
        };
        if added.amax() == 0.0 { f64::INFINITY } else { TRUST / share.sqrt() }
    }

    /// Judged over the short horizon. Over a long one, a mode that only seems out of reach would
    /// make every step look dear, and so never be explored.
    fn probe(&self, request: &Request, first: &Stage) -> Option<Probe> {
        let (task, (m, n)) = (request.task, first.k.shape());
        let length = request.hold as f64 * task.step_length();
        let process = request.noise.process.map(|level| level * level * length);
        let noise = request.noise.measurement.map(|level| level * level) + &process;
        let explained = first.p.diagonal().rows(0, task.states()).dot(&noise) / length;
        let excess = self.recent_mean(task.cost.q()) / explained;
        let excess = if excess.is_nan() { 1.0 } else { excess.clamp(1.0, MAX_EXCESS) };

        // In these coordinates every input has the price 1, and the shares d are the eigenvalues.
        let root = (&first.hessian / length).cholesky()?.unpack();
        let basis = root.solve_lower_triangular(&Mat::identity(m, m))?.transpose();
        let spread = block(&first.spread, (n, n), (m, m));
        let (due_to_b, directions) = symmetric_eigen(&(congruence(&spread, &basis) / length))?;
        let curiosity = self.tuning.curiosity;
        let share = |part: f64| {
            (1.0 + curiosity)
                * (part * (curiosity + 2.0 * part + (excess - 1.0) / 4.0)).min(MAX_SHARE)
        };
        let scaled =
            directions.map_with_location(|_, j, entry| entry * share(due_to_b[j].max(0.0)).sqrt());
        Some(Probe {
            shape: mul(&basis, &mul_tr(&scaled, &directions)),
            least_distance: task.cost.q().diagonal().dot(&process).max(0.0).sqrt(),
        })
    }
}

#[typetag::serde]
impl Planner for Dual {
    fn start(&mut self, setup: &PlannerSetup) -> Result<()> {
        self.units = Units::of_states(&setup.task.cost);
        let weighs_all = setup.task.cost.q().diagonal().min() > 0.0;
        self.tuning = if weighs_all { ALL_WEIGHED } else { SOME_UNWEIGHED };
        self.moment = Mat::zeros(setup.task.states(), setup.task.states());
        Ok(())
    }

    fn plan(&mut self, request: &mut Request) -> Result<()> {
        let (task, uncertainty) = (request.task, request.uncertainty()?);
        let Tuning { near_steps, persistence, cuts_horizon, .. } = self.tuning;
        let sizes = self.units.sizes();
        let model = with_safe_steady_input(request.model, task, uncertainty.as_ref(), &sizes)?;
        let request = &request.with_model(&model);
        let mut later_model = model.clone();
        if let Some(spread) = spread(task, uncertainty.as_ref(), &sizes) {
            later_model.a -= discount(&model, &(spread * CAUTION), &sizes);
        }
        let expected = ExpectedCost::new(request, uncertainty.as_ref(), &later_model, persistence)?;
        let to_steps = |time: f64| (time / request.interval() - 1e-9).ceil() as usize;
        let left = request.time_to_go.map_or(usize::MAX, to_steps);

        let near = expected.stages(near_steps.min(left), near_steps)?;
        if task.unknowns.includes(Part::B) {
            self.probe = self.probe(request, &near[0]);
        }
        let horizon = (self.trusted_steps(&near[0]) as usize).max(near_steps);
        let horizon = if cuts_horizon { horizon } else { usize::MAX };
        // A horizon that recedes has one gain. Towards the true end, each control has its own.
        let (stages, count) = if request.time_to_go.is_none() && horizon > ENDLESS {
            (expected.endless_stages(near_steps)?, 1)
        } else if left <= horizon.saturating_add(request.controls) {
            (expected.stages(left, near_steps + request.controls - 1)?, request.controls)
        } else if horizon > near_steps {
            (expected.stages(horizon, near_steps)?, 1)
        } else {
            (near, 1)
        };
        let gains = stages.into_iter().take(count).map(|stage| stage.k);
        self.feedback = Feedback::new(request, gains)?;
        Ok(())
    }

    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        let (task, mut control) = (now.task, self.feedback.control(now));
        let error = spare::from_fn(task.states(), |i| now.observed[i] - task.target[i]);
        self.units.observe(now.observed.as_slice(), task.target.as_slice());
        self.moment.ger(1.0 - MEMORY, &error, &error, MEMORY);
        let distance = weighted_norm(task.cost.q(), error.as_slice());
        spare::leave(error);
        if let Some(probe) = &self.probe {
            let size = distance.hypot(probe.least_distance) / (task.inputs() as f64).sqrt();
            let signs = spare::from_fn(task.inputs(), |_| size.copysign(now.rng.normal()));
            let mut steps = spare::from_fn(task.inputs(), |_| 0.0);
            add_product(steps.as_mut_slice(), &probe.shape, signs.as_slice());
            task.limits.add_steps(&mut control, steps.as_slice());
            [signs, steps].into_iter().for_each(spare::leave);
        }
        Ok(control)
    }

    fn serves_discrete_time(&self) -> bool {
        true
    }

    fn description(&self) -> &'static str {
        "Plans for the posterior's spread, and explores as far as B's doubt is costly"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::planner::testing::Scalar;
    use crate::problem::Part;

    #[test]
    fn with_no_doubt_it_has_the_golden_gain_of_dlqr_and_with_doubt_about_b_a_smaller_one() {
        let mean_control = |deviation| {
            let mut problem = Scalar::new(1.0, 1.0);
            problem.model.is_discrete = true;
            let mut problem = problem.doubting(&[Part::B], deviation);
            crate::planner::testing::moments(|| problem.control(Dual::default(), 1.0))[0]
        };
        let golden = (5_f64.sqrt() - 1.0) / 2.0;
        assert!((mean_control(0.0) + golden).abs() < 1e-9);
        assert!((-0.8 * golden..0.0).contains(&mean_control(0.7)), "{}", mean_control(0.7));
    }
}
