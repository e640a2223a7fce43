//! A fitted system's steady gain and its poles, and their standard errors.

use super::refine::{Fitted, Refiner};
use super::signals::Signals;
use super::system::{Criterion, System};
use crate::identify::residuals::Series;
use crate::identify::sandwich::Sandwich;
use crate::linalg::{Mat, add_multiple, eigenvalues, mul, shifted, solve, symmetric_eigen};
use crate::problem::per;
use nalgebra::Complex;

/// A direction with less than this share of the parameters' curvature only changes the state's coordinates.
const GAUGE: f64 = 1e-9;
/// The size of a change of the parameters in a finite difference.
const NUDGE: f64 = 1e-6;

fn simulator(system: &System) -> System {
    if system.criterion == Criterion::Prediction { system.simulator().0 } else { system.clone() }
}

/// `C (I − A)⁻¹ B + D` in the log's units.
pub fn steady_gain(simulator: &System, signals: &Signals) -> Mat {
    let System { a, b, c, d, .. } = simulator;
    let scaled = mul(c, &solve(&shifted(-a, 1.0), b.clone())) + d;
    let in_units =
        |i: usize, j: usize| scaled[(i, j)] * signals.of_outputs.std[i] * signals.of_inputs.per(j);
    Mat::from_fn(c.nrows(), b.ncols() - 1, in_units)
}

/// The gain's entries by columns, and then the real and imaginary part of the pole nearest to each of
/// these, all as rates.
fn figures(system: &System, signals: &Signals, poles: &[[f64; 2]]) -> Option<Vec<f64>> {
    let (simulator, dt) = (simulator(system), signals.log.sampling.dt);
    let own = eigenvalues(&simulator.a)?;
    let mut figures: Vec<f64> = steady_gain(&simulator, signals).data.into();
    for &[decay, turn] in poles {
        let wanted = Complex::from_polar((decay * dt).exp(), turn * dt);
        let nearest =
            own.iter().min_by(|a, b| (*a - wanted).norm().total_cmp(&(*b - wanted).norm()))?;
        let change = (nearest / wanted).ln() / dt;
        figures.extend([change.re, change.im]);
    }
    Some(figures)
}

/// The standard errors of the gain's entries by columns, and then of the two parts of each of these poles.
pub fn standard_errors(
    refiner: &Refiner,
    fitted: &Fitted,
    signals: &Signals,
    poles: &[[f64; 2]],
) -> Option<Vec<f64>> {
    let weights = fitted.levels.map(f64::recip);
    let weighted = |fitted: &Fitted| -> Vec<f64> {
        let errors = fitted.responses.iter().flat_map(|own| own.errors.iter());
        errors.zip(weights.iter().cycle()).map(|(error, weight)| error * weight).collect()
    };
    let (normal, _) = refiner.normal_equations(fitted, 1);
    let scales = normal.diagonal().map(|square| per(square.sqrt()));
    let (values, vectors) =
        symmetric_eigen(&normal.map_with_location(|i, j, own| own * scales[i] * scales[j]))?;
    let rows: usize = fitted.responses.iter().map(|own| own.errors.len()).sum();

    // Each figure's error is the sum over the rows of its influence times their error.
    let mut influences = Mat::zeros(rows, figures(&fitted.system, signals, poles)?.len());

    for (value, vector) in values.iter().zip(vectors.column_iter()).filter(|(own, _)| **own > GAUGE)
    {
        let direction = vector.component_mul(&scales) / value.sqrt();
        let length = NUDGE / direction.amax();
        let at = |sign: f64| {
            let moved = refiner.moved(&fitted.system, (&direction * (sign * length)).as_slice());
            Some((figures(&moved, signals, poles)?, weighted(&refiner.evaluate(moved, &weights)?)))
        };
        let ((higher, mut slopes), (lower, errors)) = (at(0.5)?, at(-0.5)?);
        add_multiple(&mut slopes, -1.0, &errors);
        for (figure, sum) in influences.as_mut_slice().chunks_exact_mut(rows).enumerate() {
            add_multiple(sum, (higher[figure] - lower[figure]) / (length * length), &slopes);
        }
    }
    let in_levels = |(series, weight): (Series, &f64)| -> Series {
        series.iter().map(|part| part.iter().map(|error| error * weight).collect()).collect()
    };
    let sandwich =
        Sandwich::new(&Vec::from_iter(fitted.errors().zip(&weights).map(in_levels)), 1.0);
    let of_figure = |influence: &[f64]| {
        let variance = sandwich.covariance(&Mat::from_row_slice(1, influence.len(), influence));
        variance.map_or(f64::NAN, |own| own[0].sqrt())
    };
    Some(influences.as_slice().chunks_exact(rows).map(of_figure).collect())
}
