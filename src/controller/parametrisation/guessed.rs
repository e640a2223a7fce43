//! What is told of guessed parameters at their relative changes δ, however those were learnt.

use super::Learnt;
use crate::estimator::Uncertainty;
use crate::linalg::{Mat, rows};
use crate::problem::{Estimate, Guess};
use nalgebra::DVector;

/// The change of δ in a finite difference.
pub(super) const NUDGE: f64 = 1e-6;
/// A parameter is undetermined if its deviation is this share of both its guess and its estimate.
const UNDETERMINED: f64 = 0.25;

/// The uncertainty of the linearisation at a point, for the columns of `[A | B | c]`.
pub(super) fn linear_uncertainty(
    guess: &Guess,
    changes: &[f64],
    own: &Uncertainty,
    [state, input]: [&DVector<f64>; 2],
) -> Uncertainty {
    let linearised =
        |changes: &[f64]| guess.dynamics(changes).linearised(0.0, state, input).parts();
    let centre = linearised(changes);
    let slope = |parameter: usize| {
        let mut nudged = changes.to_vec();
        nudged[parameter] += NUDGE;
        (linearised(&nudged) - &centre) / NUDGE
    };
    let slopes: Vec<Mat> = (0..changes.len()).map(slope).collect();
    let root =
        |row| Mat::from_fn(centre.ncols(), slopes.len(), |i, j| slopes[j][(row, i)]) * own.root(0);
    Uncertainty::from_roots((0..state.len()).map(root))
}

/// The estimate as it is saved. `linear` is that of the linearisation.
pub(super) fn estimate(
    guess: &Guess,
    changes: &[f64],
    own: Option<&Uncertainty>,
    linear: Estimate,
) -> Estimate {
    let (slope, named) = (|i: usize| guess.free[i].at(changes[i]).1, guess.names().count());
    let covariance = own.map(|own| own.covariance(0).resize(named, named, 0.0));
    let covariance =
        covariance.map(|own| own.map_with_location(|i, j, entry| entry * slope(i) * slope(j)));
    let deviations = |covariance: &Mat| {
        guess.names().cloned().zip(covariance.diagonal().iter().map(|v| v.sqrt())).collect()
    };
    Estimate {
        parameters: Some(
            learnt(guess, changes).into_iter().map(|own| (own.name, own.value)).collect(),
        ),
        parameters_std: covariance.as_ref().map(deviations),
        parameters_covariance: covariance.as_ref().map(rows),
        // A formula for each of many nodes would tell a reader nothing.
        equations: Some(guess.dynamics(changes))
            .filter(|own| !own.is_generated)
            .map(|own| own.equations(|_, _| true)),
        ..linear
    }
}

pub(super) fn learnt(guess: &Guess, changes: &[f64]) -> Vec<Learnt> {
    let values = guess.free.iter().zip(changes).map(|(free, &change)| free.at(change).0);
    guess
        .names()
        .cloned()
        .zip(values)
        .map(|(name, value)| Learnt { name, value, counts: true })
        .collect()
}

/// A sentence, if these deviations of δ leave some parameter open.
pub(super) fn undetermined(guess: &Guess, changes: &[f64], std: &Mat) -> Option<String> {
    let is_open = |(index, _): &(usize, &String)| {
        let (value, size) = guess.free[*index].at(changes[*index]);
        std[*index] > UNDETERMINED * (value / size).abs().max(1.0)
    };
    let names: Vec<&str> =
        guess.names().enumerate().filter(is_open).map(|(_, name)| name.as_str()).collect();
    (!names.is_empty()).then(|| {
        format!(
            "the data do not determine `{}`: the plant hardly felt that beside its noise, or felt it only \
             together with another parameter, as in a product. Or a guess has the wrong sign",
            names.join("`, `")
        )
    })
}
