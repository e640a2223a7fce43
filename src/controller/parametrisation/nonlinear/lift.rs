//! Turns the steps of a nonlinear plant into rows of a linear regression.
//!
//! Each step is lifted before the scheme sees it: functions of the state join the state, so that the
//! scheme averages them with its own weights. The regression is then in the discrete form, in which
//! a sample is an equation as it stands, and so every estimator serves it.

use super::{Learnt, parameters, terms};
use crate::controller::projection::Forecast;
use crate::error::Result;
use crate::estimator::Uncertainty;
use crate::linalg::{Mat, all_finite};
use crate::problem::{Dynamics, Estimate, Evaluator, Form, Library, Noise, Prior, Unknowns};
use crate::scheme::{Sample, Stencil, Transition};
use nalgebra::DVector;

/// A model bends a step's path only if it gives the step's mean rate to within this share.
const TRUSTED: f64 = 0.3;

/// The functions that Θ multiplies, which differ between parameters and terms.
pub(super) trait Basis: Send {
    fn unknowns(&self) -> Unknowns;
    fn prior(&self) -> Option<Prior>;
    fn library(&self) -> Option<&Library> {
        None
    }
    /// The noise that the estimator is told of.
    fn noise(&self) -> Noise;
    /// Adds the functions' values at a point to `values`.
    fn lift(&mut self, time: f64, point: [&[f64]; 2], values: &mut Vec<f64>);
    /// The functions' means over a stiff step, found by simulating it, if the form of the model allows.
    fn shoot(&self, _step: &Transition) -> Option<Vec<f64>> {
        None
    }
    /// Adds for each state the part of its rate that is known, and then the functions that Θ multiplies.
    fn rows(&mut self, time: f64, point: [&[f64]; 2], rows: &mut Vec<f64>);
    /// Adds the equations that follow from the mean rate and the functions' means.
    fn equations(&mut self, rate: &[f64], means: &[f64], equations: &mut Vec<Sample>);
    /// The mean rate that an estimate gives for these means of the functions.
    fn mean_rate(&self, estimate: &Dynamics, means: &[f64]) -> DVector<f64>;
    fn dynamics(&self, theta: &Mat) -> Dynamics;
    /// The [`Dynamics`]' spread, if it has coefficients.
    fn spread(&self, _own: &Uncertainty) -> Vec<Mat> {
        Vec::new()
    }
    /// Takes note of an estimate, and says whether the equations so far are out of date.
    fn revise(&mut self, theta: &Mat) -> bool;
    /// Forgets what it has seen of the data, as they are about to be shown again.
    fn forget(&mut self) {}
    /// The uncertainty of the linearisation at a point, for the columns of `[A | B | c]`.
    fn linear_uncertainty(
        &self,
        theta: &Mat,
        own: &Uncertainty,
        at: [&DVector<f64>; 2],
    ) -> Uncertainty;
    /// The estimate as it is saved. `linear` is that of the linearisation.
    fn estimate(&self, theta: &Mat, own: Option<&Uncertainty>, linear: Estimate) -> Estimate;
    /// Each number that is learnt.
    fn learnt(&self, theta: &Mat, std: Option<&Mat>) -> Vec<Learnt>;
    /// A sentence, if the data leave open what they should settle.
    fn undetermined(&self, _std: &Mat) -> Option<String> {
        None
    }
}

pub(super) struct Lift {
    pub basis: Box<dyn Basis>,
    /// The estimate.
    evaluator: Evaluator,
    /// Whether the scheme's mean over a step is the trapezoid's, which Simpson's then replaces.
    is_trapezoid: bool,
    has_gap: bool,
    /// Whether the last step was simulated.
    was_stiff: bool,
}

/// `errors` is the declared deviation of one step's mean rate.
pub(super) fn basis(
    form: &Form,
    saved: Option<&Estimate>,
    errors: Noise,
) -> Result<Box<dyn Basis>> {
    Ok(match form {
        Form::Guess(guess) => {
            let errors = errors.process.zip_map(&errors.measurement, f64::hypot);
            Box::new(parameters::Parameters::new(guess.clone(), errors))
        }
        Form::Terms(library) => Box::new(terms::Coefficients::new(library.clone(), errors, saved)?),
    })
}

/// The mean rate that a model has over a step from the same state, under the same input.
pub(super) fn mean_rate(dynamics: &Dynamics, step: &Transition) -> DVector<f64> {
    (dynamics.advance(step.time, &step.from, &step.input, step.duration) - &step.from)
        / step.duration
}

impl Lift {
    pub fn new(basis: Box<dyn Basis>, stencil: &Stencil) -> Self {
        let unknowns = basis.unknowns();
        let evaluator = Evaluator::new(&basis.dynamics(&unknowns.parameters(unknowns.known())));
        Self {
            basis,
            evaluator,
            is_trapezoid: stencil.order == 2 && stencil.hold == 1,
            has_gap: false,
            was_stiff: false,
        }
    }

    /// The step with the functions' values after the state, unless one of them is not finite.
    pub fn lifted(&mut self, step: &Transition) -> Option<Transition> {
        let (n, input) = (step.from.len(), step.input.as_slice());
        let ends = [(step.time, &step.from), (step.time + step.duration, &step.to)];
        let [mut from, mut to] = ends.map(|(time, state)| {
            let mut values = Vec::with_capacity(64);
            values.extend_from_slice(state.as_slice());
            self.basis.lift(time, [state.as_slice(), input], &mut values);
            values
        });
        let is_stiff =
            self.evaluator.is_stiff(step.time, [step.from.as_slice(), input], step.duration);
        let means = is_stiff.then(|| self.basis.shoot(step)).flatten();
        self.was_stiff = means.is_some();
        if let Some(means) = means {
            from[n..].copy_from_slice(&means);
            to[n..].copy_from_slice(&means);
        } else if let Some(middle) = self.middle_of(step) {
            let mut values = Vec::with_capacity(from.len());
            self.basis.lift(step.time + 0.5 * step.duration, [&middle, input], &mut values);
            for ((from, to), middle) in from[n..].iter_mut().zip(&mut to[n..]).zip(values) {
                let bulge = (2.0 * middle - *from - *to) / 3.0;
                *from += bulge;
                *to += bulge;
            }
        }
        let is_finite = all_finite(&from) && all_finite(&to);
        let starts_segment =
            std::mem::replace(&mut self.has_gap, !is_finite) || step.starts_segment;
        let lifted =
            Transition::new(step.time, step.duration, from.into(), to.into(), step.input.clone());
        is_finite.then_some(Transition { starts_segment, ..lifted })
    }

    /// The state half way through a step, on the cubic that has the model's rates at its ends.
    fn middle_of(&mut self, step: &Transition) -> Option<Vec<f64>> {
        if !self.is_trapezoid {
            return None;
        }
        let (from, to, input) = (step.from.as_slice(), step.to.as_slice(), step.input.as_slice());
        let mut rates = vec![0.0; 2 * from.len()];
        let (first, last) = rates.split_at_mut(from.len());
        self.evaluator.rate(step.time, from, input, first);
        self.evaluator.rate(step.time + step.duration, to, input, last);
        let middle = |i: usize| {
            let [early, late] = [first[i], last[i]].map(|rate| rate * step.duration);
            let miss = 0.5 * (early + late) - (to[i] - from[i]);
            let is_trusted = miss.abs() <= TRUSTED * early.abs().max(late.abs());
            0.5 * (from[i] + to[i]) + if is_trusted { (early - late) / 8.0 } else { 0.0 }
        };
        Some((0..from.len()).map(middle).collect())
    }

    /// What the estimate leaves of a step's mean rate, by the midpoint rule unless it was stiff.
    pub fn errors(&mut self, step: &Transition) -> DVector<f64> {
        if self.was_stiff {
            return step.rate() - mean_rate(self.dynamics(), step);
        }
        let (mean, mut rate) = ((&step.from + &step.to) * 0.5, DVector::zeros(step.to.len()));
        let time = step.time + 0.5 * step.duration;
        self.evaluator.rate(time, mean.as_slice(), step.input.as_slice(), rate.as_mut_slice());
        step.rate() - rate
    }

    /// The equations for a lifted sample about this time. With a forecast they are at that point, and
    /// have the errors that the estimate leaves in the sample.
    pub fn equations(
        &mut self,
        time: f64,
        sample: &Sample,
        forecast: Option<&Forecast>,
    ) -> Vec<Sample> {
        let n = self.dynamics().states();
        let (rate, means) = (sample.rate.rows(0, n), &sample.state.as_slice()[n..]);
        let (mut values, mut equations) = (Vec::with_capacity(means.len()), Vec::new());
        if let Some(Forecast { state, input }) = forecast.filter(|_| !self.was_stiff) {
            self.basis.lift(time, [state.as_slice(), input.as_slice()], &mut values);
        }
        if values.is_empty() || !all_finite(&values) {
            self.basis.equations(rate.as_slice(), means, &mut equations);
            return equations;
        }
        let [own, moved] = [means, &values].map(|at| self.basis.mean_rate(self.dynamics(), at));
        self.basis.equations((rate - own + moved).as_slice(), &values, &mut equations);
        equations.iter_mut().for_each(|equation| equation.is_forecast = true);
        equations
    }

    /// Takes up an estimate.
    pub fn adopt(&mut self, theta: &Mat, uncertainty: Option<&Uncertainty>) {
        let spread = uncertainty.map(|own| self.basis.spread(own)).unwrap_or_default();
        let mut dynamics = self.basis.dynamics(theta);
        dynamics.spread = spread.into();
        self.evaluator = Evaluator::new(&dynamics);
    }

    pub fn dynamics(&self) -> &Dynamics {
        &self.evaluator.dynamics
    }
}
