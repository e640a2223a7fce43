//! A library of terms as equations with a parameter for each coefficient, of which the needless are dropped.

use super::candidate::{Candidate, Data};
use super::score::Runs;
use super::search::Found;
use super::start::thinned;
use super::{TypedPlant, described};
use crate::identify::{Criterion, Fit, Log};
use crate::linalg::Mat;
use crate::problem::{Dynamics, Evaluator, Formulas, Library, Names, per};
use nalgebra::DVector;
use std::sync::Arc;

/// The work of an iteration grows as the square of the coefficients, so there is a limit.
const MOST_COEFFICIENTS: usize = 200;
/// A coefficient stays if it is so many deviations from zero.
const SIGNIFICANT: f64 = 3.0;
/// A term is rounding if it is below this share of the largest in its equation.
const NEGLIGIBLE: f64 = 1e-6;
/// The starts are compared on so many rows, and misfits that are this close are a tie.
const COMPARED_ROWS: usize = 1000;
const TIE: f64 = 3.0;
/// How often the rest are fitted again after some are dropped.
const ROUNDS: usize = 4;

/// The equations whose parameters are these coefficients, by columns.
fn equations(
    log: &Log,
    library: &Library,
    coefficients: &Mat,
    sizes: &DVector<f64>,
) -> Option<TypedPlant> {
    let (formulas, n) = (library.formulas(), coefficients.nrows());
    let name = |index: usize| format!("coefficient_{index}_");
    let parameters = (0..coefficients.len()).map(name).collect();
    let rate = |row: usize| {
        let term = |&j: &usize| format!("{} * ({})", name(j * n + row), formulas.texts[j]);
        library.learnt.iter().map(term).collect::<Vec<_>>().join(" + ")
    };
    let names = Names { parameters, ..formulas.names.clone() };
    let formulas = Formulas::new(names, (0..n).map(rate).collect()).ok()?;
    let dynamics = Dynamics::of(Arc::new(formulas), coefficients.as_slice().to_vec(), None);
    let mut plant = TypedPlant::new(log, dynamics, None).ok()?;
    // Any term may be as large as the largest in its equation.
    let effects = coefficients.map_with_location(|_, j, entry| (entry * sizes[j]).abs());
    plant.sizes =
        effects.map_with_location(|i, j, _| effects.row(i).max() * per(sizes[j])).data.into();
    // Nothing else says what a rate is, as it is not measured.
    for (rate, source) in (n - log.rate_sources.len()..).zip(&log.rate_sources) {
        let Some(source) = *source else { continue };
        plant.free.retain(|index| index % n != source);
        let entries = plant.dynamics.parameters.iter_mut().skip(source).step_by(n);
        entries.enumerate().for_each(|(column, entry)| *entry = f64::from(column == rate));
    }
    Some(plant)
}

/// The root mean square of each of the library's formulas over the fitted rows.
fn sizes((log, split): (&Log, usize), library: &Library) -> DVector<f64> {
    let zero = Mat::zeros(log.states.nrows(), library.learnt.len());
    let mut evaluator = Evaluator::new(&library.dynamics(&zero));
    let mut squares = DVector::zeros(library.formulas().texts.len());
    for row in 0..split {
        let (state, input) = (log.states.column(row), log.inputs.column(row));
        let values = evaluator.values(log.time[row], [state.as_slice(), input.as_slice()]);
        let finite = squares.iter_mut().zip(values).filter(|(_, value)| value.is_finite());
        finite.for_each(|(sum, value)| *sum += value * value / split as f64);
    }
    squares.map(f64::sqrt)
}

/// Drops the least significant coefficient while there is one, with the others moved to make up for it as
/// their covariance says. Notes each one's deviation as it goes, and says whether any went.
fn prune(found: &mut Found, sizes: &DVector<f64>, deviations: &mut Mat) -> bool {
    let (fit, mut root) = (&mut found.predictor, found.spread.whole());
    let (n, free) = (deviations.nrows(), fit.free.clone());
    let values = &mut fit.point.parameters;
    loop {
        let effect = |index: usize| (values[index] * sizes[index / n]).abs();
        let significance = |&row: &usize| {
            let largest = (free[row] % n..values.len()).step_by(n).map(effect).fold(0.0, f64::max);
            let is_negligible = effect(free[row]) <= NEGLIGIBLE * largest;
            if is_negligible { 0.0 } else { values[free[row]].abs() / root.row(row).norm() }
        };
        let kept = (0..free.len()).filter(|&row| fit.free.contains(&free[row]));
        let weakest = kept.min_by(|a, b| significance(a).total_cmp(&significance(b)));
        let Some(row) = weakest.filter(|row| significance(row) < SIGNIFICANT) else { break };
        let (own, value) = (root.row(row).into_owned(), values[free[row]]);
        deviations[free[row]] = own.norm();
        if own.norm_squared().is_normal() {
            let response = &root * own.transpose() / own.norm_squared();
            let others = free.iter().zip(&response).filter(|(index, _)| fit.free.contains(index));
            others.for_each(|(&index, response)| values[index] -= response * value);
            root -= response * own;
        }
        values[free[row]] = 0.0;
        fit.free.retain(|&index| index != free[row]);
    }
    fit.free.len() < free.len()
}

/// The fit from the likeliest of some `starts`, which have a column for each of the library's formulas. Its
/// estimate has only the delay, and beside it are the coefficients' deviations. `None` if it cannot be had.
pub(in crate::identify) fn refined_terms(
    (log, split): (&Log, usize),
    library: &Library,
    starts: &[Mat],
    criterion: Option<Criterion>,
) -> Option<(Fit, Mat)> {
    let (n, count) = (log.states.nrows(), log.states.nrows() * library.learnt.len());
    if count > MOST_COEFFICIENTS || 2 * (count + n) > n * split {
        return None;
    }
    let (sizes, mut deviations) = (sizes((log, split), library), starts.first()? * 0.0);
    let sample = thinned(&log.segments_within(0..split).collect::<Vec<_>>(), COMPARED_ROWS);
    let tried = |start: &Mat| {
        let plant = equations(log, library, start, &sizes)?;
        let (_, misfit) =
            Candidate::from_afar(&Data::new(&plant, log, split), sample.clone(), 0.0)?;
        Some((plant, misfit))
    };
    // A later start is simpler, so it wins a tie.

    let (plant, _) =
        starts.iter().filter_map(tried).reduce(|a, b| if a.1 + TIE < b.1 { a } else { b })?;
    let data = Data::new(&plant, log, split);
    let mut found = Found::search(&data, criterion)?;
    for _ in 0..ROUNDS {
        if !prune(&mut found, &sizes, &mut deviations) {
            break;
        }
        found.predictor.settle();
        found = Found::choose(found.predictor, criterion)?;
    }
    let root = found.spread.whole();
    found.best.free.iter().zip(root.row_iter()).for_each(|(&at, row)| deviations[at] = row.norm());
    let coefficients = Mat::from_column_slice(n, deviations.ncols(), &found.best.point.parameters);
    let dynamics = library.dynamics(&coefficients.select_columns(&library.learnt));

    Some((described(&found, &Runs::new(&found), dynamics, criterion).ok()?, deviations))
}
