//! The checks of an estimator.

use super::in_noise::{self, Outcome, STEPS};
use super::{Specimen, degenerate_steps, test_model, test_steps};
use crate::controller::Regression;
use crate::error::{Error, Result};
use crate::estimator::{Estimator, EstimatorSetup};
use crate::problem::{Model, Noise, Part, Unknowns};
use crate::scheme::{Integral, Sampling, Transition};
use nalgebra::dvector;

const DT: f64 = 0.02;

pub(super) fn check(specimen: &Specimen<Box<dyn Estimator>>) -> Result<()> {
    let choices: [&[Part]; 4] = [&[Part::A], &[Part::A, Part::B, Part::Offset], &[Part::B], &[]];
    for learn in choices {
        let unknowns = Unknowns::new(test_model(), learn);
        // The first and the last estimate. A window of 3 leaves the first rounds without a sample.
        let fit = |steps: Vec<Transition>| -> Result<(Model, Model)> {
            let noise = Noise::none(2);
            let setup = EstimatorSetup::new(&unknowns, Sampling::new(DT), &noise);
            let mut regression =
                Regression::new(Box::new(Integral::new(3)), specimen.fresh()?, setup)?;
            let first = regression.model.clone();
            for (index, step) in steps.into_iter().enumerate() {
                regression.push(&step)?;
                if index < 8 || index % 5 == 4 {
                    regression.absorb()?;
                    regression.uncertainty()?;
                }
            }
            Ok((first, regression.model))
        };
        let (first, last) =
            match specimen.repeatable(|| fit(test_steps(dvector![1.0, 0.0], DT, 7, 600)?)) {
                // An estimator may refuse, at the start, to learn anything but A.
                Err(Error::Invalid { .. }) if learn != [Part::A] => continue,
                outcome => outcome?,
            };
        let known_parts = |model: &Model| Unknowns::new(model.clone(), learn).known().clone();
        specimen.ensure(
            known_parts(&first) == known_parts(&last),
            &format!("changes a known part when `learn` is {learn:?}"),
        )?;
        let [before, after] = [&first, &last]
            .map(|model| (unknowns.parameters(model) - unknowns.parameters(&test_model())).norm());
        let failure = format!(
            "takes its error from {before:.2e} to {after:.2e} on clean data when `learn` is {learn:?}"
        );
        specimen.ensure(first == last || after < 0.75 * before + 0.01, &failure)?;
        degenerate_steps(DT, 30).into_iter().try_for_each(|steps| fit(steps).map(drop))?;
    }
    Ok(())
}

pub(super) fn check_convergence(specimen: &Specimen<Box<dyn Estimator>>) -> Result<()> {
    let quiet = in_noise::Noise::default();
    let noisy = in_noise::Noise::kinds().map(|noise| ("[A]", noise));
    let mut failures = Vec::new();
    for (learn, noise) in [("[A]", quiet), ("[A, B]", quiet)].into_iter().chain(noisy) {
        let outcome = match Outcome::of(&[("estimator", &specimen.text), ("learn", learn)], noise) {
            // An estimator may refuse, at the start, to learn anything but A.
            Err(Error::Invalid { .. } | Error::Input(_)) if learn != "[A]" => continue,
            outcome => outcome?,
        };
        if !outcome.converges() {
            let [early, late] = outcome.errors;
            failures.push(format!("learning {learn} with {noise}, {early:.3} and {late:.3}"));
        }
    }
    let [few, many] = STEPS;
    let failure = format!("does not converge. Its errors after {few} and {many} steps are");
    specimen.ensure(failures.is_empty(), &format!("{failure}:\n  {}", failures.join("\n  ")))
}

pub(super) fn check_honesty(specimen: &Specimen<Box<dyn Estimator>>) -> Result<()> {
    let mut failures = Vec::new();
    for noise in in_noise::Noise::kinds().filter(|noise| noise.is_declared) {
        let outcome = Outcome::of(&[("estimator", &specimen.text)], noise)?;
        let Some(ratio) = outcome.standardised_error else {
            return specimen.ensure(false, "gives no uncertainty");
        };
        if !outcome.is_honest() {
            failures.push(format!("with {noise}, {ratio:.1e}"));
        }
    }
    let failure = "has standard deviations that are not honest. In units of them, its errors are";
    specimen.ensure(failures.is_empty(), &format!("{failure}:\n  {}", failures.join("\n  ")))
}
