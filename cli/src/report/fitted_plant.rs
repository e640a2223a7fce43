//! A fitted model in the form that a scenario can state: `y = Cx`, and a delay of whole steps.

use lqrlab::Model;
use lqrlab::identify::{Fit, Log};
use lqrlab::nalgebra::{DMatrix, DVector};
use lqrlab::riccati::Cost;

/// The steps of Newton's method for a nonlinear model's equilibrium.
const NEWTON_STEPS: usize = 20;

pub struct FittedPlant {
    pub model: Model,
    pub c: DMatrix<f64>,
    /// In steps.
    pub delay: usize,
    pub first_state: DVector<f64>,
    /// The input before the first step.
    pub earlier_input: DVector<f64>,
    /// A sentence for each kind of state that is not among the fit's.
    pub notes: Vec<&'static str>,
}

impl FittedPlant {
    pub fn new(log: &Log, fit: &Fit) -> Self {
        let n = fit.model.states();
        let (c, first_state) = match (&fit.of_outputs, &fit.nonlinear) {
            (Some(own), _) => (own.c.clone(), DVector::from_column_slice(&own.first_state)),
            (_, Some(own)) => (own.measured(&own.mean_state).1, own.first_state.clone().into()),
            _ => (DMatrix::identity(n, n), log.states().column(0).into()),
        };
        let mut plant = Self {
            model: fit.model.clone(),
            c,
            delay: (fit.estimate.delay / log.sampling().dt).round() as usize,
            earlier_input: resting_input(log, &fit.model, &first_state),
            first_state,
            notes: Vec::new(),
        };
        if let Some(own) = fit.of_outputs.as_ref().filter(|own| own.d.amax() > 0.0) {
            plant.add_feedthrough(&own.d);
        }
        let offset = fit.estimate.output_offset.as_deref().unwrap_or_default();
        if offset.iter().any(|&level| level != 0.0) {
            plant.add_output_offset(offset);
        }
        plant
    }

    /// The last inputs become states, which D carries to the outputs.
    fn add_feedthrough(&mut self, d: &DMatrix<f64>) {
        let (n, m) = self.model.b.shape();
        self.add_states(d, &self.earlier_input.clone());
        self.model.b.rows_mut(n, m).fill_diagonal(1.0);
        self.notes.push("After the fit's states come the last inputs, for the feedthrough D.");
        if self.delay == 0 {
            self.notes.push("A controller measures before it acts, so it sees D a step later.");
            return;
        }
        let b = self.model.b.rows(0, n).into_owned();
        self.model.a.view_mut((0, n), (n, m)).copy_from(&b);
        self.model.b.rows_mut(0, n).fill(0.0);
        self.delay -= 1;
        self.notes.push("They are also one step of the fitted delay.");
    }

    fn add_output_offset(&mut self, offset: &[f64]) {
        let n = self.model.states();
        let column = DMatrix::from_column_slice(offset.len(), 1, offset);
        self.add_states(&column, &DVector::repeat(1, 1.0));
        self.model.offset[n] = 1.0;
        self.notes.push("The last state is always 1, for the outputs' offset.");
    }

    /// States with these columns of C and these first values, which nothing moves as yet.
    fn add_states(&mut self, columns: &DMatrix<f64>, first: &DVector<f64>) {
        let (n, count) = (self.model.states(), first.len());
        self.model.a.resize_mut(n + count, n + count, 0.0);
        self.model.b.resize_vertically_mut(n + count, 0.0);
        self.model.offset.resize_vertically_mut(n + count, 0.0);
        self.c.resize_horizontally_mut(n + count, 0.0);
        self.c.columns_mut(n, count).copy_from(columns);
        self.first_state.extend(first.iter().copied());
    }

    /// The measurements at the rest that is nearest to the log's means.
    pub fn target(&self, log: &Log, fit: &Fit) -> DVector<f64> {
        let mean = log.states().column_mean();
        let Some(own) = &fit.nonlinear else {
            return nearest_equilibrium(log, &self.model, &self.c, &mean)
                .map_or(mean, |rest| &self.c * rest);
        };
        let mut state = own.mean_state.clone();
        for _ in 0..if self.model.inputs() > 0 { NEWTON_STEPS } else { 1 } {
            let tangent = own.dynamics.linearised(0.0, &state, &log.inputs().column_mean());
            let (measured, c) = own.measured(&state);
            let wanted = &mean - measured + &c * &state;
            state = nearest_equilibrium(log, &tangent, &c, &wanted).unwrap_or(state);
        }
        let target = own.measured(&state).0;
        if target.iter().all(|entry| entry.is_finite()) { target } else { mean }
    }
}

/// The standard deviation of each of a log's signals, or 1 for one that never moves.
pub fn spreads(signals: &DMatrix<f64>) -> DVector<f64> {
    signals.column_variance().map(|variance| if variance > 1e-90 { variance.sqrt() } else { 1.0 })
}

/// The input that comes nearest to holding a state, and of several the nearest to the log's mean.
/// A log may begin in motion, where that could take any size. So it is no further from the logged
/// inputs than their range is wide.
fn resting_input(log: &Log, model: &Model, state: &DVector<f64>) -> DVector<f64> {
    let ((n, m), mean) = (model.b.shape(), log.inputs().column_mean());
    let mut about_the_mean = model.clone();
    about_the_mean.offset += &model.b * &mean;
    let cost = Cost::new(DMatrix::identity(n, n), DMatrix::identity(m, m)).ok();
    let change = cost.and_then(|cost| about_the_mean.steady_input(state, &cost).ok());
    let input = mean + change.unwrap_or_else(|| DVector::zeros(m));
    input.map_with_location(|index, _, value| {
        let (least, most) = (log.inputs().row(index).min(), log.inputs().row(index).max());
        value.max(2.0 * least - most).min(2.0 * most - least)
    })
}

/// The state of rest that is the least move from the log's mean input, and in Cx from `mean`, counted in spreads.
fn nearest_equilibrium(
    log: &Log,
    model: &Model,
    c: &DMatrix<f64>,
    mean: &DVector<f64>,
) -> Option<DVector<f64>> {
    let (n, m) = model.b.shape();
    let (spread, input_spread) = (&spreads(log.states()), &spreads(log.inputs()));
    let mean_input = log.inputs().column_mean();
    let seen = DMatrix::from_diagonal(&spread.map(f64::recip)) * c;
    let a = if model.is_discrete { &model.a - DMatrix::identity(n, n) } else { model.a.clone() };
    let b = &model.b * DMatrix::from_diagonal(input_spread);
    // Lagrange's conditions, in the state, the inputs' moves and a multiplier for each drift.
    let mut conditions = DMatrix::identity(2 * n + m, 2 * n + m);
    conditions.view_mut((0, 0), (n, n)).copy_from(&seen.tr_mul(&seen));
    conditions.view_mut((n + m, n + m), (n, n)).fill(0.0);
    conditions.view_mut((n + m, 0), (n, n)).copy_from(&a);
    conditions.view_mut((n + m, n), (n, m)).copy_from(&b);
    conditions.fill_upper_triangle_with_lower_triangle();
    let mut wanted = DVector::zeros(2 * n + m);
    wanted.rows_mut(0, n).copy_from(&seen.tr_mul(&mean.component_div(spread)));
    wanted.rows_mut(n + m, n).copy_from(&-(&model.b * mean_input + &model.offset));
    let rest = conditions.lu().solve(&wanted).map(|solution| solution.rows(0, n).into_owned());
    rest.filter(|rest| rest.iter().all(|entry| entry.is_finite()))
}
