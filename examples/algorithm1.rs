//! The paper's Algorithm 1 on its Test 2, written out on the public traits: `cargo run --example algorithm1`.

use lqrlab::estimator::{Batch, Bayesian, EstimatorSetup};
use lqrlab::nalgebra::{self, DMatrix, DVector, dmatrix};
use lqrlab::planner::{Now, PlannerSetup, Request, Riccati};
use lqrlab::plant::{Linear, PlantSetup, Step};
use lqrlab::scheme::{FiniteDifference, Sampling, Transition};
use lqrlab::{
    DerivativeScheme, Estimator, Model, Planner, Plant, Result, Rng, Task, riccati::Cost,
};

const DT: f64 = 0.025;
const STEPS: usize = 400;
/// The order p of the scheme. Each control is held for p steps, and a round has 2p.
const ORDER: usize = 2;

fn cost_of_test_2() -> Result<f64> {
    let a = dmatrix![
        -0.0215, -0.7776, -0.1922,  0.9123;
        -0.3246,  0.5605, -0.8071,  0.1504;
         0.8001, -0.2205, -0.7360, -0.8804;
        -0.2615, -0.5166,  0.8841, -0.5304];
    let b = dmatrix![
        -0.2937, -0.6620, -0.0982;
         0.6424,  0.2982,  0.0940;
        -0.9692,  0.4634, -0.4074;
        -0.9140,  0.2955,  0.4894];
    let identity = |size| DMatrix::identity(size, size);
    let cost = Cost::new(identity(4) / 4.0, identity(3) / 3.0)?.with_terminal(identity(4))?;

    // Only the plant is given A. The task has B and the cost.
    let (mut plant, mut rng) = (Linear::new(Model::new(a, b.clone())), Rng::new(0));
    let mut task = Task::new(b, cost, DT);
    task.steps = Some(STEPS);
    let (mut scheme, mut estimator) = (FiniteDifference::new(ORDER), Bayesian::default());
    let mut planner = Riccati::default();
    plant.start(&mut PlantSetup::new(&[], &mut rng))?;
    scheme.start(&Sampling::new(DT))?;
    planner.start(&PlannerSetup::new(&task))?;
    let mut model =
        estimator.start(&EstimatorSetup::new(&task.unknowns, Sampling::new(DT), &task.noise))?;

    let (mut state, mut total) = (DVector::repeat(4, 1.0), 0.0);
    let (mut input, no_input) = (DVector::zeros(3), DVector::zeros(3));
    for first in (0..STEPS).step_by(2 * ORDER) {
        // Solve the Riccati equation for the mean of the posterior.
        let mut request = Request::new(&task, &model, &mut rng);
        (request.step, request.hold, request.controls) = (first, ORDER, 2);
        request.time_to_go = Some((STEPS - first) as f64 * DT);
        planner.plan(&mut request)?;

        // Use its feedback for a round, and take the states' rates from what is seen.
        let mut samples = Vec::new();
        for step in first..first + 2 * ORDER {
            if step % ORDER == 0 {
                input = planner.control(&mut Now::new(&task, step, &state, &mut rng))?;
            }
            let held = Step::new(DT, &state, &input, &task.cost, [&task.target, &no_input]);
            let outcome = plant.step(&held)?;
            let seen =
                Transition::new(step as f64 * DT, DT, state, outcome.state.clone(), input.clone());
            samples.extend(scheme.push(&seen)?);
            (state, total) = (outcome.state, total + outcome.cost);
        }

        // Update the posterior by Bayesian linear regression.
        estimator.update(&Batch::new(&task.unknowns, &samples, &[]), &mut model)?;
    }
    Ok(total + state.dot(&(task.cost.qf() * &state)))
}

fn main() -> Result<()> {
    println!("cost {:.3}", cost_of_test_2()?);
    Ok(())
}

#[test]
fn it_pays_what_the_paper_and_the_bundled_scenario_do() -> Result<()> {
    let (_, text) = lqrlab::examples().iter().find(|(name, _)| *name == "test2").unwrap();
    let bundled = lqrlab::Experiment::new(&lqrlab::Scenario::parse(text)?)?.run(0).result.cost;
    assert!((cost_of_test_2()? - 1.111).abs() < 5e-4);
    assert!((cost_of_test_2()? - bundled.unwrap()).abs() < 1e-10);
    Ok(())
}
