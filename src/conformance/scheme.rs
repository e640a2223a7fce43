//! The check of a derivative scheme.

use super::{Specimen, degenerate_steps, test_model, test_steps};
use crate::controller::Regression;
use crate::error::Result;
use crate::estimator::EstimatorSetup;
use crate::estimator::Fixed;
use crate::problem::{Noise, Part, Unknowns};
use crate::scheme::{DerivativeScheme, Sampling, Transition};
use nalgebra::dvector;

/// Enough for windows of a few hundred steps.
const STEPS: usize = 1000;

pub(super) fn check(specimen: &Specimen<Box<dyn DerivativeScheme>>) -> Result<()> {
    let start = |dt| {
        let (estimator, unknowns) =
            (Box::new(Fixed::new(test_model())), Unknowns::new(test_model(), &[Part::A]));
        Regression::new(
            specimen.fresh()?,
            estimator,
            EstimatorSetup::new(&unknowns, Sampling::new(dt), &Noise::none(2)),
        )
    };
    let worst_error = |dt: f64, steps: Vec<Transition>| -> Result<Option<f64>> {
        let mut regression = start(dt)?;
        steps.iter().try_for_each(|step| regression.push(step))?;
        let errors = regression.samples.iter().map(|s| {
            (test_model().rate(&s.state, &s.input) - &s.rate).norm() / (1.0 + s.state.norm())
        });
        Ok(errors.reduce(f64::max))
    };
    let stencil = start(0.01)?.stencil;
    let error_at = |dt| worst_error(dt, test_steps(dvector![1.0, 0.0], dt, stencil.hold, STEPS)?);
    let (coarse, fine) = (specimen.repeatable(|| error_at(0.02))?, error_at(0.005)?);
    specimen.ensure(fine.is_some(), &format!("gives no sample in {STEPS} steps"))?;
    let (coarse, fine) = (coarse.unwrap_or_default(), fine.unwrap_or_default());
    let order = (coarse / fine).log(4.0);
    let failure = format!(
        "claims order {}, but its samples' error goes from {coarse:.1e} to {fine:.1e} when dt is quartered",
        stencil.order
    );
    specimen.ensure(fine < 1e-11 || order > f64::from(stencil.order.max(1)) - 0.6, &failure)?;

    // The control stays the same across the second gap, so only `reset` can tell the scheme of it.
    let segments = [(1.0, STEPS), (40.0, 1), (-50.0, STEPS)]
        .map(|(x, count)| test_steps(dvector![x, 0.0], 0.005, stencil.hold, count));
    let broken = segments.into_iter().collect::<Result<Vec<_>>>()?.concat();
    let spanning = worst_error(0.005, broken)?.unwrap_or_default();
    specimen.ensure(
        spanning < 20.0 * fine + 1e-9,
        "gives a sample that spans a gap, so `reset` forgets too little",
    )?;
    degenerate_steps(0.01, 100).into_iter().try_for_each(|steps| worst_error(0.01, steps).map(drop))
}
