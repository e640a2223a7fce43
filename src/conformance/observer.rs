//! The check of an observer.

use super::{Specimen, degenerate_steps, test_model, test_steps};
use crate::component::Rng;
use crate::error::Result;
use crate::observer::{self, Observer, ObserverSetup, Reading, checked_observation};
use crate::problem::{Model, Task};
use crate::riccati::Cost;
use crate::scheme::Transition;
use nalgebra::{DMatrix, DVector, dmatrix, dvector};

const DT: f64 = 0.02;
const NOISE: f64 = 0.01;

pub(super) fn check(specimen: &Specimen<Box<dyn Observer>>) -> Result<()> {
    let truth = test_model();
    let mut task =
        Task::new(truth.b.clone(), Cost::new(DMatrix::identity(2, 2), dmatrix![1.0])?, DT);
    task.noise.measurement.fill(NOISE);
    // Its error at the end of each step but every fiftieth, whose measurement is missed.
    let errors = |model: &Model, steps: &[Transition]| -> Result<Vec<f64>> {
        let (mut observer, mut rng, mut errors) = (specimen.fresh()?, Rng::new(0), Vec::new());
        observer::guard(&*observer).call(|| observer.start(&ObserverSetup::new(&task)))?;
        for (index, step) in steps.iter().enumerate() {
            let measured = &step.to + DVector::from_fn(2, |_, _| NOISE * rng.normal());
            let measurement = Some(&measured).filter(|_| index % 50 != 0);
            let seen = checked_observation(
                &mut *observer,
                &Reading::new(&task, model, measurement, &step.input),
            )?;
            errors.extend(measurement.map(|_| (seen.state - &step.to).amax()));
        }
        Ok(errors)
    };

    let steps = test_steps(dvector![1.0, 0.0], DT, 7, 600)?;
    let late = specimen.repeatable(|| errors(&truth, &steps))?.split_off(300);
    let mean = late.iter().sum::<f64>() / late.len() as f64;
    let failure =
        format!("is off by {mean:.1e} under noise of {NOISE}, although it is given the true model");
    specimen.ensure(mean < 5.0 * NOISE, &failure)?;

    for steps in degenerate_steps(DT, 30) {
        errors(&truth, &steps)?;
    }
    for a in [
        dmatrix![500.0, 0.0; 0.0, 1.0],
        dmatrix![1e12, -3e15; 1.0, 2e9],
        DMatrix::from_element(2, 2, 1e90),
    ] {
        errors(&Model { a, ..test_model() }, &steps)?;
    }
    Ok(())
}
