//! Robust control of a learnt model, for lqrlab.

mod credible;
mod game;

use credible::CredibleSet;
use lqrlab::nalgebra::{DMatrix, DVector};
use lqrlab::planner::{Dual, Feedback, InnerPlanner, Now, PlannerSetup, Request};
use lqrlab::{Error, Planner, Result, require};
use serde::{Deserialize, Serialize};

type Mat = DMatrix<f64>;

/// This share of the largest weight is added to every one, so that a bounded cost means stability.
const LEAST_WEIGHT: f64 = 1e-6;
/// The multipliers that are tried, as powers of two of the one that is best for a small set.
const POWERS: std::ops::RangeInclusive<i32> = -3..=8;
/// A posterior is believed after this many steps more than its model has columns.
const SPARE_STEPS: usize = 3;

/// A gain that stabilises every model in a credible set, from a guaranteed-cost Riccati equation.
///
/// The set holds at least `level` of the estimator's posterior for A and B. Of the gains that the
/// equation gives, this takes the one with the least bound on the cost. The proof covers a held
/// control, in continuous or discrete time. The run reports in `guaranteed_from` since when it held.
///
/// Until data have tested the prior, while the set is too wide for any such gain,
/// or the model has a delay or a lag that was found,
/// `planner` is in charge. The guarantee is as honest as the posterior. It is for the linear loop,
/// with the state measured: limits and a noisy sensor's filter are not in it.
///
/// | Field | Default | Meaning |
/// |---|---|---|
/// | `level` | 0.95 | the credible level, between 0 and 1 |
/// | `planner` | `Dual` | controls and explores until there is a guarantee |
///
/// Source: Petersen and McFarlane, *Optimal Guaranteed Cost Control and Filtering for Uncertain Linear
/// Systems*, 1994. For the credible set: Umenberger, Ferizbegovic, Schön and Hjalmarsson, 2019.
#[derive(Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct Robust {
    level: f64,
    planner: InnerPlanner,
    /// The plan, if it has a guarantee.
    #[serde(skip)]
    feedback: Option<Feedback>,
    /// The steps that began away from the target, and so could teach something.
    #[serde(skip)]
    steps_seen: usize,
}

impl Default for Robust {
    fn default() -> Self {
        Self {
            level: 0.95,
            planner: InnerPlanner::new(Dual::default()),
            feedback: None,
            steps_seen: 0,
        }
    }
}

/// The gain with the least guaranteed cost, if there is any.
fn guaranteed_gain(request: &Request, set: &CredibleSet) -> Option<Mat> {
    let (model, cost, dt) = (request.model, &request.task.cost, request.interval());
    let (n, size) = (model.states(), model.states() + model.inputs());
    let floor = |i| LEAST_WEIGHT * if i < n { cost.q().amax() } else { cost.r().amax() };
    let floors = DVector::from_fn(size, |i, _| floor(i).max(1e-6 * floor(0).max(floor(n))));
    let cost = cost.plus(&Mat::from_diagonal(&floors)).ok()?;
    let nominal = model.held_for_ever(&cost, dt).ok()?;
    let per_cost = nominal.p.clone().cholesky()?.inverse();

    // To first order, ε costs the controller in proportion, and saves it in inverse proportion.
    let mut under_gain = Mat::identity(size, n);
    under_gain.rows_mut(n, size - n).copy_from(&-nominal.k);
    let paid = per_cost.dot(&(under_gain.transpose() * &set.columns * under_gain));
    let balanced = (nominal.p.dot(&set.rows) / paid).sqrt();
    let middle = if balanced.is_normal() { balanced } else { 1.0 };

    let weight = cost.weight();
    let epsilons = POWERS.map(|power| middle * 2_f64.powi(power));
    let guarantees = epsilons.filter_map(|epsilon| game::solve(model, &weight, set, dt, epsilon));
    let best = guarantees.min_by(|a, b| per_cost.dot(&a.p).total_cmp(&per_cost.dot(&b.p)));
    Some(best?.k)
}

#[typetag::serde]
impl Planner for Robust {
    fn start(&mut self, setup: &PlannerSetup) -> Result<()> {
        require(self.level > 0.0 && self.level < 1.0, "level", self.level, "between 0 and 1")?;
        let obstacle = if !setup.has_uncertainty {
            "needs an estimator with a posterior covariance, such as `Bayesian` or `ExactHold`"
        } else if setup.task.delay > 0 {
            "has no guarantee for a plant with a `delay`"
        } else {
            return self.planner.start(setup);
        };
        Err(Error::invalid("", obstacle))
    }

    fn plan(&mut self, request: &mut Request) -> Result<()> {
        let is_prompt = request.model.delay == 0 && request.model.lag == 0.0;
        // An estimator's first prior may be a mere guess, which only data can refute.
        let unknowns = request.task.unknowns.count();
        let is_tested = unknowns == 0 || self.steps_seen >= unknowns + SPARE_STEPS;
        let uncertainty = request.uncertainty()?.filter(|_| is_prompt && is_tested);
        let set =
            uncertainty.and_then(|spread| CredibleSet::new(request.task, &spread, self.level));
        let gain = set.and_then(|set| guaranteed_gain(request, &set));
        self.feedback = gain.map(|gain| Feedback::new(request, [gain])).transpose()?;
        request.is_guaranteed = self.feedback.is_some();
        if request.is_guaranteed { Ok(()) } else { self.planner.plan(request) }
    }

    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        self.steps_seen += usize::from(*now.observed != now.task.target);
        match &self.feedback {
            Some(feedback) => Ok(feedback.control(now)),
            None => self.planner.control(now),
        }
    }

    fn serves_discrete_time(&self) -> bool {
        true
    }

    fn uses_dynamics(&self) -> bool {
        self.planner.uses_dynamics()
    }

    fn description(&self) -> &'static str {
        "A gain that stabilises every model in a credible set; reports from when it had one"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use lqrlab::estimator::Bayesian;
    use lqrlab::riccati::{Cost, poles};
    use lqrlab::{Controller, Design, Experiment, Model, Part, Rng, Scenario, Task, Unknowns};

    #[test]
    fn conforms() {
        lqrlab::conformance::planner(Robust::default()).unwrap();
    }

    /// Learns a plant that is drawn from the prior, and stops at the first guarantee, when the set
    /// is at its widest. Says whether that gain stabilises the plant.
    fn first_guarantee(seed: u64, level: f64) -> Option<bool> {
        let mut rng = Rng::new(seed);
        let (n, m) = (1 + seed as usize % 4, 1 + seed as usize % 2);
        let mut draw = |columns| Mat::from_fn(n, columns, |_, _| 0.5 * rng.normal());
        let plant = Model::discrete(draw(n), draw(m));
        let cost = Cost::new(Mat::identity(n, n), Mat::identity(m, m)).unwrap();
        let mut task = Task::new(plant.b.clone(), cost, 1.0);
        task.unknowns = Unknowns::new(plant.clone(), &[Part::A, Part::B]);
        task.noise.process.fill(1.0);
        let design = Design::default().with_estimator(Bayesian::default().with_prior_std(0.5));
        let design = design.with_planner(Robust { level, ..Robust::default() }).with_seed(seed);
        let mut controller = Controller::new(task.clone(), design).unwrap();
        let mut state = DVector::zeros(n);
        for _ in 0..400 {
            let control = controller.step(&state).ok()?.clone();
            if controller.guaranteed_from().is_some() {
                let uncertainty = controller.uncertainty().unwrap().unwrap();
                let set = CredibleSet::new(&task, &uncertainty, level).unwrap();
                let request = Request::new(&task, controller.model(), &mut rng);
                let gain = guaranteed_gain(&request, &set).unwrap();
                assert!((&gain * &state + control).norm() <= 1e-9 * state.norm());
                let closed = poles(&(&plant.a - &plant.b * gain)).unwrap();
                return Some(closed.iter().all(|pole| pole.norm() < 1.0));
            }
            state = plant.rate(&state, &control) + DVector::from_fn(n, |_, _| rng.normal());
        }
        None
    }

    #[test]
    fn its_gain_stabilises_random_plants_at_least_as_often_as_its_level() {
        for level in [0.5, 0.95] {
            let outcomes: Vec<bool> =
                (0..200).filter_map(|seed| first_guarantee(seed, level)).collect();
            let stable = outcomes.iter().filter(|&&is_stable| is_stable).count();
            println!("level {level}: {stable} of {} stable", outcomes.len());
            assert!(outcomes.len() >= 100 && stable as f64 >= level * outcomes.len() as f64);
        }
    }

    #[test]
    fn a_first_guess_that_no_data_have_tested_gives_no_guarantee() {
        let text = "(plant: Linear(a: 3, b: 1), x0: 1, horizon: 10, dt: 1, cost: (q: 1, r: 1),
            planner: Robust)";
        let result = Experiment::new(&Scenario::parse(text).unwrap()).unwrap().run(0).result;
        assert!(result.guaranteed_from.is_none_or(|time| time >= 4.0), "{result:?}");
    }

    #[test]
    fn a_run_reports_from_when_it_held_and_a_sure_model_gives_the_plain_regulator() {
        let text = r#"(plant: Linear(a: [[0, 1], [2, 0]], b: [[0], [1]]), x0: [1, 0], horizon: 10,
            dt: 0.05, cost: (q: 1, r: 1), compare: {"learning": (planner: Robust),
            "sure": (planner: Robust, learn: []), "plain": (planner: SampledRiccati, learn: [])})"#;
        let runs = Experiment::new(&Scenario::parse(text).unwrap()).unwrap().run_all();
        let [learning, sure, plain] = [0, 1, 2].map(|index| &runs[index].result);
        assert!(learning.guaranteed_from.is_some_and(|time| time > 0.0 && time < 1.0));
        assert_eq!((sure.guaranteed_from, plain.guaranteed_from), (Some(0.0), None));
        assert!((sure.cost.unwrap() / plain.cost.unwrap() - 1.0).abs() < 1e-6);
    }
}
