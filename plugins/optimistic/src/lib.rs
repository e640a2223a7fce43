//! Optimism in the face of uncertainty, for lqrlab.

use lqrlab::nalgebra::{DMatrix, DVector};
use lqrlab::planner::{Feedback, Now, PlannerSetup, Request};
use lqrlab::riccati::Cost;
use lqrlab::{Part, Planner, Result, Task, require};
use serde::{Deserialize, Serialize};

/// A bonus that reaches this share of the weight's least eigenvalue is left out.
const LARGEST_BONUS: f64 = 0.95;

/// IR-LQR, of Bartos, Lee, Treven, Krause, Dörfler and Zeilinger (arXiv 2603.28938): the directions
/// that the data have shown least are made cheaper, so that the regulator visits them.
///
/// With `z = [x; u]` and `V = λI + Σ zzᵀ`, it first plans for the prior mean. Each time that det V
/// has doubled, it solves the algebraic equation for the estimate, with the weight
///
/// ```text
/// [Q N; Nᵀ R] − (g₁ + g₂ √‖V‖) V⁻¹
/// ```
///
/// A bonus that would leave this all but singular is left out. z has only the states if B is known.
///
/// The authors regress with the same ridge λ, and look at V in every step. That is
/// `estimator: Bayesian(sigma: 1, prior_covariance: 1/λ)` with `round: 1`.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `ridge` | 1 | λ |
/// | `g1` | 0.01 | g₁ |
/// | `g2` | 0.01 | g₂ |
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct Optimistic {
    ridge: f64,
    g1: f64,
    g2: f64,
    /// V.
    #[serde(skip)]
    gram: DMatrix<f64>,
    /// The gain, and the logarithm of det V when it was found.
    #[serde(skip)]
    last: Option<(DMatrix<f64>, f64)>,
    #[serde(skip)]
    feedback: Feedback,
}

impl Default for Optimistic {
    fn default() -> Self {
        let (gram, last, feedback) = Default::default();
        Self { ridge: 1.0, g1: 0.01, g2: 0.01, gram, last, feedback }
    }
}

/// Where the entries of z stand in `[x; u]`, if x has so many.
fn places(task: &Task, states: usize) -> Vec<usize> {
    let count = |part| task.unknowns.columns(part).len();
    (0..count(Part::A)).chain(states..states + count(Part::B)).collect()
}

impl Optimistic {
    /// The cost less the bonus, or `None` if there is to be no bonus.
    fn discounted(&self, task: &Task, cost: &Cost) -> Option<Cost> {
        let inverse = self.gram.clone().cholesky()?.inverse();
        let [least, largest] = extreme_eigenvalues(&self.gram)?;
        let size = self.g1 + self.g2 * largest.sqrt();
        let [least_weight, _] = extreme_eigenvalues(&cost.weight())?;
        if size / least >= LARGEST_BONUS * least_weight {
            return None;
        }
        let (places, mut bonus) = (places(task, cost.q().nrows()), cost.weight() * 0.0);
        for (i, &row) in places.iter().enumerate() {
            for (j, &column) in places.iter().enumerate() {
                bonus[(row, column)] = size * inverse[(i, j)];
            }
        }
        cost.plus(&-bonus).ok()
    }

    /// Infinite where rounding has left V singular, so that planning goes on.
    fn log_determinant(&self) -> f64 {
        self.gram.clone().cholesky().map_or(f64::INFINITY, |factor| factor.ln_determinant())
    }
}

fn extreme_eigenvalues(m: &DMatrix<f64>) -> Option<[f64; 2]> {
    let is_usable = !m.is_empty() && m.iter().all(|entry| entry.is_finite());
    let eigen = is_usable.then(|| m.clone().try_symmetric_eigen(f64::EPSILON, 100_000))??;
    Some([eigen.eigenvalues.min(), eigen.eigenvalues.max()])
}

#[typetag::serde]
impl Planner for Optimistic {
    fn start(&mut self, setup: &PlannerSetup) -> Result<()> {
        require(self.ridge > 0.0 && self.ridge.is_finite(), "ridge", self.ridge, "positive")?;
        for (field, value) in [("g1", self.g1), ("g2", self.g2)] {
            require(value >= 0.0 && value.is_finite(), field, value, "zero or positive")?;
        }
        let size = places(setup.task, setup.task.states()).len();
        self.gram = DMatrix::identity(size, size) * self.ridge;
        Ok(())
    }

    fn plan(&mut self, request: &mut Request) -> Result<()> {
        let volume = self.log_determinant();
        let gain = match &self.last {
            Some((gain, then)) if volume - then < std::f64::consts::LN_2 => gain.clone(),
            last => {
                let (model, cost) = request.regulator_problem();
                let cheaper = last.as_ref().and_then(|_| self.discounted(request.task, &cost));
                let cost = cheaper.as_ref().unwrap_or(&cost);
                let gain = model.held_for_ever(cost, request.interval())?.k;
                self.last.insert((gain, volume)).0.clone()
            }
        };
        // Made afresh even for the old gain, as the set point may have moved.
        self.feedback = Feedback::new(request, [gain])?;
        Ok(())
    }

    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        let limits = &now.task.limits;
        let control = self.feedback.control(now).sup(&limits.min).inf(&limits.max);
        let both: Vec<f64> = now.state.iter().chain(&control).copied().collect();
        let places = places(now.task, now.state.len());
        let z = DVector::from_iterator(places.len(), places.iter().map(|&place| both[place]));
        self.gram.ger(1.0, &z, &z, 1.0);
        Ok(control)
    }

    fn serves_discrete_time(&self) -> bool {
        true
    }

    fn description(&self) -> &'static str {
        "IR-LQR: makes cheaper what the data have shown least, and replans as det V doubles"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use lqrlab::Scenario;

    #[test]
    fn conforms() {
        lqrlab::conformance::planner(Optimistic::default()).unwrap();
    }

    /// The whole method for a scalar plant, with 2×2 algebra and value iteration by hand.
    #[test]
    fn gives_the_controls_of_a_plain_statement_of_the_method() {
        let text = "(plant: External(states: 1, inputs: 1, discrete: true), cost: (q: 1, r: 0.5),
            learn: [A, B], round: 1, planner: Optimistic(ridge: 2, g1: 0.2, g2: 0.1),
            estimator: Bayesian(sigma: 1, prior_covariance: 0.5, prior_mean: [0.8, 0.7]))";
        let mut controller = Scenario::parse(text).unwrap().controller().unwrap();
        let (mut v, mut moment) = ([2.0, 0.0, 2.0_f64], [2.0 * 0.8, 2.0 * 0.7]);
        let (mut x, mut gain, mut planned_at, mut plans) = (1.0, 0.0, 0.0, 0);
        for step in 0..200 {
            let det = v[0] * v[2] - v[1] * v[1];
            if det >= 2.0 * planned_at {
                let a = (v[2] * moment[0] - v[1] * moment[1]) / det;
                let b = (v[0] * moment[1] - v[1] * moment[0]) / det;
                let largest = 0.5 * (v[0] + v[2]) + (0.5 * (v[0] - v[2])).hypot(v[1]);
                let size = 0.2 + 0.1 * largest.sqrt();
                let is_given = step > 0 && size * largest / det < 0.95 * 0.5;
                let bonus = f64::from(is_given) * size / det;
                let (q, n, r) = (1.0 - bonus * v[2], bonus * v[1], 0.5 - bonus * v[0]);
                let mut p = 0.0;
                for _ in 0..500 {
                    gain = (a * p * b + n) / (r + b * p * b);
                    p = q + a * p * a - (a * p * b + n) * gain;
                }
                (planned_at, plans) = (det, plans + usize::from(is_given));
            }
            let u = -gain * x;
            let ours = controller.step(&DVector::repeat(1, x)).unwrap()[0];
            assert!((ours - u).abs() < 1e-10, "step {step}: {ours} against {u}");
            let next = 1.1 * x + 0.5 * u + f64::from(step * step).sin();
            v = [v[0] + x * x, v[1] + x * u, v[2] + u * u];
            moment = [moment[0] + x * next, moment[1] + u * next];
            x = next;
        }
        assert!(plans >= 4, "only {plans} plans had a bonus");
    }
}
