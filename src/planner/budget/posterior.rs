//! Models drawn from the posterior, and the horizon over which each is left to rest.

use super::account::{Account, Resting};
use crate::component::Rng;
use crate::error::Result;
use crate::estimator::Uncertainty;
use crate::linalg::{Mat, block, congruence, mul, quadratic_form};
use crate::planner::{Request, with_safe_steady_input};
use crate::problem::{Model, Motion, Task, Units};
use nalgebra::DVector;

/// Enough for a share of four fifths to mean something.
const DRAWS: usize = 20;
/// The horizon for all draws is no shorter than this, in controls, or an unstable plant's growth would not show in it.
pub(super) const SHORTEST: usize = 16;
/// Nor longer, so that the budget of an endless run is bounded.
const LONGEST: usize = 1 << 14;
/// The draws agree on a cost if it differs between them by less than this factor.
const AGREEMENT: f64 = 3.0;
/// Within this factor, to the end of the run, the model is as good as known.
const CERTAINTY: f64 = 1.05;
/// An error within so many deviations of one step's noise shows no growth.
const QUIET: f64 = 2.0;
/// A plant whose cost has grown by some factor is believed able to grow by this power of it. The power was tuned on
/// random stable and unstable plants.
const FURTHER_GROWTH: i32 = 4;

#[derive(Debug)]
pub(super) struct Posterior {
    mean: Model,
    uncertainty: Uncertainty,
    /// The time for which a control is held, and what that counts for in the cost.
    interval: f64,
    length: f64,
    controls_to_go: usize,
    /// Of the process noise over that time.
    pub variances: DVector<f64>,
}

/// The steps in the window.
pub(super) struct Past<'a> {
    /// A column for each, and one more for the present.
    pub points: &'a Mat,
    pub gram: &'a Mat,
    /// The controls since the run began.
    pub count: usize,
    pub rest: &'a DVector<f64>,
}

impl Past<'_> {
    fn present(&self) -> &[f64] {
        &self.points.as_slice()[self.points.len() - self.points.nrows()..]
    }
}

impl Posterior {
    /// `None` if nothing is learnt, or the estimator has no uncertainty.
    pub fn of(request: &Request) -> Result<Option<Self>> {
        let (interval, length) =
            (request.interval(), request.hold as f64 * request.task.step_length());
        let uncertainty = request.uncertainty()?.filter(|_| request.task.unknowns.count() > 0);
        Ok(uncertainty.map(|uncertainty| Self {
            mean: request.model.clone(),
            uncertainty,
            interval,
            length,
            controls_to_go: request
                .time_to_go
                .map_or(usize::MAX, |time| (time / interval) as usize),
            variances: request.noise.process.map(|level| level * level * length),
        }))
    }

    /// In controls.
    pub fn lag(&self) -> f64 {
        self.mean.lag / self.interval
    }

    pub fn inputs_with_no_effect(&self, task: &Task) -> Vec<usize> {
        self.uncertainty.inputs_with_no_effect(&self.mean, &task.unknowns)
    }

    /// A step's cost, as a quadratic form in its point.
    pub fn weight(&self, task: &Task, rest: &DVector<f64>) -> Mat {
        let (n, m) = self.mean.b.shape();
        let mut errors = Mat::identity(n + m, n + m).insert_column(n, 0.0);
        errors.view_mut((n, n), (m, 1)).copy_from(&(rest - self.steady_input(task, rest)));
        congruence(&task.cost.weight(), &errors) * self.length
    }

    /// The input from which R counts. One that has shown no effect can seem to need any size, so it stays at rest.
    fn steady_input(&self, task: &Task, rest: &DVector<f64>) -> DVector<f64> {
        let sizes = Units::of_states(&task.cost).sizes();
        let safe = with_safe_steady_input(&self.mean, task, Some(&self.uncertainty), &sizes);
        let steady = safe.and_then(|model| model.steady_input(&task.target, &task.cost));
        let mut steady = steady.unwrap_or_else(|_| rest.clone());
        for input in self.inputs_with_no_effect(task) {
            steady[input] = rest[input];
        }
        task.limits.clip(&mut steady);
        steady
    }

    /// A model's step, from a point to the next state. `None` if it overflows.
    fn step(&self, model: &Model, task: &Task, rest: &DVector<f64>) -> Option<Mat> {
        let offset = model.drift(&task.target, rest);
        let motion = Motion::new(&Model { offset, lag: 0.0, ..model.clone() }, self.interval)?;
        let ([a, b, c], (n, m)) = (motion.parts(), model.b.shape());
        let mut step = Mat::from_vec(n, n + 1 + m, [a, c, b].concat()).insert_row(n, 0.0);
        step[(n, n)] = 1.0;
        Some(step)
    }

    /// The most that a step of resting may credibly come to cost.
    fn credible_cost(&self, task: &Task, points: &Mat) -> f64 {
        let q = task.cost.q();
        let cost = |point: &[f64]| quadratic_form(q, &point[..q.nrows()]);
        let costs: Vec<f64> = points.as_slice().chunks(points.nrows()).map(cost).collect();
        let noise = QUIET * QUIET * q.diagonal().dot(&self.variances);
        self.length * extrapolated_peak(&costs, noise)
    }

    /// An account for each draw, or none if the model is as good as known.
    /// `weight` is a step's cost.
    pub fn accounts(&self, task: &Task, past: &Past, weight: &Mat) -> Vec<Account> {
        // A stream of its own, so that a run with no noise is the same in every trial.
        let (mut rng, unknowns) = (Rng::new(past.count as u64), &task.unknowns);
        let (theta, mut model, mut draws) =
            (unknowns.parameters(&self.mean), self.mean.clone(), Vec::new());
        for _ in 0..DRAWS / 2 {
            let error = self.uncertainty.draw(&mut rng);
            for own in [&theta + &error, &theta - &error] {
                unknowns.put(&mut model, &own);
                draws.extend(
                    self.step(&model, task, past.rest).map(|step| Resting::new(step, weight)),
                );
            }
        }
        let Some(mean) = self.step(&self.mean, task, past.rest) else { return Vec::new() };
        let whole = self.controls_to_go.min(LONGEST);
        let longest = trusted_steps(&mean, past.points, task.cost.q()).min(whole);
        let ceiling = self.credible_cost(task, past.points);
        let (usual, mut horizon) = (2 * past.count.max(SHORTEST), 1);
        let present = &past.present()[..mean.nrows()];
        while horizon < SHORTEST
            || (horizon < longest && (horizon < usual || agree(&draws, present, AGREEMENT)))
        {
            lengthen(&mut draws, present, ceiling * horizon as f64);
            horizon *= 2;
        }
        // With a sure model the planner foresees its own later controls, which resting leaves out.
        if horizon >= whole && agree(&draws, present, CERTAINTY) {
            return Vec::new();
        }
        let terminal = task.cost.qf().clone().resize(mean.nrows(), mean.nrows(), 0.0);
        draws.into_iter().map(|draw| draw.account(weight, &terminal, past.gram)).collect()
    }
}

/// The peak of some costs, times a power of their growth beyond the `noise`. Early draws are often unstable on no
/// evidence, and without this limit would earn a budget without bound.
fn extrapolated_peak(costs: &[f64], noise: f64) -> f64 {
    let peak_of = |costs: &[f64]| costs.iter().copied().fold(0.0, f64::max);
    // A stable plant's output can rise from near zero, so only the later half's growth counts.
    let (peak, early_peak) = (peak_of(costs), peak_of(&costs[..=costs.len() / 2]));
    peak * (peak / early_peak.max(noise)).powi(FURTHER_GROWTH)
}

/// The steps in which a model's lasting errors add up to half the state. Noise makes none that last.
fn trusted_steps(step: &Mat, points: &Mat, q: &Mat) -> usize {
    let (n, count) = (q.nrows(), points.ncols() - 1);
    let states = block(points, (0, 1), (n, count));
    let errors = &states - block(&mul(step, points), (0, 0), (n, count));
    let weighed = mul(q, &errors);
    let products: f64 = (1..count).map(|k| errors.column(k).dot(&weighed.column(k - 1))).sum();
    let lasting = products - 2.0 * errors.dot(&weighed) / (count as f64).sqrt();
    match lasting > 0.0 {
        true => (0.5 * (states.dot(&mul(q, &states)) / lasting).sqrt()) as usize,
        false => usize::MAX,
    }
}

/// Doubles each horizon, but ends for good any that would add far more than `ceiling` to a cost on which they differ.
fn lengthen(draws: &mut [Resting], present: &[f64], ceiling: f64) {
    let added: Vec<f64> = draws.iter().map(|draw| draw.later_cost(present)).collect();
    let is_agreed = are_within(&added, AGREEMENT);
    for (draw, added) in draws.iter_mut().zip(added) {
        draw.has_ended |= !is_agreed && added > AGREEMENT * ceiling;
        draw.double();
    }
}

/// Whether they agree on what resting costs from the present state, and on what the inputs add to that.
fn agree(draws: &[Resting], present: &[f64], factor: f64) -> bool {
    let (of_state, of_inputs): (Vec<f64>, Vec<f64>) =
        draws.iter().map(|draw| draw.costs(present)).unzip();
    are_within(&of_state, factor) && are_within(&of_inputs, factor)
}

fn are_within(costs: &[f64], factor: f64) -> bool {
    costs.iter().all(|one| costs.iter().all(|other| *one <= factor * other))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_cost_that_is_still_growing_is_expected_to_grow() {
        assert_eq!(extrapolated_peak(&[1e-6, 3.0, 4.0, 4.0, 3.0], 0.0), 4.0);
        assert_eq!(
            extrapolated_peak(&[0.25, 0.5, 1.0, 2.0, 4.0], 0.0),
            4_f64.powi(1 + FURTHER_GROWTH)
        );
    }
}
