//! The regression for the coefficients of a library of terms.

use super::Learnt;
use super::lift::Basis;
use crate::error::{Error, Result};
use crate::estimator::Uncertainty;
use crate::linalg::Mat;
use crate::problem::{
    Dynamics, Estimate, Evaluator, Library, Model, Noise, Part, Prior, Unknowns, rows, saved_matrix,
};
use crate::scheme::Sample;
use nalgebra::DVector;

/// A printed equation shows the terms that are this many deviations from zero.
const SIGNIFICANT: f64 = 3.0;

pub(super) struct Coefficients {
    library: Library,
    evaluator: Evaluator,
    /// The declared deviation of a sample of each rate.
    declared: Noise,
    prior: Option<Prior>,
    /// Whether the steps have been lifted with an estimate to bend them by.
    has_estimate: bool,
}

impl Coefficients {
    pub fn new(library: Library, declared: Noise, saved: Option<&Estimate>) -> Result<Self> {
        let zero = Mat::zeros(declared.process.len(), library.learnt.len());
        let evaluator = Evaluator::new(&library.dynamics(&zero));
        let prior = saved.map(|saved| prior(&library, saved)).transpose()?;
        Ok(Self { library, evaluator, declared, prior, has_estimate: false })
    }

    /// A column for each formula, from a column for each that is learnt.
    fn spread_out(&self, learnt: &Mat) -> Mat {
        let mut all = Mat::zeros(learnt.nrows(), self.library.terms().end + 1);
        for (&formula, column) in self.library.learnt.iter().zip(learnt.column_iter()) {
            all.set_column(formula, &column);
        }
        all
    }

    /// `[A | B | c]` and Ψ, from a column for each formula.
    fn parted(&self, all: Mat) -> (Mat, Mat) {
        let terms = self.library.terms();
        let of_terms = all.columns_range(terms.clone()).into_owned();
        (all.remove_columns(terms.start, terms.len()), of_terms)
    }
}

/// A saved model with these same terms, or with none, as a prior.
fn prior(library: &Library, saved: &Estimate) -> Result<Prior> {
    let (linear, terms) = (saved.prior(&library.unknowns)?, library.terms());
    let shape = (linear.mean.states(), terms.len());
    if saved.terms.is_some() && !library.has_terms_of(saved) {
        let reason =
            "has other terms than `terms`; leave that field out, and they are taken from here";
        return Err(Error::invalid("start_from", reason));
    }
    let at = library.unknowns.columns(Part::B).end;
    let joined = |linear: Mat, of_terms: Mat| {
        let mut theta = linear.insert_columns(at, terms.len(), 0.0);
        theta.columns_mut(at, terms.len()).copy_from(&of_terms);
        theta
    };
    let mean = saved_matrix("coefficients", &saved.coefficients, shape)?
        .unwrap_or(Mat::zeros(shape.0, shape.1));
    let mean = joined(library.unknowns.parameters(&linear.mean), mean);
    let std = linear.std.zip(saved_matrix("coefficients_std", &saved.coefficients_std, shape)?);
    let std = std.map(|(linear, of_terms)| joined(linear, of_terms.abs()));
    let roots = saved.roots_for(library.unknowns.known().inputs(), &library.learnt);
    let covariance_roots = if std.is_some() { roots? } else { None };
    Ok(Prior { covariance_roots, ..Prior::new(library.regression().model(&mean), std) })
}

impl Basis for Coefficients {
    fn unknowns(&self) -> Unknowns {
        self.library.regression()
    }

    fn prior(&self) -> Option<Prior> {
        self.prior.clone()
    }

    fn library(&self) -> Option<&Library> {
        Some(&self.library)
    }

    fn noise(&self) -> Noise {
        self.declared.clone()
    }

    /// The states, the inputs and the terms.
    fn lift(&mut self, time: f64, point: [&[f64]; 2], values: &mut Vec<f64>) {
        values.extend(self.evaluator.values(time, point).take(self.library.terms().end));
    }

    fn rows(&mut self, time: f64, [state, input]: [&[f64]; 2], rows: &mut Vec<f64>) {
        let values: Vec<f64> = self.evaluator.values(time, [state, input]).collect();
        let mut known = vec![0.0; state.len()];
        self.evaluator.rate(time, state, input, &mut known);
        for rate in known {
            rows.push(rate);
            rows.extend(self.library.learnt.iter().map(|&formula| values[formula]));
        }
    }

    fn equations(&mut self, rate: &[f64], means: &[f64], equations: &mut Vec<Sample>) {
        let (unknowns, mut rate) = (&self.library.unknowns, DVector::from_column_slice(rate));
        let (state, mut inputs) = means.split_at(rate.len());
        if !unknowns.includes(Part::B) {
            let (known, terms) = inputs.split_at(unknowns.known().inputs());
            rate -= &unknowns.known().b * DVector::from_column_slice(known);
            inputs = terms;
        }
        let [state, inputs] = [state, inputs].map(DVector::from_column_slice);
        equations.push(Sample::new(state, inputs, rate));
    }

    fn mean_rate(&self, estimate: &Dynamics, means: &[f64]) -> DVector<f64> {
        let formulas = DVector::from_column_slice(means).push(1.0);
        estimate
            .coefficients
            .as_ref()
            .map_or_else(|| &self.declared.process * 0.0, |all| all * formulas)
    }

    fn dynamics(&self, theta: &Mat) -> Dynamics {
        self.library.dynamics(theta)
    }

    fn spread(&self, own: &Uncertainty) -> Vec<Mat> {
        let root = |row| self.spread_out(&own.root(row).transpose()).transpose();
        (0..self.declared.process.len()).map(root).collect()
    }

    fn revise(&mut self, _: &Mat) -> bool {
        !std::mem::replace(&mut self.has_estimate, true)
    }

    fn linear_uncertainty(
        &self,
        _: &Mat,
        own: &Uncertainty,
        [state, input]: [&DVector<f64>; 2],
    ) -> Uncertainty {
        let tangents =
            self.library.tangents_at(0.0, state, input).select_rows(&self.library.learnt);
        own.mapped(|root| tangents.tr_mul(root))
    }

    /// Its A, B and offset are those that go with the terms, and not the linearisation.
    fn estimate(
        &self,
        theta: &Mat,
        own: Option<&Uncertainty>,
        Estimate { lag, .. }: Estimate,
    ) -> Estimate {
        let (dynamics, unknowns) = (self.dynamics(theta), &self.library.unknowns);
        let all = dynamics.coefficients.clone().unwrap_or_default();
        let all_std = own.map(|own| self.spread_out(&own.std()));
        let equations =
            dynamics.equations(|row, column| counts(&all, all_std.as_ref(), (row, column)));
        let (linear, of_terms) = self.parted(all);
        let (linear_std, terms_std) = all_std.map(|std| self.parted(std)).unzip();
        let linear_std = linear_std.map(|std| unknowns.parameters(&Model::from_parts(&std)));
        let (texts, terms) = (&self.library.formulas().texts, self.library.terms());
        Estimate {
            variables: Some(texts[..terms.start].to_vec()),
            terms: Some(texts[terms].to_vec()),
            coefficients: Some(rows(&of_terms)),
            coefficients_std: terms_std.as_ref().map(rows),
            equations: Some(equations),
            lag,
            ..Estimate::new(&Model::from_parts(&linear), linear_std.as_ref(), unknowns)
        }
    }

    fn learnt(&self, theta: &Mat, std: Option<&Mat>) -> Vec<Learnt> {
        let (texts, mut learnt) = (&self.library.formulas().texts, Vec::new());
        for (row, state) in texts.iter().enumerate().take(theta.nrows()) {
            for (column, &formula) in self.library.learnt.iter().enumerate() {
                let (name, at) = (format!("{} in {state}'", texts[formula]), (row, column));
                learnt.push(Learnt { name, value: theta[at], counts: counts(theta, std, at) });
            }
        }
        learnt
    }
}

fn counts(coefficients: &Mat, std: Option<&Mat>, at: (usize, usize)) -> bool {
    coefficients[at].abs() > std.map_or(0.0, |std| SIGNIFICANT * std[at])
}
