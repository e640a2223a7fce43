//! The search for the likeliest hypothesis, noise and prior, given the record.

use super::equation::{Equation, Origin};
use super::fit::{HypothesisFit, NoisePrior, RowPosterior, RowSolver};
use super::hypothesis::Hypothesis;
use super::prior::Prior;
use super::record::{KINDS, Record};
use crate::estimator::MAX_DELAY;
use crate::linalg::{Mat, mul};
use crate::problem::{Model, Part, Unknowns, per};

const MAX_ITERATIONS: usize = 30;
/// A hypothesis is worth settling if it could make the data likelier by e to this power.
const PROMISING: f64 = 6.0;
/// Beyond those that any model could fit.
pub const ROWS_TO_SHOW_NOISE: usize = 4;
/// A level of noise is plausible if the best makes the data likelier by no more than e to this power.
const PLAUSIBLE: f64 = 2.0;
/// Nothing probes a given B, and under feedback alone any B at all can take up a nonlinear plant's misfit.
/// So a B with an entry under this share of the given one must leave errors so many times smaller.
const LEAST_SHARE_OF_B: f64 = 0.3;
const CLOSER: f64 = 4.0;
/// While a delay may still hold back every input, a B near zero is ruled out: its odds are e to minus this power.
const RULED_OUT: f64 = 1e4;

/// What a search goes by.
pub struct HypothesisSearch<'a> {
    pub unknowns: &'a Unknowns,
    pub record: &'a Record,
    pub origin: &'a Origin,
    pub noise: &'a [NoisePrior],
    /// What was believed before the record began.
    pub first_hypothesis: Hypothesis,
    /// Whether no hypothesis may do without a load.
    pub assumes_load: bool,
    /// Whether the run began from a saved model.
    pub is_from_saved: bool,
    pub dt: f64,
}

/// A fit, with the prior and the model that go with it.
#[derive(Clone, Debug)]
pub struct Settled {
    pub fit: HypothesisFit,
    pub prior: Prior,
    pub estimate: Model,
}

impl Settled {
    pub fn is_finite(&self) -> bool {
        let (n, m) = self.estimate.b.shape();
        let has_roots = self.fit.rows.iter().all(|row| row.root.norm().is_finite());
        has_roots && self.estimate.check_shape(n, m).is_ok()
    }
}

impl HypothesisSearch<'_> {
    /// Regresses under one hypothesis, and corrects the prior and the mean states for the result,
    /// until none of them moves. `estimate` is the model so far.
    pub fn settle(&self, hypothesis: Hypothesis, prior: &Prior, estimate: &Model) -> Settled {
        let (mut prior, mut estimate) = (prior.clone(), estimate.clone());
        let plain = Equation::new(hypothesis, self.unknowns, &prior.mean, self.origin);
        let mut corrections = self.origin.corrections_for(&estimate, self.dt);
        let mut levels: Option<Vec<(usize, f64)>> = None;
        // The least noise that is assumed, as a share of each state's size.
        let (mut damping, mut last_move) = (0.0, f64::INFINITY);
        let mut fit = HypothesisFit::default();
        for _ in 0..MAX_ITERATIONS {
            let equation = plain.clone().corrected(&corrections);
            let roots = prior.roots(&equation);
            let regression = RowSolver::new(self.record, &equation, &roots, self.noise);
            let levels = levels.get_or_insert_with(|| self.likeliest_noise(&regression));
            let posterior = |(row, &(kind, sigma)): (usize, &(usize, f64))| {
                regression.posterior(row, kind, sigma.max(damping * self.noise[row].size))
            };
            let rows: Vec<RowPosterior> = levels.iter().enumerate().map(posterior).collect();
            fit = HypothesisFit { hypothesis, equation, rows };
            estimate = fit.equation.model(&prior.mean, &fit.change());
            let prior_move = prior.adapt(&fit);

            let next = self.origin.corrections_for(&estimate, self.dt);
            let shifts = self.shifts(&fit, &mul(&estimate.a, &(&next[0] - &corrections[0])));
            let mean_over = |unit: &dyn Fn(usize) -> f64| {
                let squares =
                    shifts.iter().enumerate().map(|(row, x)| (x * per(unit(row))).powi(2));
                (squares.sum::<f64>() / shifts.len() as f64).sqrt()
            };
            let in_deviations = mean_over(&|row| fit.rows[row].sigma);
            if in_deviations < 0.5 && prior_move < 0.3 {
                break;
            }
            // Barely excited directions can make the iteration grow. More noise damps them.
            let moved = mean_over(&|row| self.noise[row].size);
            if moved > last_move && in_deviations > 1.0 {
                damping = (3.0 * damping).max(0.1 * last_move);
            }
            (corrections, last_move) = (next, moved);
        }
        Settled { fit, prior, estimate }
    }

    /// How far each state's recorded responses move, if this matrix times the rate is added.
    fn shifts(&self, fit: &HypothesisFit, from_rate: &Mat) -> Vec<f64> {
        let n = fit.rows.len();
        let of_row = |(row, posterior): (usize, &RowPosterior)| {
            let recorded = self.record.filters[posterior.kind].factor.rows().take(2 * n);
            let shift = |recorded: &[f64]| {
                (0..n).map(|j| from_rate[(row, j)] * recorded[n + j]).sum::<f64>()
            };
            recorded.map(|recorded| shift(recorded).powi(2)).sum::<f64>().sqrt()
        };
        fit.rows.iter().enumerate().map(of_row).collect()
    }

    /// Each state's kind of noise and its level.
    fn likeliest_noise(&self, regression: &RowSolver) -> Vec<(usize, f64)> {
        let best_by = |score: &dyn Fn(usize) -> f64| {
            let scores: [f64; KINDS] = std::array::from_fn(score);
            (0..KINDS).max_by(|&a, &b| scores[a].total_cmp(&scores[b])).unwrap_or(0)
        };
        let least = self.noise_before_it_shows(regression);
        let of_row = |(row, noise): (usize, &NoisePrior)| {
            let sigmas: [f64; KINDS] =
                std::array::from_fn(|kind| regression.sigma(row, kind).max(least * noise.size));
            let kind = match regression.freedom() {
                // So few rows say nothing of the noise.
                0 => best_by(&|kind| noise.odds[kind]),
                _ => best_by(&|kind| regression.evidence(row, kind, sigmas[kind])),
            };
            (kind, sigmas[kind])
        };
        self.noise.iter().enumerate().map(of_row).collect()
    }

    /// Whether nothing was known of the noise, and it may be most of what the prior leaves of a step,
    /// as for a discrete plant or a saved model. A close fit to a few rows then says little.
    pub fn is_noise_unknown(&self) -> bool {
        (self.origin.is_discrete || self.is_from_saved)
            && self.noise.iter().all(|noise| noise.expected.is_none())
    }

    /// Until the rows show such noise, the most that the prior makes plausible, as a share of the
    /// states' sizes per unit of time.
    fn noise_before_it_shows(&self, regression: &RowSolver) -> f64 {
        if !self.is_noise_unknown() || regression.freedom() >= ROWS_TO_SHOW_NOISE {
            return 0.0;
        }
        let evidence = |share: f64| -> f64 {
            let moved = self.noise.iter().enumerate().filter(|(_, noise)| noise.size > 0.0);
            moved.map(|(row, noise)| regression.evidence(row, 0, share * noise.size)).sum()
        };
        let shares = (0..20).map(|halvings| 0.5_f64.powi(halvings) / self.dt);
        let weighed: Vec<(f64, f64)> = shares.map(|share| (share, evidence(share))).collect();
        let best = weighed.iter().map(|(_, evidence)| *evidence).fold(f64::MIN, f64::max);
        weighed
            .iter()
            .find(|(_, evidence)| *evidence > best - PLAUSIBLE)
            .map_or(0.0, |(share, _)| *share)
    }

    /// The logarithm of the odds of a rival against the fit's own hypothesis.
    pub fn odds(
        &self,
        rival: Hypothesis,
        fit: &HypothesisFit,
        prior: &Prior,
        corrections: &[Mat; 2],
    ) -> f64 {
        let equation =
            Equation::new(rival, self.unknowns, &prior.mean, self.origin).corrected(corrections);
        let roots = prior.roots(&equation);
        let regression = RowSolver::new(self.record, &equation, &roots, self.noise);
        let of_row = |(row, own): (usize, &RowPosterior)| {
            let evidence = regression.evidence(row, own.kind, regression.sigma(row, own.kind));
            match regression.freedom() {
                0 => evidence.max(regression.evidence(row, own.kind, own.sigma)),
                _ => evidence,
            }
        };
        let evidence: f64 = fit.rows.iter().enumerate().map(of_row).sum();
        evidence - rival.improbability(self.first_hypothesis) - self.score(fit)
    }

    /// A delay under which some model would leave far less unexplained than this fit does.
    ///
    /// With B free, that does not depend on the mean states. So it shows also on a plant so fast
    /// that [`odds`](Self::odds) is misled by the estimate so far.
    pub fn promising_delay(&self, fit: &HypothesisFit, prior: &Prior) -> Option<Hypothesis> {
        let plain = Hypothesis { has_load: fit.hypothesis.has_load, ..Hypothesis::default() };
        let corrections = self.origin.corrections_for(&prior.mean, self.dt);
        let gain = |delay: usize| {
            let free = Hypothesis { delay, has_rough_b: true, ..plain };
            let equation = Equation::new(free, self.unknowns, &prior.mean, self.origin);
            let (equation, unused) = (equation.corrected(&corrections), Vec::new());
            let regression = RowSolver::new(self.record, &equation, &unused, self.noise);
            let of_row = |(row, own): (usize, &RowPosterior)| {
                (own.sigma / regression.sigma(row, own.kind)).ln()
            };
            let gain: f64 = fit.rows.iter().enumerate().map(of_row).sum();
            (delay, gain * regression.freedom() as f64)
        };
        let (delay, gain) = (0..=MAX_DELAY).map(gain).max_by(|a, b| a.1.total_cmp(&b.1))?;
        Some(Hypothesis { delay, ..plain })
            .filter(|&best| gain > PROMISING && best != fit.hypothesis)
    }

    /// The logarithm of a fit's posterior probability, but for a constant.
    pub fn score(&self, fit: &HypothesisFit) -> f64 {
        let handicap = match self.least_share_of_b(fit) {
            share if share.abs() < LEAST_SHARE_OF_B && self.record.rows <= MAX_DELAY => RULED_OUT,
            share if share < LEAST_SHARE_OF_B => self.record.rows as f64 * CLOSER.ln(),
            _ => 0.0,
        };
        fit.evidence() - fit.hypothesis.improbability(self.first_hypothesis) - handicap
    }

    /// The least share of a given entry that a rough B keeps. It is negative if one is reversed.
    fn least_share_of_b(&self, fit: &HypothesisFit) -> f64 {
        let given = &self.unknowns.known().b;
        let first = self.unknowns.columns(Part::A).len();
        let share = |row: usize, input: usize| {
            1.0 + fit.rows[row].change[first + input] / given[(row, input)]
        };
        let rows = (0..given.nrows()).filter(|_| fit.hypothesis.has_rough_b);
        let shares = rows.flat_map(|row| (0..given.ncols()).map(move |input| share(row, input)));
        shares.fold(1.0, f64::min)
    }

    /// The logarithm of the odds of one fit against another.
    pub fn lead(&self, one: &Settled, other: &Settled) -> f64 {
        self.score(&one.fit) - self.score(&other.fit)
    }

    /// The hypotheses to weigh against this one.
    pub fn rivals(&self, hypothesis: Hypothesis) -> Vec<Hypothesis> {
        // While the learnt parts alone can fit every row, more of them would only fit the prior.
        let has_freedom = self.record.rows > self.unknowns.count();
        if !has_freedom && self.unknowns.includes(Part::B) {
            return vec![hypothesis];
        }
        let may_doubt = |part: Part| has_freedom && !self.unknowns.includes(part);
        hypothesis.rivals(may_doubt(Part::B), may_doubt(Part::Offset) && !self.assumes_load)
    }
}
