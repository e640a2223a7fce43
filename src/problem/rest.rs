//! Whether an input can hold a target, and the nearest steady state if none can.

use super::{Limits, Model, cheapest_input, per, pseudo_inverse};
use crate::linalg::{Mat, complement, invariant_span, mul, quadratic_form, rounded, shifted};
use crate::riccati::Cost;
use nalgebra::DVector;

/// A drift below this share of the terms that make it up is rounding, or a target typed to 8 digits.
pub(crate) const EXACT: f64 = 1e-8;
/// What a projection leaves of the largest term.
const ROUNDING: f64 = 1e-12;
/// The most steps of Gauss and Newton's method for a nonlinear plant.
const LINEARISATIONS: usize = 40;

/// The steady state that stands in for a target that cannot be held.
#[derive(Clone, Debug)]
pub(crate) struct Rest {
    pub state: DVector<f64>,
    pub input: DVector<f64>,
    /// Whether Q tells it from the target.
    pub falls_short: bool,
}

impl Rest {
    /// The one that Q finds nearest to the target. `model_at` linearises the plant about a state.
    ///
    /// States that the cost never sees may go on moving, as a car's position does at a set speed.
    pub fn nearest(
        target: &DVector<f64>,
        cost: &Cost,
        mut model_at: impl FnMut(&DVector<f64>) -> Option<Model>,
    ) -> Option<Self> {
        let mut state = target.clone();
        for _ in 0..LINEARISATIONS {
            let rest = model_at(&state)?.nearest_rest(target, cost)?;
            if (&rest.state - state).amax() <= EXACT * rest.state.amax().max(target.amax()) {
                return Some(rest);
            }
            state = rest.state;
        }
        None
    }

    /// The warning for a target that cannot be held, unless this `rest` serves as well.
    pub fn warning(rest: Option<&Self>) -> Option<String> {
        let reason = match rest {
            Some(rest) if !rest.falls_short => return None,
            Some(rest) => format!("the nearest steady state is {}", listed(&rest.state)),
            None => "no steady state was found near it".into(),
        };
        Some(format!("no input can hold the target: {reason}"))
    }
}

fn listed(vector: &DVector<f64>) -> String {
    let cleaned = |&entry: &f64| if entry.abs() > ROUNDING * vector.amax() { entry } else { 0.0 };
    format!("{:?}", vector.iter().map(|entry| rounded(cleaned(entry), 6)).collect::<Vec<_>>())
}

/// The projection that leaves only what these columns cannot cancel.
fn beyond(columns: &Mat) -> Option<Mat> {
    let scales: Vec<f64> = columns.column_iter().map(|column| per(column.amax())).collect();
    let columns = columns.map_with_location(|_, j, entry| entry * scales[j]);
    Some(shifted(-mul(&columns, &pseudo_inverse(&columns, 0.0).ok()?), 1.0))
}

impl Model {
    /// Whether some input holds the target, if each rate may be off by a `share` of its terms and by
    /// its entry in `errors`.
    pub(crate) fn can_hold(
        &self,
        target: &DVector<f64>,
        share: f64,
        errors: &DVector<f64>,
    ) -> bool {
        self.is_held_by(&self.b, target, share, errors)
    }

    fn is_held_by(
        &self,
        free: &Mat,
        state: &DVector<f64>,
        share: f64,
        errors: &DVector<f64>,
    ) -> bool {
        let Some(uncancelled) = beyond(free) else { return true };
        let slopes = self.of_drift().a.abs();
        let terms = &slopes * state.abs() + self.offset.abs();
        // A formula may add a state to a constant, as in `cos(pi / 2 - angle)`, and round it there.
        let rounding = (slopes.column_sum() + self.b.abs().column_sum()) * (8.0 * f64::EPSILON);
        let allowed = uncancelled.abs() * (&terms * share + rounding + errors);
        let drift = uncancelled * self.drift(state, &DVector::zeros(self.inputs()));
        drift
            .iter()
            .zip(&allowed)
            .all(|(drift, allowed)| drift.abs() <= allowed + ROUNDING * terms.amax())
    }

    /// Says so if the steady input is beyond the limits.
    pub(crate) fn limits_warning(
        &self,
        steady_input: &DVector<f64>,
        limits: &Limits,
    ) -> Option<String> {
        let mut clipped = steady_input.clone();
        limits.clip(&mut clipped);
        if (clipped - steady_input).amax() <= EXACT * steady_input.amax() {
            return None;
        }
        let rank = self.states() as f64 - beyond(&self.b)?.trace();
        let subject = match rank.round() as usize == self.inputs() {
            true => "no input within the limits can hold the target",
            false => "the cheapest input that holds the target is not within the limits",
        };
        Some(format!("{subject}: it takes {:.4?}", steady_input.as_slice()))
    }

    fn nearest_rest(&self, target: &DVector<f64>, cost: &Cost) -> Option<Rest> {
        let n = self.states();
        let still = self.rest_with(&Mat::zeros(n, 0), target, cost);
        if still.as_ref().is_some_and(|rest| !rest.falls_short) {
            return still;
        }
        let seen = invariant_span(&self.of_drift().a.transpose(), &[cost.q()], ROUNDING);
        let moving = (seen.ncols() < n).then(|| self.rest_with(&complement(&seen), target, cost));
        let shortfall = |rest: &Rest| quadratic_form(cost.q(), (&rest.state - target).as_slice());
        match (still, moving.flatten()) {
            (Some(still), Some(moving))
                if shortfall(&moving) < (1.0 - EXACT) * shortfall(&still) =>
            {
                Some(moving)
            }
            (still, moving) => still.or(moving),
        }
    }

    /// The nearest state whose drift an input can confine to the orthonormal directions `unseen`. Of
    /// several that Q finds as near, the one that moves the other states least.
    fn rest_with(&self, unseen: &Mat, target: &DVector<f64>, cost: &Cost) -> Option<Rest> {
        let (n, m) = self.b.shape();
        let free = Mat::from_iterator(n, m + unseen.ncols(), self.b.iter().chain(unseen).copied());
        let (uncancelled, no_input) = (beyond(&free)?, DVector::zeros(m));
        // The shift is in the units that give Q a diagonal of ones.
        let units = cost
            .q()
            .diagonal()
            .map(|weight| if weight > 0.0 { weight.sqrt().recip() } else { 1.0 });
        let weight = cost.q().map_with_location(|i, j, entry| entry * units[i] * units[j]);
        let slopes = self.of_drift().a.map_with_location(|_, j, entry| entry * units[j]);
        let constraint = mul(&uncancelled, &slopes);
        let inverse = pseudo_inverse(&constraint, slopes.norm()).ok()?;
        let least = -(&inverse * (uncancelled * self.drift(target, &no_input)));
        // Among the steady states, which this projection moves along, Q has its minimum.
        let along = shifted(-mul(&inverse, &constraint), 1.0);
        let gradient = mul(&along, &weight);
        let inverse_hessian = pseudo_inverse(&mul(&gradient, &along), weight.norm()).ok()?;
        let shift = &least - along * (inverse_hessian * (gradient * &least));
        let state = target + shift.component_mul(&units);

        let errors = slopes.abs().column_sum() * (EXACT * least.amax());
        let seen = shifted(-(unseen * unseen.transpose()), 1.0);
        let input =
            cheapest_input(&mul(&seen, &self.b), &-(seen * self.drift(&state, &no_input)), cost)
                .ok()?;
        let falls_short = (weight * shift).amax() > EXACT * least.amax();
        self.is_held_by(&free, &state, EXACT, &errors).then_some(Rest { state, input, falls_short })
    }
}
