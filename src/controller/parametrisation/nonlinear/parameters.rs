//! The regression for guessed parameters.
//!
//! About an estimate δ₀, each state gives the equation `ẋ − f + Jδ₀ = Jδ`, where J is the derivative
//! of its rate f by δ. It is divided by its error's deviation, so Θ is one row with errors of size 1.

use super::Learnt;
use super::lift::{Basis, mean_rate};
use crate::controller::parametrisation::guessed::{self, NUDGE};
use crate::estimator::Uncertainty;
use crate::linalg::{Mat, Triangular, dot, max_abs};
use crate::problem::{Dynamics, Estimate, Guess, Noise, Place, Prior, Unknowns, per};
use crate::scheme::{Sample, Transition};
use nalgebra::{DVector, dvector};

/// The equations are out of date once δ has moved by this, or a deviation by this factor.
const TOLERANCE: f64 = 3e-3;
const FACTOR: f64 = 1.5;
/// A parameter that enters nonlinearly moves by at most this at once.
const LONGEST_STEP: f64 = 0.7;
/// No sample of a rate is trusted to better than this share of its usual size.
const PRECISION: f64 = 1e-4;
/// The samples beyond the number of parameters that it takes to judge the errors.
const SPARE: f64 = 3.0;

pub(super) struct Parameters {
    guess: Guess,
    /// δ₀, and the registers that give f and J there.
    anchor: Vec<f64>,
    registers: Vec<f64>,
    load: Option<DVector<f64>>,
    /// For each state, the deviation of a sample: as declared, and as it is taken to be.
    declared: DVector<f64>,
    deviations: Option<DVector<f64>>,
    /// The samples so far, and for each state the sums of their squared errors and rates.
    count: f64,
    errors: DVector<f64>,
    rates: DVector<f64>,
    /// For each state, the regression of its own equations.
    fits: Vec<Triangular>,
}

impl Parameters {
    pub fn new(guess: Guess, declared: DVector<f64>) -> Self {
        let (errors, rates) = (&declared * 0.0, &declared * 0.0);
        let (anchor, registers) = (vec![0.0; guess.free.len()], Vec::new());
        let mut own = Self {
            guess,
            anchor,
            registers,
            load: None,
            declared,
            deviations: None,
            count: 0.0,
            errors,
            rates,
            fits: Vec::new(),
        };
        own.forget();
        own.set_registers();
        own
    }

    fn set_registers(&mut self) {
        let Dynamics { formulas, parameters, load, .. } = self.guess.dynamics(&self.anchor);
        self.load = load;
        self.registers = formulas.sensitivities.registers();
        self.registers[formulas.names.time() + 1..][..parameters.len()]
            .copy_from_slice(&parameters);
    }

    /// At first they are the estimate's own errors, so the prior damps the steps. Once
    /// there are samples to spare, they are what no parameters would explain, however far off the guess.
    fn likely_deviations(&self) -> DVector<f64> {
        let spare = self.count - self.anchor.len() as f64;
        let seen = DVector::from_fn(self.rates.len(), |state, _| {
            let variance = match spare >= SPARE {
                true => self.fits[state].unexplained()[0] / spare,
                false => self.errors[state] / self.count.max(1.0),
            };
            (variance + PRECISION * PRECISION * self.rates[state] / self.count.max(1.0)).sqrt()
        });
        seen.sup(&self.declared)
    }

    /// δ, as far towards Θ as one step may go.
    fn towards(&self, theta: &Mat) -> Vec<f64> {
        let steps: Vec<f64> = theta.iter().zip(&self.anchor).map(|(to, from)| to - from).collect();
        let curved = steps.iter().zip(&self.guess.free).filter(|(_, free)| free.keeps_its_sign);
        let longest = curved.fold(LONGEST_STEP, |longest, (step, _)| step.abs().max(longest));
        // A hidden delay looks at first like an input with no effect, for which a plan would be violent.
        // So until there are samples to spare, each can do no more than halve or double a parameter.
        let is_checked = self.count >= self.anchor.len() as f64 + SPARE;
        let factor = if is_checked { f64::INFINITY } else { self.count.exp2() };
        let moved = |i: usize| {
            let [least, most] = self.guess.free[i].changes_within(factor);
            (self.anchor[i] + steps[i] * LONGEST_STEP / longest).clamp(least, most)
        };
        (0..steps.len()).map(moved).collect()
    }
}

impl Basis for Parameters {
    fn unknowns(&self) -> Unknowns {
        Unknowns::row(self.anchor.len())
    }

    fn prior(&self) -> Option<Prior> {
        let std = Mat::from_fn(1, self.anchor.len(), |_, i| self.guess.free[i].prior_std);
        let prior = Prior::new(self.unknowns().known().clone(), Some(std));
        Some(Prior { covariance_roots: Some(vec![self.guess.prior_root()]), ..prior })
    }

    fn noise(&self) -> Noise {
        Noise { process: dvector![1.0], ..Noise::none(1) }
    }

    /// For each state, `f − Jδ₀` and then its row of J.
    fn lift(&mut self, time: f64, [state, input]: [&[f64]; 2], values: &mut Vec<f64>) {
        let point = state.iter().chain(input).chain([&time]);
        self.registers.iter_mut().zip(point).for_each(|(register, value)| *register = *value);
        let found: Vec<f64> =
            self.guess.formulas().sensitivities.run(&mut self.registers).collect();
        for row in 0..state.len() {
            let first = values.len();
            values.push(found[row] + self.load.as_ref().map_or(0.0, |load| load[row]));
            for (free, &change) in self.guess.free.iter().zip(&self.anchor) {
                let derivative = match free.place {
                    Place::Parameter(index) => found[(index + 1) * state.len() + row],
                    Place::Load(state) => f64::from(state == row),
                };
                let slope = derivative * free.at(change).1;
                values[first] -= slope * change;
                values.push(slope);
            }
        }
    }

    fn shoot(&self, step: &Transition) -> Option<Vec<f64>> {
        let at_anchor = mean_rate(&self.guess.dynamics(&self.anchor), step);
        // A column for each state: `f − Jδ₀`, and then its row of J.
        let mut means = Mat::zeros(1 + self.anchor.len(), at_anchor.len());
        let mut constant = at_anchor.clone();
        for (parameter, &change) in self.anchor.iter().enumerate() {
            let mut nudged = self.anchor.clone();
            nudged[parameter] += NUDGE;
            let derivative = (mean_rate(&self.guess.dynamics(&nudged), step) - &at_anchor) / NUDGE;
            constant -= &derivative * change;
            means.set_row(1 + parameter, &derivative.transpose());
        }
        means.set_row(0, &constant.transpose());
        Some(means.data.into())
    }

    fn rows(&mut self, time: f64, point: [&[f64]; 2], rows: &mut Vec<f64>) {
        self.lift(time, point, rows);
    }

    fn equations(&mut self, rate: &[f64], means: &[f64], equations: &mut Vec<Sample>) {
        let rows = || rate.iter().zip(means.chunks(self.anchor.len() + 1));
        self.count += 1.0;
        for (state, (rate, row)) in rows().enumerate() {
            self.errors[state] += (rate - row[0] - dot(&row[1..], &self.anchor)).powi(2);
            self.rates[state] += rate * rate;
            self.fits[state].absorb(&mut [&row[1..], &[rate - row[0]]].concat());
        }
        let likely = self.likely_deviations();
        let deviations = self.deviations.get_or_insert_with(|| likely.clone());
        for (state, (rate, row)) in rows().enumerate() {
            // A first large error must not count as a very exact one.
            let weight = per(deviations[state].max(likely[state] / FACTOR));
            let slopes = DVector::from_column_slice(&row[1..]) * weight;
            let response = (rate - row[0]) * weight;
            if (1e-100..1e100).contains(&slopes.amax()) && response.abs() < 1e100 {
                equations.push(Sample::new(dvector![0.0], slopes, dvector![response]));
            }
        }
    }

    fn mean_rate(&self, _: &Dynamics, means: &[f64]) -> DVector<f64> {
        let rows = means.chunks(self.anchor.len() + 1);
        DVector::from_iterator(rows.len(), rows.map(|row| row[0] + dot(&row[1..], &self.anchor)))
    }

    fn dynamics(&self, theta: &Mat) -> Dynamics {
        self.guess.dynamics(&self.towards(theta))
    }

    fn revise(&mut self, theta: &Mat) -> bool {
        let (next, likely) = (self.towards(theta), self.likely_deviations());
        let steps: Vec<f64> = next.iter().zip(&self.anchor).map(|(to, from)| to - from).collect();
        let differs =
            |(used, likely): (&f64, &f64)| *used > FACTOR * likely || *likely > FACTOR * used;
        let is_reweighed = self.deviations.iter().any(|used| used.iter().zip(&likely).any(differs));
        let is_outdated = is_reweighed || max_abs(&steps) > TOLERANCE;
        if is_outdated {
            (self.anchor, self.deviations) = (next, Some(likely));
            self.set_registers();
        }
        is_outdated
    }

    fn forget(&mut self) {
        self.count = 0.0;
        self.errors.fill(0.0);
        self.rates.fill(0.0);
        self.fits = vec![Triangular::new(self.anchor.len(), 1, 0.0); self.rates.len()];
    }

    fn linear_uncertainty(
        &self,
        theta: &Mat,
        own: &Uncertainty,
        at: [&DVector<f64>; 2],
    ) -> Uncertainty {
        guessed::linear_uncertainty(&self.guess, &self.towards(theta), own, at)
    }

    fn estimate(&self, theta: &Mat, own: Option<&Uncertainty>, linear: Estimate) -> Estimate {
        guessed::estimate(&self.guess, &self.towards(theta), own, linear)
    }

    fn learnt(&self, theta: &Mat, _: Option<&Mat>) -> Vec<Learnt> {
        guessed::learnt(&self.guess, &self.towards(theta))
    }

    fn undetermined(&self, std: &Mat) -> Option<String> {
        guessed::undetermined(&self.guess, &self.anchor, std)
    }
}
