//! Fits the parameters of equations to a log: a grey-box model.
//!
//! An extended Kalman filter gives the likelihood, with white noise on each state and on each sensor.
//! The fit keeps to that prediction error if its innovations come out white, and is otherwise refined
//! on the simulation error. It also finds the first states, a delay, and whether the inputs are held.

mod candidate;
mod covariance;
mod descent;
mod inputs;
mod mover;
mod noise;
mod pass;
mod plant;
mod score;
mod search;
mod simulation;
mod start;
mod tape;
mod terms;
mod timing;

pub use inputs::InputsBetween;
pub(super) use plant::TypedPlant;
pub(super) use terms::refined_terms;

use super::fit::POOR_FIT;
use super::nonlinear::{NonlinearFit, UNSETTLED, causes, linearisation, short_horizon};
use super::outputs::FEEDBACK;
use super::{Criterion, Fit, Log};
use crate::error::{Error, Result};
use crate::linalg::{Mat, rounded};
use crate::problem::{Dynamics, Estimate, Model, Unknowns, rows};
use candidate::Data;
use score::Runs;
use search::{Found, UNSTABLE};
use std::f64::consts::FRAC_1_PI;

/// A parameter is undetermined if its deviation is this share of both its guess and its estimate.
const UNDETERMINED: f64 = 0.5;
/// A spike has this share of its sensor's squared errors.
const SPIKE: f64 = 0.25;

/// Fits typed equations to the rows before `split`, and validates on the rest.
pub(super) fn fit(
    (log, split): (&Log, usize),
    plant: &TypedPlant,
    criterion: Option<Criterion>,
    unknowns: &Unknowns,
) -> Result<Fit> {
    let data = Data::new(plant, log, split);
    let needed = plant.free.len() + data.states() + 1;
    if log.segments_within(0..split).map(|rows| rows.len() * data.sensors()).sum::<usize>() < needed
    {
        return Err(Error::Input(format!(
            "the log is too short: a fit needs {needed} measurements"
        )));
    }
    let reason = "has no finite value along the log; try other guesses, or give `x0`";
    let mut found = Found::search(&data, criterion).ok_or(Error::invalid("plant", reason))?;
    let dynamics = found.best.dynamics(&found.best.point);
    let runs = Runs::new(&found);
    let mut fit = described(&found, &runs, dynamics.clone(), criterion)?;
    found.add_open_directions(&fit);

    let names = plant.free.iter().map(|&index| dynamics.formulas.names.parameters[index].clone());
    let root = found.spread.whole().rows(0, plant.free.len()).into_owned();
    let std = linear_std(&found, &runs, &root).map(|own| unknowns.parameters(&own));
    fit.estimate = Estimate {
        parameters: Some(
            names.clone().zip(plant.free.iter().map(|&i| dynamics.parameters[i])).collect(),
        ),
        parameters_std: Some(names.zip(root.row_iter().map(|row| row.norm())).collect()),
        parameters_covariance: Some(rows(&(&root * root.transpose()))),
        equations: Some(dynamics.equations(|_, _| true)),
        delay: fit.estimate.delay,
        ..Estimate::new(&fit.model, std.as_ref(), unknowns)
    };
    fit.warnings.extend(undetermined(&found));
    Ok(fit)
}

/// All of a fit but the estimate, of which it has only the delay.
fn described(
    found: &Found,
    runs: &Runs,
    dynamics: Dynamics,
    asked: Option<Criterion>,
) -> Result<Fit> {
    let (best, log) = (&found.best, found.best.data.log);
    let pass = found.predictor.pass(&best.point);
    let growth = pass.as_ref().map_or(f64::INFINITY, |pass| best.growth(&pass.tape));
    // Noise on the states, or a model that does not forget, spoils the free run of a right model.
    let free_run_counts = best.is_simulation() || (!found.is_white && growth < -UNSTABLE);
    let is_short = !log.is_of_outputs() || (!free_run_counts && runs.worst_fit() < POOR_FIT);
    let half_swing = short_horizon(log, best.data.split, &dynamics, &runs.filtered);
    // Over that, an unstable mode would magnify the filter's errors 23 times.
    let share = if log.is_of_outputs() && growth > UNSTABLE { FRAC_1_PI } else { 1.0 };
    let horizon = is_short.then_some(share * half_swing);
    let (mut fit, simulated) = runs.scored(horizon);

    let verdict = match (free_run_counts, found.is_white) {
        (true, _) => Some(fit.fit.clone()),
        (false, true) => Some(runs.fit_one_step_ahead()),
        (false, false) => None,
    };
    let mean_state = runs.mean_state();
    fit.set_model(linearisation(log, &dynamics, [&mean_state, runs.first_state()])?)?;
    fit.estimate.delay = rounded(best.point.delay, 9);
    fit.refined = true;
    let criterion =
        if best.is_simulation() { Criterion::Simulation } else { Criterion::Prediction };
    if asked.is_some_and(|asked| asked != criterion) {
        let warning =
            "no free run follows the log, so the fit is on the prediction error after all";
        fit.warnings.push(warning.into());
    }
    fit.warnings.extend((!found.has_settled).then(|| UNSETTLED.into()));
    fit.warnings.extend(found.may_be_biased.then(|| FEEDBACK.into()));
    fit.warnings.extend(pass.and_then(|pass| spike(found, &pass.tape)));
    let levels = &found.predictor.levels;
    fit.nonlinear = Some(NonlinearFit {
        inputs_between: best.inputs_between,
        criterion: Some(criterion),
        first_state: runs.first_state().as_slice().to_vec(),
        process_noise: levels.process.iter().map(|own| (own / log.sampling.dt).sqrt()).collect(),
        measurement_noise: levels.sensors.iter().map(|own| own.sqrt()).collect(),
        sensors: log.is_of_outputs().then(|| best.data.plant.outputs(&best.point.parameters)),
        simulated: Some((causes(log), simulated)),
        verdict,
        ..NonlinearFit::new(dynamics, mean_state)
    });
    Ok(fit)
}

impl Found<'_> {
    /// Adds what only free runs show to be open: whole ones if they follow the log, or else short ones.
    fn add_open_directions(&mut self, fit: &Fit) {
        let (best, data) = (&self.best, self.best.data);
        if best.is_simulation() || best.shared() == 0 || data.sensors() == data.states() {
            return;
        }
        let follows = fit.fit.iter().all(|own| own.is_some_and(|own| own > POOR_FIT));
        let short = fit.short_horizon.filter(|_| !follows);
        let length = short.map_or(data.split, |time| (2.0 * time / data.log.sampling.dt) as usize);
        let open =
            best.pass(&best.point).and_then(|pass| best.open_directions(&pass, length.max(2)));
        if let Some(open) = open.filter(|open| open.ncols() > self.spread.open.ncols()) {
            self.spread.open = open;
        }
    }
}

/// The deviations of the linearisation's entries, from a root of the parameters' covariance.
fn linear_std(found: &Found, runs: &Runs, root: &Mat) -> Option<Model> {
    let (best, states) = (&found.best, [&runs.mean_state(), runs.first_state()]);
    let entries = |column: Option<usize>| {
        let mut dynamics = best.dynamics(&best.point);
        for (row, &index) in best.free.iter().enumerate() {
            dynamics.parameters[index] += column.map_or(0.0, |column| NUDGE * root[(row, column)]);
        }
        linearisation(best.data.log, &dynamics, states).ok().map(|model| model.parts())
    };
    let centre = entries(None)?;
    let mut squares = &centre * 0.0;
    for column in 0..root.ncols() {
        squares += ((entries(Some(column))? - &centre) / NUDGE).map(|slope| slope * slope);
    }
    Some(Model::from_parts(&squares.map(f64::sqrt)))
}

/// The share of a deviation by which the linearisation is differenced.
const NUDGE: f64 = 1e-3;

fn undetermined(found: &Found) -> Option<String> {
    let (best, spread) = (&found.best, &found.spread);
    let is_open = |unknown: &usize| {
        let size = best.size(&best.point, *unknown);
        let is_vague = size > 0.0 && spread.root.row(*unknown).norm() > UNDETERMINED * size;
        is_vague || spread.open.row(*unknown).iter().any(|&entry| entry != 0.0)
    };
    let names = &best.data.plant.dynamics.formulas.names.parameters;
    let open: Vec<&str> =
        (0..best.free.len()).filter(is_open).map(|i| &*names[best.free[i]]).collect();
    (!open.is_empty()).then(|| {
        format!(
            "the data do not determine `{}`: the log hardly shows that beside its noise, or cannot \
             tell it apart from another parameter, as in a product. Leave one out of `guess`, or log \
             richer inputs",
            open.join("`, `")
        )
    })
}

/// Says so if one row has much of a sensor's errors, which bends the whole fit.
fn spike(found: &Found, tape: &tape::Tape) -> Option<String> {
    let (predictor, data) = (&found.predictor, found.predictor.data);
    predictor.errors(tape).iter().enumerate().find_map(|(sensor, errors)| {
        let squares = errors.iter().flatten().map(|error| error * error);
        let rows = predictor.stretches.iter().cloned().flatten().enumerate();
        let ((index, row), worst) = rows.zip(squares.clone()).max_by(|a, b| a.1.total_cmp(&b.1))?;
        let error = tape.innovations[index * data.sensors() + sensor];
        let is_spike =
            worst > SPIKE * squares.sum::<f64>() && error * error > data.variances[sensor];
        (is_spike && predictor.rows() > 100)
            .then(|| data.log.spike_warning(&data.log.state_names[data.plant.columns[sensor]], row))
    })
}
