//! A plugin for each trait, written against the first release. It reads every field that a plugin
//! is handed. Later versions must leave this file compiling and passing, unchanged.

use lqrlab::estimator::{Batch, EstimatorSetup, Uncertainty};
use lqrlab::nalgebra::{DMatrix, DVector};
use lqrlab::planner::{Feedback, InnerPlanner, Now, PlannerSetup, Request};
use lqrlab::plant::{OperatingPoint, Outcome, Outline, PlantSetup, Step, integrate, linearise};
use lqrlab::scheme::{Sample, Sampling, Stencil, Transition};
use lqrlab::{
    DerivativeScheme, Error, Estimator, Experiment, Matrix, Model, Part, Planner, Plant, Result,
    Round, Scenario, require, riccati,
};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
struct Leak {
    rate: Matrix,
    #[serde(skip)]
    drawn: f64,
}

#[typetag::serde]
impl Plant for Leak {
    fn start(&mut self, setup: &mut PlantSetup) -> Result<Outline> {
        require(setup.learn.contains(&Part::A), "rate", &self.rate, "learnt")?;
        self.drawn =
            self.rate.shaped("rate", 1, 1)?[0] + 0.0 * (setup.rng.uniform() + setup.rng.normal());
        let mut outline = Outline::new(1, 1);
        (outline.changes, outline.simulated) = (Vec::new(), true);
        Ok(outline)
    }

    fn model(&self, at: &OperatingPoint) -> Result<Model> {
        assert_eq!((at.time, at.state.len(), at.inputs), (0.0, 1, 1));
        linearise(|x, u| u - x * self.drawn, at)
    }

    fn step(&mut self, step: &Step) -> Result<Outcome> {
        assert!(step.time >= 0.0 && step.duration > 0.0 && step.cost.q().len() == step.state.len());
        assert_eq!(step.target.len() + step.input.len(), 1 + step.steady_input.len());
        integrate(|x, u| u - x * self.drawn, step)
            .map(|outcome| Outcome::new(outcome.state, outcome.cost))
    }
}

#[derive(Serialize, Deserialize)]
struct Midpoint;

#[typetag::serde]
impl DerivativeScheme for Midpoint {
    fn start(&mut self, sampling: &Sampling) -> Result<Stencil> {
        sampling.require_even()?;
        assert!(sampling.even && sampling.dt > 0.0);
        let mut stencil = Stencil::new(2);
        (stencil.hold, stencil.round) = (1, Round::Steps(1));
        Ok(stencil)
    }

    fn push(&mut self, step: &Transition) -> Result<Option<Sample>> {
        assert_eq!(step.starts_segment, step.time == 0.0);
        Ok(Some(Sample::new(
            step.from.lerp(&step.to, 0.5),
            step.input.clone(),
            (&step.to - &step.from) / step.duration,
        )))
    }

    fn reset(&mut self) {}
}

#[derive(Serialize, Deserialize)]
struct LastSample {}

#[typetag::serde]
impl Estimator for LastSample {
    fn start(&mut self, setup: &EstimatorSetup) -> Result<Model> {
        assert_eq!(
            (
                setup.order,
                setup.noise.process.len(),
                setup.noise.measurement.len(),
                setup.sampling.even
            ),
            (2, 1, 1, true)
        );
        Ok(setup.unknowns.known().clone())
    }

    fn update(&mut self, batch: &Batch, model: &mut Model) -> Result<()> {
        let (unknowns, sample) = (batch.unknowns, &batch.samples[batch.transitions.len() - 1]);
        let mut theta = unknowns.parameters(model);
        theta[unknowns.columns(Part::A).start] =
            unknowns.response(sample)[0] / unknowns.regressor(sample)[unknowns.count() - 1];
        *model = unknowns.model(&theta);
        Ok(())
    }

    fn uncertainty(&self) -> Option<Uncertainty> {
        Some(Uncertainty::from_roots([DMatrix::zeros(1, 1)]))
    }
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Blend {
    planner: InnerPlanner,
    #[serde(skip)]
    own: Feedback,
}

#[typetag::serde]
impl Planner for Blend {
    fn start(&mut self, setup: &PlannerSetup) -> Result<()> {
        require(
            setup.has_uncertainty && setup.hold == 1 && setup.task.limits.max[0] > 0.0,
            "planner",
            setup.task.steps,
            "suited",
        )?;
        self.planner.start(setup)
    }

    fn plan(&mut self, request: &mut Request) -> Result<()> {
        let uncertainty = request.uncertainty()?.ok_or(Error::NoPlan("no uncertainty".into()))?;
        let mut model = request.model.clone();
        model.a += uncertainty.draw(request.rng) + uncertainty.std() + uncertainty.covariance(0);
        let time = request.time_to_go.ok_or(Error::Failed(format!(
            "no horizon at step {}, held for {}",
            request.step, request.hold
        )))?;
        let path = riccati::sampled_path(
            &model.a,
            &model.b,
            &request.task.cost,
            time,
            request.interval(),
            request.controls,
        )?;
        self.own = Feedback::new(request, path.into_iter().map(|solution| solution.k))?;
        self.planner.plan(&mut request.with_model(&model))
    }

    fn control(&mut self, now: &mut Now) -> Result<DVector<f64>> {
        assert!(
            now.time() == now.step as f64 * now.task.dt
                && now.state.len() == 1
                && now.rng.uniform() < 1.0
        );
        Ok((self.planner.control(now)? + self.own.control(now)) / 2.0)
    }
}

#[test]
fn plugins_of_the_first_release_still_run() {
    let text = "Scenario(plant: Leak(rate: 2), x0: [1], horizon: 3, dt: 0.01, cost: (q: 1, r: 1),
        scheme: Midpoint, estimator: LastSample, planner: Blend)";
    let result = Experiment::new(&Scenario::parse(text).unwrap()).unwrap().run(0).result;
    assert!((result.optimal_cost.unwrap() - (5_f64.sqrt() - 2.0)).abs() < 1e-6);
    assert!(result.a_error.unwrap() < 1e-3 && result.regret.unwrap() < 0.01);
}
