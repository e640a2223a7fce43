//! Schwarz's criterion (BIC), which ranks the candidates on the rows that they were fitted to.

use super::search::Candidate;
use serde::Serialize;

/// A delay must be worth so many parameters, as a lag can pass for one.
const DELAY_PARAMETERS: usize = 2;
/// A mode that does not settle can follow any drift in the log, and then carries that on. So it must be worth
/// this much of the criterion.
const LINGERING: f64 = 100.0;

/// How well the best model of one order did on the rows that were fitted.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct OrderScore {
    /// The number of states.
    pub order: usize,
    /// The share of the outputs that it explains, drift aside, in per cent, as a mean over them.
    pub fit: f64,
    /// Schwarz's criterion, less the least of any order. Errors that go together count as one.
    pub criterion: f64,
    /// The same as `fit` on the last of those rows, after a fit to the others, if the log allows that test.
    pub held_out_fit: Option<f64>,
}

fn parameters(candidate: &Candidate) -> f64 {
    let (system, (p, n)) = (&candidate.fitted.system, candidate.fitted.system.c.shape());
    // B has a column for the offset, which is no parameter of each state, and a predictor's has K.
    let driving = system.b.ncols() - 1;
    let direct = if candidate.form.has_feedthrough { p * driving } else { 0 };
    let first_states = n * candidate.fitted.responses.len();
    let delay = DELAY_PARAMETERS * usize::from(candidate.form.delay > 0);
    (n * (p + driving) + first_states + direct + delay) as f64
}

/// Schwarz's criterion, for so many independent errors on each output.
pub fn score(candidate: &Candidate, independent: f64) -> f64 {
    2.0 * independent * candidate.fitted.loss()
        + parameters(candidate) * independent.max(8.0).ln()
        + LINGERING * f64::from(candidate.lingers())
}

/// `sorted` has Schwarz's choice first. The `chosen` candidate stands for its order.
pub fn order_scores(sorted: &[Candidate], chosen: usize, independent: f64) -> Vec<OrderScore> {
    let describe = |candidate: &Candidate| OrderScore {
        order: candidate.fitted.system.order(),
        fit: 100.0 * (1.0 - candidate.fitted.levels.mean()),
        criterion: score(candidate, independent) - score(&sorted[0], independent),
        held_out_fit: candidate.tested.as_ref().map(|own| 100.0 * (1.0 - own.level())),
    };
    let mut scores: Vec<OrderScore> =
        [&sorted[chosen]].into_iter().chain(sorted).map(describe).collect();
    scores.sort_by_key(|score| score.order);
    scores.dedup_by_key(|score| score.order);
    scores
}
