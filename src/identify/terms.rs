//! Fits a library of terms to a log, and prints equations that behave as the fit does.

use super::fit::POOR_FIT;
use super::grey_box::refined_terms;
use super::nonlinear::{NonlinearFit, simulate};
use super::{Criterion, Fit, Log};
use crate::error::Result;
use crate::linalg::{Mat, rounded};
use crate::problem::{Estimate, Library, Model, Names, Terms, Units, Unknowns, per, rows};
use nalgebra::DVector;

/// The regression stays if the refined model's short runs are off by this factor more.
const CLEARLY_WORSE: f64 = 1.25;
/// A run of the printed equations is within this share of each state's spread of the model's own.
const FAITHFUL: f64 = 2e-3;
/// The digits with which the coefficients may be printed.
const DIGITS: [usize; 4] = [4, 6, 8, 12];

pub(super) fn library(log: &Log, terms: &Terms, linear: &Unknowns) -> Result<Library> {
    let (states, inputs) = (log.state_names.clone(), log.input_names.clone());
    let names = Names { states, inputs, parameters: Vec::new() };
    let library = Library::new(terms, names, linear, &log.states.column_mean())?;
    let units =
        [&log.states, &log.inputs].map(|own| Units::from_weights(own.column_variance().map(per)));
    Ok(library.sized(units, DVector::repeat(log.inputs.nrows(), f64::INFINITY)))
}

fn coefficients(fit: &Fit) -> Option<&Mat> {
    fit.nonlinear.as_ref()?.dynamics.coefficients.as_ref()
}

/// Refines a regression's fit, from that or from the likeliest linear model.
pub(super) fn refine(
    (log, split): (&Log, usize),
    library: &Library,
    (regressed, linear): (Fit, Option<Model>),
    criterion: Option<Criterion>,
) -> Fit {
    let terms = library.terms();
    let linear = linear.map(|own| own.parts().insert_columns(terms.start, terms.len(), 0.0));
    let starts: Vec<Mat> = coefficients(&regressed).cloned().into_iter().chain(linear).collect();
    let Some((mut fit, deviations)) = refined_terms((log, split), library, &starts, criterion)
    else {
        return regressed;
    };
    let error = |fit: &Fit| -> f64 {
        let scores =
            fit.short_fit.iter().flatten().take(log.states.nrows() - log.rate_sources.len());
        scores.map(|score| 100.0 - score.unwrap_or(-1e9)).sum()
    };
    let is_better = error(&fit) <= CLEARLY_WORSE * error(&regressed) || criterion.is_some();
    let Some(all) = coefficients(&fit).filter(|_| is_better) else { return regressed };
    let parted = |all: &Mat| {
        let of_terms = rows(&all.columns_range(terms.clone()).into_owned());
        (Model::from_parts(&all.clone().remove_columns(terms.start, terms.len())), Some(of_terms))
    };
    let ((linear, coefficients), (std, coefficients_std)) = (parted(all), parted(&deviations));
    let unknowns = &library.unknowns;
    fit.estimate = Estimate {
        variables: regressed.estimate.variables,
        terms: regressed.estimate.terms,
        coefficients,
        coefficients_std,
        delay: fit.estimate.delay,
        ..Estimate::new(&linear, Some(&unknowns.parameters(&std)), unknowns)
    };
    fit
}

/// Gives a fit the shortest equations that run as its model does: those that it has, or else all
/// its terms with as many digits as that takes.
pub(super) fn print_faithfully(log: &Log, split: usize, fit: &mut Fit) {
    let (Some(NonlinearFit { dynamics, .. }), Some(all)) = (&fit.nonlinear, coefficients(fit))
    else {
        return;
    };
    let follows = fit.fit.iter().all(|own| own.is_some_and(|own| own > POOR_FIT));
    let restart = fit.short_horizon.filter(|_| !follows).unwrap_or(f64::INFINITY);
    let run = |coefficients: Mat| {
        let mut own = dynamics.clone();
        own.coefficients = Some(coefficients);
        simulate(log, &own, 0..split, restart)
    };
    let (own, variances) = (run(all.clone()), log.states.column_variance());
    let is_faithful = |printed: &Mat| {
        let errors = (run(printed.clone()) - &own).zip_map(&own, |error, own| match own.is_nan() {
            true => 0.0,
            false => error * error / split as f64,
        });
        errors.column_sum().iter().zip(&variances).all(|(e, v)| *e <= FAITHFUL * FAITHFUL * v)
    };
    let cut = |digits: usize| all.map(|entry| rounded(entry, digits));
    if fit.estimate.equations.is_some() && is_faithful(&significant(cut(DIGITS[0]), &fit.estimate))
    {
        return;
    }
    let digits = DIGITS.into_iter().find(|&digits| is_faithful(&cut(digits))).unwrap_or(DIGITS[3]);
    let line = |(row, name)| format!("{name}' = {}", dynamics.right_side(row, digits, |_, _| true));
    let lines = dynamics.formulas.names.states.iter().enumerate().map(line).collect();
    fit.estimate.equations = Some(lines);
}

/// The coefficients that an estimator's own equations show: those beyond three deviations.
fn significant(all: Mat, estimate: &Estimate) -> Mat {
    let offset_std =
        estimate.offset_std.as_ref().map(|own| own.iter().map(|&std| vec![std]).collect());
    let (n, terms) = (all.nrows(), estimate.terms.as_ref().map_or(0, Vec::len));
    let first_term = all.ncols() - terms - 1;
    all.map_with_location(|i, j, entry| {
        let (part, column) = match j {
            _ if j < n => (&estimate.a_std, j),
            _ if j < first_term => (&estimate.b_std, j - n),
            _ if j < first_term + terms => (&estimate.coefficients_std, j - first_term),
            _ => (&offset_std, 0),
        };
        let std = part.as_ref().map_or(0.0, |own| own[i][column]);
        if entry.abs() > 3.0 * std { entry } else { 0.0 }
    })
}
