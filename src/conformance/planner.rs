//! The check of a planner.

use super::{Specimen, test_model};
use crate::controller::{Controller, Design};
use crate::error::{Error, Result};
use crate::estimator::Bayesian;
use crate::planner::Planner;
use crate::plant::{Discrete, Linear};
use crate::problem::{Model, Motion, Part, Task, Unknowns};
use crate::riccati::{Cost, RiccatiError};
use crate::scheme::FiniteDifference;
use crate::simulation::Simulation;
use nalgebra::{DMatrix, dmatrix, dvector};

pub(super) fn check(specimen: &Specimen<Box<dyn Planner>>) -> Result<()> {
    let truth = Model { a: dmatrix![0.0, 1.0; 2.0, 0.1], ..test_model() };
    let cost = Cost::new(DMatrix::identity(2, 2), dmatrix![0.1])?
        .with_terminal(DMatrix::identity(2, 2) * 10.0)?;
    let mut task = Task::new(truth.b.clone(), cost, 0.05);
    (task.unknowns, task.steps, task.target) =
        (Unknowns::new(truth.clone(), &[Part::A]), Some(301), dvector![0.5, 0.0]);
    // A prior this sure never moves, and still has a covariance for a planner that needs one.
    let design = |a: &DMatrix<f64>, order| -> Result<Design> {
        let estimator = Bayesian::default().with_prior_mean(a.clone()).with_prior_std(0.0);
        let design =
            Design::default().with_scheme(FiniteDifference::new(order)).with_estimator(estimator);
        Ok(Design { planner: Some(specimen.fresh()?), ..design })
    };

    let mut problems = vec![(truth.clone(), 1), (truth.clone(), 2)];
    if specimen.fresh()?.serves_discrete_time() {
        let step = truth.held_step(&task.cost, task.dt)?;
        let offset = Motion::new(&truth, task.dt).ok_or(RiccatiError::Overflow)?;
        let offset = offset.advance(&dvector![0.0, 0.0], &dvector![0.0], &dvector![0.0]);
        problems.push((Model { offset, ..Model::discrete(step.a(), step.b().clone()) }, 1));
    }
    for (truth, order) in problems {
        let task = Task { unknowns: Unknowns::new(truth.clone(), &[Part::A]), ..task.clone() };
        let end = specimen.repeatable(|| {
            let (model, task, start) = (truth.clone(), task.clone(), dvector![-1.0, 0.0]);
            let mut simulation = match truth.is_discrete {
                true => Simulation::new(Discrete::new(model), task, start, 0)?,
                false => Simulation::new(Linear::new(model), task, start, 0)?,
            };
            let result = simulation.run(design(&truth.a, order)?);
            result.final_state.ok_or_else(|| Error::Failed(result.message.unwrap_or_default()))
        });
        let distance = match end {
            Ok(end) => (end[0] - 0.5).hypot(end[1]),
            Err(error) => {
                return specimen
                    .ensure(false, &format!("does not finish a run on the true model: {error}"));
            }
        };
        specimen.ensure(
            distance < 0.15,
            &format!("ends {distance:.1e} from the target, although it is given the true model"),
        )?;
    }

    let unstabilisable = dmatrix![500.0, 0.0; 0.0, 1.0];
    for a in [
        DMatrix::zeros(2, 2),
        unstabilisable,
        dmatrix![1e12, -3e15; 1.0, 2e9],
        DMatrix::from_element(2, 2, 1e90),
    ] {
        let mut controller = Controller::new(task.clone(), design(&a, 1)?)?;
        for size in [0.0, 1.0, -1e6, 1e-200, 0.0] {
            controller.step(&dvector![size, size])?;
        }
    }
    Ok(())
}
