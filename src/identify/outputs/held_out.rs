//! The choice among orders and delays, by how well each predicts rows that it was not fitted to.
//!
//! Schwarz's criterion takes the errors for nearly white, so under it slow noise buys states.

use super::refine::ROUNDING;
use super::score::ROWS_PER_STATE;
use super::search::{Candidate, OrderSearch};
use crate::linalg::Mat;
use std::ops::Range;

/// The share of the rows, at their end, that the models are tested on, and the fewest that will do.
const TESTED: f64 = 0.3;
const LEAST_ROWS: usize = 50;
/// Either part must have this share of each input's moves. A single step tests nothing.
const LEAST_MOVES: f64 = 0.1;
/// The iterations that fit a model to the earlier rows alone.
const STEPS: usize = 12;
/// The test's parts, whose disagreement gives the standard error of a difference between two models.
const BLOCKS: usize = 8;
/// A simpler model may be worse than the best by so many standard errors. Schwarz's choice may be
/// worse by more, and by this share of the errors.
const SIMPLER: f64 = 0.5;
const FAVOURITE: f64 = 2.0;
const NEGLIGIBLE: f64 = 0.01;

/// A model's errors on the tested rows.
pub struct Tested {
    /// The mean square of each output's, with a column for each block.
    squares: Mat,
}

impl Tested {
    /// The mean over the outputs of the root mean square, in their deviations.
    pub fn level(&self) -> f64 {
        self.squares.column_mean().map(f64::sqrt).mean()
    }

    /// By how much the logarithm of its errors exceeds the best's, and the standard error of that. Each block counts
    /// alike, so that an outlier in one does not drown the others.
    fn excess_over(&self, best: &Self) -> (f64, f64) {
        let excesses = self.squares.zip_map(&best.squares, |own, least| 0.5 * (own / least).ln());
        let of_blocks = excesses.row_mean();
        (of_blocks.mean(), (of_blocks.variance() / (BLOCKS - 1) as f64).sqrt())
    }
}

impl OrderSearch<'_> {
    /// The rows that come before the tested ones, unless the log cannot be parted so.
    fn earlier_rows(&self) -> Option<Vec<Range<usize>>> {
        let all: Vec<usize> = self.rows.iter().cloned().flatten().collect();
        let tested = (TESTED * all.len() as f64) as usize;
        let cut = *all.get(all.len() - tested).filter(|_| tested >= LEAST_ROWS)?;
        let is_fair = |input: usize| {
            let values = self.signals.log.inputs.row(input);
            let moves = |rows: &[usize]| -> f64 {
                rows.windows(2).map(|pair| (values[pair[1]] - values[pair[0]]).abs()).sum()
            };
            let (early, late) = all.split_at(all.len() - tested);
            moves(early).min(moves(late)) >= LEAST_MOVES * moves(&all)
        };
        let inputs = self.signals.log.inputs.nrows();
        let earlier = self.rows.iter().map(|rows| rows.start..rows.end.min(cut));
        let earlier: Vec<Range<usize>> = earlier.filter(|rows| rows.len() >= 10).collect();
        (inputs > 0 && !earlier.is_empty() && (0..inputs).all(is_fair)).then_some(earlier)
    }

    /// Fits a candidate to the `earlier` rows, and runs it on through the rest. The first `lead` rows of a stretch
    /// set its first state, and so are no test.
    fn tested(
        &self,
        candidate: &Candidate,
        earlier: &[Range<usize>],
        lead: usize,
    ) -> Option<Tested> {
        let (system, form) = (candidate.fitted.system.clone(), candidate.form);
        let fitted = OrderSearch { rows: earlier, ..*self }.refined(system, form, STEPS)?.fitted;
        let (cut, weights) = (earlier.last()?.end, fitted.levels.map(f64::recip));
        let mut squares = Vec::new();
        for rows in self.rows.iter().filter(|rows| rows.end > cut && rows.len() > lead) {
            let known = cut.saturating_sub(rows.start).max(lead);
            let errors = fitted.system.run(&self.stretch_for(form, rows), &weights, known).errors;
            squares.extend(errors.columns_range(known..).iter().map(|error| error * error));
        }
        let all = Mat::from_vec(weights.len(), squares.len() / weights.len(), squares);
        if all.ncols() < LEAST_ROWS {
            return None;
        }
        let block = |output: usize, block: usize| {
            let [first, end] = [block, block + 1].map(|own| own * all.ncols() / BLOCKS);
            all.view_range(output..output + 1, first..end).mean() + ROUNDING * ROUNDING
        };
        let tested = Tested { squares: Mat::from_fn(weights.len(), BLOCKS, block) };
        tested.level().is_finite().then_some(tested)
    }

    /// Tests candidates that are `sorted` by Schwarz's criterion, and returns the index of the simplest
    /// that predicts about as well as any.
    pub fn cross_validate(&self, sorted: &mut [Candidate]) -> usize {
        let Some(earlier) = self.earlier_rows().filter(|_| sorted.len() > 1) else { return 0 };
        // One drift, which a mode that does not settle may follow by luck, is no test of such a mode.
        let may_linger = sorted[0].lingers();
        let highest = sorted.iter().map(|own| own.fitted.system.order()).max().unwrap_or(0);
        for own in sorted.iter_mut().filter(|own| may_linger || !own.lingers()) {
            own.tested = self.tested(own, &earlier, ROWS_PER_STATE * highest);
        }
        let tests = sorted
            .iter()
            .enumerate()
            .filter_map(|(index, own)| Some((index, own.tested.as_ref()?)));
        let best = tests.clone().min_by(|a, b| a.1.excess_over(b.1).0.total_cmp(&0.0));
        let Some((_, best)) = best else { return 0 };
        let is_as_good = |&(index, own): &(usize, &Tested)| {
            let (excess, error) = own.excess_over(best);
            excess <= if index == 0 { NEGLIGIBLE + FAVOURITE * error } else { SIMPLER * error }
        };
        let complexity = |&(index, _): &(usize, &Tested)| {
            (sorted[index].lingers(), sorted[index].fitted.system.order(), index)
        };
        tests.filter(is_as_good).min_by_key(complexity).map_or(0, |(index, _)| index)
    }
}
