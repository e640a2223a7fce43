//! Nonlinear model predictive control for hundreds of states.

mod gains;
mod path;

use super::{Now, Planner, PlannerSetup, Request};
use crate::error::{Error, Result, require_count};
use crate::linalg::form_about;
use crate::problem::{Demand, Dynamics};
use gains::{Gains, Law};
use nalgebra::DVector;
use path::{Path, Shooting};
use serde::{Deserialize, Serialize};

const MOST_STEPS: usize = 1000;
/// The descents for the first control, and for each later one.
const DESCENTS: [usize; 2] = [30, 3];
/// The gains are found afresh when a descent saves less than this share of what it promised.
const FAITHFUL: f64 = 0.25;
/// A plan that costs so many times what the linearisation would is set against no control, or is cut short.
const SUSPECT: f64 = 2.0;
const ESCAPED: f64 = 100.0;
/// The shares of a descent's step that are tried.
const SHARES: [f64; 4] = [1.0, 0.35, 0.1, 0.02];
/// A plan is good enough once a descent promises less than this share of its cost.
const SETTLED: f64 = 2e-3;

/// Model predictive control for a nonlinear model with many states and a sparse Jacobian, as a discretised PDE has. It
/// is the default for `guess` with over 16 states.
///
/// The plan is `uₖ = u* − Kₖ (xₖ − x*) + vₖ`, where K is at first the Riccati gain of the linearisation at
/// the target. At each step it simulates the last plan on the nonlinear model, finds the cost's gradient gₖ
/// by vₖ from the adjoint equation, and moves
///
/// ```text
/// vₖ ← vₖ − (R + BᵀPₖB)⁻¹ gₖ
/// ```
///
/// That is iterative LQR (iLQR) which keeps its gains while they serve. When a descent falls short of its promise, K
/// and P are found again along the plan, from the sparse Jacobian. So a step takes O(n²) work, where the
/// state-dependent Riccati equation takes O(n³). The controls are clipped to the limits in the plan too. It finds only
/// the nearest optimum, and does not plan for actuators that lag.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `steps` | 30 | the controls that it looks ahead, at most 1000. The Riccati cost to go follows them |
#[derive(Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct AdjointLqr {
    steps: usize,
    #[serde(skip)]
    plan: Option<(Gains, Shooting)>,
    /// The last plan.
    #[serde(skip)]
    laws: Vec<Law>,
}

impl Default for AdjointLqr {
    fn default() -> Self {
        Self { steps: 30, plan: None, laws: Vec::new() }
    }
}

#[typetag::serde]
impl Planner for AdjointLqr {
    fn start(&mut self, _: &PlannerSetup) -> Result<()> {
        require_count("steps", self.steps, MOST_STEPS)
    }

    fn plan(&mut self, request: &mut Request) -> Result<()> {
        let dynamics = request.dynamics.cloned().or_else(|| Dynamics::linear(request.model));
        let dynamics = dynamics.ok_or_else(|| Error::NoPlan("the model has no formulas".into()))?;
        let shooting = Shooting::new(&dynamics, request)?;
        match &mut self.plan {
            Some((gains, own)) if gains.serve(request, self.steps) => *own = shooting,
            plan => *plan = Some((Gains::new(request, self.steps)?, shooting)),
        }
        Ok(())
    }

    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        let Some((gains, shooting)) = &mut self.plan else { return Ok(now.task.idle_input()) };
        let (is_first, laws) = (self.laws.is_empty(), &mut self.laws);
        let count = gains.controls_from(now.step, self.steps);
        laws.drain(..laws.len().min(1));
        laws.truncate(count);
        laws.extend((laws.len()..count).map(|index| gains.law(now.step, index).0.clone()));
        let mut best = Path::follow(shooting, gains, now, laws);
        let linear_cost = form_about(&gains.law(now.step, 0).1, now.state, &now.task.target);
        // Far from the target, its gain can do worse than no control.
        if is_first || best.cost > SUSPECT * linear_cost {
            let idle = |law: &Law| Law {
                gain: &law.gain * 0.0,
                correction: &law.correction * 0.0,
                ..law.clone()
            };
            let mut alone =
                Path::follow(shooting, gains, now, &laws.iter().map(idle).collect::<Vec<_>>());
            if alone.cost < best.cost {
                *laws = alone.own_laws(shooting, gains, now);
                best = alone;
            }
        }
        // A model that escapes under the plan is followed less far.
        while best.cost > ESCAPED * linear_cost && laws.len() > 1 {
            laws.truncate(laws.len() / 2);
            best = Path::follow(shooting, gains, now, laws);
        }
        let mut are_own = false;
        for _ in 0..DESCENTS[usize::from(!is_first)] {
            let (steps, promised) = best.descent(shooting, laws, now);
            if !best.cost.is_finite() || promised <= SETTLED * best.cost {
                break;
            }
            let better = SHARES.into_iter().find_map(|share| {
                let mut moved = laws.clone();
                moved.iter_mut().zip(&steps).for_each(|(law, step)| law.correction += step * share);
                Some((Path::follow(shooting, gains, now, &moved), moved))
                    .filter(|(path, _)| path.cost < best.cost)
            });
            let before = best.cost;
            match better {
                Some(better) => (best, *laws) = better,
                None if are_own => break,
                None => {}
            }
            are_own = before - best.cost < FAITHFUL * promised;
            if are_own {
                *laws = best.own_laws(shooting, gains, now);
            }
        }
        Ok(best.first_input())
    }

    fn uses_dynamics(&self) -> bool {
        true
    }

    fn honours(&self, demand: Demand) -> bool {
        demand == Demand::Limits
    }

    fn description(&self) -> &'static str {
        "Nonlinear model predictive control for hundreds of states, about the Riccati gain"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::planner::testing::Scalar;

    /// For `ẋ = x³ + u`, the Hamilton-Jacobi equation gives `u = −x³ − x √(x⁴ + 1)`.
    #[test]
    fn finds_the_optimal_feedback_of_a_cubic() {
        let control =
            Scalar::cubic(0.01).control(AdjointLqr { steps: 300, ..AdjointLqr::default() }, 0.7);
        let optimal = -0.343 - 0.7 * 1.2401_f64.sqrt();
        assert!((control / optimal - 1.0).abs() < 0.05, "{control} {optimal}");
    }
}
