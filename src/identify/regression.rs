//! A scheme and an estimator, taken through a log as they would be through a run.

use super::Log;
use crate::controller::{Lack, Linear, Parametrisation, Regression};
use crate::error::{Error, Result};
use crate::estimator::{Estimator, EstimatorSetup};
use crate::problem::{Model, Noise, Part, Unknowns};
use crate::progress::checkpoint;
use crate::scheme::DerivativeScheme;

/// Steps between updates. Nothing is planned, so they only keep the batches small.
const ROUND: usize = 1000;

/// What is to be fitted.
#[derive(Clone, Copy)]
pub(super) struct LinearFit<'a> {
    pub log: &'a Log,
    /// The rows from this one on are held out.
    pub split: usize,
    pub learn: &'a [Part],
    pub noise: &'a Noise,
    /// Whether the plant is taken to rest at the first row, under the input before it.
    pub rests: bool,
}

impl LinearFit<'_> {
    pub fn unknowns(&self, learn: &[Part]) -> Unknowns {
        let (n, m) = (self.log.states.nrows(), self.log.inputs.nrows());
        Unknowns::new(
            Model::new(crate::linalg::Mat::zeros(n, n), crate::linalg::Mat::zeros(n, m)),
            learn,
        )
    }

    /// The model for inputs that act `delay` steps late, and what the data leave open.
    pub fn fit(
        &self,
        scheme: Box<dyn DerivativeScheme>,
        estimator: Box<dyn Estimator>,
        delay: f64,
    ) -> Result<(Model, Option<Lack>)> {
        let log = self.log.delayed(delay);
        let Some(rest_input) = log.earlier_inputs.as_ref().filter(|_| self.rests) else {
            return self.run(&log, self.learn, scheme, estimator);
        };
        // About the point of rest, there is no offset.
        let (rest_state, mut moved) = (log.states.column(0).into_owned(), log.as_ref().clone());
        moved.states.column_iter_mut().for_each(|mut state| state -= &rest_state);
        moved.inputs.column_iter_mut().for_each(|mut input| input -= rest_input);
        let learn: Vec<Part> =
            self.learn.iter().copied().filter(|&part| part != Part::Offset).collect();
        let (mut model, lack) = self.run(&moved, &learn, scheme, estimator)?;
        model.offset = -model.rate(&rest_state, rest_input);
        Ok((model, lack))
    }

    fn run(
        &self,
        log: &Log,
        learn: &[Part],
        scheme: Box<dyn DerivativeScheme>,
        estimator: Box<dyn Estimator>,
    ) -> Result<(Model, Option<Lack>)> {
        let unknowns = self.unknowns(learn);
        let mut regression = Regression::new(
            scheme,
            estimator,
            EstimatorSetup::new(&unknowns, log.sampling, self.noise),
        )?;
        let Shown { steps, samples, changes } =
            show(log, self.split, &mut Linear, &mut regression)?;
        let (hold, needed) = (regression.stencil.hold, unknowns.count());
        if hold > 1 && changes > 0 && 2 * samples * hold < steps {
            let reason = format!(
                "needs the input held for {hold} steps at a time, and this log's is not; `Integral` \
                 needs no held input"
            );
            return Err(Error::invalid("scheme", reason));
        }
        if samples < needed.max(1) {
            let reason = format!(
                "makes {samples} samples of the log's {steps} steps, and {needed} are needed; try a \
                 shorter window"
            );
            return Err(Error::invalid("scheme", reason));
        }
        regression.absorb()?;
        let lack = regression.excitation.lack(&unknowns, false);
        Ok((regression.model, lack))
    }
}

/// The steps that a regression was shown, the samples that they made, and the changes of the input.
#[derive(Default)]
pub(super) struct Shown {
    steps: usize,
    pub samples: usize,
    changes: usize,
}

/// Gives a regression the steps before `split`. The last of them await its next update.
pub(super) fn show(
    log: &Log,
    split: usize,
    parametrisation: &mut impl Parametrisation,
    regression: &mut Regression,
) -> Result<Shown> {
    let mut shown = Shown::default();
    for segment in log.segments_within(0..split) {
        for row in segment.start..segment.end - 1 {
            checkpoint();
            let waiting = regression.samples.len();
            parametrisation.push(&log.transition(row, row == segment.start), regression)?;
            shown.samples += regression.samples.len() - waiting;
            shown.changes += usize::from(log.inputs.column(row) != log.inputs.column(row + 1));
            shown.steps += 1;
            if shown.steps.is_multiple_of(ROUND) {
                regression.absorb()?;
            }
        }
    }
    Ok(shown)
}
